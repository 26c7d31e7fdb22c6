"""What a flow turns into: a steady state, a cycle, or irregular motion with a mean."""

from collections.abc import Callable
from math import ceil, inf
from typing import Any

import numpy as np

from snes_bouss.analysis import averages
from snes_bouss.analysis.activity import Activity
from snes_bouss.analysis.course import Course
from snes_bouss.analysis.leap import leap
from snes_bouss.analysis.recurrence import PERIODS, Cycle, Recurrence
from snes_bouss.analysis.settled import Settled
from snes_bouss.analysis.stability import Verdict, require_slepc, stability
from snes_bouss.analysis.sweep import was_interrupted
from snes_bouss.analysis.time import FRAMES, Evolution, Monitor, check_frames, storing_heat
from snes_bouss.driver.properties import OFF_CENTRE
from snes_bouss.driver.solver import Solver
from snes_bouss.output.files import PathLike
from snes_bouss.output.frames import Frames
from snes_bouss.output.solution import Solution
from snes_bouss.support import options
from snes_bouss.support.arrays import Array
from snes_bouss.support.errors import InputError, Interrupted

TOLERANCE = 5e-3  # of an irregular flow's mean heat flows, over the largest
_MOST_STEPS = 20_000  # unless -ts_max_steps says otherwise
_DISTURBANCE = 0.03  # the fastest mode's greatest share of its field
_SEED, _NOISE = 0.1, 1e-3  # of that: every other mode, and random scalars, so that no symmetry can last
_LAP_STEPS = 40  # at least, in the period whose swing is measured
_NEAR, _SAME = 1e-2, 1e-5  # in the fields' norm: from a steady state that the flow is entering, or is in
_MOST_TRIES, _MOST_LEAPS = 12, 40
_AVERAGE_EVERY = 50  # steps
_TELL_EVERY = 6  # returns


def settle(
    solver: Solver,
    *,
    tolerance: float = TOLERANCE,
    earlier: Any = None,
    monitor: Monitor | None = None,
    pvd: PathLike | None = None,
    frames: int = FRAMES,
    solve: Callable[[Solver], Solution] = Solver.solve,
    tell: Callable[[str], None] = lambda _: None,
) -> Settled:
    """The solver's steady state if it is stable, and otherwise what it turns into. Collective.

    `earlier` are the notes of a checkpoint that a `monitor` wrote, to go on from. `pvd` names a ParaView series of one
    period. `solve` finds steady states. `tell` hears progress in words, or no words, and may raise Interrupted.
    """
    require_slepc()
    check_frames(solver, pvd, frames)
    if solver.problem.depends_on_time:
        raise InputError("A flow whose walls or sources depend on time has no steady state to leave. Use evolve.")
    if not 0 < tolerance < 1:
        raise InputError(f"The tolerance of the mean must lie between 0 and 1, not {tolerance:g}.")
    with storing_heat(solver) as exact:
        settled = _Settling(exact, tolerance, monitor, solve, tell).find(earlier, pvd, frames)
    if settled.evolution:
        settled.evolution.solver = solver
    return settled


def can_go_on(notes: Any) -> bool:
    """Whether a checkpoint's notes are those of a flow that was on its way to settling."""
    return isinstance(notes, dict) and "settling" in notes


class _Settling:
    """The run in time pauses whenever `_watch` has something to do, which it leaves in `_next`."""

    def __init__(
        self,
        solver: Solver,
        tolerance: float,
        monitor: Monitor | None,
        solve: Callable[[Solver], Solution],
        tell: Callable[[str], None],
    ) -> None:
        self._solver, self._tolerance, self._monitor, self._solve, self._tell = solver, tolerance, monitor, solve, tell
        self._verdict: Verdict | None = None
        self._judged: Array | None = None  # the steady state of that verdict
        self._growth_rate, self._skipped, self._leaps, self._tries = 0.0, 0, 0, 0
        self._next: Callable[[], Settled | None]
        with solver.options():
            self._most_steps = inf if options.Reader(solver.prefix).text("ts_max_steps") else _MOST_STEPS

    def find(self, earlier: Any, pvd: PathLike | None, frames: int) -> Settled:
        self._pvd, self._frames, earlier = pvd, frames, earlier if can_go_on(earlier) else None
        self._run = Evolution(self._solver, earlier=earlier)  # refuses bad options before anything is solved
        self._recurrence, self._activity = Recurrence(self._run.stepper.norm), Activity()
        if earlier:
            self._recall(earlier["settling"])
        elif settled := self._start():
            return settled
        self._run.more_notes, self._run.off_centre = self._notes, OFF_CENTRE  # so that a cycle keeps its properties
        while True:
            self._run.run(self._watch)
            if self._run.stepper.reason != "CONVERGED_USER":
                return self._give_up()
            try:
                if settled := self._next():
                    return settled
            except Interrupted as stop:
                return self._give_up(str(stop), "DIVERGED_USER")

    def _notes(self) -> dict[str, Any]:
        notes = {"growth_rate": self._growth_rate, "skipped": self._skipped, "activity": vars(self._activity)}
        return {"settling": notes}

    def _recall(self, notes: dict[str, Any]) -> None:
        self._growth_rate, self._skipped = notes["growth_rate"], notes["skipped"]
        self._activity = Activity(**notes["activity"])
        self._recurrence.turns = (self._activity.turns or [0.0])[-1]

    # Steady states

    def _start(self) -> Settled | None:
        solution = self._solve(self._solver)
        if solution.converged:
            self._judge(solution)
        if was_interrupted(solution) or (self._verdict and self._verdict.interrupted):
            why = self._verdict.failure if self._verdict else solution.convergence.explanation
            return Settled(None, solution, self._verdict, explanation=why)
        if self._verdict and self._verdict.stable:
            return self._steady(solution, None)
        if not solution.converged:
            self._solver.reset()
        self._disturb()
        return None

    def _judge(self, solution: Solution) -> Verdict:
        self._verdict, self._judged = stability(self._solver, self._tell, solution), self._solver.x.array_r.copy()
        return self._verdict

    def _disturb(self) -> None:
        """Mostly along the fastest mode, which is the one that would first stand out of any noise."""
        solver, verdict = self._solver, self._verdict
        modes, scalars = verdict.modes if verdict else [], solver.system.sizes | {"velocity": 0.0}
        change = _NOISE * solver.system.by_field(scalars)
        change[change > 0] *= np.random.default_rng(solver.comm.rank).uniform(-1, 1, np.count_nonzero(change))
        for index, mode in enumerate(modes):
            change += mode.vector.real * (_SEED if index else 1.0)
        solver.x.setArray(solver.x.array_r + _DISTURBANCE * change)
        self._growth_rate = max(modes[0].eigenvalue.real, 0) if modes else 0
        self._run.stepper.next_step, self._run.course = None, Course(solver)
        self._start_afresh()
        if verdict is None:
            self._run.course.begin()
            self._tell("No steady state was found. Following the flow from rest.")
        else:
            state = "unstable" if verdict.stable is False else "of unknown stability"
            self._tell(f"The steady state is {state}. Disturbing it, and following the flow.")

    def _start_afresh(self) -> None:
        self._recurrence.forget()
        self._activity = Activity()

    def _try_steady(self) -> Settled | None:
        solver, norm, self._tries = self._solver, self._run.stepper.norm, self._tries + 1
        if self._tries > _MOST_TRIES:
            return self._give_up("The flow keeps slowing down, but no stable steady state was found near it.")
        self._tell("The flow is slowing down. Looking for a steady state near it.")
        state, solution = solver.x.array_r.copy(), self._solve(solver)
        steady, verdict = solver.x.array_r.copy(), None
        distance = norm(steady - state) if solution.converged else inf
        if distance <= _NEAR:
            known = self._judged is not None and norm(steady - self._judged) <= _SAME
            verdict = self._verdict if known else self._judge(solution)
        if verdict and verdict.stable:
            return self._steady(solution, self._run)
        solver.x.setArray(state)
        if verdict and verdict.interrupted:
            raise Interrupted(verdict.failure)
        if was_interrupted(solution):
            raise Interrupted(solution.convergence.explanation)
        if verdict and distance <= _SAME:
            self._disturb()
        return None

    def _steady(self, solution: Solution, run: Evolution | None) -> Settled:
        if run:
            run.finish(True)
        none, radiated = dict.fromkeys(solution.heat_flow, 0.0), solution.heat_radiated
        means = dict(solution.heat_flow), dict(radiated) if solution.problem.radiates else {}
        settled = Settled("steady", solution, self._verdict, run, *means, none, dict(none))
        settled.periods_skipped, settled.heat = self._skipped, solution.heat
        return settled

    # The run in time

    def _watch(self, run: Evolution) -> bool:
        stepper, recurrence, activity = run.stepper, self._recurrence, self._activity
        crossed = recurrence.add(run.time, self._solver.x.array_r, stepper.rate)
        rate = stepper.norm.length(stepper.rate * stepper.norm.weights(stepper.norm.scales)) * stepper.time_scale
        activity.add(run.time, rate, recurrence.turns)
        if self._monitor:
            self._monitor(run)
        if crossed and recurrence.miss is not None:
            activity.misses.append((run.time, recurrence.miss))
            if len(activity.misses) % _TELL_EVERY == 0:
                self._tell(f"  The flow repeats itself to within {recurrence.miss:.2%} of its amplitude.")
        if crossed and (cycle := recurrence.cycle(self._growth_rate or inf)):
            self._next = lambda: self._periodic(cycle)
        elif crossed and self._leaps < _MOST_LEAPS and (landing := leap(recurrence)):
            self._next = lambda: self._leap(*landing)
        elif activity.has_slowed():
            self._next = self._try_steady
        elif stepper.steps % _AVERAGE_EVERY == 0 and activity.is_irregular() and self._mean_is_known():
            self._next = self._irregular
        elif stepper.steps >= self._most_steps:
            self._next = self._give_up
        else:
            return False
        return True

    def _leap(self, periods: int, state: Array) -> None:
        self._solver.x.setArray(state)
        self._skipped, self._leaps = self._skipped + periods, self._leaps + 1
        self._start_afresh()
        self._tell(f"  The oscillation changes slowly and predictably: skipping {periods} periods.")

    def _periodic(self, cycle: Cycle) -> Settled:
        """The mean is over the periods that agreed. One more, in short steps, gives the swing and checks the mean."""
        run, stepper, period = self._run, self._run.stepper, cycle.period
        frames = self._frames if self._pvd else 1
        stepper.longest_step = period / frames / ceil(_LAP_STEPS / frames)
        stepper.next_step = min(stepper.longest_step, stepper.next_step or inf)
        if self._pvd:
            run.frames = Frames(self._pvd, period / frames)
        start = run.time
        coarse = averages.evenly(*run.series.table(cycle.since - period), cycle.since, cycle.until, PERIODS).mean(
            axis=1
        )

        def on_state(run: Evolution) -> bool:
            if self._monitor:
                self._monitor(run)
            return run.time >= start + (1 - 1e-9) * period

        run.run(on_state)
        if stepper.reason != "CONVERGED_USER":
            return self._give_up()
        lap, mean = averages.evenly(*run.series.table(start), start, start + period)[0], coarse.mean(axis=0)
        # What creep there is goes on until the amplitude has relaxed.
        persistence = max(1.0, 1 / ((self._growth_rate or inf) * PERIODS * period))
        creep = np.abs(coarse[: PERIODS // 2].mean(axis=0) - coarse[PERIODS // 2 :].mean(axis=0)) * 2 * persistence
        uncertainty = creep + np.ptp(coarse, axis=0) / 2 + np.abs(lap.mean(axis=0) - mean)
        return self._end(
            "periodic", averages.Average(mean, uncertainty, np.ptp(lap, axis=0), True), cycle.since, period
        )

    def _average(self) -> averages.Average:
        return averages.average(*self._run.series.table(self._activity.times[0]), self._activity.since)

    def _mean_is_known(self) -> bool:
        average = self._average()
        largest, worst = np.abs(average.mean).max(initial=0), average.uncertainty.max(initial=0)
        if largest:
            self._tell(f"  The flow does not repeat itself. Its mean heat flows are known to {worst / largest:.2%}.")
        return average.is_stationary and worst <= self._tolerance * largest

    def _irregular(self) -> Settled:
        return self._end("irregular", self._average(), self._activity.since)

    def _give_up(self, why: str = "", reason: str = "") -> Settled:
        stepper = self._run.stepper
        limit = "-ts_max_time" if stepper.reason == "CONVERGED_TIME" else "-ts_max_steps"
        stepper.reason = reason or stepper.reason.replace("CONVERGED_USER", "CONVERGED_ITS")
        stepper.explanation = (why or stepper.explanation) or (
            f"The flow had not settled by time {stepper.time:.6g}, after {stepper.steps:,} steps. Raise {limit}."
        )
        if len(self._activity.times) < _AVERAGE_EVERY:
            return self._end(None, None, None)
        return self._end(None, self._average(), self._activity.since)

    def _end(
        self, kind: str | None, average: averages.Average | None, since: float | None, period: float | None = None
    ) -> Settled:
        run = self._run
        run.finish(kind is not None)
        settled = Settled(kind if run.converged else None, run.solution, self._verdict, run, period=period, since=since)
        settled.periods_skipped, settled.explanation = self._skipped, run.stepper.explanation
        if average and since is not None:
            times, columns = np.array(run.series.time), np.array(list(run.series.heat.values())).T
            means = averages.evenly(
                times, columns.reshape(len(times), -1), since, since + PERIODS * period if period else run.time
            )
            settled.heat = dict(zip(run.series.heat, means[0].mean(axis=0).tolist(), strict=True))
            settled.heat_flow, settled.heat_radiated = run.series.by_boundary(average.mean)
            settled.swing = run.series.by_boundary(average.swing)[0]
            if kind:  # of a flow that still changes, no error can be told
                settled.uncertainty = run.series.by_boundary(average.uncertainty)[0]
        return settled
