"""Parts for benchmarks/parts.py, in millimetres: bodies of revolution, and seeded parts such as people own."""

from collections.abc import Callable
from itertools import product
from typing import Any

import numpy as np
from netgen import occ

# The outline of each body, as (radius, height) from the axis round to the axis, and its power. None is a sphere.
_RADIUS = 20
REVOLVED: dict[str, tuple[list[tuple[float, float]] | None, float]] = {
    "a sphere of 40 mm": (None, 1.2),
    "a stepped cylinder, 15 mm high": ([(0, 0), (6, 0), (6, 7), (3, 7), (3, 15), (0, 15)], 0.2),
    "a disc of 90 mm with a rim": ([(0, 0), (45, 0), (45, 12), (41, 12), (41, 4), (0, 4)], 2.5),
}


def section(outline: list[tuple[float, float]] | None) -> Any:
    """In the plane of x and y."""
    if outline is None:
        return (
            occ.WorkPlane().Circle(0, 0, _RADIUS).Face()
            * occ.MoveTo(0, -_RADIUS).Rectangle(_RADIUS, 2 * _RADIUS).Face()
        )
    pen = occ.WorkPlane().MoveTo(*outline[0])
    for corner in outline[1:]:
        pen.LineTo(*corner)
    return pen.Close().Face()


def revolved(outline: list[tuple[float, float]] | None) -> Any:
    """About the z axis."""
    if outline is None:
        return occ.Sphere((0, 0, 0), _RADIUS)
    return section(outline).Rotate(occ.Axis((0, 0, 0), occ.X), 90).Revolve(occ.Axis((0, 0, 0), occ.Z), 360)


def _named(name: str, shape: Any) -> Any:
    shape.solids.name = name
    return shape


def _plate_fins(size: float, draw: np.random.Generator) -> list[Any]:
    width, depth, thickness = size * draw.uniform(0.6, 1), size * draw.uniform(0.2, 0.35), draw.uniform(1, 2)
    sink = occ.Box((0, 0, -0.06 * size), (width, size, 0))
    for left in np.linspace(0, width - thickness, max(3, int(width / draw.uniform(8, 13)))):
        sink += occ.Box((left, 0, 0), (left + thickness, size, depth))
    return [_named("sink", sink)]


def _pin_fins(size: float, draw: np.random.Generator) -> list[Any]:
    count, length = int(draw.integers(3, 6)), size * draw.uniform(0.25, 0.45)
    sink, places = occ.Box((0, 0, -0.06 * size), (size, size, 0)), (np.arange(count) + 0.5) * size / count
    for x, y in product(places, places):
        sink += occ.Cylinder((x, y, 0), occ.Z, r=0.18 * size / count, h=length)
    return [_named("sink", sink)]


def _board(size: float, draw: np.random.Generator) -> list[Any]:
    parts = [_named("board", occ.Box((0, 0, -1.6), (0.7 * size, size, 0)))]
    for k in range(3):
        x, y, side = size * draw.uniform(0.05, 0.45), size * (0.07 + 0.3 * k), size * draw.uniform(0.1, 0.2)
        parts.append(_named(f"chip{k + 1}", occ.Box((x, y, 0), (x + side, y + side, draw.uniform(1.5, 3)))))
    return parts


def _box(size: float, draw: np.random.Generator, is_vented: bool) -> list[Any]:
    x, y, z, wall = size, size * draw.uniform(0.5, 0.9), size * draw.uniform(0.4, 0.8), draw.uniform(1.5, 2.5)
    case = occ.Box((0, 0, 0), (x, y, z)) - occ.Box((wall,) * 3, (x - wall, y - wall, z - wall))
    for height in (0.15 * z, 0.75 * z) if is_vented else ():
        case -= occ.Box((-1, 0.2 * y, height), (x + 1, 0.8 * y, height + 0.1 * z))
    heater = occ.Box((0.35 * x, 0.3 * y, wall), (0.65 * x, 0.7 * y, wall + 0.3 * z))
    return [_named("case", case), _named("chip1", heater)]


# Each kind: what draws it, and whether it is turned upright.
_KINDS: dict[str, tuple[Callable[[float, np.random.Generator], list[Any]], bool]] = {
    "plate fins, upright": (_plate_fins, True),
    "plate fins, lying": (_plate_fins, False),
    "pin fins, upright": (_pin_fins, True),
    "pin fins, lying": (_pin_fins, False),
    "a board with chips, upright": (_board, True),
    "a board with chips, lying": (_board, False),
    "a vented box": (lambda size, draw: _box(size, draw, True), False),
    "a sealed box": (lambda size, draw: _box(size, draw, False), False),
}


def seeded(seed: int, number: int) -> tuple[str, Any, str]:
    """Its name, its shape, and the options for its materials and its heating."""
    draw = np.random.default_rng([seed, number])
    kind, size = list(_KINDS)[number % len(_KINDS)], round(20 * 7.5 ** draw.uniform())
    make, is_upright = _KINDS[kind]
    parts = make(size, draw)
    chips = [f"chip{k}" for k in range(1, len(parts))]
    watts = 1e-6 * sum(face.mass for part in parts for face in part.faces) * draw.uniform(100, 200)
    if chips:
        material, watts = "fr4" if "board" in kind else "abs", 0.25 * watts / len(chips)
        stated = [f"-bouss_region_{chip}_material silicon -bouss_region_{chip}_power {watts:.2g}" for chip in chips]
    else:
        material, stated = "aluminium", [f"-bouss_power {watts:.2g}"]
    options = [f"-bouss_material {material}", *stated, *["-bouss_gravity 0,-1,0"] * is_upright]
    return f"{kind}, {size} mm", occ.Compound(parts), " ".join(options)
