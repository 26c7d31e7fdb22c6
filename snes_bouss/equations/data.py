"""Materials, sources and wall fluxes, evaluated on this rank's cells."""

from dataclasses import dataclass

import numpy as np

from snes_bouss.equations.discretization import Discretization
from snes_bouss.equations.walls import Placement
from snes_bouss.fem.elements import Element
from snes_bouss.fem.geometry import DATA_DEGREE, Facets, Geometry
from snes_bouss.fem.quadrature import cell_rule
from snes_bouss.problem.coefficients import Coefficients
from snes_bouss.problem.problem import Problem
from snes_bouss.problem.values import Scalar, Vector, evaluate
from snes_bouss.support.arrays import Array, sum_into
from snes_bouss.support.parallel import shared_errors

_CHUNK = 4096  # cells per call of a user's function


@dataclass(frozen=True, eq=False)
class WallFlux:
    """The flux `fixed + h (ambient - T)` into the domain, each (facets, q), in units of the fluid's conductivity."""

    facets: Facets
    fixed: Array
    h: Array
    ambient: Array


class CellData:
    """Thermal data are in units of the fluid's conductivity, so that kappa multiplies them all. Collective.

    `conductivity` is (cells,). `heating` (cells, n) and `force` (cells, n, d), or None, are the sources tested against
    the basis. `crossed` (cells, d + 1) marks the facets that fluid may cross.
    """

    def __init__(self, problem: Problem, c: Coefficients, spaces: Discretization, placement: Placement) -> None:
        self._corners = corners = spaces.mesh.corners
        self.conductivity = np.ones(len(corners))
        self.crossed = placement.facets("velocity", "slip", "open") & ~placement.solid[:, None]
        self.heating = np.zeros((len(corners), spaces.temperature.element.size))
        self.force = None
        with shared_errors(spaces.mesh.comm):
            rest = np.ones(len(corners), bool)
            sources: list[tuple[str, Scalar | None, Array]] = []
            for name, region, cells in placement.regions:
                if region.conductivity is not None:
                    self.conductivity[cells] = region.conductivity / c.conductivity
                if region.heat_source is not None:
                    sources.append((f"heat source in '{name}'", region.heat_source, cells))
                    rest &= ~cells
            for name, source, cells in [*sources, ("heat source", problem.heat_source, rest)]:
                if source is not None:
                    load = self._load(source, name, spaces.temperature.element, np.flatnonzero(cells))
                    self.heating[cells] = load * c.source_unit / c.kappa
            if problem.force is not None:
                self.force = self._load(problem.force, "force", spaces.velocity.element, np.arange(len(corners)), True)
                self.force /= c.density
            self.wall_flux = _wall_flux(placement, c)

    def _load(self, source: Scalar | Vector, name: str, element: Element, cells: Array, vector: bool = False) -> Array:
        points, weights = cell_rule(element.dim, DATA_DEGREE, element.split)
        tested, loads = weights[:, None] * element.values(points), []
        for chunk in np.array_split(cells, len(cells) // _CHUNK + 1):
            values = evaluate(source, points @ self._corners[chunk], name, vector)
            volume = Geometry(self._corners[chunk]).volume
            loads.append(np.einsum("c,cq...,qn->cn...", volume, values, tested, optimize=True))
        return np.concatenate(loads)

    def thermal_load(self, element: Element, reference: float) -> Array:
        """(cells, n) right-hand side of the equation for T - reference."""
        flux = self.wall_flux
        moments = flux.facets.moments(element, flux.fixed + flux.h * (flux.ambient - reference))
        return self.heating + sum_into(len(self.heating), flux.facets.cell, moments)

    def robin_matrices(self, element: Element) -> tuple[Array, Array]:
        """The cells with a Robin facet, and the integrals of h phi_a phi_b over those facets."""
        flux = self.wall_flux
        robin = flux.h.any(axis=1)
        values, weights = flux.facets.values(element)[robin], (flux.facets.weights * flux.h)[robin]
        cells, index = np.unique(flux.facets.cell[robin], return_inverse=True)
        return cells, sum_into(len(cells), index, np.einsum("fq,fqa,fqb->fab", weights, values, values))


def _wall_flux(placement: Placement, c: Coefficients) -> WallFlux:
    facets = Facets(placement.mesh.corners, placement.facets("heat_flux", "robin"))
    fixed, h, ambient = np.zeros((3, *facets.weights.shape))
    for placed in placement.walls:
        wall, on = placed.wall, placed.mask[facets.cell, facets.side]
        if wall.heat_flux is not None:
            fixed[on] = evaluate(wall.heat_flux, facets.points[on], f"heat flux on '{placed.name}'")
        if wall.robin is not None:
            h[on] = evaluate(wall.robin[0], facets.points[on], f"Robin coefficient on '{placed.name}'")
            ambient[on] = evaluate(wall.robin[1], facets.points[on], f"ambient temperature on '{placed.name}'")
    return WallFlux(facets, fixed / c.conductivity, h / c.conductivity, ambient)
