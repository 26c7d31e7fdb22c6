"""How the hottest temperature and the heat flows change with each number that the user stated.

For a number p, one solve with the Jacobian gives the state's derivative: J dx/dp = -dF/dp. The derivatives by p itself
are differences, of the equations with p changed a little. So any setting that a piece of physics declares has them.
"""

from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any

import numpy as np

from snes_bouss.analysis.flow_dynamics import twin_of
from snes_bouss.driver import properties
from snes_bouss.driver.solver import Solver
from snes_bouss.equations.equations import Equations
from snes_bouss.forms.parameters import STATED
from snes_bouss.forms.weak_form import State
from snes_bouss.output.solution import Solution
from snes_bouss.physics.base import TEMPERATURE
from snes_bouss.physics.registry import completed, declared
from snes_bouss.problem.problem import Problem
from snes_bouss.problem.settings import Setting
from snes_bouss.results.heat import wall_heat
from snes_bouss.solvers.bifurcation.dynamics import Dynamics, LinearFailure
from snes_bouss.support.arrays import Array
from snes_bouss.support.errors import InputError

_STEP = 3e-7  # of a number; and about the change in the state, by its own size, that a number which is 0 must make
_KSP_RTOL, _WITH_FACTORS = 1e-5, 1e-7  # an LU reaches the second in a few iterations
_TENTH = 0.1


@dataclass(frozen=True)
class Derivative:
    """By one number. `part` is its name within an option that takes several. They are NaN where the number cannot
    change alone, as a contact resistance of 0 cannot."""

    option: str
    part: str
    value: float
    is_temperature: bool
    max_temperature: float
    heat: dict[str, float]

    @property
    def effect(self) -> float:
        """On the hottest temperature: of one degree more for a temperature, and otherwise of a tenth more."""
        return self.max_temperature * (1.0 if self.is_temperature else _TENTH * self.value)


@dataclass(frozen=True)
class Sensitivity:
    """`derivatives` go by the size of their `effect`. `failure` says why there are none, if so."""

    derivatives: list[Derivative]
    failure: str = ""

    def summary(self) -> dict[str, Any]:
        """By option. One that takes several numbers has lists."""
        found: dict[str, Any] = {}
        for option in dict.fromkeys(each.option for each in self.derivatives):
            own = sorted((each for each in self.derivatives if each.option == option), key=_place_in_option)

            def listed(values: list[float], own: list[Derivative] = own) -> Any:
                return values if own[0].part else values[0]

            found[option] = {
                name: listed([getattr(each, name) for each in own]) for name in ("value", "max_temperature")
            }
            found[option]["heat"] = {name: listed([each.heat[name] for each in own]) for name in own[0].heat}
        return found


def _place_in_option(derivative: Derivative) -> str:
    return derivative.part  # the names are in the order of the alphabet: H before T_AMBIENT, X before Y


@dataclass(frozen=True)
class _Number:
    setting: Setting
    group: Any
    whole: Any  # the setting's value
    index: int | None  # within that

    @property
    def value(self) -> float:
        return float(self.whole if self.index is None else self.whole[self.index])

    @property
    def shown(self) -> str:
        parts = (self.setting.value or "").replace("[", "").replace("]", "").split(",")
        return parts[min(self.index or 0, len(parts) - 1)]

    @property
    def is_temperature(self) -> bool:
        return self.shown in ("T", "T_AMBIENT")

    def changed(self, problem: Problem, step: float) -> Problem:
        whole: Any = self.value + step
        if self.index is not None:
            whole = tuple(whole if k == self.index else part for k, part in enumerate(self.whole))
        return problem.with_setting(self.setting.scope, self.group, self.setting.name, whole)


def _numbers(problem: Problem) -> Iterator[_Number]:
    """Those that were stated, and the conductivities of named materials."""
    settings = declared(problem.physics).values()
    whole = {(scope, group): part for scope, group, part in completed(problem).parts()}
    for scope, group, part in problem.parts():
        for setting in (each for each in settings if each.scope == scope and each.name != "initial_temperature"):
            is_default = scope == "fluid" and part.get(setting.name) == getattr(type(part), setting.name, None)
            if not is_default and (part.get(setting.name) is not None or (scope, setting.name) == _OF_MATERIALS):
                value = whole[scope, group].get(setting.name)
                is_list = isinstance(value, tuple | list) or (isinstance(value, np.ndarray) and value.ndim == 1)
                for index, each in enumerate(value) if is_list else [(None, value)]:
                    if isinstance(each, Real) and not isinstance(each, bool):
                        yield _Number(setting, group, value, index)


_OF_MATERIALS = "region", "conductivity"


def sensitivity(solver: Solver, solution: Solution | None = None) -> Sensitivity:
    """At the solver's steady state, which is solved for first if need be; or at a `solution` of its problem, perhaps on
    a finer mesh. Collective."""
    solution, stated = solution or solver.solve(), solver.stated_problem
    if not solution.converged:
        return Sensitivity([], "There is no steady state to take them at, as the solve did not converge.")
    with ExitStack() as stack:
        if solution.fields.spaces is not solver.system.spaces:
            solver = stack.enter_context(twin_of(solver, solution))
        stack.enter_context(solver.options())
        tangents = _Tangents(solver, stated, stack)
        try:
            found = [tangents.by(number) for number in _numbers(stated)]
        except LinearFailure as failure:
            return Sensitivity([], str(failure))
    return Sensitivity(sorted(found, key=lambda each: -abs(np.nan_to_num(each.effect))))


class _Tangents:
    """A row of results holds the hottest temperature, the least and the greatest of the fluid, and the heat flows."""

    def __init__(self, solver: Solver, stated: Problem, stack: ExitStack) -> None:
        self._solver, self._system, system = solver, solver.system, solver.system
        kept: dict[str, Any] = {name: getattr(system.problem, name) for name in ("mesh", "degree", "element")}
        self._problem = replace(stated, **kept, **solver.held_levels())
        self._dynamics, self._is_ready = stack.enter_context(Dynamics(solver.snes)), False
        self._base, self._change, self._moved = (solver.x.duplicate() for _ in range(3))
        for vector in (self._base, self._change, self._moved):
            stack.callback(vector.destroy)
        stack.callback(self._dynamics.ksp.setTolerances, *self._dynamics.ksp.getTolerances())
        self._dynamics.ksp.setTolerances(rtol=_WITH_FACTORS if system.augmentation else _KSP_RTOL, atol=0.0)
        system.residual(solver.x, self._base, STATED)
        state = system.state(solver.x, STATED)
        temperatures = _temperatures(system.equations, state)
        fluid = np.where(system.equations.placement.solid[:, None], np.nan, temperatures)
        self._extremes = [_where_greatest(solver, values) for values in (temperatures, -fluid, fluid)]
        self._names, self._results = self._evaluate(system.equations, state)
        self._by_properties: Array | None = None

    def _evaluate(self, equations: Equations, state: State) -> tuple[list[str], Array]:
        temperatures, walls = _temperatures(equations, state), wall_heat(equations, state)
        extremes = equations.comm.allreduce(np.array([temperatures[place].sum() for place in self._extremes]))
        heat = walls.by_boundary(walls.total)
        return list(heat), np.append(extremes, list(heat.values()))

    def _slopes(self, equations: Equations, step: float) -> Array:
        """Of the results, given the equations after this step in a number."""
        system, x = self._system, self._solver.x
        if not self._is_ready:
            self._dynamics.linearize(x, 0.0)
            self._is_ready = True
        system.residual_of(equations, x, self._moved)
        self._moved.aypx(-1.0, self._base)
        self._dynamics.solve(self._moved, self._change)
        self._moved.waxpy(1.0, self._change, x)
        return (self._evaluate(equations, system.state(self._moved, STATED))[1] - self._results) / step

    def by(self, number: _Number) -> Derivative:
        slopes = np.full(len(self._results), np.nan)
        scale = self._system.scales.temperature if number.is_temperature else np.abs(number.value)
        for step in (_STEP * (scale or 1.0), -_STEP * (scale or 1.0)):  # it may lie at the end of its range
            try:
                slopes = self._total(number, step, is_sized=bool(scale))
                break
            except InputError:
                continue
        option = number.setting.option(number.group).removeprefix("bouss_")
        heat = dict(zip(self._names, slopes[3:].tolist(), strict=True))
        part = "" if number.index is None else number.shown
        return Derivative(option, part, number.value, number.is_temperature, float(slopes[0]), heat)

    def _total(self, number: _Number, step: float, is_sized: bool) -> Array:
        """With the change that follows in the temperature at which the fluid's properties are taken."""
        problem, taken = completed(number.changed(self._problem, step)), self._system.coefficients.temperature
        slopes = self._slopes(self._system.restated(problem, taken, nudge=True), step)
        if not is_sized and (size := self._system.step_size(self._solver.x, self._change)):
            return self._total(number, step * min(_STEP / size, 1e12), is_sized=True)
        if taken is None or not properties.are_ours_to_choose(problem):
            return slopes
        guesses = [each.coefficients().temperature or 0.0 for each in (self._system.problem, problem)]
        moves = (guesses[1] - guesses[0]) / step
        if taken != guesses[0]:  # then it is the middle of the range that an earlier pass found
            ranges = self._results[1:3], self._results[1:3] + step * (slopes + moves * self._of_properties())[1:3]
            before, after = (properties.middle(problem, (low, high)) for low, high in ranges)
            moves = (after - before) / step
        return slopes + moves * self._of_properties() if moves else slopes

    def _of_properties(self) -> Array:
        if self._by_properties is None:
            problem, taken = self._system.problem, self._system.coefficients.temperature or 0.0
            step = 1e-4 if problem.fluid.within_table(taken + 1e-4, problem.zero) > taken else -1e-4
            self._by_properties = self._slopes(self._system.restated(problem, taken + step, nudge=True), step)
        return self._by_properties


def _temperatures(equations: Equations, state: State) -> Array:
    """(cells, n), with the interior ones."""
    states, size = equations.cell_states(state), equations.spaces.elements[TEMPERATURE].size
    with equations.guarded():
        parts = [cells.unknowns[TEMPERATURE][..., 0] for cells in states]
    return equations.by_cell(parts, (size,)) + equations.scales.reference


def _where_greatest(solver: Solver, values: Array) -> tuple[Array, ...]:
    """An index that picks the greatest that is a number on the one rank that holds it, and nothing on the others."""
    values = np.nan_to_num(values, nan=-np.inf)
    is_here = np.argmax(solver.comm.allgather(values.max(initial=-np.inf))) == solver.comm.rank and values.size
    return np.unravel_index(np.array([values.argmax()] if is_here else [], int), np.maximum(values.shape, 1))
