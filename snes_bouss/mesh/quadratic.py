"""The quadratic map of a curved simplex, given by its nodes: the corners, then the midpoints of the edges."""

from math import factorial

import numpy as np

from snes_bouss.mesh import simplex
from snes_bouss.support.arrays import Array

_NEWTON_STEPS, _CONVERGED = 20, 1e-7  # the error left after a step is about the square of that step


def shape_values(barycentric: Array) -> Array:
    """(..., nodes) weights of the nodes at points (..., d + 1)."""
    first, second = simplex.edges(barycentric.shape[-1] - 1).T
    products = 4 * barycentric[..., first] * barycentric[..., second]
    return np.concatenate([barycentric * (2 * barycentric - 1), products], axis=-1)


def shape_gradients(barycentric: Array) -> Array:
    """(..., nodes, d) derivatives of the weights by the reference coordinates."""
    dim = barycentric.shape[-1] - 1
    (first, second), slopes, at = simplex.edges(dim).T, simplex.barycentric_gradients(dim), barycentric[..., None]
    products = 4 * (at[..., first, :] * slopes[second] + at[..., second, :] * slopes[first])
    return np.concatenate([(4 * at - 1) * slopes, products], axis=-2)


def facet_nodes(dim: int) -> Array:
    """(d + 1, n): the nodes of each facet, in the order of that facet's own quadratic map."""
    return np.nonzero(simplex.quadratic_nodes(dim).T == 0)[1].reshape(dim + 1, -1)


def control_points(nodes: Array) -> Array:
    """(cells, n, d) points whose convex hull holds the cell, however it bulges between its nodes."""
    return 2 * nodes - simplex.quadratic_nodes(nodes.shape[2]) @ nodes[:, : nodes.shape[2] + 1]


def measures(nodes: Array, dim: int) -> Array:
    """(cells,) lengths, areas or volumes of curved simplices of dimension `dim`, in a space of that or one more."""
    barycentric, weights = _gauss_rule(dim, 3 if dim == nodes.shape[2] else 6)  # a cell's Jacobian is a polynomial
    total = np.zeros(len(nodes))
    for gradients, weight in zip(shape_gradients(barycentric), weights, strict=True):
        tangents = gradients.T @ nodes
        total += weight * np.sqrt(np.abs(np.linalg.det(tangents @ tangents.transpose(0, 2, 1))))
    return total / factorial(dim)


def _gauss_rule(dim: int, count: int) -> tuple[Array, Array]:
    """Barycentric points and weights that add up to 1, from a cube of count^d Gauss points."""
    line, line_weights = np.polynomial.legendre.leggauss(count)
    points, weights = np.ones((1, 1)), np.ones(1)
    for level in range(1, dim + 1):
        shrink = np.repeat((line + 1) / 2, len(points))
        points = np.column_stack([np.tile(points, (count, 1)) * shrink[:, None], 1 - shrink])
        weights = np.outer(line_weights / 2, weights).ravel() * level * shrink ** (level - 1)
    return points, weights


def invert(nodes: Array, points: Array) -> Array:
    """Barycentric coordinates (n, d + 1) of points (n, d), each in its own cell (n, nodes, d), by Newton's method.

    For a point far outside its cell they only show the direction, and at least one of them is -1 or less.
    """
    dim = points.shape[1]
    nodes, points = nodes - nodes[:, :1], points - nodes[:, 0]
    barycentric, active = np.full((len(points), dim + 1), 1 / (dim + 1)), np.arange(len(points))
    for _ in range(_NEWTON_STEPS):
        if not len(active):
            break
        at, cells = barycentric[active], nodes[active]
        miss = points[active] - np.einsum("cn,cni->ci", shape_values(at), cells)
        jacobians = cells.transpose(0, 2, 1) @ shape_gradients(at)
        jacobians[np.linalg.det(jacobians) == 0] = np.eye(dim)  # the map may fold outside the cell
        step = np.linalg.solve(jacobians, miss[..., None])[..., 0]
        reference = (at[:, 1:] + step).clip(-1, 2)
        barycentric[active] = np.column_stack([1 - reference.sum(axis=1), reference])
        active = active[np.abs(barycentric[active] - at).max(axis=1) > _CONVERGED]
    barycentric[active, barycentric[active].argmin(axis=1)] = -1
    return barycentric
