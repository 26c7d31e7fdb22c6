"""The PETSc matrices of a problem's equations, each made when it is first needed and then refilled."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import cache, partial

import numpy as np
from petsc4py import PETSc

from snes_bouss.equations.equations import Equations
from snes_bouss.equations.pressure import Compliance
from snes_bouss.fem.integration import Blocks
from snes_bouss.fem.layout import Halo, Layout
from snes_bouss.fem.quantity import ZERO, Quantity, inner
from snes_bouss.forms.assembly import Operator
from snes_bouss.forms.cells import CellState
from snes_bouss.forms.parameters import STATED, Parameters
from snes_bouss.forms.weak_form import NO_STATE, State
from snes_bouss.physics.base import PRESSURE, VELOCITY
from snes_bouss.physics.flow.point import FlowPoint
from snes_bouss.solvers import protocol
from snes_bouss.support.parallel import anywhere

_Key = tuple[str, tuple[str, ...]]  # derivative, mass or norm; and the fields
_PSEUDO_TIME = State({}, Parameters(pseudo_time=True))


class Matrices:
    """They keep their identity and their sparsity when the problem is restated, so that solvers keep their set-up.

    `augmentation` is the augmented Lagrangian's gamma over the flow's resistance: the preconditioning matrices carry
    minus the lumped pressure mass over gamma in their pressure block. With 0 they are the sparse operators themselves.
    """

    def __init__(self, equations: Equations, augmentation: float) -> None:
        self.augmentation, self.all_fields = augmentation, tuple(equations.spaces.fields)
        self._operators: dict[_Key, Operator] = {}
        self._completed: dict[_Key, _Completed] = {}
        self._in_pseudo_time = False
        self.restate(equations)

    def restate(self, equations: Equations) -> None:
        self._equations, self._compliance, self._mass_at = equations, Compliance(equations), NO_STATE
        self._current: set[Operator] = set()  # those whose parts that depend on no state are up to date

    def _operator(self, kind: str, fields: tuple[str, ...]) -> Operator:
        if (kind, fields) not in self._operators:
            outline, spaces = self._equations.outline, self._equations.spaces
            blocks = {
                "derivative": outline.blocks,
                "mass": outline.mass_blocks,
                "norm": {(n, n) for n in spaces.evolving},
            }
            is_saddle = kind == "derivative" and PRESSURE in fields
            # An incomplete LU needs room for its fill in the pressure's block.
            room = {(PRESSURE, PRESSURE)} if is_saddle and not self.augmentation else set()
            self._operators[kind, fields] = Operator(spaces, fields, blocks[kind] | room, is_saddle and not room)
        return self._operators[kind, fields]

    def _whole(self, kind: str, fields: tuple[str, ...]) -> PETSc.Mat:
        """The sparse matrix, or a shell that adds what that leaves out."""
        sparse = self._operator(kind, fields)
        if (kind, fields) not in self._completed and self._equations.reaches_far(fields):
            self._completed[kind, fields] = _Completed(sparse)
        return self._completed[kind, fields].shell if (kind, fields) in self._completed else sparse.matrix

    def of(self, fields: tuple[str, ...]) -> protocol.Matrices:
        """The operator on these fields, and the matrix to build its preconditioner from."""
        return self._whole("derivative", fields), self._operator("derivative", fields).preconditioner

    def linearize(self, fields: tuple[str, ...], state: State, shift: float) -> protocol.Matrices:
        """Fill them with the Jacobian at a state, or with a split's Picard operator; plus `shift` times the mass."""
        equations, sparse, matrices = self._equations, self._operator("derivative", fields), self.of(fields)
        is_split = fields != self.all_fields
        blocks = partial(CellState.picard_operator, fields=fields) if is_split else CellState.jacobian
        sparse.assemble(equations, state, blocks, equations.rows, pinned=True)
        sparse.add_diagonal(equations.anchoring())
        if is_split and PRESSURE in fields and sparse not in self._current and not equations.is_anchored(PRESSURE):
            _ignore_pressure_levels(equations, sparse.layout, matrices[0])
            self._current.add(sparse)
        if equations.mass_varies or state.rates:
            self._take_mass_at(
                replace(state, at=replace(state.at, pseudo_time=True)) if self._in_pseudo_time else state
            )
        else:
            self._take_mass_at(_PSEUDO_TIME if self._in_pseudo_time else NO_STATE)
        if shift:
            sparse.matrix.axpy(shift, self.mass(fields), PETSc.Mat.Structure.SUBSET_NONZERO_PATTERN)
        if sparse.preconditioner is not sparse.matrix:
            sparse.perturb({PRESSURE: -self._compliance(state.at, shift) / self.augmentation})
        for kind, weights in (("derivative", (1.0, shift)), ("mass", (0.0, 1.0))):
            if completed := self._completed.get((kind, fields)):
                completed.move_to(partial(equations.far_derivative, state, fields, weights))
        return matrices

    def _take_mass_at(self, state: State) -> None:
        if state is not self._mass_at:
            self._mass_at = state
            self._current -= {operator for (kind, _), operator in self._operators.items() if kind == "mass"}

    @contextmanager
    def in_pseudo_time(self) -> Iterator[None]:
        """For a steady solve; see Parameters. Collective."""
        self._in_pseudo_time = anywhere(self._equations.comm, self._equations.materials["capacity"] != 1)
        try:
            yield
        finally:
            if self._in_pseudo_time:
                self._take_mass_at(replace(self._mass_at, at=STATED) if self._mass_at.nodes else NO_STATE)
            self._in_pseudo_time = False

    def mass(self, fields: tuple[str, ...]) -> PETSc.Mat:
        """Its sparse part, at the state of the latest `linearize`."""
        return self._filled(self._operator("mass", fields), lambda cells: cells.mass(fields), self._mass_at, True)

    def exact_mass(self) -> PETSc.Mat:
        """Of all fields. It may be multiplied by only after a `linearize` with a shift."""
        sparse = self.mass(self.all_fields)
        return self._whole("mass", self.all_fields) if self._mass_at.nodes else sparse

    def norm(self) -> PETSc.Mat:
        """The paper's B-norm: nu |grad u|^2 + kappa |grad T|^2, and likewise for further fields."""
        scales = self._equations.field_scales

        def energy(at: FlowPoint) -> Quantity:
            of_scalars = (
                scales[n].norm_weight * (at.grad(n) @ at.grad_test(n)) for n in self._equations.spaces.scalars
            )
            return scales[VELOCITY].norm_weight * inner(at.grad_u, at.grad_v) + sum(of_scalars, ZERO)

        return self._filled(
            self._operator("norm", self.all_fields), lambda cells: cells.bilinear(energy), NO_STATE, False
        )

    def _filled(
        self, operator: Operator, blocks: Callable[[CellState], Blocks], state: State, scaled: bool
    ) -> PETSc.Mat:
        if operator not in self._current:
            operator.assemble(self._equations, state, blocks, self._equations.rows if scaled else None)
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
    space, walls, levels = equations.spaces[PRESSURE], equations.flow.boundary, []
    for closed in np.flatnonzero(walls.closed):
        levels.append(layout.create_vector())
        layout.insert(levels[-1], {PRESSURE: 1.0 * space.touching(walls.body == closed)[:, None]})
        levels[-1].normalize()
    null_space = PETSc.NullSpace().create(vectors=levels, comm=equations.comm)
    oseen.setNullSpace(null_space)
    for part in (null_space, *levels):
        part.destroy()


class _Completed:
    """`shell` multiplies by a sparse matrix plus Equations.far_derivative, which is dense and so never assembled."""

    def __init__(self, sparse: Operator) -> None:
        layout = sparse.layout
        self._context = _Sum(sparse.matrix, Halo(layout), layout.create_vector())
        self.shell = PETSc.Mat().createPython((layout.sizes, layout.sizes), self._context, comm=layout.comm)
        self.shell.setUp()

    def move_to(self, make: Callable[[], Callable]) -> None:
        self._context.far = cache(make)
        self.shell.assemble()

    def destroy(self) -> None:
        for part in (self.shell, self._context.halo, self._context.work):
            part.destroy()


class _Sum:
    """The context of that Python Mat. `far()` gives the dense part; its diagonal is left out."""

    far: Callable[[], Callable]

    def __init__(self, sparse: PETSc.Mat, halo: Halo, work: PETSc.Vec) -> None:
        self._sparse, self.halo, self.work = sparse, halo, work

    def mult(self, _: PETSc.Mat, x: PETSc.Vec, y: PETSc.Vec) -> None:
        self.halo.sum_into(self.work, self.far()(self.halo.read(x)))
        self._sparse.multAdd(x, self.work, y)

    def getDiagonal(self, _: PETSc.Mat, diagonal: PETSc.Vec) -> None:
        self._sparse.getDiagonal(diagonal)
