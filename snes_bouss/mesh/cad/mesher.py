"""The program that meshes a CAD file: python -m snes_bouss.mesh.cad.mesher FOLDER ATTEMPT.

It reads request.json in the folder, and writes plan.json before it meshes and mesh.npz after; or refusal.txt.
"""

import json
import signal
import sys
from dataclasses import dataclass, replace
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
from netgen import meshing, occ

from snes_bouss.mesh.cad.bodies import Body, bounds, load, volume_of
from snes_bouss.mesh.cad.crossings import crossings
from snes_bouss.mesh.cad.request import ATTEMPTS, REFUSED, TOO_LARGE, Attempt, Request
from snes_bouss.mesh.fit import Fit
from snes_bouss.support.arrays import Array
from snes_bouss.support.errors import InputError

_ACROSS = 14  # cells along the longest side, at least
_PER_LAYER = 2.0  # the size of a cell on a wall over the boundary layer's scale, at most
_LEAST_FEATURE = 1 / 50  # of the longest side
_GRADING = 0.4  # the growth of the cells' size with the distance
_BESIDE, _ABOVE, _IN_LAYERS = (
    1.2,
    2.0,
    10,
)  # to the surroundings: so many longest sides, and so many layers' scales more
_PLUME, _WIDENING = 1.5, 0.25  # the plume's cells over those on the walls, and their growth with the height
_ORPHANED = 7200  # seconds: a mesher whose reader was killed must not hang for ever
_MENDINGS = 8  # rounds of refinement where the surface cuts through itself
_CELLS_PER_SQUARE = 40  # for each square of the walls' cell size, with the layers


@dataclass(frozen=True, eq=False)
class Plan:
    """In the file's millimetres. `frame` (3, 3) has the direction upwards as its last row, and the part's
    `bounds` (2, 3) are along its rows."""

    frame: Array
    bounds: Array
    layer: float
    size: float  # of the cells on the walls
    least: float
    cells: float  # about so many

    @classmethod
    def of(cls, bodies: list[Body], request: Request) -> "Plan":
        up, unit = np.array(request.fit.up or (0.0, 0.0, 1.0)), request.unit
        level = np.eye(3)[np.abs(up).argmin()]
        level -= up * (level @ up)
        level /= np.linalg.norm(level)
        frame = np.array([level, np.cross(up, level), up])
        sides = np.ptp(box := bounds(bodies, frame), axis=0)
        area, volume = sum(f.mass for b in bodies for f in b.shape.faces), sum(volume_of(body.shape) for body in bodies)
        height = max(sides[2], sides[:2].min() / 2)  # a level plate drives by its half-width
        layer = request.fit.layer(height * unit, area * unit**2, volume * unit**3) / unit
        size = min(sides.max() / _ACROSS, _PER_LAYER * layer) / request.fineness
        least = _LEAST_FEATURE * sides.max() / request.fineness
        least = min(least, size / 2) if request.least_feature is None else request.least_feature / unit
        return cls(frame, box, layer, size, float(least), _CELLS_PER_SQUARE * area / size**2)

    def room(self, factor: float) -> Array:
        """Its bounds (2, 3)."""
        reach = np.array([[-_BESIDE] * 3, [_BESIDE, _BESIDE, _ABOVE]])
        return self.bounds + factor * (
            reach * np.ptp(self.bounds, axis=0).max() + np.sign(reach) * _IN_LAYERS * self.layer
        )

    def plume(self, top: float) -> list[tuple[Array, float]]:
        """Points over the part, up to a height, each with the size of the cells there."""
        (low, high), height, points = self.bounds, self.bounds[1, 2], []
        while height < top:
            size = _PLUME * self.size + _WIDENING * (height - high[2])
            across = (np.linspace(a, b, int((b - a) / size) + 2) for a, b in zip(low[:2], high[:2], strict=True))
            points += [(np.array([x, y, height]) @ self.frame, size) for x, y in product(*across)]
            height += size
        return points


def mesh(bodies: list[Body], plan: Plan, request: Request, attempt: Attempt) -> dict[str, Array]:
    """Regions count the bodies from 1, and faces all their faces from 1; 0 is the fluid, and its outside."""
    size, faces = plan.size * attempt.size, [face for body in bodies for face in body.shape.faces]
    for number, face in enumerate(faces, 1):
        face.name, face.maxh = str(number), size
    for number, body in enumerate(bodies, 1):
        body.shape.solids.name = str(number)
    shapes, room = [body.shape for body in bodies], plan.room(request.room)
    settings = meshing.MeshingParameters(
        maxh=np.ptp(room, axis=0).min() / 4 / request.fineness if request.fit.surrounded else 3 * size,
        minh=min(plan.least * attempt.least, size),
        grading=min(_GRADING / request.fineness, 0.8),  # Netgen hangs beyond 1
        curvaturesafety=attempt.curvature * request.fineness,
        segmentsperedge=attempt.segments,
        closeedgefac=None,
        parallel_meshing=False,  # so that each run makes the same mesh
    )
    if request.fit.surrounded:
        axes = occ.Axes(tuple(room[0] @ plan.frame), occ.Dir(*plan.frame[2]), occ.Dir(*plan.frame[0]))
        width, depth, height = np.ptp(room, axis=0)
        box = occ.WorkPlane(axes).Rectangle(width, depth).Face().Extrude(height)
        box.faces.name = "0"
        fluid = box - (shapes[0] if len(shapes) == 1 else occ.Glue(shapes))
        fluid.solids.name = "0"
        shapes.append(fluid)
        for point, local in plan.plume(room[1, 2]):
            settings.RestrictH(*point.tolist(), local)
    geometry = occ.OCCGeometry(occ.Glue(shapes) if len(shapes) > 1 else shapes[0])
    for _ in range(0 if attempt.least else _MENDINGS):  # Netgen would refine no further than the least size
        surface = geometry.GenerateMesh(mp=settings, perfstepsend=meshing.MeshingStep.MESHSURFACE)
        places, sizes = crossings(surface.Coordinates(), surface.Elements2D().NumPy()["nodes"][:, :3] - 1)
        if not len(places):
            break
        for place, local in zip(places.tolist(), sizes.tolist(), strict=True):
            settings.RestrictH(*place, local / 3)
    made = geometry.GenerateMesh(mp=settings)
    cells, facets = made.Elements3D().NumPy(), made.Elements2D().NumPy()
    regions = [_number(made.GetMaterial(k + 1)) for k in range(made.GetNDomains())]
    of_faces = [_number(made.FaceDescriptor(k + 1).bcname) for k in range(made.GetNFaceDescriptors())]
    return {
        "points": made.Coordinates().copy(),
        "cells": cells["nodes"][:, :4] - 1,
        "regions": np.array(regions)[cells["index"] - 1],
        "facets": facets["nodes"][:, :3] - 1,
        "faces": np.array(of_faces)[facets["index"] - 1],
    }


def _number(name: str) -> int:
    return int(name) if name.isdigit() else -1


def _described(body: Body, least: float) -> dict[str, Any]:
    areas = [face.mass for face in body.shape.faces]
    narrow = sum(2 * face.mass < least * sum(edge.mass for edge in face.edges) / 2 for face in body.shape.faces)
    return {
        "name": body.name,
        "volume": volume_of(body.shape),
        "area": sum(areas),
        "faces": len(areas),
        "narrow": narrow,
    }


def main(folder: Path, attempt: Attempt) -> int:
    request = Request(**json.loads((folder / "request.json").read_text()))
    request = replace(request, fit=Fit.from_json(request.fit))  # type: ignore[arg-type]
    try:
        bodies, notes = load(request.path)
    except InputError as error:
        (folder / "refusal.txt").write_text(str(error))
        return REFUSED
    plan = Plan.of(bodies, request)
    found = {name: float(getattr(plan, name)) for name in ("layer", "size", "least", "cells")} | {
        "sides": np.ptp(plan.bounds, axis=0).tolist(),
        "room": float(np.ptp(plan.room(request.room), axis=0).prod()),
        "notes": notes,
        "bodies": [_described(body, plan.least) for body in bodies],
    }
    (folder / "plan.json").write_text(json.dumps(found))
    if plan.cells > request.max_cells:
        return TOO_LARGE
    np.savez(folder / "mesh.npz", **mesh(bodies, plan, request, attempt))  # type: ignore[arg-type]
    return 0


if __name__ == "__main__":
    signal.alarm(_ORPHANED)
    sys.exit(main(Path(sys.argv[1]), ATTEMPTS[int(sys.argv[2])]))
