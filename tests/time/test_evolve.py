"""Runs in time against exact solutions and the conservation of energy."""

from dataclasses import replace
from xml.etree import ElementTree

import numpy as np
import pytest

from snes_bouss import Fluid, InputError, Mesh, Problem, Region, Solver, Wall, evolve, solve
from tests.meshes import square

pytestmark = pytest.mark.parallel
FLOW = {"bouss_condense": "flow"}
SIDES = ("left", "right", "bottom", "top")
POINTS = np.array([[0.3, 0.6], [0.7, 0.2], [0.55, 0.85]])


def run(problem, end, options=None, **keywords):
    with Solver(problem, FLOW | (options or {})) as solver:
        return evolve(solver, end, **keywords)


def manufactured(nu, **settings):
    """u = a(t) (y^2, x^2), p = a(t) (x - y) and T = b(t) (x^2 + xy) lie in the spaces, so all error is time's."""

    def force(x, t):
        a, growth = np.sin(2 * t), 2 * np.cos(2 * t)
        along = growth * x[1] ** 2 + 2 * a * a * x[0] ** 2 * x[1] - 2 * nu * a + a
        return along, growth * x[0] ** 2 + 2 * a * a * x[0] * x[1] ** 2 - 2 * nu * a - a - temperature(x, t)

    def heat_source(x, t):
        carried = np.sin(2 * t) * (x[1] ** 2 * (2 * x[0] + x[1]) + x[0] ** 3)
        return 3 * np.cos(3 * t) * (x[0] ** 2 + x[0] * x[1]) + np.sin(3 * t) * (carried - 2 * nu)

    walls = dict.fromkeys(SIDES, Wall(temperature=temperature, velocity=velocity))
    return Problem(square(2), nu=nu, kappa=nu, ri=1, walls=walls, force=force, heat_source=heat_source, **settings)


def velocity(x, t):
    return np.sin(2 * t) * np.array([x[1] ** 2, x[0] ** 2])


def temperature(x, t):
    return np.sin(3 * t) * (x[0] ** 2 + x[0] * x[1])


def error(evolution):
    assert evolution.converged
    found, time = evolution.solution.probe(POINTS), evolution.time
    errors = found.velocity - velocity(POINTS.T, time).T, found.temperature - temperature(POINTS.T, time)
    return max(np.abs(each).max() for each in errors)


@pytest.mark.parametrize(
    "options, steps, order",
    [
        ({}, 8, 4),
        pytest.param({"ts_arkimex_type": 3}, 16, 3, marks=pytest.mark.slow),
        pytest.param({"ts_type": "bdf"}, 32, 2, marks=pytest.mark.slow),
        pytest.param({"ts_type": "cn"}, 16, 2, marks=pytest.mark.slow),
        pytest.param({"ts_type": "alpha"}, 16, 2, marks=pytest.mark.slow),
        pytest.param({"ts_type": "beuler"}, 32, 1, marks=pytest.mark.slow),
    ],
)
def test_schemes_converge_at_their_order(options, steps, order):
    fixed = options | {"ts_adapt_type": "none"}
    runs = [run(manufactured(0.01), 1, fixed | {"ts_dt": 1 / count}) for count in (steps, 2 * steps)]
    assert [each.stepper.steps for each in runs] == [steps, 2 * steps]
    assert np.log2(error(runs[0]) / error(runs[1])) == pytest.approx(order, abs=0.3)


def test_heat_flows_and_pressure_include_what_is_stored():
    evolution = run(manufactured(0.5), 1, {"ts_adapt_dt_max": 0.1})
    time, flows = np.array(evolution.series.time), evolution.series.heat_flow
    assert error(evolution) < 1e-5 and time[0] == 0 and time[-1] == 1
    for name, slope in {"left": -0.5, "right": 2.5, "bottom": -0.5, "top": 0.5}.items():
        np.testing.assert_allclose(flows[name], slope * np.sin(3 * time), atol=2e-3)
    np.testing.assert_allclose(evolution.solution.probe(POINTS).pressure, np.sin(2) * POINTS @ [1, -1], atol=2e-3)


def heat_content(solution, capacities):
    """The integral of capacity times temperature, with `capacities` those of fluid and solid."""
    fields, cells = solution.fields, np.arange(len(solution.mesh.corners))
    points = fields.spaces.points(cells)
    at = points.rule.points
    values = fields.evaluate(np.tile(cells, len(at)), np.repeat(at, len(cells), axis=0))[:, -1]
    weights = points.rule.weights[:, None] * points.measure * np.take(capacities, solution.solid.astype(int))
    return solution.mesh.comm.allreduce(weights.ravel() @ values)


@pytest.mark.parametrize("condense", ["flow", "all"])
def test_an_insulated_box_keeps_the_heat_of_its_solid(condense):
    """SI units: 5 cm of air, over a block of plastic that makes 2 kW/m^3 for ten minutes."""
    air = Fluid("custom", density=1.2, viscosity=1.8e-5, conductivity=0.026, heat_capacity=1000, expansion=3e-3)
    block = Region(solid=True, conductivity=0.3, capacity=1.5e6, heat_source=2e3)
    problem = Problem(replace(square(3), scale=0.05), fluid=air, regions={"block": block})
    options = {"bouss_condense": condense, "bouss_initial_temperature": 20, "ts_adapt_dt_max": 200}
    solution, volume = run(problem, 600, options).solution, 0.05**2 / 9
    gained = heat_content(solution, (1200, 1.5e6)) - 20 * volume * (8 * 1200 + 1.5e6)
    assert solution.converged and solution.max_speed > 1e-5 and not solution.warnings
    assert gained == pytest.approx(2e3 * volume * 600, rel=1e-6)
    assert solution.heat_balance.stored == pytest.approx(2e3 * volume, rel=1e-4)


def test_the_heat_through_the_walls_is_what_fluid_and_solid_gain():
    walls = {"left": Wall(temperature=lambda x, t: np.sin(10 * t) ** 2), "top": Wall(robin=(2, 0))}
    regions = {"block": Region(solid=True, conductivity=5, capacity=7)}
    evolution = run(Problem(square(3), ra=1e4, walls=walls, regions=regions), 0.2, {"ts_adapt_dt_max": 0.01})
    times, flows = evolution.series.table(0)
    entered = np.polynomial.Chebyshev.fit(times, flows.sum(axis=1), 14).integ(lbnd=0)(0.2)
    assert heat_content(evolution.solution, (1, 7)) == pytest.approx(entered, rel=1e-4)


@pytest.mark.parametrize("switch", [0, pytest.param(0.3, marks=[pytest.mark.slow, pytest.mark.promise])])
def test_a_wall_that_jumps_warms_a_slab_as_the_series_says(switch):
    walls = {"left": Wall(temperature=0), "right": Wall(temperature=lambda x, t: float(t >= switch))}
    options = {"ts_adapt_dt_max": 1, "bouss_initial_temperature": 0}
    evolution = run(Problem(Mesh(n=6, grading=0), ra=0, walls=walls), switch + 0.1, options)
    decays = np.exp(-((np.arange(1, 20) * np.pi) ** 2) * 0.1)
    assert evolution.converged
    assert evolution.solution.heat_flow["right"] == pytest.approx(1 + 2 * decays.sum(), rel=1e-3)
    assert evolution.solution.heat_flow["left"] == pytest.approx(-1 - 2 * decays @ (-1) ** np.arange(1, 20), rel=2e-3)


def test_steps_do_not_depend_on_the_units():
    """Time runs 1,000 times faster, and temperatures are 50 times larger and lie round 300."""
    plain = run(Problem(Mesh(n=3), ra=1e4), 0.05, {"ts_adapt_dt_max": 1})
    walls = {"left": Wall(temperature=300), "right": Wall(temperature=350)}
    other = run(Problem(Mesh(n=3), ra=200, pr=0.71, kappa=1e3, walls=walls), 0.05e-3, {"ts_adapt_dt_max": 1})
    np.testing.assert_allclose(np.array(other.series.time) * 1e3, plain.series.time, rtol=1e-3)
    assert other.solution.nusselt == pytest.approx(plain.solution.nusselt, rel=1e-5)


@pytest.mark.slow
@pytest.mark.promise
def test_a_faint_wave_keeps_its_size_and_its_period():
    """A standing gravity wave between slip walls, of amplitude 1e-4, decays only by its viscosity and conduction."""
    walls = dict.fromkeys(SIDES, Wall(slip=True))
    walls |= {"bottom": Wall(slip=True, temperature=0), "top": Wall(slip=True, temperature=1)}
    problem, period = Problem(Mesh(n=8, grading=0), nu=1e-4, kappa=1e-4, ri=2, walls=walls), 2 * np.pi

    def lifted(x):
        return x[1] + 1e-4 * np.cos(np.pi * x[0]) * np.sin(np.pi * x[1])

    def source(x):
        return 2 * np.pi**2 * (lifted(x) - x[1])

    start = solve(replace(problem, nu=1, kappa=1, ri=0, heat_source=source))
    with Solver(problem, FLOW | {"ts_adapt_dt_max": 1e3}) as solver:
        solver.start_from(start)
        evolution = evolve(solver, 10 * period)
    found = evolution.solution.probe((0, 0.5))
    wave = complex(found.temperature[0] - 0.5, found.velocity[0, 1])
    assert abs(wave) == pytest.approx(1e-4 * np.exp(-2e-4 * np.pi**2 * 10 * period), rel=1e-2)
    assert abs(np.angle(wave)) < 3e-3 * 10 * period
    assert evolution.stepper.steps < 150


def test_a_run_goes_on_from_a_checkpoint_or_from_itself(shared_path):
    problem, options, path = manufactured(0.1), FLOW | {"ts_adapt_dt_max": 0.2}, shared_path / "run.pvd"
    with Solver(problem, options) as solver:
        first = evolve(solver, 0.5, pvd=path, frames=2)
        first.save(shared_path / "half")
    with Solver(problem, options) as solver:
        loaded = evolve(solver, 1, earlier=solver.load(shared_path / "half", exact=True), pvd=path, frames=4)
    with Solver(problem, {"ts_adapt_dt_max": 0.2}) as solver:
        handed = evolve(solver, 1, earlier=first)
    for second in (loaded, handed):
        assert error(second) < 1e-4 and second.series.time[: len(first.series.time)] == first.series.time
        assert (np.diff(second.series.time) > 0).all()
    frames = [(float(each.get("timestep")), each.get("file")) for each in ElementTree.parse(path).iter("DataSet")]
    assert [name for _, name in frames] == [f"run_{index:04d}.vtu" for index in range(5)]
    assert [time for time, _ in frames[::2]] == [0, 0.5, 1] and all((shared_path / name).exists() for _, name in frames)


@pytest.mark.slow
@pytest.mark.promise
@pytest.mark.parametrize(
    "options",
    [
        {"bouss_solver": "newton"},
        {"bouss_solver": "anderson_picard"},
        {"bouss_solver": "multigrid"},
        {"bouss_solver": "fieldsplit"},
        {"ts_type": "bdf", "ts_bdf_order": 3},
        {"ts_type": "rosw"},
        {"ts_exact_final_time": "interpolate"},
    ],
    ids=str,
)
def test_other_methods_give_the_same_flow(options):
    evolution = run(manufactured(0.1), 0.5, options | {"ts_adapt_dt_max": 0.06})
    assert evolution.time == 0.5 and error(evolution) < 1e-3  # -ts_rtol times the change, which is about 1


def test_a_run_that_falls_short_says_so():
    short = run(manufactured(0.1), 1, {"ts_max_steps": 2})
    assert (
        not short.converged and short.stepper.steps == 2 and "-ts_max_steps" in short.solution.convergence.explanation
    )
    failed = run(Problem(Mesh(n=3), ra=1e9), 1, {"ts_type": "beuler", "ts_dt": 0.5})
    assert not failed.converged and failed.time == 0 and "shorter -ts_dt" in failed.solution.convergence.explanation


def test_crank_nicolson_is_warned_of_when_it_rings():
    evolution = run(Problem(Mesh(n=4), ra=0), 0.5, {"ts_type": "cn", "ts_dt": 0.05})
    assert any("zigzag" in text for text in evolution.solution.warnings)


@pytest.mark.parametrize(
    "end, options, message",
    [
        (0, {}, "positive"),
        (float("nan"), {}, "positive"),
        (1, {"ts_max_time": 2}, "contradicts"),
        (1, {"ts_init_time": 2}, "before its start"),
        (1, {"ts_type": "rk"}, "constraints"),
        (1, {"ts_adapt_type": "none"}, "-ts_dt"),
        (1, {"ts_dt": -1}, "more than 0"),
    ],
)
def test_bad_input_is_refused(end, options, message):
    with pytest.raises(InputError, match=message):
        run(Problem(Mesh(n=2), ra=0), end, options)
