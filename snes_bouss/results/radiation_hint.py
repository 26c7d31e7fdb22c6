"""What a problem in air leaves out if it names no emissivity."""

from typing import TYPE_CHECKING
from weakref import WeakKeyDictionary

import numpy as np

from snes_bouss.equations.discretization import TEMPERATURE, Discretization
from snes_bouss.equations.equations import Equations, State
from snes_bouss.equations.surfaces import SIGMA, Surfaces
from snes_bouss.problem.problem import is_crossed
from snes_bouss.problem.walls import THERMAL_CONDITIONS
from snes_bouss.results import bounds
from snes_bouss.results.findings import Findings
from snes_bouss.support.errors import InputError

if TYPE_CHECKING:
    from snes_bouss.equations.radiation import Enclosure

_PATCHES = 100  # enough for a factor of two
_HEATED = 1 / 8  # of all surface, times the share of the range across its layer, as in a square heated from the side
_enclosures: "WeakKeyDictionary[Discretization, Enclosure]" = WeakKeyDictionary()  # a solver's surfaces never move


def left_out(equations: Equations, state: State, found: Findings) -> float | None:
    """Roughly the heat that ordinary surfaces would radiate. Collective."""
    problem, placement, balance = equations.problem, equations.placement, found.heat_balance
    passing = max(balance.heat_in, balance.heat_out)
    if problem.fluid is None or problem.fluid.name != "air" or problem.radiates or not passing:
        return None
    surfaces = Surfaces(problem, equations.spaces, placement, equations.references)
    try:
        if equations.spaces not in _enclosures:
            _enclosures[equations.spaces] = surfaces.enclosure(_PATCHES)
    except InputError:  # such as fluid that is periodic in all directions
        return None
    emitted = surfaces.emitted(state.nodes[TEMPERATURE], equations.conditions(state.at.time).walls)
    low, high = found.fluid_range

    # An insulated wall keeps only as much of what falls on it as it can pass on to the fluid, so it is the whiter.
    insulated = placement.mesh.outer_facets & ~placement.facets(*THERMAL_CONDITIONS)
    for placed in placement.walls:
        insulated &= ~(placed.mask & is_crossed(placed.wall))
    area = equations.comm.allreduce(float(surfaces.facets.area.sum()))
    resistance = (high - low) * _HEATED * area / passing
    radiative = 4 * SIGMA**0.25 * emitted**0.75 * insulated[surfaces.facets.cell, surfaces.facets.side]
    emissivity = surfaces.emissivity / (1 + surfaces.emissivity * radiative * resistance)
    net = emissivity * (emitted - _enclosures[equations.spaces].exchange(emissivity).irradiation(emitted))
    radiated = equations.comm.allreduce(float(surfaces.facets.area @ np.maximum(net, 0)))

    # Radiation would draw the temperatures together, as far as the heat is limited outside the fluid: wholly so with a
    # given power, and otherwise by the share of the whole difference that lies across solids and Robin walls.
    least, most = bounds.spanning(found.bounds, found.fluid_range)
    outside = 1 - (high - low) / (most - least) if most > least else 0.0
    return radiated / (1 + outside * radiated / passing)
