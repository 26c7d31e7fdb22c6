"""How the equations and the constraints become the rows of a residual that has no units."""

from math import sqrt

import numpy as np

from snes_bouss.equations.constraints import Constraints
from snes_bouss.equations.discretization import PRESSURE, TEMPERATURE, VELOCITY, Discretization
from snes_bouss.equations.scales import Scales
from snes_bouss.problem.coefficients import Coefficients
from snes_bouss.support.arrays import Array, distinct
from snes_bouss.support.parallel import global_max

_GOOD_CONDUCTOR = 100  # times the fluid


class Rows:
    """A free node's row is its equation times `weights[field]` (nodes,). A fixed node's row is its distance from the
    wall's value, times `pins[field]`. A slipping node has the first along the wall and the second across it.

    `round_off` is about the least norm that the residual can reach. Collective.
    """

    def __init__(
        self, spaces: Discretization, constraints: Constraints, c: Coefficients, s: Scales, conductivity: Array
    ) -> None:
        mesh, heated = spaces.mesh, spaces.temperature
        area = s.area
        heat = c.kappa * (1 + sqrt(s.peclet)) * s.temperature * area / s.length
        # Round-off in the rows of a very good conductor would exceed any tolerance, so those rows weigh less.
        excess, lightening = conductivity / _GOOD_CONDUCTOR, np.ones(heated.size)
        for value in distinct(excess[excess > 1]):
            lightening[heated.cell_nodes[excess == value]] = value
        weights: dict[str, Array | float] = {
            VELOCITY: 1 / (s.pressure * area),
            PRESSURE: 1 / (s.speed * area),
            TEMPERATURE: 1 / (heat * heated.combine(lightening, np.maximum)),
        }
        # A wall's row weighs as much as diffusion does in the rows beside it.
        cell_measure = s.mesh_length**mesh.dim / mesh.cell_counts.sum()
        cell = cell_measure ** (1 - 2 / mesh.dim) * area / s.length ** (mesh.dim - 1)
        pins = {
            VELOCITY: c.nu * cell / (s.pressure * area),
            PRESSURE: 1 / s.pressure,
            TEMPERATURE: c.kappa * cell / heat,
        }
        self.constraints, self.slip_pin = constraints, pins[VELOCITY]
        self.weights = {name: weight * ~constraints.fixed[name] for name, weight in weights.items()}
        self.pins = {name: pin * constraints.fixed[name] for name, pin in pins.items()}

        # Temperatures far from zero are stored coarsely, and each row sums several of them.
        stiffest = min(max(global_max(mesh.comm, conductivity), 1.0), _GOOD_CONDUCTOR) * pins[TEMPERATURE]
        last_digit = np.finfo(float).eps * (abs(s.reference) + s.temperature)
        self.round_off = float(10 * stiffest * last_digit * sqrt(heated.counts.sum()))

    def weigh(self, name: str, nodes: Array, rows: Array) -> Array:
        """Scale equations (*nodes.shape, components, columns) and drop their constrained parts, in place."""
        rows *= self.weights[name][nodes][..., None, None]
        if name == VELOCITY and (normal := self.constraints.normal_part) is not None:
            slips = normal[nodes].any(axis=(-1, -2))
            rows[slips] -= normal[nodes[slips]] @ rows[slips]
        return rows

    def violation(self, name: str, values: Array, fixed_values: Array) -> Array:
        """The constrained parts of the residual (nodes, components)."""
        rows = self.pins[name][:, None] * (values - fixed_values)
        if name == VELOCITY and (normal := self.constraints.normal_part) is not None:
            rows += self.slip_pin * np.einsum("nij,nj->ni", normal, values)
        return rows
