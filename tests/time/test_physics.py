"""With each kind of physics, a run keeps its heat balance on the way and ends in the steady state."""

from dataclasses import replace

import pytest

from snes_bouss import Fluid, Mesh, Problem, Region, Solver, Wall, evolve, solve
from tests.meshes import square

pytestmark = [pytest.mark.parallel, pytest.mark.slow]
SIDES = {"left": Wall(temperature=15), "right": Wall(temperature=25)}
BLOCK = {"block": Region(solid=True, conductivity=1, capacity=2e6)}
SMALL = replace(square(3), scale=0.02)
CASES = {
    "radiation": (Problem(SMALL, fluid=Fluid("air", temperature=20), walls=SIDES, regions=BLOCK, emissivity=0.8), 1e5),
    "variable water": (Problem(replace(SMALL, scale=0.004), fluid=Fluid("water", variable=True), walls=SIDES), 1e3),
    "opening": (Problem(Mesh(n=4), ra=1e3, walls={"left": Wall(temperature=1), "right": Wall(ambient=0)}), 10),
    "inlet": (
        Problem(
            Mesh(n=3),
            ra=1e2,
            walls={"left": Wall(velocity=(9, 0), temperature=0), "right": Wall(open=True), "top": Wall(temperature=1)},
        ),
        10,
    ),
    "periodic": (
        Problem(
            Mesh(n=3),
            ra=1e3,
            gravity=(1, -1),
            walls={"left": Wall(periodic="right"), "bottom": Wall(temperature=0), "top": Wall(temperature=1)},
        ),
        10,
    ),
    "axisymmetric": (
        Problem(
            Mesh(n=3), ra=1e3, axisymmetric=True, walls={"right": Wall(temperature=0), "bottom": Wall(heat_flux=1)}
        ),
        20,
    ),
    "degree 4": (Problem(Mesh(n=2), ra=1e4, degree=4), 10),
    "mini": (Problem(Mesh(n=4), ra=1e4, element="mini"), 10),
    "cube": (Problem(Mesh("cube", n=3), ra=1e3), 10),
}


@pytest.mark.parametrize("name", [pytest.param(n, marks=[pytest.mark.promise] * (n == "radiation")) for n in CASES])
def test_a_long_run_ends_in_the_steady_state(name):
    (problem, end), imbalances = CASES[name], []
    options = {"ts_adapt_dt_max": end} | ({"bouss_solver": "multigrid"} if name == "cube" else {})

    def monitor(evolution):
        if evolution.stepper.steps % 5 == 0:
            imbalances.append(abs(evolution.solution.heat_balance.imbalance))

    with Solver(problem, options) as solver:
        evolution = evolve(solver, end, monitor=monitor)
    steady, last = solve(problem), evolution.solution
    assert last.converged and evolution.stepper.steps < 100
    assert max(imbalances) < 1e-3 + abs(steady.heat_balance.imbalance)  # which Taylor-Hood elements leave
    assert last.heat_flow == pytest.approx(steady.heat_flow, rel=1e-6, abs=1e-8)
    assert last.heat_radiated == pytest.approx(steady.heat_radiated, rel=1e-6, abs=1e-8)
    assert last.max_speed == pytest.approx(steady.max_speed, rel=1e-6)
