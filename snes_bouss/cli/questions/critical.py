"""-bouss_critical: the Rayleigh number at which the steady state loses stability."""

from functools import partial

from snes_bouss.analysis import critical
from snes_bouss.analysis.branch import Branch
from snes_bouss.cli.answer import Answer
from snes_bouss.cli.job import Job
from snes_bouss.cli.questions.base import Question
from snes_bouss.cli.questions.branch import describe, extent, run_search, what_was_varied
from snes_bouss.cli.questions.stability import EXACT_MASS, add_modes, examine
from snes_bouss.driver.solver import Solver
from snes_bouss.problem.problem import Problem
from snes_bouss.results import checks
from snes_bouss.support import options


class Critical(Question):
    """With -bouss_stability too, the verdict is on the state at the given Ra."""

    accepts, goes_on = ("stability", "accuracy"), False
    solver_options, purpose = EXACT_MASS, checks.STABILITY

    def __init__(self, read: options.Reader, problem: Problem) -> None:
        self._reach = read.number("bouss_critical_reach", critical.REACH, above=1)
        self._accuracy = read.number("bouss_accuracy", 0.0, above=0) or None
        self._judges = read.flag("bouss_stability")
        critical.check_search(problem, self._reach, self._accuracy)
        super().__init__(read, problem)

    def answer(self, job: Job, solver: Solver) -> Answer:
        first = job.solve(solver)
        judged = examine(job, solver, first)[0] if self._judges else None
        search = partial(critical.critical, reach=self._reach, accuracy=self._accuracy)
        answer, found = run_search(job, solver, first, search)
        nothing = dict.fromkeys(("ra", "kind", "frequency", "modes", "ra_error"))
        result = answer.summary["critical"] = nothing | (found.critical or {}) | {"searched": list(found.searched)}
        if judged:
            answer.lines += ["At the given Ra:", *judged.lines]
            answer.summary |= judged.summary
        answer.lines += _lines(found) + what_was_varied(self.problem, found) * bool(found.rows)
        if found.critical:
            error, ra = found.critical.get("ra_error"), found.critical["ra"]
            is_accurate = not self._accuracy or (error is not None and error <= self._accuracy * ra)
            answer.answered = is_accurate and not found.interrupted
        if found.verdict:
            answer.lines += [f"  {found.verdict.left_out}"] * bool(found.verdict.left_out)
            result["eigenvalues"] = found.verdict.summary()["eigenvalues"]
            add_modes(answer, found.verdict, at_crossing=bool(found.critical))
        return answer


def _lines(found: Branch) -> list[str]:
    if found.critical:
        error, cells = found.critical.get("ra_error"), found.solution.mesh.cell_counts.sum()
        return [
            f"Critical: a {describe(found.critical, found.solution.problem.fluid is not None)}",
            "  That holds for this mesh. -bouss_accuracy TOL refines it, and estimates the error."
            if error is None
            else f"  Its estimated error is {error / found.critical['ra']:.2%}, on {cells:,} cells.",
            f"  The state above is the one there. {extent(found)}",
            *[f"  Part of the search ended early. {found.failure}"] * bool(found.failure),
        ]
    if found.failure:
        return [f"Critical: undecided. {found.failure} {extent(found)}"]
    state = "stable" if found.rows[0]["stable"] else "unstable"
    return [
        f"Critical: no crossing found; the state stays {state}. {extent(found)}",
        "  Start from another Ra, or raise -bouss_critical_reach, to look further.",
    ]


QUESTION = Critical
