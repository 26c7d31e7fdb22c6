"""What a problem in air leaves out if it names no emissivity."""

import numpy as np

from snes_bouss.equations.equations import Equations
from snes_bouss.forms.weak_form import State
from snes_bouss.physics.radiation.radiation import SIGMA, Radiation, black_body
from snes_bouss.problem.problem import is_crossed
from snes_bouss.problem.walls import THERMAL_CONDITIONS
from snes_bouss.results import bounds
from snes_bouss.results.findings import Findings
from snes_bouss.support.errors import InputError

_PATCHES = 100  # enough for a factor of two
_HEATED = 1 / 8  # of all surface, times the share of the range across its layer, as in a square heated from the side


def left_out(equations: Equations, state: State, found: Findings) -> float | None:
    """Roughly the heat that ordinary surfaces would radiate. Collective."""
    problem, placement, balance = equations.problem, equations.placement, found.heat_balance
    passing = max(balance.heat_in, balance.heat_out)
    if problem.fluid is None or problem.fluid.name != "air" or problem.radiates or not passing:
        return None
    try:
        surfaces = Radiation(equations.setup, equations.pieces)
        enclosure = surfaces.enclosure(_PATCHES)
    except InputError:  # such as fluid that is periodic in all directions, or porous throughout
        return None
    on, outside = (surfaces.facets.cell, surfaces.facets.side), np.zeros(placement.sheets.shape)
    outside[equations.facets.cell, equations.facets.side] = equations.conditions(state.at.time).walls["outside"][:, 0]
    own = equations.on_facets(state, surfaces.facets, lambda at: at.temperature)
    temperature = np.where(surfaces.sees_outside[on][:, None], outside[on][:, None], own)
    emitted = surfaces.facets.mean(black_body(temperature + surfaces.to_kelvin))
    low, high = found.fluid_range

    # An insulated wall keeps only as much of what falls on it as it can pass on to the fluid, so it is the whiter.
    insulated = placement.mesh.outer_facets & ~placement.facets(*THERMAL_CONDITIONS)
    for placed in placement.walls:
        insulated &= ~(placed.mask & is_crossed(placed.wall))
    area = equations.comm.allreduce(float(surfaces.facets.area.sum()))
    resistance = (high - low) * _HEATED * area / passing
    radiative = 4 * SIGMA**0.25 * emitted**0.75 * insulated[on]
    emissivity = surfaces.emissivity / (1 + surfaces.emissivity * radiative * resistance)
    net = emissivity * (emitted - enclosure.exchange(emissivity).irradiation(emitted))
    radiated = equations.comm.allreduce(float(surfaces.facets.area @ np.maximum(net, 0)))

    # Radiation would draw the temperatures together, as far as the heat is limited outside the fluid: wholly so with a
    # given power, and otherwise by the share of the whole difference that lies across solids and Robin walls.
    least, most = bounds.spanning(found.bounds, found.fluid_range)
    limited = 1 - (high - low) / (most - least) if most > least else 0.0
    return radiated / (1 + limited * radiated / passing)
