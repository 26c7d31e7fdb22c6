"""-bouss_stability: whether the steady state is stable."""

from functools import partial
from math import pi
from time import perf_counter

from snes_bouss.analysis.stability import Monitor, Verdict, require_slepc, stability
from snes_bouss.cli.answer import Answer
from snes_bouss.cli.job import Job
from snes_bouss.cli.questions.accuracy import Accuracy
from snes_bouss.driver.solver import Solver
from snes_bouss.output.plots.diagrams import draw_spectrum
from snes_bouss.output.solution import Solution
from snes_bouss.problem.problem import Problem
from snes_bouss.results import checks
from snes_bouss.support import options

EXACT_MASS = {"bouss_condense": "flow"}  # which spares the analysis a twin solver
_MARGINAL = 3e-3  # a growth rate below this share of the frequency can change its sign with the mesh
_LISTED = 6


class Stability(Accuracy):
    accepts = ("accuracy",)
    solver_options, purpose = EXACT_MASS, checks.STABILITY

    def __init__(self, read: options.Reader, problem: Problem) -> None:
        require_slepc()
        super().__init__(read, problem)

    def answer(self, job: Job, solver: Solver) -> Answer:
        return examine(job, solver, self.solve(job, solver))[0]


def examine(job: Job, solver: Solver, solution: Solution) -> tuple[Answer, Verdict]:
    """Judge the solution, with progress shown and signals heeded."""
    started = perf_counter()
    verdict = stability(solver, monitor_of(job), solution)
    solution.seconds["stability"] = perf_counter() - started
    answer = Answer(solution, verdict.stable is not None)
    add_verdict(answer, verdict)
    return answer, verdict


def monitor_of(job: Job) -> Monitor:
    job.saver.defer_signals()

    def monitor(text: str) -> None:
        if text:
            job.progress(text)
        job.saver.heed()

    return monitor


def add_verdict(answer: Answer, verdict: Verdict) -> None:
    answer.lines += _lines(verdict, answer.solution.problem.fluid is not None)
    answer.summary["stability"] = verdict.summary()
    add_modes(answer, verdict)


def add_modes(answer: Answer, verdict: Verdict, at_crossing: bool = False) -> None:
    """To the VTU file and the plot."""
    si = answer.solution.problem.fluid is not None
    answer.fields |= verdict.shapes
    if verdict.modes:
        answer.mode = verdict.shapes["mode"]
        answer.panels.append(partial(draw_spectrum, spectrum=verdict, si=si, at_crossing=at_crossing))


def describe_frequency(frequency: float, si: bool) -> str:
    return f"frequency {frequency:.6g}{' rad/s' * si} (period {2 * pi / frequency:.5g}{' s' * si})"


def _lines(verdict: Verdict, si: bool) -> list[str]:
    if verdict.stable is None:
        return [f"Stability: undecided. {verdict.failure}"]
    leading, count = verdict.eigenvalues[0], len(verdict.growing)
    motion = describe_frequency(leading.imag, si) if leading.imag else "no oscillation"
    growing = "" if count < 2 else f" At least {count} modes grow."
    listed = [f"{v.real:.5g} +/- {v.imag:.5g}i" if v.imag else f"{v.real:.5g}" for v in verdict.eigenvalues[:_LISTED]]
    lines = [
        f"Stability: {'stable' if verdict.stable else 'unstable'}. The leading mode has growth rate "
        f"{leading.real:.5g}{' 1/s' * si} and {motion}.{growing}",
        f"  Rightmost eigenvalues: {', '.join(listed)}",
        f"  Frequencies covered: 0 to {verdict.frequencies_covered:.3g}{' rad/s' * si}.",
    ]
    if verdict.neutral:
        lines.append(f"  Neutral modes, which only shift or drift the flow and do not count: {len(verdict.neutral)}.")
    if abs(leading.real) < _MARGINAL * leading.imag:
        lines.append("  So near the onset, the mesh can decide the sign. -bouss_refine 1 checks it.")
    return lines + [f"  {verdict.left_out}"] * bool(verdict.left_out)


QUESTION = Stability
