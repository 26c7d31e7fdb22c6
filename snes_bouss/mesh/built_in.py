"""The meshes that have a name, and how fine they must be."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from math import ceil, log, pi

import numpy as np

from snes_bouss.mesh import shapes
from snes_bouss.mesh.triangulation import Group, Triangulation
from snes_bouss.support.arrays import Array

RADII = {"inner": 0.625, "outer": 1.625}
LONG = 2.0  # a cavity whose sides differ by more than this factor is a slot or a layer


@dataclass(frozen=True)
class BuiltIn:
    """At Ra = 10^decades it has `counts` cells per unit length and `gradings`; in between, these are interpolated."""

    dim: int
    build: Callable[..., Triangulation]  # from n, height, grading and stretch
    temperatures: Mapping[str, float]  # of its walls, by default
    density: float  # cells over n^d
    decades: tuple[float, ...]
    counts: tuple[int, ...]
    gradings: tuple[float, ...] | None = None

    def cells_across(self, decades: float, degree: int, aspect: float) -> int:
        """The cells across the short side, for elements of this degree in a shape `aspect` times as long."""
        count = float(np.interp(decades, self.decades, self.counts))
        if len(self.counts) > 1:  # a higher degree is more accurate even with somewhat fewer unknowns
            count *= (2 / degree) ** 1.25
        if aspect <= LONG:
            return 2 * ceil(count / 2 - 1e-9)
        # Wall layers thicken as the fourth root of their length. The count stays even when it is halved.
        return 4 * max(2 if degree == 2 else 1, round(count * (LONG / aspect) ** 0.25 / 4))


def _box(dim: int, n: int, height: float, grading: float, stretch: float | None = None) -> Triangulation:
    sides = (1.0,) * (dim - 1) + (height,)
    if stretch is None:
        return shapes.box([side * shapes.graded(max(1, round(n * side)), grading) for side in sides])
    short = min(sides)
    across = shapes.graded(max(1, round(n * short)), grading)
    along = shapes.drawn_out(across, max(sides) / short, stretch)
    return shapes.box([side * (across if side == short else along / along[-1]) for side in sides])


def _onto_circle(radius: float, points: Array) -> Array:
    return radius * points / np.linalg.norm(points, axis=1, keepdims=True)


def _annulus(n: int, *_: float | None) -> Triangulation:
    from snes_bouss.mesh.readers.netgen import from_netgen, import_netgen_2d

    geometry = import_netgen_2d().SplineGeometry()
    for name, radius in RADII.items():  # finer at the walls, for their layers and their curvature
        outside = int(name == "inner")
        geometry.AddCircle((0, 0), radius, leftdomain=1 - outside, rightdomain=outside, bc=name, maxh=0.5 / n)
    mesh = from_netgen(geometry, n)
    faces = {name: np.vstack([arc.members for arc in mesh.boundaries if arc.name == name]) for name in RADII}
    circles = (
        replace(mesh.boundaries[0], name=name, members=faces[name], number=None, project=partial(_onto_circle, radius))
        for name, radius in RADII.items()
    )
    return Triangulation(mesh.points, mesh.cells, tuple(circles), (Group("fluid", np.arange(len(mesh.cells))),))


def shape_factor(name: str, wall: str, height: float, scale: float) -> float:
    """The heat that a built-in mesh conducts from `wall` to the opposite one, per conductivity and degree."""
    if name == "annulus":
        return 2 * pi / log(RADII["outer"] / RADII["inner"])
    return scale if name == "cube" else height if wall in ("left", "right") else 1 / height


_SIDE_HEATED = {"left": 0.0, "right": 1.0}
BUILT_IN = {
    "cavity": BuiltIn(2, partial(_box, 2), _SIDE_HEATED, 2, (3, 6, 9, 10), (16, 32, 64, 96), (1.0, 1.6, 2.4, 2.6)),
    "paper": BuiltIn(2, lambda n, *_: shapes.paper_cavity(n), _SIDE_HEATED, 2, (0,), (32,)),
    "cube": BuiltIn(3, partial(_box, 3), _SIDE_HEATED, 6, (3, 4, 5, 7), (8, 10, 14, 24), (0.8, 1.0, 1.3, 1.8)),
    "annulus": BuiltIn(2, _annulus, {"inner": 1.0, "outer": 0.0}, 20, (3, 5, 7), (8, 14, 32)),
}
