import re

import numpy as np
import pytest

from snes_bouss import InputError, Mesh, Problem, Region, Solver, Wall, evolve, solve
from snes_bouss.problem.formulas import moments
from snes_bouss.problem.formulas.formula import read
from snes_bouss.problem.formulas.operations import FUNCTIONS
from snes_bouss.support.option_text import parse_options
from tests.command import IN_CI
from tests.physics.common import halves

parallel = pytest.mark.parallel
POINT = np.array([[0.3], [2.0]])


def formula(text):
    return read(text, "-option")[0]


@pytest.mark.parametrize(
    "text, value",
    [
        ("1 - x - y", -1.3),
        ("-y^2 + 2^3^2 / 4 / 2", 60),
        ("2 ** -y", 0.25),
        ("20+5*SIN(Pi*t/6)", 22.5),
        ("3*(t<600) + (x >= 0.3) + (0 < y < 1) + (1 < y <= 2)", 5),
        ("min(x, y, 0.1) + max(x,y)", 2.1),
        ("mod(-t, 4) + floor(x) + ceil(x) + sign(-x) + abs(-y)", 5),
        ("1.5D2*x \u2212 .5e1 \u00d7 y", 35),
        ("log(exp(y)) + log10(100) * sqrt(t) + tan(atan(x))", 4.3),
    ],
)
def test_it_means_what_it_says(text, value):
    assert formula(text)(POINT, 1.0) == pytest.approx(value)


@pytest.mark.parametrize(
    "text, marked, cause",
    [
        ("20 + 5*sinn(t)", "sinn(t)", "Did you mean sin"),
        ("2x", "x", r"Write \* for a product"),
        ("3*(t<0,5)", ",5)", "decimal comma"),
        ("min(1,5,x)", "min(1,5,x)", "decimal comma"),
        ("(1+x", "", "a closing bracket"),
        ("1+*x", "*x", "a value"),
        ("x == 1", "== 1", "Compare with"),
        ("0.5*T", "T", "cannot use the temperature"),
        ("__import__('os').system('true')", "__import__('os').system('true')", "neither a number nor a known name"),
        ("x.real", ".real", "not what"),
        ("1 + 1/0", "/0", "NaN or infinite"),
        ("9^9^9^9", "^9^9", "NaN or infinite"),
        ("(" * 40 + "x" + ")" * 40, "(" * 9 + "x" + ")" * 30, "at most 30 levels"),
        ("-" * 40 + "x", "-" * 9 + "x", "at most 30 levels"),
        ("x+" * 251 + "x", "x+x", "at most 500 letters"),
    ],
)
def test_a_fault_is_marked(text, marked, cause):
    with pytest.raises(InputError, match=cause) as error:
        formula(text)
    _, shown, mark = str(error.value).split("\n")
    assert shown[mark.index("^") :] == marked


def test_the_longest_sum_needs_no_recursion():
    assert formula("x+" * 249 + "x")(POINT) == pytest.approx(75)


@pytest.mark.parametrize(
    "text",
    [f"{name}(t)" for name in FUNCTIONS if name not in ("min", "max")]
    + ["t^2", "t^3", "1/t", "2^t", "t^-2", "max(t,-t*t,0.3)", "mod(t,0.7)"],
)
def test_bounds_enclose_all_values(text):
    low, high = np.sort(np.random.default_rng(0).normal(0, 2, (2, 400)), axis=0)
    (floor, ceiling), *_ = formula(text).enclosure((POINT, POINT), (low, high))
    values = formula(text).unchecked(POINT, np.linspace(low, high, 99))
    assert not ((values < floor - 1e-12) | (values > ceiling + 1e-12)).any()


@pytest.mark.parametrize(
    "text, times",
    [
        ("3*(t<600)", [600]),
        ("abs(t-123.4)<1e-4", [123.3999, 123.4001]),
        ("(sin(pi*t/400)>0)*(t>1)", [1, 400, 800]),
        ("mod(t,300)", [300, 600, 900]),
        ("(t>10)*(t<10) + sin(t) + (t*t-2*t>-2)", []),
        ("t>x*100", [30]),
    ],
)
def test_jumps_are_found(text, times):
    found = moments.find([(formula(text), POINT.T)], 0, 1000)
    assert np.mean(found.jumps or np.zeros((0, 2)), axis=1) == pytest.approx(times, abs=1e-8)


def test_endless_jumps_are_refused():
    with pytest.raises(InputError, match="at most 10,000 jumps"):
        moments.find([(formula("sin(1e4*t)>0"), POINT.T)], 0, 1000)


@pytest.mark.parametrize(
    "typed, kept",
    [
        ("20 + 5 * sin( t / 60 )", "20+5*sin(t/60)"),
        ("20 -x", "20-x"),
        ("-x*5", "0-x*5"),
        ('"-Sin(x) - 1"', "0-Sin(x)-1"),
        ("\u201c3 * (t <= 600)\u201d", "3*(t<=600)"),
        ("= 1 - x", "1-x"),
    ],
)
def test_it_may_be_typed_with_spaces(typed, kept):
    found = parse_options(f"-bouss_bc_left_temperature {typed}\r\n-ts_monitor\n".replace("\r", ""), "a file")
    assert found == {"bouss_bc_left_temperature": kept, "ts_monitor": ""}


@parallel
def test_walls_and_sources_take_them_as_they_take_functions():
    def problem(temperature, robin, velocity, source):
        walls = {"left": Wall(temperature=temperature), "right": Wall(robin=robin), "top": Wall(velocity=velocity)}
        return Problem(halves(4, seed=1), ra=300, walls=walls, regions={"lower": Region(heat_source=source)})

    written = solve(problem("1-y^2", ("2+y", 0), "4*x*(1-x),0", "x*y"))
    due = solve(
        problem(
            lambda x: 1 - x[1] ** 2,
            (lambda x: 2 + x[1], 0),
            lambda x: (4 * x[0] * (1 - x[0]), 0),
            lambda x: x[0] * x[1],
        )
    )
    assert written.heat == pytest.approx(due.heat, rel=1e-12) and written.max_speed == pytest.approx(due.max_speed)


@parallel
@pytest.mark.parametrize(
    "power, energy",
    [
        ("3*(500<t<501)", 3),
        ("3*(t<600)", 1800),
        pytest.param("3*(abs(t-777.7)<0.0005)", 0.003, marks=IN_CI),
        pytest.param("exp(-((t-313)/0.1)^2)", 0.1 * np.pi**0.5, marks=IN_CI),
        pytest.param("max(0,1-abs(t-40)/0.5)", 0.5, marks=IN_CI),
        pytest.param("(mod(t,250)<1)*(t<1000)", 4, marks=IN_CI),
    ],
)
def test_a_block_stores_the_energy_of_a_pulse(power, energy):
    block = {"fluid": Region(material="copper", power=power)}
    with Solver(Problem(Mesh(n=2, scale=0.02), fluid="air", walls={"top": Wall(heat_flux=0)}, regions=block)) as solver:
        run = evolve(solver, 1000)
    rise = run.solution.regions["fluid"]["mean_temperature"] - 20
    assert run.converged and rise * 8960 * 385 * 0.02**2 == pytest.approx(energy, rel=2e-3)
    assert run.stepper.steps < 150 and run.series.mean_temperature["fluid"][-1] == 20 + rise
    assert not run.solution.warnings


@parallel
def test_a_wall_that_switches_moves_the_fluid_as_a_late_start_would():
    def heat(wall, end):
        walls = {"left": Wall(temperature=0), "right": Wall(temperature=wall)}
        with Solver(Problem(Mesh(n=3), ra=3e3, walls=walls), {"bouss_initial_temperature": 0}) as solver:
            return evolve(solver, end).solution.heat

    assert heat("t>0.3", 0.35) == pytest.approx(heat(1, 0.05), rel=1e-3, abs=1e-4)


@parallel
@pytest.mark.parametrize(
    "flux, source, mean",
    [
        ("(x-0.41)^2+(y-0.37)^2<0.002^2", 0, np.pi * 0.002**2),
        ("0.2<x<0.43", 0, 0.23),
        ("exp(-((x-0.41)^2+(y-0.37)^2)/0.01^2)", 0, np.pi * 0.01**2),
        (0, "0.3<z<0.4", 0.1),
        ("x>5", 0, 0),
        ("sin(6*x)*y+x*x-x", "x*(1-x)*exp(z)", None),
    ],
)
def test_a_patch_that_the_mesh_does_not_follow_draws_a_warning(flux, source, mean):
    walls = {"bottom": Wall(heat_flux=flux), "top": Wall(temperature=0)}
    solution = solve(Problem(halves(4, 3, seed=1), ra=0, walls=walls, heat_source=source))
    found = re.findall(r"(?:formula's|formula of \S+) is (\S+?)\.? ", " ".join(solution.warnings))
    assert list(map(float, found)) == pytest.approx([] if mean is None else [mean], rel=0.05)


def test_a_step_along_the_meshs_faces_is_exact():
    walls = {"bottom": Wall(heat_flux="x<0.25"), "top": Wall(temperature=0)}
    solution = solve(Problem(halves(4), ra=0, walls=walls, heat_source="y>0.5"))
    assert solution.heat["top"] == pytest.approx(-0.75) and not [
        text for text in solution.warnings if "formula" in text
    ]


def test_the_command(command):
    plain = "-bouss_mesh_n 2 -bouss_ra 0 -bouss_bc_right_temperature 0 -bouss_bc_left_heat_flux"
    run = command(f"{plain} -y+2*cos(t)")
    assert run.summary["heat"]["left"] == pytest.approx(1.5) and "t = 0 was taken" in run.summary["warnings"][0]
    assert command(f"{plain} '1 + log(y-0.5)'").refused("-bouss_bc_left_heat_flux", "y = 0.", "\n  1+log(y-0.5)\n    ^")
    assert command(f"{plain} z", ranks=2).refused("2D", "^")
    assert command(f"{plain} 1,5*y").refused("decimal comma")
    assert command(f"{plain} sqrt(1-t) -bouss_time 2").refused("t = 1.0")
