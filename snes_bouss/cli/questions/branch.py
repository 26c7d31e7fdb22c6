"""-bouss_branch: the branch of steady states from the given Rayleigh number to another."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from time import perf_counter

from snes_bouss.analysis import branch
from snes_bouss.cli.answer import Answer
from snes_bouss.cli.job import Job
from snes_bouss.cli.questions.base import Question
from snes_bouss.cli.questions.stability import EXACT_MASS, add_verdict, describe_frequency, monitor_of
from snes_bouss.driver.solver import Solver
from snes_bouss.output import tables
from snes_bouss.output.plots.diagrams import draw_branch, draw_growth
from snes_bouss.output.solution import Solution
from snes_bouss.output.summary import strict
from snes_bouss.physics.registry import with_resolved_mesh
from snes_bouss.problem.problem import Problem
from snes_bouss.results import checks
from snes_bouss.support import options

_KINDS = {"hopf": "Hopf bifurcation", "fold": "fold", "branch": "branch point"}


class Branch(Question):
    """One mesh, fine enough for the higher end."""

    accepts, goes_on = ("stability",), False
    solver_options, purpose = EXACT_MASS, checks.STABILITY

    def __init__(self, read: options.Reader, problem: Problem) -> None:
        self._end = read.number("bouss_branch", 0.0, above=0)
        branch.check_rayleigh(problem, self._end)
        if problem.fluid is None and self._end > problem.coefficients().ra:
            problem = replace(problem, mesh=with_resolved_mesh(problem.at_rayleigh(self._end)).mesh)
        super().__init__(read, problem)

    def answer(self, job: Job, solver: Solver) -> Answer:
        answer, found = run_search(job, solver, job.solve(solver), partial(branch.branch, ra=self._end))
        si, last = solver.problem.fluid is not None, found.rows[-1]["ra"] if found.rows else None
        answer.lines += [f"Found a {describe(event, si)}" for event in found.bifurcations]
        if found.failure:
            answer.lines.append(f"The branch is unfinished. {found.failure} {extent(found)}")
        elif not found.reached:
            answer.lines.append(f"The branch turns back, and does not reach Ra = {self._end:.6g}. {extent(found)}")
        elif not found.bifurcations:
            answer.lines.append(f"No bifurcation lies on the branch. {extent(found)}")
        answer.summary |= {"bifurcations": found.bifurcations, "branch_reached": found.reached}
        if found.verdict:
            answer.lines.append(f"The state above is the last one found, at Ra = {last:.6g}.")
            answer.lines += what_was_varied(self.problem, found)
            add_verdict(answer, found.verdict)
        return answer


def run_search(
    job: Job, solver: Solver, first: Solution, search: Callable[..., branch.Branch]
) -> tuple[Answer, branch.Branch]:
    """Run the search from the solver's steady state, and save where it ends, also after a signal."""
    started = perf_counter()
    found = search(solver, monitor=monitor_of(job), solution=first)
    found.solution.seconds["continuation"] = perf_counter() - started
    answer = Answer(found.solution, not found.failure, summary={"branch": strict(found.rows)})
    answer.summary["branch_explanation"] = found.failure
    answer.summary["near_misses"] = found.near_misses
    answer.lines += [
        f"Note: near Ra = {ra:.4g} a mode comes close to growing, and the flow changes quickly. With more symmetry, in "
        "the problem or in its mesh, that would be a branch point."
        for ra in found.near_misses
    ]
    if found.rows:
        job.saver.save(solver)
        si = solver.problem.fluid is not None
        answer.table = tables.of_sweep(found.rows, "Ra", found.solution)
        answer.panels += [partial(draw_branch, rows=found.rows), partial(draw_growth, rows=found.rows, si=si)]
    return answer, found


def describe(event: branch.Row, si: bool) -> str:
    motion = f", with {describe_frequency(event['frequency'], si)}" if event["frequency"] else ""
    modes = f", where {event['modes']} modes cross together" if event["modes"] > 1 else ""
    where = f"Ra = {event['ra']:.6g}{' by the height' * si}"
    if event.get("temperature_difference"):
        where += f" (a temperature difference of {event['temperature_difference']:.4g} K)"
    elif si:
        where += f" ({event['gravity_factor']:.4g} times the gravity)"
    return f"{_KINDS[event['kind']]} at {where}{motion}{modes}."


def what_was_varied(stated: Problem, found: branch.Branch) -> list[str]:
    """In SI units, where Ra is no number of the user's."""
    if stated.fluid is None:
        return []
    factor = found.solution.problem.fluid.gravity / stated.fluid.gravity
    varied = f"  Gravity was varied: that state, with its heat flows, is for {factor:.4g} times the real gravity."
    if not branch.scales_with_heating(found.solution):
        return [
            varied
            + " With radiation, variable properties or further fields, no change of the heating does quite the same."
        ]
    return [
        varied,
        f"  The real gravity gives the same flow, with these properties of the fluid, at {factor:.4g} times all "
        "temperature differences, sources and heat flows.",
    ]


def extent(found: branch.Branch) -> str:
    return f"The search covered Ra = {found.searched[0]:.4g} to {found.searched[1]:.4g}." if found.rows else ""


QUESTION = Branch
