"""Thinning a whole mesh by edge collapses, many at a time.

The vertices that stay are chosen first, so that no two are neighbours: that doubles the spacing everywhere, whatever
the grading. Each of the others then slides into the neighbour that leaves the best cells.
"""

from dataclasses import dataclass

import numpy as np

from snes_bouss.mesh import simplex
from snes_bouss.support.arrays import Array, best_of_each, distinct, ramps, row_ids, sum_into

_CREASE = np.cos(np.radians(32))  # where a wall bends more, its vertices stay on the bend
_TILT = np.cos(np.radians(20))  # one collapse turns no piece of a curved wall by more
_POOR = {2: 0.3, 3: 0.15}  # a collapse makes no cell worse than this, or than the worst that it replaces
_DETOUR = 0.2  # the worth of a move into a vertex that must go too; without such moves, a grid stays a grid
_ATTEMPTS = 3  # for each vertex, as its neighbours go
_CHUNK = 2000  # vertices per pass, to bound memory


@dataclass(frozen=True, eq=False)
class Simplices:
    """Cells, facets, edges or vertices (n, k), each with a label (n,)."""

    vertices: Array
    labels: Array

    def mapped(self, target: Array) -> "Simplices":
        """With each vertex replaced by its target, and without those that then have one twice."""
        vertices = target[self.vertices]
        whole = np.ones(len(vertices), bool)
        for first, second in simplex.edges(vertices.shape[1] - 1):
            whole &= vertices[:, first] != vertices[:, second]
        return Simplices(vertices[whole], self.labels[whole])


def thin(points: Array, cells: Simplices, walls: Simplices, images: Array) -> tuple[Simplices, Simplices]:
    """The cells and walls that are left, on the same points (n, d).

    `walls` are the facets whose shape and labels must last: the outer boundary, sheets and the surfaces of regions.
    Vertices with the same number in `images` (n,) lie on periodic walls, and move together.
    """
    dim, strata = points.shape[1], [cells, walls]
    while len(strata) <= dim:
        strata.append(_creases(points, strata[-1]))
    depth = np.zeros(images.max() + 1, int)  # 0 inside, 1 on a wall, ... d at a corner
    for level, stratum in enumerate(strata):
        depth[images[stratum.vertices]] = level
    # A fixed shuffle: in the mesher's order, neighbours would wait for one another in long chains.
    priority = 1 + np.arange(len(depth), dtype=np.int64) * 2654435761 % 2**32

    stays = depth == dim
    for level in range(dim - 1, -1, -1):
        rows = images[strata[level].vertices]
        free = depth == level
        free[rows[stays[rows].any(axis=1)]] = False
        stays |= _every_other(rows, free)

    frames, attempts = _local_frames(points, cells.vertices), _ATTEMPTS * ~stays
    while attempts.any():
        chosen = _apart(images[strata[0].vertices], (priority + (attempts << 32)) * (attempts > 0))
        target = np.arange(len(points))
        for part in np.array_split(np.flatnonzero(chosen), chosen.sum() // _CHUNK + 1):
            moving = np.zeros(len(depth), bool)
            moving[part] = True
            sources, targets = _best_moves(points, frames, strata, moving[images], stays[images], depth[images], images)
            target[sources], attempts[images[sources]] = targets, 0
        attempts[chosen & (attempts > 0)] -= 1
        strata[:dim] = [stratum.mapped(target) for stratum in strata[:dim]]
    return strata[0], strata[1]


def _creases(points: Array, pieces: Simplices) -> Simplices:
    """The sides of these facets or edges at which they end, branch, bend sharply or change their label."""
    size = pieces.vertices.shape[1]
    sides = np.sort(pieces.vertices[:, simplex.facets(size - 1)], axis=2).reshape(-1, size - 1)
    _, first, which, count = np.unique(row_ids(sides), return_index=True, return_inverse=True, return_counts=True)
    away = points[pieces.vertices.ravel()] - points[sides[:, 0]]  # from each side into its piece
    if size == 3:
        along = _unit(points[sides[:, 1]] - points[sides[:, 0]])
        away -= along * (away * along).sum(axis=1, keepdims=True)
    away, labels = _unit(away), np.repeat(pieces.labels, size)
    smooth = (-(away * away[first[which]]).sum(axis=1) > _CREASE) & (labels == labels[first[which]])
    creases = sides[first[(count != 2) | (np.bincount(which, smooth, len(first)) == 0)]]
    return Simplices(creases, np.zeros(len(creases), int))


def _every_other(rows: Array, free: Array) -> Array:
    """As `_apart`, but in the mesher's own order, which picks every other line of a structured block.

    Each choice depends on the last, so this is a loop; it takes less time than the collapses that follow.
    """
    places = np.argsort(rows, axis=None, kind="stable")
    neighbours, free = rows[places // rows.shape[1]], free.copy()
    starts = np.searchsorted(rows.ravel()[places], np.arange(len(free) + 1)).tolist()
    for vertex in np.flatnonzero(free).tolist():
        if free[vertex]:
            free[neighbours[starts[vertex] : starts[vertex + 1]]] = False
            free[vertex] = True
    return free


def _apart(rows: Array, priority: Array) -> Array:
    """A mask of vertices of which no two share a row, and to which none with a priority above 0 can be added."""
    chosen, priority, columns = np.zeros(len(priority), bool), priority.copy(), np.ascontiguousarray(rows.T)
    while priority.any():
        ranks = priority[columns]
        highest = ranks.max(axis=0)
        winners = priority > 0
        winners[columns[ranks < highest]] = False
        chosen |= winners
        priority[winners] = priority[columns[:, winners[columns].any(axis=0)]] = 0
        columns = columns[:, highest > 0]
    return chosen


def _local_frames(points: Array, cells: Array) -> Array:
    """(n, d, d) maps under which the cells round each vertex are as even as can be, so that flat layers stay flat."""
    dim = points.shape[1]
    spokes = points[cells] - points[cells].mean(axis=1, keepdims=True)
    spreads = spokes.transpose(0, 2, 1) @ spokes
    spread = sum_into(len(points), cells, np.repeat(spreads[:, None], dim + 1, axis=1))
    spread += 1e-14 * np.trace(spread, axis1=1, axis2=2)[:, None, None] * np.eye(dim)
    return np.linalg.inv(np.linalg.cholesky(spread))


def _star(rows: Array, moving: Array) -> tuple[Array, Array]:
    """For the rows that hold a moving vertex, sorted by it: that vertex (m,), and the others (m, k - 1)."""
    row, place = np.divmod(np.flatnonzero(moving[rows]), rows.shape[1])
    order = np.argsort(rows[row, place], kind="stable")
    row, place = row[order], place[order]
    return rows[row, place], rows[row[:, None], simplex.facets(rows.shape[1] - 1)[place]]


def _pairs(sources: Array, centres: Array) -> tuple[Array, Array, Array]:
    """Each move with each row round its source: the numbers of both, and where each move's pairs begin."""
    start = np.searchsorted(centres, sources)
    counts = np.searchsorted(centres, sources, side="right") - start
    return (
        np.repeat(np.arange(len(sources)), counts),
        np.repeat(start, counts) + ramps(counts),
        counts.cumsum() - counts,
    )


def _best_moves(
    points: Array, frames: Array, strata: list[Simplices], moving: Array, stays: Array, depth: Array, images: Array
) -> tuple[Array, Array]:
    """The moving vertices that have a neighbour to slide into, and that neighbour. Walls slide within themselves."""
    size, stars = len(points), [_star(stratum.vertices, moving) for stratum in strata[:-1]]
    keys = [(centres[:, None] * size + others)[depth[centres] == k] for k, (centres, others) in enumerate(stars)]
    sources, targets = np.divmod(distinct(np.concatenate([part.ravel() for part in keys])), size)
    quality = _quality(points, frames, stars[0], sources, targets, depth > 0, images)
    quality[~stays[targets]] *= _DETOUR
    for star in stars[1:]:
        quality[_tilting(points, star, sources, targets)] = 0
    if size > images.max() + 1:  # a move on a periodic wall is as good as the worst of its images
        _, which, count = np.unique(images[sources] * size + images[targets], return_inverse=True, return_counts=True)
        worst = np.ones(len(count))
        np.minimum.at(worst, which, quality)
        quality = worst[which] * (count[which] == np.bincount(images)[images[sources]])
        order = np.argsort(which)  # so that all images break a tie alike
        sources, targets, quality = sources[order], targets[order], quality[order]
    best = best_of_each(sources, quality)
    best = best[quality[best] > 0]
    return sources[best], targets[best]


def _quality(
    points: Array,
    frames: Array,
    star: tuple[Array, Array],
    sources: Array,
    targets: Array,
    on_wall: Array,
    images: Array,
) -> Array:
    """For each move, the worst cell that it leaves: 1 if regular in the source's frame, and 0 if the move is barred."""
    (centres, others), dim = star, points.shape[1]
    # With the source at the origin, a cell's volume is linear in that vertex, and its edges' squares are quadratic.
    base = np.einsum("cij,ckj->kic", frames[centres], points[others] - points[centres, None])
    shift = np.einsum("mij,mj->im", frames[sources], points[targets] - points[sources])
    normal = _normals(base)
    volume = (normal * base[0]).sum(axis=0)
    normal, volume, total = normal * np.sign(volume), np.abs(volume), base.sum(axis=0)
    squares = (dim + 1) * (base**2).sum(axis=(0, 1)) - (total**2).sum(axis=0)
    regular = (dim + 1) ** 0.5 / (dim * (dim + 1)) ** (dim / 2)

    move, cell, starts = _pairs(sources, centres)
    new_volume, new_squares = volume[cell], squares[cell] + dim * (shift**2).sum(axis=0)[move]
    for axis in range(dim):
        step = shift[axis][move]
        new_volume -= normal[axis][cell] * step
        new_squares -= 2 * total[axis][cell] * step
    after = new_volume / new_squares ** (dim / 2) / regular
    # A cell with all its vertices on walls would choke a passage, and leave Taylor-Hood's pressure undetermined.
    after[(on_wall[others].all(axis=1) & ~on_wall[centres])[cell] & on_wall[targets][move]] = 0
    target = targets[move]
    if len(images) > images.max() + 1:
        after[(images[others][cell] == images[target, None]).any(axis=1)] = 0
    for column in others.T:
        after[column[cell] == target] = 1  # these cells vanish
    before = np.minimum.reduceat((volume / squares ** (dim / 2) / regular)[cell], starts)
    after = np.minimum.reduceat(after, starts)
    return after * (after >= np.minimum(before, _POOR[dim]))


def _tilting(points: Array, star: tuple[Array, Array], sources: Array, targets: Array) -> Array:
    """The moves that would turn one of these facets or creases too far."""
    centres, others = star
    move, row, _ = _pairs(sources, centres)
    lasting = (others[row] != targets[move, None]).all(axis=1)
    move, row = move[lasting], row[lasting]
    directions = []
    for apex in (sources, targets):
        sides = points[others[row]] - points[apex[move], None]
        directions.append(_unit(sides[:, 0] if sides.shape[1] == 1 else np.cross(sides[:, 0], sides[:, 1])))
    return move[(directions[0] * directions[1]).sum(axis=1) < _TILT]


def _normals(facets: Array) -> Array:
    """(d, n) normals of facets (d, d, n), by vertex and axis, as long as (d - 1)! times their size."""
    sides = facets[1:] - facets[0]
    return np.array([sides[0, 1], -sides[0, 0]]) if len(facets) == 2 else np.cross(sides[0], sides[1], axis=0)


def _unit(vectors: Array) -> Array:
    return vectors / np.linalg.norm(vectors, axis=1, keepdims=True).clip(min=1e-300)
