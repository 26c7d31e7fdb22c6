"""From an integrand to cell vectors and cell matrices.

Each is one matrix product of the integrand's coefficients with a table from the reference cell. For a coefficient that
is the same at all points of a cell, the table is summed over the points beforehand, which makes straight cells with
constant properties cheap. Unknowns are ordered by node, then component.
"""

from collections import defaultdict
from collections.abc import Mapping
from functools import lru_cache

import numpy as np

from snes_bouss.fem.basis import Basis, table
from snes_bouss.fem.elements import Element
from snes_bouss.fem.mapping import Points
from snes_bouss.fem.quadrature import Rule
from snes_bouss.fem.quantity import Coefficient, Quantity, times
from snes_bouss.support.arrays import Array

Blocks = dict[tuple[str, str], Array]  # cell matrices (cells, test, trial), by (row field, column field)
_Sums = dict[tuple[int, ...], Coefficient]  # by the row of each element's table


def vectors(integrand: Quantity, bases: Mapping[str, Basis]) -> dict[str, Array]:
    """(cells, n, components), for each field that the integrand tests."""
    sums: dict[tuple[str, int], _Sums] = defaultdict(dict)
    for (test, trial), coefficient in integrand.parts.items():
        if test and not trial:
            for i, row, factor in bases[test[0]].weighted(*test[1:]):
                _add(sums[test[0], i], (row,), times(coefficient, factor))
    result = {}
    for (name, i), parts in sums.items():
        basis = bases[name]
        if name not in result:
            result[name] = np.zeros((basis.points.count, basis.element.size, basis.components))
        result[name][:, :, i] = _contract(parts, basis.points, (basis.element,))
    return {name: bases[name].from_reference(tested[..., None])[..., 0] for name, tested in result.items()}


def matrices(integrand: Quantity, bases: Mapping[str, Basis]) -> Blocks:
    """For each pair of fields that the integrand couples."""
    by_trial: dict[tuple, Coefficient] = {}
    for (test, trial), coefficient in integrand.parts.items():
        if test and trial:
            for j, column, factor in bases[trial[0]].pullback(*trial[1:]):
                _add(by_trial, (test, trial[0], j, column), times(coefficient, factor))
    sums: dict[tuple[str, str], dict[tuple[int, int], _Sums]] = defaultdict(lambda: defaultdict(dict))
    for (test, name, j, column), coefficient in by_trial.items():
        for i, row, factor in bases[test[0]].weighted(*test[1:]):
            _add(sums[test[0], name][i, j], (row, column), times(coefficient, factor))
    return {(row, column): _block(parts, bases[row], bases[column]) for (row, column), parts in sums.items()}


def _block(sums: Mapping[tuple[int, int], _Sums], test: Basis, trial: Basis) -> Array:
    cells, rows, columns = test.points.count, test.element.size, trial.element.size
    make = np.empty if len(sums) == test.components * trial.components else np.zeros
    block = make((cells, rows, test.components, columns, trial.components))
    for (i, j), parts in sums.items():
        block[:, :, i, :, j] = _contract(parts, test.points, (test.element, trial.element)).reshape(-1, rows, columns)
    block = test.from_reference(block.reshape(cells, rows, test.components, -1)).reshape(cells, -1, *block.shape[3:])
    if trial.frames is not None:
        block = np.einsum("crnm,cnmj->crnj", block, trial.frames)
    return block.reshape(cells, rows * test.components, columns * trial.components)


def _add(sums: dict[tuple, Coefficient], key: tuple, coefficient: Coefficient) -> None:
    sums[key] = sums[key] + coefficient if key in sums else coefficient


def _contract(sums: _Sums, points: Points, elements: tuple[Element, ...]) -> Array:
    """(cells, n) or (cells, n x n). Every coefficient holds the measure, and so is an array."""
    layout = tuple((rows, coefficient.ndim == 2) for rows, coefficient in sums.items())
    return np.concatenate([part.reshape(-1, points.count) for part in sums.values()]).T @ _products(
        elements, points.rule, layout
    )


@lru_cache(maxsize=128)
def _products(elements: tuple[Element, ...], rule: Rule, layout: tuple[tuple[tuple[int, ...], bool], ...]) -> Array:
    """The weighted products of the elements' functions: a row for each point, or their sum, for each coefficient."""
    tables = []
    for rows, pointwise in layout:
        product = rule.weights[:, None]
        for element, row in zip(elements, rows, strict=True):
            product = (product[:, :, None] * table(element, rule)[row][:, None]).reshape(len(product), -1)
        tables.append(product if pointwise else product.sum(axis=0))
    return np.vstack(tables)
