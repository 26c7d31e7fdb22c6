"""One field's basis functions at the points of some cells, in terms of those on the reference cell."""

from functools import cache
from itertools import combinations_with_replacement

import numpy as np

from snes_bouss.fem import mapping
from snes_bouss.fem.elements import Element
from snes_bouss.fem.mapping import Points
from snes_bouss.fem.quadrature import Rule
from snes_bouss.fem.quantity import LINEAR, VALUE, Axes, Coefficient, times
from snes_bouss.support.arrays import Array

# A component, or its derivative, as a sum over (reference component, row of the table, factor)
Pullback = list[tuple[int, int, Coefficient]]


@cache
def table(element: Element, rule: Rule) -> Array:
    """(rows, q, n): the values, the d reference derivatives, the second ones by `pairs`, and the LINEAR part. The
    last are the same at all points, and are counted from the end: the MEAN, and the value at each node."""
    rows, at_nodes = element.tabulate(rule.points), element.tabulate(element.nodes)
    # A polynomial's derivative lies in the same element. On a split one it does not, and the second is left out.
    second = [rows[1 + k] @ at_nodes[1 + m] * (not element.split) for k, m in pairs(element.dim)]
    linear = rule.points @ element.values(np.eye(element.dim + 1))
    cellwise = np.vstack([element.means, np.eye(element.size)])
    return np.concatenate([rows, second, [linear], cellwise[::-1, None].repeat(len(linear), axis=1)])


def pairs(dim: int) -> list[tuple[int, int]]:
    return list(combinations_with_replacement(range(dim), 2))


def rows_of_order(order: int, dim: int) -> slice:
    """The rows of a table that hold the derivatives of this order. The LINEAR part goes with the second."""
    return slice(*(0, 1, 1 + dim, 2 + dim + len(pairs(dim)))[order : order + 2])


class Basis:
    """The unknowns are values at the nodes.

    With `keep_divergence`, a vector field on curved cells is mapped by Piola's transformation, under which a field with
    no divergence on the reference cell has none on the real one. `frames` (cells, n, d, d) then
    turn the values at the nodes into those of the reference field.
    """

    def __init__(self, points: Points, element: Element, components: int = 1, keep_divergence: bool = False) -> None:
        self.points, self.element, self.components = points, element, components
        self.frames: Array | None = None
        self._pullbacks: dict[tuple[int, Axes], Pullback] = {}
        self._weighted: dict[tuple[int, Axes], Pullback] = {}
        axes = range(points.dim)
        if keep_divergence and points.curved:
            self._map_by_piola()
            return
        for i in range(components):
            self._pullbacks[i, VALUE] = [(i, 0, 1.0)]
            self._pullbacks[i, LINEAR] = [(i, 1 + points.dim + len(pairs(points.dim)), 1.0)]
            self._pullbacks |= {(i, (j,)): [(i, 1 + k, points.inverse[k, j]) for k in axes] for j in axes}

    def _map_by_piola(self) -> None:
        points, axes = self.points, range(self.points.dim)
        self.frames = mapping.invert(mapping.piola(points.jacobians(self.element.nodes)))[0].swapaxes(0, 1)
        jacobians, at_vertices = points.jacobians(points.rule.points), points.jacobians(np.eye(points.dim + 1))
        inverse, determinant = mapping.invert(jacobians)
        bending = np.einsum("kcim,qckj->jqcim", at_vertices[1:] - at_vertices[0], inverse)  # dJ / dx_j
        swelling = np.einsum("qcmi,jqcim->jqc", inverse, bending)  # d log det J / dx_j
        matrix = np.moveaxis(mapping.piola(jacobians), (2, 3), (0, 1)).copy()
        slopes = np.moveaxis(bending, (3, 4), (1, 2)) / determinant - matrix * swelling[:, None, None]
        for i in axes:
            self._pullbacks[i, VALUE] = [(m, 0, matrix[i, m]) for m in axes]
            for j in axes:
                self._pullbacks[i, (j,)] = [(m, 0, slopes[j, i, m]) for m in axes]
                self._pullbacks[i, (j,)] += [
                    (m, 1 + k, matrix[i, m] * points.inverse[k, j]) for m in axes for k in axes
                ]

    def pullback(self, component: int, axes: Axes) -> Pullback:
        if axes and axes < LINEAR:
            return [(component, axes[0] + 1, 1.0)]
        return self._second_derivative(component, *axes) if len(axes) == 2 else self._pullbacks[component, axes]

    def weighted(self, component: int, axes: Axes) -> Pullback:
        """With the measure in its factors, as a test function needs it."""
        if (component, axes) not in self._weighted:
            pullback = [
                (i, row, times(factor, self.points.measure)) for i, row, factor in self.pullback(component, axes)
            ]
            if self.points.measure.ndim > 1:  # too large to keep
                return pullback
            self._weighted[component, axes] = pullback
        return self._weighted[component, axes]

    def _second_derivative(self, component: int, i: int, j: int) -> Pullback:
        points, dim, inverse = self.points, self.points.dim, self.points.inverse
        pullback = [
            (component, 1 + dim + row, inverse[k, i] * inverse[m, j] + (k != m) * inverse[m, i] * inverse[k, j])
            for row, (k, m) in enumerate(pairs(dim))
        ]
        if points.curved:  # the reference coordinates have second derivatives too
            at_vertices = points.jacobians(np.eye(dim + 1))
            bending = np.einsum("kcam,kqc,mqc->aqc", at_vertices[1:] - at_vertices[0], inverse[:, i], inverse[:, j])
            pullback += [(component, 1 + k, -(inverse[k] * bending).sum(axis=0)) for k in range(dim)]
        return pullback

    def on_reference(self, coefficients: Array, order: int) -> Array:
        """(components, rows, q, cells): the table's derivatives of an order, for a field with the unknowns (cells, n,
        components)."""
        if self.frames is not None:
            coefficients = np.einsum("cnmi,cni->cnm", self.frames, coefficients)
        functions = table(self.element, self.points.rule)[rows_of_order(order, self.points.dim)]
        values = functions.reshape(-1, self.element.size) @ np.ascontiguousarray(coefficients.T)
        return values.reshape(self.components, *functions.shape[:2], len(coefficients))

    def from_reference(self, tested: Array) -> Array:
        """Integrals (cells, n, components, m) against the reference field's functions, as against this field's."""
        return tested if self.frames is None else self.frames.swapaxes(2, 3) @ tested
