"""A wall whose outer face radiates to the surroundings, besides what its Robin coefficient passes."""

from dataclasses import replace
from typing import Any

import numpy as np

from snes_bouss.fem.facets import Facets
from snes_bouss.fem.quantity import Quantity
from snes_bouss.forms.parameters import Parameters
from snes_bouss.forms.term import Term
from snes_bouss.physics.base import HEAT, Physics
from snes_bouss.physics.energy import Energy, HeatPoint
from snes_bouss.physics.radiation.radiation import SIGMA, Radiation, black_body
from snes_bouss.physics.scales import Scales
from snes_bouss.problem.placement import PlacedWall, Placement
from snes_bouss.problem.problem import Problem
from snes_bouss.problem.settings import Setting
from snes_bouss.problem.tables import KELVIN
from snes_bouss.problem.values import combined
from snes_bouss.support.arrays import Array
from snes_bouss.support.errors import InputError
from snes_bouss.support.parallel import anywhere

_NEWTON_STEPS = 20  # for the outer face's temperature; they approach it from above, each by at least a quarter


def outside_radiation(at: HeatPoint) -> Quantity:
    """kappa <loss(T) - h (T - T_behind), chi>: what the Robin term, with its linear part h, leaves out."""
    h, e, resistance = (at.data(f"outer {name}").value for name in ("h", "emissivity", "resistance"))
    around = at.data("behind").value + at.numbers["to kelvin"]

    def passed(face: Array) -> tuple[Array, Array]:
        """From the outer face, and the slope of that."""
        return h * (face - around) + e * (black_body(face) - black_body(around)), h + 4 * e * SIGMA * face**3

    def through_wall(inner: Array) -> tuple[Array, Array]:
        face = np.maximum(inner, around) if np.any(resistance) else inner
        for _ in range(_NEWTON_STEPS if np.any(resistance) else 0):
            flux, slope = passed(face)
            face = face - (face + resistance * flux - inner) / (1 + resistance * slope)
        flux, slope = passed(face)
        return flux, slope / (1 + resistance * slope)

    loss = (at.temperature + at.numbers["to kelvin"]).apply(lambda t: through_wall(t)[0], lambda t: through_wall(t)[1])
    linear = at.data("h") * (at.theta - at.above_reference("behind"))
    return at.kappa * at.data("outer face") * (loss / at.numbers["fluid conductivity"] - linear) * at.chi


class OutsideRadiation(Physics):
    """The wall's Robin coefficient gains the radiation's slope at the surroundings' temperature, and takes in any
    resistance. So the scales and the solvers see most of the loss."""

    title, condenses = Radiation.title, "all"
    settings = (
        Setting(
            "wall", "outside_emissivity", "E", "0", "of its outer face, to surroundings as in _robin", least=0, most=1
        ),
    )

    @classmethod
    def place(cls, problem: Problem, placement: Placement) -> None:
        placement.walls = [_linearized(placed, problem, placement) for placed in placement.walls]

    def terms(self) -> list[Term]:
        return [Term(outside_radiation, HEAT, on_walls=True)]

    def on_walls(self, facets: Facets, time: float) -> dict[str, Array]:
        stated_on = self.earlier(Energy).stated_on
        return {
            "outer face": facets.indicator(self.placement.facets("outside_emissivity")),
            "outer h": stated_on(facets, "outer_h", time),
            "outer emissivity": stated_on(facets, "outside_emissivity", time),
            "outer resistance": stated_on(facets, "outer_resistance", time),
        }

    def numbers(self, at: Parameters, scales: Scales) -> dict[str, Any]:
        return {"to kelvin": KELVIN + self.problem.zero, "fluid conductivity": self.coefficients.conductivity}


def _linearized(placed: PlacedWall, problem: Problem, placement: Placement) -> PlacedWall:
    wall, start = placed.wall, f"-bouss_bc_{placed.name}_"
    if (emissivity := wall.get("outside_emissivity")) is None:
        return placed
    if problem.fluid is None:
        raise InputError(f"{start}outside_emissivity needs SI units. Add -bouss_fluid.")
    if wall.robin is None:
        raise InputError(f"{start}outside_emissivity needs {start}robin H,T for the surroundings. H may be 0.")
    if anywhere(placement.mesh.comm, placed.mask & ~placement.mesh.outer_facets):
        raise InputError(f"{start}outside_emissivity needs an outer face, but '{placed.name}' has interior ones.")
    resistance = wall.get("resistance", 0.0)

    def in_all(h: Any, around: Any) -> Any:
        """A negative coefficient stays so, to be refused."""
        both = h + 4 * emissivity * SIGMA * (around + KELVIN + problem.zero) ** 3
        return np.where(h < 0, h, both / (1 + both * resistance))

    changes: dict[str, Any] = {"outer_h": wall.robin[0], "outer_resistance": resistance, "resistance": None}
    return replace(placed, wall=replace(wall, robin=(combined(in_all, *wall.robin), wall.robin[1]), **changes))
