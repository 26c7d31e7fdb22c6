"""Models of the pressure's Schur complement: a diagonal one, and the operators that PCD builds its own from."""

from functools import partial

import numpy as np
from petsc4py import PETSc

from snes_bouss.equations.equations import Equations
from snes_bouss.fem.integration import Blocks
from snes_bouss.fem.quantity import Quantity
from snes_bouss.fem.space import Space
from snes_bouss.forms.assembly import Operator
from snes_bouss.forms.cells import CellState
from snes_bouss.forms.parameters import Parameters
from snes_bouss.forms.weak_form import NO_STATE, State
from snes_bouss.physics.base import PRESSURE, VELOCITY
from snes_bouss.physics.flow.point import FlowPoint
from snes_bouss.solvers.protocol import PressureOperators
from snes_bouss.support.arrays import Array

_BLOCK = (PRESSURE, PRESSURE)


class Compliance:
    """The lumped pressure mass over the flow's resistance, nu + U L + (drag + shift) L^2. Collective to make."""

    def __init__(self, equations: Equations) -> None:
        space, volumes = equations.spaces[PRESSURE], equations.volumes * ~equations.placement.solid
        mass, drag = space.shares(volumes), space.shares(volumes * equations.outline.at_rest[VELOCITY].decay)
        self._nu, self._scales, self._drag = equations.coefficients.nu, equations.scales, drag / np.where(mass, mass, 1)
        self._mass = mass * equations.rows.weights[PRESSURE]

    def __call__(self, at: Parameters, shift: float = 0.0) -> Array:
        """(nodes, 1), scaled as the continuity equation's rows are."""
        speed, length = self._scales.speed, self._scales.length
        viscous = (self._nu + self._drag * length**2) * at.thickening
        return (self._mass / (viscous + (speed + abs(shift) * length) * length))[:, None]


def nodal_volumes(equations: Equations, space: Space) -> Array:
    """(nodes,): the mass matrix's diagonal, scaled to keep each cell's volume. Collective."""
    rule = equations.spaces.cell_rule(curved=True)
    diagonal = (rule.weights @ space.element.values(rule.points) ** 2)[: space.nodes_per_cell]
    return space.assemble(np.outer(equations.volumes, diagonal / diagonal.sum()))


class PressureSpace:
    """Rows are scaled as the continuity equation's are."""

    def __init__(self, equations: Equations) -> None:
        self._equations = equations
        self._mass, self._transport = (Operator(equations.spaces, [PRESSURE], [_BLOCK]) for _ in range(2))
        mass = partial(self._in_fluid, rates=np.ones(len(equations.volumes)), convected=False)
        self._mass.assemble(equations, NO_STATE, mass, equations.rows, pinned=True)
        self._laplacian = self._discrete_laplacian()

    def _in_fluid(self, cells: CellState, rates: Array, convected: bool) -> Blocks:
        """(rates p, q) + b(u, p, q)"""

        def integrand(at: FlowPoint) -> Quantity:
            shift = Quantity.of(rates[cells.batch.cells])
            if not convected:
                return shift * at.p * at.q
            wind = 0.5 * at.lagged(at.u)
            return shift * at.p * at.q + (wind @ at.grad_p) * at.q - at.p * (wind @ at.grad_q)

        fluid = ~self._equations.placement.solid[cells.batch.cells, None, None]
        return {key: block * fluid for key, block in cells.bilinear(integrand).items()}

    def _discrete_laplacian(self) -> PETSc.Mat:
        """B Q^-1 B^T for a diagonal velocity mass Q: it suits every element and every kind of wall."""
        equations, spaces = self._equations, self._equations.spaces
        velocity, lumped = spaces[VELOCITY], nodal_volumes(equations, spaces[VELOCITY])
        both = Operator(spaces, [VELOCITY, PRESSURE], [(VELOCITY, PRESSURE), (PRESSURE, VELOCITY)])
        both.assemble(equations, NO_STATE, lambda cells: cells.bilinear(_gradient_and_divergence), equations.rows)
        u, p = both.layout.index_set(VELOCITY), both.layout.index_set(PRESSURE)
        divergence, gradient = both.matrix.createSubMatrix(p, u), both.matrix.createSubMatrix(u, p)
        scale, weights = gradient.createVecLeft(), equations.rows.weights[VELOCITY]
        inverse = np.divide(1, lumped * weights, out=np.zeros(velocity.size), where=weights > 0)
        scale.setArray(np.repeat(inverse[velocity.owned], spaces.mesh.dim))
        gradient.diagonalScale(scale)
        laplacian = divergence.matMult(gradient)
        # A shift far below its least eigenvalue takes the place of each closed region's null space.
        laplacian.axpy(0.1 / (np.ptp(spaces.mesh.bounds, axis=1) ** 2).sum(), self._mass.matrix)
        for part in (both, u, p, divergence, gradient, scale):
            part.destroy()
        return laplacian

    def operators(self, state: State, shift: float) -> PressureOperators:
        equations = self._equations
        convected = equations.spaces[PRESSURE].element.continuous  # or it has no gradient to convect by
        flow = State({VELOCITY: state.nodes[VELOCITY]}, state.at)
        rates = shift + equations.outline.at_rest[VELOCITY].decay * state.at.thickening
        self._transport.assemble(equations, flow, lambda cells: self._in_fluid(cells, rates, convected), equations.rows)
        viscosity = equations.numbers(state.at)["nu"]
        viscosity *= equations.coefficients.laws.typical("viscosity", *equations.references.stated)
        return PressureOperators(self._mass.matrix, self._laplacian, self._transport.matrix, viscosity)

    def destroy(self) -> None:
        for part in (self._mass, self._transport, self._laplacian):
            part.destroy()


def _gradient_and_divergence(at: FlowPoint) -> Quantity:
    return -at.p * at.grad_v.trace() - at.grad_u.trace() * at.q
