"""Newton's method with the paper's two line searches and its stopping rule."""

from collections.abc import Callable
from functools import partial
from math import inf, isfinite

from petsc4py import PETSc

from snes_bouss.solvers import protocol
from snes_bouss.solvers.jacobian import linearize
from snes_bouss.solvers.nonlinear.base import PythonSNES, Reason, report, residual, say
from snes_bouss.solvers.nonlinear.least_squares import InnerProduct
from snes_bouss.solvers.nonlinear.residual_check import ResidualCheck
from snes_bouss.support import options
from snes_bouss.support.errors import InputError

Merit = Callable[[float], float]  # the residual's norm after a step of this length
_GOLDEN = (5**0.5 - 1) / 2


def halving(merit: Merit, start: float) -> float:
    """LS1: the first of 1, 1/2, ..., 1/32 that brings the residual below `start`, or else 1/64."""
    return next((0.5**k for k in range(6) if merit(0.5**k) < start), 1 / 64)


def bounded_minimum(merit: Merit, start: float) -> float:
    """LS2: a minimum of the residual on [0.01, 1], by golden sections to a width of 1e-4, or a lower end."""
    low, high = 0.01, 1.0
    left, right = high - _GOLDEN * (high - low), low + _GOLDEN * (high - low)
    seen = {length: merit(length) for length in (high, low, left, right)}
    while high - low > 1e-4:
        if seen[left] < seen[right]:
            high, right = right, left
            new = left = high - _GOLDEN * (high - low)
        else:
            low, left = left, right
            new = right = low + _GOLDEN * (high - low)
        seen[new] = merit(new)
    return min(seen, key=seen.__getitem__)


SEARCHES = {"ls1": halving, "ls2": bounded_minimum}


class DampedNewton(PythonSNES):
    """The convergence test sees the norm of the whole Newton step, so a short step cannot pass for convergence.

    The residual must be small too. Uses the callback `norm_matrix` if it exists. After a solve, `lengths` holds
    the step lengths.
    """

    uses_jacobian = True

    def __init__(self) -> None:
        super().__init__()
        self.search, self.blowup, self.monitor = "ls1", inf, False
        self.lengths: list[float] = []

    def configure(self, read: options.Reader) -> None:
        self.search = read.text("snes_damped_search") or self.search
        if self.search not in SEARCHES:
            raise InputError(f"-snes_damped_search takes {' or '.join(SEARCHES)}, not '{self.search}'.")
        self.blowup = read.number("snes_blowup_tol", self.blowup, above=0)
        self.monitor = read.flag("snes_damped_monitor", self.monitor)

    def build(self, snes: PETSc.SNES, x: PETSc.Vec) -> None:
        self._inner = self.own(InnerProduct(x))
        self._step, self._trial = self.own(x.duplicate()), self.own(x.duplicate())

    def iterate(self, snes: PETSc.SNES, x: PETSc.Vec) -> int:
        norm_matrix = protocol.optional(snes, "norm_matrix")
        self._inner.matrix, self.lengths = norm_matrix() if norm_matrix else None, []
        check = None
        while True:
            if not self._find_step(snes, x):
                return Reason.DIVERGED_LINEAR_SOLVE
            norm = self._inner.norm(self._step.array_r)
            x.copy(self._trial)
            check = check or ResidualCheck(snes, x.array_r, norm)
            confirm = partial(check.judge, update=norm, result=x.array_r - self._step.array_r)
            if reason := report(snes, len(self.lengths), norm, x, self._step.norm(), self.blowup, confirm):
                if reason > 0:
                    x.axpy(-1.0, self._step)
                    residual(snes, x)
                return reason
            if not (x.equal(self._trial) or self._find_step(snes, x)):  # the host's update function may move x
                return Reason.DIVERGED_LINEAR_SOLVE
            f = snes.getFunction()[0]
            self.lengths.append(SEARCHES[self.search](partial(self._merit, snes, x), f.norm()))
            x.axpy(-self.lengths[-1], self._step)
            if self.monitor:
                say(snes, f"step length {self.lengths[-1]:.4f}")

    def _find_step(self, snes: PETSc.SNES, x: PETSc.Vec) -> bool:
        f = residual(snes, x)
        linearize(snes, x)
        return self.solve_linear(snes.getKSP(), f, self._step)

    def _merit(self, snes: PETSc.SNES, x: PETSc.Vec, length: float) -> float:
        self._trial.waxpy(-length, self._step, x)
        norm = residual(snes, self._trial).norm()
        return norm if isfinite(norm) else inf

    def describe(self) -> list[str | PETSc.Object]:
        return [f"Newton's method with the line search {self.search}"]
