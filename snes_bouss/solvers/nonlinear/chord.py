"""Newton's method with a Jacobian that outlives the solve, for the stages of a time stepper."""

from math import isfinite

from petsc4py import PETSc

from snes_bouss.solvers import protocol
from snes_bouss.solvers.jacobian import linearize
from snes_bouss.solvers.nonlinear.base import PythonSNES, Reason, report, residual, say
from snes_bouss.solvers.nonlinear.residual_check import is_round_off
from snes_bouss.support import options

_SLOW = 0.4  # if a step is more than this share of the one before, the Jacobian is renewed at once
_PROGRESS = 0.5  # a step that works cuts the residual to this share,
_IN_STEP = 10  # and the next step is not smaller by over this many times as much
_SETBACKS = 2  # steps that may grow, in one solve, although the Jacobian is from that solve


class Chord(PythonSNES):
    """Keeps the Jacobian and its preconditioner from step to step and from solve to solve.

    They are renewed when the steps shrink slowly, or when their age has cost `patience` extra linear iterations, which
    is about the price of new ones, or when the callback `jacobian_is_stale()` says so.

    With the callback `error_norm(step)`, a solve also ends when the error left, estimated from how fast the steps
    shrink, is at most `tolerance` in that norm. Steps are also small where the Jacobian is far too large or the linear
    solver does not move, so the residual must have fallen with them. If it has so far, the last one is spared.
    """

    uses_jacobian = True

    def __init__(self) -> None:
        super().__init__()
        self.tolerance, self.patience, self.monitor = 0.1, 20, False
        self.jacobians = 0  # made in all solves so far
        self._stale = True
        self._contraction = 0.5  # the last step's size over that of the step before
        self._usual, self._wasted = 0, 0  # linear iterations: of a solve with a young Jacobian, and beyond those

    def configure(self, read: options.Reader) -> None:
        self.tolerance = read.number("snes_chord_tol", self.tolerance, least=0)
        self.patience = read.integer("snes_chord_patience", self.patience)
        self.monitor = read.flag("snes_chord_monitor", self.monitor)

    def build(self, snes: PETSc.SNES, x: PETSc.Vec) -> None:
        self._step, self._guess = self.own(x.duplicate()), self.own(x.duplicate())
        self._stale = True

    def forget(self) -> None:
        super().forget()
        self._stale, self._contraction = True, 0.5

    def iterate(self, snes: PETSc.SNES, x: PETSc.Vec) -> int:
        is_stale, made, before = protocol.optional(snes, "jacobian_is_stale"), self.jacobians, self.linear_iterations
        self._stale |= bool(is_stale and is_stale())
        self._contraction = max(self._contraction, 1e-6) ** 0.8  # trusted less and less, until it is measured again
        x.copy(self._guess)
        reason = self._converge(snes, x)
        if reason < 0 and self.jacobians == made:  # an old Jacobian may have led it astray
            self._guess.copy(x)
            self._stale = True
            reason = self._converge(snes, x)
        cost = self.linear_iterations - before
        if self.jacobians > made:
            self._usual, self._wasted = max(cost, 2), 0
        self._wasted += max(cost - self._usual, 0)
        self._stale |= reason < 0 or self._wasted >= self.patience
        return reason

    def _converge(self, snes: PETSc.SNES, x: PETSc.Vec) -> int:
        error_norm, made = protocol.optional(snes, "error_norm"), self.jacobians
        count, setbacks, last, fall, f = 0, 0, 0.0, 1.0, residual(snes, x)
        while not (reason := report(snes, count, f.norm(), x, self._step.norm() if count else 0.0)):
            if renewed := self._stale:
                linearize(snes, x)
                self._stale, self.jacobians = False, self.jacobians + 1
            if not self.solve_linear(snes.getKSP(), f, self._step):
                return Reason.DIVERGED_LINEAR_SOLVE
            size = error_norm(self._step) if error_norm else self._step.norm()
            self._contraction = size / last if last else self._contraction
            share = min(self._contraction, 0.9)
            error = size * share / (1 - share)
            x.axpy(-1.0, self._step)
            count += 1
            if self.monitor:
                say(snes, f"step {size:.3g}, error left {error:.3g}{', new Jacobian' * renewed}")
            is_close = error_norm is not None and error <= self.tolerance
            if not (is_close and last and fall <= min(_PROGRESS, _IN_STEP * size / last)) and isfinite(size):
                before, after = f.norm(), residual(snes, x).norm()
                fall = after / before if before else 0.0
                is_close = is_close and (fall <= _PROGRESS or is_round_off(snes, x.array_r, after))
            if is_close:
                snes.setIterationNumber(count)
                return Reason.CONVERGED_SNORM_RELATIVE
            setbacks += bool(last) and size >= last
            if not isfinite(size) or setbacks > (_SETBACKS if self.jacobians > made else 0):
                return Reason.DIVERGED_DTOL
            self._stale = bool(last) and self._contraction > _SLOW and not renewed
            last = size
        return reason

    def describe(self) -> list[str | PETSc.Object]:
        return [
            f"Newton's method with a Jacobian that is kept until it has cost {self.patience} extra linear iterations",
            f"tolerance of the estimated error {self.tolerance:g}; Jacobians so far: {self.jacobians}",
        ]
