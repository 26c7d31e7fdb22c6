"""The course of the temperatures in a run in time: their bounds, and the fluid's range and properties."""

from math import inf

from snes_bouss.driver import conclusion, properties
from snes_bouss.driver.solver import Solver
from snes_bouss.physics.base import TEMPERATURE
from snes_bouss.results import bounds, checks
from snes_bouss.results.bounds import Range
from snes_bouss.results.checks import Subject
from snes_bouss.support.errors import InputError
from snes_bouss.support.parallel import global_range


class Course:
    """`allowed` are the bounds that the start, and all walls and sources since, have set. They may be given as a
    checkpoint holds them, with null for an open end. The solver must not condense the temperature. Collective."""

    def __init__(self, solver: Solver, allowed: list[float | None] | None = None) -> None:
        self._solver, space = solver, solver.system.spaces[TEMPERATURE]
        self._wetted = space.touching(~solver.system.equations.placement.solid)[space.owned]
        low, high = allowed or self._range(whole=True)
        self.allowed: Range = -inf if low is None else low, inf if high is None else high

    def _range(self, whole: bool = False) -> Range:
        solver = self._solver
        temperatures = solver.x.array_r[solver.system.spaces.layout.owned[TEMPERATURE]]
        return global_range(solver.comm, temperatures[self._wetted | whole])

    @property
    def fluid_range(self) -> Range:
        return bounds.clipped(self._range(), self.allowed)

    def subject(self, time: float = 0.0, start: Range = bounds.NOTHING) -> Subject:
        """What the checks can know before the first step."""
        equations = self._solver.system.equations
        low, high = bounds.spanning(self.fluid_range, bounds.touched(equations, time))
        return Subject(equations, checks.IN_TIME, (low, high), high - low, start=start)

    def begin(self, time: float = 0.0) -> Subject:
        """Refuse a start at which the run would stop, and take the fluid's properties for any other."""
        system, fluid_range = self._solver.system, self.subject(time).fluid_range
        if fault := self.fault(fluid_range):
            raise InputError(f"{fault} {conclusion.CHECK_THE_STATED}")
        if (temperature := properties.at_start(system, fluid_range)) is not None:
            system.restate(self._solver.problem, temperature)
        return self.subject(time, self.allowed)

    def arrive(self, time: float) -> None:
        self.allowed = bounds.allowed(self._solver.system.equations, time, self.allowed)

    def fault(self, fluid_range: Range) -> str:
        """Why the run must stop at this range, if it must. Water that freezes or boils is no longer what was meant."""
        problem, (low, high) = self._solver.problem, fluid_range
        fault = conclusion.law_fault(self._solver.system.equations, (low, high), slack=0.0)
        if not fault and low <= high and properties.are_ours_to_choose(problem) and problem.fluid.name == "water":
            fault = problem.fluid.outside_table(low, high, problem.zero, slack=0.0)
        return fault or ""

    def better_properties(self, share: float) -> float | None:
        """The temperature to take them at from now on, if that has changed."""
        system = self._solver.system
        return None if system.equations.pins_properties else properties.on_the_way(system, self.fluid_range, share)
