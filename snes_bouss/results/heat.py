"""Heat through the walls, from the terms and the residual of the heat equation."""

from dataclasses import dataclass

import numpy as np

from snes_bouss.equations.cells import CellState
from snes_bouss.equations.discretization import TEMPERATURE
from snes_bouss.equations.equations import Equations, State
from snes_bouss.equations.terms import walls
from snes_bouss.equations.terms.term import HEAT, Term
from snes_bouss.fem.facets import Facets
from snes_bouss.mesh.distributed import DistributedMesh
from snes_bouss.support.arrays import Array, sum_into

_CARRIED = Term(walls.carried_heat, HEAT, on_walls=True)
_OUTFLOW = Term(lambda at: walls.outflow(at, "crossed") * at.chi, HEAT, on_walls=True)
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
    balance: HeatBalance

    @property
    def total(self) -> Array:
        return self.conducted + self.radiated + self.carried

    @property
    def local_flux(self) -> Array:
        return self.conducted / self.facets.area

    def by_boundary(self, heat: Array) -> dict[str, float]:
        """Sum an array (facets,) over each group that has any of these facets. Collective."""
        mesh, table = self.mesh, self.mesh.boundaries
        tags = mesh.facet_tags[self.facets.cell, self.facets.side]
        by_tag = mesh.comm.allreduce(sum_into(len(table.holds), tags, np.column_stack([heat, np.ones(len(heat))])))
        names = np.array(table.names, object)
        totals = {name: table.holds[:, names == name].any(axis=1) @ by_tag for name in table.names}
        return {name: float(total) for name, (total, count) in totals.items() if count}


def wall_heat(equations: Equations, state: State) -> WallHeat:
    """Collective."""
    spaces, sides = equations.spaces, equations.mesh.dim + 1
    unit = -equations.coefficients.conductivity / equations.physics(state.at).kappa  # from a term to heat that enters

    def parts(cells: CellState) -> tuple[Array, ...]:
        generated, stored, conducted = (
            cells.totals([term for term in equations.terms if term.counts_as == kind])
            for kind in ("generated", "stored", "conducted")
        )
        on_walls = np.stack([unit * conducted[1], unit * cells.totals([_CARRIED])[1], cells.totals([_OUTFLOW])[1]], 2)
        in_cells = unit * np.column_stack([generated[0], -stored[0]])
        return on_walls, in_cells, -unit * cells.energy()[..., 0], cells.unknowns[TEMPERATURE][..., 0]

    states = equations.cell_states(state)
    with equations.guarded():
        by_batch = [parts(cells) for cells in states]
    shapes = (sides, 3), (2,), (spaces.temperature.nodes_per_cell,), (spaces.temperature.element.size,)
    on_walls, in_cells, residual, theta = (
        equations.by_cell([part[k] for part in by_batch], shape) for k, shape in enumerate(shapes)
    )
    held, radiated = spaces.facets(equations.placement.facets("temperature")), np.zeros(on_walls.shape[:2])
    on_walls[held.cell, held.side, 0] += _reaction(equations, held, residual, theta)
    if surfaces := equations.surfaces:
        emitted = surfaces.emitted(state.nodes[TEMPERATURE], equations.conditions(state.at.time).walls)
        net = surfaces.emissivity * (emitted - equations.exchange.irradiation(emitted))
        radiated[surfaces.facets.cell, surfaces.facets.side] = surfaces.facets.area * net

    facets = spaces.facets(equations.placement.walls_and_sheets)
    (conducted, carried, outflow), radiated = on_walls[facets.cell, facets.side].T, radiated[facets.cell, facets.side]
    generated, stored = in_cells.T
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
    return WallHeat(equations.mesh, facets, conducted, carried, radiated, outflow / facets.area, balance)


def _reaction(equations: Equations, facets: Facets, residual: Array, theta: Array) -> Array:
    """The heat that holds these facets at their temperature, from the cells' residuals (cells, nodes).

    A node's residual is the heat through all its facets. Each takes what the temperature gradient assigns to it, and a
    share by area of the rest; so nothing is counted twice where walls meet.
    """
    space, c, materials = equations.spaces.temperature, equations.coefficients, equations.materials
    conductivity = materials.conductivity[facets.cell, None]
    if c.laws.conductivity:
        at_points = np.einsum("fqn,fn->fq", facets.values(space.element), theta[facets.cell])
        with equations.guarded():
            law = c.laws.values("conductivity", at_points + equations.scales.reference)
        conductivity = conductivity + materials.follows[facets.cell, None] * (law - 1)
    flux, shared = c.conductivity * conductivity * facets.normal_derivative(space.element, theta), space.nodes_per_cell
    estimate, nodes = facets.moments(space.element, flux)[:, :shared], space.cell_nodes[facets.cell]
    rest = space.assemble(residual) - space.assemble(estimate, facets.cell)
    area = facets.area[:, None] * facets.nodes(space.element)[:, :shared]
    total = space.assemble(area, facets.cell)[nodes]
    return (estimate + rest[nodes] * np.divide(area, total, out=np.zeros_like(area), where=area > 0)).sum(axis=1)
