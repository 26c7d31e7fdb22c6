"""Eliminating the unknowns inside each unsplit cell. Outer unknowns come first in every cell array."""

from functools import cache

import numpy as np

from snes_bouss.fem import elements, reference
from snes_bouss.fem.geometry import Geometry
from snes_bouss.support.arrays import Array


def invert_definite(matrices: Array) -> Array:
    """Invert small matrices (cells, n, n) whose symmetric part is definite, so that no pivoting is needed."""
    work = matrices.transpose(1, 2, 0).copy()
    for k in range(len(work)):
        pivot, column = 1 / work[k, k], work[:, k].copy()
        work[:, k] = 0
        work[k, k] = 1
        work[k] *= pivot
        column[k] = 0
        work -= column[:, None] * work[k]
    return np.ascontiguousarray(work.transpose(2, 0, 1))


class Extension:
    """A linear map, `interior` (cells, inner, outer), from a field's outer unknowns to its inner ones."""

    def __init__(self, interior: Array) -> None:
        self.interior = interior
        self.outer = interior.shape[2]

    def extend(self, outer: Array) -> Array:
        """(cells, outer) -> (cells, outer + inner)."""
        return np.hstack([outer, np.einsum("cio,co->ci", self.interior, outer)])

    def columns(self, matrices: Array) -> Array:
        """Restrict the trial functions of (cells, m, outer + inner)."""
        reduced = matrices[:, :, self.outer :] @ self.interior
        reduced += matrices[:, :, : self.outer]
        return reduced

    def columns_of_each_component(self, matrices: Array, dim: int) -> Array:
        """`columns` of scalar matrices (cells, n, n) that act on each of `dim` components alike."""
        cells, nodes = len(matrices), self.outer // dim
        reduced = matrices[:, :, nodes:] @ self.interior.reshape(cells, -1, dim * self.outer)
        for i in range(dim):
            reduced.reshape(cells, -1, dim, nodes, dim)[:, :, i, :, i] += matrices[:, :, :nodes]
        return reduced.reshape(cells, -1, self.outer)

    def rows(self, matrices: Array) -> Array:
        """Restrict the test functions of (cells, outer + inner, m)."""
        reduced = self.interior.transpose(0, 2, 1) @ matrices[:, self.outer :]
        reduced += matrices[:, : self.outer]
        return reduced


class Elimination:
    """Static condensation of cell matrices (cells, n, n) onto their first `outer` unknowns."""

    def __init__(self, matrices: Array, outer: int) -> None:
        self._matrices, self._outer = matrices, outer
        self._inverse = invert_definite(matrices[:, outer:, outer:])

    def complete(self, outer: Array, load: Array) -> Array:
        """(cells, n) values whose inner equations hold, given the outer values and the load (cells, n)."""
        rest = load[:, self._outer :] - np.einsum("cio,co->ci", self._matrices[:, self._outer :, : self._outer], outer)
        return np.hstack([outer, np.einsum("cij,cj->ci", self._inverse, rest)])

    def response(self, rows: Array) -> Array:
        """(cells, inner, m): how the inner unknowns follow those that the columns of `rows` (cells, n, m) act on."""
        return -self._inverse @ rows[:, self._outer :]


@cache
def _mean_free_divergence(dim: int) -> Array:
    """(pressure, node, component): the divergence of split P2 against a basis of the mean-free split pressures."""
    divergence = reference.derivative(elements.split_discontinuous_linear(dim), elements.split_quadratic(dim))
    return divergence[1:] - divergence[:1]  # all these pressure functions have the same mean


def constant_divergence_extension(geometry: Geometry) -> Extension:
    """The interior velocities of a split triangle that make the divergence constant on it.

    The 8 mean-free pressures fix the 8 interior unknowns. The map is found once, on the reference cell: the
    transformation u = J u_ref keeps the divergence.
    """
    dim, outer = geometry.dim, elements.split_quadratic(geometry.dim).outer_size
    constraints = _mean_free_divergence(dim).reshape(8, -1)
    on_reference = -np.linalg.solve(constraints[:, dim * outer :], constraints[:, : dim * outer])
    by_components = on_reference.reshape(-1, dim, outer, dim).transpose(1, 3, 0, 2).reshape(dim * dim, -1)
    frames = np.einsum("cik,clj->cijkl", geometry.jacobian, geometry.inverse).reshape(-1, dim * dim)
    interior = (frames @ by_components).reshape(len(geometry), dim, dim, 4, outer).transpose(0, 3, 1, 4, 2)
    return Extension(interior.reshape(len(geometry), 8, dim * outer))


def mean_free_pressure(geometry: Geometry, momentum: Array) -> Array:
    """(cells, 9) mean-free split pressure that balances the interior rows of a momentum residual (cells, 10, 2)."""
    outer = elements.split_quadratic(geometry.dim).outer_size
    on_reference = momentum[:, outer:] @ geometry.jacobian / geometry.volume[:, None, None]
    weights = on_reference.reshape(-1, 8) @ np.linalg.inv(_mean_free_divergence(2)[:, outer:].reshape(8, 8))
    return np.column_stack([-weights.sum(axis=1), weights])
