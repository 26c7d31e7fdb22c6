"""Where the flat facets of a surface cut through each other, as those on the two sides of a bent sheet do."""

import numpy as np

from snes_bouss.mesh import simplex
from snes_bouss.support.arrays import Array

_CHUNK = 128  # edges
_MARGIN = 1e-6


def crossings(points: Array, triangles: Array) -> tuple[Array, Array]:
    """The points (n, 3) at which an edge pierces a triangle, and the length of the longer side of the two at each."""
    edges = np.unique(np.sort(triangles[:, simplex.edges(2)].reshape(-1, 2), axis=1), axis=0)
    edges = edges[np.argsort(points[edges, np.ptp(points, axis=0).argmax()].min(axis=1))]
    corners, pairs = points[triangles], []
    low, high = corners.min(axis=1), corners.max(axis=1)
    for chunk in np.array_split(edges, len(edges) // _CHUNK + 1):
        least, most = points[chunk].min(axis=1), points[chunk].max(axis=1)
        near = np.flatnonzero(((low <= most.max(axis=0)) & (high >= least.min(axis=0))).all(axis=1))
        edge, triangle = np.nonzero(((low[near] <= most[:, None]) & (high[near] >= least[:, None])).all(axis=2))
        pairs.append(np.column_stack([chunk[edge], triangles[near[triangle]]]))
    found = np.vstack(pairs)
    found = found[(found[:, :2, None] != found[:, None, 2:]).all(axis=(1, 2))]
    start, end, first, second, third = points[found].swapaxes(0, 1)
    spans = np.stack([start - end, second - first, third - first], axis=2)
    sizes = np.linalg.norm(spans, axis=1)
    slanted = np.abs(np.linalg.det(spans)) > 1e-9 * sizes.prod(axis=1)
    shares = np.linalg.solve(spans[slanted], (start - first)[slanted, :, None])[..., 0]
    hits = (shares > -_MARGIN).all(axis=1) & (np.maximum(shares[:, 0], shares[:, 1:].sum(axis=1)) < 1 + _MARGIN)
    return (start[slanted] - shares[:, :1] * spans[slanted, :, 0])[hits], sizes[slanted].max(axis=1)[hits]
