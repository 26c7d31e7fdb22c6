"""Radiation between the surfaces that bound the fluid, as a piece of physics."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from snes_bouss.fem.facets import Facets
from snes_bouss.fem.quantity import Quantity
from snes_bouss.forms.distant import Distant
from snes_bouss.forms.parameters import Parameters
from snes_bouss.forms.term import Term
from snes_bouss.forms.weak_form import State, WeakForm
from snes_bouss.mesh import quadratic
from snes_bouss.physics.base import HEAT, TEMPERATURE, Physics, Setup
from snes_bouss.physics.energy import HeatPoint
from snes_bouss.physics.flow.flow import Flow
from snes_bouss.physics.scales import Scales
from snes_bouss.problem.placement import Placement
from snes_bouss.problem.problem import Problem
from snes_bouss.problem.settings import Setting
from snes_bouss.problem.tables import KELVIN
from snes_bouss.problem.walls import OPENINGS
from snes_bouss.support.arrays import Array
from snes_bouss.support.errors import InputError
from snes_bouss.support.parallel import anywhere

if TYPE_CHECKING:
    from snes_bouss.physics.radiation.enclosure import Enclosure

SIGMA = 5.670374419e-8  # W/(m^2 K^4)
USUAL_EMISSIVITY = 0.9


def black_body(kelvin: Any) -> Any:
    return SIGMA * kelvin**4


def emitted(at: HeatPoint) -> Quantity:
    """sigma T^4, at the surface's own temperature or at the outside's."""
    beyond = at.data("sees outside") * (at.data("outside") - at.temperature)
    return black_body(at.temperature + beyond + at.numbers["to kelvin"])


def given_off(at: HeatPoint) -> Quantity:
    """<e (sigma T^4 - G), chi>, for the irradiation G that all the surfaces cause."""
    return at.data("emissivity") * (emitted(at) - at.data("irradiation")) * at.chi


def radiation(at: HeatPoint) -> Quantity:
    """What the heat equation supplies of that."""
    return at.kappa * at.data("gives heat") * given_off(at)


def _check_surfaces(placement: Placement) -> None:
    comm, clear = placement.mesh.comm, ~placement.opaque
    if anywhere(comm, ~placement.solid) and not anywhere(comm, clear):
        raise InputError(
            "All the fluid lies in regions with a -bouss_region_NAME_permeability, which radiation does not cross. "
            "Leave out -bouss_emissivity and its kin, and count the radiation in their conductivity."
        )
    for placed in placement.with_condition("emissivity"):
        if anywhere(comm, placed.mask) and not anywhere(comm, placed.mask[clear]):  # or it lies on the axis
            raise InputError(
                f"Boundary '{placed.name}' touches only solid or porous regions, and radiation crosses only clear "
                "fluid that is meshed. If it faces a void, mesh the void too. If it faces the outside, give "
                f"-bouss_bc_{placed.name}_outside_emissivity in place of -bouss_bc_{placed.name}_emissivity."
            )


class Radiation(Physics):
    """Arrays are (facets,), on the `facets` of the clear fluid's cells.

    Openings are black. They emit at the outside's temperature, or at their own where they state one. The heat equation
    supplies what the other surfaces radiate, unless they are held at a temperature.
    """

    title, condenses = "Radiation", "all"
    settings = (
        Setting(
            "problem", "emissivity", "E", "no radiation; with it, 0.9", "of every surface that has none of its own"
        ),
        Setting("wall", "emissivity", "E", "-bouss_emissivity", "its emissivity"),
        Setting("region", "emissivity", "E", "-bouss_emissivity", "of its surface", needs=("solid", "permeability")),
    )

    @classmethod
    def applies(cls, problem: Problem) -> bool:
        return problem.radiates

    def __init__(self, setup: Setup, earlier: Sequence[Physics]) -> None:
        super().__init__(setup, earlier)
        placement, inlets = self.placement, self.earlier(Flow).boundary.inlets
        _check_surfaces(placement)
        self._mask, held = placement.around_fluid(placement.opaque), placement.facets("temperature")
        self.facets = self.spaces.facets(self._mask)
        self._on = self.facets.cell, self.facets.side
        of_cells = placement.by_cell("emissivity", self.problem.get("emissivity", USUAL_EMISSIVITY))
        emissivity = self.mesh.across(np.repeat(of_cells[:, None], self.mesh.dim + 1, axis=1))
        opening = np.logical_or.reduce([placement.facets(*OPENINGS), *(placed.mask for placed in inlets)])
        emissivity[opening] = 1.0
        for placed in placement.with_condition("emissivity"):
            emissivity[placed.mask] = placed.wall.emissivity
        self.emissivity, self.to_kelvin = emissivity[self._on], KELVIN + self.problem.zero
        self.sees_outside = opening & ~held
        self._data = {"emissivity": emissivity * self._mask, "sees outside": self.sees_outside}
        self._data["gives heat"] = (~opening & ~held) / self.coefficients.conductivity

    def terms(self) -> list[Term]:
        return [Term(radiation, HEAT, on_walls=True)]

    def walls(self) -> Array:
        return self._mask

    def on_walls(self, facets: Facets, time: float) -> dict[str, Array]:
        return {name: facets.indicator(values) for name, values in self._data.items()}

    def numbers(self, at: Parameters, scales: Scales) -> dict[str, Any]:
        return {"to kelvin": self.to_kelvin}

    def distants(self) -> list[Distant]:
        facets, (last, exchange) = self.facets, self.spaces.memo.get(Radiation, (np.nan, None))
        if exchange is None or anywhere(self.comm, self.emissivity != last):  # a restated problem mostly has the same
            exchange = self.enclosure().exchange(self.emissivity)
            self.spaces.memo[Radiation] = self.emissivity, exchange
        return [
            Distant("irradiation", emitted, lambda values: exchange.irradiation(facets.mean(values))[:, None], facets)
        ]

    def radiated(self, form: WeakForm, state: State) -> Array:
        """(cells, d + 1): the net heat that each facet gives off."""
        terms, make = [Term(given_off, HEAT, on_walls=True)], form.cell_state_maker(state)
        heat = np.zeros(self._mask.shape)
        with form.guarded():
            for k, batch in enumerate(form.batches):
                heat[batch.cells] = make(k).totals(terms, TEMPERATURE)[1] if len(batch.bases) > 1 else 0.0
        return heat

    def enclosure(self, patches: int | None = None) -> "Enclosure":
        """Who sees whom. It is costly, and depends on the mesh, the solids and the sheets alone."""
        if (Radiation, patches) not in self.spaces.memo:
            self.spaces.memo[Radiation, patches] = self._enclosure(patches)
        return self.spaces.memo[Radiation, patches]

    def _enclosure(self, patches: int | None) -> "Enclosure":
        from snes_bouss.physics.radiation.enclosure import Enclosure

        mesh, facets = self.mesh, self.facets
        nodes = mesh.nodes[facets.cell[:, None], quadratic.facet_nodes(mesh.dim)[facets.side]]
        inward = -np.einsum("fq,fqi->fi", facets.weights, facets.normals)
        beyond = mesh.across(np.repeat(mesh.cell_tags[:, None], mesh.dim + 1, axis=1))[self._on]
        return Enclosure(
            mesh.comm,
            nodes[:, : mesh.dim],
            inward / np.linalg.norm(inward, axis=1, keepdims=True),
            facets.area,
            mesh.facet_tags[self._on].astype(np.int64) * len(mesh.regions.holds) + beyond,
            self.spaces.axisymmetric,
            None if mesh.midpoints is None else nodes[:, mesh.dim :],
            list(mesh.periodicity.translations) if mesh.periodicity else (),
            up=self.problem.up(mesh.dim),
            patches=patches,
        )
