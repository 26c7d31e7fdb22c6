"""Running a SNES, and judging whether it converged."""

from collections.abc import Iterator
from contextlib import contextmanager
from math import isclose, isfinite

from petsc4py import PETSc

from snes_bouss.driver import diagnosis
from snes_bouss.driver.settings import Settings
from snes_bouss.results.convergence import Convergence
from snes_bouss.solvers import linear, progress, protocol
from snes_bouss.solvers.nonlinear.anderson import Anderson
from snes_bouss.solvers.nonlinear.base import PythonSNES, Reason, forget, linear_iterations, python_context
from snes_bouss.solvers.nonlinear.residual_check import loosened
from snes_bouss.support import compat, libpetsc, options
from snes_bouss.support.errors import Interrupted


class Recorder:
    """Runs a SNES and judges the outcome. No solve depends on an earlier one, but for the state that it starts from."""

    def __init__(self, snes: PETSc.SNES, settings: Settings) -> None:
        self._snes, self._settings, self._workspace = snes, settings, linear.Workspace()
        self._default_atol = snes.getTolerances()[1] if settings.default_tolerance else None
        self._history: list[float] = []
        history = self._history  # a monitor that held `self` would keep the SNES from being freed
        snes.setMonitor(lambda _, __, norm: history.append(norm))

    def solve(self, x: PETSc.Vec, ra: float, round_off: float) -> Convergence:
        """`round_off` is about the least norm that the residual can reach."""
        snes = self._snes
        self._history.clear()
        forget(snes)
        before = _preconditioner_iterations(snes)
        with self._tolerances(x, round_off) as bounds:
            interruption = self._run(x)
            reason, residual, context = snes.getConvergedReason(), _residual_norm(snes, x), python_context(snes)
            converged = not interruption and reason > 0 and self._is_borne_out(reason, residual, *bounds)
            explanation = interruption or (diagnosis.remark(snes) if converged else diagnosis.explain(snes, ra))
            krylov_steps = linear_iterations(snes) + _preconditioner_iterations(snes) - before
            self._settings.note_solve(snes, krylov_steps)
        for native in _native_solvers(snes):
            linear.drop_failed_factors(native.getKSP())
        return Convergence(
            converged,
            "DIVERGED_USER" if interruption else compat.reason_name(reason),
            snes.getIterationNumber(),
            krylov_steps,
            list(self._history),
            residual,
            explanation,
            context.steps if isinstance(context, Anderson) else [],
            context.evaluations if isinstance(context, Anderson) else None,
        )

    @contextmanager
    def _tolerances(self, x: PETSc.Vec, round_off: float) -> Iterator[tuple[float, float]]:
        """Fit the tolerances to this problem and this start, for one solve.

        The default absolute one rises to the level of round-off. The relative one refers to the first residual only up
        to the residual at rest, or up to 1, the natural size of a scaled residual: a bad start must not relax it.
        Yields the residual that meets them, and the one that bears out their being met in another norm.
        """
        snes = self._snes
        rtol, atol, _, _ = snes.getTolerances()
        first = _residual_norm(snes, x) if rtol else 0.0
        first = first if isfinite(first) else 0.0
        scale = min(first, max(1.0, _norm_at_rest(snes))) if first > 1 else first
        least = max(atol, round_off) if atol == self._default_atol else atol
        snes.setTolerances(rtol=rtol * scale / first if first else rtol, atol=least)
        try:
            yield max(least, rtol * scale), max(loosened(least), loosened(rtol) * scale)
        finally:
            snes.setTolerances(rtol=rtol, atol=atol)

    def _run(self, x: PETSc.Vec) -> str:
        """Returns the message of an interruption, if there was one."""
        snes = self._snes
        try:
            while True:
                with options.overrides(self._workspace.options), compat.python_errors():
                    snes.solve(None, x)
                # The plugin's types retry a linear solve themselves; PETSc's must be run again.
                starved = (self._workspace.widen(native.getKSP()) for native in _native_solvers(snes))
                if snes.getConvergedReason() > 0 or not any(starved):
                    return ""
        except Interrupted as stop:
            return str(stop)
        finally:
            libpetsc.unlock(x)

    def idle(self, x: PETSc.Vec) -> Convergence:
        """For a state that no solve made."""
        return Convergence(False, "ITERATING", 0, 0, [], _residual_norm(self._snes, x), "", [], None)

    def _is_borne_out(self, reason: int, residual: float, strict: float, loose: float) -> bool:
        """A small step, a step count or a small preconditioned norm is no proof: the residual must be small too."""
        if progress.drift(self._snes):  # what is left of the residual moves the solution to another one
            return self._default_atol is not None or residual <= strict
        if reason in (Reason.CONVERGED_SNORM_RELATIVE, Reason.CONVERGED_ITS):
            return residual <= strict
        tested_residual = isclose(residual, self._snes.getFunctionNorm(), rel_tol=1e-6)
        return tested_residual or self._snes.getConvergenceTest() is not None or residual <= loose


def _residual_norm(snes: PETSc.SNES, x: PETSc.Vec) -> float:
    f, (function, args, keywords) = x.duplicate(), snes.getFunction()[1]
    function(snes, x, f, *args, **keywords)
    norm = f.norm()
    f.destroy()
    return norm


def _norm_at_rest(snes: PETSc.SNES) -> float:
    rest = protocol.required(snes, "rest")()
    norm = _residual_norm(snes, rest)
    rest.destroy()
    return norm


def _native_solvers(snes: PETSc.SNES) -> list[PETSc.SNES]:
    """Those of `snes` and its nonlinear preconditioners that are of PETSc's own types."""
    nested = _native_solvers(snes.getNPC()) if snes.hasNPC() else []
    return nested if isinstance(python_context(snes), PythonSNES) else [snes, *nested]


def _preconditioner_iterations(snes: PETSc.SNES) -> int:
    """The linear iterations of its nonlinear preconditioners in all solves so far: PETSc never resets their counts."""
    if not snes.hasNPC():
        return 0
    npc = snes.getNPC()
    context = python_context(npc)
    own = context.all_linear_iterations if isinstance(context, PythonSNES) else npc.getLinearSolveIterations()
    return own + _preconditioner_iterations(npc)
