"""Porous regions, by the law of Darcy, Brinkman and Forchheimer. u is the flow per total area, E the porosity:

du/dt / E + u.grad u / E^2 - div(nu grad u) / E + (nu / K + F |u| / sqrt(K)) u + grad p = buoyancy
"""

from dataclasses import replace
from functools import cached_property
from math import inf

import numpy as np

from snes_bouss.fem.quantity import Quantity
from snes_bouss.forms.term import Term
from snes_bouss.forms.weak_form import WeakForm
from snes_bouss.physics.base import FLOW, Physics
from snes_bouss.physics.energy import HeatPoint
from snes_bouss.physics.flow.flow import Flow
from snes_bouss.physics.scales import Scales
from snes_bouss.problem.placement import Placement
from snes_bouss.problem.problem import Problem
from snes_bouss.problem.settings import Setting
from snes_bouss.support.arrays import Array
from snes_bouss.support.errors import InputError
from snes_bouss.support.parallel import anywhere, global_range

_NEEDS = ("permeability",)
# An inlet may drive all its fluid through the tightest region, or none. With this share of that pressure as the scale,
# round-off is no hindrance in the first case, and the tolerance is still fine in the second.
_PLUG = 1e-3


class PorousPoint(HeatPoint):
    @cached_property
    def porosity(self) -> Quantity:
        return self.data("porosity")

    @cached_property
    def viscosity(self) -> Quantity:
        return super().viscosity / self.porosity


def pore_inertia(at: PorousPoint) -> Quantity:
    """((1/E - 1) rho du/dt + (1/E^2 - 1) m.grad u, v): the fluid in the pores moves faster than u."""
    faster = 1 / at.porosity
    inertia = (faster - 1) * at.density * (at.du_dt @ at.v)
    return inertia + (faster * faster - 1) * ((at.grad_u @ at.lagged(at.mass_flux)) @ at.v)


def darcy_drag(at: PorousPoint) -> Quantity:
    """(nu u / K, v)"""
    return at.nu * at.data("inverse permeability") * (at.u @ at.v)


def forchheimer_drag(at: PorousPoint) -> Quantity:
    """(rho F |u| u / sqrt(K), v)"""
    return at.data("form drag") * at.lagged(at.density * (at.u @ at.u) ** 0.5) * (at.u @ at.v)


class Porous(Physics):
    title, point, condenses = "Porous regions", PorousPoint, "all"
    settings = (
        Setting("region", "permeability", "K", "clear fluid", "an area; it makes the region porous", above=0),
        Setting("region", "porosity", "E", "1", "the share of it that the fluid fills", above=0, most=1, needs=_NEEDS),
        Setting("region", "forchheimer", "F", "0", "of the drag F abs(u) u / sqrt(K)", least=0, needs=_NEEDS),
        Setting(
            "region",
            "capacity",
            "C",
            "the fluid's",
            "heat capacity per volume of a solid, or of a filled porous region",
            above=0,
            needs=("solid", *_NEEDS),
        ),
    )

    @classmethod
    def place(cls, problem: Problem, placement: Placement) -> None:
        for name, region, cells in placement.regions:
            if region.conditions(_NEEDS) and anywhere(placement.mesh.comm, cells & placement.solid):
                raise InputError(
                    f"Region '{name}' is solid, so it takes no -bouss_region_{name}_permeability. Drop one."
                )
        placement.opaque = placement.opaque | placement.cells(*_NEEDS)

    def doubts(self, start: tuple[float, float], stores_heat: bool) -> list[str]:
        return [
            f"The porous region '{name}' has no heat capacity of its own, so it stores heat as the fluid alone does, "
            f"and this answer depends on that. Give -bouss_region_{name}_capacity, that of the filled medium."
            for name, region, cells in self.placement.regions
            if stores_heat and self.problem.fluid and region.conditions(_NEEDS)
            if anywhere(self.comm, cells & ~self.placement.cells("capacity"))
        ]

    def terms(self) -> list[Term]:
        states = {name for _, region, _ in self.placement.regions for name in region.more}
        terms = (darcy_drag, "permeability"), (pore_inertia, "porosity"), (forchheimer_drag, "forchheimer")
        return [Term(integrand, FLOW) for integrand, setting in terms if setting in states]

    def materials(self) -> dict[str, Array]:
        inverse = 1 / self.placement.by_cell("permeability", inf)
        return {
            "inverse permeability": inverse,
            "porosity": self.placement.by_cell("porosity", 1.0),
            "form drag": self.placement.by_cell("forchheimer", 0.0) * np.sqrt(inverse),
        }

    def rescaled(self, scales: Scales, form: WeakForm) -> Scales:
        least, most = global_range(self.comm, scales.nu * form.materials["inverse permeability"][~self.placement.solid])
        plug = _PLUG * most * scales.wall_speed * scales.length * bool(self.earlier(Flow).boundary.inlets)
        return replace(scales, drag=scales.drag + least, least_pressure=max(scales.least_pressure, plug))
