"""Netgen's geometries and meshes. Their cells are curved to follow the geometry."""

import re
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

from snes_bouss.mesh import simplex
from snes_bouss.mesh.readers import checks, curves
from snes_bouss.mesh.readers.assemble import assemble, triangulate
from snes_bouss.mesh.readers.listing import place, reading
from snes_bouss.mesh.readers.vol import read_vol
from snes_bouss.mesh.triangulation import PERIODIC_NOTE, Triangulation
from snes_bouss.support.arrays import Array, row_ids, sum_into
from snes_bouss.support.errors import InputError

_LEAST_JACOBIAN = 1e-3  # of the straight cell's; a cell that curving would squeeze further stays straight
_MOVED = "The mesh does not lie on the geometry that it carries, so its walls stay straight pieces."


def import_netgen_2d() -> Any:
    try:
        from netgen import geom2d
    except ImportError as error:
        raise InputError(f"This mesh needs Netgen, which cannot be loaded ({error}). Install netgen-mesher.") from None
    return geom2d


def from_netgen(source: Any, n: int | None) -> Triangulation:
    """A Netgen mesh, which is left as it is, or a geometry that is meshed with cells of size 1 / n."""
    mesh = _meshed(source, n) if hasattr(source, "GenerateMesh") else source
    with reading("Netgen's mesh"):
        text, edge_groups = _saved(mesh), _edge_groups(mesh)
        listing = read_vol(text, edge_groups)
        if any(block.edges is not None for block in listing.blocks) or not _can_curve(mesh, text):
            return assemble(listing)
        listing = replace(listing, notes=tuple(note for note in listing.notes if note == PERIODIC_NOTE))
        copy = mesh.Copy()
        try:
            copy.SecondOrder()
        except RuntimeError:  # OpenCASCADE cannot project onto a geometry that is not this mesh's
            return assemble(replace(listing, notes=(*listing.notes, _MOVED)))
        second = read_vol(_saved(copy), edge_groups)
        curved = triangulate(replace(listing, tags=second.tags, points=second.points, blocks=second.blocks))
        if curved.midpoints is None:
            return curved
        steps = curved.midpoints - curves.straight_midpoints(curved.points[curved.cells])
        if mesh is source and _roughness(curved, steps) > _roughness(curved, 0 * steps):
            return assemble(replace(listing, notes=(*listing.notes, _MOVED)))
        return _untangled(curved, steps)


def _meshed(geometry: Any, n: int | None) -> Any:
    try:
        return geometry.GenerateMesh(**({"maxh": 1 / n} if n else {}))
    except Exception as error:  # Netgen has an exception of its own, and OpenCASCADE raises RuntimeError
        raise InputError(f"Netgen cannot mesh the geometry ({error}). Check that its outlines are closed.") from None


def _saved(mesh: Any) -> bytes:
    with TemporaryDirectory() as folder:  # unlike the object, the file is much the same in every version of Netgen
        mesh.Save(str(Path(folder) / "mesh.vol"))
        return (Path(folder) / "mesh.vol").read_bytes()


def _kind(mesh: Any) -> str:
    kinds = {kind.__name__ for kind in type(mesh.GetGeometry()).__mro__}
    return next((kind for kind in ("SplineGeometry", "CSGeometry", "OCCGeometry") if kind in kinds), "")


def _edge_groups(mesh: Any) -> dict[int, int] | None:
    """The `bc` number of each edge of a SplineGeometry, where Netgen numbers the mesh's boundaries by edge instead."""
    if _kind(mesh) != "SplineGeometry" or not hasattr(mesh, "EdgeDescriptors"):
        return None
    geometry, edges = mesh.GetGeometry(), list(mesh.EdgeDescriptors())
    if not all(
        0 < e.edgenr <= geometry.GetNSplines() and geometry.GetSpline(e.edgenr - 1).bc == e.index for e in edges
    ):
        return None  # it was loaded from a file, which loses them
    names = {(edge.index, mesh.GetBCName(k)) for k, edge in enumerate(edges)}
    renamed = len(names) > len({edge.index for edge in edges})  # edges with one number were given different names
    return None if renamed or not edges else {k: edge.index for k, edge in enumerate(edges, 1)}


def _can_curve(mesh: Any, text: bytes) -> bool:
    """Whether the geometry has the edges and surfaces that the mesh names. Netgen crashes if it has not.

    That happens because a mesh loaded from a file with no geometry is given the one that was meshed last.
    """
    kind = _kind(mesh)
    if kind == "SplineGeometry":
        edges = mesh.EdgeDescriptors() if hasattr(mesh, "EdgeDescriptors") else mesh.Elements1D()
        return mesh.dim == 2 and all(0 < edge.edgenr <= mesh.GetGeometry().GetNSplines() for edge in edges)
    if kind == "CSGeometry":
        stated = re.search(rb"csgsurfaces\s+(\d+)", text)
        faces = (mesh.FaceDescriptor(k + 1) for k in range(mesh.GetNFaceDescriptors()))
        return mesh.dim == 3 and stated is not None and all(face.surfnr < int(stated[1]) for face in faces)
    return kind == "OCCGeometry"


def _roughness(mesh: Triangulation, steps: Array) -> float:
    """How far, in all, the normals of the outer facets differ at the vertices that they share.

    Curving smooths the walls of a mesh that lies on its geometry, and scallops those of one that has been moved.
    """
    cell, side = np.nonzero(checks.check_cells(mesh.points, mesh.cells))
    corner = simplex.facets(mesh.dim)[side]
    jacobians = curves.corner_jacobians(mesh.points[mesh.cells[cell]], steps[cell])[
        np.arange(len(cell))[:, None], corner
    ]
    normals = np.einsum("fi,fcij->fcj", simplex.barycentric_gradients(mesh.dim)[side], np.linalg.pinv(jacobians))
    normals /= np.linalg.norm(normals, axis=2, keepdims=True).clip(min=1e-300)
    vertices = mesh.cells[cell[:, None], corner]
    means = sum_into(len(mesh.points), vertices, normals)[vertices] / np.bincount(vertices.ravel())[vertices, None]
    return float(np.linalg.norm(normals - means, axis=2).sum())


def _untangled(mesh: Triangulation, steps: Array) -> Triangulation:
    """Straighten the cells that would turn inside out. Their straight mesh is sound, and the user drew no curve."""
    corners = mesh.points[mesh.cells]
    edges = row_ids(np.sort(mesh.cells[:, simplex.edges(mesh.dim)], axis=2).reshape(-1, 2)).reshape(len(corners), -1)
    tangled = np.zeros(0, int)
    while len(cells := curves.inside_out(corners, steps, _LEAST_JACOBIAN)):
        steps, tangled = steps * ~np.isin(edges, edges[cells])[..., None], np.append(tangled, cells)
    if not len(tangled):
        return mesh
    note = (
        f"The cell at {place(corners[tangled[0]].mean(axis=0))} stays straight ({len(tangled)} in all), as it would "
        "turn inside out if it followed the wall. Smaller cells there would follow it."
    )
    midpoints = curves.straight_midpoints(corners) + steps if steps.any() else None
    return replace(mesh, midpoints=midpoints, notes=(*mesh.notes, note))
