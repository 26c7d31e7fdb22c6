"""The temperature: the heat equation, and the buoyancy and properties that follow it.

Thermal data are in units of the fluid's conductivity, so that kappa multiplies them all.
"""

from collections.abc import Mapping
from functools import cached_property
from math import inf
from typing import Any

import numpy as np

from snes_bouss.fem.facets import Facets
from snes_bouss.fem.mapping import Points
from snes_bouss.fem.quantity import LINEAR, Coefficient, Quantity, Tensor
from snes_bouss.forms.field import Field, FieldScale
from snes_bouss.forms.parameters import Parameters
from snes_bouss.forms.point import Data
from snes_bouss.forms.term import Term
from snes_bouss.forms.weak_form import State, WeakForm
from snes_bouss.physics.base import HEAT, TEMPERATURE
from snes_bouss.physics.flow.point import FlowPoint
from snes_bouss.physics.scales import Scales
from snes_bouss.physics.transport.references import References
from snes_bouss.physics.transport.transported import Transported
from snes_bouss.problem.placement import PlacedWall
from snes_bouss.problem.problem import Problem
from snes_bouss.problem.settings import Setting
from snes_bouss.problem.values import evaluate
from snes_bouss.problem.walls import OUTLETS, TWO_WAY
from snes_bouss.support.arrays import Array
from snes_bouss.support.errors import InputError
from snes_bouss.support.parallel import anywhere, global_range

_ON_WALLS: dict[str, Any] = {"makes_sheet": True, "varies": True}
_LAW_STEP = 0.1  # of the temperature's scale, for differences of a law; they only correct the pressure


class HeatPoint(FlowPoint):
    """`theta` is the temperature less the reference one, and `chi` its test function."""

    theta = property(lambda self: self.field(TEMPERATURE))
    linear_theta = property(
        lambda self: self.field(TEMPERATURE, 0, *LINEAR), doc="With theta's values at the vertices."
    )
    grad_theta = property(lambda self: self.grad(TEMPERATURE))
    dtheta_dt = property(lambda self: self.rate(TEMPERATURE))
    chi = property(lambda self: self.test(TEMPERATURE))
    grad_chi = property(lambda self: self.grad_test(TEMPERATURE))
    kappa = property(lambda self: self.numbers["diffusivity temperature"])

    @cached_property
    def temperature(self) -> Quantity:
        return self.value(TEMPERATURE)

    def above_reference(self, name: str) -> Quantity:
        """A temperature among the data, less the reference one."""
        return self.data(name) - self.numbers["reference temperature"]

    def _law(self, name: str, temperature: Quantity) -> Quantity:
        laws, scale = self.numbers["laws"], self.numbers["temperature scale"]
        return temperature.apply(lambda t: laws.values(name, t), lambda t: laws.slopes(name, t, scale))

    @cached_property
    def nu(self) -> Quantity:
        varies = self.numbers["laws"].viscosity
        return super().nu * self._law("viscosity", self.lagged(self.temperature)) if varies else super().nu

    @cached_property
    def conductivity(self) -> Quantity:
        """Relative to the fluid's constant one."""
        if not self.numbers["laws"].conductivity:
            return self.data("conductivity")
        law = self._law("conductivity", self.lagged(self.temperature))
        return self.data("conductivity") + self.data("follows") * (law - 1)

    @cached_property
    def conduction(self) -> Tensor:
        """Minus the heat flux, over the fluid's heat capacity."""
        conductivity = self.kappa * self.conductivity
        return self.vector(lambda j: conductivity * self.field(TEMPERATURE, 0, j))

    @property
    def lift_is_linear(self) -> bool:
        return not self.numbers["laws"].buoyancy

    def lift(self, theta: Quantity) -> Quantity:
        """The upward force, per mass, on fluid that is this much warmer than the reference."""
        laws, reference = self.numbers["laws"], self.numbers["reference temperature"]
        if laws.buoyancy:
            theta = self._law("buoyancy", theta + reference) - float(laws.values("buoyancy", reference))
        return theta * self.numbers["lift"]

    @cached_property
    def buoyancy(self) -> Quantity:
        return self.lift(self.theta)

    @cached_property
    def outside_buoyancy(self) -> Quantity:
        return self.lift(self.above_reference("outside"))

    @cached_property
    def buoyancy_slopes(self) -> tuple[Quantity, Quantity]:
        first, second = self.along(TEMPERATURE, self.numbers["up"])
        if self.lift_is_linear:
            return self.lift(first), self.lift(second)
        step = _LAW_STEP * self.numbers["temperature scale"]
        below, here, above = (self.lift(self.theta + shift) for shift in (-step, 0.0, step))
        slope, bend = (above - below) / (2 * step), (above - 2 * here + below) / step**2
        return slope * first, slope * second + bend * first * first


class Energy(Transported):
    """Its materials are relative to the fluid's; `follows` is 1 where the fluid's law of conductivity holds. The flux
    into the domain is `flux + h (behind - T)`."""

    title, point, condenses, prefix = "Heat", HeatPoint, "all", ""
    fields = (Field(TEMPERATURE, HEAT, fluid_only=False, eliminable=True),)
    settings = (
        Setting("problem", "kappa", "KAPPA", "1", "thermal diffusivity"),
        Setting("problem", "heat_source", "G", "0", "heat source", varies=True),
        Setting("wall", "temperature", "T", "insulated", "fixed temperature", **_ON_WALLS),
        Setting("wall", "heat_flux", "Q", "insulated", "heat flux into the domain", **_ON_WALLS),
        Setting(
            "wall", "robin", "H,T_AMBIENT", "insulated", "heat flux H (T_AMBIENT - T) into the domain", **_ON_WALLS
        ),
        Setting("region", "conductivity", "K", "the fluid's", "its conductivity", above=0),
        Setting("region", "heat_source", "G", "-bouss_heat_source", "its heat source", varies=True),
        Setting(
            "region", "capacity", "C", "the fluid's", "a solid's heat capacity per volume", above=0, needs=("solid",)
        ),
        Setting("region", "initial_temperature", "T", "as the rest", "at the start of a run in time", least=-inf),
    )
    flux_setting, outside_setting = "heat_flux", "ambient"
    ways_to_tie = "a temperature, a Robin or an ambient condition"
    diffusivity = property(lambda self: self.coefficients.kappa)  # type: ignore[assignment]
    conductivity = property(lambda self: self.coefficients.conductivity)

    @classmethod
    def applies(cls, problem: Problem) -> bool:
        return True

    # Terms

    def capacity(self, at: HeatPoint) -> Quantity:  # type: ignore[override]
        return (1.0 if at.numbers["pseudo-time"] else at.data("capacity")) + at.porosity * (at.density - 1)

    def mixing(self, at: HeatPoint) -> Quantity:  # type: ignore[override]
        return at.kappa * at.conductivity

    def diffused(self, at: HeatPoint) -> Tensor:  # type: ignore[override]
        return at.conduction

    def production(self, at: HeatPoint) -> Quantity:  # type: ignore[override]
        """-(gamma, chi)"""
        return -at.kappa * at.data("heating") * at.chi

    def test(self, at: HeatPoint) -> tuple[Quantity, Tensor]:  # type: ignore[override]
        return at.chi, at.grad_chi

    def terms(self) -> list[Term]:
        return super().terms() + [Term(robin, HEAT, on_walls=True)] * self.placement.has("robin")

    # Data

    def materials(self) -> dict[str, Array]:
        c, placement = self.coefficients, self.placement
        return {
            "conductivity": placement.by_cell("conductivity", c.conductivity) / c.conductivity,
            "capacity": np.where(placement.cells("capacity"), placement.by_cell("capacity", 0) * c.source_unit, 1.0),
            "follows": 1.0 * ~(placement.solid | placement.cells("conductivity")),
        }

    def in_cells(self, cells: Array, points: Points, time: float) -> Data:
        placement = self.placement
        heating: Coefficient = 0.0
        sources = [(region.heat_source, f"heat source in '{name}'", mask) for name, region, mask in placement.regions]
        for value, label, mask in [
            *sources,
            (self.problem.heat_source, "heat source", ~placement.cells("heat_source")),
        ]:
            if value is not None:
                among = mask[cells]
                where = points.positions()[:, among] if callable(value) else np.zeros((among.sum(), points.dim))
                values = np.zeros((*where.shape[:-2], len(cells)))
                values[..., among] = evaluate(value, where, label, time=time)
                heating = heating + values * self.coefficients.source_unit / self.coefficients.kappa
        return {"heating": heating}

    def walls(self) -> Array:
        return self.placement.facets("heat_flux", "robin")

    def on_walls(self, facets: Facets, time: float) -> dict[str, Array]:
        h, behind = self._robin(facets, time)
        return super().on_walls(facets, time) | {"h": h * self.shares[facets.cell, facets.side, None], "behind": behind}

    def _robin(self, facets: Facets, time: float) -> tuple[Array, Array]:
        h, behind = (self.stated_on(facets, "robin", time, part) for part in (0, 1))
        for placed in self.placement.with_condition("robin"):
            if anywhere(self.comm, h[placed.mask[facets.cell, facets.side]] < 0):
                raise InputError(f"The Robin coefficient on '{placed.name}' cannot be negative.")
        return h, behind

    def numbers(self, at: Parameters, scales: Scales) -> dict[str, Any]:
        c = self.coefficients
        lift = c.ri * at.buoyancy * (-1 if c.contracts else 1)  # negative where the fluid contracts as it warms
        return super().numbers(at, scales) | {"lift": lift, "laws": c.laws, "temperature scale": scales.temperature}

    def reference_lift(self, numbers: Mapping[str, Any]) -> float:
        laws, reference = self.coefficients.laws, self.references.reference
        return numbers["lift"] * float(laws.values("buoyancy", reference) if laws.buoyancy else reference)

    def fault(self, low: float, high: float) -> str:
        return self.coefficients.laws.fault(low, high) or ""

    # Fluid that enters with no stated temperature takes that of the fluid inside, unless the opening is two-way.

    unstated_inlets: list[PlacedWall] = []  # noqa: RUF012

    @cached_property
    def entries(self) -> Array:
        return self.placement.wetted(*TWO_WAY)

    @property
    def is_vented(self) -> bool:
        return bool(self.placement.has("ambient") or self.flow.boundary.inlets)

    def ties(self, form: WeakForm) -> Array:
        tied = (self.held_facets | self.placement.wetted("ambient")).any(axis=1)
        tied[form.facets.cell[form.conditions(0.0).walls["h"].any(axis=1)]] = True
        return tied | (form.outline.at_rest[TEMPERATURE].decay > 0)

    def net_supply(self, form: WeakForm, cells: Array) -> float | None:
        is_crossed = self.references.is_open or self.flow.boundary.inlets
        is_vented = is_crossed and anywhere(self.comm, self.placement.wetted("velocity", *OUTLETS)[cells])
        return (
            None
            if is_vented or not anywhere(self.comm, self.supplies(form)[cells])
            else super().net_supply(form, cells)
        )

    @cached_property
    def references(self) -> References:
        held, (h, behind) = self._held_range(), self._robin(self.spaces.facets(self.placement.facets("robin")), 0.0)
        low, high = global_range(self.comm, behind[h > 0])
        stated = min(low, held[0]), max(high, held[1])
        level = self.coefficients.temperature if self.mean is None else self.mean
        return References.of(held, stated if stated[0] <= stated[1] else (level or 0.0,) * 2, self._sources({}))

    def field_scales(self, form: WeakForm, scales: Scales) -> dict[str, FieldScale]:
        kappa = self.coefficients.kappa
        flux = kappa * (1 + scales.peclet**0.5) * scales.temperature * scales.area / scales.length
        return {TEMPERATURE: FieldScale(scales.temperature, flux, kappa, kappa, scales.reference)}

    def results(self, form: WeakForm, state: State) -> dict[str, Any]:
        """None here: every solution has its heat flows, from results/heat.py."""
        return {}


def robin(at: HeatPoint) -> Quantity:
    """-kappa <h (T_behind - T), chi>"""
    return -at.kappa * at.data("h") * (at.above_reference("behind") - at.theta) * at.chi
