"""Solve every reference case with the default solver, and write docs/validation.md. Fails if any is off."""

import argparse
import sys
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from mpi4py import MPI

from benchmarks.pages import DOCS, publish, table
from snes_bouss import Fluid, Laws, Mesh, Problem, Region, Solution, Wall, solve
from tests import manufactured
from tests.equations.test_enclosures import PLAIN_AIR
from tests.equations.test_wider_physics import spheres
from tests.meshes import gmsh_file

PAGE = DOCS / "validation.md"
FROM_BELOW = {"bottom": Wall(temperature=1), "top": Wall(temperature=0)}
SLIPPING = {"bottom": Wall(temperature=1, slip=True), "top": Wall(temperature=0, slip=True)}
SLIPPING |= dict.fromkeys(("left", "right"), Wall(slip=True))
CAVITY_NUSSELT = {1e3: 1.1178, 1e4: 2.24475, 1e5: 4.52164, 1e6: 8.8252, 1e7: 16.523, 1e8: 30.224}
_CAVITY_SPEEDS = {1e3: (3.6495, 3.6974), 1e4: (16.183, 19.628), 1e5: (34.741, 68.635), 1e6: (64.83, 220.6)}
# In metres: four fins of 2 x 25 mm on a base of 32 x 4 mm, in a duct of air that is open below and above.
_HEAT_SINK = """
xs[] = {-16, 16, 16, 14, 14, 6, 6, 4, 4, -4, -4, -6, -6, -14, -14, -16, -80, 80, 80, -80};
ys[] = {0, 0, 29, 29, 4, 4, 29, 29, 4, 4, 29, 29, 4, 4, 29, 29, -40, -40, 140, 140};
For i In {0:19}
  Point(i + 1) = {xs[i] / 1000, ys[i] / 1000, 0, i < 16 ? 0.0018 : 0.007};
EndFor
For i In {1:20}
  Line(i) = {i, i == 16 ? 1 : i == 20 ? 17 : i + 1};
EndFor
Curve Loop(1) = {1:16}; Curve Loop(2) = {17:20}; Plane Surface(1) = {1}; Plane Surface(2) = {2, 1};
Physical Surface("sink") = {1}; Physical Surface("air") = {2}; Physical Curve("open") = {17, 19};
"""


@dataclass(frozen=True)
class Check:
    quantity: str
    measure: Callable[[Solution], float]
    reference: float
    source: str
    tolerance: float = 3e-3  # relative


def nusselt(reference: float, source: str, tolerance: float = 3e-3) -> Check:
    return Check("Nu", lambda solution: solution.nusselt or np.nan, reference, source, tolerance)


def heat_flow(wall: str, reference: float, tolerance: float) -> Check:
    return Check("heat flow", lambda solution: solution.heat_flow[wall], reference, "C", tolerance)


def extreme(component: int, pick: Callable[[np.ndarray], float]) -> Callable[[Solution], float]:
    """Of u on x = 1/2, or of v on y = 1/2."""
    line = np.roll(np.column_stack([np.full(4001, 0.5), np.linspace(0, 1, 4001)]), component, axis=1)
    return lambda solution: pick(solution.probe(line).velocity[:, component])


def cases() -> Iterator[tuple[str, Problem, list[Check]]]:
    for ri, heat in {1: 2.2566666859, 10: 4.5995291299, 100: 8.9725228653, 200: 10.8743724295}.items():
        yield f"paper's mesh, Ri {ri}", Problem("paper", nu=0.01, kappa=0.01, ri=ri), [nusselt(heat, "E", 1e-7 / heat)]
    for ra, value in CAVITY_NUSSELT.items():
        checks = [nusselt(value, "C" if ra == 1e8 else "P1", 5e-4)]
        for component, speed in enumerate(_CAVITY_SPEEDS.get(ra, ())):
            checks.append(Check(f"{'uv'[component]} max", extreme(component, np.max), speed, "P1"))
        yield f"cavity, Ra {ra:.0e}", Problem(ra=ra), checks
    for ra, value in {1e3: 1.070, 1e4: 2.0542, 1e5: 4.3371}.items():
        yield f"cube, Ra {ra:.0e}", Problem("cube", ra=ra), [nusselt(value, "P2")]
    for ra, value in {1e4: 2.15808, 1e5: 3.91052}.items():
        yield f"heated from below, Ra {ra:.0e}", Problem(ra=ra, walls=FROM_BELOW), [nusselt(value, "C")]
    for ra, value in {1e3: 1.0821, 1e4: 1.9783, 5e4: 2.9578}.items():
        yield f"annulus, Pr 0.7, Ra {ra:.0e}", Problem("annulus", ra=ra, pr=0.7), [nusselt(value, "C")]
    for ra, value in {1e4: 4.884409, 1e5: 10.534095, 1e6: 21.972465}.items():
        yield (
            f"from below, free slip, Pr 1e8, Ra {ra:.0e}",
            Problem(ra=ra, pr=1e8, walls=SLIPPING),
            [nusselt(value, "P3")],
        )
    lid = [("u min", 0, np.min, -0.388570), ("v max", 1, np.max, 0.376945), ("v min", 1, np.min, -0.527077)]
    checks = [Check(name, extreme(component, pick), value, "P4") for name, component, pick, value in lid]
    yield "lid-driven, Re 1000", Problem(Mesh(n=64), ra=0, nu=1e-3, walls={"top": Wall(velocity=(1, 0))}), checks


def wider_cases(folder: Path) -> Iterator[tuple[str, Problem, list[Check]]]:
    hot, cold = Wall(temperature=1), Wall(temperature=0)
    yield "spheres, Ra 1e4", spheres(MPI.COMM_WORLD, folder, 0.06, ra=1e4), [heat_flow("inner", 49.305, 1e-3)]
    turning = {"inner": Wall(velocity=lambda x: (-x[1], x[0]), temperature=1), "outer": Wall(slip=True)}
    rim = Check("speed at r = 1.6", lambda solution: solution.probe((1.6, 0)).velocity[0, 1], 1.6, "X", 1e-4)
    yield "turning annulus", Problem("annulus", ra=0, walls=turning), [rim]
    water = Problem(
        Mesh(scale=0.038), fluid=Fluid("water", variable=True), walls={"left": Wall(temperature=10), "right": cold}
    )
    yield "cold water", water, [heat_flow("left", 39.42, 0.015)]
    mantle = Problem(ra=1e4, pr=1e8, laws=Laws(viscosity=lambda t: 1000.0**-t), walls=SLIPPING)
    yield "Blankenbach 2a", mantle, [nusselt(10.066, "P3", 2e-3)]
    yield (
        "open side, Ra 1e5",
        Problem(ra=1e5, walls={"left": hot, "right": Wall(ambient=0)}),
        [heat_flow("left", 7.4149, 0.01)],
    )
    mesh = Mesh(gmsh_file(folder, _HEAT_SINK))
    for power, rise in ((6e3, 4.57), (6e4, 30.72)):
        regions = {"sink": Region(solid=True, conductivity=200, heat_source=power)}
        hottest = Check("rise in K", lambda solution: solution.temperature_range[1] - 27, rise, "C", 0.03)
        yield (
            f"heat sink, {power:.0e} W/m^3",
            Problem(mesh, fluid=PLAIN_AIR, walls={"open": Wall(ambient=27)}, regions=regions),
            [hottest],
        )
    rolls = Problem(Mesh(height=0.5, scale=2), ra=1e4, pr=1, walls=FROM_BELOW | {"left": Wall(periodic="right")})
    yield "periodic rolls, Pr 1, Ra 1e4", rolls, [nusselt(2.648664, "P5", 5e-4)]


def compare(title: str, problems: Iterator[tuple[str, Problem, list[Check]]]) -> bool:
    rows, passed = [], True
    for name, problem, checks in problems:
        solution = solve(problem)
        for check in checks:
            value = check.measure(solution)
            error, digits = abs(value / check.reference - 1), 11 if check.source == "E" else 7
            good = solution.converged and error < check.tolerance
            passed &= good
            row = [
                name.replace("e+0", "e"),
                f"{sum(solution.unknowns.values()):,}",
                check.quantity,
                f"{value:.{digits}g}",
            ]
            rows.append([*row, check.reference, check.source, f"{error:.0e}" + " FAILED" * (not good)])
    publish(
        PAGE,
        title,
        table(["case", "unknowns", "quantity", "ours", "reference", "source", "relative difference"], rows),
    )
    return passed


def orders() -> bool:
    rows, passed = [], True
    for dim, element, meshes, expected in [
        (2, "scott-vogelius", (32, 64), (3, 2, 3)),
        (2, "taylor-hood", (32, 64), (3, 2, 3)),
        (2, "mini", (32, 64), (2, 1, 2)),
        (3, "taylor-hood", (6, 12), (3, 2, 3)),
        (3, "mini", (6, 12), (2, 1, 2)),
    ]:
        coarse, fine = (manufactured.errors(solve(manufactured.problem(dim, n, element))) for n in meshes)
        observed = np.log2(coarse / fine)
        passed &= bool((observed > np.array(expected) - 0.15).all())
        rows.append([f"{element}, {dim}D", "{} and {}".format(*meshes), *map("{:.2f} ({})".format, observed, expected)])
    publish(PAGE, "orders", table(["element", "n", "velocity", "pressure", "temperature"], rows))
    return passed


if __name__ == "__main__":
    with TemporaryDirectory() as scratch:
        parts = {
            "references": lambda: compare("references", cases()),
            "wider": lambda: compare("wider physics", wider_cases(Path(scratch))),
            "orders": orders,
        }
        parser = argparse.ArgumentParser(description=__doc__)
        parser.add_argument("parts", nargs="*", help=f"any of {', '.join(parts)} (default: all)")
        passed = [parts[part]() for part in parser.parse_args().parts or parts]
    sys.exit(not all(passed))
