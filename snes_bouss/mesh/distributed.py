"""A mesh whose cells are spread over the ranks, with no overlap."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from petsc4py import PETSc

from snes_bouss.mesh import simplex
from snes_bouss.mesh.entities import Entities
from snes_bouss.mesh.groups import GroupTable, tag_cells, tag_facets
from snes_bouss.mesh.triangulation import Triangulation
from snes_bouss.support.arrays import Array
from snes_bouss.support.parallel import Comm, Exchange, global_range, shared_errors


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
        ends = np.sort(self.vertex_ids[:, simplex.edges(self.dim)], axis=2)
        return Entities(self.comm, ends[..., 0] * self.vertices.total + ends[..., 1])

    @cached_property
    def memo(self) -> dict[Hashable, Array]:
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

    def boundary_facets(self, groups: list[int]) -> Array:
        """(cells, d + 1) mask."""
        return self.boundaries.holds[:, groups].any(axis=1)[self.facet_tags]

    def region_cells(self, groups: list[int]) -> Array:
        """(cells,) mask."""
        return self.regions.holds[:, groups].any(axis=1)[self.cell_tags]


def distribute(build: Callable[[], Triangulation], comm: Comm) -> DistributedMesh:
    """Build a mesh on rank 0 and hand out its cells. Every point must belong to a cell."""
    whole, header, columns = None, None, []
    with shared_errors(comm):
        if comm.rank == 0:
            whole = build()
            # With rising vertices, a cell's unknowns rise too, and PETSc inserts its matrix much faster.
            whole = replace(whole, cells=np.sort(whole.cells, axis=1))
            cell_tags, regions = tag_cells(whole)
            facet_tags, boundaries, outer = tag_facets(whole)
            columns = [whole.points[whole.cells], whole.cells.astype(np.int64), cell_tags, facet_tags]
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
    empty, *tables = comm.bcast(header)
    mine = _partition(whole, empty[0].shape[2], comm)
    request = Exchange(comm, np.zeros(len(mine), int))
    wanted = request.send(mine)
    corners, vertex_ids, cell_tags, facet_tags = (request.reply(column[wanted]) for column in columns or empty)
    return DistributedMesh(comm, corners, vertex_ids, mine, cell_tags, facet_tags, *tables)


def _partition(whole: Triangulation | None, dim: int, comm: Comm) -> Array:
    """The numbers of the cells that DMPlex gives to this rank."""
    cells = np.zeros((0, dim + 1), int) if whole is None else whole.cells
    points = np.zeros((0, dim)) if whole is None else whole.points
    count = comm.bcast(len(cells))
    if comm.size == 1:
        return np.arange(count)
    order = _by_bisection(points[cells].mean(axis=1))  # PETSc's `simple` partitioner cuts this order into equal runs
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


def _by_bisection(centres: Array) -> Array:
    """An order in which any run of cells is compact: the mesh is halved again and again across its longest side."""
    order = np.arange(len(centres))
    for level in range(min(12, len(centres).bit_length() - 3)):
        part = np.arange(len(centres)) * 2**level // len(centres)
        starts, ordered = np.flatnonzero(np.diff(part, prepend=-1)), centres[order]
        axis = (np.maximum.reduceat(ordered, starts) - np.minimum.reduceat(ordered, starts)).argmax(axis=1)
        order = order[np.lexsort((ordered[np.arange(len(order)), axis[part]], part))]
    return order
