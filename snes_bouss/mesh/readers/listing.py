"""A mesh as a mesher lists it, before it is cut into simplices and checked."""

import re
import sys
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field

import numpy as np

from snes_bouss.support.arrays import Array, distinct
from snes_bouss.support.errors import InputError

Label = int | str  # a group's number, or its name where it has no number


@dataclass(frozen=True, eq=False)
class Block:
    """Entities of one shape that belong to the same groups. Both arrays hold node tags.

    `corners` (n, k) go round a polygon. A solid lists its base, and then its apex or the corner above each of those.
    `edges` (m, order + 1) are those that may be curved: both ends, then the evenly spaced nodes between them.
    """

    dim: int
    corners: Array
    labels: tuple[Label, ...] = ()
    edges: Array | None = None


@dataclass(frozen=True)
class Shape:
    """How a format lists an entity: the corners, then `order - 1` nodes on each of `edges`, then any others."""

    dim: int
    corners: int
    edges: str = ""  # pairs of corners, such as "01 12 20"
    order: int = 2

    def block(self, nodes: Array, labels: tuple[Label, ...] = ()) -> Block:
        """`nodes` has a row for each entity."""
        if not self.edges or self.order == 1:
            return Block(self.dim, nodes[:, : self.corners], labels)
        ends = np.array([[int(end) for end in pair] for pair in self.edges.split()])
        between = self.corners + np.arange(len(ends) * (self.order - 1)).reshape(len(ends), -1)
        edges = nodes[:, np.hstack([ends, between])].reshape(-1, self.order + 1)
        return Block(self.dim, nodes[:, : self.corners], labels, edges)

    def blocks(self, nodes: Array, numbers: Array) -> list[Block]:
        """One block for each group number; 0 is no group."""
        return [self.block(nodes[numbers == n], (int(n),) * bool(n)) for n in distinct(numbers)]


VTK_SHAPES = {  # by dimension and number of nodes; MED and Abaqus list their nodes in the same order
    **{(dim, size): Shape(dim, size) for dim, size in ((1, 2), (2, 3), (2, 4), (3, 4), (3, 5), (3, 6), (3, 8))},
    (1, 3): Shape(1, 2),
    **dict.fromkeys([(2, 6), (2, 7)], Shape(2, 3, "01 12 20")),
    **dict.fromkeys([(2, 8), (2, 9)], Shape(2, 4, "01 12 23 30")),
    (3, 10): Shape(3, 4, "01 12 20 03 13 23"),
    (3, 13): Shape(3, 5, "01 12 23 30 04 14 24 34"),
    **dict.fromkeys([(3, 15), (3, 18)], Shape(3, 6, "01 12 20 34 45 53 03 14 25")),
    **dict.fromkeys([(3, 20), (3, 27)], Shape(3, 8, "01 12 23 30 45 56 67 74 04 15 26 37")),
}


@dataclass(frozen=True, eq=False)
class Listing:
    """`tags` (n,) name the `points` (n, 2 or 3), and `names` go by a group's (dimension, number)."""

    tags: Array
    points: Array
    blocks: Sequence[Block]
    names: Mapping[tuple[int, int], str] = field(default_factory=dict)
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    if_lost: str = "Check the groups in the mesher, and export the mesh again."  # for a name that has no members


@contextmanager
def reading(source: str) -> Iterator[None]:
    """Name the source in any error about it."""
    try:
        yield
    except InputError as error:
        raise InputError(f"Cannot use {source}: {error}") from None


def label_of(name: str) -> Label:
    """In formats whose groups must have names, Gmsh spells a number as PhysicalSurface7 or G_2D_7."""
    number = re.fullmatch(r"(?:Physical(?:Line|Curve|Surface|Volume)|G_\dD_)?([0-9]{1,18})", name)
    return int(number[1]) if number else name


def missing_package(*packages: str) -> InputError:
    return InputError(
        f"reading it needs {' and '.join(packages)}. Install that with `{sys.executable} -m pip install "
        f"{' '.join(packages)}`."
    )


def place(point: Array) -> str:
    return "[" + ", ".join(f"{x + 0.0:.6g}" for x in point) + "]"
