"""Cell residuals and cell matrices: sums over the terms, with the interior unknowns eliminated."""

from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from snes_bouss.fem import integration
from snes_bouss.fem.condensation import Elimination
from snes_bouss.fem.integration import Blocks
from snes_bouss.fem.quantity import VALUE, ZERO, Quantity
from snes_bouss.forms.batch import Batch, FacetMap
from snes_bouss.forms.point import RATE, Data, Numbers, Point, Sample
from snes_bouss.forms.term import Term
from snes_bouss.support.arrays import Array


@dataclass(frozen=True, eq=False)
class BatchForm:
    """All that the integrals over one batch depend on, besides the state. `data` goes with the batch's `bases`."""

    batch: Batch
    terms: Sequence[Term]
    data: Sequence[Data]
    numbers: Numbers
    point: type[Point]


@dataclass(frozen=True, eq=False)
class Condensed:
    """The equation of the eliminated scalar on a batch, solved for its interior unknowns."""

    elimination: Elimination
    unknowns: Array  # (cells, n, 1)
    residual: Array  # (cells, outer, 1)


class CellState:
    """A state on a batch, from unknowns (cells, n, components) by field that are counted from their references. If they
    are `whole`, they hold all that a solver eliminates too."""

    def __init__(self, form: BatchForm, unknowns: Mapping[str, Array], whole: bool = False) -> None:
        self.batch, self.form, self._spaces = form.batch, form, form.batch.spaces
        self.bases = form.batch.whole_bases if whole else form.batch.bases
        self._samples = [Sample(bases, unknowns) for bases in self.bases]
        self.condensed: Condensed | None = None

    def condense(self, name: str, known: Condensed | None = None) -> Condensed:
        """Given the other fields, the interior unknowns of this scalar solve a linear system. So they are eliminated
        exactly from the nonlinear equations, and the Jacobian of what remains is the Schur complement of the whole one.
        They must be zero until now, and no wall term may see them."""
        if known is None:
            given = self.unknowns.pop(name)  # the cells' terms are linear in it, so their matrix gives that for less
            integrands, outer = self.integrands(self.terms_of([name]), [name]), self._spaces[name].nodes_per_cell
            pairs = zip(integrands, self.bases, strict=True)
            matrices: list = [integration.matrices(*pair).get((name, name), 0.0) for pair in pairs]
            residual = matrices[0] @ given + self.vectors(integrands).get(name, 0.0)
            elimination = Elimination(sum(matrices[1:], matrices[0]), outer)
            inner = elimination.response(residual)
            known = Condensed(elimination, np.hstack([given[:, :outer], inner]), elimination.reduce(residual, inner))
        for sample in self._samples:
            sample.unknowns[name] = known.unknowns
        self.condensed = known
        return known

    @property
    def unknowns(self) -> dict[str, Array]:
        """(cells, n, components) by field, with the interior ones of all but the multiplier."""
        return self._samples[0].unknowns

    # Sums over the terms

    def points(self, varied: Collection[str] = (), picard: bool = False) -> list[Point]:
        """In the cells, and then on the walls if the batch has any."""
        form, varied = self.form, self._spaces.with_twins(varied)
        pairs = zip(self._samples, form.data, strict=True)
        return [form.point(sample, data, form.numbers, varied, picard) for sample, data in pairs]

    def terms_of(self, fields: Iterable[str]) -> list[Term]:
        equations = {self._spaces.fields[name].equation for name in fields}
        return [term for term in self.form.terms if term.equation in equations]

    def integrands(self, terms: Sequence[Term], varied: Collection[str] = (), picard: bool = False) -> list[Quantity]:
        """One for each of the `points`."""
        return [
            sum((term.at(at) for term in terms if term.on_walls == on_walls), ZERO)
            for on_walls, at in enumerate(self.points(varied, picard))
        ]

    def vectors(self, integrands: Sequence[Quantity]) -> dict[str, Array]:
        return _added(map(integration.vectors, integrands, self.bases))

    def _matrices(self, integrands: Sequence[Quantity]) -> Blocks:
        return self.batch.outer_blocks(_added(map(integration.matrices, integrands, self.bases)))

    def _not_condensed(self, fields: Iterable[str]) -> list[str]:
        return [name for name in fields if not (self.condensed and name == self._spaces.eliminated)]

    # The residual

    def residual(self, fields: Collection[str]) -> dict[str, Array]:
        """(cells, nodes, components) of these fields' equations."""
        rows = self.batch.outer_rows(self.vectors(self.integrands(self.terms_of(self._not_condensed(fields)))), fields)
        if self.condensed and self._spaces.eliminated in fields:
            rows[self._spaces.eliminated] = self.condensed.residual
        return rows

    def whole_unknowns(self) -> dict[str, Array]:
        """With the multiplier's interior ones too."""
        vector, multiplier = self._spaces.vector, self._spaces.multiplier
        whole = {name: self.unknowns[name] for name in self._spaces.fields}
        if self.batch.extension:
            rows = self.vectors(self.integrands(self.terms_of([vector])))[vector].reshape(len(self.batch.cells), -1)
            whole[multiplier] = whole[multiplier] + self.batch.divergence_constraints().multipliers(rows)[..., None]
        return whole

    # Its derivatives

    def jacobian(self) -> Blocks:
        """The matrix of the Newton step, the paper's (5.1) to (5.3)."""
        fields, name = list(self._spaces.fields), self._spaces.eliminated
        others = self._not_condensed(fields)
        blocks = self._matrices(self.integrands(self.terms_of(others), fields))
        if not self.condensed:
            return blocks
        elimination, outer = self.condensed.elimination, self._spaces[name].nodes_per_cell
        own, extension = self._matrices(self.integrands(self.terms_of([name]), others)), elimination.extension()
        driven = [row for row, column in blocks if column == name]
        for (_, column), block in own.items():
            response = elimination.response(block)
            blocks[name, column] = elimination.reduce(block, response)
            for row in driven:
                blocks = _added([blocks, {(row, column): blocks[row, name][:, :, outer:] @ response}])
        blocks |= {(row, name): extension.columns(blocks[row, name]) for row in driven}
        return blocks | {(name, name): elimination.complement(extension)}

    def picard_operator(self, fields: tuple[str, ...]) -> Blocks:
        """The matrix of one split's equations in the Picard step: the paper's (1.4), or its (1.2) and (1.3)."""
        if self.condensed and fields == (name := self._spaces.eliminated,):
            return {(name, name): self.condensed.elimination.complement(self.condensed.elimination.extension())}
        return self._matrices(self.integrands(self.terms_of(fields), fields, picard=True))

    def mass(self, fields: Collection[str]) -> Blocks:
        """The derivative of these fields' equations by their rates of change."""
        rates = [RATE + name for name in fields]
        return self.batch.harmonic_blocks(self._matrices(self.integrands(self.terms_of(fields), rates)))

    def bilinear(self, integrand: Callable[..., Quantity]) -> Blocks:
        """The matrix of an integrand in the cells that is no term, with what it marks as lagged held at this state."""
        return self.batch.harmonic_blocks(self._matrices([integrand(self.points(self._spaces.fields, True)[0])]))

    # Parts of a balance

    def totals(self, terms: Sequence[Term], name: str) -> tuple[Array, Array]:
        """These terms, with 1 for a scalar's test function: by cell (cells,) and by facet (cells, d + 1)."""
        sides, slot = self.batch.points.dim + 1, ((name, 0, VALUE), None)
        parts = [np.zeros((len(self.batch.cells), groups)) for groups in (1, sides)]
        for part, integrand, sample in zip(parts, self.integrands(terms), self._samples, strict=False):
            if slot in integrand.parts:
                part += sample.points.integrate(integrand.parts[slot], part.shape[1])
        return parts[0][:, 0], parts[1]

    def on_facets(self, facets: FacetMap, quantity: Callable[..., Quantity]) -> Array:
        """(facets, q): a quantity on any of the batch's facets. It sees only the data that are constant in a cell."""
        form, among = self.form, facets.among_cells
        bases = self._spaces.bases(self._spaces.points(self.batch.cells[among], facets.mask[among]))
        data = {name: value[among] if np.ndim(value) == 1 else 0.0 for name, value in form.data[0].items()}
        sample = Sample(bases, {name: values[among] for name, values in self.unknowns.items()})
        values = np.zeros((len(sample.points.rule.weights), len(self.batch.cells)))
        values[:, among] = quantity(form.point(sample, data, form.numbers)).value
        return facets.off_cells(values)


def _added(parts: Iterable[dict]) -> dict:
    total, *others = parts
    for other in others:
        total |= {key: total[key] + value if key in total else value for key, value in other.items()}
    return total
