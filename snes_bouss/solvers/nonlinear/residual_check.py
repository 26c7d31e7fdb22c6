"""Whether the host's own residual bears out a claim of convergence that rests on the size of an update.

An update is also small where an inner solver has stopped moving, or where its norm does not see some unknowns.
"""

from math import inf, isclose, isfinite

import numpy as np
from petsc4py import PETSc

from snes_bouss.support.arrays import Array

_SLACK = 1e4
_PROBE, _ROUND_OFF = 1e-8, 1e-14  # relative changes of the state


def loosened(tolerance: float) -> float:
    """What the residual must meet where this tolerance was set for another norm: at least half of its digits."""
    return max(tolerance, min(_SLACK * tolerance, tolerance**0.5))


def residual_norm(snes: PETSc.SNES, values: Array) -> float:
    """At a state with these entries on this rank. The SNES's own vectors stay as they are."""
    x, f = snes.getSolution().duplicate(), snes.getFunction()[0].duplicate()
    try:
        x.setArray(values)
        snes.computeFunction(x, f)
        return f.norm()
    finally:
        x.destroy()
        f.destroy()


def is_round_off(snes: PETSc.SNES, values: Array, norm: float) -> bool:
    """Whether the last digits of a state can account for its residual's `norm`."""
    probe = _PROBE * np.random.default_rng(0).uniform(-1, 1, len(values))
    shaken = residual_norm(snes, values * (1 + probe))
    return isfinite(shaken) and norm <= shaken * _ROUND_OFF / _PROBE


class ResidualCheck:
    """For one solve from the state `start`, whose first update has the norm `first_update`."""

    def __init__(self, snes: PETSc.SNES, start: Array, first_update: float) -> None:
        self._snes, self._start, self._first_update = snes, start.copy(), first_update
        self._first_residual: float | None = None
        self._refused = inf  # the residual at the latest claim

    def judge(self, reason: int, update: float, result: Array) -> int:
        """The reason that stands, if the convergence test gave this positive one and the solve would return `result`.

        It is 0 while the residual is large and still changes.
        """
        snes = self._snes
        rtol, atol, _, _ = snes.getTolerances()
        if reason == PETSc.SNES.ConvergedReason.CONVERGED_ITS or update > max(atol, rtol * self._first_update):
            return reason  # the host has asked for a count of steps, or has a test of its own
        norm = residual_norm(snes, result)
        if norm <= loosened(atol):
            return reason
        if self._first_residual is None:
            self._first_residual = residual_norm(snes, self._start)
        if norm <= rtol * self._first_residual < inf or is_round_off(snes, result, norm):
            return reason
        has_stopped, self._refused = isclose(norm, self._refused), norm
        return PETSc.SNES.ConvergedReason.DIVERGED_LOCAL_MIN if has_stopped else 0
