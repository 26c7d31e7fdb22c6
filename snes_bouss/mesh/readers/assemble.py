"""From cells as a mesher lists them to a checked Triangulation."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from snes_bouss.mesh import simplex
from snes_bouss.mesh.triangulation import Group, Triangulation
from snes_bouss.support.arrays import Array, row_ids
from snes_bouss.support.errors import InputError

Label = int | str  # a group's number, or its name where it has no number
_FLAT, _DEGENERATE = 1e-9, 1e-12


@dataclass(frozen=True, eq=False)
class Block:
    """Entities of one shape that belong to the same groups. `corners` (n, k) holds node tags."""

    dim: int
    corners: Array
    labels: tuple[Label, ...] = ()
    curved: bool = False  # it had more nodes than its corners


def by_number(dim: int, corners: Array, numbers: Array, curved: bool = False) -> list[Block]:
    """One block for each group number; 0 is no group."""
    return [Block(dim, corners[numbers == n], (int(n),) * bool(n), curved) for n in np.unique(numbers)]


def assemble(
    tags: Array, points: Array, blocks: Sequence[Block], names: Mapping[tuple[int, int], str]
) -> Triangulation:
    """`tags` (n,) name the `points` (n, 2 or 3), and `names` go by (dimension, number)."""
    blocks = [block for block in blocks if len(block.corners)]
    dim = max((block.dim for block in blocks), default=0)
    if dim < 2:
        raise InputError(
            "it has no triangles or tetrahedra. Mesh the domain; in Gmsh, also put it in a physical group."
        )
    order = np.argsort(tags, kind="stable")
    if not len(tags) or (np.diff(tags[order]) == 0).any():
        raise InputError("its nodes are missing, or two have the same number. Export it again.")

    def rows(block: Block) -> Array:
        found = order[np.searchsorted(tags, block.corners, sorter=order).clip(max=len(tags) - 1)]
        if (tags[found] != block.corners).any():
            raise InputError(f"a cell names node {block.corners[tags[found] != block.corners][0]}, which is not there.")
        return found

    solids = [block for block in blocks if block.dim == dim]
    used = np.unique(np.concatenate([rows(block).ravel() for block in solids]))
    renumber = np.full(len(tags), len(used))  # a boundary face on an unused node then matches no cell
    renumber[used] = np.arange(len(used))
    points = _flatten(points[used], dim)
    pieces = [_simplices(renumber[rows(block)], points) for block in solids]

    # Gmsh 2.2 lists a cell once for each group that holds it.
    listed = np.vstack(pieces)
    _, first, which = np.unique(row_ids(np.sort(listed, axis=1)), return_index=True, return_inverse=True)
    cells, number = listed[np.sort(first)], np.argsort(np.argsort(first))[which]
    _check_volumes(points, cells)
    in_regions = np.split(number, np.cumsum([len(piece) for piece in pieces])[:-1])
    faces = [block for block in blocks if block.dim == dim - 1 and block.labels]
    if any(block.corners.shape[1] != dim for block in faces):
        raise InputError("a boundary has quadrilateral faces, a cell type that is not supported in 3D. Use triangles.")
    notes = []
    if any(block.corners.shape[1] > dim + 1 for block in solids):
        notes.append("Each quadrilateral was cut into two triangles.")
    if any(block.curved for block in solids):
        notes.append("Only the corners of the second-order cells are used, so curved walls become straight pieces.")
    boundaries = _groups(faces, [renumber[rows(block)] for block in faces], names)
    return Triangulation(points, cells, boundaries, _groups(solids, in_regions, names), tuple(notes))


def _groups(
    blocks: Sequence[Block], members: Sequence[Array], names: Mapping[tuple[int, int], str]
) -> tuple[Group, ...]:
    collected: dict[Label, list[Array]] = defaultdict(list)
    for block, part in zip(blocks, members, strict=True):
        for label in block.labels:
            collected[label].append(part)
    numbers = sorted(label for label in collected if isinstance(label, int))
    numbered = [Group(names.get((blocks[0].dim, n)) or str(n), np.concatenate(collected[n]), n) for n in numbers]
    named = [Group(label, np.concatenate(parts)) for label, parts in collected.items() if isinstance(label, str)]
    return (*numbered, *named)


def _flatten(points: Array, dim: int) -> Array:
    if not (np.abs(points) < 1e50).all():
        raise InputError("a node has a coordinate that is not a finite number. Export it again.")
    if points.shape[1] < dim:
        raise InputError("tetrahedra need points with three coordinates.")
    if points.shape[1] == dim:
        return points
    extent = np.ptp(points, axis=0)
    level = np.flatnonzero(extent <= _FLAT * extent.max())
    if not len(level):
        raise InputError(
            "it is a surface in 3D. Mesh the volume (in Gmsh, also put it in a physical group), or lay a 2D mesh in "
            "a coordinate plane."
        )
    return np.delete(points, level[-1], axis=1)


def _simplices(corners: Array, points: Array) -> Array:
    """Cut quadrilaterals along the shorter diagonal, unless only the other lies inside."""
    if corners.shape[1] == points.shape[1] + 1:
        return corners
    cuts = corners[:, np.array([[[0, 1, 2], [0, 2, 3]], [[1, 2, 3], [1, 3, 0]]])]
    areas = np.linalg.det(simplex.jacobians(points[cuts.reshape(-1, 3)])).reshape(-1, 2, 2)
    lengths = np.linalg.norm(points[corners[:, :2]] - points[corners[:, 2:]], axis=2) * (1, 1 + 1e-9)
    choice = np.where(areas.prod(axis=2) > 0, lengths, np.inf).argmin(axis=1)
    return cuts[np.arange(len(cuts)), choice].reshape(-1, 3)


def _check_volumes(points: Array, cells: Array) -> None:
    dim, edges = points.shape[1], simplex.jacobians(points[cells])
    flat = np.flatnonzero(simplex.volumes(points[cells]) <= _DEGENERATE * np.abs(edges).max(axis=(1, 2)) ** dim)
    if len(flat):
        where = points[cells[flat[0]]].mean(axis=0).round(6).tolist()
        raise InputError(
            f"it has a degenerate cell, with no {'area' if dim == 2 else 'volume'}, at {where} ({len(flat)} in all). "
            "Merge coincident nodes or mesh it again."
        )
