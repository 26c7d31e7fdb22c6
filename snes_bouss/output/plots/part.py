"""Pictures of a part's surface: its temperature, and the names of its faces."""

import warnings
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from snes_bouss.fem.elements import node_numbers
from snes_bouss.mesh import simplex
from snes_bouss.mesh.distributed import DistributedMesh
from snes_bouss.output.files import PathLike, replacing
from snes_bouss.physics.base import TEMPERATURE
from snes_bouss.results.findings import Findings
from snes_bouss.support.arrays import Array, distinct
from snes_bouss.support.parallel import on_root

_TURN, _TILT = np.radians([115, 25])
_MOST_LABELS = 60  # in one view, on its largest faces


@dataclass(frozen=True, eq=False)
class _View:
    """The triangles that face the eye, from the far ones to the near. `corners` (n, 3, 3) are right, up and nearer."""

    corners: Array
    values: Array
    light: Array

    @classmethod
    def of(cls, corners: Array, normals: Array, values: Array, up: Array, side: int = 1) -> "_View":
        level = np.eye(3)[np.abs(up).argmin()]
        level = (level - up * (level @ up)) / np.sqrt(1 - (level @ up) ** 2)
        around = np.cos(_TURN) * level + np.sin(_TURN) * np.cross(up, level)
        eye = side * (np.cos(_TILT) * around + np.sin(_TILT) * up)
        right = np.cross(up, eye) / np.cos(_TILT)
        seen = np.flatnonzero(normals @ eye > 0)
        seen = seen[np.argsort(corners[seen].mean(axis=1) @ eye)]
        light = 0.6 + 0.4 * np.abs(normals[seen] @ (0.8 * eye + 0.3 * right + 0.5 * side * up)).clip(max=1)
        return cls(corners[seen] @ np.array([right, np.cross(eye, right), eye]).T, values[seen], light)

    def draw(self, axes: Any, colours: Array) -> None:
        from matplotlib.collections import PolyCollection

        shaded = colours[:, :3] * self.light[:, None]
        axes.add_collection(PolyCollection(list(self.corners[..., :2]), facecolors=shaded, edgecolors=shaded, lw=0.3))
        axes.set_aspect("equal")
        axes.autoscale_view()
        axes.set_axis_off()

    def is_hidden(self, point: Array) -> bool:
        a, b = (np.roll(self.corners[..., :2], shift, axis=1) - point[:2] for shift in (1, 2))
        weights = a[..., 0] * b[..., 1] - a[..., 1] * b[..., 0]
        over = (weights > 0).all(axis=1) | (weights < 0).all(axis=1)
        depths = (weights * self.corners[..., 2])[over].sum(axis=1) / weights[over].sum(axis=1)
        return bool((depths > point[2] + 1e-6 * np.ptp(self.corners)).any())


def _surface(mesh: DistributedMesh, inside: Array, values: Array) -> list[Array]:
    """On rank 0, the corners, the outward normals and the `values` (cells, 4) of the facets round the masked cells."""
    within = np.repeat(inside[:, None], 4, axis=1)
    cell, side = np.nonzero(within & (mesh.outer_facets | ~mesh.across(within)))
    normals = -simplex.gradients(mesh.corners[cell])[np.arange(len(cell)), side]
    normals /= np.linalg.norm(normals, axis=1, keepdims=True)
    own = mesh.corners[cell[:, None], simplex.facets(3)[side]], normals, values[cell, side]
    return [np.concatenate(parts) for parts in zip(*(mesh.comm.gather(own) or [own]), strict=True)]


def temperature_panel(solution: Findings, unit: str) -> Any:
    """What draws the solids' surface on some axes. Collective."""
    at_corners = node_numbers(solution.fields.spaces.elements[TEMPERATURE].nodes, np.eye(4))
    temperatures = solution.fields.temperature[:, at_corners][:, simplex.facets(3)].mean(axis=2)
    return partial(_draw_temperature, _surface(solution.mesh, solution.solid, temperatures), solution.up, unit)


def _draw_temperature(surface: list[Array], up: Array, unit: str, axes: Any) -> None:
    from matplotlib.cm import ScalarMappable
    from matplotlib.colors import Normalize

    view = _View.of(surface[0], surface[1], np.nan_to_num(surface[2]), up)
    colours = ScalarMappable(Normalize(view.values.min(), view.values.max()), "plasma")
    view.draw(axes, np.asarray(colours.to_rgba(view.values)))
    axes.figure.colorbar(colours, ax=axes, label=unit).formatter.set_useOffset(False)
    axes.set_title("Temperature of the surface")


def write_faces(path: PathLike, kind: str, mesh: DistributedMesh, bodies: Array, up: Array) -> None:
    """The `bodies` (cells,) from two sides, with the names of their faces. Collective."""
    names = mesh.boundaries.names
    face_of_tag = mesh.boundaries.holds.shape[1] - 1 - mesh.boundaries.holds[:, ::-1].argmax(axis=1)  # these come last
    corners, normals, faces = _surface(mesh, bodies, face_of_tag[mesh.facet_tags])
    solids = {name.rpartition("_face")[0] for name in (names[face] for face in distinct(faces))}

    def draw() -> None:
        from matplotlib import colormaps
        from matplotlib.figure import Figure

        figure = Figure(figsize=(14, 7), dpi=130, layout="constrained")
        figure.suptitle(f"The face marked N is the boundary {min(solids)}_faceN" if len(solids) == 1 else "Faces")
        for axes, side in zip(figure.subplots(1, 2), (1, -1), strict=True):
            view = _View.of(corners, normals, faces, up, side)
            view.draw(axes, colormaps["Set3"](view.values % 12))
            axes.set_title("From above" if side > 0 else "From below and behind")
            for face, point in _label_places(view):
                text = names[face].rpartition("_face")[2] if len(solids) == 1 else names[face]
                axes.text(*point[:2], text, ha="center", va="center", fontsize=8)
        with replacing(path) as file, warnings.catch_warnings():
            warnings.simplefilter("ignore")
            figure.savefig(file, format=kind, dpi="figure")

    on_root(mesh.comm, draw)


def _label_places(view: _View) -> list[tuple[int, Array]]:
    """For each of the largest faces, a point in sight that is near its middle."""
    centres, areas = view.corners.mean(axis=1), simplex.volumes(view.corners[..., :2])
    places = []
    for face in np.argsort(-np.bincount(view.values, areas))[: min(_MOST_LABELS, len(distinct(view.values)))]:
        own = centres[view.values == face]
        own = own[np.argsort(np.linalg.norm(own - own.mean(axis=0), axis=1))][:: len(own) // 12 + 1]
        places += [(int(face), point) for point in own if not view.is_hidden(point)][:1]
    return places
