"""The hydrostatic pressure of the fluid on an outlet, which `outflow` holds there."""

from math import ceil

import numpy as np

from snes_bouss.equations.data import onto_cells
from snes_bouss.equations.discretization import VELOCITY, Discretization
from snes_bouss.equations.point import Physics
from snes_bouss.fem import integration
from snes_bouss.fem.quantity import VALUE, Quantity
from snes_bouss.support.arrays import Array, sum_into

_SAME_HEIGHT = 1e-7  # of the mesh's size


class Outlets:
    """The facets in a mask (cells, d + 1). Values on them are (facets, q). Collective.

    Each connected outlet is cut into level bands. In each, the pressure's slope is the polynomial in the height that
    fits the lift best. The pressure's mean over the outlet is zero, as on an `open` one.
    """

    def __init__(self, spaces: Discretization, mask: Array, up: Array) -> None:
        from numpy.polynomial import legendre  # which most runs need not load

        mesh, space, self._spaces, self._mask = spaces.mesh, spaces.temperature, spaces, mask
        self.facets = facets = spaces.facets(mask)
        self._comm, self._nodes = mesh.comm, space.cell_nodes[facets.cell]
        self._values = facets.values(space.element)[:, :, : space.nodes_per_cell]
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

    def _at_points(self, nodes: Array) -> Array:
        return np.einsum("fqn,fn->fq", self._values, nodes[self._nodes, 0])

    def _integrated(self, lift: Array) -> Array:
        slopes = np.einsum("bjk,bk->bj", self._fit, self._by_band(lift[..., None] * self._slopes))
        across = slopes[:, 0] * self._widths
        pressure = (np.cumsum(across) - across)[self._band] + (slopes[self._band] * self._rises).sum(axis=2)
        return pressure - self.mean(pressure)

    def pressure(self, temperature: Array, physics: Physics) -> Array:
        """For the temperatures (nodes, 1)."""
        return self._integrated(physics.lift_at(self._at_points(temperature)))

    def pushed(self, temperature: Array, change: Array, physics: Physics) -> Array:
        """This rank's part (nodes, d) of <dp, v.n>, where dp is what a `change` (nodes, 1) adds to the pressure."""
        spaces, space = self._spaces, self._spaces.velocity
        added = self._integrated(physics.lift_slope_at(self._at_points(temperature)) * self._at_points(change))
        rows = np.zeros((space.size, space.components))
        for cells in spaces.groups(self._mask.any(axis=1), 10**6):
            points = spaces.points(cells, self._mask[cells])
            on_cells = onto_cells(self.facets, added, cells, spaces.mesh.dim + 1)
            push = Quantity({((VELOCITY, i, VALUE), None): on_cells * n for i, n in enumerate(points.normal)})
            tested = integration.vectors(push, spaces.bases(points))[VELOCITY][:, : space.nodes_per_cell]
            rows += sum_into(space.size, space.cell_nodes[cells], tested)
        return rows


def _cuts(corners: Array, least: float) -> Array:
    """The heights that bound an outlet's bands, each about a facet high, from those of its facets' corners (n, d)."""
    heights = np.sort(corners.ravel())
    heights = heights[np.diff(heights, prepend=-np.inf) > least]
    bands = max(min(len(heights) - 1, ceil(len(corners) ** (1 / (corners.shape[1] - 1)))), 1)
    return heights[np.linspace(0, len(heights) - 1, bands + 1).round().astype(int)]
