"""Scalar nodal elements on the reference simplex.

Nodes come in the order vertices, edges, interior. An element on the barycentric split is one element of the unsplit
cell, so the split mesh is never built.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import numpy as np

from snes_bouss.mesh import simplex
from snes_bouss.support.arrays import Array

# Barycentric points (q, d + 1) -> values (q, n) and their derivatives by the barycentric coordinates (q, n, d + 1)
Basis = Callable[[Array], tuple[Array, Array]]


@dataclass(frozen=True, eq=False)
class Element:
    nodes: Array  # (n, d + 1) barycentric
    degree: int
    basis: Basis
    on_vertices: bool = True
    on_edges: bool = False
    split: bool = False

    @property
    def dim(self) -> int:
        return self.nodes.shape[1] - 1

    @property
    def size(self) -> int:
        return len(self.nodes)

    @property
    def outer_size(self) -> int:
        """The number of nodes that neighbours share."""
        return self.on_vertices * (self.dim + 1) + self.on_edges * len(simplex.edges(self.dim))

    def values(self, points: Array) -> Array:
        """(..., n) at barycentric points (..., d + 1)."""
        return self.basis(points.reshape(-1, self.dim + 1))[0].reshape(*points.shape[:-1], self.size)

    def gradients(self, points: Array) -> Array:
        """(..., n, d) in reference coordinates."""
        slopes = self.basis(points.reshape(-1, self.dim + 1))[1] @ simplex.barycentric_gradients(self.dim)
        return slopes.reshape(*points.shape[:-1], self.size, self.dim)


def _constant(points: Array) -> tuple[Array, Array]:
    return np.ones((len(points), 1)), np.zeros((len(points), 1, points.shape[1]))


def _linear(points: Array) -> tuple[Array, Array]:
    return points, np.tile(np.eye(points.shape[1]), (len(points), 1, 1))


def _quadratic(points: Array) -> tuple[Array, Array]:
    unit = np.eye(points.shape[1])
    i, j = simplex.edges(points.shape[1] - 1).T
    values = np.hstack([points * (2 * points - 1), 4 * points[:, i] * points[:, j]])
    edge_slopes = 4 * (points[:, i, None] * unit[j] + points[:, j, None] * unit[i])
    return values, np.hstack([(4 * points - 1)[:, :, None] * unit, edge_slopes])


def _linear_and_bubble(points: Array) -> tuple[Array, Array]:
    n = points.shape[1]
    bubble = n**n * points.prod(axis=1, keepdims=True)
    slope = n**n * points[:, simplex.facets(n - 1)].prod(axis=2)[:, None]
    return np.hstack([points - bubble / n, bubble]), np.hstack([np.eye(n) - slope / n, slope])


def _on_split(piece: Element, numbers: Array) -> Basis:
    """`piece` on each part of the split, where `numbers[part]` lists the nodes that its functions belong to."""
    to_part = np.linalg.inv(simplex.barycentric_split(piece.dim))

    def basis(points: Array) -> tuple[Array, Array]:
        part, row = points.argmin(axis=1), np.arange(len(points))[:, None]
        local_values, local_slopes = piece.basis(np.einsum("qi,qij->qj", points, to_part[part]))
        values = np.zeros((len(points), numbers.max() + 1))
        slopes = np.zeros((*values.shape, piece.dim + 1))
        values[row, numbers[part]] = local_values
        slopes[row, numbers[part]] = local_slopes @ to_part[part].transpose(0, 2, 1)
        return values, slopes

    return basis


def _centre(dim: int) -> Array:
    return np.full((1, dim + 1), 1 / (dim + 1))


@cache
def constant(dim: int) -> Element:
    return Element(_centre(dim), 0, _constant, on_vertices=False)


@cache
def linear(dim: int) -> Element:
    return Element(np.eye(dim + 1), 1, _linear)


@cache
def quadratic(dim: int) -> Element:
    return Element(simplex.quadratic_nodes(dim), 2, _quadratic, on_edges=True)


@cache
def linear_and_bubble(dim: int) -> Element:
    return Element(np.vstack([np.eye(dim + 1), _centre(dim)]), dim + 1, _linear_and_bubble)


@cache
def split_quadratic(dim: int) -> Element:
    """Continuous P2 on the barycentric split."""
    nodes = np.vstack([simplex.quadratic_nodes(dim), _centre(dim), (np.eye(dim + 1) + _centre(dim)) / 2])
    of_parts = simplex.quadratic_nodes(dim) @ simplex.barycentric_split(dim)
    numbers = np.abs(of_parts[:, :, None] - nodes).sum(axis=3).argmin(axis=2)
    return Element(nodes, 2, _on_split(quadratic(dim), numbers), on_edges=True, split=True)


@cache
def split_discontinuous_linear(dim: int) -> Element:
    """Discontinuous P1 on the barycentric split."""
    nodes = simplex.barycentric_split(dim).reshape(-1, dim + 1)
    numbers = np.arange(len(nodes)).reshape(dim + 1, -1)
    return Element(nodes, 1, _on_split(linear(dim), numbers), on_vertices=False, split=True)
