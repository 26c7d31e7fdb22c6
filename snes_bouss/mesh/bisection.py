"""Local refinement of a distributed mesh, by cutting edges at their midpoints.

Every cell cuts its marked edges from the longest to the shortest, so neighbours cut a common face alike. To keep the
cells' shapes, a cell or face that has any edge cut has its longest one cut too (Rivara; Plaza and Carey). Unlike
PETSc's `refine_sbr`, this carries curved cells and periodic walls along, and numbers cells alike on any rank count.
"""

from dataclasses import replace
from typing import Any

import numpy as np
from mpi4py import MPI

from snes_bouss.mesh import quadratic, simplex
from snes_bouss.mesh.distributed import DistributedMesh
from snes_bouss.mesh.entities import Entities
from snes_bouss.mesh.groups import INTERIOR
from snes_bouss.mesh.periodic import join
from snes_bouss.support.arrays import Array, ramps
from snes_bouss.support.parallel import Exchange, anywhere

_QUARTERS = np.array([[0, 3, 4], [1, 3, 5], [2, 4, 5], [3, 4, 5]])  # of a triangle, by its quadratic nodes
_SKEW = 1e-3 * np.sqrt([1 / 7, 1 / 3, 1 / 2])  # stretches lengths along a direction that no grid has, to break ties
_UNEVEN = 1.1  # the greatest number of cells on a rank, over the mean


def bisect(mesh: DistributedMesh, edges: Array) -> tuple[DistributedMesh, Array, Array]:
    """Cut the edges in a mask (cells, edges), and those that keep the mesh sound. Collective.

    Returns the new mesh; each new cell's parent (cells,) on this rank; and its corners (cells, d + 1), as numbers of
    the parent's quadratic nodes. Children follow their parent's map, and each other in the global order.
    """
    dim, plain, pairs = mesh.dim, mesh.unjoined, simplex.edges(mesh.dim)
    spans = mesh.corners[:, pairs[:, 1]] - mesh.corners[:, pairs[:, 0]]
    shared = _Shared(mesh)
    lengths = shared.greatest((spans**2).sum(axis=2) + (spans @ _SKEW[:dim]) ** 2)
    edges = _closed(shared, edges, lengths, dim)
    parent, nodes = _children(edges, lengths, dim)

    new_vertices = Entities(mesh.comm, plain.edges.global_ids[plain.edges.of_cells][edges])
    middles = np.zeros(edges.shape, np.int64)
    middles[edges] = plain.vertices.total + new_vertices.global_ids[new_vertices.of_cells]
    counts = np.zeros(mesh.cell_counts.sum(), np.int8)
    counts[mesh.cell_ids] = np.bincount(parent, minlength=len(edges))
    mesh.comm.Allreduce(MPI.IN_PLACE, counts, op=MPI.MAX)
    first = np.cumsum(counts, dtype=np.int64) - counts
    within = simplex.quadratic_nodes(dim)[nodes]  # (children, d + 1, d + 1) barycentric, in the parent
    on_facet = (within[:, simplex.facets(dim)] == 0).all(axis=2)  # (children, facet, parent's facet)
    inherited = mesh.facet_tags[parent[:, None], on_facet.argmax(axis=2)]
    midpoints = None
    if mesh.midpoints is not None:
        midpoints = quadratic.shape_values(within[:, pairs].mean(axis=2)) @ mesh.nodes[parent]
    finer = replace(
        plain,
        corners=mesh.nodes[parent[:, None], nodes],
        vertex_ids=np.hstack([plain.vertex_ids, middles])[parent[:, None], nodes],
        cell_ids=first[mesh.cell_ids[parent]] + ramps(counts[mesh.cell_ids].astype(int)),
        cell_tags=mesh.cell_tags[parent],
        facet_tags=np.where(on_facet.any(axis=2), inherited, INTERIOR),
        midpoints=midpoints,
        coarser=None,
    )
    return _joined_like(finer, mesh), parent, nodes


def balanced(mesh: DistributedMesh) -> DistributedMesh:
    """With as many cells on each rank. Ranks pass cells on to their neighbours in number. Collective."""
    comm, counts, plain = mesh.comm, mesh.cell_counts, mesh.unjoined
    if counts.max() <= _UNEVEN * counts.mean() + 1:
        return mesh
    centres = mesh.corners.mean(axis=1)
    order = np.argsort(centres[:, np.ptp(centres, axis=0).argmax()]) if len(centres) else np.zeros(0, int)
    move = Exchange(comm, (counts[: comm.rank].sum() + np.arange(len(order))) * comm.size // counts.sum())
    names = ["corners", "vertex_ids", "cell_ids", "cell_tags", "facet_tags"]
    names += ["midpoints"] * (mesh.midpoints is not None)
    moved: dict[str, Any] = {name: move.send(getattr(plain, name)[order]) for name in names}
    return _joined_like(replace(plain, **moved), mesh)


def _joined_like(mesh: DistributedMesh, other: DistributedMesh) -> DistributedMesh:
    return join(mesh, other.periodicity.pairs) if other.periodicity else mesh


class _Shared:
    """Makes the cells around each edge agree, across ranks and periodic walls."""

    def __init__(self, mesh: DistributedMesh) -> None:
        self.comm, self._edges = mesh.comm, mesh.edges
        self._to_owners = Exchange(mesh.comm, mesh.edges.owner)
        self._places = self._to_owners.send(mesh.edges.index)

    def greatest(self, values: Array) -> Array:
        """Of values (cells, edges) that are not negative."""
        here, owned = np.zeros(len(self._edges)), np.zeros(self._edges.counts[self.comm.rank])
        np.maximum.at(here, self._edges.of_cells, values)
        np.maximum.at(owned, self._places, self._to_owners.send(here))
        return self._to_owners.reply(owned[self._places])[self._edges.of_cells]


def _closed(shared: _Shared, edges: Array, lengths: Array, dim: int) -> Array:
    groups = [np.arange(edges.shape[1]), *(quadratic.facet_nodes(3)[:, 3:] - 4 if dim == 3 else ())]
    while True:
        wider = shared.greatest(edges.astype(float)) > 0
        for group in groups:
            cut = np.flatnonzero(wider[:, group].any(axis=1))
            wider[cut, group[lengths[cut][:, group].argmax(axis=1)]] = True
        if not anywhere(shared.comm, wider != edges):
            return edges
        edges = wider


def _children(edges: Array, lengths: Array, dim: int) -> tuple[Array, Array]:
    """Their parents (children,) in rising order, and their corners (children, d + 1) among the quadratic nodes."""
    # A triangle with all edges cut becomes four of its own shape, which keeps a stretched one from growing obtuse.
    quartered = edges.all(axis=1) & (dim == 2)
    parent = np.flatnonzero(~quartered)
    nodes = np.tile(np.arange(dim + 1), (len(parent), 1))
    for turn in np.argsort(-lengths, axis=1).T:
        edge = turn[parent]
        first, second = (nodes == end[:, None] for end in simplex.edges(dim)[edge].T)
        cut, middle = edges[parent, edge] & first.any(axis=1) & second.any(axis=1), dim + 1 + edge[:, None]
        nodes = np.vstack([np.where(first & cut[:, None], middle, nodes), np.where(second, middle, nodes)[cut]])
        parent = np.concatenate([parent, parent[cut]])
    if dim == 2:
        nodes = np.vstack([nodes, np.tile(_QUARTERS, (quartered.sum(), 1))])
        parent = np.concatenate([parent, np.flatnonzero(quartered).repeat(4)])
    order = np.argsort(parent, kind="stable")
    return parent[order], np.sort(nodes[order], axis=1)
