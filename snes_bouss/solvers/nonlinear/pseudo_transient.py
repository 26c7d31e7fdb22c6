"""Pseudo-transient continuation: implicit Euler steps that grow until they are Newton's."""

from math import inf, isclose, isfinite

from petsc4py import PETSc

from snes_bouss.solvers import protocol
from snes_bouss.solvers.jacobian import ShiftedJacobian
from snes_bouss.solvers.nonlinear.base import PythonSNES, Reason, report, residual, say
from snes_bouss.solvers.nonlinear.drift import Drift
from snes_bouss.solvers.nonlinear.rest import Conduction, is_at_rest
from snes_bouss.support import options

_NEWTON = 1e3  # time scales: a longer step is taken as infinite
_RETRIES = 12  # rejected steps in a row
_MENDING_STEPS = 8  # at most, after a step that moves a sliding pattern
_SMALL = 0.02  # after a mending step of this size, the next keeps its Jacobian
_GROWTH = {False: 10.0, True: 3.0}  # of dt in a step, at most; by whether steps are damped
_HALVINGS, _ALLOWED_RISE = 4, 2.0  # of a damped step, and of its own equation's residual
_FAR = 0.05  # a residual, from which on a damped solve does not try Newton's step first
_ABSURD = 6.0  # a size: so large a step is not worth damping
_AFTER_DAMPING = 50.0  # time scales: the longest step after one that was cut to less than half


class PseudoTransient(PythonSNES):
    """Each step solves (M / dt + J) y = F(x) and sets x to x - y.

    dt is scaled so that steps have the size `target`, and a step over twice that size is taken back. From rest it
    starts with conduction and dt = `first_dt`; from any other state it tries Newton steps first. While Newton steps
    cut the residual to `reuse` of what it was, the Jacobian and its factorization are kept. A solution that can
    slide gets the shorter steps that drift.py describes. If it finds no place to rest, but slides by no more than
    `allowed_drift` in a time scale, the solve ends with CONVERGED_SNORM_RELATIVE and `drift` holds that rate.

    If `damped`, a step that is too large is shortened and taken: first to twice the target, and then by halves while it
    more than doubles the residual of its own equation. A Newton step must lower it.

    Needs the callback `shifted_jacobian` or `mass_matrix`. Uses `time_scale`, `step_size`, `norm_matrix`, `fields`
    and `temperature_operator` if they exist.
    """

    uses_jacobian = True

    def __init__(self) -> None:
        super().__init__()
        self.first_dt, self.target, self.reuse = 0.5, 0.3, 0.0
        self.allowed_drift = self.drift = 0.0
        self.monitor = self.damped = False
        self.dt = inf  # in time scales

    def configure(self, read: options.Reader) -> None:
        self.first_dt = read.number("snes_pseudo_dt", self.first_dt, above=0)
        self.target = read.number("snes_pseudo_target", self.target, above=0)
        self.reuse = read.number("snes_pseudo_reuse", self.reuse, least=0)
        self.allowed_drift = read.number("snes_pseudo_drift", self.allowed_drift, least=0)
        self.damped = read.flag("snes_pseudo_damped", self.damped)
        self.monitor = read.flag("snes_pseudo_monitor", self.monitor)

    def build(self, snes: PETSc.SNES, x: PETSc.Vec) -> None:
        if self.damped or not protocol.optional(snes, "shifted_jacobian"):
            protocol.required(snes, "mass_matrix")
        self._jacobian = self.own(ShiftedJacobian())
        self._step, self._trial, self._trial_residual = (self.own(x.duplicate()) for _ in range(3))
        self._conduction = Conduction(self)

    def iterate(self, snes: PETSc.SNES, x: PETSc.Vec) -> int:
        f = residual(snes, x)
        x.copy(self._trial)
        reason = report(snes, 0, f.norm(), x)
        self.dt, self.drift = inf, 0.0
        if not reason and is_at_rest(snes, x):
            self.dt = self.first_dt
            if not self._conduction.settle(snes, x):
                return Reason.DIVERGED_LINEAR_SOLVE
        elif self.damped and f.norm() > _FAR:
            self.dt = 10 * self.first_dt
        time_scale = protocol.optional(snes, "time_scale")
        self._time_scale = time_scale() if time_scale else 1.0
        self._keeps_jacobian, self._drift, step = False, Drift(snes, x, self._time_scale), 0
        try:
            while not reason:
                if not x.equal(self._trial):  # conduction, or the host's update function, has moved it
                    residual(snes, x)
                before = f.norm()
                reason = self._advance(snes, x, is_first=not step)
                if not reason and self._drift.seen and f.norm() > before / 2:
                    reason = self._mend(snes, x)
                step += 1
                reason = reason or report(snes, step, f.norm(), x, self._step.norm())
                reason = reason or (Reason.CONVERGED_SNORM_RELATIVE if self.drift else 0)
        finally:
            self._drift.destroy()
        return reason

    def _mend(self, snes: PETSc.SNES, x: PETSc.Vec) -> int:
        """Short steps that restore the shape of a pattern that was moved. They count as part of that move."""
        f = snes.getFunction()[0]
        self._drift.note_move(self._step)
        for _ in range(_MENDING_STEPS):
            before = f.norm()
            self.dt = self._last_dt if self._keeps_jacobian else self._drift.mending_step(before)
            if reason := self._advance(snes, x, is_first=False, mending=True):
                return reason
            if f.norm() > 0.35 * before:
                break
        self.dt, self._keeps_jacobian = inf, False
        if not self._drift.is_slow:
            return 0
        rate = self._drift.last_size / self._last_dt
        if self._drift.keeps_sliding(x) and rate <= self.allowed_drift:
            self.drift = rate
        return 0

    def _advance(self, snes: PETSc.SNES, x: PETSc.Vec, is_first: bool, mending: bool = False) -> int:
        """Take one step, as short as it must be, and update the SNES's residual. Returns a reason if none will do."""
        f, size = snes.getFunction()[0], inf
        norm = f.norm()
        for rejected in range(_RETRIES + 1):
            fresh = not self._keeps_jacobian
            if fresh:
                self.dt = min(self.dt, self._drift.longest_step(norm))
                self._jacobian.linearize(snes, x, 1 / (self.dt * self._time_scale))
            solved = self.solve_linear(snes.getKSP(), f, self._step)
            # A step that a shorter dt does not shrink is a jump that the walls force, as at an inlet, and is taken.
            forced = size if rejected and is_first and self.dt < self.first_dt else None
            size, share, trial_norm = self._try(snes, x, forced, fresh) if solved else (inf, 1.0, inf)
            is_worse = fresh and self.dt == inf and not (self.damped or trial_norm < norm)
            thrown = is_worse and self._drift.begins_with(size)
            good = isfinite(trial_norm) and (fresh or trial_norm < norm) and not thrown
            self._print(snes, size, share, good, fresh)
            if good:
                self._trial.copy(x)
                self._trial_residual.copy(f)
                self._keeps_jacobian = trial_norm < self.reuse * norm if self.dt == inf else mending and size < _SMALL
                self._drift.note(self._step, size)
                self._last_dt = self.dt
                self._adapt(size, share)
                return 0
            if mending and solved and not fresh:
                return 0  # the shape is as good as it gets
            if not solved and rejected >= 2:
                break
            if fresh:
                self.dt = self.dt / 3 if self._drift.seen else min(self.dt / 3, 10 * self.first_dt)
            self._keeps_jacobian = False
        return Reason.DIVERGED_LINE_SEARCH if solved else Reason.DIVERGED_LINEAR_SOLVE

    def _try(self, snes: PETSc.SNES, x: PETSc.Vec, forced: float | None, fresh: bool) -> tuple[float, float, float]:
        """The size of the step, the share of it that is taken, and the norm of the residual after that: infinite if the
        step is too large."""
        step_size = protocol.optional(snes, "step_size")
        largest = PETSc.NormType.INFINITY
        size = step_size(x, self._step) if step_size else self._step.norm(largest) / max(1.0, x.norm(largest))
        if self.damped and fresh and 0 < size < _ABSURD:
            return size, self._shorten(snes, x, min(1.0, 2 * self.target / size)), self._trial_residual.norm()
        if not (
            size <= 2 * self.target or (forced is not None and isfinite(size) and isclose(size, forced, rel_tol=0.2))
        ):
            return size, 1.0, inf
        self._trial.waxpy(-1.0, self._step, x)
        snes.computeFunction(self._trial, self._trial_residual)
        return size, 1.0, self._trial_residual.norm()

    def _shorten(self, snes: PETSc.SNES, x: PETSc.Vec, most: float) -> float:
        """Leave the trial state at a share of the step, and return that share."""
        inertia, balance = x.duplicate(), x.duplicate()
        inertia.zeroEntries()
        if self.dt < inf:
            protocol.required(snes, "mass_matrix")().mult(self._step, inertia)
        for share in (most / 2**k for k in range(_HALVINGS + 1)):
            self._trial.waxpy(-share, self._step, x)
            snes.computeFunction(self._trial, self._trial_residual)
            balance.waxpy(-share / (self.dt * self._time_scale), inertia, self._trial_residual)
            if balance.norm() < (_ALLOWED_RISE if self.dt < inf else 1.0) * snes.getFunction()[0].norm():
                break
        inertia.destroy()
        balance.destroy()
        return share

    def _adapt(self, size: float, share: float) -> None:
        self.dt *= min(max(self.target / max(size, 1e-300), 0.5), _GROWTH[self.damped] if share == 1 else 1.0)
        if share < 0.5:
            self.dt = min(self.dt, _AFTER_DAMPING)
        elif self.dt > _NEWTON or self._drift.seen:
            self.dt = inf

    def _print(self, snes: PETSc.SNES, size: float, share: float, good: bool, fresh: bool) -> None:
        if self.monitor:
            notes = f", cut to {share:.2g}" * (share < 1), ", Jacobian kept" * (not fresh), ", taken back" * (not good)
            say(snes, f"pseudo-time step {self.dt:.3g}, size {size:.3g}{''.join(notes)}")

    def describe(self) -> list[str | PETSc.Object]:
        return [
            f"pseudo-time: first step {self.first_dt:g} time scales, target step size {self.target:g}",
            f"a Jacobian is kept while the residual falls by {self.reuse:g} a step",
        ]
