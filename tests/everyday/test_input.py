from dataclasses import replace
from math import exp, pi

import numpy as np
import pytest

from snes_bouss import InputError, Mesh, Problem, Region, Solver, Wall, evolve, solve
from snes_bouss.physics.materials import MATERIALS
from tests.command import ROOT
from tests.meshes import gmsh_file
from tests.physics.common import METHODS, assert_method_agrees, halves

parallel = pytest.mark.parallel
SIGMA = 5.670374419e-8


@parallel
@pytest.mark.parametrize("dim, axisymmetric", [(2, False), (2, True), (3, False)])
def test_powers_are_totals_and_materials_conduct_as_listed(dim, axisymmetric):
    walls = {"bottom": Wall(power=2), "joint": Wall(power=1), "top": Wall(temperature=20)}
    regions = {
        "lower": Region(material="Stainless Steel", power=4),
        "upper": Region(material="aluminum", conductivity=5),
    }
    solution = solve(
        Problem(halves(4, dim, 0.1, seed=1), fluid="air", walls=walls, regions=regions, axisymmetric=axisymmetric)
    )
    area = pi * 0.1**2 if axisymmetric else 0.1 ** (dim - 1)
    assert [solution.heat[name] for name in walls] == pytest.approx([2, 1, -7])
    assert solution.max_temperature == pytest.approx(20 + 0.05 / area * (7 / 5 + (2 + 4 / 2) / 17), rel=1e-9)
    assert solution.regions["lower"]["power"] == pytest.approx(4)
    assert solution.regions["lower"]["volume"] == pytest.approx(0.05 * area)


@parallel
def test_a_power_is_exact_on_curved_cells():
    walls = {"inner": Wall(power=3), "outer": Wall(temperature=0)}
    solution = solve(Problem(Mesh("annulus", n=2), ra=0, walls=walls, regions={"fluid": Region(power=2)}))
    assert solution.heat == pytest.approx({"inner": 3, "outer": -5}, rel=1e-9)


def test_the_manual_lists_the_materials():
    rows = [
        line.split("|")[1:5] for line in (ROOT / "docs/everyday.md").read_text().splitlines() if line.count("|") == 6
    ]
    listed = {row[0].split("`")[1]: tuple(map(float, row[1:])) for row in rows if "`" in row[0]}
    assert listed == MATERIALS


@parallel
@pytest.mark.parametrize("h, resistance", [(0, 0), (6, 0), (6, 0.05)])
def test_an_outer_face_radiates(h, resistance):
    face = 400
    flux = h * (face - 300) + 0.8 * SIGMA * (face**4 - 300**4)
    walls = {
        "bottom": Wall(heat_flux=flux),
        "top": Wall(robin=(h, 300), outside_emissivity=0.8, resistance=resistance or None),
    }
    regions = dict.fromkeys(("lower", "upper"), Region(material="glass"))
    solution = solve(Problem(halves(2, scale=0.01), fluid="air", temperature_unit="K", walls=walls, regions=regions))
    assert solution.converged and not solution.warnings
    assert solution.boundaries["top"]["mean_temperature"] == pytest.approx(face + resistance * flux, rel=1e-9)


CASE = Problem(
    halves(6, scale=0.016, seed=3),
    fluid="air",
    walls={"left": Wall(power=0.1), "right": Wall(robin=(3, 20), outside_emissivity=0.9)},
    regions={"lower": Region(material="abs", power=0.3)},
)


@parallel
@pytest.mark.parametrize("method", METHODS)
def test_every_method(method):
    assert_method_agrees(replace(CASE, fluid=replace(CASE.fluid, temperature=25)), method)


@parallel
def test_a_hot_block_starts_with_all_its_heat():
    regions = {"lower": Region(material="copper", initial_temperature=80)}
    problem = Problem(
        halves(4, scale=0.002, seed=1), fluid="air", walls={"bottom": Wall(robin=(50, 20))}, regions=regions
    )
    with Solver(problem) as solver:
        first = evolve(solver, 30)
        run = evolve(solver, 60, earlier=first)
    rate = 50 / (8960 * 385 * 0.001)
    assert (
        run.series.mean_temperature["lower"][0] == pytest.approx(80, abs=0.01)
        and run.series.mean_temperature["upper"][0] < 30
    )
    assert run.solution.regions["lower"]["mean_temperature"] == pytest.approx(20 + 60 * exp(-60 * rate), rel=5e-4)


@parallel
def test_two_blocks_that_nothing_cools_end_at_their_mean():
    regions = {
        "lower": Region(material="steel", initial_temperature=100),
        "upper": Region(material="wood", initial_temperature=0),
    }
    walls = {"top": Wall(heat_flux=1e-3), "bottom": Wall(heat_flux=-1e-3)}
    solution = solve(Problem(halves(8), fluid="air", walls=walls, regions=regions))
    mean = 100 * 7800 * 450 / (7800 * 450 + 500 * 1600)
    assert np.array(solution.temperature_range) == pytest.approx(mean, abs=0.01)


@pytest.mark.parametrize(
    "walls, region, message",
    [
        ({}, {"material": "alumnium"}, "no material 'alumnium'. Did you mean aluminium"),
        ({}, {"power": 1, "heat_source": 1}, "lower_power and -bouss_region_lower_heat_source conflict"),
        ({}, {"power": "3*x"}, "a power is a total"),
        ({"left": Wall(power=1, heat_flux=1)}, {}, "Conflicting"),
        ({"left": Wall(outside_emissivity=0.5)}, {}, "needs -bouss_bc_left_robin"),
        ({"left": Wall(robin=(1, 20), outside_emissivity=1.5)}, {}, "left_outside_emissivity must be"),
        ({"left": Wall(robin=(-1, 20), outside_emissivity=0.5)}, {}, "cannot be negative"),
        ({"joint": Wall(robin=(1, 20), outside_emissivity=0.5)}, {}, "needs an outer face"),
    ],
)
def test_what_cannot_be_is_refused(walls, region, message):
    with pytest.raises(InputError, match=message):
        solve(
            Problem(
                halves(2), fluid="air", walls={"top": Wall(temperature=20)} | walls, regions={"lower": Region(**region)}
            )
        )


def test_an_answer_below_absolute_zero_and_an_idle_start_draw_warnings():
    block = {"fluid": Region(material="copper", power=-500, initial_temperature=30)}
    found = solve(Problem(Mesh(n=2), fluid="air", walls={"top": Wall(robin=(1, 20))}, regions=block)).warnings
    assert all(words in " ".join(found) for words in ("below absolute zero", "initial_temperature has no effect"))


def test_a_material_needs_si_units():
    with pytest.raises(InputError, match="needs SI units"):
        solve(Problem(halves(2), regions={"lower": Region(material="copper")}))


def test_a_boundary_whose_name_ends_in_outside_keeps_its_emissivity(command):
    script = """SetFactory("OpenCASCADE"); Rectangle(1) = {0, 0, 0, 0.005, 0.005}; Mesh.MeshSizeMax = 0.002;
    Physical Surface("air") = {1}; Physical Curve("pane") = {2}; Physical Curve("pane_outside") = {4};"""
    gmsh_file(command.folder, script)
    case = "-bouss_mesh mesh.msh -bouss_fluid air -bouss_bc_pane_robin 9,20 -bouss_bc_pane_outside_temperature 30"
    run = command(f"{case} -bouss_bc_pane_outside_emissivity 0 -bouss_emissivity 1")
    assert run.code == 0 and run.summary["heat_radiated"]["pane_outside"] == 0 != run.summary["heat_radiated"]["pane"]
