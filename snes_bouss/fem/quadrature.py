"""Quadrature on the reference simplex. Points are barycentric (q, d + 1); the weights (q,) sum to one."""

from functools import cache

import numpy as np

from snes_bouss.mesh import simplex
from snes_bouss.support.arrays import Array


@cache
def cell_rule(dim: int, degree: int, split: bool = False) -> tuple[Array, Array]:
    """A collapsed Gauss rule, exact to `degree`; on each part of the barycentric split if `split`."""
    points, weights = np.ones((1, 1)), np.ones(1)
    for level in range(1, dim + 1):
        t, w = np.polynomial.legendre.leggauss((degree + level + 1) // 2)
        t = (t + 1) / 2
        points = np.column_stack([np.kron(t[:, None], points), np.repeat(1 - t, len(points))])
        weights = np.kron(level * t ** (level - 1) * w / 2, weights)
    if split:
        return (points @ simplex.barycentric_split(dim)).reshape(-1, dim + 1), np.tile(weights, dim + 1) / (dim + 1)
    return points, weights


@cache
def facet_rule(dim: int, degree: int) -> tuple[Array, Array]:
    """Points (facet, q, d + 1) on each facet of the cell, and their common weights."""
    points, weights = cell_rule(dim - 1, degree)
    return np.stack([np.insert(points, facet, 0.0, axis=1) for facet in range(dim + 1)]), weights
