"""-bouss_vary: any other question, for each of several values of one option."""

import re
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import replace
from functools import partial
from typing import Any

from snes_bouss.analysis import sweep
from snes_bouss.cli import report, table
from snes_bouss.cli.answer import Answer
from snes_bouss.cli.job import Job
from snes_bouss.cli.problem import read_problem
from snes_bouss.cli.questions.base import Question
from snes_bouss.driver.conclusion import OutsideTheLaws
from snes_bouss.driver.solver import Solver
from snes_bouss.output import tables
from snes_bouss.output.plots.diagrams import draw_variation
from snes_bouss.output.solution import Solution
from snes_bouss.physics.registry import with_resolved_mesh
from snes_bouss.problem.problem import Problem
from snes_bouss.results import checks
from snes_bouss.support import options
from snes_bouss.support.errors import InputError

_FORM = "-bouss_vary takes an option's name and its values, as in region_chip_power=1,2,5"
_KEPT = ("stability", "sensitivity", "critical", "settled", "time", "peak")  # of each value's summary


class Vary(Question):
    """Steady states start each from the last. Rows that a checkpoint of the same problem holds are kept."""

    one_rayleigh = False

    def __init__(self, read: options.Reader, question_of: Callable[[options.Reader, Problem], Question]) -> None:
        self._name, self._values, self._texts = _read(read)
        if read.text("bouss_sweep"):
            raise InputError("-bouss_vary and -bouss_sweep contradict each other. Leave one of them out.")
        self._questions = []
        for index, value in enumerate(self._values):
            try:
                with self._stated(index):
                    self._questions.append(question_of(read, read_problem(read)))
            except InputError as error:
                raise InputError(f"At {self._name} = {value:g}: {error}") from None
        first = self._questions[0]
        self.problem, self.solver_options, self.purpose = first.problem, first.solver_options, first.purpose
        if read.text("bouss_restart") and not first.goes_on:
            raise InputError("With -bouss_vary, only steady states can restart. Leave out -bouss_restart.")

    @contextmanager
    def _stated(self, index: int) -> Iterator[None]:
        with options.overrides({f"bouss_{self._name.partition(':')[0]}": self._texts[index]}):
            yield

    @contextmanager
    def at_first(self) -> Iterator[None]:
        with self._stated(0):
            yield

    def expect(self, job: Job, solver: Solver) -> checks.Subject:
        return self._questions[0].expect(job, solver)

    def answer(self, job: Job, solver: Solver) -> Answer:
        identity, notes = job.identity(), job.notes
        rows = notes.get("vary", []) if isinstance(notes, dict) and notes.get("problem") == identity else []
        rows = rows[: min([len(self._values) - 1, *(k for k, row in enumerate(rows) if not row["answered"])])]
        answer, refusal, self._solver = None, None, solver
        self._last: Solution | None = None  # the latest, if it converged
        with ExitStack() as self._own:
            for index in range(len(rows), len(self._values)):
                job.say(f"{report.plain(self._name)} = {self._values[index]:g}")
                job.saver.notes = {"problem": identity, "vary": rows}
                try:
                    with self._stated(index):
                        answer = self._answer_one(job, index)
                    rows.append(self._row(index, answer))
                except InputError as error:  # this value has no answer, but the others may
                    refusal, self._last = refusal or error, None
                    rows.append({"value": self._values[index], "converged": False, "answered": False})
                    rows[-1] |= {"reason": "REFUSED", "explanation": str(error), "max_temperature": None, "heat": {}}
                    continue
                if sweep.was_interrupted(answer.solution):
                    break
                if self._questions[index].goes_on:
                    job.save(self._solver, answer.solution)
        if answer is None:
            raise refusal or InputError(_FORM)
        return self._gathered(answer, rows)

    def _answer_one(self, job: Job, index: int) -> Answer:
        question = self._questions[index]
        if index:
            self._move_to(job, question)
        try:
            answer = question.answer(job, self._solver)
        except OutsideTheLaws as fault:
            answer = Answer(fault.solution, False, outcome="No answer.")
        self._last = answer.solution if answer.solution.converged else None
        return answer

    def _move_to(self, job: Job, question: Question) -> None:
        """The same solver serves if only the problem's numbers differ."""
        solver, problem, last = self._solver, question.problem, self._last
        wanted, has = with_resolved_mesh(problem).mesh, solver.system.problem.mesh
        goes_on = question.goes_on and "initial_" not in self._name
        if goes_on and table.setting_of(f"bouss_{self._name.partition(':')[0]}") and wanted == has:
            with suppress(InputError):  # such as for a resistance that is no longer 0
                solver.update(problem)
                return solver.reset() if last is None and not solver.stored else None
        new = Solver(problem, question.solver_options, comm=job.comm)
        self._own.close()
        self._solver = self._own.enter_context(new)
        if goes_on and last is not None and (wanted.scale, wanted.height) == (has.scale, has.height):
            new.start_from(last)
        job.introduce(self._solver, question.expect(job, self._solver))

    def _row(self, index: int, answer: Answer) -> sweep.Row:
        solution: Solution = answer.solution
        row = sweep.row(solution.problem, solution) | {"value": self._values[index], "answered": answer.answered}
        row["explanation"] = solution.convergence.explanation
        return row | {name: answer.summary[name] for name in _KEPT if name in answer.summary}

    def _gathered(self, last: Answer, rows: list[sweep.Row]) -> Answer:
        said = list(last.solution.warnings)
        earlier = [(row["value"], text) for row in rows for text in row.get("warnings", []) if text not in said]
        last.solution.warn("earlier_rows", [f"At {self._name} = {value:g}: {text}" for value, text in earlier])
        lines = [f"At {self._name} = {row['value']:g}: {row['explanation']}" for row in rows if not row["converged"]]
        converged = len(rows) == len(self._values) and all(row["converged"] for row in rows)
        found = tables.of_sweep(rows, self._name, last.solution)
        summary: dict[str, Any] = {"sweep": rows, "varied": self._name, "converged": converged}
        return replace(
            last,
            answered=converged and all(row["answered"] for row in rows),
            lines=[*last.lines, report.columns(found), *lines],
            summary=last.summary | summary,
            panels=[*last.panels, partial(draw_variation, table=found)],
            table=found,
        )


def _read(read: options.Reader) -> tuple[str, list[float], list[str]]:
    """The name, the values, and the option's text for each. NAME:K stands for number K of an option's list."""
    match = re.fullmatch(r"\s*-?(?:bouss_)?([^=:]+?)(?::(\d+))?\s*=(.*)", (read.text("bouss_vary") or "").lower())
    if not match:
        raise InputError(f"{_FORM}.")
    option, place = f"bouss_{match[1]}", int(match[2] or 0)
    table.refuse_unknown([option])
    if not (shown := table.numbers_of(option)):
        raise InputError(f"{_FORM}; but -{option} takes no number that bears on the answer.")
    with options.overrides({"bouss_vary": match[3].replace(" ", "") or "none"}):
        values = read.numbers("bouss_vary") or []
    if not place:
        if "," in shown.partition("[")[0]:
            raise InputError(f"-{option} takes {shown}. Say which number -bouss_vary is to change: {match[1]}:1=...")
        return match[1], values, list(map(repr, values))
    parts = re.split(r",(?![^()]*\))", read.text(option) or "")
    if not (read.text(option) and place <= len(parts)):
        raise InputError(f"-bouss_vary {match[1]}:{place} needs -{option} with at least {place} numbers.")
    return f"{match[1]}:{place}", values, [",".join([*parts[: place - 1], repr(v), *parts[place:]]) for v in values]
