"""How a solve went."""

from dataclasses import dataclass
from math import isclose

from petsc4py import PETSc

from snes_bouss import compat
from snes_bouss.solvers.anderson import Anderson, Step
from snes_bouss.solvers.base import Reason, linear_iterations

_SLACK = 1e4  # how far the scaled residual may exceed a tolerance that was met in another norm


@dataclass(frozen=True)
class Convergence:
    converged: bool
    reason: str  # PETSc's name
    iterations: int
    linear_iterations: int
    history: list[float]  # the norms that the convergence test saw
    residual: float  # the norm of the scaled residual at the end
    explanation: str  # why it did not converge, and what to try
    steps: list[Step]  # of snes_bouss.Anderson
    evaluations: int | None  # of its map


class Recorder:
    """Runs a SNES and judges the outcome."""

    def __init__(self, snes: PETSc.SNES) -> None:
        self._snes = snes
        self._history: list[float] = []
        self._nested = 0
        snes.setMonitor(self._record)

    def _record(self, _: PETSc.SNES, __: int, norm: float) -> None:
        self._history.append(norm)

    def solve(self, x: PETSc.Vec) -> Convergence:
        snes, self._history = self._snes, []
        before = _total_iterations(snes.getNPC()) if snes.hasNPC() else 0
        snes.solve(None, x)
        reason, f = snes.getConvergedReason(), x.duplicate()
        function, args, keywords = snes.getFunction()[1]
        function(snes, x, f, *args, **keywords)
        residual = f.norm()
        f.destroy()
        converged = reason > 0 and self._is_borne_out(reason, residual)
        explanation = "The solver stopped while the residual was still large." if reason > 0 and not converged else ""
        context = snes.getPythonContext() if snes.getType() == "python" else None
        count = _total_iterations(snes) - before
        return Convergence(
            converged,
            compat.reason_name(reason),
            snes.getIterationNumber(),
            count,
            self._history,
            residual,
            explanation,
            context.steps if isinstance(context, Anderson) else [],
            context.evaluations if isinstance(context, Anderson) else None,
        )

    def _is_borne_out(self, reason: int, residual: float) -> bool:
        """A small step, a step count or a small preconditioned norm is no proof: the residual must be small too."""
        rtol, atol, _, _ = self._snes.getTolerances()
        if reason in (Reason.CONVERGED_SNORM_RELATIVE, Reason.CONVERGED_ITS):
            return residual <= max(atol, rtol * min([1.0, *self._history[:1]]))
        tested_residual = isclose(residual, self._snes.getFunctionNorm(), rel_tol=1e-6)
        return tested_residual or self._snes.getConvergenceTest() is not None or residual <= _SLACK * max(atol, rtol)


def _total_iterations(snes: PETSc.SNES) -> int:
    return linear_iterations(snes) + (_total_iterations(snes.getNPC()) if snes.hasNPC() else 0)
