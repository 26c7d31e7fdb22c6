"""Pseudo-transient continuation: implicit Euler steps that grow until they are Newton's."""

from math import inf, isclose, isfinite

from petsc4py import PETSc

from snes_bouss.solvers import protocol
from snes_bouss.solvers.base import PythonSNES, Reason, report, residual, say
from snes_bouss.solvers.jacobian import ShiftedJacobian
from snes_bouss.solvers.rest import Conduction, is_at_rest
from snes_bouss.support import options

_NEWTON = 1e3  # time scales: a longer step is taken as infinite
_RETRIES = 12  # rejected steps in a row


class PseudoTransient(PythonSNES):
    """Each step solves (M / dt + J) y = F(x) and sets x to x - y.

    dt is scaled so that steps have the size `target`, and a step over twice that size is taken back. From rest it
    starts with conduction and dt = `first_dt`; from any other state it tries Newton steps first. While Newton steps
    cut the residual to `reuse` of what it was, the Jacobian and its factorization are kept.

    Needs the callback `shifted_jacobian` or `mass_matrix`. Uses `time_scale`, `step_size`, `fields` and
    `temperature_operator` if they exist.
    """

    uses_jacobian = True

    def __init__(self) -> None:
        super().__init__()
        self.first_dt, self.target, self.reuse = 0.5, 0.3, 0.0
        self.monitor = False
        self.dt = inf  # in time scales

    def configure(self, read: options.Reader) -> None:
        self.first_dt = read.number("snes_pseudo_dt", self.first_dt, above=0)
        self.target = read.number("snes_pseudo_target", self.target, above=0)
        self.reuse = read.number("snes_pseudo_reuse", self.reuse, least=0)
        self.monitor = read.flag("snes_pseudo_monitor", self.monitor)

    def build(self, snes: PETSc.SNES, x: PETSc.Vec) -> None:
        if not protocol.optional(snes, "shifted_jacobian"):
            protocol.required(snes, "mass_matrix")
        self._jacobian = self.own(ShiftedJacobian())
        self._step, self._trial, self._trial_residual = (self.own(x.duplicate()) for _ in range(3))
        self._conduction = Conduction(self)

    def iterate(self, snes: PETSc.SNES, x: PETSc.Vec) -> int:
        f = residual(snes, x)
        step, norm = 0, f.norm()
        x.copy(self._trial)
        reason = report(snes, step, norm, x)
        self.dt = inf
        if not reason and is_at_rest(snes, x):
            self.dt = self.first_dt
            if not self._conduction.settle(snes, x):
                return Reason.DIVERGED_LINEAR_SOLVE
        fresh, rejected, size = True, 0, inf
        while not reason:
            if not (rejected or x.equal(self._trial)):  # conduction, or the host's update function, has moved it
                norm = residual(snes, x).norm()
            if fresh:
                self._linearize(snes, x)
            solved = self.solve_linear(snes.getKSP(), f, self._step)
            # A step that a shorter dt does not shrink is a jump that the walls force, as at an inlet, and is taken.
            forced = size if rejected and not step and self.dt < self.first_dt else None
            size, trial_norm = self._try(snes, x, forced) if solved else (inf, inf)
            good = isfinite(trial_norm) and (fresh or trial_norm < norm)
            self._print(snes, size, good, fresh)
            if not good:
                rejected += 1
                if rejected > _RETRIES or (not solved and rejected > 2):
                    return Reason.DIVERGED_LINE_SEARCH if solved else Reason.DIVERGED_LINEAR_SOLVE
                if fresh:
                    self.dt = min(self.dt / 3, 10 * self.first_dt)
                fresh = True
                continue
            self._trial.copy(x)
            self._trial_residual.copy(f)
            fresh = not (self.dt == inf and trial_norm < self.reuse * norm)
            self._adapt(size)
            step, norm, rejected = step + 1, trial_norm, 0
            reason = report(snes, step, norm, x, self._step.norm())
        return reason

    def _linearize(self, snes: PETSc.SNES, x: PETSc.Vec) -> None:
        time_scale = protocol.optional(snes, "time_scale")
        self._jacobian.linearize(snes, x, 1 / (self.dt * (time_scale() if time_scale else 1.0)))

    def _try(self, snes: PETSc.SNES, x: PETSc.Vec, forced: float | None) -> tuple[float, float]:
        """The size of the step, and the norm of the residual after it: infinite if the step is too large."""
        step_size = protocol.optional(snes, "step_size")
        largest = PETSc.NormType.INFINITY
        size = step_size(x, self._step) if step_size else self._step.norm(largest) / max(1.0, x.norm(largest))
        if not (
            size <= 2 * self.target or (forced is not None and isfinite(size) and isclose(size, forced, rel_tol=0.2))
        ):
            return size, inf
        self._trial.waxpy(-1.0, self._step, x)
        snes.computeFunction(self._trial, self._trial_residual)
        return size, self._trial_residual.norm()

    def _adapt(self, size: float) -> None:
        self.dt *= min(max(self.target / max(size, 1e-300), 0.5), 10.0)
        if self.dt > _NEWTON:
            self.dt = inf

    def _print(self, snes: PETSc.SNES, size: float, good: bool, fresh: bool) -> None:
        if self.monitor:
            notes = "" if fresh else ", Jacobian kept", "" if good else ", taken back"
            say(snes, f"pseudo-time step {self.dt:.3g}, size {size:.3g}{''.join(notes)}")

    def describe(self) -> list[str | PETSc.Object]:
        return [
            f"pseudo-time: first step {self.first_dt:g} time scales, target step size {self.target:g}",
            f"a Jacobian is kept while the residual falls by {self.reuse:g} a step",
        ]
