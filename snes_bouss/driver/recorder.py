"""Running a SNES, and judging whether it converged."""

from math import isclose

from petsc4py import PETSc

from snes_bouss.driver import diagnosis
from snes_bouss.driver.settings import Settings
from snes_bouss.results.convergence import Convergence
from snes_bouss.solvers.anderson import Anderson
from snes_bouss.solvers.base import PythonSNES, Reason, linear_iterations, python_context
from snes_bouss.solvers.linear import Workspace
from snes_bouss.support import compat, options
from snes_bouss.support.errors import Interrupted

_SLACK = 1e4  # how far the scaled residual may exceed a tolerance that was met in another norm


class Recorder:
    """Runs a SNES and judges the outcome."""

    def __init__(self, snes: PETSc.SNES, settings: Settings) -> None:
        self._snes, self._settings, self._workspace = snes, settings, Workspace()
        self._history: list[float] = []
        history = self._history  # a monitor that held `self` would keep the SNES from being freed
        snes.setMonitor(lambda _, __, norm: history.append(norm))

    def solve(self, x: PETSc.Vec, ra: float, round_off: float) -> Convergence:
        """`round_off` is about the least norm that the residual can reach."""
        snes, interruption = self._snes, ""
        if self._settings.default_tolerance and round_off > snes.getTolerances()[1]:
            snes.setTolerances(atol=round_off)
        self._history.clear()
        before = _total_iterations(snes.getNPC()) if snes.hasNPC() else 0
        try:
            while True:
                with options.overrides(self._workspace.options), compat.python_errors():
                    snes.solve(None, x)
                if snes.getConvergedReason() > 0 or not _widen_native(snes, self._workspace):
                    break
        except Interrupted as stop:
            interruption = str(stop)
        reason, residual, context = snes.getConvergedReason(), _residual_norm(snes, x), python_context(snes)
        converged = not interruption and reason > 0 and self._is_borne_out(reason, residual)
        return Convergence(
            converged,
            "DIVERGED_USER" if interruption else compat.reason_name(reason),
            snes.getIterationNumber(),
            _total_iterations(snes) - before,
            list(self._history),
            residual,
            interruption or ("" if converged else diagnosis.explain(snes, ra)),
            context.steps if isinstance(context, Anderson) else [],
            context.evaluations if isinstance(context, Anderson) else None,
        )

    def idle(self, x: PETSc.Vec) -> Convergence:
        """For a state that no solve made."""
        return Convergence(False, "ITERATING", 0, 0, [], _residual_norm(self._snes, x), "", [], None)

    def _is_borne_out(self, reason: int, residual: float) -> bool:
        """A small step, a step count or a small preconditioned norm is no proof: the residual must be small too."""
        rtol, atol, _, _ = self._snes.getTolerances()
        if reason in (Reason.CONVERGED_SNORM_RELATIVE, Reason.CONVERGED_ITS):
            return residual <= max(atol, rtol * min([1.0, *self._history[:1]]))
        tested_residual = isclose(residual, self._snes.getFunctionNorm(), rel_tol=1e-6)
        return tested_residual or self._snes.getConvergenceTest() is not None or residual <= _SLACK * max(atol, rtol)


def _residual_norm(snes: PETSc.SNES, x: PETSc.Vec) -> float:
    f, (function, args, keywords) = x.duplicate(), snes.getFunction()[1]
    function(snes, x, f, *args, **keywords)
    norm = f.norm()
    f.destroy()
    return norm


def _widen_native(snes: PETSc.SNES, workspace: Workspace) -> bool:
    """The plugin's types retry a linear solve themselves; PETSc's must be run again."""
    native = not isinstance(python_context(snes), PythonSNES)
    return (native and workspace.widen(snes.getKSP())) or (snes.hasNPC() and _widen_native(snes.getNPC(), workspace))


def _total_iterations(snes: PETSc.SNES) -> int:
    return linear_iterations(snes) + (_total_iterations(snes.getNPC()) if snes.hasNPC() else 0)
