"""Levels made of aggregates of vertices, for stabilized equations. They need no coarser mesh, and follow the strong
couplings: across thin layers, along fins, and within good conductors."""

from collections.abc import Sequence

import numpy as np

from snes_bouss.equations.equations import Equations
from snes_bouss.equations.levels.level import LEAST_PEAK, Level, Transfer
from snes_bouss.fem.elements import lagrange
from snes_bouss.fem.space import Space
from snes_bouss.mesh import simplex
from snes_bouss.physics.base import PRESSURE
from snes_bouss.support import compat
from snes_bouss.support.arrays import Array, best_of_each

_PAIRINGS = 2  # from one level to the next; each more than halves the aggregates
_OF_PRESSURE = 3  # under a higher degree; with fewer, the coarse pressure has modes that no velocity sees
_MOST_UNKNOWNS = {True: 20_000, False: 4_000}  # for LU, with MUMPS or not


class _Graph:
    """The aggregates of one field on this rank. `of_vertices` gives that of each of its own free vertices, or -1."""

    def __init__(self, equations: Equations, name: str) -> None:
        space, mesh = equations.spaces[name], equations.mesh
        self.vertices = Space(mesh, lagrange(mesh.dim, 1), cut=equations.spaces.cuts.get(name))
        nodes, free = self.vertices.cell_nodes, equations.constraints[name].freedom(space.components)
        # A vertex on a wall counts if a node on one of its edges is free, or a narrow gap would have no coarse flow.
        reached = (free.max(axis=1)[space.cell_nodes] > LEAST_PEAK) @ space.element.nodes[: space.nodes_per_cell]
        is_own = (self.vertices.assemble(reached) > 0) & self.vertices.owned
        self.of_vertices, self.size = np.where(is_own, np.cumsum(is_own) - 1, -1), int(is_own.sum())
        weights = equations.volumes * (
            ~equations.placement.solid
            if equations.spaces.fields[name].fluid_only
            else equations.outline.at_rest[name].diffusivity
        )
        gradients, pairs = simplex.gradients(mesh.corners), simplex.edges(mesh.dim)
        couplings = -(gradients[:, pairs[:, 0]] * gradients[:, pairs[:, 1]]).sum(axis=2) * weights[:, None]
        self._link(self.of_vertices[nodes[:, pairs]].reshape(-1, 2), couplings.ravel())

    def _link(self, ends: Array, couplings: Array) -> None:
        kept = (ends >= 0).all(axis=1) & (ends[:, 0] != ends[:, 1])
        keys, which = np.unique(np.sort(ends[kept], axis=1) @ [self.size, 1], return_inverse=True)
        self._ends = np.column_stack(np.divmod(keys, max(self.size, 1)))
        self._couplings = np.maximum(np.bincount(which, couplings[kept], len(keys)), 0.0)

    def pair(self) -> None:
        """Join those that are each other's strongest free neighbours. What is left joins its strongest neighbour."""
        ends, totals = self._ends, np.bincount(self._ends.ravel(), self._couplings.repeat(2), self.size)
        strengths = self._couplings / np.sqrt(totals[ends].prod(axis=1) + 1e-300)
        strengths *= 1 + 1e-3 * np.random.default_rng(0).random(len(ends))  # ties would let few choices be mutual
        here, there, strengths = ends.ravel(), ends[:, ::-1].ravel(), strengths.repeat(2)
        leader, is_free = np.arange(self.size), np.ones(self.size, bool)

        def choices(allowed: Array) -> Array:
            best, chosen = (
                np.flatnonzero(allowed)[best_of_each(here[allowed], strengths[allowed])],
                np.arange(self.size),
            )
            chosen[here[best]] = there[best]
            return chosen

        for _ in range(4):
            chosen = choices(is_free[here] & is_free[there] & (strengths > 0))
            mutual = np.flatnonzero((chosen[chosen] == np.arange(self.size)) & (chosen != np.arange(self.size)))
            leader[mutual], is_free[mutual] = np.minimum(mutual, chosen[mutual]), False
        leaders, parent = np.unique(leader[choices(is_free[here] & ~is_free[there])], return_inverse=True)
        self.of_vertices, self.size = np.append(parent, -1)[self.of_vertices], len(leaders)
        self._link(parent[ends], self._couplings)


def transfers(equations: Equations, fine: Level, fields: Sequence[str]) -> list[Transfer]:
    """Under a higher degree, the first level is linear; only its pressure is aggregated, so the pair is stable."""
    spaces, comm = equations.spaces, equations.comm
    graphs, found = {name: _Graph(equations, name) for name in fields}, list[Transfer]()
    rows, above = fine.sizes, dict[str, Array]()
    while not found or rows[1] > _MOST_UNKNOWNS[compat.has_package("mumps")]:
        for name, graph in graphs.items():
            for _ in range(_PAIRINGS if found or spaces.degree == 1 else _OF_PRESSURE * (name == PRESSURE)):
                graph.pair()
        counts = comm.allgather(sum(graph.size * spaces[name].components for name, graph in graphs.items()))
        if found and sum(counts) > 0.7 * rows[1]:  # few vertices are left on each rank
            break
        start, entries = sum(counts[: comm.rank]), []
        for name, graph in graphs.items():
            width, own = spaces[name].components, graph.of_vertices[:, None]
            numbers = np.where(own >= 0, start + width * own + np.arange(width), -1)
            if found:
                mine = graph.of_vertices >= 0
                entries.append(
                    (above[name][mine].reshape(-1, 1), numbers[mine].reshape(-1, 1), np.ones((mine.sum() * width, 1)))
                )
            else:
                entries += _interpolation(fine, name, graph.vertices, graph.vertices.combine(numbers, np.maximum))
            above[name], start = numbers, start + width * graph.size
        columns = counts[comm.rank], sum(counts)
        found.append(Transfer(rows, columns, entries))
        rows = columns
    return found


def _interpolation(fine: Level, name: str, vertices: Space, numbers: Array) -> list[tuple[Array, Array, Array]]:
    """Linearly between the vertices' aggregates, whose unknowns have these `numbers` (vertices, components)."""
    space, entries = fine.spaces[name], []
    shape = (len(space.cell_nodes), space.nodes_per_cell, space.mesh.dim + 1)
    weights = space.at_nodes(np.broadcast_to(space.element.nodes[: space.nodes_per_cell], shape))[space.owned]
    around = space.at_nodes(np.broadcast_to(vertices.cell_nodes[:, None], shape)).astype(int)[space.owned]
    for component, free in enumerate(fine.constraints[name].freedom(space.components)[space.owned].T):
        columns, values = numbers[around, component], weights * free[:, None]
        same = columns[:, :, None] == columns[:, None]  # PETSc would keep only the last of these
        values = (same * values[:, None]).sum(axis=2)
        entries.append((fine.numbers[name][space.owned, component, None], np.where(values > 0, columns, -1), values))
    return entries
