"""Scalar nodal elements on the reference simplex, made of basix's Lagrange elements.

Nodes come in the order vertices, edges, faces (in 3D), interior. Those on an edge run from its first vertex to its
second. An element on the barycentric split is one element of the unsplit cell, so the split mesh is never built.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, cached_property

import basix
import numpy as np

from snes_bouss.fem.quadrature import CELL_TYPES, cell_rule
from snes_bouss.mesh import simplex
from snes_bouss.support.arrays import Array, distinct

# Barycentric points (q, d + 1) -> (1 + d, q, n): the values, then the derivatives by each reference coordinate
Tabulate = Callable[[Array], Array]


@dataclass(frozen=True, eq=False)
class Element:
    nodes: Array  # (n, d + 1) barycentric
    degree: int  # of its polynomials
    tabulate: Tabulate
    continuous: bool = True
    split: bool = False

    @property
    def dim(self) -> int:
        return self.nodes.shape[1] - 1

    @property
    def size(self) -> int:
        return len(self.nodes)

    def shared_nodes(self, dim: int) -> int:
        """How many nodes neighbours share inside each vertex (0), edge (1) or face (2)."""
        inside = (self.nodes[:, : dim + 1] > 0).all(axis=1) & (self.nodes[:, dim + 1 :] == 0).all(axis=1)
        return int(inside.sum()) if self.continuous and dim < self.dim else 0

    @cached_property
    def outer_size(self) -> int:
        """The number of nodes that neighbours share."""
        return int((self.nodes == 0).any(axis=1).sum()) if self.continuous else 0

    @cached_property
    def means(self) -> Array:
        """(n,) the mean of each function over the reference cell."""
        rule = cell_rule(self.dim, max(self.degree, 1), self.split)
        return rule.weights @ self.values(rule.points)

    def values(self, points: Array) -> Array:
        """(..., n) at barycentric points (..., d + 1)."""
        return self._at(points)[0].reshape(*points.shape[:-1], self.size)

    def gradients(self, points: Array) -> Array:
        """(..., n, d) in reference coordinates."""
        return self._at(points)[1:].transpose(1, 2, 0).reshape(*points.shape[:-1], self.size, self.dim)

    def _at(self, points: Array) -> Array:
        return (
            self.tabulate(points.reshape(-1, self.dim + 1)) if points.size else np.zeros((1 + self.dim, 0, self.size))
        )


def _centre(dim: int) -> Array:
    return np.full((1, dim + 1), 1 / (dim + 1))


def node_numbers(nodes: Array, points: Array) -> Array:
    """Which of the barycentric `nodes` each of `points` (..., d + 1) is."""
    return np.abs(points[..., None, :] - nodes).sum(axis=-1).argmin(axis=-1)


@cache
def constant(dim: int) -> Element:
    return Element(_centre(dim), 0, lambda points: np.eye(1 + dim, 1)[:, None].repeat(len(points), 1), continuous=False)


@cache
def lagrange(dim: int, degree: int) -> Element:
    """With Gauss-Lobatto nodes on the edges, which Scott-Vogelius needs on curved cells."""
    element = basix.create_element(basix.ElementFamily.P, CELL_TYPES[dim], degree, basix.LagrangeVariant.gll_warped)
    reference = np.asarray(element.points)
    nodes = np.column_stack([1 - reference.sum(axis=1), reference])
    nodes[np.abs(nodes) < 1e-12] = 0.0
    entities = [[vertex] for vertex in range(dim + 1)] + simplex.edges(dim).tolist()
    entities += simplex.facets(dim).tolist() * (dim == 3) + [list(range(dim + 1))]
    order = np.lexsort((*nodes.T, [entities.index(np.flatnonzero(node).tolist()) for node in nodes]))

    # basix evaluates slowly at many points, so its functions are expanded in powers of the centred coordinates.
    powers = np.array([row for row in np.ndindex((degree + 1,) * dim) if sum(row) <= degree])

    def monomials(points: Array) -> Array:
        ladder = np.ones((degree + 1, dim, len(points)))
        for power in range(degree):
            ladder[power + 1] = ladder[power] * (points[:, 1:].T - 1 / (dim + 1))
        return ladder[powers, np.arange(dim)].prod(axis=1).T

    expansion = np.linalg.solve(monomials(nodes)[None], np.asarray(element.tabulate(1, reference))[:, :, order, 0])
    return Element(nodes[order], degree, lambda points: monomials(points) @ expansion)


@cache
def linear_and_bubble(dim: int) -> Element:
    def tabulate(points: Array) -> Array:
        slopes = points[:, simplex.facets(dim)].prod(axis=2) @ simplex.barycentric_gradients(dim)
        bubble = (dim + 1) ** (dim + 1) * np.vstack([points.prod(axis=1), slopes.T])[:, :, None]
        return np.concatenate([lagrange(dim, 1).tabulate(points) - bubble / (dim + 1), bubble], axis=2)

    return Element(np.vstack([np.eye(dim + 1), _centre(dim)]), dim + 1, tabulate)


def _on_split(piece: Element, numbers: Array) -> Tabulate:
    """`piece` on each part of the split, where `numbers[part]` lists the nodes that its functions belong to."""
    to_parts = np.linalg.inv(simplex.barycentric_split(piece.dim))

    def tabulate(points: Array) -> Array:
        table, part_of = np.zeros((1 + piece.dim, len(points), numbers.max() + 1)), points.argmin(axis=1)
        for part, to_part in enumerate(to_parts):
            inside = np.flatnonzero(part_of == part)
            local = piece.tabulate(points[inside] @ to_part)
            local[1:] = np.tensordot(simplex.barycentric_gradients(piece.dim).T @ to_part[:, 1:], local[1:], 1)
            table[:, inside[:, None], numbers[part]] = local
        return table

    return tabulate


@cache
def split_lagrange(dim: int, degree: int) -> Element:
    """Continuous on the barycentric split of a triangle. Interior nodes come from the centre outwards."""
    piece = lagrange(dim, degree)
    of_parts = piece.nodes @ simplex.barycentric_split(dim)
    inner = of_parts[(of_parts > 0).all(axis=2)]
    inner = inner[distinct(node_numbers(inner.round(12), inner.round(12)))]
    inner = inner[np.lexsort((*inner.round(12).T, inner.max(axis=1).round(12)))]
    nodes = np.vstack([piece.nodes[: piece.outer_size], inner])
    return Element(nodes, degree, _on_split(piece, node_numbers(nodes, of_parts)), split=True)


@cache
def split_discontinuous(dim: int, degree: int) -> Element:
    """Discontinuous on the barycentric split, part after part."""
    piece = lagrange(dim, degree)
    nodes = (piece.nodes @ simplex.barycentric_split(dim)).reshape(-1, dim + 1)
    numbers = np.arange(len(nodes)).reshape(dim + 1, -1)
    return Element(nodes, degree, _on_split(piece, numbers), continuous=False, split=True)
