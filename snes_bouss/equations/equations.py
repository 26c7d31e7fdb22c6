"""A problem's discrete equations: the residual, and the part of its derivative that no cell holds."""

import numpy as np

from snes_bouss.equations import anchors
from snes_bouss.equations.discrete_problem import NO_STATE, DiscreteProblem, Nodes, State
from snes_bouss.equations.discretization import TEMPERATURE, VELOCITY, Discretization
from snes_bouss.equations.fields import Fields
from snes_bouss.equations.placement import Placement
from snes_bouss.problem.coefficients import Coefficients
from snes_bouss.problem.problem import Problem
from snes_bouss.support.arrays import Array, sum_into

__all__ = ["NO_STATE", "Equations", "State"]


class Equations(DiscreteProblem):
    def __init__(
        self,
        problem: Problem,
        c: Coefficients,
        spaces: Discretization,
        placement: Placement,
        like: "Equations | None" = None,
    ) -> None:
        super().__init__(problem, c, spaces, placement, like)
        self.anchors = anchors.find(self)
        self.anchors_level = any(anchor.field == TEMPERATURE for anchor in self.anchors)

    def residual(self, state: State) -> dict[str, Array]:
        """This rank's part (nodes, components) of each field's scaled rows."""
        if self not in state.memo:
            state.memo[self] = self._residual(state)
        return state.memo[self]

    def _residual(self, state: State) -> dict[str, Array]:
        states, rows = self.cell_states(state), {}
        with self.guarded():
            parts = [cells.residual() for cells in states]
        fixed_values = self.conditions(state.at.time).fixed_values
        for name, space in self.spaces.spaces.items():
            of_cells = self.by_cell([part[name] for part in parts], (space.nodes_per_cell, space.components))
            equations = sum_into(space.size, space.cell_nodes, of_cells)
            for anchor in (anchor for anchor in self.anchors if anchor.field == name):
                equations += anchor.pull(anchor.amount(state.nodes[name] - anchor.target * anchor.pattern))
            rows[name] = self.rows.weigh(name, np.arange(space.size), equations[..., None])[..., 0]
            rows[name] += self.rows.violation(name, state.nodes[name], fixed_values[name]) * space.owned[:, None]
        return rows

    # What joins unknowns that share no cell, and so stays out of the sparse matrices

    def reaches_far(self, fields: tuple[str, ...]) -> bool:
        by_temperature = TEMPERATURE in fields and bool(self.surfaces or (self.outlets and VELOCITY in fields))
        return by_temperature or any(anchor.field in fields for anchor in self.anchors)

    def anchoring(self) -> dict[str, Array]:
        """(nodes, components) by field: the diagonal that stands in for the anchors in the sparse matrices."""
        diagonals: dict[str, Array] = {}
        for anchor in self.anchors:
            rate = anchor.rate * anchor.inertia * self.rows.weights[anchor.field]
            diagonals[anchor.field] = np.maximum(diagonals.get(anchor.field, 0.0), rate[:, None] + 0 * anchor.pattern)
        return diagonals

    def far_derivative(self, state: State, change: Nodes) -> dict[str, Array]:
        """This rank's part (nodes, components) of what the sparse matrices leave out of the rows' derivative in the
        direction `change`, for its fields. Collective."""
        rows, physics = {name: np.zeros(values.shape) for name, values in change.items()}, self.physics(state.at)
        if self.surfaces and TEMPERATURE in change:
            emitted = self.surfaces.emitted_change(state.nodes[TEMPERATURE], change[TEMPERATURE])
            absorbed = self.surfaces.absorbed(self.exchange.irradiation(emitted))
            rows[TEMPERATURE] -= physics.kappa / self.coefficients.conductivity * absorbed
        if self.outlets and {VELOCITY, TEMPERATURE} <= change.keys():
            rows[VELOCITY] += self.outlets.pushed(state.nodes[TEMPERATURE], change[TEMPERATURE], physics)
        for anchor in (anchor for anchor in self.anchors if anchor.field in change):
            rows[anchor.field] += anchor.pull(anchor.amount(change[anchor.field]))
        rows = {name: self.rows.weigh(name, np.arange(len(r)), r[..., None])[..., 0] for name, r in rows.items()}
        for name, diagonal in self.anchoring().items():
            if name in change:
                rows[name] -= diagonal * change[name] * self.spaces.spaces[name].owned[:, None]
        return rows

    def fields(self, state: State) -> Fields:
        """The whole fields, interior unknowns included."""
        spaces, states = self.spaces, self.cell_states(state)
        with self.guarded():
            parts = [(c.unknowns[VELOCITY], c.pressure(), c.unknowns[TEMPERATURE][..., 0]) for c in states]
        sizes = spaces.velocity.element.size, spaces.whole_pressure.size, spaces.temperature.element.size
        shapes = (sizes[0], self.mesh.dim), sizes[1:2], sizes[2:]
        velocity, pressure, theta = (self.by_cell([p[k] for p in parts], shape) for k, shape in enumerate(shapes))
        return Fields(spaces, velocity, pressure, theta + self.scales.reference)
