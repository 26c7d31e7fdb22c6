"""-bouss_sweep: the steady state at several Rayleigh numbers."""

from functools import partial

from snes_bouss.analysis import sweep
from snes_bouss.cli import report
from snes_bouss.cli.answer import Answer
from snes_bouss.cli.job import Job
from snes_bouss.cli.questions.accuracy import Accuracy
from snes_bouss.driver.solver import Solver
from snes_bouss.problem.problem import Problem
from snes_bouss.results.plot import draw_sweep
from snes_bouss.results.solution import Solution
from snes_bouss.support import options
from snes_bouss.support.errors import InputError


class Sweep(Accuracy):
    """One mesh, fine enough for the highest Ra. Rows that a checkpoint of the same problem holds are kept."""

    accepts = ("accuracy",)
    one_rayleigh = False

    def __init__(self, read: options.Reader, problem: Problem) -> None:
        self._problems = [problem.at_rayleigh(ra) for ra in read.numbers("bouss_sweep") or []]
        if problem.ra is not None or problem.ri is not None:
            raise InputError("-bouss_sweep sets the Rayleigh number. Leave out -bouss_ra and -bouss_ri.")
        super().__init__(read, max(self._problems, key=lambda each: each.ra or 0.0))

    def answer(self, job: Job, solver: Solver) -> Answer:
        identity, notes = job.identity(), job.notes
        done = notes["sweep"] if isinstance(notes, dict) and notes.get("problem") == identity else []
        rows = sweep.still_valid(done, self._problems)
        job.saver.notes, remaining = {"problem": identity, "sweep": rows}, self._problems[len(rows) :]

        def solve(solver: Solver) -> Solution:
            job.say(f"Ra = {solver.problem.ra:.6g}")
            return self.solve(job, solver)

        for problem, solution in zip(remaining, sweep.sweep(solver, remaining, solve), strict=False):
            rows.append(sweep.row(problem, solution))
            job.save(solver, solution)
        converged = all(row["converged"] for row in rows)
        summary, panels = {"sweep": rows, "converged": converged}, [partial(draw_sweep, sweep=rows)]
        return Answer(solution, converged, [report.sweep_table(rows)], summary, panels=list(panels))


QUESTION = Sweep
