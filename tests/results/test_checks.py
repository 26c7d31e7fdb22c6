"""Every question ends in the same checks, and a good run draws no warning."""

from dataclasses import replace

import numpy as np
import pytest

import snes_bouss as sb
from snes_bouss import Fluid, InputError, Mesh, Problem, Region, Solver, Wall, evolve, solve
from snes_bouss.analysis.sweep import sweep
from tests.command import IN_CI
from tests.release.cases import uneven_box

SIDES = {"left": Wall(temperature=20), "right": Wall(temperature=22)}
PART = Region(solid=True, conductivity=1, heat_source=1e4)


def warned(answer, *words):
    return any(all(word in warning for word in words) for warning in answer.warnings)


def in_time(problem, end, start=None, **options):
    with Solver(problem, options | ({} if start is None else {"bouss_initial_temperature": start})) as solver:
        return evolve(solver, end)


QUESTIONS = {
    "steady": lambda solver: solver.solve(),
    "accuracy": lambda solver: sb.refine_until(solver, 0.5),
    "sweep": lambda solver: list(sweep(solver, [solver.problem]))[-1],
    "stability": lambda solver: sb.stability(solver),
    "critical": lambda solver: sb.critical(solver, reach=1.5).solution,
    "branch": lambda solver: sb.branch(solver, 1.3 * solver.solve().regime.rayleigh).solution,
    "time": lambda solver: (
        evolve(solver, 0.05 * solver.system.mesh.bounds.max() ** 2 / solver.system.coefficients.kappa).solution
    ),
    "settle": lambda solver: sb.settle(solver).solution,
}


def ask(question, problem):
    if question in ("stability", "critical", "branch", "settle"):
        pytest.importorskip("slepc4py")
    with Solver(problem, {"ts_rtol": 0.03} if question == "time" else {}) as solver:
        return QUESTIONS[question](solver)


@pytest.mark.parallel
@pytest.mark.parametrize("question", QUESTIONS)
def test_a_good_run_draws_no_warning(question):
    walls = {"left": Wall(robin=(20, 20)), "right": Wall(robin=(20, 22))}
    assert ask(question, Problem(uneven_box(6, scale=0.012), fluid="air", walls=walls)).warnings == []


@pytest.mark.parametrize("question", QUESTIONS)
def test_every_question_judges_the_problem_and_its_state(question):
    """A jet on a mesh that is far too coarse for it, and radiation in water."""
    walls = {"left": Wall(temperature=20, velocity=(0, 3e-3)), "right": Wall(temperature=20.02, emissivity=0.5)}
    problem = Problem(uneven_box(3, scale=0.01), fluid="water", walls=walls, element="taylor-hood")
    answer = ask(question, problem)
    assert warned(answer, "Water is opaque")
    assert question == "accuracy" or warned(answer, "mesh is too coarse")


@pytest.mark.parametrize("question", ["steady", "stability", "time"])
def test_a_missing_capacity_is_named_where_the_answer_depends_on_it(question):
    problem = Problem(uneven_box(3, scale=0.01), fluid="air", walls=SIDES, regions={"block": PART})
    assert warned(ask(question, problem), "-bouss_region_block_capacity") == (question != "steady")
    given = replace(problem, regions={"block": replace(PART, capacity=2e6)})
    assert not warned(ask(question, given), "capacity")


@pytest.mark.parallel
def test_a_cooling_cup_sinks_at_its_wall_and_counts_its_heat_as_a_person_would():
    """Water at 3 C, the temperature beyond the wall, would contract as it warms."""
    cup = Problem(uneven_box(6, scale=0.01), fluid="water", walls={"right": Wall(robin=(10, 3))}, axisymmetric=True)
    solution = in_time(cup, 20, 25, ts_rtol=0.03).solution
    low, _ = solution.temperature_range
    assert solution.probe((0.009, 0.005)).velocity[0, 1] < -5e-5 and low - 0.3 < solution.fluid_temperature <= 25
    balance, lost = solution.heat_balance, 10 * (low - 3) * 2 * np.pi * 0.01**2
    assert balance.heat_in == 0 and (balance.heat_out, -balance.stored) == pytest.approx((lost, lost), rel=0.03)


def test_an_insulated_vessel_has_the_properties_of_its_start_and_no_imbalance():
    solution = in_time(
        Problem(uneven_box(3, scale=0.01), fluid="water", walls={"top": Wall(heat_flux=0)}), 1, 95
    ).solution
    assert solution.fluid_temperature == pytest.approx(95) and solution.heat_balance.imbalance == 0


def test_properties_that_were_fixed_far_from_the_fluid_are_named():
    problem = Problem(uneven_box(3, scale=0.002), fluid=Fluid("water", temperature=80), walls=SIDES)
    assert warned(solve(problem), "those at 80", "-bouss_fluid_temperature")


def test_properties_that_follow_the_fluid_draw_no_warning():
    problem = Problem(uneven_box(3, scale=0.003), fluid="water", walls={"top": Wall(heat_flux=0)}, heat_source=1e6)
    assert not warned(in_time(problem, 100, 5).solution, "properties")


def test_a_warning_on_the_way_is_that_of_the_worst_state():
    walls = {
        "left": Wall(temperature=20),
        "right": Wall(temperature=lambda x, t: 20 + 200 * np.sin(np.pi * t) ** 2 + 0 * x[0]),
    }
    solution = in_time(Problem(uneven_box(3, scale=0.002), fluid="air", walls=walls), 1, ts_rtol=0.03).solution
    assert warned(solution, "At time 0.5", "Boussinesq") or warned(solution, "At time 0.4", "Boussinesq")


def test_a_pot_that_is_only_heated_must_not_cool():
    pot = Problem(uneven_box(3, scale=0.1), fluid="water", walls={"bottom": Wall(heat_flux=2e4)})
    solution = in_time(pot, 2, 20, ts_rtol=0.03).solution
    assert solution.temperature_range[0] < 19.9 and warned(solution, "outside the bounds", "below 20")
    assert warned(solution, "mesh is too coarse")


def test_water_stops_at_freezing_and_keeps_what_was_found():
    walls = {"right": Wall(robin=(20, -18))}
    run = in_time(Problem(uneven_box(3, scale=0.003), fluid=Fluid("water", variable=True), walls=walls), 2000, 10)
    assert not run.converged and "freezes" in run.solution.convergence.explanation
    assert -1 < run.solution.temperature_range[0] < 0 and run.series.time[-1] == run.time < 2000


def test_a_wall_beyond_the_table_is_refused_before_the_solve():
    walls = {"left": Wall(temperature=1000), "right": Wall(temperature=300)}
    with Solver(Problem(Mesh(n=2), fluid=Fluid("air", variable=True), walls=walls, temperature_unit="K")) as solver:
        with pytest.raises(InputError, match=r"At 1000 K.*stated temperatures"):
            solver.solve()
        assert solver.snes.getFunctionEvaluations() == 0


@pytest.mark.parallel
@pytest.mark.parametrize("corner", [Wall(temperature=0), Wall(temperature=0, velocity=(0, -1))])
def test_no_accuracy_is_claimed_where_two_fixed_temperatures_meet(corner):
    walls = {"left": Wall(temperature=1), "top": corner, "bottom": Wall(open=corner.velocity is not None)}
    with Solver(Problem(uneven_box(4), ra=10, walls=walls)) as solver:
        solution = sb.refine_until(solver, 3e-2)
    assert warned(solution, "meet at (0, 1)", "Robin") and not solution.accuracy.met
    assert solution.summary()["resolution"]["error"] is None


@pytest.mark.parametrize("warm", [("left",), ("left", "right")])
def test_the_hint_at_radiation_is_within_a_factor_of_two(warm):
    """In a slot, an insulated wall passes much of it on to the air, and two warm walls mostly see each other."""
    walls = dict.fromkeys(warm, Wall(temperature=40)) | {"bottom": Wall(ambient=20), "top": Wall(ambient=20)}
    problem = Problem(Mesh(n=2, height=20, scale=0.01), fluid="air", walls=walls)
    plain, radiating = solve(problem), solve(replace(problem, emissivity=0.9))
    assert 0.5 < plain.radiation_left_out / (radiating.heat_balance.heat_in - plain.heat_balance.heat_in) < 2


@pytest.mark.parametrize(
    "size, walls",
    [(0.5, {"bottom": Wall(temperature=30), "top": Wall(temperature=20)}), pytest.param(2, SIDES, marks=IN_CI)],
)
def test_a_turbulent_flow_is_named_and_given_up_early(size, walls):
    problem = Problem(uneven_box(4, scale=size), fluid="water", walls=walls)
    early, late = (solve(problem, options) for options in ({}, {"snes_continuation_persist": True}))
    assert warned(early, "likely unsteady and turbulent", "the mesh's error is the smaller one")
    assert not early.converged and "likely turbulent" in early.convergence.explanation
    assert early.convergence.iterations < 0.7 * late.convergence.iterations


def test_an_element_that_loses_heat_points_to_the_default():
    problem = Problem(uneven_box(3), ra=1e8, pr=7, walls={"right": Wall(robin=(0.01, 0))}, heat_source=1)
    leaky = solve(replace(problem, element="taylor-hood"))
    assert solve(problem).converged and not leaky.converged
    assert "leave out -bouss_element" in leaky.convergence.explanation


def test_a_mesh_that_is_all_solid_has_only_temperatures():
    box = uneven_box(2).source
    mesh = Mesh.from_arrays(box.points, box.cells, {g.name: g.members for g in box.boundaries}, {"all": np.arange(8)})
    problem = Problem(mesh, fluid="air", walls=SIDES, regions={"all": PART}, element="taylor-hood")
    assert solve(problem).unknowns == {"velocity": 0, "pressure": 0, "temperature": 25}
    with pytest.raises(InputError, match="mesh the void"):
        solve(replace(problem, walls=SIDES | {"top": Wall(emissivity=0.9)}))
