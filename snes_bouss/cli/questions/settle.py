"""-bouss_settle: the steady state if it is stable, and otherwise what it turns into."""

from functools import partial

from snes_bouss.analysis.settle import TOLERANCE, can_go_on, settle
from snes_bouss.analysis.settled import Settled
from snes_bouss.analysis.stability import require_slepc
from snes_bouss.analysis.time import FRAMES
from snes_bouss.cli import report
from snes_bouss.cli.answer import Answer
from snes_bouss.cli.job import Job
from snes_bouss.cli.questions.stability import add_verdict, monitor_of
from snes_bouss.cli.questions.time import InTime, headline
from snes_bouss.driver.solver import Solver
from snes_bouss.problem.problem import Problem
from snes_bouss.results import checks
from snes_bouss.support import options


class Settle(InTime):
    accepts, purpose = ("stability",), checks.STABILITY

    def __init__(self, read: options.Reader, problem: Problem) -> None:
        require_slepc()
        super().__init__(read, problem)
        self._tolerance = read.number("bouss_settle_tolerance", TOLERANCE, above=0)

    def answer(self, job: Job, solver: Solver) -> Answer:
        goes_on = can_go_on(job.notes) and job.notes.get("problem") == job.identity()
        settled = settle(
            solver,
            tolerance=self._tolerance,
            earlier=job.notes if goes_on else None,
            monitor=partial(self.watch, job),
            pvd=self.series_path(job),
            frames=self.frames or FRAMES,
            solve=job.solve,
            tell=monitor_of(job),
        )
        answer, run, steady = (
            Answer(settled.solution, settled.kind is not None),
            settled.evolution,
            settled.kind == "steady",
        )
        if settled.verdict:
            add_verdict(answer, settled.verdict)
        if run:
            job.saver.notes = None if steady else job.saver.notes
            job.saver.save(solver)
            self.add_run(job, answer, run, settled.since)
        if run and not steady:  # the modes are those of another state than the one shown
            answer.headline, answer.mode, answer.fields = headline(run), None, {}
        answer.lines += _lines(settled)
        answer.summary["settled"] = settled.summary()
        return answer


def _lines(settled: Settled) -> list[str]:
    seconds = " s" * (settled.solution.problem.fluid is not None)
    if settled.kind is None:
        told = settled.explanation == settled.solution.convergence.explanation
        return ["Not settled." + f" {settled.explanation}" * (not told)]
    if settled.kind == "steady":
        return [f"Settled: steady{', in another state than the one first found' * bool(settled.evolution)}."]
    kind = f"periodic, with period {settled.period:.5g}{seconds}" if settled.period else "irregular"
    lines = [f"Settled: {kind}. Mean heat flow into the domain, from time {settled.since:.6g}{seconds} on:"]
    width = max(map(len, settled.heat_flow), default=0)
    for name, heat in settled.heat.items():
        notes = f" +/- {settled.uncertainty[name]:.1e}, swing {settled.swing[name]:.4g}" if settled.swing[name] else ""
        conducted, radiated = settled.heat_flow[name], settled.heat_radiated.get(name, 0.0)
        carried = heat - conducted - radiated if settled.solution.heat_carried[name] else 0.0
        parts, balance = (conducted, radiated, carried), settled.solution.heat_balance
        lines.append(f"  {report.plain(name):<{width}} {report.heat_with_parts(sum(parts), parts, balance, notes)}")
    if settled.nusselt is not None:
        lines.append(f"Mean Nusselt number: {settled.nusselt:.6f}")
    return lines


QUESTION = Settle
