"""The temperatures that a problem allows, and those that its fluid is sure to have."""

from math import inf

import numpy as np

from snes_bouss.equations.equations import Equations
from snes_bouss.physics.base import HEAT, TEMPERATURE
from snes_bouss.support.arrays import Array
from snes_bouss.support.parallel import global_range

Range = tuple[float, float]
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
    """By the maximum principle: between the temperatures of the walls, the outside and the `start`, and beyond them
    only on the side to which a source or a flux drives it. A user's terms may do anything, and so may compression.
    Collective."""
    walls = equations.conditions(time).walls
    stated = np.concatenate([_held(equations, time), walls["behind"][walls["h"] > 0]])
    low, high = spanning(global_range(equations.comm, stated), start or NOTHING)
    if low > high or HEAT in equations.foreign or (start and equations.flow.compresses):
        return -inf, inf
    # Openings radiate at the outside's temperature, and fluid that comes back through an outflow has it too.
    if (equations.problem.radiates and equations.references.is_open) or equations.placement.has("outflow"):
        low, high = spanning((low, high), (equations.references.reference,) * 2)
    least, most = heating_range(equations, time)
    return -inf if least < 0 else low, inf if most > 0 else high


def touched(equations: Equations, time: float = 0.0) -> Range:
    """Of the walls and openings that hold the fluid at a temperature. Collective."""
    wetted = equations.spaces[TEMPERATURE].touching(~equations.placement.solid)
    return global_range(equations.comm, _held(equations, time, wetted))


def heating_range(equations: Equations, time: float = 0.0) -> Range:
    """The least and the greatest of all sources and wall fluxes; only their signs have a meaning. Collective."""
    now = equations.conditions(time)
    parts: list = [0.0, now.walls["flux"], *(in_cells["heating"] for in_cells, *_ in now.data)]
    return global_range(equations.comm, np.concatenate([np.ravel(part) for part in parts]))


def _held(equations: Equations, time: float, among: Array | bool = True) -> Array:
    now, fixed = equations.conditions(time), equations.constraints[TEMPERATURE].fixed
    outside = now.walls["outside"][now.walls["ambient"] > 0]
    return np.concatenate([now.fixed_values[TEMPERATURE][fixed & among, 0], outside])
