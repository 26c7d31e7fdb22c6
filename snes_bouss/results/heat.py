"""Heat through the walls, and its balance."""

from dataclasses import dataclass

import numpy as np

from snes_bouss.equations.equations import Equations
from snes_bouss.fem.facets import Facets
from snes_bouss.forms.weak_form import State
from snes_bouss.mesh.distributed import DistributedMesh
from snes_bouss.physics.radiation.radiation import Radiation
from snes_bouss.physics.transport import budget
from snes_bouss.support.arrays import Array, sum_into

_NOISE = 1e-9  # of the heat that the problem's scales suggest


@dataclass(frozen=True)
class HeatBalance:
    """Heat into the domain. `carried` is what the flow brings, counted from the reference temperature."""

    conducted: float
    carried: float
    generated: float
    throughput: float  # half the sum of the magnitudes of all parts
    radiated: float = 0.0
    stored: float = 0.0  # what warms the domain, in a time run
    heat_in: float = 0.0  # from the sources, and through the boundaries that bring more than they take
    heat_out: float = 0.0  # into the sinks, and through the other boundaries
    noise: float = 0.0  # a heat flow that the solver cannot tell from none

    @property
    def imbalance(self) -> float:
        """Heat in less heat out and stored, over the throughput."""
        net = self.conducted + self.carried + self.radiated + self.generated - self.stored
        return 0.0 if self.throughput <= self.noise else net / self.throughput


@dataclass(frozen=True, eq=False)
class WallHeat:
    """Heat into the domain, (facets,), through this rank's outer `facets` and both sides of its sheets."""

    mesh: DistributedMesh
    facets: Facets
    conducted: Array
    carried: Array
    radiated: Array
    outflow: Array  # the mean normal velocity
    generated: Array  # (cells,)
    balance: HeatBalance

    @property
    def total(self) -> Array:
        return self.conducted + self.radiated + self.carried

    @property
    def local_flux(self) -> Array:
        return self.conducted / self.facets.area

    def by_boundary(self, heat: Array) -> dict[str, float]:
        """Sum an array (facets,) over each group that has any of these facets. Collective."""
        return budget.by_boundary(self.mesh, self.facets, heat)


def wall_heat(equations: Equations, state: State) -> WallHeat:
    """Collective."""
    found, facets = equations.energy.budget(equations, state), equations.spaces.facets(equations.balance_facets)
    of_radiation = sum((each.radiated(equations, state) for each in equations.all_of(Radiation)), 0 * found.outflow)
    conducted, carried, outflow, radiated = (
        part[facets.cell, facets.side] for part in (found.conducted, found.carried, found.outflow, of_radiation)
    )
    generated, stored = found.generated, found.stored
    throughput = sum(np.abs(part).sum() for part in (conducted + radiated, carried, generated, stored)) / 2
    sums = np.array([conducted.sum(), carried.sum(), generated.sum(), throughput, radiated.sum(), stored.sum()])
    tags, total = equations.mesh.facet_tags[facets.cell, facets.side], conducted + radiated + carried
    by_tag = sum_into(len(equations.mesh.boundaries.holds), tags, total)
    net = equations.comm.allreduce(np.append(by_tag, [generated.clip(min=0).sum(), generated.clip(max=0).sum()]))
    s = equations.scales
    noise = _NOISE * equations.coefficients.conductivity * s.temperature * s.area / s.length * (1 + s.peclet**0.5)
    net[np.abs(net) <= noise] = 0.0
    in_and_out = net.clip(min=0).sum(), np.abs(net.clip(max=0)).sum()
    balance = HeatBalance(*np.append(equations.comm.allreduce(sums), [*in_and_out, noise]).tolist())
    return WallHeat(equations.mesh, facets, conducted, carried, radiated, outflow / facets.area, generated, balance)
