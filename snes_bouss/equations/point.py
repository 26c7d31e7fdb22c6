"""What a term sees: the fields, the test functions and the data, at quadrature points."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from snes_bouss.equations.data import IN_CELLS, ON_WALLS, Data
from snes_bouss.equations.discretization import PRESSURE, TEMPERATURE, VELOCITY
from snes_bouss.fem.basis import Basis, pairs, rows_of_order
from snes_bouss.fem.quantity import (
    LINEAR,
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
from snes_bouss.problem.laws import Laws
from snes_bouss.support.arrays import Array
from snes_bouss.support.errors import InputError

RATE = "rate of "  # before a field's name: its derivative in time
_LAW_STEP = 0.1  # of the temperature's scale, for differences of a law; they only correct the pressure


@dataclass(frozen=True, eq=False)
class Physics:
    """The constants of one evaluation."""

    nu: float = 1.0
    kappa: float = 1.0
    lift: float = 0.0  # Ri, which is negative where the fluid contracts as it warms
    up: tuple[float, ...] = ()  # the unit vector against gravity
    reference: float = 0.0  # the temperature that has no buoyancy
    temperature_scale: float = 1.0
    laws: Laws = field(default_factory=Laws)
    time: float = 0.0
    turnover: float = 0.0  # the flow's typical speed over its length
    coarseness: float = 0.0  # from 0 to 1: how far the mesh as a whole is from resolving the flow

    def lift_at(self, temperature: Array) -> Array:
        """The upward force, per mass."""
        if not self.laws.buoyancy:
            return self.lift * (temperature - self.reference)
        return self.lift * (self.laws.values("buoyancy", temperature) - self.laws.values("buoyancy", self.reference))

    def lift_slope_at(self, temperature: Array) -> Coefficient:
        law = self.laws.slopes("buoyancy", temperature, self.temperature_scale) if self.laws.buoyancy else 1.0
        return self.lift * law


class Sample:
    """Fields, given by their unknowns (cells, n, components), at the points of `bases`. Computed when first needed."""

    def __init__(self, bases: Mapping[str, Basis], unknowns: Mapping[str, Array]) -> None:
        self.bases, self.unknowns = bases, dict(unknowns)
        self._on_reference: dict[tuple[str, int], Array] = {}
        self._values: dict[Slot, Coefficient] = {}

    def value(self, name: str, component: int, axes: Axes) -> Coefficient:
        if (name, component, axes) not in self._values:
            pullback = self.bases[name.removeprefix(RATE)].pullback(component, axes)
            first, *rest = (times(factor, self._row(name, i, row)) for i, row, factor in pullback)
            self._values[name, component, axes] = sum(rest, first)
        return self._values[name, component, axes]

    def _row(self, name: str, component: int, row: int) -> Array:
        basis = self.bases[name.removeprefix(RATE)]
        order = (row > 0) + (row > basis.points.dim)
        if (name, order) not in self._on_reference:
            self._on_reference[name, order] = basis.on_reference(self.unknowns[name], order)
        return self._on_reference[name, order][component, row - rows_of_order(order, basis.points.dim).start]


class Point:
    """Every field is a Quantity, or an array of them. A vector's gradient is `grad_u[i, j]` = d u_i / d x_j.

    The fields named in `varied` carry their derivatives. In axisymmetry, vectors have a third component, around the
    axis, which is zero; their gradients hold the hoop strain there. So no term needs to know the geometry.
    """

    def __init__(
        self, sample: Sample, data: Data, physics: Physics, varied: tuple[str, ...] = (), picard: bool = False
    ) -> None:
        self._sample, self._data, self._varied, self._picard = sample, data, varied, picard
        self._points, self._physics = sample.bases[VELOCITY].points, physics
        self.kappa, self.time = physics.kappa, physics.time
        self.turnover, self.coarseness = physics.turnover, physics.coarseness

    def lagged(self, quantity: Quantity | Tensor) -> Tensor:
        """Marks what a Picard step takes from the last iterate. Newton's method differentiates it like the rest."""
        return frozen(quantity) if self._picard else quantity

    def data(self, name: str) -> Quantity:
        """One of those in data.py, or zero if the problem has none here."""
        where, known = ("on the walls", ON_WALLS) if self._points.on_facets else ("in the cells", IN_CELLS)
        if name not in known:
            raise InputError(f"A term asks for the data '{name}' {where}, which have only {', '.join(known)}.")
        return Quantity.of(self._data.get(name, 0.0))

    def _field(self, name: str, component: int = 0, *axes: int) -> Quantity:
        parts: dict[Key, Coefficient] = {}
        if name in self._sample.unknowns:
            parts[PLAIN] = self._sample.value(name, component, axes)
        if name in self._varied:
            parts[None, (name.removeprefix(RATE), component, axes)] = 1.0
        return Quantity(parts)

    @staticmethod
    def test(name: str, component: int = 0, *axes: int) -> Quantity:
        return Quantity({((name, component, axes), None): 1.0})

    def vector(self, component: Callable[[int], Quantity]) -> Tensor:
        """From a function that gives the component along each axis of the mesh."""
        return vector([*map(component, range(self._points.dim)), *[ZERO] * self._points.axisymmetric])

    def _gradient(self, entry: Callable[..., Quantity]) -> Tensor:
        dim, size = self._points.dim, self._points.dim + self._points.axisymmetric
        matrix = np.full((size, size), ZERO, object)
        for i, j in np.ndindex(dim, dim):
            matrix[i, j] = entry(VELOCITY, i, j)
        if self._points.axisymmetric:
            matrix[2, 2] = entry(VELOCITY, 0) * Quantity.of(self._points.curvature)
        return matrix

    # The fields

    @cached_property
    def u(self) -> Tensor:
        return self.vector(lambda i: self._field(VELOCITY, i))

    @cached_property
    def grad_u(self) -> Tensor:
        return self._gradient(self._field)

    @cached_property
    def du_dt(self) -> Tensor:
        return self.vector(lambda i: self._field(RATE + VELOCITY, i))

    @cached_property
    def p(self) -> Quantity:
        return self._field(PRESSURE)

    @cached_property
    def grad_p(self) -> Tensor:
        return self.vector(lambda j: self._field(PRESSURE, 0, j))

    @cached_property
    def theta(self) -> Quantity:
        """The temperature less the reference one."""
        return self._field(TEMPERATURE)

    @cached_property
    def linear_theta(self) -> Quantity:
        """Linear in each cell, with theta's values at the vertices."""
        return self._field(TEMPERATURE, 0, *LINEAR)

    @cached_property
    def temperature(self) -> Quantity:
        return self.theta + self._physics.reference

    @cached_property
    def grad_theta(self) -> Tensor:
        return self.vector(lambda j: self._field(TEMPERATURE, 0, j))

    @cached_property
    def dtheta_dt(self) -> Quantity:
        return self._field(RATE + TEMPERATURE)

    # The test functions of momentum, continuity and energy

    @cached_property
    def v(self) -> Tensor:
        return self.vector(lambda i: self.test(VELOCITY, i))

    @cached_property
    def grad_v(self) -> Tensor:
        return self._gradient(self.test)

    @cached_property
    def q(self) -> Quantity:
        return self.test(PRESSURE)

    @cached_property
    def grad_q(self) -> Tensor:
        return self.vector(lambda j: self.test(PRESSURE, 0, j))

    @cached_property
    def chi(self) -> Quantity:
        return self.test(TEMPERATURE)

    @cached_property
    def grad_chi(self) -> Tensor:
        return self.vector(lambda j: self.test(TEMPERATURE, 0, j))

    # The place

    @cached_property
    def x(self) -> Tensor:
        positions = self._points.positions()
        return self.vector(lambda i: Quantity.of(positions[..., i]))

    @cached_property
    def n(self) -> Tensor:
        """On a wall, the outward unit normal."""
        return self.vector(lambda i: Quantity.of(self._points.normal[i]))

    @cached_property
    def h(self) -> Quantity:
        """The cell's size."""
        return Quantity.of(self._points.cell_size)

    @cached_property
    def up(self) -> Tensor:
        return self.vector(lambda i: Quantity.of(self._physics.up[i]))

    # The fluid

    @cached_property
    def nu(self) -> Quantity:
        law = self._law("viscosity", self.lagged(self.temperature)) if self._physics.laws.viscosity else 1.0
        return Quantity.of(self._physics.nu) * law

    @cached_property
    def conductivity(self) -> Quantity:
        """Relative to the fluid's constant one."""
        if not self._physics.laws.conductivity:
            return self.data("conductivity")
        return self.data("conductivity") + self.data("follows") * (
            self._law("conductivity", self.lagged(self.temperature)) - 1
        )

    def lift(self, theta: Quantity) -> Quantity:
        """The upward force, per mass, on fluid that is this much warmer than the reference."""
        physics = self._physics
        if not physics.laws.buoyancy:
            return theta * physics.lift
        return (theta + physics.reference).apply(physics.lift_at, physics.lift_slope_at)

    @cached_property
    def lift_slopes(self) -> tuple[Quantity, Quantity]:
        """The first and second derivatives of the lift by the height."""
        up, theta, first = self._physics.up, self.theta, self.up @ self.grad_theta
        weights = {(i, j): (1 + (i != j)) * up[i] * up[j] for i, j in pairs(len(up))}
        second = sum((weight * self._field(TEMPERATURE, 0, *axes) for axes, weight in weights.items() if weight), ZERO)
        if not self._physics.laws.buoyancy:
            return self.lift(first), self.lift(second)
        step = _LAW_STEP * self._physics.temperature_scale
        below, here, above = (self.lift(theta + shift) for shift in (-step, 0.0, step))
        slope, bend = (above - below) / (2 * step), (above - 2 * here + below) / step**2
        return slope * first, slope * second + bend * first * first

    def above_reference(self, name: str) -> Quantity:
        """A temperature among the data, less the reference one."""
        return self.data(name) - self._physics.reference

    def _law(self, name: str, temperature: Quantity) -> Quantity:
        laws, scale = self._physics.laws, self._physics.temperature_scale
        return temperature.apply(lambda t: laws.values(name, t), lambda t: laws.slopes(name, t, scale))
