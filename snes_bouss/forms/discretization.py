"""The finite element spaces on a mesh."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from itertools import accumulate, pairwise
from typing import Any

import numpy as np

from snes_bouss.fem import elements
from snes_bouss.fem.basis import Basis
from snes_bouss.fem.elements import Element
from snes_bouss.fem.facets import Facets
from snes_bouss.fem.layout import Layout
from snes_bouss.fem.mapping import Points
from snes_bouss.fem.quadrature import Rule, cell_rule, facet_rule
from snes_bouss.fem.space import Space
from snes_bouss.fem.twins import Twins
from snes_bouss.forms.field import MULTIPLIER, SCALAR, VECTOR, Field
from snes_bouss.forms.point import BEYOND
from snes_bouss.mesh.distributed import DistributedMesh
from snes_bouss.problem.problem import Problem
from snes_bouss.support.arrays import Array
from snes_bouss.support.errors import InputError
from snes_bouss.support.parallel import anywhere

ELEMENTS = ("scott-vogelius", "balanced-taylor-hood", "taylor-hood", "mini", "linear")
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
    def stabilizes_divergence(self) -> bool:
        """Whether a coarse mesh gets terms that keep the divergence left in its cells from feeding false modes."""
        return self.element == "balanced-taylor-hood"

    @classmethod
    def of(cls, problem: Problem, dim: int, condense: str | None = None) -> "Scheme":
        is_split = dim == 2 and problem.get("stabilize") != "on"
        usual = "linear" if problem.has_linear_element else "scott-vogelius" if is_split else "balanced-taylor-hood"
        element, degree = problem.element or usual, problem.degree
        if element not in ELEMENTS:
            raise InputError(f"There is no element '{element}'. Use one of {', '.join(ELEMENTS)}.")
        if condense not in (None, *CONDENSATIONS):
            raise InputError(f"There is no condensation '{condense}'. Use one of {', '.join(CONDENSATIONS)}.")
        if element == "scott-vogelius" and dim != 2:
            raise InputError(
                "-bouss_element scott-vogelius is offered in 2D only. Use one of the others, or leave the element out."
            )
        highest = 2 if element in ("mini", "linear") else _HIGHEST_DEGREE[dim]
        if degree > highest:
            offered = ", ".join(map(str, range(2, highest + 1)))
            raise InputError(
                f"-bouss_degree {degree} is not offered for -bouss_element {element} in {dim}D. Use {offered}."
            )
        if problem.axisymmetric and dim != 2:
            raise InputError("-bouss_axisymmetric needs a 2D mesh, in which x is the radius and y the axis.")
        return cls(element, 1 if element == "linear" else int(degree), bool(problem.axisymmetric), condense or "all")

    def element_of(self, field: Field, dim: int) -> Element:
        if field.degree:
            return elements.lagrange(dim, field.degree)
        if self.element == "scott-vogelius":
            if field.kind == MULTIPLIER:
                return elements.split_discontinuous(dim, self.degree - 1)
            return elements.split_lagrange(dim, self.degree)
        if self.element == "mini" and field.kind == VECTOR:
            return elements.linear_and_bubble(dim)
        return elements.lagrange(dim, max(1, self.degree - (field.kind == MULTIPLIER)))


class Discretization:
    """Plain arrays only. `self[name]` is the space of a field's unknowns. Collective.

    A field may jump across the facets in its mask (cells, d + 1) among the `cuts`. `elements` are the whole ones, also
    where a space leaves out the interior. `eliminated` names the scalar whose space does so, or is empty. `evolving`
    are the fields that have a rate of change, and `columns` the place of each field in a row of all their values.
    """

    def __init__(
        self,
        mesh: DistributedMesh,
        scheme: Scheme,
        fields: Sequence[Field],
        cuts: Mapping[str, Array] = {},
        has_fluid: bool = True,
    ) -> None:
        self.mesh, self.scheme, self.element, self.degree = mesh, scheme, scheme.element, scheme.degree
        self.axisymmetric, self.split = scheme.axisymmetric, scheme.element == "scott-vogelius"
        self.fields, self._has_fluid = {field.name: field for field in fields}, has_fluid
        (self.vector,), (self.multiplier,), self.scalars = (
            [field.name for field in fields if field.kind == kind] for kind in (VECTOR, MULTIPLIER, SCALAR)
        )
        self.evolving = [self.vector, *self.scalars]
        self.elements = {field.name: scheme.element_of(field, mesh.dim) for field in fields}
        self.cuts = {name: mask for name, mask in cuts.items() if anywhere(mesh.comm, mask)}
        self.condenses_flow = self.split and scheme.condense != "none" and scheme.degree == 2
        eliminable = (field.name for field in fields if field.eliminable and field.name not in self.cuts)
        self.eliminated = next(eliminable, "") if self.split and scheme.condense == "all" else ""
        self.spaces = {name: self._space(field) for name, field in self.fields.items()}
        self.twins = {name: Twins(self[name], self.cuts[name]) for name in self.scalars if name in self.cuts}
        ends = pairwise(accumulate((space.components for space in self.spaces.values()), initial=0))
        self.columns = {name: slice(*pair) for name, pair in zip(self.spaces, ends, strict=True)}
        self.layout = Layout(self.spaces)
        self.facet_rule = facet_rule(mesh.dim, 3 * scheme.degree + scheme.axisymmetric)
        self.memo: dict[Any, Any] = {}  # for what is costly, and the same for all problems on these spaces

    def _space(self, field: Field) -> Space:
        element, cut = self.elements[field.name], self.cuts.get(field.name)
        if field.kind == VECTOR:
            return Space(self.mesh, element, self.mesh.dim, self.condenses_flow)
        element = elements.constant(2) if field.kind == MULTIPLIER and self.condenses_flow else element
        return Space(self.mesh, element, 1, field.name == self.eliminated, cut)

    def __getitem__(self, name: str) -> Space:
        return self.spaces[name]

    @property
    def unknowns(self) -> dict[str, int]:
        """The sizes of the whole spaces, boundary values included."""
        sizes = {name: s.dimension * (self.elements[name].size // s.element.size) for name, s in self.spaces.items()}
        return {name: size * (self._has_fluid or not self.fields[name].fluid_only) for name, size in sizes.items()}

    @property
    def splits(self) -> dict[str, tuple[str, ...]]:
        """The fields of each split, in the order of the Picard step: the flow's comes last."""
        names = [self.fields[name].split for name in (*self.scalars, self.vector)]
        return {name: tuple(field.name for field in self.fields.values() if field.split == name) for name in names}

    def with_twins(self, names: Collection[str]) -> Collection[str]:
        """These names, and those of the values beyond the cuts of any of them."""
        twins = [f"{name}{BEYOND}{side}" for name in self.twins if name in names for side in range(self.mesh.dim + 1)]
        return [*names, *twins] if twins else names

    def beyond(self, of_cells: Mapping[str, Array]) -> dict[str, Array]:
        """By those names, what values (cells, n, components) of cut fields are beyond each side. Collective."""
        sides = {name: self.twins[name].beyond(values) for name, values in of_cells.items()}
        return {f"{name}{BEYOND}{side}": values for name in sides for side, values in enumerate(sides[name])}

    def cell_rule(self, curved: bool) -> Rule:
        """Exact for convection on straight cells, and for that of heat on curved ones in 2D."""
        degree = 3 * self.elements[self.vector].degree - 1 + self.axisymmetric + curved
        return cell_rule(self.mesh.dim, degree, self.split)

    def points(self, cells: Array, facets: Array | None = None) -> Points:
        """The quadrature points in these cells, or on those of their facets that a mask (cells, d + 1) marks."""
        rule = self.cell_rule(bool(self.mesh.curved[cells].any())) if facets is None else self.facet_rule
        return Points(self.mesh, cells, rule, self.axisymmetric, facets)

    def bases(self, points: Points) -> dict[str, Basis]:
        bases = {
            name: Basis(points, space.element, space.components, keep_divergence=self.split and name == self.vector)
            for name, space in self.spaces.items()
        }
        return {name: bases[name.partition(BEYOND)[0]] for name in self.with_twins(bases)}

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
