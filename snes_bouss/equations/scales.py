"""The natural sizes of a problem, which make its residual and its solvers independent of units."""

from dataclasses import dataclass
from math import sqrt

import numpy as np

from snes_bouss.equations.constraints import Constraints
from snes_bouss.equations.data import CellData
from snes_bouss.equations.discretization import TEMPERATURE, VELOCITY, Discretization
from snes_bouss.fem.geometry import Facets
from snes_bouss.problem.coefficients import Coefficients
from snes_bouss.support.parallel import anywhere, global_max, global_range


@dataclass(frozen=True)
class Scales:
    length: float
    speed: float
    pressure: float
    temperature: float  # a typical difference
    reference: float  # the temperature at which the fluid has no buoyancy
    peclet: float  # speed times length over kappa
    reynolds: float


def measure(c: Coefficients, spaces: Discretization, constraints: Constraints, data: CellData, volume: float) -> Scales:
    """Collective."""
    comm, dim = spaces.mesh.comm, spaces.mesh.dim
    length, walls, flux = volume ** (1 / dim), constraints.of[TEMPERATURE], data.wall_flux
    low, high = global_range(comm, np.append(walls.values[walls.fixed], flux.ambient[flux.h > 0]))
    power = comm.allreduce(np.abs(data.heating.sum(axis=1)).sum() + np.abs(flux.facets.weights * flux.fixed).sum())
    heated = c.convected(power * length ** (2 - dim) / 4, length)
    difference = max(high - low, heated)

    push = 0.0 if data.force is None else comm.allreduce(np.abs(data.force.sum(axis=1)).sum()) / volume
    buoyant = sqrt(c.ri * difference * length / (1 + c.pr))
    forced = min(sqrt(push * length), push * length**2 / c.nu)
    speed = max(c.kappa / length, buoyant, forced, global_max(comm, constraints.of[VELOCITY].values))
    pressure = max((c.ri * difference + push) * length, speed**2, c.nu * speed / length)

    # Outside an opening, the pressure is that of still fluid at the reference temperature: take the incoming fluid's.
    if not constraints.closed.all():
        crossed = Facets(spaces.mesh.corners, data.crossed)
        on = spaces.temperature.cell_nodes[crossed.cell]
        lies_on = crossed.nodes(spaces.temperature.element)[:, : on.shape[1]]
        inlet = on[lies_on & (walls.fixed[on] | ~lies_on).all(axis=1, keepdims=True)]
        if anywhere(comm, inlet >= 0):
            low, high = global_range(comm, walls.values[inlet])
    peclet, reynolds = speed * length / c.kappa, speed * length / c.nu
    return Scales(length, speed, pressure, difference or 1.0, (low + high) / 2, peclet, reynolds)
