"""The operators on the pressure space from which PCD approximates the Schur complement."""

import numpy as np
from petsc4py import PETSc

from snes_bouss.equations.assembly import Operator
from snes_bouss.equations.cells import CellState
from snes_bouss.equations.discretization import PRESSURE, VELOCITY
from snes_bouss.equations.equations import NO_STATE, Equations, State
from snes_bouss.equations.point import Point
from snes_bouss.equations.terms import momentum
from snes_bouss.fem.integration import Blocks
from snes_bouss.fem.layout import Layout
from snes_bouss.fem.quantity import Quantity
from snes_bouss.fem.space import Space
from snes_bouss.solvers.protocol import PressureOperators
from snes_bouss.support.arrays import Array

_BLOCK = (PRESSURE, PRESSURE)


def lumped_mass(equations: Equations) -> Array:
    """(nodes, 1), scaled as the continuity equation's rows are. Collective."""
    space = equations.spaces.pressure
    shares = np.outer(equations.volumes * ~equations.placement.solid, np.ones(space.nodes_per_cell))
    return (space.assemble(shares / space.nodes_per_cell) * equations.rows.weights[PRESSURE])[:, None]


def nodal_volumes(equations: Equations, space: Space) -> Array:
    """(nodes,): the mass matrix's diagonal, scaled to keep each cell's volume. Collective."""
    rule = equations.spaces.cell_rule(curved=True)
    diagonal = (rule.weights @ space.element.values(rule.points) ** 2)[: space.nodes_per_cell]
    return space.assemble(np.outer(equations.volumes, diagonal / diagonal.sum()))


class PressureSpace:
    """Rows are scaled as the continuity equation's are."""

    def __init__(self, equations: Equations) -> None:
        self._equations, layout = equations, Layout({PRESSURE: equations.spaces.pressure})
        self._mass, self._transport = Operator(layout, [_BLOCK]), Operator(layout, [_BLOCK])
        self._mass.assemble(equations, NO_STATE, lambda cells: self._in_fluid(cells, 1.0, convected=False))
        self._laplacian = self._discrete_laplacian()

    def _in_fluid(self, cells: CellState, shift: float, convected: bool) -> Blocks:
        """shift (p, q) + b(u, p, q)"""

        def integrand(at: Point) -> Quantity:
            if not convected:
                return shift * at.p * at.q
            wind = 0.5 * at.lagged(at.u)
            return shift * at.p * at.q + (wind @ at.grad_p) * at.q - at.p * (wind @ at.grad_q)

        fluid = ~self._equations.placement.solid[cells.batch.cells, None, None]
        return {key: block * fluid for key, block in cells.bilinear(integrand).items()}

    def _discrete_laplacian(self) -> PETSc.Mat:
        """B Q^-1 B^T for a diagonal velocity mass Q: it suits every element and every kind of wall."""
        equations, spaces = self._equations, self._equations.spaces
        velocity, lumped = spaces.velocity, nodal_volumes(equations, spaces.velocity)
        both = Operator(spaces.layout, [(VELOCITY, PRESSURE), (PRESSURE, VELOCITY)])
        both.assemble(equations, NO_STATE, lambda cells: cells.bilinear(_gradient_and_divergence), pinned=False)
        u, p = spaces.layout.index_set(VELOCITY), spaces.layout.index_set(PRESSURE)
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
        convected = equations.spaces.pressure.element.continuous  # or it has no gradient to convect by
        flow = State({VELOCITY: state.nodes[VELOCITY]}, state.at)
        self._transport.assemble(equations, flow, lambda cells: self._in_fluid(cells, shift, convected), pinned=False)
        viscosity = equations.physics(state.at).nu
        viscosity *= equations.coefficients.laws.typical("viscosity", *equations.references.stated)
        return PressureOperators(self._mass.matrix, self._laplacian, self._transport.matrix, viscosity)

    def destroy(self) -> None:
        for part in (self._mass, self._transport, self._laplacian):
            part.destroy()


def _gradient_and_divergence(at: Point) -> Quantity:
    return momentum.pressure(at) + momentum.continuity(at)
