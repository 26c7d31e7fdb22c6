"""-bouss_critical: the Rayleigh number at which the steady state loses stability."""

from functools import partial

from snes_bouss.analysis import critical
from snes_bouss.cli.answer import Answer
from snes_bouss.cli.job import Job
from snes_bouss.cli.questions.base import Question
from snes_bouss.cli.questions.branch import describe, extent, run_search
from snes_bouss.cli.questions.stability import EXACT_MASS, add_verdict
from snes_bouss.driver.solver import Solver
from snes_bouss.problem.problem import Problem
from snes_bouss.support import options


class Critical(Question):
    accepts = ("stability", "accuracy")
    solver_options = EXACT_MASS

    def __init__(self, read: options.Reader, problem: Problem) -> None:
        self._reach = read.number("bouss_critical_reach", critical.REACH, above=1)
        self._accuracy = read.number("bouss_accuracy", 0.0, above=0) or None
        critical.check_search(problem, self._reach, self._accuracy)
        super().__init__(read, problem)

    def answer(self, job: Job, solver: Solver) -> Answer:
        answer, found = run_search(job, solver, partial(critical.critical, reach=self._reach, accuracy=self._accuracy))
        nothing = dict.fromkeys(("ra", "kind", "frequency", "modes", "ra_error"))
        answer.summary["critical"] = nothing | (found.critical or {}) | {"searched": list(found.searched)}
        if found.critical:
            error = found.critical.get("ra_error")
            answer.answered = not self._accuracy or (
                error is not None and error <= self._accuracy * found.critical["ra"]
            )
            answer.answered &= not found.interrupted
            answer.lines.append(f"Critical: a {describe(found.critical, solver.problem.fluid is not None)}")
            if error is None:
                answer.lines.append(
                    "  That holds for this mesh. -bouss_accuracy TOL refines it, and estimates the error."
                )
            else:
                answer.lines.append(
                    f"  Its estimated error is {error:.2g}, on {found.solution.mesh.cell_counts.sum():,} cells."
                )
            answer.lines.append(f"  The state above is the one there. {extent(found)}")
            if found.failure:
                answer.lines.append(f"  Part of the search ended early. {found.failure}")
        elif found.failure:
            answer.lines.append(f"Critical: undecided. {found.failure} {extent(found)}")
        else:
            state = "stable" if found.rows[0]["stable"] else "unstable"
            answer.lines.append(f"Critical: no crossing found; the state stays {state}. {extent(found)}")
            answer.lines.append("  Start from another Ra, or raise -bouss_critical_reach, to look further.")
        if found.verdict:
            answer.lines += [f"  {found.verdict.left_out}"] * bool(found.verdict.left_out)
            add_verdict(answer, found.verdict, with_lines=False)
        return answer


QUESTION = Critical
