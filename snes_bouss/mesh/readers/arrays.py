"""Meshes given as plain arrays."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from snes_bouss.mesh.readers.assemble import assemble
from snes_bouss.mesh.readers.listing import Block, Label, Listing, reading
from snes_bouss.mesh.triangulation import Triangulation
from snes_bouss.support.arrays import Array, distinct
from snes_bouss.support.errors import InputError


def from_arrays(points: Any, cells: Any, boundaries: Mapping[Any, Any], regions: Mapping[Any, Any]) -> Triangulation:
    """Cells list their corners in the order of Gmsh and VTK. In a mixed mesh, rows differ in length."""
    with reading("the mesh"):
        try:
            points = np.asarray(points, float)
        except (TypeError, ValueError):
            points = np.zeros(0)
        if points.ndim != 2 or points.shape[1] not in (2, 3) or not len(points):
            raise InputError("the points must be numbers of the shape (n, 2) or (n, 3).")
        solid = points.shape[1] == 3 and np.ptp(points, axis=0).all()
        problem = (
            "the cells must be integers, 3 or 4 to a row or in 3D 5, 6 or 8; any other is an unsupported cell type."
        )
        shapes = _by_length(cells, (3, 4, 5, 6, 8) if solid else (3, 4), problem)
        dim = 3 if solid and all(corners.shape[1] > 3 for _, corners in shapes) else 2
        if dim == 2 and any(corners.shape[1] > 4 for _, corners in shapes):
            raise InputError("the cells mix triangles with solids. List the triangles under boundaries.")
        blocks = [Block(dim, corners) for _, corners in shapes]
        for key, faces in boundaries.items():
            sizes, words = ((2,), "2") if dim == 2 else ((3, 4), "3 or 4")
            problem = f"boundary '{key}' must be a list of faces, each of {words} point numbers."
            blocks += [
                Block(dim - 1, corners, (_label(key),)) for _, corners in _by_length(faces, sizes, problem, "iuf")
            ]
        for key, members in regions.items():
            chosen = np.zeros(len(cells), bool)
            try:
                chosen[np.asarray(members)] = True
            except (IndexError, ValueError):
                raise InputError(f"region '{key}' must be a list of cell numbers, or a mask of the cells.") from None
            blocks += [Block(dim, corners[chosen[rows]], (_label(key),)) for rows, corners in shapes]
        return assemble(Listing(np.arange(len(points)), points, blocks))


def _by_length(rows: Any, allowed: tuple[int, ...], problem: str, kinds: str = "iu") -> list[tuple[Array, Array]]:
    """For each length of row, the places (n,) of those rows, and the rows (n, length)."""
    try:
        if getattr(rows, "ndim", 0) == 2:
            parts = [(np.arange(len(rows)), np.asarray(rows))]
        else:
            lengths = np.fromiter(map(len, rows), int)
            places = [np.flatnonzero(lengths == length) for length in distinct(lengths)]
            parts = [(where, np.array([rows[k] for k in where])) for where in places]
    except (TypeError, ValueError):
        parts = []
    if not parts or any(p.ndim != 2 or p.shape[1] not in allowed or p.dtype.kind not in kinds for _, p in parts):
        raise InputError(problem)
    return parts


def _label(key: Any) -> Label:
    return key if isinstance(key, str) else int(key)
