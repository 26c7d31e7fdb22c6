"""What a host may tell and ask a solver that raises the load in stages. With any other type of SNES, these do no harm.

A load is a share of the real problem's Rayleigh number.
"""

from collections.abc import Callable
from dataclasses import dataclass

from petsc4py import PETSc

# Attributes of a SNES
_WATCHER, _START, _DOUBT, _SOLVED, _DRIFT = (
    f"snes_bouss.{name}" for name in ("watcher", "start", "doubt", "solved", "drift")
)


@dataclass(frozen=True)
class Progress:
    """A stage is about to be solved."""

    level: int  # 0 for the real mesh, 1 for the next coarser one, and so on
    solving: float  # the stage's load
    reached: float  # the highest load that was solved on this level, or 0


def watch(snes: PETSc.SNES, watcher: Callable[[Progress], None] | None) -> None:
    """Call `watcher` on every rank before each stage, on the coarser levels too. It replaces any earlier one."""
    snes.setAttr(_WATCHER, (watcher, 0, 1.0))


def start_is_for(snes: PETSc.SNES, load: float | None) -> None:
    """The host has set a new state, which solves this load; None if it does not know of any."""
    snes.setAttr(_START, load if load is not None and 0 < load < 1 else None)
    snes.setAttr(_SOLVED, None)


def doubt(snes: PETSc.SNES, doubtful: bool) -> None:
    """Whether the host has reason to think that there is no solution at full load."""
    snes.setAttr(_DOUBT, doubtful)


def is_doubtful(snes: PETSc.SNES) -> bool:
    return bool(snes.getAttr(_DOUBT))


def reached(snes: PETSc.SNES) -> float:
    """The highest load that the latest solve has solved so far, or 0."""
    return (snes.getAttr(_SOLVED) or (None, 0.0))[1]


def drift(snes: PETSc.SNES) -> float:
    """If the latest solve ended with a pattern that keeps sliding, how far that moves in a time scale; or else 0."""
    return snes.getAttr(_DRIFT) or 0.0


def best_state(snes: PETSc.SNES, x: PETSc.Vec) -> tuple[PETSc.Vec, float]:
    """The state to go on from, and its load: the last solved stage of an unfinished continuation, or else x and 1."""
    state, load = snes.getAttr(_SOLVED) or (None, 0.0)
    return (state, load) if state and 0 < load < 1 else (x, 1.0)


# For the solver


def begin(snes: PETSc.SNES) -> float | None:
    """Start a solve. Returns what `start_is_for` said, which holds for this solve alone."""
    load = snes.getAttr(_START)
    start_is_for(snes, None)
    record_drift(snes, 0.0)
    return load


def announce(snes: PETSc.SNES, load: float) -> None:
    watcher, level, share = snes.getAttr(_WATCHER) or (None, 0, 1.0)
    if watcher:
        watcher(Progress(level, share * load, share * reached(snes)))


def record(snes: PETSc.SNES, state: PETSc.Vec, load: float) -> None:
    snes.setAttr(_SOLVED, (state, load))


def record_drift(snes: PETSc.SNES, rate: float) -> None:
    snes.setAttr(_DRIFT, rate)


def hand_down(snes: PETSc.SNES, coarse: PETSc.SNES, share: float) -> None:
    """Let the watcher of `snes` hear of `coarse`, whose full load is `share` of the real problem's."""
    watcher, level, _ = snes.getAttr(_WATCHER) or (None, 0, 1.0)
    coarse.setAttr(_WATCHER, (watcher, level + 1, share))
