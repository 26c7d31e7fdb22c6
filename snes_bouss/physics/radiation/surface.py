"""The faces of all ranks, in an order and in units that depend on their geometry alone."""

from dataclasses import dataclass

import numpy as np

from snes_bouss.support.arrays import Array, row_ids
from snes_bouss.support.parallel import Comm

GRID = 2.0**-32  # coordinates are rounded to this, so that round-off in them decides nothing


@dataclass(frozen=True)
class Surface:
    """Faces within the unit ball, each with its corners so ordered that `area_vectors` points into the fluid."""

    corners: Array  # (faces, d, d)
    midpoints: Array | None  # (faces, edges, d), in 3D opposite each corner; None if all faces are flat
    areas: Array  # (faces,) the true ones, in the caller's units
    kinds: Array  # (faces,) counting from 0
    unit: float  # the caller's length of 1 here

    @property
    def dim(self) -> int:
        return self.corners.shape[2]

    def flat_pieces(self) -> tuple[Array, Array]:
        """Corners (pieces, d, d) of flat pieces that follow the curved faces, and the face (pieces,) of each."""
        faces = np.arange(len(self.corners))
        if self.midpoints is None:
            return self.corners, faces
        split = [[0, 2], [2, 1]] if self.dim == 2 else [[0, 5, 4], [5, 1, 3], [4, 3, 2], [3, 4, 5]]
        nodes = np.concatenate([self.corners, self.midpoints], axis=1)
        return nodes[:, split].reshape(-1, self.dim, self.dim), np.repeat(faces, len(split))


def area_vectors(corners: Array) -> Array:
    """(faces, d) normals of flat faces, as long as the faces are large."""
    sides = corners[:, 1:] - corners[:, :1]
    return sides[:, 0, ::-1] * [-1, 1] if corners.shape[2] == 2 else np.cross(sides[:, 0], sides[:, 1]) / 2


def vertex_ids(corners: Array) -> Array:
    """(faces, d) numbers of a Surface's corners, equal where they coincide and rising with the coordinates."""
    steps = np.rint((corners.reshape(-1, corners.shape[2]) + 1) / GRID)
    ranks = np.column_stack([np.unique(column, return_inverse=True)[1] for column in steps.T])
    return row_ids(ranks).reshape(corners.shape[:2])


def gather_surface(
    comm: Comm, corners: Array, normals: Array, areas: Array, kinds: Array, midpoints: Array | None, axisymmetric: bool
) -> tuple[Surface, Array]:
    """The whole surface, and the place in it (f,) of each of this rank's faces. Some rank must have a face."""
    dim = corners.shape[2]
    midpoints = _chord_midpoints(corners) if midpoints is None else midpoints[:, ::-1]
    first, count = comm.scan(len(areas)) - len(areas), len(areas)
    corners, midpoints, normals, areas, kinds = (
        np.concatenate(comm.allgather(part)) for part in (corners, midpoints, normals, areas, kinds)
    )

    nodes = np.concatenate([corners, midpoints], axis=1).reshape(-1, dim)
    centre = (nodes.min(axis=0) + nodes.max(axis=0)) / 2
    if axisymmetric:
        centre[0] = 0
    unit = 1.01 * float(np.linalg.norm(nodes - centre, axis=1).max())
    corners, midpoints = (np.rint((points - centre) / unit / GRID) * GRID for points in (corners, midpoints))

    vertices = vertex_ids(corners)
    turn = np.argsort(vertices, axis=1)
    faces = np.arange(len(areas))[:, None]
    backward = (area_vectors(corners[faces, turn]) * normals).sum(axis=1) < 0
    order = np.lexsort((backward, *vertices[faces, turn].T))
    turn[backward] = turn[backward, ::-1]
    corners = corners[faces, turn][order]
    midpoints = (midpoints[faces, turn] if dim == 3 else midpoints)[order]
    curved = np.abs(midpoints - _chord_midpoints(corners)).max() > 4 * GRID

    kinds = np.unique(kinds[order], return_inverse=True)[1]
    surface = Surface(corners, midpoints if curved else None, areas[order], kinds, unit)
    return surface, np.argsort(order)[first : first + count]


def _chord_midpoints(corners: Array) -> Array:
    if corners.shape[2] == 2:
        return corners.mean(axis=1, keepdims=True)
    return (corners[:, [1, 2, 0]] + corners[:, [2, 0, 1]]) / 2
