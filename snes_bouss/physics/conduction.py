"""Conduction in real assemblies: a contact resistance, and a conductivity that depends on the direction."""

from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from snes_bouss.fem.facets import Facets
from snes_bouss.fem.quantity import ZERO, Quantity, Tensor
from snes_bouss.forms.term import MOVED, Term
from snes_bouss.forms.weak_form import State, WeakForm
from snes_bouss.physics.base import HEAT, TEMPERATURE, Physics
from snes_bouss.physics.energy import HeatPoint
from snes_bouss.problem.placement import PlacedWall, Placement
from snes_bouss.problem.problem import Problem
from snes_bouss.problem.settings import Setting
from snes_bouss.problem.values import combined
from snes_bouss.support.arrays import Array
from snes_bouss.support.errors import InputError
from snes_bouss.support.parallel import anywhere


def contact(at: HeatPoint) -> Quantity:
    """kappa <[T] / R, chi>, on both sides"""
    return at.kappa * at.data("contact conductance") * at.jump(TEMPERATURE) * at.chi


class Contact(Physics):
    """Across an interior boundary the temperature jumps. On an outer one, the resistance becomes a Robin condition."""

    title, condenses = "Contacts and layered materials", "all"
    settings = (
        Setting(
            "wall",
            "resistance",
            "R",
            "none",
            "area times thermal resistance, across it or behind it",
            least=0,
            makes_sheet=True,
        ),
    )

    @classmethod
    def place(cls, problem: Problem, placement: Placement) -> None:
        placement.walls = [_in_series(placed, placement) for placed in placement.walls]

    @classmethod
    def cuts(cls, placement: Placement) -> dict[str, Array]:
        return {TEMPERATURE: placement.facets("resistance")}

    def terms(self) -> list[Term]:
        return [Term(contact, HEAT, on_walls=True, counts_as=MOVED)] * self.placement.has("resistance")

    def walls(self) -> Array:
        return self.placement.facets("resistance")

    def on_walls(self, facets: Facets, time: float) -> dict[str, Array]:
        conductance = np.zeros(self.placement.sheets.shape)
        for placed in self.placement.with_condition("resistance"):
            conductance[placed.mask] = 1 / (placed.wall.resistance * self.coefficients.conductivity)
        return {"contact conductance": facets.indicator(conductance)}

    def results(self, form: WeakForm, state: State) -> dict[str, Any]:
        """By interior boundary, the mean size of the jump, and the heat that crosses."""
        jumps, heats = {}, {}
        for placed in self.placement.with_condition("resistance"):
            facets = self.spaces.facets(placed.mask)
            sizes = np.abs(form.on_facets(state, facets, lambda at: at.jump(TEMPERATURE)))
            total, area = self.comm.allreduce(np.array([(facets.weights * sizes).sum(), facets.area.sum()])).tolist()
            jumps[placed.name], heats[placed.name] = total / area, total / 2 / placed.wall.resistance
        return {"contact_jump": jumps, "contact_heat": heats} if jumps else {}


def _in_series(placed: PlacedWall, placement: Placement) -> PlacedWall:
    """With only such a resistance left as makes the temperature jump. Collective."""
    wall, mesh, option = placed.wall, placement.mesh, f"-bouss_bc_{placed.name}_resistance"
    if (resistance := wall.get("resistance")) is None:
        return placed
    outer, interior = (anywhere(mesh.comm, placed.mask & part) for part in (mesh.outer_facets, ~mesh.outer_facets))
    is_held = bool(wall.conditions(("temperature", "robin")))
    if interior and (outer or is_held):
        cause = "also has outer faces" if outer else "is held at a temperature, or behind a Robin coefficient"
        raise InputError(f"{option} makes the temperature jump across '{placed.name}', but that {cause}. Part the two.")
    if not (interior or is_held):
        raise InputError(
            f"On an outer wall, {option} lies in series with its _temperature or _robin. Give one of them."
        )
    changes: dict[str, Any] = {} if interior and resistance else {"resistance": None}
    if is_held and resistance:
        robin = (1 / resistance, wall.temperature)
        if wall.robin:  # a negative coefficient stays so, to be refused
            robin = combined(lambda h: h / (1 + np.abs(h) * resistance), wall.robin[0]), wall.robin[1]
        changes |= {"temperature": None, "robin": robin}
    return replace(placed, wall=replace(wall, **changes))


class DirectedPoint(HeatPoint):
    @cached_property
    def conduction(self) -> Tensor:
        def shortfall(i: int) -> Quantity:
            return sum((self.data(f"shortfall {i} {j}") * self.grad_theta[j] for j in range(self.points.dim)), ZERO)

        return super().conduction - self.kappa * self.vector(shortfall)


class Directional(Physics):
    """The heat equation gets a region's greatest conductivity. The data `shortfall` are what the others lack of it."""

    title, point, condenses = Contact.title, DirectedPoint, "all"
    settings = (
        Setting(
            "region", "conductivity", "K[,KY[,KZ]]", "the fluid's", "its conductivity, or one along each axis", above=0
        ),
    )

    @classmethod
    def applies(cls, problem: Problem) -> bool:
        return not all(np.isscalar(region.get("conductivity", 0.0)) for region in problem.regions.values())

    @classmethod
    def place(cls, problem: Problem, placement: Placement) -> None:
        for k, (name, region, cells) in enumerate(placement.regions):
            if region.conductivity is not None:
                matrix = _matrix(region.conductivity, name, placement.mesh.dim)
                changes: dict[str, Any] = {"conductivity": float(np.linalg.eigvalsh(matrix)[-1]), "directed": matrix}
                placement.regions[k] = name, replace(region, **changes), cells

    def materials(self) -> dict[str, Array]:
        dim = self.mesh.dim
        shortfall = np.zeros((len(self.placement.solid), dim, dim))
        for _, region, cells in self.placement.regions:
            if "directed" in region.more:
                shortfall[cells] = (
                    region.conductivity * np.eye(dim) - region.directed
                ) / self.coefficients.conductivity
        return {f"shortfall {i} {j}": shortfall[:, i, j] for i, j in np.ndindex(dim, dim)}


def _matrix(stated: Any, region: str, dim: int) -> Array:
    start = f"-bouss_region_{region}_conductivity"
    try:
        matrix = np.array(stated, float)
    except (TypeError, ValueError):
        matrix = np.zeros(0)
    matrix = np.diag(matrix) if matrix.ndim == 1 else matrix * np.eye(dim) if not matrix.ndim else matrix
    if matrix.shape != (dim, dim):
        raise InputError(f"{start} must be one number, or {dim} as the mesh is {dim}D, or a {dim} by {dim} matrix.")
    is_symmetric = np.isfinite(matrix).all() and np.abs(matrix - matrix.T).max() <= 1e-9 * np.abs(matrix).max()
    if not (is_symmetric and np.linalg.eigvalsh(matrix)[0] > 0):
        raise InputError(f"{start} must be positive along each axis, or a symmetric and positive definite matrix.")
    return matrix
