"""Following a flow in time."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from math import inf, isfinite
from numbers import Real
from time import perf_counter
from typing import Any

import numpy as np

from snes_bouss.analysis.course import Course
from snes_bouss.analysis.earlier import Earlier
from snes_bouss.analysis.flow_dynamics import twin_of
from snes_bouss.driver import start
from snes_bouss.driver.restart import Stored
from snes_bouss.driver.solver import Solver
from snes_bouss.driver.stepper import Stepper
from snes_bouss.forms.parameters import Parameters
from snes_bouss.output.files import PathLike, check_writable
from snes_bouss.output.frames import Frames
from snes_bouss.output.solution import Solution
from snes_bouss.output.summary import strict
from snes_bouss.physics.base import TEMPERATURE
from snes_bouss.problem.problem import is_crossed
from snes_bouss.results import checks
from snes_bouss.results.regions import by_region
from snes_bouss.results.series import TimeSeries
from snes_bouss.support import options
from snes_bouss.support.errors import InputError, Interrupted
from snes_bouss.support.parallel import anywhere, global_range, on_root

FRAMES = 50
_CHECKS = 10  # states of a run. None is at its very start, where no mesh resolves a sudden change of a wall
Monitor = Callable[["Evolution"], object]


class Evolution:
    """A run in time, so far: the `solution` at `time`, and the `series` of heat flows that led to it.

    `earlier` is a run to go on from, or the notes of its checkpoint. Any other notes start the clock at 0, and
    -ts_init_time starts it anew at that time.
    """

    def __init__(self, solver: Solver, end: float = inf, earlier: Any = None) -> None:
        notes = earlier.notes() if isinstance(earlier, Evolution) else earlier
        before = notes["time"] if isinstance(notes, dict) and isinstance(notes.get("time"), dict) else {}
        with solver.options():
            read = options.Reader(solver.prefix)
            anew, limit = read.optional_number("ts_init_time"), read.number("ts_max_time", end, above=0)
        if limit != end and isfinite(end):
            raise InputError(f"-ts_max_time {limit:g} contradicts the end time {end:g}. Leave it out.")
        if anew is not None:
            before = {}
        self.start = float(before.get("now", anew or 0.0))
        if limit < self.start:
            remedy = "Give a later end, or start the clock anew with -ts_init_time 0."
            raise InputError(f"The run would end at time {limit:g}, before its start at {self.start:g}. {remedy}")
        solver.free_levels()
        self.course = Course(solver, before.get("allowed"))
        self._earlier, self._checked = Earlier(before.get("warnings", {})), self.start
        if "allowed" not in before:  # a run that goes on keeps the properties that it had
            self._earlier.note(checks.of_problem(self.course.begin(self.start)))
        self.solver, self.stepper = solver, Stepper(solver, self.start, limit, before.get("step"))
        openings = [placed.name for placed in solver.system.equations.placement.walls if is_crossed(placed.wall)]
        self.series = TimeSeries.from_notes(before.get("series", {}), openings)
        self.frames: Frames | None = None
        self.probes: Any = ()  # the points whose fields the series records
        self.more_notes: Callable[[], dict[str, Any]] = dict  # of an analysis that this run is part of
        self.off_centre = 0.0  # the share of the fluid's range by which its properties may lag behind the middle
        self.check_every = inf  # the time between the states that are checked on the way
        self._solution: Solution | None = None
        self.earlier_frames, self._seconds = before.get("frames", []), 0.0

    @property
    def time(self) -> float:
        return self.stepper.time

    @property
    def solution(self) -> Solution:
        """Its heat flows include what is being stored. Collective."""
        self._solution = self._solution or self.stepper.solution()
        return self._solution

    @property
    def converged(self) -> bool:
        """Whether the run reached its end."""
        return self.solution.converged

    def run(self, monitor: Monitor) -> None:
        """Step on until the end, or until `monitor`, which sees each state, returns true or raises Interrupted."""
        started, system = perf_counter(), self.solver.system
        better: float | None = None  # the run pauses to take the fluid's properties at this temperature
        fault = ""

        def on_state() -> object:
            nonlocal better, fault
            if better is not None:  # this state was seen before the pause
                better = None
                return False
            self._record()
            if monitor(self):
                return True
            if fault := self.course.fault(self.course.fluid_range):
                raise Interrupted(f"{fault} The run stops there, at time {self.time:.6g}.")
            better = self.course.better_properties(self.off_centre) if self.time < self.stepper.end else None
            return better is not None

        self.stepper.run(on_state)
        while better is not None and self.stepper.reason == "CONVERGED_USER":
            system.restate(self.solver.problem, better)
            self.stepper.run(on_state)
        if fault:
            self.stepper.reason = "DIVERGED_FUNCTION_DOMAIN"
        self._seconds += perf_counter() - started

    def _record(self) -> None:
        self._solution, heat = None, self.stepper.wall_heat()
        self.course.arrive(self.time)
        radiated = heat.by_boundary(heat.radiated) if self.solver.problem.radiates else {}
        self.series.add(self.time, heat.by_boundary(heat.conducted), radiated, heat.by_boundary(heat.total))
        equations, nodes = self.solver.system.equations, self.solver.system.state(self.solver.x).nodes[TEMPERATURE]
        regions = by_region(equations, nodes[equations.spaces[TEMPERATURE].cell_nodes, 0], heat.generated)
        self.series.add_state(
            global_range(equations.comm, nodes)[1],
            {name: each["mean_temperature"] for name, each in regions.items()},
            self.solution.probe(self.probes).rows() if len(self.probes) else [],
        )
        if self._checked + self.check_every <= self.time < self.stepper.end:
            self._checked = self.time
            found = self._concluded()
            self._earlier.note(found.failed_checks, f"At time {self.time:.4g}: ", found.regime.temperature_difference)
        if self.frames and self.frames.is_due(self.time):
            self.frames.add(self.solution, self.time)

    def _concluded(self) -> Solution:
        rate = self.solver.x.duplicate()
        try:
            rate.setArray(self.stepper.rate)
            at = Parameters(time=self.time)
            return self.solver.conclude(checks.IN_TIME, at=at, rate=rate, allowed=self.course.allowed)
        finally:
            rate.destroy()

    def finish(self, converged: bool) -> None:
        """Make `solution` tell how the run went."""
        self._solution = solution = self._concluded()
        self._earlier.add_to(solution)
        self.stepper.report(solution, converged)
        solution.options = self.stepper.listing()
        solution.seconds["solve"] = self._seconds
        if self.frames:
            self.frames.add(solution, self.time)
            solution.warnings.extend(filter(None, [self.frames.failure]))
        if _zigzags(self.series):
            solution.warnings.append(
                "The heat flows zigzag from step to step, so they are not accurate. Take shorter steps, or a scheme "
                "that damps what it cannot resolve, as the default does."
            )

    def notes(self) -> dict[str, Any]:
        """What a checkpoint needs, beside the fields, to go on from here."""
        frames = self.frames.written if self.frames else []
        series = strict(vars(self.series))
        own = {"now": self.time, "step": self.stepper.next_step, "series": series, "frames": frames}
        own |= {"allowed": strict(self.course.allowed), "warnings": dict(self._earlier.warnings)}
        return {"time": own, **self.more_notes()}

    def save(self, path: PathLike) -> bool:
        """Write a checkpoint, from a monitor too. Collective."""
        return self.solver.save(path, self.notes())

    def summary(self) -> dict[str, Any]:
        """The keys that a run in time adds to the summary."""
        series = {name: values for name, values in strict(vars(self.series)).items() if values or name == "time"}
        steps = {"taken": self.stepper.steps, "rejected": self.stepper.rejections}
        return {"time": self.time, "time_steps": steps, "time_series": series, "peak": self.peak}

    @property
    def peak(self) -> dict[str, float] | None:
        """The highest temperature so far, less what a coarse mesh puts beyond the bounds, and its time."""
        hottest = np.minimum(np.array(self.series.max_temperature, float), self.course.allowed[1])
        if not np.isfinite(hottest).any():
            return None
        return {"temperature": float(np.nanmax(hottest)), "time": self.series.time[np.nanargmax(hottest)]}


def evolve(
    solver: Solver,
    end: float,
    *,
    earlier: Any = None,
    monitor: Monitor | None = None,
    pvd: PathLike | None = None,
    frames: int = FRAMES,
    probes: Any = (),
) -> Evolution:
    """Move the solver's state on in time until `end`. Not getting there is no error: look at `converged`. Collective.

    The run starts at time 0, or where `earlier` ended: an Evolution, or the notes that `solver.load` returned.
    `monitor(evolution)` is called on all ranks, at the start and after each step. `pvd` names a ParaView series,
    and `probes` are points whose fields the time series is to record.
    """
    if not isinstance(end, Real) or not 0 < end < inf:
        raise InputError(f"The end time must be a positive number, not {end!r}.")
    check_frames(solver, pvd, frames)

    def watch(evolution: Evolution) -> None:
        if monitor:
            monitor(evolution)

    with storing_heat(solver) as exact:
        if isinstance(earlier, Evolution):
            _take_state(exact, earlier.solution)
        elif not (isinstance(earlier, dict) and "time" in earlier):
            nodes = start.with_regions(exact.system.equations, exact.system.state(exact.x).nodes[TEMPERATURE])
            exact.system.spaces.layout.insert(exact.x, {TEMPERATURE: nodes})
        evolution = Evolution(exact, float(end), earlier)
        first = (evolution.series.time or [evolution.start])[0]
        evolution.check_every, evolution.probes = (end - first) / _CHECKS, probes
        if pvd:
            evolution.frames = Frames(pvd, (end - first) / frames or end, evolution.earlier_frames)
        evolution.run(watch)
        stepper = evolution.stepper
        if stepper.reason == "CONVERGED_ITS":
            stepper.explanation = f"-ts_max_steps ended the run at time {stepper.time:.6g}, short of {end:.6g}."
        evolution.finish(stepper.reason == "CONVERGED_TIME")
    evolution.solver = solver
    return evolution


def check_frames(solver: Solver, pvd: PathLike | None, frames: int) -> None:
    if frames < 1:
        raise InputError(f"A ParaView series needs at least 1 frame, not {frames}.")
    if pvd:
        on_root(solver.comm, lambda: check_writable(pvd))


@contextmanager
def storing_heat(solver: Solver) -> Iterator[Solver]:
    """The solver, or a twin if it condenses temperatures, which then could store no heat. It gets the twin's state."""
    if not solver.system.spaces.eliminated:
        yield solver
        return
    with options.overrides({solver.prefix + "bouss_condense": "flow"}):
        twin = twin_of(solver, start := solver.evaluate())
    with twin:
        twin.start_warnings = solver.start_warnings
        _take_state(twin, start)
        low, high = global_range(solver.comm, solver.x.array_r[solver.system.spaces.layout.owned["temperature"]])
        if low == high:  # from rest: a source has not yet warmed the insides of the cells
            twin.x.array[twin.system.spaces.layout.owned["temperature"]] = low
        elif solver.stored and _holds(solver, solver.stored):  # a checkpoint may know the insides of the cells
            twin.adopt(solver.stored, exact=True)
        yield twin
        _take_state(solver, twin.evaluate())


def _holds(solver: Solver, stored: Stored) -> bool:
    """Whether the solver's state is still the one that it loaded."""
    state = solver.x.array_r.copy()
    solver.adopt(stored, exact=True)
    has_changed = anywhere(solver.comm, ~np.isclose(state, solver.x.array_r, rtol=1e-12, atol=0))
    solver.x.setArray(state)
    return not has_changed


def _take_state(solver: Solver, solution: Solution) -> None:
    """Unlike `start_from`, it neither rescales the velocity nor sets the walls back to time 0."""
    if solution.coefficients.temperature != solver.system.coefficients.temperature:
        solver.system.restate(solver.problem, solution.coefficients.temperature)
    temperature = solution.state.temperature + solution.problem.zero - solver.problem.zero
    solution.state.changed(temperature=temperature).write(solver.system.spaces, solver.x)


def _zigzags(series: TimeSeries) -> bool:
    """Whether the last heat flows go up and down by turns, by over a thousandth, as Crank-Nicolson's may."""
    if len(series.time) < 8:
        return False
    values = series.table(series.time[-8])[1]
    changes = np.diff(values, n=2, axis=0)
    large = np.abs(changes).min(axis=0) > 4e-3 * np.abs(values).max(initial=0)
    return bool((large & (changes[1:] * changes[:-1] < 0).all(axis=0)).any())
