"""Walls with a stated velocity, and the values at their nodes that pass just the stated flow."""

from functools import cached_property

import numpy as np

from snes_bouss.fem.facets import Facets
from snes_bouss.forms.discretization import Discretization
from snes_bouss.physics.base import VELOCITY
from snes_bouss.physics.flow.slip import outflow_by_cell
from snes_bouss.problem.placement import PlacedWall
from snes_bouss.problem.values import evaluate
from snes_bouss.support.arrays import Array, sum_into
from snes_bouss.support.errors import InputError
from snes_bouss.support.parallel import shared_errors

CROSSING = 1e-3  # the share of a wall's speed that must point across it for it to be an inlet or an outlet, not a lid
_NEXT_TO_NONE = 1e-3  # of a sum of squared weights, as those of a quadratic triangle's corners are
_ROUND_OFF = 1e-12


def is_crossed(flows: Array) -> bool:
    """From a whole wall's three `flows`."""
    return bool(flows[1] > CROSSING * flows[2])


def outward_and_speed(placed: PlacedWall, facets: Facets, time: float) -> tuple[Array, Array]:
    """Of the stated velocity, each (facets, q)."""
    assert placed.wall.velocity is not None
    u = evaluate(placed.wall.velocity, facets.points, f"velocity on '{placed.name}'", True, time)
    return (u * facets.normals).sum(axis=2), np.linalg.norm(u, axis=2)


class MovingWall:
    """The part of a wall that the `fluid` (cells,) touches. `nodes` masks the wall's velocity nodes. Collective."""

    def __init__(self, spaces: Discretization, placed: PlacedWall, fluid: Array) -> None:
        self.placed, self._spaces, self._mask = placed, spaces, placed.mask & fluid[:, None]
        self.nodes, self._facets = spaces[VELOCITY].touching(placed.mask), spaces.facets(self._mask)
        self._cells = np.flatnonzero(self._mask.any(axis=1))

    def flows(self, time: float) -> Array:
        """(cells, 3): the integrals of the stated outward velocity, of its size, and of the speed."""
        with shared_errors(self._spaces.mesh.comm):
            outward, speed = outward_and_speed(self.placed, self._facets, time)
        integrals = np.einsum("fq,kfq->fk", self._facets.weights, np.array([outward, np.abs(outward), speed]))
        return sum_into(len(self._mask), self._facets.cell, integrals)

    @cached_property
    def _weights(self) -> tuple[Array, Array]:
        """The flow out for a unit of each unknown: through each of the wall's cells (cells, n, d), and in all."""
        of_cells = outflow_by_cell(self._spaces, self._mask)
        return of_cells[self._cells], self._spaces[VELOCITY].assemble(of_cells)

    def deliver(self, values: Array, stated: Array, adjustable: Array) -> None:
        """Change `values` (nodes, d) at the `adjustable` nodes, so that the wall passes the `stated` outflow (cells,).

        Nodes on its rim belong to the walls beside it, and are often still. What a cell lacks for that is made up by
        its own nodes, which leaves the profile as it is elsewhere, and each of several vents with its own flow.
        """
        space, comm, (weights, whole) = self._spaces[VELOCITY], self._spaces.mesh.comm, self._weights
        nodes, stated = space.cell_nodes[self._cells], stated[self._cells]
        lacking, change = stated - _dot(weights, values[nodes]), weights * adjustable[nodes, None]
        effect = _dot(change, whole[nodes])
        can = effect > _NEXT_TO_NONE * _dot(weights, weights)
        amounts = np.divide(lacking, effect, out=np.zeros(len(effect)), where=can)
        values += space.assemble(amounts[:, None, None] * change, self._cells)

        # Cells that have no such node leave it to all the others.
        squares = (whole**2).sum(axis=1) * space.owned
        sums = lacking[~can].sum(), np.abs(stated).sum(), squares @ adjustable, squares.sum()
        rest, size, spread, most = comm.allreduce(np.array(sums))
        if abs(rest) <= _ROUND_OFF * size:
            return
        if not spread > _NEXT_TO_NONE * most:
            raise InputError(
                f"The mesh is too coarse on '{self.placed.name}' to let its flow through: all nodes there lie on other "
                "walls. Refine it, as with -bouss_refine 1."
            )
        values += rest / spread * whole * adjustable[:, None]


def _dot(first: Array, second: Array) -> Array:
    return np.einsum("cni,cni->c", first, second)
