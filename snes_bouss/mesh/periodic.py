"""Periodic walls: two boundaries that are a translation apart become one."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from snes_bouss.mesh import quadratic, simplex
from snes_bouss.mesh.distributed import DistributedMesh, Periodicity
from snes_bouss.mesh.triangulation import PERIODIC_NOTE
from snes_bouss.support.arrays import Array, best_of_each, ramps
from snes_bouss.support.errors import InputError
from snes_bouss.support.parallel import anywhere

Name = str | int
# How far a node may lie from its image. The first does not shrink with the cells, so a matching mesh can be refined.
_OF_WALL, _OF_EDGE = 1e-4, 1e-2  # shares of the wall's size and of its shortest edge
_SLANT = np.sqrt([1 / 7, 1 / 3, 1 / 2])  # a direction along which no grid lines up
_REMEDY = "Mesh one wall as a copy of the other (in Gmsh, with Periodic Curve or Periodic Surface)."


@dataclass(frozen=True, eq=False)
class _Wall:
    """All the facets of a boundary, on every rank."""

    name: Name
    points: Array  # (facets, n, d): the nodes of each, and last its centre
    ids: Array  # (facets, n): the vertex, edge or face at each of these points, all in one numbering
    normals: Array  # (facets, d): outwards, and as long as the facet is large

    def part(self, facets: Array) -> "_Wall":
        return _Wall(self.name, self.points[facets], self.ids[facets], self.normals[facets])


def join(mesh: DistributedMesh, pairs: Iterable[tuple[Name, Name]]) -> DistributedMesh:
    """The mesh in which the two boundaries of each pair share their vertices, edges and faces. Collective.

    A pair may name one boundary twice, if that holds both walls. Cells keep their order and the order of their
    vertices. Nodes on the walls move onto their exact images.
    """
    pairs, mesh = tuple((first, second) for first, second in pairs), mesh.unjoined
    if not pairs:
        return mesh
    dim, tags = mesh.dim, _joined_tags(mesh, pairs)
    starts = np.cumsum([0, mesh.vertices.total, mesh.edges.total])
    kinds = [mesh.vertex_ids, *(kind.global_ids[kind.of_cells] for kind in (mesh.edges, mesh.faces))]
    ids = np.hstack([start + kind for start, kind in zip(starts, kinds, strict=True)])
    walls = [
        _halves(_gather(mesh, first, ids))
        if first == second
        else (_gather(mesh, first, ids), _gather(mesh, second, ids))
        for first, second in pairs
    ]
    matches = [_match(*pair) for pair in walls]

    # A corner between several pairs has more than one image. Each entity takes the lowest number among its images.
    touched, links = np.unique(np.vstack([links for _, links in matches]), return_inverse=True)
    translations = np.array([translation for translation, _ in matches])
    shifts = np.repeat(translations, [len(links) for _, links in matches], axis=0)
    roots, offsets = _components(len(touched), links.reshape(-1, 2), shifts)
    exact = _made_exact(mesh, ids, [wall for pair in walls for wall in pair], touched, roots, offsets)
    lowest = touched[roots]
    position = np.searchsorted(touched, ids).clip(max=len(touched) - 1)
    ids = np.where(touched[position] == ids, lowest[position], ids)
    ids -= np.searchsorted(touched[lowest != touched], ids)  # no gaps
    vertex_ids, edge_keys, face_keys = np.split(ids, [dim + 1, ids.shape[1] - dim - 1], axis=1)
    if anywhere(mesh.comm, np.diff(np.sort(vertex_ids, axis=1), axis=1) == 0):
        raise InputError(
            "A cell reaches from a periodic wall to its image. Refine the mesh, to at least two cells across."
        )
    periodicity = Periodicity(mesh, pairs, translations, tags, edge_keys, face_keys)
    notes = tuple(note for note in mesh.notes if note != PERIODIC_NOTE)
    return replace(
        exact, vertex_ids=vertex_ids, outer_tags=mesh.outer_tags & ~tags, notes=notes, periodicity=periodicity
    )


def _made_exact(
    mesh: DistributedMesh, ids: Array, walls: list[_Wall], touched: Array, roots: Array, offsets: Array
) -> DistributedMesh:
    """With each of the `touched` vertices and edges an exact copy of one of its images.

    If a face differs from its image at all, more fluid leaves through one than comes back through the other. The
    pressure then loses its free constant, and the equations that pin it have no solution.
    """
    dim, pairs = mesh.dim, simplex.edges(mesh.dim)
    points, bulges = np.zeros((2, len(touched), dim))
    for wall in walls:
        rows = np.searchsorted(touched, wall.ids)
        points[rows] = wall.points
        bulges[rows[:, dim:-1]] = wall.points[:, dim:-1] - wall.points[:, simplex.edges(dim - 1)].mean(axis=2)
    anchors = np.empty(len(touched), int)
    chosen = best_of_each(roots, -points @ _SLANT[:dim])  # by place, as the numbers depend on the number of ranks
    anchors[roots[chosen]] = chosen
    anchors = anchors[roots]

    def replaced(values: Array, own_ids: Array, by: Array) -> Array:
        rows = np.searchsorted(touched, own_ids).clip(max=len(touched) - 1)
        return np.where((touched[rows] == own_ids)[..., None], by[rows], values)

    corners = replaced(mesh.corners, ids[:, : dim + 1], points[anchors] + (offsets - offsets[anchors]))
    if mesh.midpoints is None:
        return replace(mesh, corners=corners)
    steps = replaced(mesh.midpoints - mesh.corners[:, pairs].mean(axis=2), ids[:, dim + 1 : -dim - 1], bulges[anchors])
    return replace(mesh, corners=corners, midpoints=corners[:, pairs].mean(axis=2) + steps)


def _joined_tags(mesh: DistributedMesh, pairs: tuple[tuple[Name, Name], ...]) -> Array:
    """By facet tag: is it on a periodic wall?"""
    joined = np.zeros(len(mesh.outer_tags), bool)
    for name in (name for pair in pairs for name in dict.fromkeys(pair)):
        tags = mesh.boundaries.holds[:, mesh.boundaries.find(name)].any(axis=1)
        if not anywhere(mesh.comm, tags[mesh.facet_tags]):
            raise InputError(f"The periodic wall '{name}' has no faces. Name a wall of the domain.")
        if anywhere(mesh.comm, (tags & ~mesh.outer_tags)[mesh.facet_tags]):
            raise InputError(f"The periodic wall '{name}' has faces inside the domain. Name an outer wall.")
        if anywhere(mesh.comm, (tags & joined)[mesh.facet_tags]):
            raise InputError(f"The faces of '{name}' are named twice as periodic. Give each wall one partner.")
        joined |= tags
    return joined


def _gather(mesh: DistributedMesh, name: Name, ids: Array) -> _Wall:
    """`ids` (cells, n) are those of each cell's vertices, edges and faces."""
    dim = mesh.dim
    cell, side = np.nonzero(mesh.boundary_facets(mesh.boundaries.find(name)))
    local = quadratic.facet_nodes(dim)[side]
    nodes = mesh.nodes[cell[:, None], local]
    points = np.concatenate([nodes, nodes[:, :dim].mean(axis=1, keepdims=True)], axis=1)
    ids = ids[cell[:, None], np.column_stack([local, mesh.nodes.shape[1] + side])]
    spans = nodes[:, 1:dim] - nodes[:, :1]
    normals = np.cross(spans[:, 0], spans[:, 1]) / 2 if dim == 3 else spans[:, 0, ::-1] * (1, -1)
    normals *= np.sign(((points[:, -1] - mesh.corners[cell].mean(axis=1)) * normals).sum(axis=1, keepdims=True))
    order = np.argsort(np.concatenate(mesh.comm.allgather(mesh.cell_ids[cell] * (dim + 1) + side)))
    return _Wall(name, *(np.concatenate(mesh.comm.allgather(part))[order] for part in (points, ids, normals)))


def _halves(both: _Wall) -> tuple[_Wall, _Wall]:
    """The two walls that one boundary holds: the facets that face against the translation, and those along it."""
    centres = both.points[:, -1] - both.points[:, -1].mean(axis=0)
    # A facet and its image have opposite normals, so this sum is the translation times one wall's summed normal.
    direction = np.linalg.svd(centres.T @ both.normals)[0][:, 0]
    along = both.normals @ direction * np.sign(direction @ _SLANT[: len(direction)])
    upright = np.abs(along) <= _OF_WALL * np.linalg.norm(both.normals, axis=1)
    if upright.any() or (along > 0).all() or (along < 0).all():
        raise InputError(
            f"The periodic wall '{both.name}' is its own partner, but does not hold just two opposite walls. Name the "
            "opposite wall as its partner, or give each pair of walls a group of its own."
        )
    return both.part(along < 0), both.part(along > 0)


def _match(first: _Wall, second: _Wall) -> tuple[Array, Array]:
    """The translation (d,) from the first wall to the second, and the pairs (n, 2) of entities that it joins."""
    dim, both = first.points.shape[2], f"The periodic walls '{first.name}' and '{second.name}'"
    if first.name == second.name:
        both = f"The two sides of the periodic wall '{first.name}'"
    ends = np.vstack([first.points, second.points])[:, simplex.edges(dim - 1)]
    lengths = np.linalg.norm(ends[:, :, 0] - ends[:, :, 1], axis=2)
    boxes = [np.array([w.points.min(axis=(0, 1)), w.points.max(axis=(0, 1))]) for w in (first, second)]
    tolerance = min(_OF_WALL * float(np.linalg.norm(np.ptp(boxes[0], axis=0))), _OF_EDGE * lengths.min())
    translation = (boxes[1] - boxes[0]).mean(axis=0)
    if np.abs(boxes[1] - boxes[0] - translation).max() > max(tolerance, 0.01 * np.ptp(boxes[0], axis=0).max()):
        spans = [f"from {_place(low)} to {_place(high)}" for low, high in boxes]
        raise InputError(
            f"{both} are not a translation apart: one reaches {spans[0]}, the other {spans[1]}. "
            "Name two opposite walls of the same shape."
        )
    for wall, other, shift in ((second, first, -translation), (first, second, translation)):
        partner = _nearest(wall.points[:, -1] + shift, other.points[:, -1], tolerance)
        gaps = np.linalg.norm((wall.points + shift)[:, :, None] - other.points[partner, None, :-1], axis=3)[:, :-1]
        if len(lone := np.flatnonzero((partner < 0) | (gaps.min(axis=2).max(axis=1) > tolerance))):
            centre = wall.points[lone[0], -1]
            raise InputError(
                f"{both} do not match: the face of '{wall.name}' at {_place(centre)} has no copy at "
                f"{_place(centre + shift)} ({len(lone)} of its {len(partner)} faces have none). {_REMEDY}"
            )
    images = np.column_stack([second.ids[partner[:, None], gaps.argmin(axis=2)], second.ids[partner, -1]])
    translation = np.median(second.points[partner, -1] - first.points[:, -1], axis=0)  # a stray node must not skew it
    return np.where(np.abs(translation) > tolerance, translation, 0.0), np.stack([first.ids, images], 2).reshape(-1, 2)


def _nearest(points: Array, targets: Array, tolerance: float) -> Array:
    """For each point (n, d), the number of a target within the tolerance, or -1."""
    direction = _SLANT[: points.shape[1]]
    order = np.argsort(targets @ direction)
    start, end = (np.searchsorted((targets @ direction)[order], points @ direction + s * tolerance) for s in (-1, 1))
    point = np.repeat(np.arange(len(points)), end - start)
    target = order[start[point] + ramps(end - start)]
    gaps = np.linalg.norm(points[point] - targets[target], axis=1)
    best, nearest = best_of_each(point, -gaps), np.full(len(points), -1)
    nearest[point[best]] = np.where(gaps[best] <= tolerance, target[best], -1)
    return nearest


def _components(size: int, links: Array, shifts: Array) -> tuple[Array, Array]:
    """For each of `size` items, the lowest that a chain of links (n, 2) joins it to, and the sum (size, d) of the
    `shifts` (n, d) on the way from that one."""
    lowest, offsets = np.arange(size), np.zeros((size, shifts.shape[1]))
    (start, end), shifts = np.vstack([links, links[:, ::-1]]).T, np.vstack([shifts, -shifts])
    while len(falls := np.flatnonzero(lowest[start] < lowest[end])):
        falls = falls[best_of_each(end[falls], -lowest[start[falls]])]
        lowest[end[falls]], offsets[end[falls]] = lowest[start[falls]], offsets[start[falls]] + shifts[falls]
    return lowest, offsets


def _place(point: Array) -> str:
    return f"({', '.join(f'{x:.6g}' for x in point)})"
