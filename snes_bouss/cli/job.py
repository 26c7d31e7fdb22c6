"""What the command does for every question: printing, progress, checkpoints and the steady solve."""

from typing import Any
from weakref import WeakSet

from snes_bouss.analysis.sweep import was_interrupted
from snes_bouss.cli import report, table
from snes_bouss.cli.heartbeat import Heartbeat
from snes_bouss.cli.outputs import Outputs
from snes_bouss.cli.saving import Saver
from snes_bouss.driver.solver import Solver
from snes_bouss.output.solution import Solution
from snes_bouss.results.checks import Subject
from snes_bouss.solvers import progress
from snes_bouss.support import options
from snes_bouss.support.parallel import Comm


class Job:
    """`notes` are those of the restart's checkpoint, or None without one."""

    def __init__(
        self, comm: Comm, read: options.Reader, outputs: Outputs, one_rayleigh: bool, heartbeat: Heartbeat
    ) -> None:
        self.heartbeat = heartbeat
        self.comm, self.outputs, self._one_rayleigh = comm, outputs, one_rayleigh
        self.quiet, self.restart = read.flag("bouss_quiet"), read.text("bouss_restart")
        self.saver = Saver(comm, outputs.checkpoint, read.number("bouss_checkpoint_interval", 2.0, least=0))
        self.notes: Any = None
        self.probes = read.numbers("bouss_probe") or []
        self._warned: set[str] = set()
        self._watched: WeakSet[Solver] = WeakSet()

    def say(self, text: str) -> None:
        """Each warning is given once, as early as it is known."""
        lines = [line for line in text.split("\n") if line not in self._warned]
        self._warned.update(line for line in lines if line.startswith("Warning:"))
        if self.comm.rank == 0:
            self.heartbeat.spoke()
            print("\n".join(lines), flush=True)

    def progress(self, text: str) -> None:
        """A line that -bouss_quiet leaves out."""
        if not self.quiet:
            self.say(text)

    def identity(self) -> dict[str, str]:
        """The options that bear on the answer. A checkpoint's findings hold only for a run with the same."""
        return {name: value for name, value in options.under("").items() if table.states_problem(name)}

    def watch(self, solver: Solver) -> None:
        """Make the solver's steady solves show their steps, write checkpoints and heed signals."""
        if solver in self._watched:
            return
        self._watched.add(solver)
        if not self.quiet:
            solver.snes.setMonitor(lambda _, step, norm: self.say(report.progress(step, norm)))
            solver.watch_guide = lambda where, step, norm: self.say(f"  {where}:{report.progress(step, norm)}")
            progress.watch(solver.snes, report.StageLines(solver.system, self.say))
        self.saver.watch(solver)

    def introduce(self, solver: Solver, subject: Subject) -> None:
        self.say(report.heading(solver, subject, with_numbers=self._one_rayleigh))

    def solve(self, solver: Solver) -> Solution:
        """The steady state, watched and saved."""
        self.watch(solver)
        solution = solver.solve()
        self.save(solver, solution)
        return solution

    def save(self, solver: Solver, solution: Solution) -> None:
        if not was_interrupted(solution):  # that state was saved as it stopped
            self.saver.save_result(solver, solution.convergence)
