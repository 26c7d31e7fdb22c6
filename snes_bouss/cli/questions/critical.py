"""-bouss_critical: the Rayleigh number at which the steady state loses stability."""

from functools import partial

from snes_bouss.analysis import branch
from snes_bouss.cli.answer import Answer
from snes_bouss.cli.job import Job
from snes_bouss.cli.questions.base import Question
from snes_bouss.cli.questions.branch import describe, explore, extent
from snes_bouss.cli.questions.stability import EXACT_MASS, add_verdict
from snes_bouss.driver.solver import Solver
from snes_bouss.problem.problem import Problem
from snes_bouss.support import options


class Critical(Question):
    accepts = ("stability",)
    solver_options = EXACT_MASS

    def __init__(self, read: options.Reader, problem: Problem) -> None:
        self._reach = read.number("bouss_critical_reach", branch.REACH, above=1)
        branch.check_rayleigh(problem)
        super().__init__(read, problem)

    def answer(self, job: Job, solver: Solver) -> Answer:
        answer, found = explore(job, solver, partial(branch.critical, reach=self._reach))
        nothing = dict.fromkeys(("ra", "kind", "frequency", "modes"))
        answer.summary["critical"] = (found.critical or nothing) | {"searched": list(found.searched)}
        if found.critical:
            answer.answered = True
            answer.lines.append(f"Critical: a {describe(found.critical, solver.problem.fluid is not None)}")
            answer.lines.append(f"  The state above is the one there. {extent(found)}")
            if found.failure:
                answer.lines.append(f"  The search the other way ended early. {found.failure}")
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
