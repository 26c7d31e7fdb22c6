"""Radiation solved together with the flow, from rest."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from snes_bouss import Fluid, InputError, Mesh, Problem, Region, Wall, solve
from tests.meshes import square

pytestmark = pytest.mark.parallel
LONG = [pytest.mark.slow, pytest.mark.promise]

SIGMA = 5.670374419e-8
AIR = Fluid(density=1.2, viscosity=1.8e-5, conductivity=0.0257, heat_capacity=1005, expansion=1 / 293.15)
STILL = replace(AIR, expansion=0.0)
SIDES = {"left": Wall(temperature=15), "right": Wall(temperature=25)}
TIGHT = {"snes_rtol": 1e-13}


def black(celsius):
    return SIGMA * (celsius + 273.15) ** 4


def solved(problem, options=None):
    solution = solve(problem, options or {})
    assert solution.converged, solution.convergence.explanation
    return solution


def drawn(lines, maxh, materials):
    """An unstructured mesh, in centimetres, of lines (start, end, name, left region, right region)."""
    geometry = pytest.importorskip("netgen.geom2d").SplineGeometry()
    point = cache(lambda place: geometry.AppendPoint(*place))
    for start, end, name, left, right in lines:
        geometry.Append(["line", point(start), point(end)], bc=name, leftdomain=left, rightdomain=right)
    for number, name in enumerate(materials, 1):
        geometry.SetMaterial(number, name)
    return Mesh(geometry.GenerateMesh(maxh=maxh), scale=0.01)


def loop(corners, names, left, right):
    names = [names] * len(corners) if isinstance(names, str) else names
    return [(a, b, name, left, right) for a, b, name in zip(corners, [*corners[1:], corners[0]], names, strict=True)]


def cabinet(maxh=0.5):
    """A case with a solid `chip` and a slanted sheet `board` in it."""
    lines = loop([(0, 0), (4, 0), (4, 3), (0, 3)], ["floor", "right", "lid", "left"], 1, 0)
    lines += loop([(0.7, 0.6), (1.6, 0.6), (1.6, 1.1), (0.7, 1.1)], "skin", 2, 1)
    return drawn([*lines, ((2.4, 0.5), (2.9, 2.2), "board", 1, 1)], maxh, ["air", "chip"])


def busy_cabinet(**walls):
    return Problem(
        cabinet(),
        fluid=AIR,
        emissivity=0.7,
        walls={"left": Wall(temperature=20), "board": Wall(heat_flux=30, emissivity=0.4)}
        | {"right": Wall(robin=(8, 15), emissivity=0.1)}
        | walls,
        regions={"chip": Region(solid=True, conductivity=5, heat_source=2e4, emissivity=0.95)},
    )


def test_the_air_cavity_matches_its_reference():
    """Against DOLFINx with crossed-string view factors, on two meshes."""
    found = solved(Problem(Mesh("cavity", scale=0.05), fluid=AIR, walls=SIDES, emissivity=0.8))
    assert [found.heat_flow["right"], found.heat_radiated["right"]] == pytest.approx([1.1563, 1.4393], rel=1e-3)
    assert found.heat_flow["top"] == pytest.approx(-found.heat_radiated["top"], abs=1e-9)  # it is insulated
    assert not found.warnings


def shells(geometry):
    """The gap between radii of 1 and 2 cm."""
    occ = pytest.importorskip("netgen.occ")
    if geometry == "spheres":
        inner, outer = (occ.Sphere((0, 0, 0), radius) for radius in (1, 2))
        inner.faces.name, outer.faces.name = "inner", "outer"
        return Mesh(occ.OCCGeometry(outer - inner), n=1, scale=0.01)
    inner, outer = (occ.Circle((0, 0), radius).Face() for radius in (1, 2))
    inner.edges.name, outer.edges.name = "inner", "outer"
    gap = outer - inner if geometry == "cylinders" else (outer - inner) * occ.MoveTo(0, -3).Rectangle(3, 6).Face()
    return Mesh(occ.OCCGeometry(gap, dim=2), n=3, scale=0.01)


@pytest.mark.parametrize("geometry", ["cylinders", "axisymmetric", pytest.param("spheres", marks=LONG)])
def test_concentric_walls_follow_their_formula(geometry):
    walls = {"inner": Wall(temperature=40, emissivity=0.6), "outer": Wall(temperature=20, emissivity=0.3)}
    found = solved(Problem(shells(geometry), fluid=AIR, walls=walls, axisymmetric=geometry == "axisymmetric"))
    area, ratio = (2 * np.pi * 0.01, 1 / 2) if geometry == "cylinders" else (4 * np.pi * 0.01**2, 1 / 4)
    exact = area * (black(40) - black(20)) / (1 / 0.6 + ratio * (1 / 0.3 - 1))
    assert found.heat_radiated == pytest.approx({"inner": exact, "outer": -exact}, rel=2e-3)


def test_a_heated_wall_finds_the_temperature_at_which_it_loses_its_heat():
    """It conducts through still air and radiates, at 280 K above the other wall, where radiation is far from linear."""
    flux = (black(300) - black(20)) / (1 / 0.6 + (1 / 0.3 - 1) / 2) + 0.0257 * 280 / (0.01 * np.log(2))
    walls = {"inner": Wall(heat_flux=flux, emissivity=0.6), "outer": Wall(temperature=20, emissivity=0.3)}
    found = solved(Problem(shells("cylinders"), fluid=STILL, walls=walls))
    assert found.probe([[0.01001, 0], [0, -0.01001]]).temperature == pytest.approx(299.6, abs=0.2)


def test_a_floating_sheet_is_a_radiation_shield():
    """Between endless plates. Each half of the gap conducts and radiates, and the two pass the same heat."""
    grid = np.stack(np.meshgrid(np.arange(5), np.arange(5), indexing="ij"), axis=2).reshape(-1, 2)
    cells = [[k, k + 5, k + 6, k + 1] for k in range(20) if k % 5 < 4]
    rows = {"cold": (0, 5), "shield": (2, 5), "hot": (4, 5), "west": (0, 1), "east": (20, 1)}
    boundaries = {name: first + step * (np.arange(4)[:, None] + [0, 1]) for name, (first, step) in rows.items()}
    walls = {"cold": Wall(temperature=0), "hot": Wall(temperature=80), "shield": Wall(heat_flux=0, emissivity=0.2)}
    mesh = Mesh.from_arrays(grid, cells, boundaries, scale=0.005)
    found = solved(Problem(mesh, fluid=STILL, walls=walls | {"west": Wall(periodic="east")}, emissivity=0.9))

    def passed(warm, cool):
        return 0.0257 * (warm - cool) / 0.01 + (black(warm) - black(cool)) / (1 / 0.9 + 1 / 0.2 - 1)

    trials = np.linspace(0, 80, 8001)
    shield = np.interp(0, passed(trials, 0) - passed(80, trials), trials)
    assert found.probe([[0.007, 0.01]]).temperature == pytest.approx(shield, abs=1e-3)
    assert found.heat_flow["hot"] + found.heat_radiated["hot"] == pytest.approx(0.02 * passed(80, shield), rel=1e-4)


def test_a_solid_radiates_to_an_opening_as_to_a_black_body():
    lines = loop([(0, 0), (4, 0), (4, 3), (0, 3)], "sky", 1, 0)
    mesh = drawn(lines + loop([(1, 1), (2, 1), (2, 2), (1, 2)], "skin", 2, 1), 0.5, ["air", "chip"])
    chip = Region(solid=True, conductivity=1e4, heat_source=5e4, emissivity=0.5)
    found = solved(Problem(mesh, fluid=STILL, walls={"sky": Wall(ambient=10)}, regions={"chip": chip}))
    temperature = found.probe([[0.015, 0.015]]).temperature[0]
    assert -found.heat_radiated["sky"] == pytest.approx(0.04 * 0.5 * (black(temperature) - black(10)), rel=1e-4)


@pytest.mark.parametrize("geometry", ["plane", "axisymmetric", pytest.param("space", marks=LONG)])
def test_an_enclosure_at_one_temperature_exchanges_nothing(geometry):
    regions = {"block" if geometry == "space" else "chip": Region(solid=True, conductivity=5, emissivity=0.3)}
    walls = {"right": Wall(temperature=60)}
    if geometry != "space":
        walls |= {"board": Wall(heat_flux=0, emissivity=1), "lid": Wall(ambient=60), "floor": Wall(emissivity=0)}
    mesh = replace(square(3, 3), scale=0.03) if geometry == "space" else cabinet()
    found = solved(Problem(mesh, fluid=AIR, walls=walls, regions=regions, axisymmetric=geometry == "axisymmetric"))
    assert found.temperature_range == pytest.approx((60, 60), abs=1e-9) and found.max_speed < 1e-10
    assert np.abs([*found.heat_radiated.values(), *found.heat_flow.values()]).max() < 1e-11


@pytest.mark.parametrize(
    "walls",
    [
        {},
        {"floor": Wall(ambient=20), "lid": Wall(ambient=20)},
        {"floor": Wall(velocity=(0, 0.02), temperature=18), "lid": Wall(open=True)},
    ],
    ids=["closed", "open", "blown"],
)
def test_the_heat_balances_to_round_off(walls):
    found = solved(busy_cabinet(**walls), TIGHT)
    generated = 2e4 * 0.009 * 0.005
    parts = [*found.heat_flow.values(), *found.heat_carried.values(), *found.heat_radiated.values()]
    assert sum(parts) == pytest.approx(-generated, abs=1e-10) and abs(found.heat_balance.imbalance) < 1e-10
    assert found.heat_flow["board"] + found.heat_radiated["board"] == pytest.approx(30 * np.hypot(0.005, 0.017))
    assert abs(found.heat_radiated["left"]) > 0.05 * generated


@pytest.mark.slow
@pytest.mark.promise
@pytest.mark.parametrize("method", ["newton", "picard", "anderson_picard", "paper_picard", "multigrid"])
def test_every_method_finds_the_same_answer(method):
    found, usual = solved(busy_cabinet(), {"bouss_solver": method}), solved(busy_cabinet())
    assert found.heat_flow == pytest.approx(usual.heat_flow, abs=1e-5)
    assert found.heat_radiated == pytest.approx(usual.heat_radiated, abs=1e-5)


@pytest.mark.slow
@pytest.mark.promise
def test_mirrors_change_nothing_and_neither_does_the_unit_of_temperature():
    plain = Problem(Mesh("cavity", n=8, scale=0.02), fluid=AIR, walls=SIDES)
    assert solved(replace(plain, emissivity=0)).heat_flow == pytest.approx(solved(plain).heat_flow, abs=1e-8)
    walls = {name: Wall(temperature=wall.temperature + 273.15) for name, wall in SIDES.items()}
    kelvin = solved(replace(plain, emissivity=0.5, walls=walls, temperature_unit="K"))
    assert kelvin.heat_radiated == pytest.approx(solved(replace(plain, emissivity=0.5)).heat_radiated, abs=1e-8)


@pytest.mark.parametrize("bad", [-0.1, 1.5, np.nan, np.inf])
def test_bad_emissivities_are_refused(bad):
    for stated in (
        {"emissivity": bad},
        {"walls": {"top": Wall(emissivity=bad)}},
        {"regions": {1: Region(emissivity=bad)}},
    ):
        with pytest.raises(InputError, match=r"emissivity.* from 0 to 1"):
            Problem("cavity", fluid="air", **stated)
    with pytest.raises(InputError, match="SI units"):
        Problem("cavity", emissivity=0.5)
