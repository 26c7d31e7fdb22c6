"""Problems on which the error estimates are checked. None of them served to choose a constant of the estimates."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from snes_bouss import Fluid, Mesh, Problem, Region, Wall
from snes_bouss.mesh import shapes

HOT, COLD = Wall(temperature=1), Wall(temperature=0)


@dataclass(frozen=True)
class Case:
    name: str
    problem: Problem
    tolerance: float = 1e-3


def _gmsh(folder: Path, name: str, script: str, order: int = 1) -> Mesh:
    path = folder / f"{name}.geo"
    path.write_text(f'SetFactory("OpenCASCADE"); Mesh.ElementOrder = {order};\n{script}\n')
    return Mesh(path)


def _curves(name: str, x0: float, y0: float, x1: float, y1: float) -> str:
    return (
        f'Physical Curve("{name}") = Curve In BoundingBox{{{x0 - 1e-6}, {y0 - 1e-6}, -1, {x1 + 1e-6}, {y1 + 1e-6}, 1}};'
    )


def _polygon(points: list[tuple[float, float]], size: float, groups: dict[str, str], inside: str = "") -> str:
    count = len(points)
    lines = [f"Point({k}) = {{{x}, {y}, 0, {size}}};" for k, (x, y) in enumerate(points, 1)]
    lines += [f"Line({k}) = {{{k}, {k % count + 1}}};" for k in range(1, count + 1)]
    lines += [f'Curve Loop(1) = {{1:{count}}}; Plane Surface(1) = {{1}}; Physical Surface("fluid") = {{1}};', inside]
    return "\n".join(lines + [f'Physical Curve("{name}") = {{{curves}}};' for name, curves in groups.items()])


def _box_with(keep: Callable[[np.ndarray], np.ndarray], n: int) -> Mesh:
    """The unit cube, with the cells whose centres `keep` marks as the region `block`."""
    box = shapes.box([shapes.graded(n, 0)] * 3)
    walls = {group.name: group.members for group in box.boundaries}
    return Mesh.from_arrays(box.points, box.cells, walls, {"block": keep(box.points[box.cells].mean(axis=1))})


def corner(folder: Path) -> Problem:
    """A room with a step, whose floor is heated in part: the temperature is singular where the heater ends."""
    points = [(0, 0), (0.25, 0), (0.6, 0), (0.6, 0.4), (1, 0.4), (1, 1), (0, 1)]
    mesh = _gmsh(folder, "step", _polygon(points, 0.15, {"heater": "1", "window": "5"}))
    return Problem(mesh, ra=3e3, walls={"heater": HOT, "window": COLD})


def cases(folder: Path) -> list[Case]:
    """Their meshes' scripts are written into `folder`."""
    ell = _polygon([(0, 0), (1, 0), (1, 0.5), (0.5, 0.5), (0.5, 1), (0, 1)], 0.09, {"hot": "3, 4", "cold": "6"})
    attic = _polygon([(0, 0), (2, 0), (1.8, 0.2), (0.4, 0.9), (0, 0.9)], 0.1, {"floor": "1", "roof": "3"})
    baffle = "Point(11) = {0.5, 0.3, 0, 0.08}; Point(12) = {0.4, 0.7, 0, 0.08};"
    baffle += "Line(11) = {11, 12}; Curve{11} In Surface{1};"
    square = [(0, 0), (1, 0), (1, 1), (0, 1)]
    sheet = _polygon(square, 0.1, {"sides": "2, 4", "sheet": "11"}, baffle)
    vented = [(0, 0), (0.3, 0), (0.3, 0.1), (0.3, 0.15), (0.3, 0.2), (0, 0.2), (0, 0.05)]
    room = _polygon(vented, 0.02, {"floor": "1", "outlet": "4", "inlet": "7"})
    flue = _polygon(
        [(0, 0), (0.02, 0), (0.02, 0.02), (0.02, 0.06), (0.02, 0.1), (0, 0.1)], 0.004, {"ends": "1, 5", "plate": "3"}
    )
    chip = f"""Rectangle(1) = {{0, 0, 0, 0.04, 0.03}}; Rectangle(2) = {{0.01, 0.008, 0, 0.012, 0.004}};
        BooleanFragments{{Surface{{1, 2}}; Delete;}}{{}} MeshSize{{PointsOf{{Surface{{:}};}}}} = 0.003;
        Physical Surface("chip") = {{2}}; Physical Surface("air") = {{3}}; {_curves("lid", 0, 0.03, 0.04, 0.03)}"""
    wall = f"""Rectangle(1) = {{0, 0, 0, 1, 1}}; Rectangle(2) = {{0, 0.4, 0, 0.5, 0.1}};
        BooleanFragments{{Surface{{1, 2}}; Delete;}}{{}} MeshSize{{PointsOf{{Surface{{:}};}}}} = 0.08;
        Physical Surface("fin") = {{2}}; Physical Surface("fluid") = {{3}};
        {_curves("left", 0, 0, 0, 1)} {_curves("right", 1, 0, 1, 1)}"""
    pipe = """Disk(1) = {0, 0, 0, 1}; Disk(2) = {0.2, -0.3, 0, 0.3};
        BooleanDifference(3) = {Surface{1}; Delete;}{Surface{2}; Delete;}; Mesh.MeshSizeMax = 0.14;
        Physical Surface("fluid") = {3}; inner() = Curve In BoundingBox{-0.2, -0.7, -1, 0.6, 0.1, 1};
        outer() = Curve{:}; outer() -= inner(); Physical Curve("inner") = {inner()};
        Physical Curve("outer") = {outer()};"""
    air, sides = Fluid("air", temperature=25), {"left": HOT, "right": COLD}
    warm_sides = {"left": Wall(temperature=15), "right": Wall(temperature=35)}
    solid = Region(solid=True, conductivity=20)
    return [
        Case("step, part of the floor heated", corner(folder)),
        Case(
            "L-shaped room, hot inner corner",
            Problem(_gmsh(folder, "ell", ell), ra=2e5, walls={"hot": HOT, "cold": COLD}),
        ),
        Case(
            "attic, heated by a flux, Robin roof",
            Problem(
                _gmsh(folder, "attic", attic),
                ra=2e4,
                pr=7,
                walls={"floor": Wall(heat_flux=1), "roof": Wall(robin=(8, 0))},
            ),
        ),
        Case("hot sheet", Problem(_gmsh(folder, "sheet", sheet), ra=4e4, walls={"sheet": HOT, "sides": COLD})),
        Case("solid fin on a wall", Problem(_gmsh(folder, "fin", wall), ra=2e5, walls=sides, regions={"fin": solid})),
        Case(
            "chip in air, SI",
            Problem(
                _gmsh(folder, "chip", chip),
                fluid=air,
                walls={"lid": Wall(temperature=20)},
                regions={"chip": Region(solid=True, conductivity=2, heat_source=2e4)},
            ),
        ),
        Case(
            "flue with ambient ends, SI",
            Problem(
                _gmsh(folder, "flue", flue), fluid=air, walls={"ends": Wall(ambient=20), "plate": Wall(temperature=35)}
            ),
        ),
        Case(
            "room with inlet and outlet, SI",
            Problem(
                _gmsh(folder, "room", room),
                fluid=air,
                walls={
                    "inlet": Wall(velocity=lambda x: (8 * x[1] * (0.05 - x[1]), 0 * x[1]), temperature=20),
                    "outlet": Wall(ambient=20),
                    "floor": Wall(robin=(2, 20)),
                },
                heat_source=0.2,
            ),
        ),
        Case(
            "eccentric pipe, curved cells",
            Problem(_gmsh(folder, "pipe", pipe, 2), ra=2e4, walls={"inner": HOT, "outer": COLD}),
            1e-4,
        ),
        Case(
            "cylinder, axisymmetric",
            Problem(Mesh(n=10), ra=1e5, axisymmetric=True, heat_source=10.0, walls={"right": COLD}),
            1e-4,
        ),
        Case(
            "periodic rolls, Pr 1",
            Problem(
                Mesh(n=8, height=0.5, scale=2, grading=0),
                ra=1e4,
                pr=1,
                walls={"bottom": HOT, "top": COLD, "left": Wall(periodic="right")},
            ),
            1e-4,
        ),
        Case(
            "water, variable properties, SI",
            Problem(Mesh(n=12, scale=0.012), fluid=Fluid("water", variable=True), walls=warm_sides),
            1e-4,
        ),
        Case(
            "air with radiation, SI",
            Problem(Mesh(n=10, scale=0.04), fluid=air, emissivity=0.7, walls=warm_sides),
        ),
        Case("tilted cavity, Pr 0.1", Problem(Mesh(n=10), ra=3e4, pr=0.1, gravity=(0.5, -1)), 1e-4),
        Case(
            "cube, Ra 1e3, held at the sides, with a source",
            Problem(Mesh("cube", n=3), ra=1e3, heat_source=8.0, walls={"left": COLD, "right": COLD}),
            3e-3,
        ),
        Case(
            "cube with a solid block",
            Problem(
                _box_with(lambda x: (x[:, 0] < 0.5) & (x[:, 2] < 0.5), 4),
                ra=2e3,
                walls=sides,
                regions={"block": Region(solid=True, conductivity=5)},
            ),
            1e-2,
        ),
    ]
