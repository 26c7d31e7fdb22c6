"""Heat through the walls, from the residual of the temperature equation."""

from dataclasses import dataclass

import numpy as np
from petsc4py import PETSc

from snes_bouss.equations.fields import Fields
from snes_bouss.equations.system import System
from snes_bouss.fem.geometry import Facets
from snes_bouss.support.arrays import Array, sum_into


@dataclass(frozen=True)
class HeatBalance:
    """Heat into the domain. `carried` is what the flow brings, counted from the reference temperature."""

    conducted: float
    carried: float
    generated: float
    throughput: float  # half the sum of the magnitudes of all parts

    @property
    def imbalance(self) -> float:
        """Heat in less heat out, over the throughput."""
        return (self.conducted + self.carried + self.generated) / self.throughput if self.throughput else 0.0


class WallHeat:
    """`conducted` and `carried` heat into the domain, for each of this rank's outer `facets`. Collective."""

    def __init__(self, system: System, x: PETSc.Vec, fields: Fields) -> None:
        self._system, spaces, c = system, system.spaces, system.coefficients
        self.facets = facets = Facets(system.mesh.corners, system.mesh.outer_facets)
        element, flux = spaces.temperature.element, system.data.wall_flux
        on_facets = np.zeros(system.mesh.facet_tags.shape)
        density = flux.fixed + flux.h * (flux.ambient - flux.facets.interpolate(element, fields.temperature))
        on_facets[flux.facets.cell, flux.facets.side] = (flux.facets.weights * density).sum(axis=1)
        held = Facets(system.mesh.corners, system.placement.facets("temperature"))
        on_facets[held.cell, held.side] = self._reaction(held, x, fields)
        self.conducted = c.conductivity * on_facets[facets.cell, facets.side]

        outflow = np.einsum("fqi,fi->fq", facets.interpolate(spaces.velocity.element, fields.velocity), facets.normal)
        theta = facets.interpolate(element, fields.temperature - system.scales.reference)
        self.outflow = (facets.weights * outflow).sum(axis=1) / facets.area  # the mean normal velocity
        self.local_flux = self.conducted / facets.area
        crossed = system.data.crossed[facets.cell, facets.side]
        self.carried = -c.conductivity / c.kappa * (facets.weights * outflow * theta).sum(axis=1) * crossed

    def _reaction(self, facets: Facets, x: PETSc.Vec, fields: Fields) -> Array:
        """The heat that holds these facets at their temperature.

        A node's residual is the heat through all its facets. Each takes what the temperature gradient assigns to it,
        and a share by area of the rest; so nothing is counted twice where walls meet.
        """
        system, space = self._system, self._system.spaces.temperature
        residual = np.zeros(space.cell_nodes.shape)
        for batch, state in system.cell_states(system.spaces.halo.read(x)):
            residual[batch.cells] = state.energy() / system.coefficients.kappa
        nodes, shared = space.cell_nodes[facets.cell], slice(space.nodes_per_cell)
        slope = facets.normal_derivative(space.element, fields.temperature - system.scales.reference)
        estimate = facets.moments(space.element, system.data.conductivity[facets.cell, None] * slope)[:, shared]
        rest = space.combine(sum_into(space.size, space.cell_nodes, residual) - sum_into(space.size, nodes, estimate))
        area = facets.area[:, None] * facets.nodes(space.element)[:, shared]
        total = space.combine(sum_into(space.size, nodes, area))[nodes]
        return (estimate + rest[nodes] * np.divide(area, total, out=np.zeros_like(area), where=area > 0)).sum(axis=1)

    def by_boundary(self, heat: Array) -> dict[str, float]:
        """Sum per-facet heat over each group that has outer faces."""
        mesh, table = self._system.mesh, self._system.mesh.boundaries
        tags = mesh.facet_tags[self.facets.cell, self.facets.side]
        by_tag = mesh.comm.allreduce(sum_into(len(table.holds), tags, np.column_stack([heat, np.ones(len(heat))])))
        names = np.array(table.names, object)
        totals = {name: table.holds[:, names == name].any(axis=1) @ by_tag for name in table.names}
        return {name: float(total) for name, (total, count) in totals.items() if count}

    def balance(self) -> HeatBalance:
        system = self._system
        parts = self.conducted, self.carried, system.coefficients.conductivity * system.data.heating.sum(axis=1)
        sums = [*(part.sum() for part in parts), sum(np.abs(part).sum() for part in parts) / 2]
        return HeatBalance(*system.comm.allreduce(np.array(sums)).tolist())
