"""Extruded meshes. One that is one cell thick is how finite-volume codes state a 2D problem."""

from collections.abc import Sequence
from itertools import chain
from math import factorial

import numpy as np

from snes_bouss.mesh import simplex
from snes_bouss.mesh.readers.cutting import FACES
from snes_bouss.mesh.readers.listing import Block
from snes_bouss.mesh.triangulation import Triangulation
from snes_bouss.support.arrays import Array
from snes_bouss.support.errors import InputError

_LEVEL = 1e-5  # of the thickness, or of a facet's area


def flatten(mesh: Triangulation) -> Triangulation:
    """The 2D mesh of which `mesh` is an extrusion."""
    if mesh.dim == 2:
        raise InputError(
            "The mesh is 2D already, not an extrusion, so it cannot be flattened. Drop -bouss_mesh_flatten."
        )
    if mesh.section is None:
        raise InputError(
            "The mesh cannot be flattened, as it is not an extrusion along x, y or z. Its walls and regions must run "
            "straight from one end to the other. Drop -bouss_mesh_flatten, or mesh the 2D domain."
        )
    return mesh.section


def axis_of(mesh: Triangulation, outer: Array) -> tuple[int, bool] | None:
    """The axis along which a 3D mesh is an extrusion, if there is one, and whether it has only one layer.

    Of several it is one along which the nodes lie in layers: with one layer, or else the shortest, or else the last.
    `outer` masks the outer facets.
    """
    points = mesh.points - mesh.points.min(axis=0)
    extent, skin = points.max(axis=0), mesh.cells[:, simplex.facets(3)][outer]
    steps = np.diff(np.sort(points, axis=0), axis=0) > _LEVEL * extent
    levels = 1 + steps.sum(axis=0)
    is_thin = (np.minimum(points, extent - points) <= _LEVEL * extent).all(axis=0)
    is_layered = levels * (points <= _LEVEL * extent).sum(axis=0) == len(points)
    for axis in sorted(
        (2, 1, 0), key=lambda k: (not is_layered[k], not is_thin[k], round(extent[k] / extent.max(), 5))
    ):
        parts = chain([skin], (g.members for g in mesh.boundaries), (mesh.cells[g.members] for g in mesh.regions))
        if all(_runs_through(points, axis, part[(part < len(points)).all(axis=1)]) for part in parts):
            return axis, bool(is_thin[axis])
    return None


def _runs_through(points: Array, axis: int, simplices: Array) -> bool:
    """Whether these triangles or tetrahedra are their footprint on the floor, swept up to the ceiling. Triangles that
    lie in the floor or the ceiling do not count."""
    thickness, corners = points[:, axis].max(), points[simplices]
    heights = corners[..., axis] / thickness
    walls = (heights.max(axis=1) > _LEVEL) & (heights.min(axis=1) < 1 - _LEVEL)
    corners, heights = corners[walls], heights[walls]
    sizes = _measures(corners)
    if simplices.shape[1] == 3 and (_measures(np.delete(corners, axis, axis=2)) > _LEVEL * sizes).any():
        return False
    faces = simplex.facets(simplices.shape[1] - 1)
    ends = (_measures(corners[:, faces][(abs(heights - end) <= _LEVEL)[:, faces].all(axis=2)]).sum() for end in (0, 1))
    totals = np.array([*(thickness * end for end in ends), 2 * sizes @ heights.mean(axis=1)])
    return bool((np.abs(totals - sizes.sum()) <= 10 * _LEVEL * sizes.sum()).all())


def _measures(corners: Array) -> Array:
    """The lengths, areas or volumes of simplices (n, k, d)."""
    spans = corners[:, 1:] - corners[:, :1]
    if spans.shape[1] == spans.shape[2]:
        return np.abs(np.linalg.det(spans)) / factorial(spans.shape[1])
    return np.linalg.norm(np.cross(spans[:, 0], spans[:, 1]) / 2 if spans.shape[1] == 2 else spans[:, 0], axis=1)


def on_floor(heights: Array, of_mesh: Array) -> Array:
    return heights <= of_mesh.min() + _LEVEL * np.ptp(of_mesh)


def floor_blocks(blocks: Sequence[Block], low: Array) -> list[Block]:
    """The faces of solids, and the edges of faces, whose corners are all `low`, a mask of the points."""
    found = []
    for block in blocks:
        size = block.corners.shape[1]
        if block.dim == 3:
            parts = [block.corners[:, face] for face in FACES[size]]
        else:
            walls = block.corners[~low[block.corners].all(axis=1)]
            parts = [walls[:, [k, (k + 1) % size]] for k in range(size)]
        for index, part in enumerate(parts):
            edges = None if index else block.edges
            found.append(Block(block.dim - 1, part[low[part].all(axis=1)], block.labels, edges))
    return found
