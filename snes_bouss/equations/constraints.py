"""The unknowns that walls and solids fix."""

import numpy as np

from snes_bouss.equations import slip
from snes_bouss.equations.discretization import PRESSURE, TEMPERATURE, VELOCITY, Discretization
from snes_bouss.equations.placement import Placement
from snes_bouss.fem.space import Space
from snes_bouss.problem.values import evaluate
from snes_bouss.support.arrays import Array, sum_into
from snes_bouss.support.errors import InputError
from snes_bouss.support.parallel import shared_errors

_LEAK = 1e-3  # the share of the flow through the walls that may fail to balance, as it does on a polygon


class Constraints:
    """`fixed[field]` is a mask (nodes,). Collective.

    `normal_part` (nodes, d, d), or None, projects a slipping node's velocity onto the directions that the wall blocks.
    `fluid_piece` (cells,) numbers the connected bodies of fluid, and `closed` says which have no opening.
    """

    def __init__(self, spaces: Discretization, placement: Placement) -> None:
        self._spaces, self._placement = spaces, placement
        mesh, velocity, fluid = spaces.mesh, spaces.velocity, ~placement.solid
        self.fluid_piece, count = _fluid_pieces(spaces, placement)
        self.closed = self._per_piece(placement.facets("open", "ambient").any(axis=1), count) == 0
        no_slip = placement.walls_and_sheets & ~placement.facets("velocity", "slip", "open", "ambient")
        self._still = velocity.touching(no_slip) | velocity.touching(placement.solid)
        self.fixed = {
            VELOCITY: self._still | velocity.touching(placement.facets("velocity")),
            PRESSURE: ~spaces.pressure.touching(fluid),
            TEMPERATURE: spaces.temperature.touching(placement.facets("temperature")),
        }
        slipping = slip.find(spaces, placement, self.fixed[VELOCITY])
        self.normal_part = slipping.normal_part if slipping else None
        self.slip_bends = slipping is not None and slipping.bent
        if placement.has("velocity"):
            self._outflow = slip.outflow_weights(spaces, mesh.outer_facets & fluid[:, None])

    def values(self, time: float) -> dict[str, Array]:
        """(nodes, components) by field, and zero where nothing is fixed. Collective."""
        spaces, velocity = self._spaces, self._wall_values(self._spaces.velocity, "velocity", time)
        velocity[self._still] = 0.0
        if self._placement.has("velocity"):
            self._refuse_net_flow(time)
            self._balance(velocity)
        temperature = self._wall_values(spaces.temperature, "temperature", time)
        return {VELOCITY: velocity, PRESSURE: np.zeros((spaces.pressure.size, 1)), TEMPERATURE: temperature}

    def _wall_values(self, space: Space, condition: str, time: float) -> Array:
        """From the walls with this condition; their mean where walls meet."""
        total, count = np.zeros((space.size, space.components)), np.zeros(space.size)
        for placed in self._placement.with_condition(condition):
            on_wall, value = space.touching(placed.mask), getattr(placed.wall, condition)
            points = space.points()[on_wall] if callable(value) else np.zeros((on_wall.sum(), space.mesh.dim))
            with shared_errors(space.mesh.comm):
                values = evaluate(value, points, f"{condition} on '{placed.name}'", space.components > 1, time)
            total[on_wall] += values.reshape(-1, space.components)
            count += on_wall
        return total / np.maximum(count, 1)[:, None]

    def _per_piece(self, of_cells: Array, count: int) -> Array:
        """Sum a quantity over the cells of each body of fluid."""
        fluid = self.fluid_piece >= 0
        return self._spaces.mesh.comm.allreduce(sum_into(count, self.fluid_piece[fluid], of_cells[fluid]))

    def _refuse_net_flow(self, time: float) -> None:
        given = np.zeros((len(self.fluid_piece), 2))  # by cell: outflow, and the size it is compared with
        with shared_errors(self._spaces.mesh.comm):
            for placed in self._placement.with_condition("velocity"):
                wall = self._spaces.facets(placed.mask)
                u = evaluate(placed.wall.velocity or (), wall.points, f"velocity on '{placed.name}'", True, time)
                densities = np.stack([(u * wall.normals).sum(axis=2), np.linalg.norm(u, axis=2)], axis=2)
                given += sum_into(len(given), wall.cell, np.einsum("fq,fqk->fk", wall.weights, densities))
        for outflow, size in self._per_piece(given, len(self.closed))[self.closed]:
            if abs(outflow) > _LEAK * size:
                raise InputError(
                    f"The wall velocities carry a net {'outflow from' if outflow > 0 else 'inflow to'} a closed domain "
                    f"({abs(outflow):.3g}). Make a boundary open, or balance the velocities."
                )

    def _balance(self, values: Array) -> None:
        """Spread over the walls that fluid crosses what interpolation alone leaves of a net flow into closed fluid."""
        space, comm, count = self._spaces.velocity, self._spaces.mesh.comm, len(self.closed)
        outflow, piece = (self._outflow * values).sum(axis=1), np.full(space.size, -1)
        np.maximum.at(piece, space.cell_nodes, self.fluid_piece[:, None])
        piece = space.combine(piece, np.maximum)
        mine = space.owned & (piece >= 0)
        net, total = comm.allreduce(sum_into(count, piece[mine], np.column_stack([outflow, abs(outflow)])[mine])).T
        speed = comm.allreduce(np.abs(self._outflow * values)[mine].sum())
        excess = np.divide(net, total, out=np.zeros(count), where=self.closed & (np.abs(net) > 1e-14 * speed))
        squares = (self._outflow**2).sum(axis=1)
        share = np.divide(np.abs(outflow), squares, out=np.zeros(space.size), where=squares > 0)
        values -= (np.append(excess, 0.0)[piece] * share)[:, None] * self._outflow


def _fluid_pieces(spaces: Discretization, placement: Placement) -> tuple[Array, int]:
    """Cells belong together where the pressure joins them: by its nodes, or else by the flow across their edges."""
    if not spaces.split:
        return spaces.pressure.pieces(~placement.solid, spaces.pressure.cell_nodes)
    on_sides = 3 + (spaces.degree - 1) * np.arange(3)[::-1]  # side k of a triangle is its edge 2 - k
    sides = np.where(placement.sheets, placement.sheets.argmin(axis=1)[:, None], np.arange(3))
    return spaces.velocity.pieces(~placement.solid, np.take_along_axis(spaces.velocity.cell_nodes, on_sides[sides], 1))
