"""Named groups of facets or cells, which may overlap, stored as one small tag per member."""

import re
from dataclasses import dataclass

import numpy as np

from snes_bouss.mesh import simplex
from snes_bouss.mesh.triangulation import Group, Triangulation
from snes_bouss.support.arrays import Array, row_ids
from snes_bouss.support.errors import InputError, suggestion

INTERIOR = 0  # the tag of an interior facet in no group


def plain_name(name: str) -> str:
    """A name as options spell it: lower case, with `_` for a space or hyphen."""
    return re.sub(r"[\s-]", "_", name.strip().lower())


@dataclass(frozen=True, eq=False)
class GroupTable:
    """`holds[tag, g]` says whether group g holds the members with that tag."""

    kind: str
    names: tuple[str, ...]
    numbers: tuple[int | None, ...]
    holds: Array
    missing: str = ""  # why groups that the user may ask for are not here

    def find(self, name: str | int) -> list[int]:
        """The groups with this name, of which there may be several, or else the one with this number."""
        for spellings, wanted in (
            (self.names, str(name)),
            (map(plain_name, self.names), plain_name(str(name))),
            (map(str, self.numbers), str(name)),
        ):
            matches = [g for g, spelling in enumerate(spellings) if spelling == wanted]
            if len({self.names[g] for g in matches}) > 1:
                raise InputError(f"More than one {self.kind} is spelt like '{name}'. Use its number: {self.listing()}.")
            if matches:
                return matches
        nearest = suggestion(plain_name(str(name)), map(plain_name, self.names))
        choice = f" Use one of its own: {self.listing()}." if self.names or not self.missing else ""
        raise InputError(f"The mesh has no {self.kind} '{name}'.{nearest}{choice} {self.missing}".strip())

    def listing(self) -> str:
        pairs = zip(self.names, self.numbers, strict=True)
        labels = [name if number is None or name == str(number) else f"{name} ({number})" for name, number in pairs]
        return ", ".join(labels) or ("none" if self.missing else "it names none, so add physical groups in the mesher")


def tag_cells(mesh: Triangulation) -> tuple[Array, GroupTable]:
    tags, holds = _tag(len(mesh.cells), [region.members for region in mesh.regions])
    return tags, _table("region", mesh.regions, holds, mesh.missing_groups)


def tag_facets(mesh: Triangulation) -> tuple[Array, GroupTable, Array]:
    """Tags (cells, d + 1), their table, and for each tag whether it is on the outer boundary."""
    of_cells = mesh.cells[:, simplex.facets(mesh.dim)].reshape(-1, mesh.dim)
    lists = [of_cells, *(group.members for group in mesh.boundaries)]
    ids = row_ids(np.sort(np.vstack(lists), axis=1))
    cell_ids, *group_ids = np.split(ids, np.cumsum([len(rows) for rows in lists])[:-1])
    sides = np.bincount(cell_ids, minlength=ids.max() + 1)
    if sides.max() > 2:
        raise InputError("More than two cells share a face, so cells overlap. Remove the duplicates in the mesher.")
    for group, members in zip(mesh.boundaries, group_ids, strict=True):
        if not sides[members].all():
            raise InputError(f"Boundary '{group.name}' has faces that belong to no cell. Mesh the domain again.")
    tags, holds = _tag(len(sides), [np.flatnonzero(sides == 1), *group_ids])
    table = _table("boundary", mesh.boundaries, holds[:, 1:], mesh.missing_groups)
    return tags[cell_ids].reshape(len(mesh.cells), -1), table, holds[:, 0]


def _tag(size: int, sets: list[Array]) -> tuple[Array, Array]:
    """One tag for each combination of sets that occurs; tag 0 is in none."""
    tags = np.zeros(size, np.int32)
    holds = np.zeros((1, len(sets)), bool)
    for index, members in enumerate(sets):
        old, position = np.unique(tags[members], return_inverse=True)
        tags[members] = len(holds) + position
        holds = np.vstack([holds, holds[old] | (np.arange(len(sets)) == index)])
    return tags, holds


def _table(kind: str, groups: tuple[Group, ...], holds: Array, missing: str) -> GroupTable:
    return GroupTable(kind, tuple(g.name for g in groups), tuple(g.number for g in groups), holds, missing)
