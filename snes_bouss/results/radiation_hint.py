"""What a problem in air leaves out if it names no emissivity."""

from typing import TYPE_CHECKING
from weakref import WeakKeyDictionary

import numpy as np

from snes_bouss.equations.discretization import TEMPERATURE, Discretization
from snes_bouss.equations.equations import Equations, State
from snes_bouss.equations.surfaces import Surfaces
from snes_bouss.problem.problem import is_crossed
from snes_bouss.problem.walls import THERMAL_CONDITIONS
from snes_bouss.results import bounds
from snes_bouss.results.findings import Findings
from snes_bouss.support.errors import InputError

if TYPE_CHECKING:
    from snes_bouss.equations.radiation import Enclosure

_PATCHES = 100  # enough for a factor of two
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
            _enclosures[equations.spaces] = surfaces.enclosure()
    except InputError:  # such as fluid that is periodic in all directions
        return None
    # An insulated wall gives back all that falls on it, as a white one does.
    insulated = placement.mesh.outer_facets & ~placement.facets(*THERMAL_CONDITIONS)
    for placed in placement.walls:
        insulated &= ~(placed.mask & is_crossed(placed.wall))
    emissivity = surfaces.emissivity * ~insulated[surfaces.facets.cell, surfaces.facets.side]
    emitted = surfaces.emitted(state.nodes[TEMPERATURE], equations.conditions(state.at.time).walls)
    net = emissivity * (emitted - _enclosures[equations.spaces].exchange(emissivity).irradiation(emitted))
    radiated = equations.comm.allreduce(float(surfaces.facets.area @ np.maximum(net, 0)))

    # Radiation would draw the temperatures together, as far as the heat is limited outside the fluid: wholly so with a
    # given power, and otherwise by the share of the whole difference that lies across solids and Robin walls.
    low, high = found.fluid_range
    least, most = bounds.spanning(found.bounds, found.fluid_range)
    outside = 1 - (high - low) / (most - least) if most > least else 0.0
    return radiated / (1 + outside * radiated / passing)
