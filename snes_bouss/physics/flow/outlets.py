"""The hydrostatic pressure of the fluid on an outlet, which `outflow` holds there."""

from math import ceil

import numpy as np

from snes_bouss.forms.discretization import Discretization
from snes_bouss.physics.base import VELOCITY
from snes_bouss.support.arrays import Array, sum_into

_SAME_HEIGHT = 1e-7  # of the mesh's size


class Outlets:
    """The facets in a mask (cells, d + 1). Values on them are (facets, q). Collective.

    Each connected outlet is cut into level bands. In each, the pressure's slope is the polynomial in the height that
    fits the lift best. The pressure's mean over the outlet is zero, as on an `open` one.
    """

    def __init__(self, spaces: Discretization, mask: Array, up: Array) -> None:
        from numpy.polynomial import legendre  # which most runs need not load

        mesh, space, self._comm = spaces.mesh, spaces[VELOCITY], spaces.mesh.comm
        self.facets = facets = spaces.facets(mask)
        pieces, count = space.pieces(mask.any(axis=1), space.cell_nodes[:, : mesh.dim + 1])
        self._outlet = np.repeat(pieces[facets.cell, None], facets.weights.shape[1], axis=1)
        corners = (mesh.corners[facets.cell] @ up)[np.arange(mesh.dim + 1) != facets.side[:, None]]
        heights, least = facets.points @ up, _SAME_HEIGHT * np.ptp(mesh.bounds, axis=1).max()

        self._band, edges = np.zeros(heights.shape, int), [np.zeros((0, 2))]
        for outlet in range(count):
            mine = corners.reshape(-1, mesh.dim)[pieces[facets.cell] == outlet]
            cuts, here = _cuts(np.vstack(mesh.comm.allgather(mine)), least), self._outlet == outlet
            self._band[here] = sum(map(len, edges)) + np.searchsorted(cuts[1:-1], heights[here])
            edges.append(np.column_stack([cuts[:-1], cuts[1:]]))
        low, high = np.vstack(edges).T
        self._widths, self._outlets = high - low, count
        along = 2 * (heights - low[self._band]) / np.maximum(self._widths, least)[self._band] - 1
        self._slopes = legendre.legvander(along, spaces.degree)
        integrals = legendre.legint(np.eye(spaces.degree + 1), lbnd=-1)
        self._rises = legendre.legvander(along, spaces.degree + 1) @ integrals * self._widths[self._band, None] / 2
        self._fit = np.linalg.pinv(self._by_band(self._slopes[..., None] * self._slopes[:, :, None]), 1e-10)

    def _by_band(self, values: Array) -> Array:
        """The integrals of values (facets, q, ...) over each band."""
        weighted = np.einsum("fq,fq...->fq...", self.facets.weights, values)
        return self._comm.allreduce(sum_into(len(self._widths), self._band, weighted))

    def mean(self, values: Array) -> Array:
        """At each point, the mean over its outlet."""
        weights = self.facets.weights
        sums = sum_into(self._outlets, self._outlet, np.stack([weights * values, weights], axis=2))
        total, area = self._comm.allreduce(sums).T
        return (total / area)[self._outlet]

    def pressure(self, lift: Array) -> Array:
        """For this buoyancy."""
        slopes = np.einsum("bjk,bk->bj", self._fit, self._by_band(lift[..., None] * self._slopes))
        across = slopes[:, 0] * self._widths
        pressure = (np.cumsum(across) - across)[self._band] + (slopes[self._band] * self._rises).sum(axis=2)
        return pressure - self.mean(pressure)


def _cuts(corners: Array, least: float) -> Array:
    """The heights that bound an outlet's bands, each about a facet high, from those of its facets' corners (n, d)."""
    heights = np.sort(corners.ravel())
    heights = heights[np.diff(heights, prepend=-np.inf) > least]
    bands = max(min(len(heights) - 1, ceil(len(corners) ** (1 / (corners.shape[1] - 1)))), 1)
    return heights[np.linspace(0, len(heights) - 1, bands + 1).round().astype(int)]
