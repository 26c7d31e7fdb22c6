"""-bouss_sweep: the steady state at several Rayleigh numbers."""

from functools import partial

from snes_bouss.analysis import sweep
from snes_bouss.analysis.stability import require_slepc
from snes_bouss.cli import report
from snes_bouss.cli.answer import Answer
from snes_bouss.cli.job import Job
from snes_bouss.cli.questions.accuracy import Accuracy
from snes_bouss.cli.questions.base import note_doubt
from snes_bouss.cli.questions.stability import EXACT_MASS, examine
from snes_bouss.driver.solver import Solver
from snes_bouss.output import tables
from snes_bouss.output.plots.diagrams import draw_sweep
from snes_bouss.output.solution import Solution
from snes_bouss.problem.problem import Problem
from snes_bouss.results import checks
from snes_bouss.support import options
from snes_bouss.support.errors import InputError


class Sweep(Accuracy):
    """One mesh, fine enough for the highest Ra. Rows that a checkpoint of the same problem holds are kept."""

    accepts = ("accuracy", "stability")
    one_rayleigh = False

    def __init__(self, read: options.Reader, problem: Problem) -> None:
        self._problems = [problem.at_rayleigh(ra) for ra in read.numbers("bouss_sweep") or []]
        if problem.ra is not None or problem.ri is not None:
            raise InputError("-bouss_sweep sets the Rayleigh number. Leave out -bouss_ra and -bouss_ri.")
        self._judges = read.flag("bouss_stability")
        if self._judges:
            require_slepc()
            self.solver_options, self.purpose = EXACT_MASS, checks.STABILITY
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
            answer, judged = Answer(solution, solution.converged), {}
            if self._judges:
                answer, verdict = examine(job, solver, solution)
                judged["stability"] = verdict.summary()
            rows.append(sweep.row(problem, solution) | judged)
            job.save(solver, solution)
            if self._judges and verdict.interrupted:
                break
        if not self._judges:
            note_doubt(answer)
        last = list(answer.solution.warnings)
        earlier = [(row["ra"], text) for row in rows[:-1] for text in row.get("warnings", []) if text not in last]
        answer.solution.warn("earlier_rows", [f"At Ra = {ra:.4g}: {text}" for ra, text in earlier])
        converged = all(row["converged"] for row in rows)
        answer.answered = converged and all(sweep.is_finished(row) for row in rows)
        answer.lines += [report.sweep_table(rows), *_verdicts(rows)]
        answer.summary |= {"sweep": rows, "converged": converged}
        answer.table = tables.of_sweep(rows, "Ra", answer.solution)
        answer.panels.append(partial(draw_sweep, sweep=rows))
        return answer


def _verdicts(rows: list[sweep.Row]) -> list[str]:
    lines = []
    for verdict, word in ((True, "Stable"), (False, "Unstable"), (None, "Undecided")):
        numbers = [f"{row['ra']:.4g}" for row in rows if "stability" in row and row["stability"]["stable"] is verdict]
        lines += [f"{word} at Ra = {', '.join(numbers)}."] * bool(numbers)
    return lines


QUESTION = Sweep
