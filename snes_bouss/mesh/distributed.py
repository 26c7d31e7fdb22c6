"""A mesh whose cells are spread over the ranks, with no overlap."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from petsc4py import PETSc

from snes_bouss.mesh import quadratic, simplex
from snes_bouss.mesh.entities import Entities, Pairing
from snes_bouss.mesh.groups import GroupTable, tag_cells, tag_facets
from snes_bouss.mesh.triangulation import Triangulation
from snes_bouss.support.arrays import Array, distinct
from snes_bouss.support.parallel import Comm, Exchange, anywhere, global_range, shared_errors


@dataclass(frozen=True, eq=False)
class Periodicity:
    """How a mesh's periodic walls were joined."""

    unjoined: "DistributedMesh"
    pairs: tuple[tuple[str | int, str | int], ...]  # of boundaries
    translations: Array  # (pairs, d), from the first wall of each pair to the second
    tags: Array  # by facet tag: is it on a periodic wall?
    # Two cells across, different edges or faces have the same vertices, so they are named apart from them.
    edge_keys: Array  # (cells, edges)
    face_keys: Array  # (cells, d + 1)


@dataclass(frozen=True, eq=False)
class DistributedMesh:
    """This rank's cells. The tables are the same on all ranks."""

    comm: Comm
    corners: Array  # (cells, d + 1, d) coordinates
    vertex_ids: Array  # (cells, d + 1) global vertex numbers
    cell_ids: Array  # (cells,) global cell numbers, the same on any rank count
    cell_tags: Array  # (cells,) rows of `regions`
    facet_tags: Array  # (cells, d + 1) rows of `boundaries`
    regions: GroupTable
    boundaries: GroupTable
    outer_tags: Array  # by facet tag: is it on the outer boundary?
    projections: dict[int, Callable[[Array], Array]]  # by boundary: moves points onto its curve
    notes: tuple[str, ...]
    warnings: tuple[str, ...] = ()
    midpoints: Array | None = None  # (cells, edges, d), by simplex.edges, of quadratic cells; None if all are straight
    periodicity: Periodicity | None = None
    coarser: "Callable[[], DistributedMesh | None] | None" = None  # where one is known; see coarsen.py

    @property
    def unjoined(self) -> "DistributedMesh":
        """The same cells, with any periodic walls apart."""
        return self.periodicity.unjoined if self.periodicity else self

    @property
    def dim(self) -> int:
        return self.corners.shape[2]

    @cached_property
    def nodes(self) -> Array:
        """(cells, n, d): the corners, then the midpoints of the edges, which define each cell's quadratic map."""
        straight = simplex.quadratic_nodes(self.dim) @ self.corners
        return straight if self.midpoints is None else np.concatenate([self.corners, self.midpoints], axis=1)

    @cached_property
    def curved(self) -> Array:
        """(cells,) mask of the cells whose map is not affine."""
        if self.midpoints is None:
            return np.zeros(len(self.corners), bool)
        bulge = np.abs(self.nodes - simplex.quadratic_nodes(self.dim) @ self.corners).max(axis=(1, 2))
        return bulge > 1e-9 * np.ptp(self.corners, axis=1).max(axis=1)

    @cached_property
    def bounds(self) -> Array:
        """(d, 2): the least and the greatest coordinate on each axis. Collective."""
        return np.array([global_range(self.comm, self.nodes[..., axis]) for axis in range(self.dim)])

    @cached_property
    def vertices(self) -> Entities:
        return Entities(self.comm, self.vertex_ids)

    @cached_property
    def edges(self) -> Entities:
        if self.periodicity:
            return Entities(self.comm, self.periodicity.edge_keys)
        ends = np.sort(self.vertex_ids[:, simplex.edges(self.dim)], axis=2)
        return Entities(self.comm, ends[..., 0] * self.vertices.total + ends[..., 1])

    @cached_property
    def faces(self) -> Entities:
        """The facets (cells, d + 1), in 2D too."""
        if self.periodicity:
            return Entities(self.comm, self.periodicity.face_keys)
        # A triangle is its lowest edge and its highest vertex. Three vertex numbers would overflow at 2 million.
        edges = self.edges.global_ids[self.edges.of_cells][:, _facet_edges(self.dim)]
        if self.dim == 2:
            return Entities(self.comm, edges[..., 0])
        vertices = self.vertex_ids[:, simplex.facets(3)]
        opposite = np.take_along_axis(edges, 2 - vertices.argmax(axis=2)[..., None], axis=2)[..., 0]
        return Entities(self.comm, opposite * self.vertices.total + vertices.max(axis=2))

    def across(self, values: Array) -> Array:
        """For values (cells, d + 1, ...) on facets, those of the cells on their other sides. Collective.

        An outer facet gets its own value.
        """
        return self._sides.swap(values.reshape(self.facet_tags.size, *values.shape[2:])).reshape(values.shape)

    @cached_property
    def _sides(self) -> Pairing:
        return Pairing(self.comm, self.faces.global_ids[self.faces.of_cells].ravel())

    def cut_vertices(self, mask: Array) -> Entities:
        """As `vertices`, but with one on each side of the facets in a mask (cells, d + 1). Collective.

        A vertex stays one where its cells still meet around the cut, as at the free edge of a sheet.
        """
        return self._cut(self.vertices, simplex.facets(self.dim), mask)

    def cut_edges(self, mask: Array) -> Entities:
        """As `cut_vertices`, for the edges."""
        return self._cut(self.edges, _facet_edges(self.dim), mask)

    def cut_faces(self, mask: Array) -> Entities:
        """As `cut_vertices`, for the facets."""
        return self._cut(self.faces, np.arange(self.dim + 1)[:, None], mask)

    def _cut(self, entities: Entities, of_facets: Array, mask: Array) -> Entities:
        mask, ids = mask | self.across(mask), entities.global_ids[entities.of_cells]
        on_cut = np.isin(ids, np.concatenate(self.comm.allgather(distinct(ids[:, of_facets][mask]))))
        # There, each cell starts with an entity of its own, and the lowest key spreads through the uncut facets.
        own = entities.total + self.cell_ids[:, None] * ids.shape[1] + np.arange(ids.shape[1])
        keys = np.where(on_cut, own, ids)
        cell, side = np.nonzero(on_cut[:, of_facets].any(axis=2) & ~mask)
        sides = Pairing(self.comm, self.faces.global_ids[self.faces.of_cells[cell, side]])
        rows, local = cell[:, None], of_facets[side]
        places = rows, np.take_along_axis(local, ids[rows, local].argsort(axis=1), axis=1)  # alike on both sides
        while anywhere(self.comm, (theirs := sides.swap(keys[places])) < keys[places]):
            np.minimum.at(keys, places, theirs)
        return Entities(self.comm, keys)

    @cached_property
    def memo(self) -> dict[Hashable, Any]:
        """For costly arrays that several fields on this mesh would compute alike."""
        return {}

    @cached_property
    def cell_counts(self) -> Array:
        """The number of cells on each rank."""
        return np.array(self.comm.allgather(len(self.corners)))

    @property
    def outer_facets(self) -> Array:
        """(cells, d + 1) mask."""
        return self.outer_tags[self.facet_tags]

    @property
    def joined_facets(self) -> Array:
        """(cells, d + 1) mask of the facets on periodic walls. They are not outer ones."""
        return self.periodicity.tags[self.facet_tags] if self.periodicity else np.zeros(self.facet_tags.shape, bool)

    def boundary_facets(self, groups: list[int]) -> Array:
        """(cells, d + 1) mask."""
        return self.boundaries.holds[:, groups].any(axis=1)[self.facet_tags]

    def region_cells(self, groups: list[int]) -> Array:
        """(cells,) mask."""
        return self.regions.holds[:, groups].any(axis=1)[self.cell_tags]


def _facet_edges(dim: int) -> Array:
    """(d + 1, n) edges of each facet."""
    return quadratic.facet_nodes(dim)[:, dim:] - (dim + 1)


def distribute(build: Callable[[], Triangulation], comm: Comm) -> DistributedMesh:
    """Build a mesh on rank 0 and hand out its cells. Every point must belong to a cell."""
    whole, header, columns = None, None, []
    with shared_errors(comm):
        if comm.rank == 0:
            whole = _with_rising_vertices(build())
            cell_tags, regions = tag_cells(whole)
            facet_tags, boundaries, outer = tag_facets(whole)
            columns = [whole.points[whole.cells], whole.cells.astype(np.int64), cell_tags, facet_tags]
            columns += [] if whole.midpoints is None else [whole.midpoints]
            projections = {g: group.project for g, group in enumerate(whole.boundaries) if group.project}
            header = (
                [column[:0] for column in columns],
                regions,
                boundaries,
                outer,
                projections,
                whole.notes,
                whole.warnings,
            )
    empty, regions, boundaries, outer, projections, notes, warnings = comm.bcast(header)
    mine = _partition(whole, empty[0].shape[2], comm)
    request = Exchange(comm, np.zeros(len(mine), int))
    wanted = request.send(mine)
    corners, vertex_ids, cell_tags, facet_tags, *curves = (request.reply(column[wanted]) for column in columns or empty)
    tables = regions, boundaries, outer, projections, notes, warnings
    return DistributedMesh(
        comm, corners, vertex_ids, mine, cell_tags, facet_tags, *tables, curves[0] if curves else None
    )


def _with_rising_vertices(mesh: Triangulation) -> Triangulation:
    """Then a cell's unknowns rise too, and PETSc inserts its matrix much faster."""
    order, midpoints = np.argsort(mesh.cells, axis=1), mesh.midpoints
    if midpoints is not None:
        first, second = simplex.edges(mesh.dim).T
        edge = np.zeros((mesh.dim + 1, mesh.dim + 1), int)
        edge[first, second] = edge[second, first] = np.arange(len(first))
        midpoints = np.take_along_axis(midpoints, edge[order[:, first], order[:, second], None], axis=1)
    return replace(mesh, cells=np.take_along_axis(mesh.cells, order, axis=1), midpoints=midpoints)


def _partition(whole: Triangulation | None, dim: int, comm: Comm) -> Array:
    """The numbers of the cells that DMPlex gives to this rank."""
    cells = np.zeros((0, dim + 1), int) if whole is None else whole.cells
    points = np.zeros((0, dim)) if whole is None else whole.points
    count = comm.bcast(len(cells))
    if comm.size == 1:
        return np.arange(count)
    order = by_bisection(points[cells].mean(axis=1))  # PETSc's `simple` partitioner cuts this order into equal runs
    plex = PETSc.DMPlex().createFromCellList(
        dim, cells[order].astype(PETSc.IntType), points, interpolate=False, comm=comm
    )
    partitioner = plex.getPartitioner()
    partitioner.setType("simple")  # unlike graph partitioners, it gives the same parts every time
    partitioner.setFromOptions()
    partitioner.destroy()
    migration = plex.distribute()
    origins = migration.getGraph()[2].reshape(-1, 2)[:, 1].astype(np.int64)
    migration.destroy()
    plex.destroy()
    request = Exchange(comm, np.zeros((origins < count).sum(), int))
    return np.sort(request.reply(order[request.send(origins[origins < count])]))


def by_bisection(centres: Array) -> Array:
    """An order in which any run of cells is compact: the mesh is halved again and again across its longest side."""
    order = np.arange(len(centres))
    for level in range(min(12, len(centres).bit_length() - 3)):
        part = np.arange(len(centres)) * 2**level // len(centres)
        starts, ordered = np.flatnonzero(np.diff(part, prepend=-1)), centres[order]
        axis = (np.maximum.reduceat(ordered, starts) - np.minimum.reduceat(ordered, starts)).argmax(axis=1)
        order = order[np.lexsort((ordered[np.arange(len(order)), axis[part]], part))]
    return order
