"""The mesher's arrays as a mesh with named groups, checked against the file's solids."""

import re
from dataclasses import dataclass
from typing import Any

import numpy as np

from snes_bouss.mesh import simplex
from snes_bouss.mesh.cad.request import Request
from snes_bouss.mesh.fit import FLUID, SURROUNDINGS
from snes_bouss.mesh.groups import plain_name
from snes_bouss.mesh.readers import checks
from snes_bouss.mesh.triangulation import Group, Triangulation
from snes_bouss.support.arrays import Array, distinct, row_ids
from snes_bouss.support.errors import InputError

_LOST = 0.5  # of a solid's volume or area: a mesh that misses more is unsound
_OFF = 0.05  # of all the solids' area, from which on a mesh draws a warning
_USUAL = 1e-3, 10.0  # metres: the sizes of parts
_UNITS = {"MILLI": "millimetres", "CENTI": "centimetres", "MICRO": "micrometres", "$": "metres", "INCH": "inches"}


class Unsound(Exception):
    """Other settings may do better."""


@dataclass(frozen=True, eq=False)
class Meshed:
    """In metres. `layer` is the boundary layer's scale, and `faces` are the file's own, as boundaries."""

    mesh: Triangulation
    faces: tuple[Group, ...]
    layer: float

    @classmethod
    def checked(cls, arrays: dict[str, Array], plan: dict[str, Any], request: Request, data: bytes) -> "Meshed":
        used = distinct(arrays["cells"])
        points, bodies, regions = arrays["points"][used], plan["bodies"], arrays["regions"]
        if not len(used) or regions.min() < 0 or not np.isin(arrays["facets"], used).all():
            raise Unsound("it left a volume empty")
        cells, facets = (np.searchsorted(used, arrays[name]) for name in ("cells", "facets"))
        try:
            checks.check_cells(points, cells)
        except InputError:
            raise Unsound("its cells overlap or are flat") from None
        sides, beyond = _sides(cells, regions)
        spans = simplex.jacobians(points[sides.reshape(-1, 3)])
        areas = np.linalg.norm(np.cross(spans[..., 0], spans[..., 1]), axis=1).reshape(-1, 4) / 2
        measures = simplex.volumes(points[cells]), (areas * (beyond != regions[:, None])).sum(axis=1)
        volumes, surfaces = (np.bincount(regions, each, len(bodies) + 1) for each in measures)
        if request.fit.surrounded and abs(volumes.sum() / plan["room"] - 1) > 1e-7:
            raise Unsound("it left a volume empty")
        notes, warnings = _compared(bodies, volumes[1:], surfaces[1:])

        named = [Group(FLUID, np.flatnonzero(regions == 0))] * request.fit.surrounded
        walls = [Group(SURROUNDINGS, sides[beyond < 0])] * request.fit.surrounded
        faces: list[Group] = []
        for number, body in enumerate(bodies, 1):
            named.append(Group(body["name"], np.flatnonzero(regions == number)))
            surface = (regions[:, None] == number) & (beyond != number)
            exposed = surface & (beyond <= 0)
            walls.append(Group(f"{body['name']}_surface", sides[exposed if exposed.any() else surface]))
            for k in range(1, body["faces"] + 1):
                faces.append(Group(f"{body['name']}_face{k}", facets[arrays["faces"] == len(faces) + 1]))
        notes = [_found(plan, request, data), *plan["notes"], *_smoothed(plan, request), *notes]
        warnings = size_warnings(plan, request) + warnings
        mesh = Triangulation(points * request.unit, cells, tuple(walls), tuple(named), tuple(notes), tuple(warnings))
        return cls(mesh, tuple(face for face in faces if len(face.members)), plan["layer"] * request.unit)

    def with_faces(self, wanted: tuple[str, ...] | None) -> tuple[Group, ...]:
        """Its boundaries. A part has hundreds of faces, and those with no condition would crowd out the results."""
        names = None if wanted is None else set(map(plain_name, wanted))
        return (*self.mesh.boundaries, *(face for face in self.faces if names is None or face.name in names))


def _sides(cells: Array, regions: Array) -> tuple[Array, Array]:
    """The facets (cells, 4, 3), and the region beyond each, which is -1 outside."""
    sides = np.sort(cells[:, simplex.facets(3)], axis=2)
    ids, own = row_ids(sides.reshape(-1, 3)), regions.repeat(4) + 1
    return sides, (np.bincount(ids, own)[ids] - own - 1).astype(int).reshape(-1, 4)


def _compared(bodies: list[dict[str, Any]], volumes: Array, areas: Array) -> tuple[list[str], list[str]]:
    """A note, and a warning if the mesh is far from the file."""
    true_volumes, true_areas = (np.array([body[name] for body in bodies]) for name in ("volume", "area"))
    misses = np.array([volumes / true_volumes - 1, areas / true_areas - 1])
    worst = int(np.abs(misses).max(axis=0).argmax())
    if np.abs(misses).max() > _LOST:
        raise Unsound(f"it lost much of the solid '{bodies[worst]['name']}'")
    volume, area = volumes.sum() / true_volumes.sum() - 1, areas.sum() / true_areas.sum() - 1
    text = f"The mesh differs from the file by {volume:+.1%} in volume and {area:+.1%} in area"
    if len(bodies) > 1 and np.abs(misses).max() > _OFF:
        text += f"; most for '{bodies[worst]['name']}', by {misses[0, worst]:+.0%} and {misses[1, worst]:+.0%}"
    if abs(area) > _OFF:
        return [], [f"{text}, as its cells are flat. Give a smaller -bouss_least_feature, or -bouss_mesh_fineness 1.5."]
    return [f"{text}.".replace("-0.0%", "0.0%").replace("+0.0%", "0.0%")], []


def _found(plan: dict[str, Any], request: Request, data: bytes) -> str:
    count, sides = len(plan["bodies"]), " x ".join(f"{1000 * request.unit * x:.4g}" for x in plan["sides"])
    unit = _unit(data) if request.path.lower().endswith(("step", "stp")) else ""
    unit = ", taken as millimetres" if request.path.lower().endswith("brep") else f", in {unit}" * bool(unit)
    return f"The file holds {count} solid{'s' * (count > 1)}{unit}; together {sides} mm, of which the last is upright."


def _unit(data: bytes) -> str:
    """The length unit that a STEP file's first context names. OpenCASCADE has converted from it."""
    text = re.sub(r"\s+", "", data.decode("latin-1")).upper()
    context = re.search(r"GLOBAL_UNIT_ASSIGNED_CONTEXT\(\(([#\d,]+)\)", text)
    for number in context[1].split(",") if context else ():
        if (entry := re.search(rf";{number}=([^;]*LENGTH_UNIT[^;]*);", text)) and (
            unit := re.search(r"CONVERSION_BASED_UNIT\('(\w+)'|SI_UNIT\(\.?(\w+|\$)", entry[1])
        ):
            return _UNITS.get(unit[1] or unit[2], (unit[1] or unit[2]).lower())
    return ""


def _smoothed(plan: dict[str, Any], request: Request) -> list[str]:
    narrow, least = sum(body["narrow"] for body in plan["bodies"]), plan["least"] * request.unit
    return [
        f"Curves smaller than {1000 * least:.2g} mm (-bouss_least_feature {least:.2g}) were smoothed over with flat "
        f"cells; {narrow} of {sum(body['faces'] for body in plan['bodies'])} faces are that narrow."
    ] * bool(narrow)


def size_warnings(plan: dict[str, Any], request: Request) -> list[str]:
    size = max(plan["sides"]) * request.unit
    factor = "1000" if size < _USUAL[0] else "0.001"
    return [
        f"The part is {size:.3g} m long. If its file has the wrong unit, add -bouss_mesh_scale, such as {factor}."
    ] * (not _USUAL[0] <= size <= _USUAL[1])
