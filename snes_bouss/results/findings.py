"""What a solve found, as plain data."""

from dataclasses import dataclass, field
from math import inf, nan, pi
from numbers import Real
from typing import Any

import numpy as np

from snes_bouss.equations.equations import Equations
from snes_bouss.fem import integration, mapping
from snes_bouss.forms.data import merged
from snes_bouss.forms.fields import Fields
from snes_bouss.forms.point import Point
from snes_bouss.forms.weak_form import State
from snes_bouss.mesh.built_in import shape_factor
from snes_bouss.mesh.distributed import DistributedMesh
from snes_bouss.physics.base import HEAT, PRESSURE, TEMPERATURE
from snes_bouss.physics.registry import kinds_of
from snes_bouss.physics.scales import Scales
from snes_bouss.physics.transport.references import References
from snes_bouss.problem.coefficients import Coefficients
from snes_bouss.problem.problem import Problem
from snes_bouss.problem.walls import THERMAL_CONDITIONS
from snes_bouss.results import regime
from snes_bouss.results.boundaries import BoundaryResult, by_boundary
from snes_bouss.results.convergence import Convergence
from snes_bouss.results.error_estimate import Accuracy, Resolution
from snes_bouss.results.heat import HeatBalance, WallHeat, wall_heat
from snes_bouss.results.regime import Regime
from snes_bouss.results.regions import Hottest, RegionResult, by_region, hottest
from snes_bouss.support.arrays import Array, sum_into
from snes_bouss.support.parallel import global_max, global_range


@dataclass(eq=False, repr=False)
class Findings:
    """It holds no PETSc object. Heat is by boundary, into the domain: `heat_flow` is what is conducted, `heat_carried`
    what the flow brings, and `heat_radiated` the net radiation."""

    problem: Problem
    coefficients: Coefficients
    scales: Scales
    references: References
    mesh: DistributedMesh
    solid: Array  # (cells,) mask
    up: Array  # the unit vector against gravity
    state: Fields  # with the pressure as the solver holds it
    fields: Fields
    wall_heat: WallHeat
    heat_flow: dict[str, float]
    heat_carried: dict[str, float]
    heat_radiated: dict[str, float]
    radiation_left_out: float | None  # a rough estimate, for air with no emissivity
    temperature_range: tuple[float, float]
    fluid_range: tuple[float, float]  # of the temperature
    max_speed: float
    regime: Regime
    convergence: Convergence
    seconds: dict[str, float] = field(default_factory=dict)
    options: dict[str, str] = field(default_factory=dict)
    accuracy: Accuracy | None = None
    resolution: Resolution | None = None
    bounds: tuple[float, float] = (-inf, inf)  # on the temperature, from the walls, the sources and the start
    failed_checks: dict[str, list[str]] = field(default_factory=dict)  # the warnings, by the name of their check
    results: dict[str, Any] = field(default_factory=dict)  # of further physics; each is an attribute too
    flows: dict[str, dict[str, float]] = field(default_factory=dict)  # by further scalar, then by boundary
    regions: dict[str, RegionResult] = field(default_factory=dict)
    boundaries: dict[str, BoundaryResult] = field(default_factory=dict)
    hottest: Hottest = field(default_factory=lambda: Hottest(temperature=nan, point=[], region=None))

    def __getattr__(self, name: str) -> Any:
        try:
            return self.__dict__["results"][name]
        except KeyError:
            raise AttributeError(f"This solution has no '{name}'.") from None

    def warn(self, check: str, texts: list[str]) -> None:
        """Put these warnings in the place of the check's earlier ones."""
        earlier = self.failed_checks.pop(check, [])
        if texts != earlier:
            self.warnings[:] = [text for text in self.warnings if text not in earlier] + texts
        if texts:
            self.failed_checks[check] = texts

    @property
    def converged(self) -> bool:
        return self.convergence.converged

    @property
    def warnings(self) -> list[str]:
        return self.regime.warnings

    @property
    def heat(self) -> dict[str, float]:
        """All that is conducted, radiated and carried."""
        return {
            name: flow + self.heat_radiated[name] + self.heat_carried[name] for name, flow in self.heat_flow.items()
        }

    @property
    def max_temperature(self) -> float:
        return self.temperature_range[1]

    @property
    def heat_balance(self) -> HeatBalance:
        return self.wall_heat.balance

    @property
    def unknowns(self) -> dict[str, int]:
        return self.fields.spaces.unknowns

    @property
    def element(self) -> str:
        return self.fields.spaces.element

    @property
    def fluid_temperature(self) -> float | None:
        """At which the fluid's constant properties were taken, or a gas has its stated density; if that matters."""
        fluid, is_gas = self.problem.fluid, any(kind.varies_density for kind in kinds_of(self.problem))
        return self.coefficients.temperature if fluid is not None and (fluid.follows_temperature or is_gas) else None

    @property
    def outside_temperature(self) -> float | None:
        return self.references.reference if self.references.is_open else None

    @property
    def nusselt(self) -> float | None:
        """Heat flow over that of conduction, for a built-in mesh heated from one wall to the opposite one."""
        problem, mesh, thermal = self.problem, self.problem.mesh, THERMAL_CONDITIONS[:-1]
        held = {self.mesh.boundaries.find(key)[0]: w for key, w in problem.all_walls().items() if w.conditions(thermal)}
        others = [region.conditions(("solid", "conductivity")) for region in problem.regions.values()]
        if mesh.shape is None or len(held) != 2 or problem.is_heated or any(others):
            return None
        (first, a), (second, b) = ((group, wall.temperature) for group, wall in sorted(held.items()))
        if first // 2 != second // 2 or not (isinstance(a, Real) and isinstance(b, Real)) or a == b:
            return None
        name = self.mesh.boundaries.names[second]
        factor = shape_factor(mesh.shape, name, mesh.height, mesh.scale) * (pi * mesh.scale) ** problem.axisymmetric
        return self.heat_flow[name] / (self.coefficients.conductivity * (float(b) - float(a)) * factor)


def gather(equations: Equations, state: State) -> dict[str, Any]:
    """The Findings that follow from a state. A diverged one is reported, not refused. Collective."""
    comm, solid = equations.comm, equations.placement.solid
    with np.errstate(all="ignore"):
        fields, heat = equations.fields(state), wall_heat(equations, state)
        temperature = _without_false_peaks(equations, state, fields.temperature)
        fluid_range = global_range(comm, temperature[~solid])
        results = merged([piece.results(equations, state) for piece in equations.pieces])
        of_fluid = [name for name in fields.spaces.scalars if fields.spaces.fields[name].fluid_only]
        shown = fields.changed(**{name: fields.values[name] * ~solid[:, None, None] for name in of_fluid})
        regions = by_region(equations, temperature, heat.generated)
        return {
            "regions": regions,
            "boundaries": by_boundary(equations, state, fields, heat),
            "hottest": hottest(equations, temperature, regions),
            **{name: getattr(equations, name) for name in ("problem", "coefficients", "scales", "references", "mesh")},
            "solid": solid,
            "up": equations.up,
            "state": fields,
            "fields": shown.changed(pressure=_true_pressure(equations, state, fields)),
            "results": results,
            "flows": {each.name: results[each.flow_name] for each in equations.scalars if each.flow_name in results},
            "wall_heat": heat,
            "heat_flow": heat.by_boundary(heat.conducted),
            "heat_carried": heat.by_boundary(heat.carried),
            "heat_radiated": heat.by_boundary(heat.radiated),
            "radiation_left_out": None,
            "temperature_range": global_range(comm, temperature),
            "fluid_range": fluid_range,
            "max_speed": global_max(comm, np.linalg.norm(fields.velocity, axis=2)),
            "regime": regime.assess(equations, fluid_range[1] - fluid_range[0], state.at.buoyancy),
        }


def _without_false_peaks(equations: Equations, state: State, temperature: Array) -> Array:
    """Upwinding can leave the fluid behind a part a little hotter than the part. In a steady state, fluid with no
    source of its own is no hotter than the solids and the walls."""
    placement, space = equations.placement, equations.spaces[TEMPERATURE]
    if not equations.is_stabilized or state.rates or HEAT in equations.foreign:
        return temperature
    data = zip(equations.batches, equations.conditions(state.at.time).data, strict=True)
    heated = equations.by_cell([batch.points.integrate(np.abs(each[0]["heating"]))[:, 0] for batch, each in data]) > 0
    may_peak = (space.touching(placement.solid | heated) | space.touching(placement.walls_and_sheets))[space.cell_nodes]
    ceiling = global_range(equations.comm, temperature[may_peak])[1]
    return np.where(may_peak, temperature, np.minimum(temperature, np.nextafter(ceiling, -inf)))


def _true_pressure(equations: Equations, state: State, fields: Fields) -> Array:
    """Zero in solids, and of mean zero in closed fluid. It is the p of (1.1), except in open fluid and SI runs,
    where it is what exceeds the pressure of still fluid at the reference temperature."""
    piece, closed = equations.flow.boundary.body, equations.flow.boundary.closed
    c, element, fluid = equations.coefficients, equations.spaces.elements[PRESSURE], piece >= 0
    p, shut = fields.pressure[fluid], closed[piece[fluid], None]
    if equations.problem.fluid is None:
        (shape, nodes), numbers = mapping.shape_of(equations.mesh, fluid), equations.numbers(state.at)
        weight = sum(each.reference_lift(numbers) for each in equations.pieces)
        p = p + shut * weight * (shape.values(element.nodes) @ nodes @ equations.up)
    of_basis = [integration.vectors(Point.test(PRESSURE), batch.whole_bases[0]) for batch in equations.batches]
    weights = equations.by_cell([part[PRESSURE][..., 0] for part in of_basis], (element.size,))[fluid]
    integrals = np.column_stack([(weights * p).sum(axis=1), weights.sum(axis=1)])
    total, volume = equations.comm.allreduce(sum_into(len(closed), piece[fluid], integrals)).T
    pressure = np.zeros_like(fields.pressure)
    pressure[fluid] = p - shut * (total / volume)[piece[fluid], None]
    return c.density * pressure
