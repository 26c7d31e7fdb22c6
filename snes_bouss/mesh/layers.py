"""Thin layers of cells along the walls of any mesh.

The fluid's vertices on a wall are pushed into the fluid, and columns of new vertices fill the space that this frees.
Where a cell would be crushed the layers get thinner, and at worst end. So every mesh can be lined, and the walls, the
solids and all groups stay as they were.
"""

from dataclasses import dataclass, replace

import numpy as np

from snes_bouss.mesh import simplex
from snes_bouss.mesh.readers import curves
from snes_bouss.mesh.triangulation import Group, Triangulation
from snes_bouss.support.arrays import Array, best_of_each, distinct, row_ids, sum_into

_REACH = 1.0  # of the edges that leave a vertex: the most that it is pushed
_LEFT = 0.15  # of its volume, that a cell must keep
_LEAST_SIGHT = 0.15  # the cosine between a column and the normals round it, below which it has no room
_MITRE = 0.8  # at an edge, a column is longer than the layers are thick by at most one over this
_SLOPE = 0.5  # of the layers' thickness along a wall
_THINNEST = 0.4  # of the first layer's planned thickness, where layers may be left out
_SHRINK, _NEGLIGIBLE = 0.9, 0.02  # a push that does harm shrinks by the first, and is dropped below the second
_FOLLOWING, _SWEEPS = 0.9, 4  # how closely inner vertices follow their neighbours, and for how many rings


@dataclass(frozen=True)
class Lining:
    """`count` layers, each `growth` times as thick as the last, and `thickness` in all where there is room. Where there
    is less, they are all kept if `keeps_count`, and otherwise the thinnest ones are."""

    count: int
    thickness: float
    growth: float = 1.5
    keeps_count: bool = True

    def heights(self, counts: Array) -> Array:
        """(n, count + 1): the levels of columns with these numbers of layers, from 0 to 1."""
        sums = np.append(0.0, np.cumsum(self.growth ** np.arange(self.count)))
        return np.minimum(sums / sums[np.maximum(counts, 1), None], 1.0) * (counts[:, None] > 0)

    def counts(self, thicknesses: Array) -> Array:
        if self.keeps_count:
            return self.count * (thicknesses > 0)
        levels = self.thickness * self.heights(np.array([self.count]))[0, 1:]
        return np.searchsorted(_THINNEST * levels, thicknesses)


def lined(
    mesh: Triangulation, lining: Lining, solids: list[Group], unlined: list[Group], fixed: list[Group]
) -> Triangulation:
    """With layers on the fluid's side of the `solids` and of the outer boundary, but for the boundaries that are
    `unlined`. Along those the columns slide. Nothing moves on the boundaries that are `fixed`."""
    walls = _Walls(mesh, solids, unlined + fixed)
    if not len(walls.facets):
        return mesh
    push, bulges = _Push(mesh, walls, lining, fixed), _Bulges(mesh)
    while True:
        columns = _Columns(mesh, walls, push.steps(), lining.counts(push.thicknesses()), lining)
        if not len(harmful := columns.harmful(bulges)):
            return columns.mesh(bulges)
        push.shrink(harmful)


class _Walls:
    """The `facets` (n, d) to line, with rising vertices, their `cells` and their `normals` into the fluid; and likewise
    the `guides`: the other facets of the fluid that must keep their plane."""

    def __init__(self, mesh: Triangulation, solids: list[Group], unlined: list[Group]) -> None:
        dim, count = mesh.dim, len(mesh.cells)
        self.fluid, regions = np.ones(count, bool), np.zeros(count, np.int64)
        for group in solids:
            self.fluid[group.members] = False
        for group in mesh.regions:
            regions[group.members] = regions.max() + 1 + regions[group.members]
            regions = np.unique(regions, return_inverse=True)[1]
        facets = np.sort(mesh.cells[:, simplex.facets(dim)].reshape(-1, dim), axis=1)
        lists = [facets, *(np.sort(group.members, axis=1) for group in mesh.boundaries)]
        ids, *listed = np.split(row_ids(np.vstack(lists)), np.cumsum([len(rows) for rows in lists])[:-1])
        cell = np.arange(count).repeat(dim + 1)
        other = np.bincount(ids, cell)[ids].astype(int) - cell * (np.bincount(ids)[ids] - 1)  # itself, if outer
        is_named, is_free = np.zeros((2, ids.max() + 1), bool)
        for group, members in zip(mesh.boundaries, listed, strict=True):
            is_named[members] = True
            is_free[members] |= group in unlined
        is_wall = self.fluid[cell] & (~self.fluid[other] | (other == cell) & ~is_free[ids])
        is_guide = self.fluid[cell] & ~is_wall & ((other == cell) | is_named[ids] | (regions[cell] != regions[other]))
        inward = simplex.gradients(mesh.points[mesh.cells]).reshape(-1, dim)
        normals = inward / np.linalg.norm(inward, axis=1, keepdims=True)
        self.facets, self.cells, self.normals = facets[is_wall], cell[is_wall], normals[is_wall]
        self.guides, self.guide_normals = facets[is_guide], normals[is_guide]


class _Push:
    """How far each vertex of the fluid moves."""

    def __init__(self, mesh: Triangulation, walls: _Walls, lining: Lining, fixed: list[Group]) -> None:
        points, size = mesh.points, len(mesh.points)
        directions, sight = _directions(walls, size)
        on_wall, on_guide = (np.bincount(part.ravel(), minlength=size) > 0 for part in (walls.facets, walls.guides))
        ends = mesh.cells[walls.fluid][:, simplex.edges(mesh.dim)].reshape(-1, 2)
        here, there = np.divmod(distinct(np.append(ends @ [size, 1], ends @ [1, size])), size)
        spans = points[there] - points[here]
        lengths, reach = np.linalg.norm(spans, axis=1), np.zeros(size)
        np.maximum.at(reach, here, (spans * directions[here]).sum(axis=1))
        self._stretch = 1 / np.maximum(sight, _MITRE)
        thickness = np.minimum(lining.thickness, _REACH * reach / self._stretch) * on_wall * (sight > _LEAST_SIGHT)
        still = np.zeros(size, bool)
        for group in fixed:
            still[group.members] = True
        thickness[still] = 0.0
        along = on_wall[here] & on_wall[there]
        for _ in range(_SWEEPS):
            np.minimum.at(thickness, here[along], thickness[there[along]] + _SLOPE * lengths[along])
        steps = directions * (thickness * self._stretch)[:, None]
        weights = _FOLLOWING / lengths / np.bincount(here, 1 / lengths, size)[here]
        inner = ~on_wall & ~on_guide
        for _ in range(_SWEEPS):
            steps[inner] = sum_into(size, here, weights[:, None] * steps[there])[inner]
        self._steps, self._thickness, self._shares, self._lining = steps, thickness, np.ones(size), lining
        self._on_wall = on_wall

    def thicknesses(self) -> Array:
        return self._shares * self._thickness

    def steps(self) -> Array:
        moves = ~self._on_wall | (self._lining.counts(self.thicknesses()) > 0)
        return self._steps * (self._shares * moves)[:, None]

    def shrink(self, vertices: Array) -> None:
        self._shares[vertices] *= _SHRINK
        self._shares[self._shares < _NEGLIGIBLE] = 0.0


def _directions(walls: _Walls, size: int) -> tuple[Array, Array]:
    """For each vertex, the unit vector that makes the least angle with the worst of its walls' normals, and the cosine
    of that angle. It points at the nearest point of the normals' convex hull, which Gilbert's iteration finds."""
    dim = walls.normals.shape[1]
    squares = walls.guide_normals[:, :, None] * walls.guide_normals[:, None]
    spread, axes = np.linalg.eigh(sum_into(size, walls.guides.ravel(), squares.repeat(dim, axis=0)))
    sliding = np.einsum("nik,nk,njk->nij", axes, spread <= 0.05 * spread[:, -1:], axes)
    vertex = walls.facets.ravel()
    normals = np.einsum("nij,nj->ni", sliding[vertex], walls.normals.repeat(dim, axis=0))
    nearest = sum_into(size, vertex, normals) / np.maximum(np.bincount(vertex, minlength=size), 1)[:, None]
    for _ in range(30):
        worst = best_of_each(vertex, -(normals * nearest[vertex]).sum(axis=1))
        old = nearest[vertex[worst]]
        way = normals[worst] - old
        share = -(old * way).sum(axis=1) / np.maximum((way * way).sum(axis=1), 1e-12)
        nearest[vertex[worst]] += share.clip(0, 1)[:, None] * way
    directions = nearest / np.maximum(np.linalg.norm(nearest, axis=1, keepdims=True), 1e-12)
    sight = np.ones(size)
    np.minimum.at(sight, vertex, (normals * directions[vertex]).sum(axis=1))
    return directions, sight


class _Bulges:
    """How far the midpoints of the old edges lie off their chords. A new edge bulges as the one below it does."""

    def __init__(self, mesh: Triangulation) -> None:
        self._size, ends = len(mesh.points), mesh.cells[:, simplex.edges(mesh.dim)]
        straight = curves.straight_midpoints(mesh.points[mesh.cells])
        steps = np.zeros(straight.shape) if mesh.midpoints is None else mesh.midpoints - straight
        for group in (group for group in mesh.boundaries if group.project):
            on_curve = np.isin(self._key(ends), self._key(group.members))
            steps[on_curve] = group.project(straight[on_curve]) - straight[on_curve]  # type: ignore[misc]
        self.any = bool(steps.any())
        self._keys, first = np.unique(self._key(ends), return_index=True)
        self._steps = steps.reshape(-1, mesh.dim)[first]

    def _key(self, ends: Array) -> Array:
        return ends.min(axis=-1).astype(np.int64) * self._size + ends.max(axis=-1)

    def of(self, cells: Array) -> Array:
        """(cells, edges, d), for cells given by the old vertices that theirs stand on."""
        keys = self._key(cells[:, simplex.edges(cells.shape[1] - 1)])
        found = np.searchsorted(self._keys, keys).clip(max=len(self._keys) - 1)
        return self._steps[found] * (self._keys[found] == keys)[..., None]


class _Columns:
    """One try at the lined mesh. A wall's vertex keeps its place and number; the fluid moves to its column's top."""

    def __init__(self, mesh: Triangulation, walls: _Walls, steps: Array, counts: Array, lining: Lining) -> None:
        self._old, self._walls, size = mesh, walls, len(mesh.points)
        levels = np.minimum(np.arange(lining.count + 1), counts[:, None])
        self._ids = np.where(
            levels > 0, size - 1 + (np.cumsum(counts) - counts)[:, None] + levels, np.arange(size)[:, None]
        )
        self._feet = np.append(np.arange(size), np.arange(size).repeat(counts))
        heights = lining.heights(counts)[:, 1:][np.arange(lining.count) < counts[:, None]]
        above = mesh.points[self._feet[size:]] + heights[:, None] * steps[self._feet[size:]]
        self._points = np.vstack([mesh.points + steps * (counts == 0)[:, None], above])
        self._moves = steps.any(axis=1)
        self._layers, self._under = self._stacked(walls.facets)
        self._cells = np.where(walls.fluid[:, None], self._ids[mesh.cells, -1], mesh.cells)

    def _stacked(self, bases: Array) -> tuple[Array, Array]:
        """The simplices over some with rising vertices, and the base of each. Neighbours cut their sides alike."""
        ids, simplices, under = self._ids[bases], [], []
        for low, high in zip(ids.transpose(2, 0, 1)[:-1], ids.transpose(2, 0, 1)[1:], strict=True):
            for k in range(bases.shape[1]):
                under.append(np.flatnonzero(low[:, k] != high[:, k]))
                simplices.append(np.hstack([low[:, : k + 1], high[:, k:]])[under[-1]])
        return np.vstack(simplices), np.concatenate(under)

    def harmful(self, bulges: _Bulges) -> Array:
        """The old vertices whose push crushes a cell, or twists a layer."""
        old, walls, points = self._old, self._walls, self._points
        moved = np.flatnonzero(walls.fluid & self._moves[old.cells].any(axis=1))
        crushed = _signed(points[self._cells[moved]]) / _signed(old.points[old.cells[moved]]) < _LEFT
        # A layer's cell has one edge along a column. Stood on the wall itself, that edge gives the volume to expect.
        feet, base = self._feet[self._layers], old.points[walls.facets[self._under]]
        k, rows = (feet[:, 1:] == feet[:, :-1]).argmax(axis=1), np.arange(len(feet))
        upright = old.points[feet]
        upright[rows, k + 1] = base[rows, k] + points[self._layers[rows, k + 1]] - points[self._layers[rows, k]]
        twisted = _signed(points[self._layers]) / _signed(upright) < _LEFT
        cells, is_bad = np.vstack([self._cells[moved], self._layers]), np.append(crushed, twisted)
        if bulges.any:
            sound = np.flatnonzero(~is_bad)
            is_bad[sound[curves.inside_out(points[cells[sound]], bulges.of(self._feet[cells[sound]]))]] = True
        vertices = distinct(self._feet[cells[is_bad]])
        return vertices[self._moves[vertices]]

    def mesh(self, bulges: _Bulges) -> Triangulation:
        old, cells = self._old, np.vstack([self._cells, self._layers])
        parents = np.append(np.arange(len(old.cells)), self._walls.cells[self._under])
        regions = [replace(g, members=np.flatnonzero(np.isin(parents, g.members))) for g in old.regions]
        midpoints = (
            curves.straight_midpoints(self._points[cells]) + bulges.of(self._feet[cells]) if bulges.any else None
        )
        return replace(
            old,
            points=self._points,
            cells=cells,
            boundaries=tuple(map(self._boundary, old.boundaries)),
            regions=tuple(regions),
            midpoints=midpoints,
            section=None,
        )

    def _boundary(self, group: Group) -> Group:
        """A guide moves with the fluid, and gains the sides of the layers that end on it."""
        members, walls, dim = np.sort(group.members, axis=1), self._walls, self._old.dim
        is_guide = _among(members, walls.guides)
        ridges, of_walls = (
            part[:, simplex.facets(dim - 1)].reshape(-1, dim - 1) for part in (members[is_guide], walls.facets)
        )
        sides = self._stacked(np.unique(ridges[_among(ridges, of_walls)], axis=0))[0]
        return replace(group, members=np.vstack([members[~is_guide], self._ids[members[is_guide], -1], sides]))


def _among(rows: Array, others: Array) -> Array:
    ids = row_ids(np.vstack([rows, others]))
    return np.isin(ids[: len(rows)], ids[len(rows) :])


def _signed(corners: Array) -> Array:
    return np.linalg.det(simplex.jacobians(corners))
