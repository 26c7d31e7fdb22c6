"""What the terms say of their operator, found by evaluating them once with no mesh: which fields they join, and how
strongly each field diffuses, decays and is stored."""

from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from types import SimpleNamespace
from typing import Any

import numpy as np

from snes_bouss.fem.quantity import VALUE, ZERO, Coefficient, Quantity
from snes_bouss.forms.discretization import Discretization
from snes_bouss.forms.distant import Distant
from snes_bouss.forms.point import RATE, Numbers, Point
from snes_bouss.forms.term import Term
from snes_bouss.support.arrays import Array

Block = tuple[str, str]  # the fields of the rows and of the columns
_NAUGHT = np.zeros(1)  # a Quantity drops the number 0, but keeps this, and with it the parts that it multiplies
_TINY = 1e-100  # likewise, for a number


def diffusivity(integrand: Quantity, name: str, dim: int) -> Coefficient:
    """The mean factor of a field's squared slopes. A vector's come from across its first component, which has none of
    the terms in its divergence."""
    is_vector = any(test and test[:2] == (name, 1) for test, _ in integrand.parts)
    slots = [(name, 0, (j,)) for j in range(is_vector, dim)]
    return sum(integrand.parts.get((slot, slot), 0.0) for slot in slots) / len(slots)


def reaction(integrand: Quantity, name: str, component: int) -> Coefficient:
    """The factor of a field's square."""
    slot = name, component, VALUE
    return integrand.parts.get((slot, slot), 0.0)


@dataclass(frozen=True, eq=False)
class AtRest:
    """The coefficients (cells,) of one field's equation: capacity df/dt - div(diffusivity grad f) + decay f."""

    capacity: Array
    diffusivity: Array
    decay: Array


class Outline:
    """At rest, with the `materials` of the cells and no other data.

    `blocks` and `mass_blocks` are those that the Jacobian and the mass matrix may have, and `far_blocks` those that
    distant data fill.
    """

    def __init__(
        self,
        spaces: Discretization,
        terms: Sequence[Term],
        distants: Sequence[Distant],
        point: type[Point],
        numbers: Numbers,
        materials: Mapping[str, Array],
    ) -> None:
        self._spaces, self._point, fields, dim = spaces, point, spaces.fields, spaces.mesh.dim
        self._numbers = {
            name: _TINY if type(value) is float and not value else value for name, value in numbers.items()
        }
        self._data = defaultdict(lambda: _NAUGHT, materials)
        far, rates = [distant.name for distant in distants], [RATE + name for name in fields]
        in_cells, on_walls, stored = (
            sum((term.at(at) for term in terms if term.on_walls == walls), ZERO)
            for walls, varied in ((False, [*fields, *far]), (True, [*fields, *far]), (False, rates))
            for at in [self._at(walls, varied)]
        )
        joined, self.mass_blocks = _blocks(in_cells) | _blocks(on_walls), _blocks(stored)
        self.blocks = {block for block in joined if block[1] not in far} | self.mass_blocks
        if name := spaces.eliminated:
            self.blocks |= {(a, d) for a, b in self.blocks for c, d in self.blocks if b == c == name}
        self.far_blocks: dict[str, set[Block]] = {}
        for distant in distants:
            source = distant.source(self._at(distant.facets is not None, [*fields, *rates]))
            columns = {trial[0] for _, trial in source.parts if trial}
            self.far_blocks[distant.name] = {(row, c) for row, name in joined if name == distant.name for c in columns}
        ones = np.ones(len(spaces.mesh.corners))
        self.at_rest = {
            name: AtRest(
                ones * reaction(stored, name, spaces[name].components - 1),
                ones * diffusivity(in_cells, name, dim),
                ones * np.maximum(reaction(in_cells, name, spaces[name].components - 1), 0),
            )
            for name in spaces.evolving
        }

    def _at(self, on_walls: bool, varied: Collection[str]) -> Point:
        spaces, dim = self._spaces, self._spaces.mesh.dim
        points = SimpleNamespace(dim=dim, axisymmetric=spaces.axisymmetric, on_facets=on_walls)
        points.curvature, points.cell_size, points.normal = _NAUGHT, _NAUGHT + _TINY, [_NAUGHT] * dim
        points.positions, points.rule = (
            lambda: spaces.mesh.corners.mean(axis=1),
            SimpleNamespace(weights=[0] * (dim + 1)),
        )
        names = spaces.with_twins(spaces.fields)
        sample: Any = SimpleNamespace(points=points, bases=names, value=lambda *_: _NAUGHT)
        sample.has_rates = any(name.startswith(RATE) for name in varied)
        sample.unknowns = [*names, *(RATE + name for name in spaces.fields)]
        return self._point(sample, self._data, self._numbers, spaces.with_twins(varied))


def _blocks(integrand: Quantity) -> set[Block]:
    return {(test[0], trial[0]) for test, trial in integrand.parts if test and trial}
