"""-bouss_time: the flow from rest or a restart, until a given time."""

import os
from functools import partial
from pathlib import Path
from time import perf_counter

from snes_bouss.analysis.course import Course
from snes_bouss.analysis.time import FRAMES, Evolution, evolve
from snes_bouss.cli import report
from snes_bouss.cli.answer import Answer
from snes_bouss.cli.job import Job
from snes_bouss.cli.questions.base import Question
from snes_bouss.driver.solver import Solver
from snes_bouss.output import files, tables
from snes_bouss.output.plots.diagrams import draw_series, draw_temperatures
from snes_bouss.problem.problem import Problem
from snes_bouss.results import checks
from snes_bouss.support import options
from snes_bouss.support.errors import InputError
from snes_bouss.support.parallel import on_root

_LINES = 20  # of progress in a run, and one more whenever this many seconds have passed:
_PATIENCE = 5.0


class InTime(Question):
    """What the questions that run in time share."""

    solver_options, goes_on = {"bouss_condense": "flow"}, False

    def __init__(self, read: options.Reader, problem: Problem) -> None:
        super().__init__(read, problem)
        self.frames, vtu = read.integer("bouss_frames", FRAMES), read.text("bouss_vtu")
        if vtu and vtu.lower().endswith(".pvd"):
            raise InputError(f"-bouss_vtu names the last state's file. Give {vtu[:-4]}.vtu, and {vtu} is written too.")
        if read.text("bouss_frames") and self.frames and not vtu:
            raise InputError("-bouss_frames needs -bouss_vtu, beside whose file the series is written.")
        self._due, self._last_line = -float("inf"), 0.0

    def series_path(self, job: Job) -> Path | None:
        vtu = job.outputs.vtu
        if not vtu or not self.frames or on_root(job.comm, lambda: files.is_stream(vtu)):
            return None
        path = Path(vtu).with_suffix(".pvd")
        for name, other in vars(job.outputs).items():
            if other and os.path.abspath(other) == os.path.abspath(path):
                raise InputError(f"The ParaView series would overwrite {path}, the file of -bouss_{name}.")
        return path

    def watch(self, job: Job, evolution: Evolution) -> None:
        """Show progress, write checkpoints and heed signals."""
        stepper, flows = evolution.stepper, evolution.series.heat
        if evolution.time >= self._due or perf_counter() > self._last_line + _PATIENCE:
            self._due, self._last_line = evolution.time + (stepper.end - evolution.start) / _LINES, perf_counter()
            largest = max((column[-1] for column in flows.values()), key=lambda flow: flow + 2 * abs(flow), default=0)
            job.progress(f"  time {evolution.time:<11.6g} step {stepper.steps:<6d} largest heat flow {largest:.7g}")
        job.saver.notes = lambda: evolution.notes() | {"problem": job.identity()}
        job.saver.heed(evolution.solver)
        job.saver.save_if_due(evolution.solver)

    def add_run(self, job: Job, answer: Answer, evolution: Evolution, since: float | None = None) -> None:
        si = self.problem.fluid is not None
        answer.drawable = True
        answer.summary |= evolution.summary()
        if not evolution.stepper.adapts:
            answer.lines.append(
                "Note: the steps were fixed, so nothing has judged their error. Halve -ts_dt, and compare."
            )
        if evolution.series.time:
            answer.panels.append(partial(draw_series, series=evolution.series, si=si, since=since))
            answer.table = tables.of_series(evolution.series, evolution.solution)
            if since is None and (si or self.problem.is_heated or job.probes):
                answer.panels.append(partial(draw_temperatures, table=answer.table))
        if evolution.frames and evolution.frames.failure:
            job.saver.failure = evolution.frames.failure


class Time(InTime):
    def __init__(self, read: options.Reader, problem: Problem) -> None:
        super().__init__(read, problem)
        self._end = read.number("bouss_time", 0.0, above=0)
        self._has_start = read.text("bouss_initial_temperature") is not None

    def expect(self, job: Job, solver: Solver) -> checks.Subject:
        goes_on = isinstance(job.notes, dict) and "time" in job.notes  # then the start lies behind the checkpoint
        if job.restart and self._has_start and not goes_on:
            raise InputError(
                "-bouss_initial_temperature and the steady state of -bouss_restart both give the start. Leave one out."
            )
        if job.restart:
            solver.load(job.restart, exact=True)
        return Course(solver).subject() if goes_on else Course(solver).begin()

    def answer(self, job: Job, solver: Solver) -> Answer:
        job.saver.defer_signals()
        evolution = evolve(
            solver,
            self._end,
            earlier=job.notes,
            monitor=partial(self.watch, job),
            pvd=self.series_path(job),
            frames=self.frames or FRAMES,
            probes=job.probes,
        )
        if evolution.series.time:
            job.saver.save(solver)
        answer = Answer(evolution.solution, evolution.converged, headline=headline(evolution))
        self.add_run(job, answer, evolution)
        if (peak := evolution.peak) and peak["temperature"] > evolution.solution.max_temperature:
            unit = report.degrees(evolution.solution)
            answer.headline = (
                f"{answer.headline}\nPeak: {peak['temperature']:.6g}{unit} at time {peak['time']:.6g}. At the end:"
            )
        return answer


def headline(evolution: Evolution) -> str:
    solution, steps = evolution.solution, evolution.stepper.steps
    time = f"time {evolution.time:.6g}{' s' * (solution.problem.fluid is not None)}"
    work = f"{steps:,} time step{'s' * (steps != 1)}, {solution.seconds['solve']:.2f} s"
    return f"Reached {time} in {work}" if solution.converged else f"Stopped at {time} after {work}."


QUESTION = Time
