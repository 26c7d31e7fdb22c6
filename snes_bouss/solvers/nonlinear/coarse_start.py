"""Solving a coarser level with a nested SNES."""

from collections.abc import Iterator
from contextlib import contextmanager

from petsc4py import PETSc

from snes_bouss.solvers import progress, protocol
from snes_bouss.support import options

_DEFAULTS = {
    "snes_type": "python",
    "snes_python_type": "snes_bouss.Continuation",
    "snes_continuation_persist": "false",
    "snes_rtol": "3e-3",
    "snes_max_it": "200",
    "snes_divergence_tolerance": "1e30",
}
_NONLINEAR = ("stage_", "snes_continuation_")
_LINEAR = (*options.LINEAR, "picard_")
_FINE_ONLY = ("view", "ksp_monitor", "converged_reason", "snes_mf")  # parts of the names that are not handed down


@contextmanager
def solved_coarse(snes: PETSc.SNES, level: protocol.CoarseProblem) -> Iterator[tuple[PETSc.SNES, PETSc.Vec]]:
    """The SNES `coarse_`, which takes the options of `snes` as defaults, and its result. Destroys the level after."""
    prefix = (snes.getOptionsPrefix() or "") + "coarse_"
    mine = options.listed(snes.getOptionsPrefix(), _NONLINEAR if level.options else _NONLINEAR + _LINEAR)
    passed = {name: value for name, value in mine.items() if not any(part in name for part in _FINE_ONLY)}
    coarse, state = PETSc.SNES().create(snes.getComm()), level.rest()
    try:
        coarse.setOptionsPrefix(prefix)
        coarse.incrementTabLevel(1, snes)
        level.attach(coarse)
        progress.hand_down(snes, coarse, getattr(level, "load", 1.0))
        with options.handed_down(options.prefixed(prefix, dict(level.options) | passed | _DEFAULTS)):
            coarse.setFromOptions()
            coarse.solve(None, state)
        yield coarse, state
    finally:
        for part in (coarse, state, level):
            part.destroy()
