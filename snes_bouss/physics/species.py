"""A dissolved substance, such as salt in water or vapour in air, which the flow carries and which may drive it."""

from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from math import inf
from typing import Any

from snes_bouss.fem.quantity import Quantity
from snes_bouss.forms.field import Field
from snes_bouss.forms.parameters import Parameters
from snes_bouss.forms.weak_form import WeakForm
from snes_bouss.physics.energy import HeatPoint
from snes_bouss.physics.scales import Scales
from snes_bouss.physics.transport.transported import Transported
from snes_bouss.problem.coefficients import Coefficients
from snes_bouss.problem.problem import Problem, constants
from snes_bouss.problem.settings import Setting
from snes_bouss.support.errors import InputError

CONCENTRATION = "concentration"
_ON_WALLS: dict[str, Any] = {"family": CONCENTRATION, "makes_sheet": True, "varies": True}


class SolutalPoint(HeatPoint):
    """The concentration adds to the buoyancy."""

    @cached_property
    def buoyancy(self) -> Quantity:
        return super().buoyancy + self.numbers["solutal lift"] * self.field(CONCENTRATION)

    @cached_property
    def buoyancy_slopes(self) -> tuple[Quantity, Quantity]:
        (slope, bend), (first, second) = super().buoyancy_slopes, self.along(CONCENTRATION, self.numbers["up"])
        return slope + self.numbers["solutal lift"] * first, bend + self.numbers["solutal lift"] * second

    @cached_property
    def outside_buoyancy(self) -> Quantity:
        outside = self.data("concentration outside") - self.numbers["reference concentration"]
        return super().outside_buoyancy + self.numbers["solutal lift"] * outside


def _diffusivity(problem: Problem, c: Coefficients) -> float:
    return (problem.fluid and problem.fluid.get("diffusivity")) or c.kappa / problem.get("le", 1.0)


def _lift(problem: Problem, c: Coefficients) -> float:
    """The upward force, per mass, of a unit of concentration."""
    if problem.fluid is None:
        return c.ri * problem.get("buoyancy_ratio", 0.0)
    return problem.fluid.gravity * problem.fluid.get("solutal_expansion", 0.0)


class Species(Transported):
    """Outside SI, its fluxes and flows are in units of its diffusivity."""

    title, point, condenses, flow_name = "A dissolved substance", SolutalPoint, "all", "species_flow"
    fields = (Field(CONCENTRATION),)
    settings = (
        Setting(
            "wall", "concentration", "C", "sealed", "fixed concentration; on an ambient wall, that outside", **_ON_WALLS
        ),
        Setting("wall", "concentration_flux", "J", "sealed", "its flux into the domain", **_ON_WALLS),
        Setting("problem", "le", "LE", "1", "Lewis number: kappa over the substance's diffusivity", above=0),
        Setting("problem", "buoyancy_ratio", "N", "0", "the upward force is Ri (T + N C)", least=-inf),
        Setting("fluid", "diffusivity", "D", "from -bouss_le", "of the substance, in m^2/s", above=0),
        Setting(
            "fluid", "solutal_expansion", "BETA", "0", "the fall in relative density per concentration", least=-inf
        ),
    )
    diffusivity = property(lambda self: _diffusivity(self.problem, self.coefficients))  # type: ignore[assignment]
    conductivity = property(lambda self: self.diffusivity if self.problem.fluid else 1.0)

    @classmethod
    def completed(cls, problem: Problem) -> Problem:
        stated = [
            s.option()
            for s in cls.settings
            for scope, _, part in problem.parts()
            if s.scope == scope and s.name in part.more
        ]
        if not any(option.startswith("bouss_bc_") for option in stated):
            raise InputError(
                f"-{stated[0]} needs a dissolved substance. Give -bouss_bc_NAME_concentration or _concentration_flux."
            )
        if problem.fluid and "bouss_buoyancy_ratio" in stated:
            raise InputError(
                "With -bouss_fluid, give -bouss_fluid_solutal_expansion in place of -bouss_buoyancy_ratio."
            )
        if problem.fluid and ("bouss_le" in stated) == ("bouss_fluid_diffusivity" in stated):
            raise InputError(
                "With -bouss_fluid, a dissolved substance needs one of -bouss_fluid_diffusivity and -bouss_le."
            )
        return problem

    @classmethod
    def thinning(cls, problem: Problem) -> float:
        """A layer's thickness goes as its diffusivity to the power 1/3 in a given flow, and as Ra to the power -1/4."""
        c, temperatures = problem.coefficients(), problem.wall_temperatures() or [0.0]
        values = [value for wall in problem.walls.values() for _, value in constants(wall, [CONCENTRATION])] or [0.0]
        thermal = c.ri * ((max(temperatures) - min(temperatures)) or 1.0)
        solutal = abs(_lift(problem, c)) * (max(values) - min(values))
        return max(1.0, c.kappa / _diffusivity(problem, c)) ** (4 / 3) * (1 + (solutal / thermal if thermal else 0.0))

    def numbers(self, at: Parameters, scales: Scales) -> dict[str, Any]:
        return super().numbers(at, scales) | {"solutal lift": _lift(self.problem, self.coefficients) * at.buoyancy}

    def rescaled(self, scales: Scales, form: WeakForm) -> Scales:
        lift, (low, high) = abs(_lift(self.problem, self.coefficients)), self.references.stated
        flux = form.comm.allreduce(abs(form.facets.weights * form.conditions(0.0).walls["concentration flux"]).sum())
        # What convection leaves of the difference that the fluxes would cause in still fluid
        own = replace(self.coefficients, ri=lift, kappa=self.diffusivity)
        difference = max(high - low, own.convected(flux * scales.length / scales.area / 4, scales.length))
        return replace(scales, other_lift=scales.other_lift + lift * difference)

    def reference_lift(self, numbers: Mapping[str, Any]) -> float:
        return numbers["solutal lift"] * self.references.reference
