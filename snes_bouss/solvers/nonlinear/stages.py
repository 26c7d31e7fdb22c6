"""Solving easier versions of a problem while its own SNES keeps count, monitors and tests."""

from collections.abc import Callable

from petsc4py import PETSc

from snes_bouss.solvers import progress, protocol
from snes_bouss.solvers.nonlinear.base import Reason, linear_iterations, python_context, report, residual, say
from snes_bouss.solvers.nonlinear.pseudo_transient import PseudoTransient

Veto = Callable[[PETSc.Vec, float], bool]  # whether a state at a load is one that a stage must not end in
_QUICK_STEPS = 6  # from a near start Newton's method needs no more, and a nearer start is cheaper than a long search
_ASTRAY = 5.0  # times its first residual: a quick stage that gets there is given up at once
_STALL = 5  # steps in which a residual below the stage's absolute tolerance must halve


class Stages:
    """One solve of `outer`, whose iterations are the steps of `inner`. `reason` is the outer one; 0 means go on."""

    def __init__(self, outer: PETSc.SNES, inner: PETSc.SNES, monitor: bool) -> None:
        self._outer, self._inner, self._monitor = outer, inner, monitor
        self.steps = self.linear_iterations = self.reason = self._stuck = 0
        self.last_reason = 0  # of the latest stage
        self._evaluations = 0  # of the residual, in the stages before the present one

    def _set_load(self, load: float) -> None:
        if callback := protocol.optional(self._outer, "set_load"):
            callback(load)

    def solve(self, x: PETSc.Vec, load: float, veto: Veto | None, is_quick: bool = False) -> bool:
        """Whether the stage was solved: the real problem to the outer tolerance, any other to the inner one. If it
        `is_quick`, it is given up unless it meets the inner one within a few steps."""
        rtol, atol, _, _ = self._inner.getTolerances()
        real, seen = load == 1, []

        def test(inner: PETSc.SNES, step: int, norms: tuple[float, float, float]) -> int:
            # Other types may test the norm of an update, which is also small where they have stalled.
            seen.append(norms[2] if is_pseudo_time else residual(self._outer, inner.getSolution()).norm())
            if not step:
                return 0
            if veto and veto(inner.getSolution(), load):
                return Reason.DIVERGED_LOCAL_MIN
            self.steps += 1
            norm = seen[-1] if real else self._real_norm(inner.getSolution(), load)
            self.reason = report(self._outer, self.steps, norm, inner.getSolution(), norms[1])
            if real and not self.reason and step > _STALL and max(seen[-_STALL:]) <= atol and norm > seen[-_STALL] / 2:
                self.reason = Reason.DIVERGED_LOCAL_MIN  # round-off is in the way, and no easier problem can help
            if not self.reason and self._is_out_of_evaluations():
                self.reason = Reason.DIVERGED_FUNCTION_COUNT
            if self.reason:
                return self.reason
            if seen[-1] <= max(rtol * seen[0], atol):
                return 0 if real else Reason.CONVERGED_FNORM_RELATIVE
            return Reason.DIVERGED_MAX_IT if is_quick and (step >= _QUICK_STEPS or seen[-1] > _ASTRAY * seen[0]) else 0

        context = python_context(self._inner)
        is_pseudo_time = isinstance(context, PseudoTransient)
        progress.announce(self._outer, load)
        self._set_load(load)
        self._inner.setConvergenceTest(test)
        try:
            self._inner.solve(self._outer.getRhs() or None, x)
        finally:
            self._inner.setConvergenceTest(None)  # it refers to the outer SNES, which could then never be freed
            self._set_load(1.0)
        self.last_reason = self._inner.getConvergedReason()
        self._evaluations += self._inner.getFunctionEvaluations()
        if self.last_reason == Reason.DIVERGED_LINEAR_SOLVE and not self._inner.getIterationNumber():
            self._stuck += 1  # if an easier problem does not help, the fault is not the problem's
            self.reason = self.reason or (Reason.DIVERGED_LINEAR_SOLVE if self._stuck > 2 else 0)
        else:
            self._stuck = 0
        self.linear_iterations += linear_iterations(self._inner)
        solved = self.last_reason > 0
        if real and not self.reason and isinstance(context, PseudoTransient) and context.drift:
            self.reason = self.last_reason
            progress.record_drift(self._outer, context.drift)
        if self._monitor:
            steps = self._inner.getIterationNumber()
            say(self._outer, f"load {load:.4g}: {'solved' if solved else 'left'} after {steps} steps")
        return solved

    def _is_out_of_evaluations(self) -> bool:
        """The outer SNES counts only its own."""
        used = self._evaluations + self._inner.getFunctionEvaluations() + self._outer.getFunctionEvaluations()
        return 0 <= self._outer.getMaxFunctionEvaluations() <= used

    def _real_norm(self, x: PETSc.Vec, load: float) -> float:
        self._set_load(1.0)
        norm = residual(self._outer, x).norm()
        self._set_load(load)
        return norm
