"""The PETSc matrices of a problem's equations, each made when it is first needed and then refilled."""

from collections.abc import Callable

import numpy as np
from petsc4py import PETSc

from snes_bouss.equations.assembly import Operator
from snes_bouss.equations.cells import CellState
from snes_bouss.equations.discretization import FIELDS, PRESSURE, TEMPERATURE, VELOCITY
from snes_bouss.equations.equations import NO_STATE, Equations, State
from snes_bouss.equations.point import Point
from snes_bouss.equations.pressure import lumped_mass
from snes_bouss.fem.integration import Blocks
from snes_bouss.fem.layout import Halo, Layout
from snes_bouss.fem.quantity import Quantity, inner
from snes_bouss.solvers import protocol

_DIAGONAL = [(VELOCITY, VELOCITY), (TEMPERATURE, TEMPERATURE)]
_COUPLED = [*_DIAGONAL, (VELOCITY, PRESSURE), (PRESSURE, VELOCITY), (VELOCITY, TEMPERATURE), (TEMPERATURE, VELOCITY)]


class Matrices:
    """They keep their identity and their sparsity when the problem is restated, so that solvers keep their set-up.

    `augmentation` is the augmented Lagrangian's gamma over nu + U L + shift L^2: the preconditioning matrices carry
    minus the lumped pressure mass over gamma in their pressure block. With 0 they are the sparse operators themselves.
    """

    def __init__(self, equations: Equations, augmentation: float) -> None:
        self.augmentation = augmentation
        self._operators: dict[tuple[str, tuple[str, ...]], Operator] = {}
        self._completed: dict[tuple[str, ...], _Completed] = {}
        self.restate(equations)

    def restate(self, equations: Equations) -> None:
        self._equations, self._pressure_mass = equations, lumped_mass(equations)
        self._mass_at = NO_STATE
        self._current: set[Operator] = set()  # those whose parts that depend on no state are up to date

    def _operator(self, kind: str, fields: tuple[str, ...]) -> Operator:
        if (kind, fields) not in self._operators:
            layout = Layout({name: self._equations.spaces.spaces[name] for name in fields})
            blocks = [block for block in (_COUPLED if kind == "derivative" else _DIAGONAL) if set(block) <= set(fields)]
            paired = (PRESSURE, VELOCITY) in blocks and self.augmentation > 0
            if (PRESSURE, VELOCITY) in blocks and not paired:  # zeros, as room for an incomplete LU's fill
                blocks.append((PRESSURE, PRESSURE))
            self._operators[kind, fields] = Operator(layout, blocks, paired)
        return self._operators[kind, fields]

    def of(self, fields: tuple[str, ...]) -> protocol.Matrices:
        """The operator on these fields, and the matrix to build its preconditioner from."""
        sparse = self._operator("derivative", fields)
        if not (fields in self._completed or self._equations.reaches_far(fields)):
            return sparse.matrix, sparse.preconditioner
        if fields not in self._completed:
            self._completed[fields] = _Completed(sparse)
        return self._completed[fields].shell, sparse.preconditioner

    def linearize(
        self, fields: tuple[str, ...], cell_matrices: Callable[[CellState], Blocks], state: State, shift: float
    ) -> protocol.Matrices:
        """Fill them with these cell matrices at a state, plus `shift` times the mass matrix."""
        equations, sparse, matrices = self._equations, self._operator("derivative", fields), self.of(fields)
        sparse.assemble(equations, state, cell_matrices)
        sparse.add_diagonal(equations.anchoring())
        if fields == (VELOCITY, PRESSURE) and sparse not in self._current:
            _ignore_pressure_levels(equations, sparse.layout, matrices[0])
            self._current.add(sparse)
        if equations.problem.terms:  # theirs may depend on the state
            self._mass_at = state
            self._current -= {operator for (kind, _), operator in self._operators.items() if kind == "mass"}
        if shift:
            sparse.matrix.axpy(shift, self.mass(fields), PETSc.Mat.Structure.SUBSET_NONZERO_PATTERN)
        if sparse.preconditioner is not sparse.matrix:
            s = equations.scales
            gamma = self.augmentation * (equations.physics(state.at).nu + (s.speed + abs(shift) * s.length) * s.length)
            sparse.perturb({PRESSURE: -self._pressure_mass / gamma})
        if fields in self._completed:
            self._completed[fields].move_to(equations, state)
        return matrices

    def mass(self, fields: tuple[str, ...]) -> PETSc.Mat:
        """At the state of the latest `linearize`."""

        def blocks(cells: CellState) -> Blocks:
            return {key: block for key, block in cells.mass().items() if key[0] in fields}

        return self._filled(self._operator("mass", fields), blocks, self._mass_at, scaled=True)

    def norm(self) -> PETSc.Mat:
        """The paper's B-norm: nu |grad u|^2 + kappa |grad T|^2."""
        c = self._equations.coefficients

        def energy(at: Point) -> Quantity:
            return c.nu * inner(at.grad_u, at.grad_v) + c.kappa * (at.grad_theta @ at.grad_chi)

        operator = self._operator("norm", FIELDS)
        return self._filled(operator, lambda cells: cells.bilinear(energy), NO_STATE, scaled=False)

    def _filled(
        self, operator: Operator, cell_matrices: Callable[[CellState], Blocks], state: State, scaled: bool
    ) -> PETSc.Mat:
        if operator not in self._current:
            operator.assemble(self._equations, state, cell_matrices, scaled, pinned=False)
            self._current.add(operator)
        return operator.matrix

    def destroy(self) -> None:
        for completed in self._completed.values():
            completed.destroy()
        for operator in self._operators.values():
            operator.destroy()


def _ignore_pressure_levels(equations: Equations, layout: Layout, oseen: PETSc.Mat) -> None:
    """Give the matrix the null space of the closed bodies of fluid. Otherwise round-off moves their pressures' levels
    at each Picard step, which a norm of the whole step would see as a failure to converge."""
    space, piece, levels = equations.spaces.pressure, equations.constraints.fluid_piece, []
    for closed in np.flatnonzero(equations.constraints.closed):
        levels.append(layout.create_vector())
        layout.insert(levels[-1], {PRESSURE: 1.0 * space.touching(piece == closed)[:, None]})
        levels[-1].normalize()
    null_space = PETSc.NullSpace().create(vectors=levels, comm=equations.comm)
    oseen.setNullSpace(null_space)
    for part in (null_space, *levels):
        part.destroy()


class _Completed:
    """`shell` multiplies by a sparse matrix plus Equations.far_derivative, which is dense and so never assembled."""

    def __init__(self, sparse: Operator) -> None:
        layout, self._sparse = sparse.layout, sparse.matrix
        self._halo, self._work = Halo(layout), layout.create_vector()
        self.shell = PETSc.Mat().createPython((layout.sizes, layout.sizes), _Product(self._multiply), comm=layout.comm)
        self.shell.setUp()

    def move_to(self, equations: Equations, state: State) -> None:
        self._equations, self._state = equations, state
        self.shell.assemble()

    def _multiply(self, x: PETSc.Vec, y: PETSc.Vec) -> None:
        self._halo.sum_into(self._work, self._equations.far_derivative(self._state, self._halo.read(x)))
        self._sparse.multAdd(x, self._work, y)

    def destroy(self) -> None:
        for part in (self.shell, self._halo, self._work):
            part.destroy()


class _Product:
    """The context of a Python Mat."""

    def __init__(self, multiply: Callable[[PETSc.Vec, PETSc.Vec], None]) -> None:
        self._multiply = multiply

    def mult(self, _: PETSc.Mat, x: PETSc.Vec, y: PETSc.Vec) -> None:
        self._multiply(x, y)
