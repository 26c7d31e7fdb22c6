"""A coarser mesh of the same domain, for any mesh, on which a solver can find its start."""

from typing import cast

import numpy as np

from snes_bouss.mesh import simplex
from snes_bouss.mesh.collapse import Simplices, thin
from snes_bouss.mesh.distributed import DistributedMesh, distribute
from snes_bouss.mesh.groups import INTERIOR, GroupTable
from snes_bouss.mesh.periodic import join
from snes_bouss.mesh.triangulation import Group, Triangulation
from snes_bouss.support.arrays import Array, distinct, row_ids
from snes_bouss.support.errors import InputError
from snes_bouss.support.parallel import shared_errors

_FEWEST_CELLS = {2: 400, 3: 3000}  # what is left of fewer costs more steps than it saves
_WORTHWHILE = 0.6  # the greatest share of the cells that a coarser mesh may keep


def coarsen(mesh: DistributedMesh) -> DistributedMesh | None:
    """A mesh with cells of about twice the size, and the same groups and periodic walls. Collective.

    It is None where the mesh is small, or its walls leave too little to remove. Unless the mesh knows a coarser one,
    as a refined mesh does, it is thinned on rank 0, which once held all of it, and its cells come out straight.
    """
    if "coarsened" not in mesh.memo:
        mesh.memo["coarsened"] = _coarsened(mesh)
    return mesh.memo["coarsened"]


def _coarsened(mesh: DistributedMesh) -> DistributedMesh | None:
    coarse = mesh.coarser() if mesh.coarser else _thinned(mesh)
    if coarse is None or mesh.periodicity is None:
        return coarse
    try:
        return join(coarse, mesh.periodicity.pairs)
    except InputError:  # it is only one cell across
        return None


def _thinned(joined: DistributedMesh) -> DistributedMesh | None:
    mesh, comm, dim = joined.unjoined, joined.comm, joined.dim
    if mesh.cell_counts.sum() < _FEWEST_CELLS[dim]:
        return None
    own = np.repeat(np.column_stack([mesh.cell_ids, mesh.cell_tags])[:, None], dim + 1, axis=1)
    beyond = mesh.across(own)
    is_wall = ((mesh.facet_tags != INTERIOR) | (own[..., 1] != beyond[..., 1])) & (own[..., 0] <= beyond[..., 0])
    columns = mesh.cell_ids, mesh.corners, mesh.vertex_ids, joined.vertex_ids, mesh.cell_tags, mesh.facet_tags
    parts, whole = comm.gather((*columns, beyond[..., 1].astype(np.int32), is_wall)), None
    with shared_errors(comm):
        if parts:
            cell_ids, *gathered = map(np.concatenate, zip(*parts, strict=True))
            order = np.argsort(cell_ids)  # so that the result is the same on any number of ranks
            whole = _thin_whole(joined, *(column[order] for column in gathered))
    return distribute(lambda: cast(Triangulation, whole), comm) if comm.bcast(whole is not None) else None


def _thin_whole(
    mesh: DistributedMesh,
    corners: Array,
    vertex_ids: Array,
    joined_ids: Array,
    cell_tags: Array,
    facet_tags: Array,
    tags_beyond: Array,
    is_wall: Array,
) -> Triangulation | None:
    """From the columns of all cells. Only the tables of `mesh` are used."""
    dim, size = mesh.dim, vertex_ids.max() + 1
    periodic_tags = mesh.periodicity.tags if mesh.periodicity else np.zeros(len(mesh.outer_tags), bool)
    points, images = np.empty((size, dim)), np.empty(size, int)
    points[vertex_ids], images[vertex_ids] = corners, joined_ids
    cell, side = np.nonzero(is_wall)
    regions = np.sort(np.column_stack([cell_tags[cell], tags_beyond[cell, side]]), axis=1)
    labels = row_ids(np.column_stack([facet_tags[cell, side], regions]))
    tag_of_label = np.zeros(labels.max() + 1, int)
    tag_of_label[labels] = facet_tags[cell, side]
    fine = Simplices(vertex_ids, cell_tags), Simplices(vertex_ids[cell[:, None], simplex.facets(dim)[side]], labels)

    if not _has_room(images[vertex_ids], images[fine[1].vertices[~periodic_tags[facet_tags[cell, side]]]]):
        return None
    cells, walls = thin(points, *fine, images)
    if len(cells.labels) > _WORTHWHILE * len(corners) or not _is_sound(cells, walls, *fine):
        return None
    used = np.bincount(cells.vertices.ravel(), minlength=size) > 0
    number = np.cumsum(used) - 1
    return Triangulation(
        points[used],
        number[cells.vertices],
        _groups(mesh.boundaries, tag_of_label[walls.labels], number[walls.vertices]),
        _groups(mesh.regions, cells.labels, np.arange(len(cells.labels))),
    )


def _has_room(cells: Array, walls: Array) -> bool:
    """Is any vertex three edges from all walls? Across fewer cells, a coarser mesh's flow would only mislead."""
    near = np.zeros(cells.max() + 1, bool)
    near[walls] = True
    for _ in range(2):
        near[cells[near[cells].any(axis=1)]] = True
    return not near.all()


def _is_sound(cells: Simplices, walls: Simplices, fine_cells: Simplices, fine_walls: Simplices) -> bool:
    """Collapses on curved walls that nearly touch could squeeze out what lies between them."""
    dim = walls.vertices.shape[1]
    of_cells = cells.vertices[:, simplex.facets(dim)].reshape(-1, dim)
    ids = row_ids(np.sort(np.vstack([of_cells, walls.vertices]), axis=1))
    sides, listed = (np.bincount(part, minlength=ids.max() + 1) for part in np.split(ids, [len(of_cells)]))
    pairs = (cells, fine_cells), (walls, fine_walls)
    all_labels = all(np.array_equal(distinct(new.labels), distinct(old.labels)) for new, old in pairs)
    return all_labels and bool(((listed <= 1) & ((sides == 2) | (sides == 1) & (listed == 1))).all())


def _groups(table: GroupTable, tags: Array, members: Array) -> tuple[Group, ...]:
    rows = zip(table.names, table.holds.T, table.numbers, strict=True)
    return tuple(Group(name, members[holds[tags]], number) for name, holds, number in rows)
