"""The finite element spaces on a mesh."""

from dataclasses import dataclass, replace

import numpy as np

from snes_bouss.fem import elements
from snes_bouss.fem.basis import Basis
from snes_bouss.fem.elements import Element
from snes_bouss.fem.facets import Facets
from snes_bouss.fem.layout import Layout
from snes_bouss.fem.mapping import Points
from snes_bouss.fem.quadrature import Rule, cell_rule, facet_rule
from snes_bouss.fem.space import Space
from snes_bouss.mesh.distributed import DistributedMesh
from snes_bouss.problem.problem import Problem
from snes_bouss.support.arrays import Array
from snes_bouss.support.errors import InputError
from snes_bouss.support.parallel import anywhere

VELOCITY, PRESSURE, TEMPERATURE = FIELDS = ("velocity", "pressure", "temperature")
WHOLE_PRESSURE = "whole pressure"  # with the part that is eliminated inside the cells
ELEMENTS = ("scott-vogelius", "balanced-taylor-hood", "taylor-hood", "mini")
CONDENSATIONS = ("all", "flow", "none")
_HIGHEST_DEGREE = {2: 5, 3: 3}  # by dimension


@dataclass(frozen=True)
class Scheme:
    """How a problem is discretized.

    `condense` says which of Scott-Vogelius's interior unknowns stay out of the global system: those of `all` fields, of
    the `flow` (velocity and pressure), or `none`. The solution is the same.
    """

    element: str
    degree: int = 2
    axisymmetric: bool = False
    condense: str = "all"

    @property
    def is_balanced(self) -> bool:
        """Whether the pressure is completed so that it balances gradient forces. Plain Scott-Vogelius needs no help."""
        return self.element == "balanced-taylor-hood" or (self.element == "scott-vogelius" and self.axisymmetric)

    @property
    def guards_divergence(self) -> bool:
        """Whether a coarse mesh gets terms that keep the divergence left in its cells from feeding false modes."""
        return self.element == "balanced-taylor-hood"

    @classmethod
    def of(cls, problem: Problem, dim: int, condense: str | None = None) -> "Scheme":
        element, degree = problem.element or ("scott-vogelius" if dim == 2 else "balanced-taylor-hood"), problem.degree
        if element not in ELEMENTS:
            raise InputError(f"There is no element '{element}'. Use one of {', '.join(ELEMENTS)}.")
        if condense not in (None, *CONDENSATIONS):
            raise InputError(f"There is no condensation '{condense}'. Use one of {', '.join(CONDENSATIONS)}.")
        if element == "scott-vogelius" and dim != 2:
            raise InputError(
                "-bouss_element scott-vogelius is offered in 2D only. Use one of the others, or leave the element out."
            )
        highest = 2 if element == "mini" else _HIGHEST_DEGREE[dim]
        if degree > highest:
            offered = ", ".join(map(str, range(2, highest + 1)))
            raise InputError(
                f"-bouss_degree {degree} is not offered for -bouss_element {element} in {dim}D. Use {offered}."
            )
        if problem.axisymmetric and dim != 2:
            raise InputError("-bouss_axisymmetric needs a 2D mesh, in which x is the radius and y the axis.")
        scheme = cls(element, int(degree), bool(problem.axisymmetric), condense or "all")
        # Interior temperatures can be eliminated only while the heat equation is linear in them.
        nonlinear = problem.coefficients().laws.conductivity or problem.terms
        return replace(scheme, condense="flow") if nonlinear and scheme.condense == "all" else scheme


class Discretization:
    """Plain arrays only. A continuous pressure may jump across the `sheets`, a mask (cells, d + 1). Collective."""

    def __init__(
        self, mesh: DistributedMesh, scheme: Scheme, sheets: Array | None = None, has_fluid: bool = True
    ) -> None:
        self._has_fluid = has_fluid
        self.mesh, self.scheme, self.element, self.degree = mesh, scheme, scheme.element, scheme.degree
        self.axisymmetric, self.split = scheme.axisymmetric, scheme.element == "scott-vogelius"
        velocity, self.whole_pressure, temperature = _elements(scheme, mesh.dim)
        self.condenses_flow = self.split and scheme.condense != "none" and scheme.degree == 2
        self.condenses_heat = self.split and scheme.condense == "all"
        self.sheets = cut = sheets if sheets is not None and anywhere(mesh.comm, sheets) else None
        self.velocity = Space(mesh, velocity, mesh.dim, self.condenses_flow)
        self.pressure = Space(mesh, elements.constant(2) if self.condenses_flow else self.whole_pressure, cut=cut)
        self.temperature = Space(mesh, temperature, 1, self.condenses_heat)
        self.spaces = {VELOCITY: self.velocity, PRESSURE: self.pressure, TEMPERATURE: self.temperature}
        self.layout = Layout(self.spaces)
        self.facet_rule = facet_rule(mesh.dim, 3 * scheme.degree + scheme.axisymmetric)

    @property
    def unknowns(self) -> dict[str, int]:
        """The sizes of the whole spaces, boundary values included."""
        sizes = {name: space.dimension for name, space in self.spaces.items()}
        sizes[PRESSURE] *= self.whole_pressure.size // self.pressure.element.size
        return {name: size * (self._has_fluid or name == TEMPERATURE) for name, size in sizes.items()}

    def cell_rule(self, curved: bool) -> Rule:
        """Exact for convection on straight cells, and for that of heat on curved ones in 2D."""
        degree = 3 * self.velocity.element.degree - 1 + self.axisymmetric + curved
        return cell_rule(self.mesh.dim, degree, self.split)

    def points(self, cells: Array, facets: Array | None = None) -> Points:
        """The quadrature points in these cells, or on those of their facets that a mask (cells, d + 1) marks."""
        rule = self.cell_rule(bool(self.mesh.curved[cells].any())) if facets is None else self.facet_rule
        return Points(self.mesh, cells, rule, self.axisymmetric, facets)

    def bases(self, points: Points) -> dict[str, Basis]:
        return {
            VELOCITY: Basis(points, self.velocity.element, self.mesh.dim, keep_divergence=self.split),
            PRESSURE: Basis(points, self.pressure.element),
            TEMPERATURE: Basis(points, self.temperature.element),
            WHOLE_PRESSURE: Basis(points, self.whole_pressure),
        }

    def facets(self, mask: Array) -> Facets:
        return Facets(self.mesh, mask, self.facet_rule, self.axisymmetric)

    def groups(self, cells: Array, most_points: int) -> list[Array]:
        """The numbers of the masked cells, in runs that are all straight or all curved."""
        runs = []
        for curved in (False, True):
            chosen = np.flatnonzero(cells & (self.mesh.curved == curved))
            if len(chosen):
                runs += np.array_split(chosen, -(-len(chosen) * len(self.cell_rule(curved).weights) // most_points))
        return runs


def _elements(scheme: Scheme, dim: int) -> tuple[Element, Element, Element]:
    """For velocity, pressure and temperature."""
    if scheme.element == "scott-vogelius":
        split = elements.split_lagrange(dim, scheme.degree)
        return split, elements.split_discontinuous(dim, scheme.degree - 1), split
    plain = elements.lagrange(dim, scheme.degree)
    velocity = elements.linear_and_bubble(dim) if scheme.element == "mini" else plain
    return velocity, elements.lagrange(dim, scheme.degree - 1), plain
