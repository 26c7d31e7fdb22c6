"""An ideal gas at a low Mach number, in place of the Boussinesq approximation.

Its density is rho0 (T0 / T) (P / P0), where the pressure P is the same throughout a body of gas. An open body keeps
P0. A sealed one keeps the mass that it has at T0, so P follows all its temperatures, as distant data.
"""

from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from snes_bouss.fem.quantity import Quantity, Tensor
from snes_bouss.forms.anchor import Anchor
from snes_bouss.forms.distant import Distant
from snes_bouss.forms.parameters import Parameters
from snes_bouss.forms.term import Term
from snes_bouss.forms.weak_form import State, WeakForm
from snes_bouss.physics.base import FLOW, HEAT, PRESSURE, Physics
from snes_bouss.physics.energy import HeatPoint
from snes_bouss.physics.flow.flow import Flow
from snes_bouss.physics.scales import Scales
from snes_bouss.problem.problem import Problem, constants
from snes_bouss.problem.settings import Setting
from snes_bouss.problem.tables import KELVIN
from snes_bouss.support.arrays import Array, sum_into
from snes_bouss.support.errors import InputError
from snes_bouss.support.parallel import anywhere, global_range

_COLDEST = 0.02  # of T0: on the way to a solution the temperature may stray below, and then counts as this
_DIATOMIC = 1.4
_SAME = 1e-3  # of T0: a start that is this near has the stated pressure


class GasPoint(HeatPoint):
    def packing(self, theta: Quantity) -> Quantity:
        """T0 / T, which is the density at P0."""
        filled, reference = self.numbers["filled at"], self.numbers["reference kelvin"]
        relative = (theta + reference) / filled
        return relative.apply(
            lambda t: 1 / np.maximum(t, _COLDEST), lambda t: -1.0 * (t > _COLDEST) / np.maximum(t, _COLDEST) ** 2
        )

    @cached_property
    def own_packing(self) -> Quantity:
        return self.packing(self.theta)

    @cached_property
    def packing_slope(self) -> Quantity:
        """By the temperature, and zero in solids."""
        return self.data("fluid") * self.own_packing * self.own_packing * (-1 / self.numbers["filled at"])

    @cached_property
    def pressure_ratio(self) -> Quantity:
        return 1 / (1 + self.data("mean excess packing"))

    @cached_property
    def pressure_rate(self) -> Quantity:
        return -self.pressure_ratio * self.pressure_ratio * self.data("mean packing rate")

    @cached_property
    def density(self) -> Quantity:
        return 1 + self.data("fluid") * (self.lagged(self.pressure_ratio * self.own_packing) - 1)

    @cached_property
    def density_rate(self) -> Quantity:
        return self.pressure_ratio * self.packing_slope * self.dtheta_dt + self.pressure_rate * self.own_packing

    @cached_property
    def mass_flux(self) -> Tensor:
        return self.u * self.density

    @cached_property
    def mass_defect(self) -> Quantity:
        along = self.pressure_ratio * self.packing_slope * (self.u @ self.grad_theta)
        return self.porosity * self.density_rate + self.density * self.grad_u.trace() + along

    lift_is_linear = False

    def lift(self, theta: Quantity) -> Quantity:
        """g (rho_reference - rho) / rho0"""
        return self.numbers["gravity"] * self.pressure_ratio * (self.packing(0 * theta) - self.packing(theta))


def dilatation(at: GasPoint) -> Quantity:
    """-(2/3 nu div u, div v)"""
    return -2 / 3 * at.viscosity * at.grad_u.trace() * at.grad_v.trace()


def momentum_of_filling(at: GasPoint) -> Quantity:
    """(u d rho/dt, v) / 2, which the skew form b leaves out."""
    return 0.5 * at.density_rate * (at.u @ at.v) * at.porosity


def compression(at: GasPoint) -> Quantity:
    """-(dP/dt / (rho0 cp), chi). The heat that a sealed gas stores is its enthalpy less this."""
    return -at.numbers["adiabatic rise"] * at.porosity * at.pressure_rate * at.chi


class Gas(Physics):
    title, point, varies_density = "A gas whose density changes", GasPoint, True
    settings = (
        Setting("fluid", "is_guessed"),  # its temperature, T0
        Setting("problem", "low_mach", "", "off", "an ideal gas, in place of the Boussinesq approximation"),
        Setting(
            "fluid", "heat_capacity_ratio", "GAMMA", "1.4", "of that gas; it matters only in time", above=1, most=5 / 3
        ),
    )

    @classmethod
    def completed(cls, problem: Problem) -> Problem:
        """T0 is pinned, since it sets the mass, and the table's properties follow the temperature."""
        fluid, absolute = problem.fluid, KELVIN + problem.zero
        if not problem.get("low_mach"):
            raise InputError("-bouss_fluid_heat_capacity_ratio needs -bouss_low_mach. Add that, or drop it.")
        if fluid is None or fluid.name == "water" or callable(fluid.density):
            raise InputError("-bouss_low_mach needs -bouss_fluid air, or custom with one number for its density.")
        stated = [
            (f"bc_{name}_{condition}", t)
            for name, wall in problem.all_walls().items()
            for condition, t in constants(wall)
        ]
        for option, value in [*stated, ("fluid_temperature", fluid.temperature)]:
            if value is not None and not value + absolute > 0:
                raise InputError(f"-bouss_{option} {value:g} is not above absolute zero, as a gas must be.")
        filled = problem.coefficients().temperature or 0.0
        has_table = fluid.name == "air" and None in (fluid.viscosity, fluid.conductivity)
        is_guessed = fluid.get("is_guessed", fluid.temperature is None)
        fluid = replace(fluid, temperature=filled, expansion=1 / (filled + absolute), variable=has_table)
        fluid = replace(fluid, is_guessed=is_guessed)
        return replace(problem, fluid=fluid)

    @classmethod
    def thinning(cls, problem: Problem) -> float:
        """Where the gas is coldest it is densest, and its diffusivities are least."""
        kelvin = [t + KELVIN + problem.zero for t in (problem.fluid.temperature, *problem.wall_temperatures())]
        return (kelvin[0] / min(kelvin)) ** 3

    @cached_property
    def _sealed(self) -> Array:
        """(cells,): the number of each cell's body of gas if that is sealed, and otherwise -1."""
        walls = self.earlier(Flow).boundary
        for placed in walls.inlets:
            if anywhere(self.comm, placed.mask[np.append(walls.closed, False)[walls.body]]):
                raise InputError(
                    f"With -bouss_low_mach, -bouss_bc_{placed.name}_velocity would change the mass of a sealed gas. "
                    "Make one boundary an outflow, or open."
                )
        return np.where(np.append(walls.closed, False)[walls.body], walls.body, -1)

    def _means(self, integrals: Array) -> Array:
        """(cells,): from the cells' integrals of the porosity times a quantity, its mean over the sealed body."""
        return self._over_bodies(integrals) * (self._sealed >= 0) / self._room

    def _over_bodies(self, of_cells: Array) -> Array:
        count = len(self.earlier(Flow).boundary.closed) + 1
        return self.comm.allreduce(sum_into(count, self._sealed + 1, of_cells))[self._sealed + 1]

    @cached_property
    def _room(self) -> Array:
        """(cells,): the volume of the gas in each cell's body."""
        volumes = np.zeros(len(self._sealed))
        for cells in self.spaces.groups(np.ones(len(volumes), bool), 10**6):
            volumes[cells] = self.spaces.points(cells).integrate(1.0)[:, 0]
        return self._over_bodies(volumes * self.placement.by_cell("porosity", 1.0))

    def terms(self) -> list[Term]:
        return [Term(dilatation, FLOW), Term(momentum_of_filling, FLOW), Term(compression, HEAT, counts_as="stored")]

    def distants(self) -> list[Distant]:
        return [
            Distant("mean excess packing", lambda at: at.porosity * (at.own_packing - 1), self._means),
            Distant("mean packing rate", lambda at: at.porosity * at.packing_slope * at.dtheta_dt, self._means),
        ]

    def numbers(self, at: Parameters, scales: Scales) -> dict[str, Any]:
        fluid, absolute = self.problem.fluid, KELVIN + self.problem.zero
        return {
            "filled at": fluid.temperature + absolute,
            "reference kelvin": scales.reference + absolute,
            "gravity": fluid.gravity * at.buoyancy,
            "adiabatic rise": (1 - 1 / fluid.get("heat_capacity_ratio", _DIATOMIC)) * (fluid.temperature + absolute),
        }

    def anchors(self, form: WeakForm, scales: Scales) -> list[Anchor]:
        """In a sealed body, continuity's rows sum to zero only as well as the density is integrated. An anchor on the
        pressure's free level spreads the rest over the body. It reads that level at one node, and holds the same node
        in the sparse matrices, which are then good preconditioners even for the shortest steps in time."""
        space, anchors, rate = self.spaces[PRESSURE], [], -scales.speed / (scales.pressure * scales.length)
        for body in np.flatnonzero(self.earlier(Flow).boundary.closed):
            shares, owned = space.shares(form.volumes * (self._sealed == body))[:, None], space.owned[:, None]
            numbers = 1.0 * space.global_numbers[:, None]
            first = numbers == global_range(self.comm, numbers[shares > 0])[0]
            inertia = first[:, 0] * self.comm.allreduce(shares[owned].sum())
            anchors.append(
                Anchor(PRESSURE, 1.0 * (shares > 0), shares * owned, inertia, 0.0, rate, self.comm, first * owned)
            )
        return anchors

    def fault(self, low: float, high: float) -> str:
        absolute = KELVIN + self.problem.zero
        if low + absolute <= _COLDEST * (self.problem.fluid.temperature + absolute):
            return f"At {low:.4g}, the gas of -bouss_low_mach is at or too near absolute zero."
        return ""

    def doubts(self, start: tuple[float, float], stores_heat: bool) -> list[str]:
        fluid, (low, high) = self.problem.fluid, start
        is_sealed, slack = (
            self.earlier(Flow).boundary.closed.any(),
            _SAME * (fluid.temperature + KELVIN + self.problem.zero),
        )
        if (
            not (is_sealed and fluid.get("is_guessed") and low <= high)
            or low - slack <= fluid.temperature <= high + slack
        ):
            return []
        return [
            f"The sealed gas has the mass that it would have if it were filled at {fluid.temperature:.6g}, so it does "
            f"not start at its stated pressure. If it was filled at the start, give -bouss_fluid_temperature {low:.6g}."
        ]

    def results(self, form: WeakForm, state: State) -> dict[str, Any]:
        """P / P0, of the largest body of gas."""
        body, states = self.earlier(Flow).boundary.body, form.cell_states(state)
        with form.guarded():
            points: list = [cells.points()[0] for cells in states]
        ratios = [np.broadcast_to(at.pressure_ratio.value, at.points.count) for at in points]
        parts = np.column_stack([form.volumes, form.volumes * form.by_cell(ratios)])[body >= 0]
        volumes, totals = self.comm.allreduce(
            sum_into(len(self.earlier(Flow).boundary.closed), body[body >= 0], parts)
        ).T
        return {"pressure_ratio": float(totals[volumes.argmax()] / volumes.max()) if len(volumes) else 1.0}
