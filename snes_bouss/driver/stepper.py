"""Stepping a solver's state through time with PETSc's TS."""

from bisect import bisect
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from math import inf, isfinite

import numpy as np
from petsc4py import PETSc

from snes_bouss.driver.solver import Solver
from snes_bouss.driver.step_control import ErrorBudget, FieldNorm, steadied
from snes_bouss.driver.time_options import WITHHELD, TimeOptions, completed
from snes_bouss.driver.transient import Transient
from snes_bouss.equations import transfer
from snes_bouss.forms.parameters import Parameters
from snes_bouss.output.solution import Solution
from snes_bouss.results.heat import WallHeat
from snes_bouss.solvers.nonlinear.base import python_context
from snes_bouss.solvers.nonlinear.continuation import Continuation
from snes_bouss.support import compat, options
from snes_bouss.support.arrays import Array
from snes_bouss.support.errors import InputError, Interrupted
from snes_bouss.support.events import staged

Reason = PETSc.TS.ConvergedReason
_ENDING_ON_A_STAGE = ("arkimex", "dirk", "bdf", "beuler")
_AT_A_JUMP = "at a jump"  # the steps start afresh there
_INSTANT = 1e-6  # in time scales: a step that changes nothing but what must jump
_MOST_INSTANTS = 100  # steps of the least length in a row, which PETSc accepts whatever their error
_FIXED_STRICTNESS = 1e3  # with fixed steps no tolerance is known, so the stages are solved this much more closely
# A gas's velocity follows the rate of its temperature, which magnifies what a stage leaves, the more the shorter the
# step. So its stages are solved this much more closely, and its instants are this much longer.
_FOR_A_GAS = 100.0
# A jump in the velocity takes a huge pressure, which misleads methods that measure their steps.
_FOR_JUMPS = {"snes_type": "python", "snes_python_type": "snes_bouss.Chord", "snes_paper_rules": "false"}
_FOR_JUMPS |= {"snes_atol": "1e-11", "snes_rtol": "0", "snes_max_it": "30", "snes_npc_side": "right"}


class Stepper:
    """Moves `solver.x` on from `time`, to `end` at the latest. The solver must not condense the temperature.

    After each step `time`, `rate` (dx/dt, this rank's entries) and `next_step` belong to the state in `solver.x`.
    `reason` is PETSc's name for why `run` ended, and `explanation` says what went wrong, if anything did. Collective.
    """

    def __init__(self, solver: Solver, time: float, end: float = inf, first_step: float | None = None) -> None:
        self.solver, self.time, self.end = solver, time, end
        self.norm = FieldNorm(solver)
        self.rate: Array = np.zeros(solver.x.getLocalSize())
        self.steps = self.rejections = self.iterations = self.linear_iterations = 0
        self.reason, self.explanation, self.history = "ITERATING", "", [inf]
        self.longest_step = inf  # may be changed during a run
        self.time_scale = solver.system.time_scale()
        compresses = solver.system.equations.flow.compresses
        self._instant = max(
            _INSTANT * (_FOR_A_GAS if compresses else 1) * min(self.time_scale, end - time or inf), 1e-10 * abs(time)
        )
        with self._options():
            self._given = given = TimeOptions(solver.prefix, time, end, 1e-3 * self._instant)
        self._jumps, stops = _moments(solver, time, end)
        self._stops = sorted({*given.stops, *stops, *(before for before, _ in self._jumps)})
        self.next_step = given.step or first_step
        if not given.adapts and not self.next_step:
            raise InputError("-ts_adapt_type none keeps the first step. Give its length with -ts_dt.")
        self._fixed_step = None if given.adapts else self.next_step
        self._budget = ErrorBudget(self.norm, given.rtol, given.atol)
        self._strictness = _FIXED_STRICTNESS if not given.adapts else _FOR_A_GAS if compresses else 1.0

    @contextmanager
    def _options(self) -> Iterator[None]:
        """The user's, over time.opts, over the solver's defaults."""
        solver, stages = self.solver, {}
        defaults: options.Options = {}
        given = {name.lower(): value for name, value in options.as_text(solver.given_options).items()}
        given |= options.listed(solver.prefix)
        chosen = completed(given)
        if isinstance(python_context(solver.snes), Continuation):  # auto is for steady states
            is_linear = chosen["ts_type"] == "rosw"
            stages = {"snes_type": "ksponly"} if is_linear else {"snes_python_type": "snes_bouss.Chord"}
            defaults |= {"snes_max_it": "20", "snes_rtol": "0"}
        if solver.comm.size == 1 and solver.system.mesh.dim == 2:  # PETSc's LU solves several times faster than MUMPS
            defaults |= {"pc_factor_mat_solver_type": "petsc", "pc_factor_zeropivot": "1e-300"}
        chosen |= {name: value for name, value in defaults.items() if name not in given} | stages
        with solver.options(), options.overrides(options.prefixed(solver.prefix, chosen)):
            yield

    @property
    def adapts(self) -> bool:
        return self._given.adapts

    def solution(self) -> Solution:
        """The present state. Its heat flows include what is being stored."""
        with _vector(self.solver.x, self.rate) as rate:
            return self.solver.evaluate(at=Parameters(time=self.time), rate=rate)

    def wall_heat(self) -> WallHeat:
        with _vector(self.solver.x, self.rate) as rate:
            return self.solver.wall_heat(at=Parameters(time=self.time), rate=rate)

    def listing(self) -> options.Options:
        """Every option in force, without the prefix."""
        with self._options():
            return options.under(self.solver.prefix)

    def report(self, solution: Solution, converged: bool) -> None:
        """Put the work of all runs so far, and how the last ended, into a solution."""
        solution.convergence = replace(
            solution.convergence,
            converged=converged,
            reason=self.reason,
            iterations=self.iterations,
            linear_iterations=self.linear_iterations,
            history=self.history,
            residual=self.history[-1],
            explanation=self.explanation,
        )

    def run(self, on_state: Callable[[], object]) -> None:
        """Step from `solver.x`, which may have been changed since the last run.

        `on_state` is called at the start and after each step. It ends the run by returning true or raising Interrupted.
        """
        self.reason, self.explanation = "ITERATING", ""
        with staged("Bouss time"), self._options():
            while self._make_consistent() and not self._visit(on_state):
                if self.time < self.end:
                    self._march(on_state)
                else:
                    self.reason = "CONVERGED_TIME"
                if self.reason != _AT_A_JUMP:
                    break
                self.reason, self.next_step = "ITERATING", self._fixed_step

    def _visit(self, on_state: Callable[[], object]) -> bool:
        """Whether the run ends here."""
        try:
            if on_state():
                self.reason = "CONVERGED_USER"
        except Interrupted as stop:
            self.reason, self.explanation = "DIVERGED_USER", str(stop)
        return self.reason != "ITERATING"

    @contextmanager
    def _transient(self) -> Iterator[Transient]:
        transient = Transient(self.solver, self.norm, self._budget)
        try:
            transient.ts.setTime(self.time)
            transient.ts.setErrorIfStepFails(False)
            yield transient
        finally:
            self.iterations += transient.ts.getSNESIterations()
            self.rejections += transient.ts.getStepRejections()
            self.linear_iterations += transient.linear_iterations
            self.history = transient.history or self.history
            transient.destroy()

    def _make_consistent(self) -> bool:
        """Let the walls take their values and the velocity lose its divergence, and find the pressure and the rate.

        Two implicit Euler steps of an instant do so: the first jumps, and the second shows the rate.
        """
        instant = self._pass_jumps()
        equations = self.solver.system.equations
        if equations.flow.compresses:  # a jump in the density within the step would take an endless speed
            transfer.set_walls(self.solver.x, equations, equations.spaces.scalars, self.time)
        self.norm.fit(self.solver.x.array_r)
        self._budget.set(0.0, _FIXED_STRICTNESS, self._instant)
        states = []
        with options.overrides(options.prefixed(self.solver.prefix, _FOR_JUMPS)), self._transient() as euler:
            ts = euler.ts
            ts.setType("beuler")
            ts.setMaxSteps(3)
            ts.setExactFinalTime(PETSc.TS.ExactFinalTime.STEPOVER)
            euler.snes.setFromOptions()
            for _ in range(2):
                ts.setTimeStep(instant)
                ts.step()
                if ts.getConvergedReason() < 0:
                    self._explain_failure(euler)
                    return False
                states.append(euler.x.array_r.copy())
        moves = self.norm.sizes > 0  # all but the pressure
        self.rate = (states[1] - states[0]) / instant * moves
        self.solver.x.setArray(states[1] - 2 * instant * self.rate)
        self.norm.fit(self.solver.x.array_r)
        return True

    def _pass_jumps(self) -> float:
        """Move the clock past a formula's jump that is at hand. Returns an instant that ends well before the next."""
        while self._jumps and self._jumps[0][0] <= self.time + 1e-3 * self._instant:
            self.time = max(self.time, self._jumps.pop(0)[1])
            self.time = self.end if self.end - self.time < 1e-3 * self._instant else self.time
        return min(self._instant, 1e-2 * (self._jumps[0][0] - self.time)) if self._jumps else self._instant

    def _march(self, on_state: Callable[[], object]) -> None:
        speed = self.norm(self.rate)
        first = self._fixed_step or self.next_step or min(0.01 * self.time_scale, 0.02 / speed if speed else inf)
        first = min(first, self.end - self.time, self.longest_step, self._given.most if self._given.adapts else inf)
        first = self._fitted(first)
        with self._transient() as transient, _vector(self.solver.x, 1e30 * self.norm.scales) as allowed:
            ts, self._recent, self._instants = transient.ts, [(self.time, self.solver.x.array_r.copy())], 0
            needs_slope = self._given.scheme in ("arkimex", "dirk")
            self._configure(ts, needs_slope)
            transient.guard_against_noise()
            ts.setTolerances(rtol=0.0, atol=allowed)
            if needs_slope:
                self._give_slope(transient, first)
            ts.setTimeStep(first)
            self._allow(allowed, first * speed, first)
            ts.setPostStep(lambda _: self._after_step(transient, allowed, on_state))
            if needs_slope and ts.getMaxSteps() > 0:  # TSSolve would start afresh at step 0, and forget the slope
                ts.monitor(0, self.time, transient.x)
                ts.step()
                self._after_step(transient, allowed, on_state)
            if self.reason == "ITERATING" and ts.getConvergedReason() >= 0:
                ts.solve(self.solver.x if self._given.interpolates else transient.x)
            self._finish(transient, on_state)

    def _configure(self, ts: PETSc.TS, skip_start: bool) -> None:
        ts.setMaxTime(min(self.end, 1e300))
        if skip_start:  # PETSc's own search for the first slope cannot cope with a constraint of index 2
            ts.setType("python")
            ts.setPythonContext(_NoStep())
            ts.setExactFinalTime(PETSc.TS.ExactFinalTime.STEPOVER)
            ts.step()
        given = self._given
        ts.setMaxSNESFailures(given.most_failures)
        ts.setMaxStepRejections(given.most_rejections)
        ts.setStepLimits(given.least, given.most)
        with options.withheld(self.solver.prefix + name for name in WITHHELD):
            ts.setFromOptions()
        ts.setStepNumber(0)
        ts.setTime(self.time)
        ts.setMaxSteps(max(given.most_steps - self.steps, 0))

    def _give_slope(self, transient: Transient, step: float) -> None:
        ts = transient.ts
        ts.setTimeStep(step)
        transient.rehearse(self.rate)
        ts.setStepNumber(0)
        ts.setTime(self.time)
        self.solver.x.copy(transient.x)

    def _allow(self, allowed: PETSc.Vec, change: float, step: float) -> None:
        self._budget.set(change, self._strictness, step)
        allowed.setArray(self._budget.allowed)

    def _after_step(self, transient: Transient, allowed: PETSc.Vec, on_state: Callable[[], object]) -> None:
        ts = transient.ts
        if ts.getConvergedReason() < 0:
            return
        time, state = ts.getTime(), ts.getSolution().array_r
        step, proposed, before = time - self.time, ts.getTimeStep(), self._recent[-1][1]
        stop = min(self._next_stop(), self.end)
        if abs(stop - time) < 1e-9 * step:  # round-off must not leave a sliver of a step
            ts.setTime(time := stop)
            if stop == self.end:
                ts.setConvergedReason(Reason.CONVERGED_TIME)
        self.steps += 1
        if self._given.interpolates:
            if self.steps == 1:
                _check_interpolation(ts)
            if time > self.end:
                return
        self._arrive(time, state, transient.rate_at(time, state) if self._given.scheme in _ENDING_ON_A_STAGE else None)
        if time + 2 * proposed < self.end:  # PETSc fits the last steps to the end
            steady = steadied(step, proposed) if proposed < self._given.most else proposed
            proposed = self.next_step = min(self._fixed_step or steady, self.longest_step)
        ts.setTimeStep(self._fitted(proposed))
        self.norm.fit(state)
        change = self.norm(state - before)
        self._allow(allowed, change, ts.getTimeStep())
        self._instants = self._instants + 1 if self._given.adapts and step < 1.01 * self._given.least else 0
        if not isfinite(change) or self._instants > _MOST_INSTANTS:
            self.reason = "DIVERGED_STEP_REJECTED"
            self.explanation = f"At time {time:.6g} no step meets the tolerance. {_REMEDY}"
        if self.reason == "ITERATING" and not self._visit(on_state) and self._jumps and time >= self._jumps[0][0]:
            self.reason = _AT_A_JUMP
        if self.reason != "ITERATING":
            ts.setConvergedReason(Reason.CONVERGED_USER)

    def _next_stop(self) -> float:
        if (later := bisect(self._stops, self.time + 1e-6 * self._instant)) < len(self._stops):
            return self._stops[later]
        return inf if self._given.interpolates else self.end

    def _fitted(self, step: float) -> float:
        """The step, changed if need be so that it does not pass the next stop, or end just short of it."""
        left = self._next_stop() - self.time
        if 0 < left < 1.01 * step:
            return left
        return left / 2 if self._given.adapts and 0 < left < 2 * step else step

    def _arrive(self, time: float, state: Array, rate: Array | None) -> None:
        self._recent = [*self._recent[-2:], (time, state.copy())]
        self.rate = (_backward_rate(self._recent, self.rate) if rate is None else rate) * (self.norm.sizes > 0)
        self.time = time
        self.solver.x.setArray(self._recent[-1][1])

    def _finish(self, transient: Transient, on_state: Callable[[], object]) -> None:
        ts = transient.ts
        if self.reason != "ITERATING":
            return
        if ts.getConvergedReason() < 0:
            return self._explain_failure(transient)
        if self.time < self.end < ts.getTime():  # PETSc has interpolated
            self._arrive(self.end, self.solver.x.array_r, None)
            self._visit(on_state)
        self.reason = "CONVERGED_TIME" if self.time >= self.end else "CONVERGED_ITS"

    def _explain_failure(self, transient: Transient) -> None:
        self.reason = compat.reason_name(transient.ts.getConvergedReason(), Reason)
        stage = transient.snes.getConvergedReason()
        cause = f"its stages did not converge ({compat.reason_name(stage)})" if stage < 0 else "it erred too much"
        remedy = _REMEDY if self._given.adapts else "Give a shorter -ts_dt, or let the steps adapt."
        linear = getattr(python_context(transient.snes), "linear_failure", "")
        self.explanation = f"The step from time {self.time:.6g} failed: {cause}. {linear or remedy}"


_REMEDY = "Check that the walls and sources stay finite, and that the mesh is fine enough for the flow."


class _NoStep:
    """A TS type that does nothing. After its step, PETSc no longer takes the TS for a new one."""

    def step(self, _: PETSc.TS) -> None:
        pass


def _moments(solver: Solver, start: float, end: float) -> tuple[list[tuple[float, float]], list[float]]:
    """The jumps of the problem's formulas, and the stops in their smooth pulses. Collective."""
    placed = solver.system.equations.placement.formulas() if isfinite(end) else []
    if not placed:
        return [], []
    from snes_bouss.problem.formulas import moments

    found = moments.find(placed, start, end)
    return found.jumps, [stop for stop in found.stops if start < stop < end]


def _check_interpolation(ts: PETSc.TS) -> None:
    """Try it after the first step, so that it cannot fail after the last."""
    try:
        with _vector(ts.getSolution(), ts.getSolution().array_r) as state:
            ts.interpolate(ts.getTime(), state)
    except PETSc.Error:
        raise InputError("This scheme cannot interpolate. Leave out -ts_exact_final_time interpolate.") from None


def _backward_rate(recent: list[tuple[float, Array]], first_rate: Array) -> Array:
    """dx/dt at the last of three (time, state), to second order; or of two, given the rate at the first."""
    (t1, x1), (t2, x2) = recent[-2:]
    slope = (x2 - x1) / (t2 - t1)
    if len(recent) == 2:
        return 2 * slope - first_rate
    t0, x0 = recent[0]
    return slope + (slope - (x1 - x0) / (t1 - t0)) * (t2 - t1) / (t2 - t0)


@contextmanager
def _vector(like: PETSc.Vec, entries: Array) -> Iterator[PETSc.Vec]:
    vector = like.duplicate()
    vector.setArray(entries)
    try:
        yield vector
    finally:
        vector.destroy()
