"""The temperature at which a fluid's constant properties are taken: near the middle of the range that it really has."""

from snes_bouss.driver.system import System
from snes_bouss.problem.problem import Problem
from snes_bouss.results.bounds import Range

OFF_CENTRE = 0.1  # the share of the fluid's range by which that temperature may lie off the middle
# In time it moves in steps that change the properties by this much in all, and so a heat flow by about 1%.
_STEP = 0.04
_LEAST_STEP, _MOST_STEP = 0.25, 10.0  # in degrees; water's expansion vanishes at 4 C, and has no relative change there
_DUE = 0.6  # of a step. Over a half, so that a range that wavers does not move it to and fro


def are_ours_to_choose(problem: Problem) -> bool:
    fluid = problem.fluid
    return fluid is not None and fluid.temperature is None and fluid.follows_temperature


def is_central(problem: Problem, temperature: float | None, fluid_range: Range, share: float = OFF_CENTRE) -> bool:
    low, high = fluid_range
    return low > high or abs(middle(problem, fluid_range) - (temperature or 0.0)) <= share * (high - low) + 1e-6


def middle(problem: Problem, fluid_range: Range) -> float:
    return problem.fluid.within_table(sum(fluid_range) / 2, problem.zero)


def at_start(system: System, fluid_range: Range) -> float | None:
    """For a run in time that starts with this range: a better temperature than the present one, if there is any."""
    problem = system.problem
    if not are_ours_to_choose(problem) or is_central(problem, system.coefficients.temperature, fluid_range):
        return None
    guess = problem.coefficients().temperature
    return guess if is_central(problem, guess, fluid_range) else middle(problem, fluid_range)


def on_the_way(system: System, fluid_range: Range, share: float) -> float | None:
    """Likewise once the fluid has warmed or cooled, if the present one lies more than `share` off the middle.

    It moves by whole steps, so that it does not depend on where the time steps or a restart fall, and it ends near the
    one that a steady solve takes.
    """
    problem, present = system.problem, system.coefficients.temperature
    if present is None or not are_ours_to_choose(problem) or is_central(problem, present, fluid_range, share):
        return None
    guess = problem.coefficients().temperature or 0.0
    aim = guess if is_central(problem, guess, fluid_range) else middle(problem, fluid_range)
    per_degree = problem.fluid.change(present - _LEAST_STEP, present + _LEAST_STEP, problem.zero) / (2 * _LEAST_STEP)
    step = max(_STEP / max(per_degree, _STEP / _MOST_STEP), _LEAST_STEP)
    if abs(aim - present) < _DUE * step:
        return None
    return (
        aim
        if aim == guess
        else problem.fluid.within_table(present + step * round((aim - present) / step), problem.zero)
    )
