"""The temperatures that a problem allows, and those that its fluid is sure to have."""

from math import inf

import numpy as np

from snes_bouss.equations.equations import Equations
from snes_bouss.physics import maximum_principle as principle
from snes_bouss.physics.base import HEAT, TEMPERATURE
from snes_bouss.support.parallel import global_range

Range = principle.Range
NOTHING: Range = (inf, -inf)


def spanning(*ranges: Range) -> Range:
    return min(low for low, _ in ranges), max(high for _, high in ranges)


def clipped(found: Range, bounds: Range) -> Range:
    """Without what a coarse mesh puts beyond the bounds."""
    if found[0] > found[1]:
        return found
    low, high = np.clip(found, *bounds).tolist()
    return low, high


def allowed(equations: Equations, time: float = 0.0, start: Range | None = None) -> Range:
    """See maximum_principle.py. A user's terms may do anything. Collective."""
    return (-inf, inf) if HEAT in equations.foreign else principle.allowed(equations, equations.energy, time, start)


def touched(equations: Equations, time: float = 0.0) -> Range:
    """Of the walls and openings that hold the fluid at a temperature. Collective."""
    wetted = equations.spaces[TEMPERATURE].touching(~equations.placement.solid)
    return global_range(equations.comm, principle.held(equations, time, wetted))
