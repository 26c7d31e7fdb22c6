"""The midpoints of curved edges, and whether a quadratic cell keeps its orientation."""

from functools import cache
from itertools import combinations_with_replacement, product

import numpy as np

from snes_bouss.mesh import simplex
from snes_bouss.mesh.readers.cutting import FACES
from snes_bouss.support.arrays import Array

_STRAIGHT = 1e-6  # of an edge's length; a midpoint nearer to the chord than this is off it by round-off
_BISECTIONS = 10  # in each direction, after which a Jacobian that may still vanish counts as vanishing
_HEXAHEDRON_EDGES = np.array([[0, 1, 2, 3, 4, 5, 6, 7, 0, 1, 2, 3], [1, 2, 3, 0, 5, 6, 7, 4, 4, 5, 6, 7]]).T


def middle_weights(between: Array) -> Array:
    """The weights that give a polynomial at 1/2 from its values at 0, at 1 and at the places `between`."""
    places = np.concatenate([[0, 1], between]) - 0.5
    return np.linalg.inv(np.vander(places, increasing=True))[0]


class Bulges:
    """For each curved edge, the step from the middle of its chord to its midpoint. Any other edge has none."""

    def __init__(self, points: Array) -> None:
        self._points = points
        self._keys, self._steps = np.array([np.iinfo(np.int64).max]), np.zeros((1, points.shape[1]))

    def __len__(self) -> int:
        return len(self._keys) - 1

    def __getitem__(self, ends: Array) -> Array:
        """(..., d) for the edges (..., 2)."""
        keys = self._key(ends)
        rows = np.searchsorted(self._keys, keys)
        return self._steps[np.where(self._keys[rows] == keys, rows, -1)]

    def add(self, ends: Array, midpoints: Array) -> None:
        """An edge (n, 2) keeps the first midpoint (n, d) that it gets, so that its cells agree on it."""
        start, end = self._points[ends[:, 0]], self._points[ends[:, 1]]
        steps, chords = midpoints - (start + end) / 2, end - start
        squares = (chords**2).sum(axis=1)
        across = steps * squares[:, None] - chords * (steps * chords).sum(axis=1, keepdims=True)
        noise = _STRAIGHT * np.sqrt(squares) + 1e-14 * np.abs(start).max(axis=1)
        curved = np.linalg.norm(across, axis=1) > noise * squares
        self._keys, first = np.unique(np.concatenate([self._keys, self._key(ends[curved])]), return_index=True)
        self._steps = np.vstack([self._steps, steps[curved]])[first]

    def add_diagonals(self, dim: int, corners: Array) -> None:
        """Lead the diagonals of curved quadrilaterals and hexahedra through their centres. `corners` is (n, k)."""
        if dim == 3:
            for face in FACES[corners.shape[1]]:
                self.add_diagonals(2, corners[:, face])
        if corners.shape[1] == 2**dim:
            steps = self[corners[:, _HEXAHEDRON_EDGES[: dim * 2 ** (dim - 1)]]]
            curved = steps.any(axis=(1, 2))
            centres = self._points[corners[curved]].mean(axis=1) + steps[curved].sum(axis=1) / 2 ** (dim - 1)
            for pair in ((0, 2), (1, 3)) if dim == 2 else ((0, 6), (1, 7), (2, 4), (3, 5)):
                self.add(corners[curved][:, pair], centres)

    def _key(self, ends: Array) -> Array:
        return ends.min(axis=-1).astype(np.int64) * len(self._points) + ends.max(axis=-1)


def straight_midpoints(corners: Array) -> Array:
    """(cells, edges, d) for corners (cells, d + 1, d)."""
    return corners[:, simplex.edges(corners.shape[2])].sum(axis=2) / 2


def corner_jacobians(corners: Array, steps: Array) -> Array:
    """(cells, d + 1, d, d): at each corner, the derivative of the map whose edges bulge by `steps` (cells, edges, d).

    An edge from corner i to j adds 4 lambda_i lambda_j times its step to the straight map.
    """
    dim = corners.shape[2]
    gradients, jacobians = (
        simplex.barycentric_gradients(dim),
        np.repeat(simplex.jacobians(corners)[:, None], dim + 1, 1),
    )
    for step, (i, j) in zip(steps.transpose(1, 0, 2), simplex.edges(dim), strict=True):
        jacobians[:, i] += 4 * step[:, :, None] * gradients[j]
        jacobians[:, j] += 4 * step[:, :, None] * gradients[i]
    return jacobians


def inside_out(corners: Array, steps: Array, least: float = 0.0) -> Array:
    """The cells in which, somewhere, the Jacobian falls to `least` times that of the straight cell.

    It is a polynomial, and lies between its Bernstein coefficients. A cell that these leave in doubt is bisected.
    """
    dim, failed = corners.shape[2], np.zeros(len(corners), bool)
    cells = np.flatnonzero(steps.any(axis=(1, 2)))
    straight = np.linalg.inv(simplex.jacobians(corners[cells]))
    jacobians = straight[:, None] @ corner_jacobians(corners[cells], steps[cells])
    for level in range(dim * _BISECTIONS):
        failed[cells[(np.linalg.det(jacobians) <= least).any(axis=1)]] = True
        doubtful = (_bernstein(jacobians) <= least).any(axis=1) & ~failed[cells]
        if not doubtful.any():
            return np.flatnonzero(failed)
        # Maubach's rule for the edge to halve keeps the parts from growing thin.
        parents, k = jacobians[doubtful], dim - level % dim
        children = np.stack([parents, parents[:, [*range(1, k + 1), *range(k, dim + 1)]]])
        children[:, :, k] = (parents[:, 0] + parents[:, k]) / 2
        cells, jacobians = np.tile(cells[doubtful], 2), np.concatenate(children)
    failed[cells] = True
    return np.flatnonzero(failed)


def _bernstein(jacobians: Array) -> Array:
    """(cells, n): the coefficients of det J, for a J that is linear between its values at the corners."""
    x, y, *z = np.moveaxis(jacobians, 3, 0)  # the columns, each (cells, corner, d)
    if z:
        mixed = np.cross(x[:, :, None], y[:, None]).reshape(len(x), 16, 3) @ z[0].transpose(0, 2, 1)
    else:
        mixed = x[:, :, None, 0] * y[:, None, :, 1] - x[:, :, None, 1] * y[:, None, :, 0]
    means = _symmetric_means(jacobians.shape[2])
    return mixed.reshape(len(x), len(means)) @ means


@cache
def _symmetric_means(dim: int) -> Array:
    """Averages over the choices of a corner for each column that differ only in their order."""
    kinds = list(combinations_with_replacement(range(dim + 1), dim))
    same = np.array([[tuple(sorted(pick)) == kind for kind in kinds] for pick in product(range(dim + 1), repeat=dim)])
    return same / same.sum(axis=0)
