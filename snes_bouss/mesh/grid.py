"""A coarse tensor grid laid over any mesh."""

from collections.abc import Sequence
from dataclasses import dataclass
from math import prod

import numpy as np

from snes_bouss.mesh.distributed import DistributedMesh
from snes_bouss.support.arrays import Array

_BINS = 4096  # in which the cells are counted along an axis
_EVEN = 0.2  # the share of the cuts that is spread evenly, wherever the cells are
_MOST_BOXES = 100_000  # a thin, slanted domain leaves nearly all of them empty


@dataclass(frozen=True, eq=False)
class Grid:
    """The same on all ranks."""

    cuts: Sequence[Array]  # by axis, rising

    @classmethod
    def over(cls, mesh: DistributedMesh, spacing: float) -> "Grid":
        """With this mean spacing, and closer where the mesh is finer. Collective."""
        bounds = mesh.bounds
        extent = np.ptp(bounds, axis=1)
        spacing = max(spacing, (extent.prod() / _MOST_BOXES) ** (1 / mesh.dim))
        cuts = []
        for (low, high), length, centres in zip(bounds, extent, mesh.corners.mean(axis=1).T, strict=True):
            cells = mesh.comm.allreduce(np.histogram(centres, _BINS, (low, high))[0])
            share = np.append(0, np.cumsum((1 - _EVEN) * cells / cells.sum() + _EVEN / _BINS))
            wanted = np.linspace(0, 1, max(2, round(length / spacing)) + 1)
            cuts.append(np.interp(wanted, share, np.linspace(low, high, _BINS + 1)))
        return cls(cuts)

    @property
    def size(self) -> int:
        """The number of nodes."""
        return prod(map(len, self.cuts))

    def halved(self) -> "Grid":
        return Grid([np.interp(np.arange(2 * len(c) - 1) / 2, np.arange(len(c)), c) for c in self.cuts])

    def weights(self, points: Array) -> tuple[Array, Array]:
        """The nodes (n, 2^d) around points (n, d), and their weights in multilinear interpolation."""
        nodes, weights = np.zeros((len(points), 1), int), np.ones((len(points), 1))
        for cuts, x in zip(self.cuts, points.T, strict=True):
            before = np.searchsorted(cuts, x).clip(1, len(cuts) - 1)[:, None] - 1
            beyond = (x[:, None] - cuts[before]) / np.diff(cuts)[before]
            nodes = np.hstack([nodes * len(cuts) + before + side for side in (0, 1)])
            weights = np.hstack([weights * (1 - beyond), weights * beyond])
        return nodes, weights
