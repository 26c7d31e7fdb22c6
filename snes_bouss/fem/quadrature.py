"""Quadrature on the reference simplex, from basix."""

from dataclasses import dataclass
from functools import cache

import basix
import numpy as np

from snes_bouss.mesh import simplex
from snes_bouss.support.arrays import Array

CELL_TYPES = {1: basix.CellType.interval, 2: basix.CellType.triangle, 3: basix.CellType.tetrahedron}


@dataclass(frozen=True, eq=False)
class Rule:
    points: Array  # (q, d + 1) barycentric
    weights: Array  # (q,), which sum to one over the cell, or over each facet


@cache
def cell_rule(dim: int, degree: int, split: bool = False) -> Rule:
    """Exact to `degree`, with positive weights; on each part of the barycentric split if `split`."""
    points, weights = (np.asarray(part) for part in basix.make_quadrature(CELL_TYPES[dim], degree))
    if weights.min() <= 0:
        return cell_rule(dim, degree + 1, split)
    points = np.column_stack([1 - points.sum(axis=1), points])
    if split:
        points, weights = (points @ simplex.barycentric_split(dim)).reshape(-1, dim + 1), np.tile(weights, dim + 1)
    return Rule(points, weights / weights.sum())


@cache
def facet_rule(dim: int, degree: int) -> Rule:
    """The points of all the cell's facets, facet after facet."""
    rule = cell_rule(dim - 1, degree)
    points = np.vstack([np.insert(rule.points, facet, 0.0, axis=1) for facet in range(dim + 1)])
    return Rule(points, np.tile(rule.weights, dim + 1))
