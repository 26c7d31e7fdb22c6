"""Finding the cells that hold given points, on any rank."""

from collections.abc import Callable
from functools import cached_property
from typing import Literal

import numpy as np

from snes_bouss.mesh import quadratic, simplex
from snes_bouss.mesh.distributed import DistributedMesh
from snes_bouss.support.arrays import Array, best_of_each, ramps
from snes_bouss.support.parallel import Exchange

_CHUNK = 20_000  # points per pass, to bound memory
_ROUND_OFF = 1e-10
_NEAR = 0.02  # in barycentric coordinates: a curved cell farther from a point is taken as straight


class _Bins:
    """Boxes (n, d), from `low` up to but not including `high`, sorted into a grid that follows their grading."""

    def __init__(self, low: Array, high: Array) -> None:
        dim = low.shape[1]
        self._cuts = np.sort(low, axis=0)[:: max(1, round(len(low) ** (1 - 1 / dim)))].T
        first = self._coordinates(low, "right")
        spans = self._coordinates(high, "left") - first + 1
        boxes = np.repeat(np.arange(len(low)), spans.prod(axis=1))
        rest, coordinates = ramps(spans.prod(axis=1)), first[boxes]
        for axis in range(dim):
            rest, step = np.divmod(rest, spans[boxes, axis])
            coordinates[:, axis] += step
        bins = self._numbers(coordinates)
        order = np.argsort(bins, kind="stable")
        self._bins, self._boxes = bins[order], boxes[order]

    def candidates(self, points: Array) -> tuple[Array, Array]:
        """How many boxes may hold each point, and those boxes, point after point."""
        bins = self._numbers(self._coordinates(points, "right"))
        start = np.searchsorted(self._bins, bins)
        counts = np.searchsorted(self._bins, bins, side="right") - start
        return counts, self._boxes[np.repeat(start, counts) + ramps(counts)]

    def _coordinates(self, points: Array, side: Literal["left", "right"]) -> Array:
        return np.column_stack([np.searchsorted(cuts, x, side) for cuts, x in zip(self._cuts, points.T, strict=True)])

    def _numbers(self, coordinates: Array) -> Array:
        return coordinates @ (self._cuts.shape[1] + 1) ** np.arange(len(self._cuts))


class Locator:
    """`reach` widens each cell by that share of its size, so that points just outside the mesh find a cell too."""

    def __init__(self, mesh: DistributedMesh, reach: float = 1e-8) -> None:
        self._mesh = mesh
        self._inverse = np.linalg.inv(simplex.jacobians(mesh.corners))
        hulls = mesh.corners if mesh.midpoints is None else quadratic.control_points(mesh.nodes)
        # Nothing in a curved cell has lower barycentric coordinates, in its straight simplex, than its hull.
        of_hulls = (hulls[mesh.curved] - mesh.corners[mesh.curved, :1]) @ self._inverse[mesh.curved].transpose(0, 2, 1)
        self._floors = np.full((mesh.dim + 1, len(hulls)), np.inf)
        self._floors[:, mesh.curved] = np.dstack([1 - of_hulls.sum(axis=2), of_hulls]).min(axis=1).T - _NEAR
        low, high = hulls.min(axis=1), hulls.max(axis=1)
        self._tight = _Bins(low, high)
        self._low, self._high = low - reach * (high - low), high + reach * (high - low)
        own_box = self._low.min(axis=0, initial=np.inf), self._high.max(axis=0, initial=-np.inf)
        self._boxes = mesh.comm.allgather(own_box)

    @cached_property
    def _wide(self) -> _Bins:
        """It offers several times as many cells, so it serves only the points that lie in none."""
        return _Bins(self._low, self._high)

    def sample(self, points: Array, evaluate: Callable[[Array, Array], Array]) -> tuple[Array, Array]:
        """Values (n, k) at this rank's points (n, d), and the depth of each point in its cell. Collective.

        `evaluate(cells, barycentric)` runs on the rank that holds the cells. The depth is the least barycentric
        coordinate: negative outside the mesh, and -inf, with values of zero, beyond reach.
        """
        candidates = [np.flatnonzero(((points >= low) & (points <= high)).all(axis=1)) for low, high in self._boxes]
        asked = np.concatenate(candidates)
        exchange = Exchange(self._mesh.comm, np.repeat(np.arange(len(candidates)), [len(c) for c in candidates]))
        arrived = exchange.send(points[asked])
        chunks = np.array_split(arrived, len(arrived) // _CHUNK + 1)
        answers = exchange.reply(np.vstack([self._answer(chunk, evaluate) for chunk in chunks]))
        best = best_of_each(asked, answers[:, 0])
        values, depth = np.zeros((len(points), answers.shape[1] - 1)), np.full(len(points), -np.inf)
        values[asked[best]], depth[asked[best]] = answers[best, 1:], answers[best, 0]
        return values, depth

    def _answer(self, points: Array, evaluate: Callable[[Array, Array], Array]) -> Array:
        """Rows of depth and values, from this rank's cells."""
        answers = self._search(self._tight, points, evaluate)
        if (outside := answers[:, 0] < -_ROUND_OFF).any():
            answers[outside] = self._search(self._wide, points[outside], evaluate)
        return answers

    def _search(self, bins: _Bins, points: Array, evaluate: Callable[[Array, Array], Array]) -> Array:
        counts, cell = bins.candidates(points)
        point = np.repeat(np.arange(len(points)), counts)
        reference = np.einsum("nij,nj->in", self._inverse[cell], points[point] - self._mesh.corners[cell, 0])
        barycentric = np.vstack([1 - reference.sum(axis=0), reference])
        if self._mesh.midpoints is not None:
            curved = (barycentric >= self._floors[:, cell]).all(axis=0)
            barycentric[:, curved] = quadratic.invert(self._mesh.nodes[cell[curved]], points[point[curved]]).T
        depth = barycentric.min(axis=0)
        deepest = np.maximum.reduceat(depth, (np.cumsum(counts) - counts)[counts > 0]) if len(depth) else depth
        ties = np.flatnonzero(depth == np.repeat(deepest, counts[counts > 0]))
        best = ties[np.diff(point[ties], prepend=-1) != 0]
        inside = barycentric[:, best].T.clip(min=0)
        values = evaluate(cell[best], inside / inside.sum(axis=1, keepdims=True))
        answers = np.zeros((len(points), 1 + values.shape[1]))
        answers[:, 0] = -np.inf
        answers[point[best]] = np.column_stack([depth[best], values])
        return answers
