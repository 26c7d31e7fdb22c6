"""Cutting quadrilaterals, hexahedra, prisms and pyramids into simplices that match across faces."""

import numpy as np

from snes_bouss.mesh import simplex
from snes_bouss.support.arrays import Array, row_ids

# By a solid's number of corners: its faces, which all turn the same way when seen from outside
FACES = {
    4: ((0, 2, 1), (0, 1, 3), (1, 2, 3), (2, 0, 3)),
    5: ((0, 3, 2, 1), (0, 1, 4), (1, 2, 4), (2, 3, 4), (3, 0, 4)),
    6: ((0, 2, 1), (3, 4, 5), (0, 1, 4, 3), (1, 2, 5, 4), (2, 0, 3, 5)),
    8: ((0, 3, 2, 1), (4, 5, 6, 7), (0, 1, 5, 4), (1, 2, 6, 5), (2, 3, 7, 6), (3, 0, 4, 7)),
}
_HALVES = np.array([[[0, 1, 2], [0, 2, 3]], [[1, 2, 3], [1, 3, 0]]])  # (diagonal, triangle, corner)
_SLANT = np.array([1, 2**-0.5, np.pi**-1])  # a direction that no row of nodes is likely to cross at right angles


def sides(dim: int, corners: int) -> tuple[tuple[int, ...], ...]:
    """The corners of each face of a solid, or of each edge of a polygon, in the order of Abaqus's S1, S2 and so on."""
    return FACES[corners] if dim == 3 else tuple((k, (k + 1) % corners) for k in range(corners))


def cut_polygons(corners: Array, points: Array) -> Array:
    """Triangles (n, 3) in 2D. A quadrilateral is cut along its shorter diagonal, unless only the other lies inside."""
    if corners.shape[1] == 3:
        return corners
    cuts = corners[:, _HALVES]
    areas = np.linalg.det(simplex.jacobians(points[cuts.reshape(-1, 3)])).reshape(-1, 2, 2)
    lengths = np.linalg.norm(points[corners[:, :2]] - points[corners[:, 2:]], axis=2) * (1, 1 + 1e-9)
    choice = np.where(areas.prod(axis=2) > 0, lengths, np.inf).argmin(axis=1)
    return cuts[np.arange(len(cuts)), choice].reshape(-1, 3)


def precedence(points: Array) -> Array:
    """(n,) a rank for each point in 3D. Faces and solids are cut from their corner of least rank, so neighbours agree.

    It comes from the position alone. The cuts are then the same however the nodes are numbered, and on walls that are
    a translation apart.
    """
    return np.argsort(np.argsort(points @ _SLANT, kind="stable"))


def cut_faces(corners: Array, ranks: Array) -> Array:
    """Triangles (n, 1 or 2, 3) of faces (n, 3 or 4) in 3D."""
    if corners.shape[1] == 3:
        return corners[:, None]
    return corners[np.arange(len(corners))[:, None, None], _HALVES[ranks[corners].argmin(axis=1) % 2]]


def cut_solids(solids: list[Array], points: Array, ranks: Array) -> tuple[list[Array], Array]:
    """Tetrahedra for each array of solids (n, k), and the points (m, 3) that they add after `points`.

    A solid's first corner is joined to the triangles of the faces that do not hold it. Where a twisted solid would
    fold in that way, its centre is joined to all its triangles instead.
    """
    pieces: list[Array] = []
    twisted: list[Array] = []
    for corners in solids:
        if corners.shape[1] == 4:
            pieces.append(corners)
            continue
        faces = [cut_faces(corners[:, face], ranks) for face in FACES[corners.shape[1]]]
        triangles = np.concatenate(faces, axis=1)
        first = corners[np.arange(len(corners)), ranks[corners].argmin(axis=1)]
        # A face that holds the first corner is cut from it, so both its triangles hold it.
        away = (triangles != first[:, None, None]).all(axis=2)
        cones = np.concatenate([np.broadcast_to(first[:, None, None], (*away.shape, 1)), triangles], axis=2)
        volumes = np.linalg.det(simplex.jacobians(points[cones.reshape(-1, 4)])).reshape(away.shape) * away
        total = volumes.sum(axis=1, keepdims=True)
        # A mesher writes a prism as a hexahedron with repeated corners. Its triangles with no area are left out.
        whole = (triangles != np.roll(triangles, 1, axis=2)).all(axis=2)
        folds = (away & whole & (volumes * total <= 1e-3 * total**2)).any(axis=1)
        cones[folds, :, 0] = len(points) + sum(map(len, twisted)) + np.arange(folds.sum())[:, None]
        twisted.append(np.pad(np.sort(corners[folds], axis=1), ((0, 0), (0, 8 - corners.shape[1])), "wrap"))
        pieces.append(cones[whole & (away | folds[:, None])])
    if not any(len(part) for part in twisted):
        return pieces, points[:0]
    listed = np.vstack(twisted)  # a solid that is listed twice gets one centre
    _, first, which = np.unique(row_ids(listed), return_index=True, return_inverse=True)
    number = np.concatenate([np.arange(len(points)), len(points) + which])
    once = np.diff(np.sort(listed[first], axis=1), prepend=-1) != 0
    centres = (points[np.sort(listed[first], axis=1)] * once[..., None]).sum(axis=1) / once.sum(axis=1)[:, None]
    return [number[piece] for piece in pieces], centres
