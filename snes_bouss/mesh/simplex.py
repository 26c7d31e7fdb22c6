"""The reference simplex. Facet f is the one opposite vertex f."""

from itertools import combinations
from math import factorial

import numpy as np

from snes_bouss.support.arrays import Array


def edges(dim: int) -> Array:
    """(edges, 2) vertex pairs."""
    return np.array(list(combinations(range(dim + 1), 2)))


def facets(dim: int) -> Array:
    """(dim + 1, dim) vertices of each facet."""
    return np.array([[v for v in range(dim + 1) if v != f] for f in range(dim + 1)])


def quadratic_nodes(dim: int) -> Array:
    """Barycentric coordinates of the vertices, then of the edge midpoints."""
    corners = np.eye(dim + 1)
    return np.vstack([corners, corners[edges(dim)].mean(axis=1)])


def barycentric_gradients(dim: int) -> Array:
    """(dim + 1, dim) gradients of the barycentric coordinates."""
    return np.vstack([-np.ones(dim), np.eye(dim)])


def barycentric_split(dim: int) -> Array:
    """(part, vertex, dim + 1): part f has the centre in place of vertex f, and so holds facet f."""
    parts = np.tile(np.eye(dim + 1), (dim + 1, 1, 1))
    parts[np.arange(dim + 1), np.arange(dim + 1)] = 1 / (dim + 1)
    return parts


def jacobians(corners: Array) -> Array:
    """(cells, d, d) derivatives of the maps from the reference simplex, for corners (cells, d + 1, d)."""
    return (corners[:, 1:] - corners[:, :1]).transpose(0, 2, 1)


def gradients(corners: Array) -> Array:
    """(cells, d + 1, d) gradients of the barycentric coordinates. Each points from its facet into the cell."""
    return barycentric_gradients(corners.shape[2]) @ np.linalg.inv(jacobians(corners))


def volumes(corners: Array) -> Array:
    """(cells,) areas or volumes, whatever the orientation."""
    return np.abs(np.linalg.det(jacobians(corners))) / factorial(corners.shape[2])
