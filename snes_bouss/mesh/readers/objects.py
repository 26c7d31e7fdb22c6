"""Meshes that are already in memory: plain arrays, Netgen's objects and DMPlex."""

from collections import defaultdict
from collections.abc import Mapping
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
from petsc4py import PETSc

from snes_bouss.mesh.readers.assemble import Block, Label, assemble
from snes_bouss.mesh.readers.vol import read_vol
from snes_bouss.mesh.triangulation import Triangulation
from snes_bouss.support.arrays import Array
from snes_bouss.support.errors import InputError
from snes_bouss.support.parallel import on_root

_NUMBERED_LABELS, _OWN_LABELS = ("Face Sets", "Cell Sets", "marker"), ("depth", "celltype", "ghost", "vtk", "dim")


def from_arrays(points: Any, cells: Any, boundaries: Mapping[Any, Any], regions: Mapping[Any, Any]) -> Triangulation:
    points, cells = np.asarray(points, float), np.asarray(cells)
    try:
        if points.ndim != 2 or points.shape[1] not in (2, 3):
            raise InputError("the points must have the shape (n, 2) or (n, 3).")
        if cells.ndim != 2 or cells.shape[1] not in (3, 4) or cells.dtype.kind not in "iu":
            raise InputError("the cells must be integers, 3 or 4 to a row; any other is an unsupported cell type.")
        dim = 3 if cells.shape[1] == 4 and points.shape[1] == 3 and np.ptp(points, axis=0).all() else 2
        blocks = [Block(dim, cells)]
        for key, faces in boundaries.items():
            if np.shape(faces)[1:] != (dim,):
                raise InputError(f"boundary '{key}' must be a list of faces, each of {dim} point numbers.")
            blocks.append(Block(dim - 1, np.asarray(faces), (_label(key),)))
        for key, members in regions.items():
            try:
                blocks.append(Block(dim, cells[np.asarray(members)].reshape(-1, cells.shape[1]), (_label(key),)))
            except IndexError:
                raise InputError(f"region '{key}' must be a list of cell numbers, or a mask of the cells.") from None
        return assemble(np.arange(len(points)), points, blocks, {})
    except InputError as error:
        raise InputError(f"Cannot use the mesh: {error}") from None


def _label(key: Any) -> Label:
    return key if isinstance(key, str) else int(key)


def import_netgen_2d() -> Any:
    try:
        from netgen import geom2d
    except ImportError as error:
        raise InputError(f"This mesh needs Netgen, which cannot be loaded ({error}). Install netgen-mesher.") from None
    return geom2d


def from_netgen(source: Any, n: int | None) -> Triangulation:
    """A Netgen mesh, or a geometry that is meshed with cells of size 1 / n."""
    mesh = source.GenerateMesh(**({"maxh": 1 / n} if n else {})) if hasattr(source, "GenerateMesh") else source
    with TemporaryDirectory() as folder:  # the file keeps names and numbers the same way in every version of Netgen
        mesh.Save(str(Path(folder) / "mesh.vol"))
        try:
            return read_vol((Path(folder) / "mesh.vol").read_bytes())
        except InputError as error:
            raise InputError(f"Cannot use Netgen's mesh: {error}") from None


def from_plex(plex: PETSc.DMPlex) -> Triangulation:
    """Collective. Values of `Face Sets`, `Cell Sets` and `marker` become group numbers, and other labels names.

    petsc4py reads a DMPlex one point at a time, so this is slow for large meshes.
    """
    dim, comm = plex.getDimension(), plex.getComm().tompi4py()
    first, last = plex.getDepthStratum(0)
    numbers = plex.getVertexNumbering().getIndices()
    numbers = np.where(numbers < 0, -numbers - 1, numbers)
    coordinates = plex.getCoordinatesLocal().array_r.reshape(last - first, plex.getCoordinateDim())
    rows: dict[tuple[int, int, tuple[Label, ...]], list[Array]] = defaultdict(list)
    cells, faces = (
        range(*plex.getHeightStratum(0)),
        range(*plex.getHeightStratum(1)) if plex.getDepth() > 1 else range(0),
    )

    def add(point: int, labels: tuple[Label, ...]) -> None:
        if point in cells or point in faces:
            closure = plex.getTransitiveClosure(point)[0]
            corners = numbers[closure[(closure >= first) & (closure < last)] - first]
            rows[dim - (point in faces), len(corners), labels].append(corners)

    for cell in cells:
        add(cell, ())
    names = [plex.getLabelName(i) for i in range(plex.getNumLabels())]
    for name in (name for name in names if name not in _OWN_LABELS and (name != "marker" or "Face Sets" not in names)):
        for value in plex.getLabelIdIS(name).getIndices().tolist():
            for point in (
                plex.getStratumIS(name, value).getIndices().tolist() if plex.getStratumSize(name, value) else []
            ):
                add(point, (value if name in _NUMBERED_LABELS else name,))
    parts = comm.gather((numbers, coordinates.copy(), [Block(key[0], np.array(r), key[2]) for key, r in rows.items()]))

    def join() -> Triangulation:
        tags, where = np.unique(np.concatenate([part[0] for part in parts]), return_index=True)
        blocks = [block for part in parts for block in part[2]]
        try:
            if any(block.corners.shape[1] > 4 for block in blocks):
                raise InputError("it has an unsupported cell type. Use triangles, quadrilaterals or tetrahedra.")
            return assemble(tags, np.vstack([part[1] for part in parts])[where], blocks, {})
        except InputError as error:
            raise InputError(f"Cannot use the DMPlex: {error}") from None

    return on_root(comm, join)
