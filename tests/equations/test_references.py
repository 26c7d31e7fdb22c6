"""The outside temperature, the fluid's temperature and the units follow from what is stated and what is solved."""

from dataclasses import replace

import numpy as np
import pytest

from snes_bouss import Fluid, InputError, Mesh, Problem, Solver, Wall, solve
from snes_bouss.mesh import shapes

pytestmark = pytest.mark.parallel


def chimney(**low):
    """Plates 4 mm apart and 400 mm high, at 40 degrees."""
    box = shapes.box([0.004 * shapes.graded(4, 0), 0.4 * shapes.graded(30, 2.2)])
    plates, walls = Wall(temperature=40), {"bottom": Wall(**low), "top": Wall(open=True)}
    return Problem(Mesh(box), fluid="air", walls=walls | {"left": plates, "right": plates})


def sides(left, right, scale, fluid, **settings):
    return Problem(Mesh(n=8, scale=scale), fluid=fluid, walls={"left": left, "right": right}, **settings)


def warned(solution, *words):
    return any(all(word in warning for word in words) for warning in solution.summary()["warnings"])


def test_a_chimney_draws_as_poiseuille_flow_does():
    solution = solve(chimney(open=True, temperature=20))
    speed = 9.80665 / 303.15 * 20 * 0.004**2 / (8 * 1.605e-5)
    assert solution.probe((0.002, 0.2)).velocity[0, 1] == pytest.approx(speed, rel=0.03)
    assert solution.summary()["outside_temperature"] == 20 and not warned(solution, "outside")


def test_openings_with_no_temperature_ask_for_one():
    assert warned(solve(chimney(open=True)), "outside temperature", "_ambient")


@pytest.mark.parametrize("left", [{"velocity": (0, 0)}, {"velocity": (0, 1e-9)}, {"slip": True}])
def test_a_wall_that_lets_nothing_in_is_no_inlet(left):
    walls = {"bottom": Wall(open=True, temperature=0), "top": Wall(open=True), "right": Wall(temperature=1)}
    solution = solve(Problem(Mesh(n=4), ra=300, walls=walls | {"left": Wall(temperature=1, **left)}))
    assert solution.outside_temperature == 0 and solution.probe((0.5, 0.5)).velocity[0, 1] > 5


def test_an_inlet_gives_the_outside_temperature_unless_an_opening_does():
    inlet = {"left": Wall(velocity=(9, 0), temperature=3), "top": Wall(temperature=9)}
    for right, outside in ((Wall(open=True), 3), (Wall(ambient=4), 4)):
        assert solve(Problem(Mesh(n=3), ra=10, walls=inlet | {"right": right})).outside_temperature == outside


def test_fluid_that_enters_by_an_outlet_is_pointed_out():
    walls = {"left": Wall(temperature=1), "bottom": Wall(open=True, temperature=0), "right": Wall(open=True)}
    solution = solve(Problem(Mesh(n=4), ra=1e3, walls=walls | {"top": Wall(open=True)}))
    assert warned(solution, "enters", "'right'", "-bouss_bc_right_ambient") and not warned(
        solution, "enters", "'bottom'"
    )


@pytest.mark.parametrize("right", [Wall(robin=(5, -15)), Wall(heat_flux=-150)])
def test_properties_belong_to_the_solved_range(right):
    problem = sides(Wall(temperature=20), right, 0.01, "water")
    solution = solve(problem)
    low, high = solution.temperature_range
    assert low < solution.fluid_temperature < high and solution.regime.prandtl == pytest.approx(7.15, abs=0.1)
    assert solution.probe((0.0005, 0.005)).velocity[0, 1] > 0
    stated = replace(problem, fluid=Fluid("water", temperature=solution.summary()["fluid_temperature"]))
    assert solve(stated).heat_flow == pytest.approx(solution.heat_flow, rel=1e-8)


def test_properties_with_a_source_do_not_depend_on_earlier_solves(shared_path):
    problem = sides(Wall(temperature=10), Wall(), 0.01, "air", heat_source=3e4)
    fresh = solve(problem)
    assert fresh.fluid_temperature > 25
    with Solver(replace(problem, heat_source=5e4)) as solver:
        solver.solve()
        solver.update(problem)
        assert solver.solve().temperature_range == pytest.approx(fresh.temperature_range, rel=1e-8)
        solver.save(shared_path / "state")
    with Solver(problem) as solver:
        solver.load(shared_path / "state")
        assert solver.solve().convergence.iterations == 0


def test_an_update_through_equal_temperatures_equals_a_fresh_solve():
    def problem(right):
        return replace(sides(Wall(temperature=20), Wall(temperature=right), 0.05, "air"), mesh=Mesh(n=4, scale=0.05))

    with Solver(problem(19.5)) as solver:
        for right in np.arange(19.5, 20.35, 0.1)[4:8]:
            solver.update(problem(right))
            assert solver.solve().heat_flow == pytest.approx(solve(problem(right)).heat_flow, abs=1e-10)


def test_kelvin():
    def run(cold, **unit):
        return solve(sides(Wall(temperature=cold), Wall(temperature=cold + 1), 0.05, "air", **unit))

    kelvin, celsius = run(293, temperature_unit="K"), run(19.85)
    assert kelvin.heat_flow == pytest.approx(celsius.heat_flow, abs=1e-9) and kelvin.temperature_range[0] == 293
    assert warned(run(293), "kelvin", "-bouss_temperature_unit")
    assert not any(warned(solution, "kelvin") for solution in (kelvin, celsius, run(293, temperature_unit="C")))


def test_a_checkpoint_keeps_its_unit(shared_path):
    def problem(cold, unit):
        return sides(Wall(temperature=cold), Wall(temperature=cold + 1), 0.02, "air", temperature_unit=unit)

    with Solver(problem(20, "C")) as solver:
        solver.solve()
        solver.save(shared_path / "state")
    with Solver(problem(293.15, "K")) as solver:
        solver.load(shared_path / "state")
        assert solver.evaluate().temperature_range == pytest.approx((293.15, 294.15))


def test_waters_density_maximum_is_named():
    solution = solve(sides(Wall(temperature=10), Wall(temperature=0), 0.01, "water"))
    assert warned(solution, "density maximum", "-bouss_fluid_variable")


@pytest.mark.parametrize(
    "settings, message",
    [
        ({"fluid": "air", "temperature_unit": "F"}, "C or K"),
        ({"temperature_unit": "K"}, "needs SI units"),
        ({"fluid": "air", "temperature_unit": "K"}, "173.15 to 773.15 kelvin, not at 20"),
        ({"fluid": "water", "walls": {"left": Wall(temperature=293)}}, "-bouss_temperature_unit K"),
        ({"fluid": "air", "walls": {"left": Wall(robin=(1, -300))}}, "absolute zero"),
    ],
)
def test_bad_units_are_refused(settings, message):
    with pytest.raises(InputError, match=message):
        Problem(**{"walls": {"left": Wall(temperature=20)}} | settings)
