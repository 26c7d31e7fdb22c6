"""The temperatures that a problem's walls and sources allow."""

from math import inf

import numpy as np

from snes_bouss.forms.data import Domain
from snes_bouss.physics.base import TEMPERATURE
from snes_bouss.physics.energy import Energy
from snes_bouss.support.arrays import Array
from snes_bouss.support.parallel import global_range

Range = tuple[float, float]


def allowed(domain: Domain, energy: Energy, time: float = 0.0, start: Range | None = None) -> Range:
    """Between the temperatures of the walls, the outside and the `start`, and beyond them only on the side to which a
    source or a flux drives it. Compression may do anything. Collective."""
    walls, references = domain.conditions(time).walls, energy.references
    stated = np.concatenate([held(domain, time), walls["behind"][walls["h"] > 0]])
    ranges = [global_range(domain.comm, stated), start or (inf, -inf)]
    if all(low > high for low, high in ranges) or (start and energy.flow.compresses):
        return -inf, inf
    # Openings radiate at the outside's temperature, and fluid that comes back through an outflow has it too.
    if (energy.problem.radiates and references.is_open) or energy.placement.has("outflow"):
        ranges.append((references.reference,) * 2)
    (lows, highs), (least, most) = zip(*ranges, strict=True), heating_range(domain, time)
    return -inf if least < 0 else min(lows), inf if most > 0 else max(highs)


def heating_range(domain: Domain, time: float = 0.0) -> Range:
    """The least and the greatest of all sources and wall fluxes; only their signs have a meaning. Collective."""
    now = domain.conditions(time)
    parts: list = [0.0, now.walls["flux"], *(in_cells["heating"] for in_cells, *_ in now.data)]
    return global_range(domain.comm, np.concatenate([np.ravel(part) for part in parts]))


def held(domain: Domain, time: float, among: Array | bool = True) -> Array:
    """This rank's fixed temperatures among some nodes, and those of the outside."""
    now, fixed = domain.conditions(time), domain.constraints[TEMPERATURE].fixed
    outside = now.walls["outside"][now.walls["ambient"] > 0]
    return np.concatenate([now.fixed_values[TEMPERATURE][fixed & among, 0], outside])
