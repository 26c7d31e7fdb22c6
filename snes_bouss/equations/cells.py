"""Cell residuals and cell matrices: sums over the terms, with the interior unknowns eliminated."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from snes_bouss.equations.data import Data
from snes_bouss.equations.discretization import FIELDS, PRESSURE, TEMPERATURE, VELOCITY, WHOLE_PRESSURE, Discretization
from snes_bouss.equations.point import RATE, Physics, Point, Sample
from snes_bouss.equations.terms.term import FLOW, HEAT, Term
from snes_bouss.fem import integration
from snes_bouss.fem.condensation import Elimination, Extension, InnerConstraints
from snes_bouss.fem.integration import Blocks
from snes_bouss.fem.quantity import VALUE, ZERO, Quantity
from snes_bouss.support.arrays import Array

_HEAT_BLOCK = TEMPERATURE, TEMPERATURE


class Batch:
    """Some `cells`, few enough for their work arrays to stay in cache.

    `bases` has one entry for the cells, and a second for the facets in the mask `walls` (cells, d + 1), if it marks
    any.
    """

    def __init__(self, spaces: Discretization, cells: Array, walls: Array) -> None:
        self.spaces, self.cells, self.points = spaces, cells, spaces.points(cells)
        self.nodes = {name: space.cell_nodes[cells] for name, space in spaces.spaces.items()}
        self.bases = [spaces.bases(self.points), *([spaces.bases(spaces.points(cells, walls))] if walls.any() else [])]
        self.extension = self.divergence_constraints().extension() if spaces.condenses_flow else None

    def divergence_constraints(self) -> InnerConstraints:
        """-(div u, q) for the whole pressure."""
        divergence = Point(Sample(self.bases[0], {}), {}, Physics(), (VELOCITY,)).grad_u.trace()
        blocks = integration.matrices(-divergence * Point.test(WHOLE_PRESSURE), self.bases[0])
        return InnerConstraints(blocks[WHOLE_PRESSURE, VELOCITY], self.spaces.whole_pressure.means)

    @cached_property
    def harmonic(self) -> Extension:
        """Interior temperatures as conduction would set them, for matrices that do not depend on the state."""
        at = Point(Sample(self.bases[0], {}), {}, Physics(), (TEMPERATURE,))
        conduction = integration.matrices(at.grad_theta @ at.grad_chi, self.bases[0])[_HEAT_BLOCK]
        return Elimination(conduction, self.spaces.temperature.nodes_per_cell).extension()

    def gather(self, name: str, nodes: Array) -> Array:
        """(cells, n, components) from a field's global unknowns (nodes, components). Interior temperatures are zero."""
        field = name.removeprefix(RATE)
        outer, size = nodes[self.nodes[field]], self.spaces.spaces[field].element.size
        if outer.shape[1] == size:
            return outer
        if name == TEMPERATURE:
            return np.hstack([outer, np.zeros((len(outer), size - outer.shape[1], 1))])
        extension = self.extension if self.extension and field == VELOCITY else self.harmonic
        return extension.extend(outer.reshape(len(outer), -1)).reshape(len(outer), size, -1)

    def without_inner_velocities(self, blocks: Blocks) -> Blocks:
        """Restricted to the velocities whose divergence the eliminated pressures do not see."""
        if not self.extension:
            return blocks
        blocks = {key: self.extension.columns(block) if key[1] == VELOCITY else block for key, block in blocks.items()}
        return {key: self.extension.rows(block) if key[0] == VELOCITY else block for key, block in blocks.items()}


@dataclass(frozen=True, eq=False)
class Form:
    """All that the integrals over one batch depend on, besides the state. `data` goes with the batch's `bases`."""

    batch: Batch
    terms: Sequence[Term]
    data: Sequence[Data]
    physics: Physics


@dataclass(frozen=True, eq=False)
class Heat:
    """The heat equation on a batch, solved for its interior temperatures."""

    elimination: Elimination
    theta: Array  # (cells, n, 1)
    residual: Array  # (cells, outer, 1)


class CellState:
    """A state on a batch, from the global unknowns by field, with the temperature counted from the reference.

    Given the velocity, the interior temperatures of a cell solve a linear system. So they are eliminated exactly from
    the nonlinear equations, and the Jacobian of what remains is the Schur complement of the whole one.
    """

    def __init__(self, form: Form, nodes: Mapping[str, Array], heat: Heat | None = None) -> None:
        """`heat` is that of an earlier CellState with the same form and nodes."""
        self.batch, self._form, batch = form.batch, form, form.batch
        unknowns = {name: batch.gather(name, values) for name, values in nodes.items()}
        self._samples = [Sample(bases, unknowns) for bases in batch.bases]
        self._outer, self.heat = batch.spaces.temperature.nodes_per_cell, heat
        if batch.spaces.condenses_heat and TEMPERATURE in nodes:
            self.heat = heat or self._eliminate_temperatures(unknowns[TEMPERATURE])
            for sample in self._samples:
                sample.unknowns[TEMPERATURE] = self.heat.theta

    def _eliminate_temperatures(self, theta: Array) -> Heat:
        """`theta` is zero at the interior nodes, which no wall term sees."""
        del self.unknowns[TEMPERATURE]  # the cells' terms are linear in it, so their matrix gives that part for less
        integrands = self._integrands(HEAT, (TEMPERATURE,))
        matrices: list = [
            integration.matrices(*pair).get(_HEAT_BLOCK, 0.0) for pair in zip(integrands, self.batch.bases, strict=True)
        ]
        residual = matrices[0] @ theta + self._vectors(integrands).get(TEMPERATURE, 0.0)
        elimination = Elimination(sum(matrices[1:], matrices[0]), self._outer)
        inner = elimination.response(residual)
        return Heat(elimination, np.hstack([theta[:, : self._outer], inner]), elimination.reduce(residual, inner))

    @property
    def unknowns(self) -> dict[str, Array]:
        """(cells, n, components) by field, with the interior velocities and temperatures."""
        return self._samples[0].unknowns

    # Sums over the terms

    def _points(self, varied: tuple[str, ...] = (), picard: bool = False) -> list[Point]:
        pairs = zip(self._samples, self._form.data, strict=True)
        return [Point(sample, data, self._form.physics, varied, picard) for sample, data in pairs]

    def _integrands(self, equation: str, varied: tuple[str, ...] = (), picard: bool = False) -> list[Quantity]:
        return self._sum([term for term in self._form.terms if term.equation == equation], varied, picard)

    def _sum(self, terms: Sequence[Term], varied: tuple[str, ...] = (), picard: bool = False) -> list[Quantity]:
        """In the cells, and then on the walls if the batch has any."""
        return [
            sum((term.integrand(at) for term in terms if term.on_walls == on_walls), ZERO)
            for on_walls, at in enumerate(self._points(varied, picard))
        ]

    def _vectors(self, integrands: Sequence[Quantity]) -> dict[str, Array]:
        return _added(map(integration.vectors, integrands, self.batch.bases))

    def _matrices(self, integrands: Sequence[Quantity]) -> Blocks:
        return _added(map(integration.matrices, integrands, self.batch.bases))

    # The residual

    def energy(self) -> Array:
        """(cells, nodes, 1)"""
        return self.heat.residual if self.heat else self._vectors(self._integrands(HEAT))[TEMPERATURE]

    def residual(self) -> dict[str, Array]:
        """(cells, nodes, components) by field."""
        rows, extension = self._vectors(self._integrands(FLOW)), self.batch.extension
        if extension:
            count, _, dim = rows[VELOCITY].shape
            rows[VELOCITY] = extension.rows(rows[VELOCITY].reshape(count, -1, 1)).reshape(count, -1, dim)
        return rows | {TEMPERATURE: self.energy()}

    def pressure(self) -> Array:
        """(cells, n) unknowns of the whole pressure."""
        p = self.unknowns[PRESSURE][:, :, 0]
        if not self.batch.extension:
            return p
        momentum = self._vectors(self._integrands(FLOW))[VELOCITY].reshape(len(p), -1)
        return p + self.batch.divergence_constraints().multipliers(momentum)

    # Its derivatives

    def jacobian(self) -> Blocks:
        """The matrix of the Newton step, the paper's (5.1) to (5.3)."""
        blocks = self._matrices(self._integrands(FLOW, FIELDS))
        blocks |= self._matrices(self._integrands(HEAT, (VELOCITY, PRESSURE) if self.heat else FIELDS))
        blocks = self.batch.without_inner_velocities(blocks)
        if not self.heat:
            return blocks
        elimination = self.heat.elimination
        response, extension = elimination.response(blocks[TEMPERATURE, VELOCITY]), elimination.extension()
        blocks[TEMPERATURE, VELOCITY] = elimination.reduce(blocks[TEMPERATURE, VELOCITY], response)
        if (VELOCITY, TEMPERATURE) in blocks:
            blocks[VELOCITY, VELOCITY] += blocks[VELOCITY, TEMPERATURE][:, :, self._outer :] @ response
            blocks[VELOCITY, TEMPERATURE] = extension.columns(blocks[VELOCITY, TEMPERATURE])
        return blocks | {_HEAT_BLOCK: elimination.complement(extension)}

    def temperature_operator(self) -> Blocks:
        """The matrix of the Picard step's temperature equation, the paper's (1.4)."""
        if self.heat:
            return {_HEAT_BLOCK: self.heat.elimination.complement(self.heat.elimination.extension())}
        return self._matrices(self._integrands(HEAT, (TEMPERATURE,), picard=True))

    def oseen_operator(self) -> Blocks:
        """The matrix of the Picard step's flow equations, the paper's (1.2) and (1.3)."""
        integrands = self._integrands(FLOW, (VELOCITY, PRESSURE), picard=True)
        return self.batch.without_inner_velocities(self._matrices(integrands))

    def mass(self) -> Blocks:
        """The derivative by the rates of change."""
        return self._condensed(self._sum(self._form.terms, (RATE + VELOCITY, RATE + TEMPERATURE)))

    def bilinear(self, integrand: Callable[[Point], Quantity]) -> Blocks:
        """The matrix of an integrand in the cells that is no term, with what it marks as lagged held at this state."""
        return self._condensed([integrand(self._points(FIELDS, picard=True)[0])])

    def _condensed(self, integrands: Sequence[Quantity]) -> Blocks:
        blocks = self.batch.without_inner_velocities(self._matrices(integrands))
        if self.batch.spaces.condenses_heat and _HEAT_BLOCK in blocks:
            blocks[_HEAT_BLOCK] = self.batch.harmonic.rows(self.batch.harmonic.columns(blocks[_HEAT_BLOCK]))
        return blocks

    # Heat

    def totals(self, terms: Sequence[Term]) -> tuple[Array, Array]:
        """These terms of the heat equation for chi = 1, by cell (cells,) and by facet (cells, d + 1)."""
        sides, slot = self.batch.points.dim + 1, ((TEMPERATURE, 0, VALUE), None)
        parts = [np.zeros((len(self.batch.cells), groups)) for groups in (1, sides)]
        for part, integrand, bases in zip(parts, self._sum(terms), self.batch.bases, strict=False):
            if slot in integrand.parts:
                part += bases[TEMPERATURE].points.integrate(integrand.parts[slot], part.shape[1])
        return parts[0][:, 0], parts[1]


def _added(parts: Iterable[dict]) -> dict:
    total, *others = parts
    for other in others:
        total |= {key: total[key] + value if key in total else value for key, value in other.items()}
    return total
