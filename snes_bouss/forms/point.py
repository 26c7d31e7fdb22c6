"""What a term sees: the fields, the test functions and the data, at quadrature points."""

from collections.abc import Callable, Collection, Mapping
from functools import cached_property
from typing import Any, TypeVar

import numpy as np

from snes_bouss.fem.basis import Basis, pairs, rows_of_order, table
from snes_bouss.fem.quantity import (
    MEAN,
    PLAIN,
    ZERO,
    Axes,
    Coefficient,
    Key,
    Quantity,
    Slot,
    Tensor,
    frozen,
    times,
    vector,
)
from snes_bouss.support.arrays import Array
from snes_bouss.support.errors import InputError

RATE = "rate of "  # before a field's name: its derivative in time
BEYOND = " beyond side "  # between a field's name and a side's number: its values on the other side of a cut

Data = dict[str, Coefficient]  # 0.0 where a batch has none
Numbers = Mapping[str, Any]  # the constants of one evaluation
_Self = TypeVar("_Self", bound="Point")


class Sample:
    """Fields, given by their unknowns (cells, n, components), at the points of `bases`. Computed when first needed."""

    def __init__(self, bases: Mapping[str, Basis], unknowns: Mapping[str, Array]) -> None:
        self.bases, self.unknowns, self.points = bases, dict(unknowns), next(iter(bases.values())).points
        self._on_reference: dict[tuple[str, int], Array] = {}
        self._values: dict[Slot, Coefficient] = {}

    @property
    def has_rates(self) -> bool:
        return any(name.startswith(RATE) for name in self.unknowns)

    def value(self, name: str, component: int, axes: Axes) -> Coefficient:
        if (name, component, axes) not in self._values:
            pullback = self.bases[name.removeprefix(RATE)].pullback(component, axes)
            first, *rest = (times(factor, self._row(name, i, row)) for i, row, factor in pullback)
            self._values[name, component, axes] = sum(rest, first)
        return self._values[name, component, axes]

    def _row(self, name: str, component: int, row: int) -> Array:
        basis = self.bases[name.removeprefix(RATE)]
        if row < 0 or (0 < row <= basis.points.dim and basis.element.degree == 1):  # the same all over a cell
            return self.unknowns[name][..., component] @ table(basis.element, self.points.rule)[row, 0]
        order = (row > 0) + (row > basis.points.dim)
        if (name, order) not in self._on_reference:
            self._on_reference[name, order] = basis.on_reference(self.unknowns[name], order)
        return self._on_reference[name, order][component, row - rows_of_order(order, basis.points.dim).start]


class Point:
    """Every field is a Quantity, or an array of them. A piece of physics adds its own quantities in a subclass.

    The fields and data named in `varied` carry their derivatives. In axisymmetry, vectors have a third component,
    around the axis, which is zero; their gradients hold the hoop strain there. So no term needs to know the geometry.
    """

    def __init__(
        self, sample: Sample, data: Data, numbers: Numbers, varied: Collection[str] = (), picard: bool = False
    ) -> None:
        self.sample, self.numbers, self._data, self._varied, self._picard = sample, numbers, data, varied, picard
        self.points, self._centred = sample.points, False

    def copy(self: _Self, centred: bool, rates: bool) -> _Self:
        """With nothing computed yet. If `centred`, its fields and data are their means over each cell. Without `rates`,
        it adds nothing to a mass matrix."""
        varied = [name for name in self._varied if rates or not name.startswith(RATE)]
        other = type(self)(self.sample, self._data, self.numbers, varied, self._picard)
        other._centred = centred
        return other

    def lagged(self, quantity: Quantity | Tensor) -> Tensor:
        """Marks what a Picard step takes from the last iterate. Newton's method differentiates it like the rest."""
        return frozen(quantity) if self._picard else quantity

    def data(self, name: str) -> Quantity:
        """What a piece of physics supplies under this name."""
        try:
            values = self._data[name]
        except KeyError:
            where, known = "on the walls" if self.points.on_facets else "in the cells", ", ".join(self._data)
            raise InputError(f"A term asks for the data '{name}' {where}, which have only {known}.") from None
        given = Quantity.of(self.points.rule.weights @ values if self._centred and np.ndim(values) == 2 else values)
        return Quantity(given.parts | {(None, (name, 0, ())): 1.0}) if name in self._varied else given

    def field(self, name: str, component: int = 0, *axes: int) -> Quantity:
        """A field less its reference value, or its derivative along these axes."""
        parts: dict[Key, Coefficient] = {}
        axes = axes or MEAN * self._centred
        if name in self.sample.unknowns:
            parts[PLAIN] = self.sample.value(name, component, axes)
        elif name.removeprefix(RATE) not in self.sample.bases:
            raise InputError(f"A term asks for the field '{name}', which this problem does not have.")
        if name in self._varied:
            parts[None, (name.removeprefix(RATE), component, axes)] = 1.0
        return Quantity(parts)

    @staticmethod
    def test(name: str, component: int = 0, *axes: int) -> Quantity:
        return Quantity({((name, component, axes), None): 1.0})

    def vector(self, component: Callable[[int], Quantity]) -> Tensor:
        """From a function that gives the component along each axis of the mesh."""
        return vector([*map(component, range(self.points.dim)), *[ZERO] * self.points.axisymmetric])

    def vector_gradient(self, entry: Callable[..., Quantity], name: str) -> Tensor:
        """[i, j] = d u_i / d x_j, where `entry` is `field` or `test`."""
        dim, size = self.points.dim, self.points.dim + self.points.axisymmetric
        matrix = np.full((size, size), ZERO, object)
        for i, j in np.ndindex(dim, dim):
            matrix[i, j] = entry(name, i, j)
        if self.points.axisymmetric:
            matrix[2, 2] = entry(name, 0) * Quantity.of(self.points.curvature)
        return matrix

    # Any scalar, by its name

    def inside(self, name: str) -> Quantity | float:
        """1 where the field has a meaning, and 0 in solids if it has none there."""
        return self.data("fluid") if name in self.numbers.get("of the fluid", ()) else 1.0

    def value(self, name: str) -> Quantity:
        return self._masked(name, self.field(name) + self.numbers[f"reference {name}"])

    def grad(self, name: str) -> Tensor:
        return self.vector(lambda j: self._masked(name, self.field(name, 0, j)))

    def rate(self, name: str) -> Quantity:
        """The derivative in time."""
        return self._masked(name, self.field(RATE + name))

    def _masked(self, name: str, quantity: Quantity) -> Quantity:
        return quantity if isinstance(inside := self.inside(name), float) else inside * quantity

    def grad_test(self, name: str) -> Tensor:
        return self.vector(lambda j: self.test(name, 0, j))

    def along(self, name: str, direction: tuple[float, ...]) -> tuple[Quantity, Quantity]:
        """The first and second derivatives in a direction."""
        weights = {(i, j): (1 + (i != j)) * direction[i] * direction[j] for i, j in pairs(len(direction))}
        first = sum((weight * self.field(name, 0, j) for j, weight in enumerate(direction) if weight), ZERO)
        return first, sum((weight * self.field(name, 0, *axes) for axes, weight in weights.items() if weight), ZERO)

    def jump(self, name: str) -> Quantity:
        """On a wall, the value on this side less that on the other. It is zero where the field is not cut."""
        sides, jump = self.points.dim + 1, self.field(name)
        if f"{name}{BEYOND}0" not in self.sample.bases:
            return ZERO
        for side, on_side in enumerate(np.eye(sides).repeat(len(self.points.rule.weights) // sides, axis=1)):
            jump -= Quantity.of(on_side[:, None]) * self.field(f"{name}{BEYOND}{side}")
        return jump

    # The place and the time

    @property
    def time(self) -> float:
        return self.numbers["time"]

    @cached_property
    def x(self) -> Tensor:
        positions = self.points.positions()
        return self.vector(lambda i: Quantity.of(positions[..., i]))

    @cached_property
    def n(self) -> Tensor:
        """On a wall, the outward unit normal."""
        return self.vector(lambda i: Quantity.of(self.points.normal[i]))

    @cached_property
    def h(self) -> Quantity:
        """The cell's size."""
        return Quantity.of(self.points.cell_size)
