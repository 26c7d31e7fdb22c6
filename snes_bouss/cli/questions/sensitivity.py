"""-bouss_sensitivity: what the answer depends on, and how much."""

from math import isnan
from time import perf_counter

from snes_bouss.analysis.sensitivity import Derivative, Sensitivity, sensitivity
from snes_bouss.cli import report
from snes_bouss.cli.answer import Answer
from snes_bouss.cli.job import Job
from snes_bouss.cli.questions.accuracy import Accuracy
from snes_bouss.driver.solver import Solver
from snes_bouss.output import tables

_NEGLIGIBLE = 1e-6  # of the greatest effect


class Sensitivities(Accuracy):
    accepts = ("accuracy",)

    def answer(self, job: Job, solver: Solver) -> Answer:
        answer = super().answer(job, solver)
        if not answer.answered:
            return answer
        job.heartbeat.doing("finding the sensitivities")
        started, found = perf_counter(), sensitivity(solver, answer.solution)
        answer.solution.seconds["sensitivity"] = perf_counter() - started
        answer.answered, answer.table = not found.failure, tables.of_sensitivity(found.derivatives, answer.solution)
        answer.summary |= {"sensitivity": found.summary(), "sensitivity_explanation": found.failure}
        answer.lines += _ranking(found, " K" * (solver.problem.fluid is not None))
        return answer


def _ranking(found: Sensitivity, kelvin: str) -> list[str]:
    if not found.derivatives:
        return [f"No sensitivities. {found.failure or 'No option states a number for the problem.'}"]
    names = [report.plain(f"-bouss_{each.option} {each.part}".strip()) for each in found.derivatives]
    width, lines = max(map(len, names)), []
    least = _NEGLIGIBLE * abs(found.derivatives[0].effect)

    def effect(each: Derivative) -> str:
        if isnan(each.effect):
            return "cannot change alone"
        return f"{each.effect:+.3g}{kelvin}" if abs(each.effect) > least else "0"

    for are_temperatures, change in ((False, "a number rises by 10%"), (True, f"a temperature rises by 1{kelvin}")):
        rows = [
            f"  {name:<{width}} {each.value:>11.5g}  {effect(each)}"
            for name, each in zip(names, found.derivatives, strict=True)
            if each.is_temperature == are_temperatures
        ]
        lines += [f"Change in the hottest temperature if {change}:", *rows] * bool(rows)
    return lines


QUESTION = Sensitivities
