"""Solving a coarser level with a nested SNES."""

import re
from collections.abc import Iterator
from contextlib import contextmanager

from petsc4py import PETSc

from snes_bouss.solvers import protocol
from snes_bouss.support import options

_DEFAULTS = {
    "snes_type": "python",
    "snes_python_type": "snes_bouss.Continuation",
    "snes_continuation_persist": "false",
    "snes_rtol": "1e-4",
    "snes_max_it": "200",
    "snes_divergence_tolerance": "1e30",
}
_NONLINEAR = ("stage_", "snes_continuation_")
_LINEAR = (*options.LINEAR, "picard_")
_PRINTING = re.compile("view|ksp_monitor|converged_reason")


@contextmanager
def solved_coarse(snes: PETSc.SNES, level: protocol.Level) -> Iterator[tuple[PETSc.SNES, PETSc.Vec]]:
    """The SNES `coarse_`, which takes the options of `snes` as defaults, and its result. Destroys the level after."""
    prefix = (snes.getOptionsPrefix() or "") + "coarse_"
    beginnings = _NONLINEAR if level.options else _NONLINEAR + _LINEAR
    mine = options.inherited(snes.getOptionsPrefix(), beginnings)
    passed = {name: value for name, value in mine.items() if not _PRINTING.search(name)}
    nested = prefix.endswith("coarse_coarse_")  # then the level between has no need of its options until this ends
    idle = (
        options.prefixed(snes.getOptionsPrefix(), options.inherited(snes.getOptionsPrefix(), _NONLINEAR + _LINEAR))
        if nested
        else {}
    )
    coarse, state = PETSc.SNES().create(snes.getComm()), level.rest()
    try:
        coarse.setOptionsPrefix(prefix)
        coarse.incrementTabLevel(1, snes)
        level.attach(coarse)
        with (
            options.withheld(idle),
            options.defaults(options.prefixed(prefix, dict(level.options) | passed | _DEFAULTS)),
        ):
            coarse.setFromOptions()
            coarse.solve(None, state)
        yield coarse, state
    finally:
        for part in (coarse, state, level):
            part.destroy()
