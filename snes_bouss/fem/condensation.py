"""Eliminating the unknowns inside each unsplit cell. Outer unknowns come first in every cell array."""

import numpy as np

from snes_bouss.support.arrays import Array


def invert_definite(matrices: Array) -> Array:
    """Invert small matrices (cells, n, n) whose symmetric part is definite, so that no pivoting is needed."""
    if matrices.shape[1] > 8:  # LAPACK's cost for each call no longer matters
        return np.linalg.inv(np.nan_to_num(matrices) + np.finfo(float).tiny * np.eye(matrices.shape[1]))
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
        return np.hstack([outer, (self.interior @ outer[:, :, None])[:, :, 0]])

    def columns(self, matrices: Array) -> Array:
        """Restrict the trial functions of (cells, m, outer + inner)."""
        reduced = matrices[:, :, self.outer :] @ self.interior
        reduced += matrices[:, :, : self.outer]
        return reduced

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

    def response(self, rows: Array) -> Array:
        """(cells, inner, m): the change of the inner unknowns that cancels the inner rows of `rows` (cells, n, m)."""
        return -self._inverse @ rows[:, self._outer :]

    def reduce(self, rows: Array, response: Array) -> Array:
        """(cells, outer, m): what is left of `rows` once the inner unknowns have made that change."""
        return rows[:, : self._outer] + self._matrices[:, : self._outer, self._outer :] @ response

    def extension(self) -> Extension:
        """The inner unknowns for which the inner equations hold, given the outer ones."""
        return Extension(self.response(self._matrices[:, :, : self._outer]))

    def complement(self, extension: Extension) -> Array:
        """(cells, outer, outer): the Schur complement, given this elimination's `extension`."""
        return extension.columns(self._matrices[:, : self._outer])


class InnerConstraints:
    """Constraints (cells, inner + 1, n) that fix a cell's inner unknowns, but for their sum, which does not see them.

    On a split triangle of degree 2, the divergence against the 9 pressures so fixes the 8 interior velocities.
    `means` (inner + 1,) weigh the multipliers in their mean.
    """

    def __init__(self, matrices: Array, means: Array) -> None:
        self._mean_free = np.eye(len(means))[1:] - means[1:, None]  # a basis of the multipliers with mean zero
        self._matrices = self._mean_free @ matrices
        self._outer = matrices.shape[2] - len(self._mean_free)

    def extension(self) -> Extension:
        return Extension(-np.linalg.solve(self._matrices[:, :, self._outer :], self._matrices[:, :, : self._outer]))

    def multipliers(self, residual: Array) -> Array:
        """(cells, inner + 1), with mean zero, that cancel the inner rows of a residual (cells, n)."""
        inner = self._matrices[:, :, self._outer :].transpose(0, 2, 1)
        return -np.linalg.solve(inner, residual[:, self._outer :, None])[..., 0] @ self._mean_free
