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

    With no path, a signal ends the process at once; so does a second Ctrl-C. A write that fails does not end the solve;
    `failure` holds its message until one succeeds.
    """

    def __init__(self, comm: Comm, path: str | None, interval: float) -> None:
        self._comm, self.path, self._interval = comm, path, interval
        self._due = perf_counter() + interval
        self._signal = 0
        self.notes: Any = None
        self.failure = ""
        signal.signal(signal.SIGPIPE, signal.SIG_DFL)  # PETSc would report a closed pipe as a crash
        for number in _SIGNALS:
            signal.signal(number, self._on_signal if path else signal.SIG_DFL)

    def _on_signal(self, number: int, _: object) -> None:
        self._signal = number
        signal.signal(signal.SIGINT, signal.SIG_DFL)

    def watch(self, solver: Solver) -> None:
        if self.path:
            solver.snes.setMonitor(lambda snes, step, _: self._on_step(solver, step, snes.getConvergedReason() > 0))

    def _on_step(self, solver: Solver, step: int, converged: bool) -> None:
        number, due = (
            max(values)
            for values in zip(*self._comm.allgather((self._signal, perf_counter() > self._due)), strict=True)
        )
        stop = number and not converged
        if stop or converged or (due and step):
            self._save(solver)
        if stop:
            advice = self.failure or f"Go on with -bouss_restart {self.path}."
            raise Interrupted(f"Stopped by {signal.Signals(number).name}. {advice}")

    def save_result(self, solver: Solver, convergence: Convergence) -> None:
        """A state that diverged is no better a start than the checkpoint that it would replace."""
        if convergence.converged or convergence.reason == "DIVERGED_MAX_IT" or not self._exists():
            self._save(solver)

    def _exists(self) -> bool:
        return on_root(self._comm, lambda: os.path.isfile(self.path or ""))

    def _save(self, solver: Solver) -> None:
        if self.path:
            started = perf_counter()
            try:
                solver.save(self.path, self.notes)
                self.failure = ""
            except InputError as error:
                self.failure = str(error)
            self._due = perf_counter() + max(self._interval, _COST * (perf_counter() - started))
