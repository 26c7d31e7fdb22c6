"""M dx/dt + F(x, p) = 0, as the eigensolver and the continuation see it."""

from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np
from petsc4py import PETSc

from snes_bouss.solvers import protocol
from snes_bouss.solvers.jacobian import ShiftedJacobian, matrices_of
from snes_bouss.solvers.linear import Workspace, describe_failure, drop_failed_factors
from snes_bouss.support import options
from snes_bouss.support.arrays import Array
from snes_bouss.support.parallel import global_max

if TYPE_CHECKING:
    from snes_bouss.solvers.bifurcation.modes import Mode


class LinearFailure(Exception):
    """A linear solve failed, on every rank. The message says why."""


class Dynamics:
    """F, its Jacobian and the linear solver are those of `snes`. All methods are collective.

    M is the callback `mass_matrix`, or the identity if there is none. `set_parameter(p)` must make the SNES's
    function and Jacobian those at p; only continuation needs it. A host that knows its problem's sizes can save work
    by overriding `frequency` and `sizes`. Call `destroy`, or use a `with` block.
    """

    may_repeat = True  # whether a symmetry may give one eigenvalue several modes
    vectors = 30  # the default of -eps_ncv; weakly damped modes that crowd together need more
    most_neutral = 0  # how many modes `is_neutral` may set aside

    def __init__(self, snes: PETSc.SNES, set_parameter: Callable[[float], None] | None = None) -> None:
        self.snes, self.ksp, self.comm = snes, snes.getKSP(), snes.getComm().tompi4py()
        self._set_parameter = set_parameter
        if not self.ksp.getType():  # some types of SNES have no use for it
            self.ksp.setFromOptions()
        self._shifted, self._workspace, self._identity = ShiftedJacobian(), Workspace(), PETSc.Mat()

    def set_parameter(self, parameter: float) -> None:
        if self._set_parameter is None:
            raise TypeError("To follow a branch, give Dynamics a function that sets the parameter.")
        self._set_parameter(parameter)

    def residual(self, x: PETSc.Vec, f: PETSc.Vec) -> None:
        self.snes.computeFunction(x, f)

    def mass(self) -> PETSc.Mat:
        if from_host := protocol.optional(self.snes, "mass_matrix"):
            return from_host()
        if not self._identity:
            sizes = self.snes.getFunction()[0].getSizes()
            self._identity.createAIJ((sizes, sizes), nnz=1, comm=self.snes.getComm())
            self._identity.assemble()
            self._identity.shift(1.0)
        return self._identity

    def linearize(self, x: PETSc.Vec, shift: float) -> None:
        """Hand J + shift M at x to the linear solver."""
        if protocol.optional(self.snes, "mass_matrix"):
            self._shifted.linearize(self.snes, x, shift)
        else:
            self._shifted.linearize(self.snes, x, 0.0)
            operator, preconditioner = matrices_of(self.snes)
            for matrix in [operator] + [preconditioner] * (preconditioner != operator):
                matrix.shift(shift)

    def solve(self, b: PETSc.Vec, y: PETSc.Vec) -> None:
        """With the latest linearization. Raises LinearFailure."""
        self.ksp.getPC().setReusePreconditioner(False)
        while True:
            with options.overrides(self._workspace.options):
                self.ksp.solve(b, y)
            if not self._workspace.widen(self.ksp):
                break
        if failure := describe_failure(self.ksp):
            drop_failed_factors(self.ksp)
            raise LinearFailure(failure)

    def frequency(self, x: PETSc.Vec) -> float:
        """About the highest frequency of a mode that may grow. This one is above that of every mode."""
        self.linearize(x, 0.0)
        masses = self.mass().getDiagonal()
        values = np.abs(masses.array_r.copy())
        masses.destroy()
        lightest = 1 / global_max(self.comm, 1 / values[values > 1e-12 * global_max(self.comm, values)])
        return matrices_of(self.snes)[1].norm(PETSc.NormType.INFINITY) / lightest * 2 or 1.0

    def sizes(self, x: PETSc.Vec) -> Array:
        """For each of this rank's unknowns, a change that would be large. Infinite for those that do not count."""
        return np.full(x.getLocalSize(), max(1.0, x.norm(PETSc.NormType.INFINITY)))

    def is_neutral(self, x: PETSc.Vec, mode: "Mode") -> bool:
        """Whether the mode only leads to an equivalent steady state, as a shift along a periodic box does."""
        return False

    def spread(self, x: PETSc.Vec, mode: "Mode") -> float:
        """How far the discretization may split this mode's eigenvalue, if a symmetry repeats it. A lower frequency than
        this is no oscillation."""
        return 0.0

    def is_trivial(self, x: PETSc.Vec) -> bool:
        """Whether a continuation should leave this state for the new branch, once it gives way."""
        return False

    def destroy(self) -> None:
        self._shifted.destroy()
        self._identity.destroy()

    def __enter__(self) -> "Dynamics":
        return self

    def __exit__(self, *_: object) -> None:
        self.destroy()
