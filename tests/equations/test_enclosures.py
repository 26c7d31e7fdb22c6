"""Openings, thin sheets and periodic walls."""

from dataclasses import replace

import numpy as np
import pytest

from snes_bouss import Fluid, InputError, Mesh, Problem, Region, Wall, solve
from tests.command import ROOT
from tests.meshes import grid, square

pytestmark = pytest.mark.parallel
COLD, HOT = Wall(temperature=0), Wall(temperature=1)
CASES = ROOT.parent / "shared/cases"
needs_cases = pytest.mark.skipif(not CASES.is_dir(), reason="../shared/cases is absent")
PLAIN_AIR = Fluid(density=1.2, viscosity=1.8e-5, conductivity=0.0257, heat_capacity=1005, expansion=1 / 293.15)
ELEMENTS = ["scott-vogelius", "taylor-hood"]


def test_an_open_sided_cavity():
    solution = solve(Problem(Mesh(n=12), ra=1e5, walls={"left": HOT, "right": Wall(ambient=0)}))
    assert solution.converged and solution.heat_flow["left"] == pytest.approx(7.4149, rel=0.01)
    assert abs(solution.heat_balance.imbalance) < 1e-9


def test_entering_fluid_pays_for_its_speed_and_brings_the_outsides_temperature():
    """Uniform flow through a channel with slip walls, sucked out at its far end."""
    walls = {"left": Wall(ambient=5), "right": Wall(velocity=(3, 0), temperature=7)}
    walls |= dict.fromkeys(("top", "bottom"), Wall(slip=True))
    solution = solve(Problem(square(6), ra=0, walls=walls, degree=3))
    found = solution.probe((0.2, 0.5))
    assert found.pressure == pytest.approx(-4.5) and found.temperature == pytest.approx(5 + 2 * np.exp(-2.4), abs=1e-4)


def test_openings_to_fluids_of_different_weight():
    """The fluid in a vertical channel is at 3, and the mean of what lies outside its two ends is 2."""
    walls = {"bottom": Wall(ambient=3), "top": Wall(ambient=1), "left": Wall(temperature=3)}
    solution = solve(Problem(Mesh(n=4, height=4), nu=1, kappa=1, ri=1, walls=walls))
    assert solution.probe((0.5, 2)).velocity[0, 1] == pytest.approx(1 / 8, rel=0.01)


@pytest.mark.parametrize("methods", ["auto", "anderson_picard"])
def test_an_opening_alone_fixes_the_temperature_level(methods):
    walls = {"bottom": Wall(ambient=20), "top": Wall(ambient=20), "left": Wall(heat_flux=2)}
    solution = solve(Problem(Mesh(n=5), ra=1e3, walls=walls), {"bouss_solver": methods})
    assert solution.converged and solution.heat_carried["top"] == pytest.approx(-2, rel=0.05)


@needs_cases
@pytest.mark.slow
@pytest.mark.promise
@pytest.mark.parametrize("power, hottest", [(6e3, 31.57), (6e4, 57.72)])
def test_a_heat_sink_in_open_air(power, hottest):
    regions = {"sink": Region(solid=True, conductivity=200, heat_source=power)}
    walls = dict.fromkeys(("below", "above"), Wall(ambient=27))
    solution = solve(Problem(CASES / "fins.msh", fluid=PLAIN_AIR, walls=walls, regions=regions))
    assert solution.converged and solution.temperature_range[1] - 27 == pytest.approx(hottest - 27, rel=0.03)
    assert abs(solution.heat_balance.imbalance) < 1e-8


@needs_cases
@pytest.mark.slow
@pytest.mark.parametrize("pipe", [Wall(temperature=50), Wall(heat_flux=200)])
def test_a_pipe_in_a_room_follows_kuehn_and_goldsteins_correlation(pipe):
    walls = dict.fromkeys(("below", "above", "sides"), Wall(ambient=20)) | {"pipe": pipe}
    solution = solve(Problem(CASES / "pipe_in_room.msh", fluid="air", walls=walls))
    angles, c = np.linspace(0, 2 * np.pi, 36, endpoint=False), solution.coefficients
    rise = solution.probe(0.01 * np.column_stack([np.cos(angles), np.sin(angles)])).temperature.mean() - 20
    layer = 0.518 * (c.ra * rise * 0.02**3) ** 0.25 * (1 + (0.559 / c.pr) ** 0.6) ** (-5 / 12)
    nusselt = solution.heat_flow["pipe"] / (np.pi * c.conductivity * rise)
    assert solution.converged and nusselt == pytest.approx(2 / np.log(1 + 2 / layer), rel=0.12)


def with_sheet(n, dim=2, top=1.0):
    """The unit box with the interior boundary `sheet` in the plane x = 1/2, up to this height."""
    box = grid(n, dim)
    faces = np.unique(np.sort(np.vstack([np.delete(box.cells, k, axis=1) for k in range(dim + 1)]), axis=1), axis=0)
    sheet = faces[((box.points[faces, 0] == 0.5) & (box.points[faces, -1] <= top)).all(axis=1)]
    return Mesh.from_arrays(box.points, box.cells, {g.name: g.members for g in box.boundaries} | {"sheet": sheet})


@pytest.mark.parametrize("dim", [2, 3])
@pytest.mark.parametrize("sheet", [Wall(temperature=2), Wall(heat_flux=6), Wall(robin=(3, 4))])
def test_a_sheet_counts_both_its_faces(dim, sheet):
    solution = solve(Problem(with_sheet(2, dim), ra=0, walls={"left": COLD, "right": HOT, "sheet": sheet}))
    assert [solution.heat_flow[name] for name in ("left", "sheet", "right")] == pytest.approx([-4, 6, -2])


@pytest.mark.parametrize("element, degree", [(ELEMENTS[0], 2), (ELEMENTS[1], 2), (ELEMENTS[1], 3)])
def test_a_partition_holds_any_difference_of_pressure(element, degree):
    """The force is a gradient on each side, and differs between them."""
    walls = {"left": COLD, "sheet": Wall(heat_flux=0)}
    problem = Problem(with_sheet(4), ra=0, walls=walls, force=lambda x: (0, 50 * np.sign(x[0] - 0.5)))
    solution = solve(replace(problem, element=element, degree=degree))
    assert solution.max_speed < 1e-8
    assert solution.probe([(0.4, 0.9), (0.6, 0.9)]).pressure == pytest.approx([-20, 20])


def test_a_baffle_holds_the_flow_back():
    walls = {"left": COLD, "right": HOT, "sheet": Wall(heat_flux=0)}
    solution = solve(Problem(with_sheet(6, top=0.5), ra=1e4, walls=walls))
    assert np.abs(solution.probe((0.5, 0.2)).velocity).max() < 1e-9 < 1 < solution.max_speed
    assert abs(solution.heat_balance.imbalance) < 1e-9 and 1 < solution.heat_flow["right"] < 0.7 * 2.245


@pytest.mark.parametrize(
    "settings", [{"degree": 4, "element": "taylor-hood"}, pytest.param({}, marks=pytest.mark.slow)]
)
def test_periodic_rolls(settings):
    walls = {"bottom": HOT, "top": COLD, "left": Wall(periodic="right")}
    solution = solve(Problem(Mesh(height=0.5, scale=2), ra=1e4, pr=1, walls=walls, **settings))
    assert solution.converged and solution.nusselt == pytest.approx(2.648664, rel=5e-4)


@pytest.mark.parametrize("mesh", [Mesh(n=4), Mesh("cube", n=2)])
def test_an_endless_slot_has_the_cubic_profile(mesh):
    walls = {"left": COLD, "right": HOT, "bottom": Wall(periodic="top"), "top": Wall(periodic="bottom")}
    walls |= {"front": Wall(periodic="back")} if mesh.shape == "cube" else {}
    solution = solve(Problem(mesh, ra=600, pr=1, walls=walls, degree=3))
    point = (0.8, 0.3, 0.6)[: solution.mesh.dim]
    assert solution.probe(point).velocity[0, -1] == pytest.approx(100 * 0.3 * (0.25 - 0.3**2))
    assert solution.heat_flow == pytest.approx({"left": -1, "right": 1})


@pytest.mark.parametrize(
    "walls, message",
    [
        ({"left": Wall(ambient=0, temperature=1)}, "Conflicting"),
        ({"left": Wall(ambient=0, slip=True)}, "Conflicting"),
        ({"left": Wall(ambient=lambda x: x[1])}, "one temperature"),
        ({"sheet": Wall(ambient=0)}, "interior faces"),
        ({"top": HOT, "left": Wall(periodic="right"), "right": COLD}, "'right' is periodic"),
        ({"top": HOT, "left": Wall(periodic="bottom")}, "translation"),
        ({"top": HOT, "left": Wall(periodic="rihgt")}, "Did you mean right"),
    ],
)
def test_bad_enclosures_are_refused(walls, message):
    with pytest.raises(InputError, match=message):
        solve(Problem(with_sheet(4), ra=1, walls=walls))
