"""What a check is given."""

from dataclasses import dataclass

from snes_bouss.equations.equations import Equations
from snes_bouss.results.bounds import NOTHING, Range


@dataclass(frozen=True)
class Purpose:
    """What a question does with a state, as far as the checks need to know."""

    stores_heat: bool  # whether the answer depends on heat capacities
    assumes_steady: bool  # whether it takes the flow to be steady without finding out
    in_time: bool = False


STEADY = Purpose(stores_heat=False, assumes_steady=True)
STABILITY = Purpose(stores_heat=True, assumes_steady=False)  # also of branches and their critical points
IN_TIME = Purpose(stores_heat=True, assumes_steady=False, in_time=True)


@dataclass(frozen=True, eq=False)
class Subject:
    """A problem, and what is known of its temperatures: before the solve, or from a state."""

    equations: Equations
    purpose: Purpose
    fluid_range: Range  # that the fluid surely has
    difference: float  # between its hottest and coldest; before the solve, with a guess at what sources add
    buoyancy: float = 1.0  # the factor by which a continuation has changed the problem's
    start: Range = NOTHING  # of a run in time that is about to begin
    time: float = 0.0
