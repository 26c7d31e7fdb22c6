"""Checkpoints during a solve, and stopping on a signal."""

import os
import signal
from time import perf_counter
from typing import Any

from snes_bouss.driver.solver import Solver
from snes_bouss.results.convergence import Convergence
from snes_bouss.support.errors import InputError, Interrupted
from snes_bouss.support.parallel import Comm, on_root

_SIGNALS = (signal.SIGTERM, signal.SIGINT)
_COST = 20  # the time between checkpoints is at least this many times what writing one takes


class Saver:
    """Writes to `path` every `interval` seconds, and at the end of the step in which a signal arrives.

    With no path, a signal ends the process at once, unless `defer_signals` was called; a second Ctrl-C always does. A
    write that fails does not end the solve; `failure` holds its message until one succeeds. `notes` go into each
    checkpoint; if they are a function, what it returns does.
    """

    def __init__(self, comm: Comm, path: str | None, interval: float) -> None:
        self._comm, self.path, self._interval = comm, path, interval
        self._due = perf_counter() + interval
        self._signal, self._defers = 0, False
        self.notes: Any = None
        self.failure = ""
        signal.signal(signal.SIGPIPE, signal.SIG_DFL)  # PETSc would report a closed pipe as a crash
        for number in _SIGNALS:
            signal.signal(number, signal.SIG_DFL)
        if path:
            self.defer_signals()

    def defer_signals(self) -> None:
        """From now on a signal waits for `heed`, so that a long run can still report what it has found."""
        if not self._defers:
            self._defers = True
            for number in _SIGNALS:
                signal.signal(number, self._on_signal)

    def _on_signal(self, number: int, _: object) -> None:
        self._signal = number
        signal.signal(signal.SIGINT, signal.SIG_DFL)

    def watch(self, solver: Solver) -> None:
        """Save and heed signals in the solver's steady solves."""
        solver.snes.setMonitor(lambda snes, step, _: self._on_step(solver, step, snes.getConvergedReason() > 0))

    def _on_step(self, solver: Solver, step: int, converged: bool) -> None:
        if converged:
            self.save(solver)
        elif self._defers:
            self.heed(solver)
            if step:
                self.save_if_due(solver)

    def heed(self, solver: Solver | None = None) -> None:
        """If a signal has reached any rank, save `solver` and raise Interrupted. Collective."""
        if number := max(self._comm.allgather(self._signal)):
            advice = ""
            if solver is not None and self.path:
                self.save(solver)
                advice = self.failure or f"Go on with -bouss_restart {self.path}."
            raise Interrupted(f"Stopped by {signal.Signals(number).name}. {advice}".strip())

    def save_if_due(self, solver: Solver) -> None:
        if self.path and any(self._comm.allgather(perf_counter() > self._due)):
            self.save(solver)

    def save_result(self, solver: Solver, convergence: Convergence) -> None:
        """A state that diverged is no better a start than the checkpoint that it would replace."""
        if convergence.converged or convergence.reason == "DIVERGED_MAX_IT" or not self._exists():
            self.save(solver)

    def _exists(self) -> bool:
        return on_root(self._comm, lambda: os.path.isfile(self.path or ""))

    def save(self, solver: Solver) -> None:
        if self.path:
            started = perf_counter()
            try:
                solver.save(self.path, self.notes() if callable(self.notes) else self.notes)
                self.failure = ""
            except InputError as error:
                self.failure = str(error)
            self._due = perf_counter() + max(self._interval, _COST * (perf_counter() - started))
