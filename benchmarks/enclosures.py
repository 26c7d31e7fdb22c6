"""Seeded problems on unstructured meshes, with obstacles, solids, openings and every kind of wall."""

from math import log, pi
from pathlib import Path

import numpy as np

from snes_bouss import Mesh, Problem, Region, Wall

SIDES = ("bottom", "right", "top", "left")


def log_uniform(random: np.random.Generator, low: float, high: float) -> float:
    return float(np.exp(random.uniform(log(low), log(high))))


def _obstacles(random: np.random.Generator, width: float) -> list[tuple[str, float, float, float]]:
    """Up to three that touch nothing: a shape, the centre and the radius of each."""
    placed: list[tuple[str, float, float, float]] = []
    for _ in range(random.integers(0, 4)):
        r = random.uniform(0.05, 0.16) * min(width, 1)
        x, y = (random.uniform(r + 0.07, size - r - 0.07) for size in (width, 1))
        if all(np.hypot(x - a, y - b) > r + s + 0.07 for _, a, b, s in placed):
            placed.append((str(random.choice(["disc", "block"])), x, y, r))
    return placed


def _loop(first: int, points: list[tuple[float, float]], centre: tuple[float, float] | None = None) -> list[str]:
    """Gmsh's commands for a closed curve through four points: straight, or in arcs about `centre`."""
    lines = [f"Point({first + k})={{{x},{y},0}};" for k, (x, y) in enumerate([*points, *filter(None, [centre])])]
    for k in range(4):
        a, b = first + k, first + (k + 1) % 4
        lines.append(f"Circle({a})={{{a},{first + 4},{b}}};" if centre else f"Line({a})={{{a},{b}}};")
    return [*lines, f"Curve Loop({first})={{{first}:{first + 3}}};"]


def _script(width: float, obstacles: list[tuple[str, float, float, float]], solid: list[bool], size: float) -> str:
    """Cells have this `size` at the walls, and grow to three times that."""
    lines = _loop(1, [(0, 0), (width, 0), (width, 1), (0, 1)])
    lines += [f'Physical Curve("{name}")={{{k}}};' for k, name in enumerate(SIDES, 1)]
    for k, (shape, x, y, r) in enumerate(obstacles):
        first, angles = 10 * (k + 1), pi / 4 + pi / 2 * np.arange(4)
        corners = list(zip(x + r * np.cos(angles), y + r * np.sin(angles), strict=True))
        lines += _loop(first, corners, (x, y) if shape == "disc" else None)
        if solid[k]:
            lines.append(f'Plane Surface({first})={{{first}}}; Physical Surface("body{k}")={{{first}}};')
        else:
            lines.append(f'Physical Curve("body{k}")={{{first}:{first + 3}}};')
    loops = ",".join(str(max(1, 10 * k)) for k in range(len(obstacles) + 1))
    lines += [
        f'Plane Surface(1)={{{loops}}}; Physical Surface("fluid")={{1}};',
        "Field[1]=Distance; Field[1].CurvesList={Curve{:}}; Field[1].Sampling=100;",
        f'Field[2]=MathEval; Field[2].F="Min({size}+0.4*F1,{min(3 * size, 0.12)})"; Background Field=2;',
        "Mesh.MeshSizeExtendFromBoundary=0; Mesh.MinimumCirclePoints=12;",
    ]
    return "\n".join(lines) + "\n"


def enclosure(seed: int, index: int, folder: Path) -> tuple[Problem, str]:
    """A problem of unit height whose temperatures differ by about 1, and its description. Needs the gmsh package.

    Pr, the width and Ra are uniform in their logarithms. The cells at the walls are about one boundary layer thick.
    """
    random = np.random.default_rng([seed, index])
    pr, width = log_uniform(random, 0.02, 100), log_uniform(random, 0.5, 2)
    ra = log_uniform(random, 1e3, 1e7 if pr >= 0.5 else 1e5)
    flux = max(1.0, 0.25 * ra**0.25)  # about what a unit difference drives through a wall
    heaters = [Wall(temperature=1), Wall(heat_flux=flux), Wall(robin=(3 * flux, 1))]
    coolers = [Wall(temperature=0), Wall(robin=(3 * flux, 0)), Wall(ambient=0)]
    obstacles, walls, regions = _obstacles(random, width), {}, {}
    solid = [bool(random.random() < 0.5) for _ in obstacles]
    heated = [bool(random.random() < 0.6) for _ in obstacles]
    for k, (_, _, _, r) in enumerate(obstacles):
        if solid[k]:
            source = heated[k] * 2 * flux / r
            regions[f"body{k}"] = Region(solid=True, conductivity=log_uniform(random, 1, 1000), heat_source=source)
        elif heated[k]:
            walls[f"body{k}"] = heaters[random.integers(3)]
    # One side takes heat away, and one brings it if no obstacle does. The others may be anything.
    anything = [*heaters, *coolers, Wall(slip=True), *[Wall()] * 7]
    kinds = [coolers, anything if any(heated) else heaters, anything, anything]
    for side, choices in zip(random.permutation(SIDES), kinds, strict=True):
        walls[str(side)] = choices[random.integers(len(choices))]
    outlets = [name for name, wall in walls.items() if wall.conditions(("temperature", "robin", "ambient"))]
    if outlets == ["bottom"] and walls["bottom"].ambient is not None:  # the heat would be trapped, and pile up for ever
        walls["top"] = coolers[random.integers(3)]
    path = folder / f"enclosure_{seed}_{index}.geo"
    path.write_text(_script(width, obstacles, solid, min(0.08, 1.2 * (ra / min(pr, 1)) ** -0.25)))
    conditions = ("temperature", "heat_flux", "robin", "ambient", "slip")
    sides = ", ".join(f"{side} {kind}" for side in SIDES for kind in walls[side].conditions(conditions))
    words = f"Pr {pr:7.3f}  Ra {ra:8.2e}  width {width:4.2f}  {len(obstacles)} obstacles  {sides}"
    return Problem(Mesh(path), ra=ra, pr=pr, walls=walls, regions=regions), words
