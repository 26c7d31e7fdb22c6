"""What every question has. The plainest one asks for the steady state."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any, ClassVar

from snes_bouss.cli.answer import Answer
from snes_bouss.cli.job import Job
from snes_bouss.driver import conclusion
from snes_bouss.driver.solver import Solver
from snes_bouss.output.solution import Solution
from snes_bouss.problem.problem import Problem
from snes_bouss.results import checks
from snes_bouss.results.doubt import stability_note
from snes_bouss.support import options


class Question:
    """A subclass reads and checks its own options in `__init__`, before anything is solved."""

    accepts: ClassVar[Sequence[str]] = ()  # the other questions that it answers along the way, by name
    solver_options: Mapping[str, Any] = {}  # defaults for the solver; the user's options win
    purpose = checks.STEADY
    one_rayleigh: ClassVar[bool] = True  # whether the heading can name the Rayleigh number
    goes_on: ClassVar[bool] = True  # whether the answer to a problem that is nearly the same is a good start

    def __init__(self, read: options.Reader, problem: Problem) -> None:
        self.problem = problem  # what the solver is made for

    @contextmanager
    def at_first(self) -> Iterator[None]:
        """Holds the options with which that solver is to be made."""
        yield

    def expect(self, job: Job, solver: Solver) -> checks.Subject:
        """What is known before the solve, for the heading and its warnings. Collective."""
        return conclusion.expected(solver.system.equations, self.purpose)

    def answer(self, job: Job, solver: Solver) -> Answer:
        """`solver` holds the restart's state, if there is one, and is destroyed afterwards. Collective."""
        solution = self.solve(job, solver)
        answer = Answer(solution, solution.converged)
        note_doubt(answer)
        return answer

    def solve(self, job: Job, solver: Solver) -> Solution:
        return job.solve(solver)


def note_doubt(answer: Answer) -> None:
    """Point to -bouss_stability, if the answer's steady state may be unstable."""
    if note := stability_note(answer.solution):
        answer.lines.append(note)
        answer.summary["stability_note"] = note
