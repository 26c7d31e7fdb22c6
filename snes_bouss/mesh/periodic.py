"""Periodic walls: two boundaries that are a translation apart become one."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from snes_bouss.mesh import quadratic, simplex
from snes_bouss.mesh.distributed import DistributedMesh, Periodicity
from snes_bouss.support.arrays import Array, best_of_each, ramps
from snes_bouss.support.errors import InputError
from snes_bouss.support.parallel import anywhere

Name = str | int
_TOLERANCE = 1e-4  # how far a node may lie from its image, in shortest edges of the walls
_REMEDY = "Mesh one wall as a copy of the other (in Gmsh, with Periodic Curve or Periodic Surface)."


@dataclass(frozen=True, eq=False)
class _Wall:
    """All the facets of a boundary, on every rank."""

    name: Name
    points: Array  # (facets, n, d): the nodes of each, and last its centre
    ids: Array  # (facets, n): the vertex, edge or face at each of these points, all in one numbering


def join(mesh: DistributedMesh, pairs: Iterable[tuple[Name, Name]]) -> DistributedMesh:
    """The mesh in which the two boundaries of each pair share their vertices, edges and faces. Collective.

    Cells keep their coordinates, their order and the order of their vertices.
    """
    pairs, mesh = tuple((first, second) for first, second in pairs), mesh.unjoined
    if not pairs:
        return mesh
    dim, tags = mesh.dim, _joined_tags(mesh, pairs)
    starts = np.cumsum([0, mesh.vertices.total, mesh.edges.total])
    kinds = [mesh.vertex_ids, *(kind.global_ids[kind.of_cells] for kind in (mesh.edges, mesh.faces))]
    ids = np.hstack([start + kind for start, kind in zip(starts, kinds, strict=True)])
    matches = [_match(*(_gather(mesh, name, ids) for name in pair)) for pair in pairs]

    # A corner between several pairs has more than one image. Each entity takes the lowest number among its images.
    touched, links = np.unique(np.vstack([links for _, links in matches]), return_inverse=True)
    lowest = touched[_components(len(touched), links.reshape(-1, 2))]
    position = np.searchsorted(touched, ids).clip(max=len(touched) - 1)
    ids = np.where(touched[position] == ids, lowest[position], ids)
    ids -= np.searchsorted(touched[lowest != touched], ids)  # no gaps
    vertex_ids, edge_keys, face_keys = np.split(ids, [dim + 1, ids.shape[1] - dim - 1], axis=1)
    if anywhere(mesh.comm, np.diff(np.sort(vertex_ids, axis=1), axis=1) == 0):
        raise InputError(
            "A cell reaches from a periodic wall to its image. Refine the mesh, to at least two cells across."
        )
    translations = np.array([translation for translation, _ in matches])
    periodicity = Periodicity(mesh, pairs, translations, tags, edge_keys, face_keys)
    return replace(mesh, vertex_ids=vertex_ids, outer_tags=mesh.outer_tags & ~tags, periodicity=periodicity)


def _joined_tags(mesh: DistributedMesh, pairs: tuple[tuple[Name, Name], ...]) -> Array:
    """By facet tag: is it on a periodic wall?"""
    joined = np.zeros(len(mesh.outer_tags), bool)
    for name in (name for pair in pairs for name in pair):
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
    order = np.argsort(np.concatenate(mesh.comm.allgather(mesh.cell_ids[cell] * (dim + 1) + side)))
    return _Wall(name, *(np.concatenate(mesh.comm.allgather(part))[order] for part in (points, ids)))


def _match(first: _Wall, second: _Wall) -> tuple[Array, Array]:
    """The translation (d,) from the first wall to the second, and the pairs (n, 2) of entities that it joins."""
    dim, both = first.points.shape[2], f"The periodic walls '{first.name}' and '{second.name}'"
    ends = np.vstack([first.points, second.points])[:, simplex.edges(dim - 1)]
    lengths = np.linalg.norm(ends[:, :, 0] - ends[:, :, 1], axis=2)
    tolerance = _TOLERANCE * lengths.min()
    boxes = [np.array([w.points.min(axis=(0, 1)), w.points.max(axis=(0, 1))]) for w in (first, second)]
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
    return np.where(np.abs(translation) > tolerance, translation, 0.0), np.stack([first.ids, images], 2).reshape(-1, 2)


def _nearest(points: Array, targets: Array, tolerance: float) -> Array:
    """For each point (n, d), the number of a target within the tolerance, or -1."""
    direction = np.sqrt([1 / 7, 1 / 3, 1 / 2])[: points.shape[1]]  # along which no grid lines up
    order = np.argsort(targets @ direction)
    start, end = (np.searchsorted((targets @ direction)[order], points @ direction + s * tolerance) for s in (-1, 1))
    point = np.repeat(np.arange(len(points)), end - start)
    target = order[start[point] + ramps(end - start)]
    gaps = np.linalg.norm(points[point] - targets[target], axis=1)
    best, nearest = best_of_each(point, -gaps), np.full(len(points), -1)
    nearest[point[best]] = np.where(gaps[best] <= tolerance, target[best], -1)
    return nearest


def _components(size: int, links: Array) -> Array:
    """For each of `size` items, the lowest that a chain of links (n, 2) joins it to."""
    lowest = np.arange(size)
    while (np.diff(lowest[links], axis=1) != 0).any():
        np.minimum.at(lowest, links, lowest[links[:, ::-1]])
    return lowest


def _place(point: Array) -> str:
    return f"({', '.join(f'{x:.6g}' for x in point)})"
