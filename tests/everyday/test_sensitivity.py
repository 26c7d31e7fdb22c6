"""Against central differences of whole solves."""

from dataclasses import replace

import numpy as np
import pytest

from snes_bouss import Fluid, Problem, Region, Solver, Wall, refine_until, sensitivity, solve
from tests.command import IN_CI
from tests.physics.common import halves
from tests.physics.test_own import REACTOR

parallel = pytest.mark.parallel
SMALL = halves(6, scale=0.02, seed=3)
CHIP = {"lower": Region(material="fr4", power=0.5)}
COOLED = {"left": Wall(robin=(8, 20)), "top": Wall(temperature=22, resistance=0.05)}
VENTED = {"left": Wall(velocity=(0.02, 0), temperature=20), "right": Wall(outflow=True), "bottom": Wall(power=0.5)}
PROBLEMS = {
    "a solid": Problem(SMALL, fluid="air", walls=COOLED, regions=CHIP),
    "openings": Problem(SMALL, fluid="air", walls=VENTED | {"top": Wall(ambient=20)}),
    "radiation": Problem(
        SMALL,
        fluid="air",
        emissivity=1.0,
        walls={"left": Wall(robin=(0, 20), outside_emissivity=0.8, emissivity=0.5), "right": Wall(heat_flux=0)},
        regions=CHIP,
    ),
    "variable properties": Problem(
        halves(6, scale=0.003, seed=3),
        fluid=Fluid("water", variable=True, gravity=5),
        walls={"left": Wall(heat_flux=3000), "right": Wall(temperature=20)},
    ),
    "a porous region": Problem(
        SMALL,
        fluid=Fluid("air", viscosity=2e-5),
        walls=COOLED,
        regions={
            "lower": Region(permeability=1e-6, porosity=0.5, forchheimer=0.3, conductivity=(0.1, 0.05), power=0.4)
        },
    ),
    "an axis": Problem(
        SMALL,
        fluid="air",
        axisymmetric=True,
        walls={"right": Wall(robin=(8, 20)), "joint": Wall(resistance=0.01)},
        regions={"lower": Region(material="abs", heat_source=3e3)},
    ),
    "3D": Problem(
        halves(4, 3, 0.015, seed=3), fluid="air", walls=COOLED, regions={"lower": Region(material="wood", power=0.01)}
    ),
    "a gas with a substance": Problem(
        halves(4, scale=0.008, seed=3),
        fluid=Fluid("air", diffusivity=2e-5, solutal_expansion=0.6),
        low_mach=True,
        walls={"left": Wall(power=4, concentration=0.1), "right": Wall(temperature=20, concentration=0)},
    ),
    "a field of one's own": REACTOR,
}
PARTS = {"H": 0, "T_AMBIENT": 1, "X": 0, "Y": 1, "K": 0, "KY": 1}


def changed(problem, solved, derivative, step):
    for (scope, group, _), (_, _, part) in zip(problem.parts(), solved.parts(), strict=True):
        start = {"problem": "", "fluid": "fluid_", "wall": f"bc_{group}_", "region": f"region_{group}_"}[scope]
        if (
            derivative.option.startswith(start)
            and (value := part.get(name := derivative.option[len(start) :])) is not None
        ):
            moved = (
                np.add(value, step * np.eye(2)[PARTS[derivative.part]]).tolist() if derivative.part else value + step
            )
            return problem.with_setting(scope, group, name, moved if not derivative.part else tuple(moved))
    raise AssertionError(derivative)


@parallel
@pytest.mark.parametrize("name", [n if n == "a solid" else pytest.param(n, marks=IN_CI) for n in PROBLEMS])
def test_they_agree_with_differences(name):
    problem = PROBLEMS[name]
    with Solver(problem) as solver:
        solution = solver.solve()
        found = sensitivity(solver, solution)
        assert solver.solve().convergence.iterations == 0
    effects = [abs(each.effect) for each in found.derivatives]
    assert len(effects) >= 3 and effects == sorted(effects, reverse=True)
    rise, heat = np.ptp(solution.temperature_range), max(map(abs, solution.heat.values()))
    for each in found.derivatives:
        size = 1.0 if each.is_temperature else abs(each.value) or 0.01
        # At the end of a number's range, the difference is one-sided and of second order.
        side = -1 if each.option == "emissivity" else 1 if not each.value and each.part == "H" else 0
        weights = {-1: -0.5, 1: 0.5} if not side else {0: -1.5 * side, side: 2 * side, 2 * side: -0.5 * side}
        runs = {k: solve(changed(problem, solution.problem, each, k * 1e-3 * size)) for k in weights}
        due = sum(weights[k] * np.array([run.max_temperature, *run.heat.values()]) for k, run in runs.items()) / (
            1e-3 * size
        )
        assert each.max_temperature == pytest.approx(due[0], rel=1e-3, abs=1e-6 * rise / size), each.option
        largest = max(np.abs(due[1:]).max(), 1e-3 * heat / size)
        assert list(each.heat.values()) == pytest.approx(due[1:], abs=1e-3 * largest), each.option


@parallel
def test_a_number_that_cannot_change_alone_has_none():
    walls = {"top": Wall(temperature=0), "joint": Wall(resistance=0), "bottom": Wall(heat_flux=1)}
    with Solver(Problem(halves(2), ra=0, walls=walls)) as solver:
        found = sensitivity(solver).summary()
    assert np.isnan(found["bc_joint_resistance"]["max_temperature"])
    assert found["bc_top_temperature"]["max_temperature"] == pytest.approx(1, rel=1e-5)


def test_they_are_those_of_the_adapted_mesh():
    problem = replace(PROBLEMS["a solid"], mesh=halves(2, scale=0.02), fluid=Fluid("air", temperature=30))
    with Solver(problem) as solver, Solver(replace(problem, mesh=halves(16, scale=0.02))) as fine:
        found, due = sensitivity(solver, refine_until(solver, 1e-3)).summary(), sensitivity(fine).summary()
    name = "region_lower_conductivity"
    assert found.keys() == due.keys() and found[name]["max_temperature"] == pytest.approx(
        due[name]["max_temperature"], rel=3e-3
    )


def test_the_command_ranks_them(command):
    """T rises by q (L / k + 1 / h) over the surroundings."""
    slab = "-bouss_mesh_n 2 -bouss_mesh_scale 0.1 -bouss_fluid air -bouss_region_fluid_material glass"
    run = command(
        f"{slab} -bouss_bc_left_power 10 -bouss_bc_right_robin 5,20 -bouss_sensitivity -bouss_csv a.csv", ranks=2
    )
    found = run.summary["sensitivity"]
    assert found["bc_right_robin"]["max_temperature"] == pytest.approx([-4, 1], rel=1e-4)
    assert found["bc_left_power"]["heat"]["right"] == pytest.approx(-1, rel=1e-4)
    ranked = [line.split() for line in run.out.partition("rises by 10%:\n")[2].splitlines()[:3]]
    assert [(words[0], words[-2]) for words in ranked] == [
        ("-bouss_bc_left_power", "+3"),
        ("-bouss_bc_right_robin", "-2"),
        ("-bouss_region_fluid_conductivity", "-1"),
    ]
    assert command("-bouss_sensitivity -bouss_time 1").refused("contradict")
