"""Meshes that are one cell thick, which is how finite-volume codes state a 2D problem."""

from collections.abc import Sequence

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
            "The mesh cannot be flattened, as it is not an extrusion one cell thick along x, y or z. All its nodes "
            "must lie in two planes, and its walls and regions must run straight between them. Drop "
            "-bouss_mesh_flatten, or mesh the 2D domain."
        )
    return mesh.section


def thin_axis(mesh: Triangulation, outer: Array) -> int | None:
    """The axis along which a 3D mesh is an extrusion of one layer, if there is one. `outer` masks the outer facets."""
    heights = mesh.points - mesh.points.min(axis=0)
    extent = heights.max(axis=0)
    layered = np.flatnonzero((np.minimum(heights, extent - heights) <= _LEVEL * extent).all(axis=0))
    for axis in sorted(layered[::-1], key=lambda axis: extent[axis]):
        facets = mesh.cells[:, simplex.facets(3)]
        corners = mesh.points[facets]
        normals = np.cross(corners[:, :, 1] - corners[:, :, 0], corners[:, :, 2] - corners[:, :, 0])
        shadows, raised = np.abs(normals[..., axis]) / 2, (heights[facets, axis] > extent[axis] / 2).sum(axis=2)
        slanted = (raised % 3 > 0) & (shadows > _LEVEL * np.linalg.norm(normals, axis=2))
        # Cells reach from floor to ceiling if their volume is that above their share of the floor.
        excess = simplex.volumes(mesh.points[mesh.cells]) - extent[axis] * (shadows * (raised == 0)).sum(axis=1)
        filled = (abs(excess[r.members].sum()) <= _LEVEL * np.abs(excess[r.members]).sum() for r in mesh.regions)
        if not (slanted & outer).any() and all(filled):
            return int(axis)
    return None


def floor_blocks(blocks: Sequence[Block], on_floor: Array) -> list[Block]:
    """The faces of solids, and the edges of faces, whose corners are all `on_floor`; corners count the points."""
    found = []
    for block in blocks:
        size = block.corners.shape[1]
        if block.dim == 3:
            parts = [block.corners[:, face] for face in FACES[size]]
        else:
            walls = block.corners[~on_floor[block.corners].all(axis=1)]
            parts = [walls[:, [k, (k + 1) % size]] for k in range(size)]
        for index, part in enumerate(parts):
            edges = None if index else block.edges
            found.append(Block(block.dim - 1, part[on_floor[part].all(axis=1)], block.labels, edges))
    return found
