"""-bouss_accuracy: the steady state on a mesh that is fine enough."""

from snes_bouss.analysis import accuracy
from snes_bouss.cli.job import Job
from snes_bouss.cli.questions.base import Question
from snes_bouss.driver.solver import Solver
from snes_bouss.output.solution import Solution
from snes_bouss.problem.problem import Problem
from snes_bouss.support import options


class Accuracy(Question):
    """Other questions build on this one. Without the option it solves on the one mesh."""

    def __init__(self, read: options.Reader, problem: Problem) -> None:
        self._tolerance = read.number("bouss_accuracy", 0.0, above=0)
        super().__init__(read, accuracy.first_level(problem) if self._tolerance else problem)

    def solve(self, job: Job, solver: Solver) -> Solution:
        if not self._tolerance:
            return job.solve(solver)
        refined = False

        def on_level(finer: Solver) -> None:
            nonlocal refined
            refined = True
            job.introduce(finer, self.expect(job, finer))
            job.watch(finer)

        job.watch(solver)
        solution = accuracy.refine_until(solver, self._tolerance, on_level)
        if not refined:  # finer levels were saved as they converged
            job.save(solver, solution)
        return solution


QUESTION = Accuracy
