from dataclasses import dataclass, replace
from math import cos, pi, sin

import numpy as np
import pytest

from snes_bouss import Fluid, InputError, Mesh, Problem, Region, Solver, Wall, evolve, solve, stability
from tests.command import IN_CI
from tests.manufactured import KAPPA, NU, RI, Exact, derivative
from tests.physics.common import (
    METHODS,
    SHAPES,
    assert_method_agrees,
    assert_orders,
    assert_questions_agree,
    halves,
    values_at_points,
)

parallel = pytest.mark.parallel
GAS = {"low_mach": True, "temperature_unit": "K"}


def sutherland(kelvin):
    return 1.68e-5 * (kelvin / 273) ** 1.5 * 383.5 / (kelvin + 110.5)


def cavity(ra, variable=False, difference=720.0, **mesh):
    """Le Quere et al. (2005): filled at 600 K, with Pr 0.71."""
    mu, cp, rho = sutherland(600), 1004.5, 101325 / 287 / 600
    size = (ra * mu**2 / 0.71 / (9.80665 * rho**2 * difference / 600)) ** (1 / 3)
    laws = (sutherland, lambda t: sutherland(t) * cp / 0.71) if variable else (mu, mu * cp / 0.71)
    walls = {"left": Wall(temperature=600 + difference / 2), "right": Wall(temperature=600 - difference / 2)}
    return Problem(Mesh(scale=size, **mesh), fluid=Fluid("custom", rho, *laws, cp, 1 / 600, 600), walls=walls, **GAS)


def mass_ratio(solution, filled):
    _, weights, rows = values_at_points(solution)
    mass, volume = solution.mesh.comm.allreduce(
        np.array([weights @ (filled / rows[:, solution.mesh.dim + 1]), weights.sum()])
    )
    return solution.pressure_ratio * mass / volume


@pytest.mark.parametrize(
    "ra, variable, nusselt, pressure, within",
    [
        (1e6, False, 8.85978, 0.856338, 5e-4),
        pytest.param(1e6, True, 8.6866, 0.924487, 1e-3, marks=IN_CI),
        pytest.param(1e7, True, 16.2410, 0.92263, 1e-3, marks=IN_CI),
    ],
)
def test_the_square_has_the_published_values_and_keeps_its_mass(ra, variable, nusselt, pressure, within):
    solution = solve(cavity(ra, variable))
    assert solution.converged and not solution.warnings and abs(solution.heat_balance.imbalance) < 1e-10
    assert (solution.nusselt, solution.pressure_ratio) == pytest.approx((nusselt, pressure), rel=within)
    assert mass_ratio(solution, 600) == pytest.approx(1, abs=1e-8)


@parallel
def test_it_tends_to_the_boussinesq_answer():
    def departure(difference):
        problem = cavity(1e4, difference=difference, n=6)
        gas, plain = solve(problem), solve(replace(problem, low_mach=False))
        place = (0.3 * problem.mesh.scale, 0.6 * problem.mesh.scale)
        return np.abs(gas.probe(place).velocity - plain.probe(place).velocity).max() / plain.max_speed

    large, small = departure(60), departure(0.6)
    assert small < 1e-3 and large / small == pytest.approx(100, rel=0.2)


@dataclass(frozen=True)
class Compressible(Exact):
    """The mass flux has no divergence and crosses no wall. rho0, cp and T0 / 4 are 1, and gravity is RI."""

    def mass_flux(self, x):
        s, c = np.sin(pi * x), np.cos(pi * x)
        if self.axisymmetric:
            return np.array([-pi * x[0] * (1 - x[0] ** 2) * c[1], (2 - 4 * x[0] ** 2) * s[1]])
        if self.dim == 2:
            return np.array([s[0] * c[1], -c[0] * s[1]])
        return np.array([s[0] * c[1] * c[2], c[0] * s[1] * c[2], -2 * c[0] * c[1] * s[2]])

    def temperature(self, x):
        return 4 + 1.5 * np.sin(2 * x[0] ** (1 + self.axisymmetric) + x[1] - 2 * x[-1] ** 2)

    @property
    def pressure_ratio(self):
        nodes, weights = np.polynomial.legendre.leggauss(16)
        x = np.array(np.meshgrid(*[(nodes + 1) / 2] * self.dim)).reshape(self.dim, -1)
        weights = np.prod(np.meshgrid(*[weights] * self.dim), axis=0).ravel() * x[0] ** self.axisymmetric
        return weights.sum() / (weights @ (4 / self.temperature(x)))

    def density(self, x):
        return self.pressure_ratio * 4 / self.temperature(x)

    def velocity(self, x):
        return self.mass_flux(x) / self.density(x)

    def _convected(self, field, x):
        return sum(m * derivative(field, j)(x) for j, m in enumerate(self.mass_flux(x)))

    def force(self, x):
        def swelling(y):
            hoop = self.velocity(y)[0] / y[0] if self.axisymmetric else 0
            return sum(derivative(self.velocity, j)(y)[j] for j in range(self.dim)) + hoop

        def stress(j):
            def column(y):
                across = np.array([derivative(self.velocity, i)(y)[j] for i in range(self.dim)])
                return NU * (
                    derivative(self.velocity, j)(y) + across - 2 / 3 * np.eye(self.dim)[:, j, None] * swelling(y)
                )

            return column

        f = self._convected(self.velocity, x) - self._divergence(stress, x)
        f += [derivative(self.pressure, i)(x) for i in range(self.dim)]
        if self.axisymmetric:
            f[0] += NU * (2 * self.velocity(x)[0] / x[0] - 2 / 3 * swelling(x)) / x[0]
        f[-1] += RI * self.density(x)
        return f


@parallel
@pytest.mark.parametrize("shape", SHAPES)
def test_a_manufactured_solution_converges_at_full_order(shape):
    exact, fluid = Compressible(*shape), Fluid("custom", 1, NU, KAPPA, 1, 0.25, 4, RI)

    def errors(n):
        problem = exact.problem(
            Mesh(("cavity", "cube")[exact.dim - 2], n=n, grading=0), element="taylor-hood" if exact.dim == 3 else None
        )
        solution = solve(replace(problem, fluid=fluid, nu=None, kappa=None, ri=None, **GAS))
        assert solution.pressure_ratio == pytest.approx(exact.pressure_ratio, rel=0.1 / n**3)
        # The reported pressure leaves out the weight of gas at the reference temperature.
        heights = solution.fields.spaces.elements["pressure"].nodes @ solution.mesh.corners[..., -1].T
        weight = RI * solution.pressure_ratio * 4 / solution.scales.reference
        solution.fields = replace(solution.fields, pressure=solution.fields.pressure - weight * heights.T)
        return exact.errors(solution)

    assert_orders(errors, exact.dim, (3, 2, 3), (16, 32) if exact.dim == 2 else None)


PLAIN = Fluid("custom", 1.2, 1.8e-5, 0.026, 1000, 1 / 300, 300, gravity=1e-12)


@parallel
@pytest.mark.parametrize("porosity", [1, 0.4])
def test_sealed_gas_warms_at_constant_volume(porosity):
    regions = {"fluid": Region(permeability=1, porosity=porosity, capacity=1200 * porosity)} if porosity < 1 else {}
    with Solver(
        Problem(
            Mesh(n=2, scale=0.1),
            fluid=PLAIN,
            heat_source=1200 * porosity,
            walls={"top": Wall(heat_flux=0)},
            regions=regions,
            **GAS,
        )
    ) as solver:
        found = evolve(solver, 100).solution
    assert found.temperature_range == pytest.approx((440, 440), rel=1e-5)
    assert found.pressure_ratio == pytest.approx(440 / 300, rel=1e-5) and abs(found.heat_balance.imbalance) < 1e-4


@parallel
def test_open_gas_warms_at_constant_pressure_and_spills_out():
    walls = {"top": Wall(outflow=True), "left": Wall(slip=True, heat_flux=0), "right": Wall(slip=True)}
    with Solver(Problem(Mesh(n=2, scale=0.1), fluid=PLAIN, heat_source=1200, walls=walls, **GAS)) as solver:
        found = evolve(solver, 100).solution
    assert found.pressure_ratio == 1 and found.temperature_range == pytest.approx([300 * np.exp(1 / 3)] * 2, rel=1e-4)
    assert found.probe((0.05, 0.1)).velocity[0, 1] == pytest.approx(0.1 / 300, rel=1e-3)


@parallel
def test_compression_slows_the_decay_of_a_sealed_slabs_temperature():
    """T' - (1 - 1 / gamma) mean(T') = kappa T'' has modes cos(k x) - cos(k / 2), for x within 1/2 of the middle."""
    pytest.importorskip("slepc4py")
    low, high = pi, 2 * pi
    while high - low > 1e-12:
        k = (low + high) / 2
        low, high = (k, high) if cos(k / 2) + 0.4 * 2 * sin(k / 2) / k > 0 else (low, k)
    walls = {
        "left": Wall(temperature=300),
        "right": Wall(temperature=300),
        "top": Wall(slip=True),
        "bottom": Wall(slip=True),
    }
    with Solver(
        Problem(Mesh(n=4, grading=0), fluid=replace(PLAIN, viscosity=1e-4), walls=walls, degree=4, **GAS)
    ) as solver:
        assert stability(solver).growth_rate == pytest.approx(-0.026 / 1200 * k**2, rel=1e-5)


@parallel
def test_a_heated_duct_passes_on_its_mass_and_its_heat():
    walls = {"bottom": Wall(velocity=(0, 0.1), temperature=20), "top": Wall(outflow=True), "left": Wall(heat_flux=2000)}
    solution = solve(Problem(halves(8, scale=0.005, seed=1), fluid="air", walls=walls, low_mach=True, degree=3))
    nodes, weights = np.polynomial.legendre.leggauss(200)
    top = solution.probe(np.column_stack([0.0025 * (nodes + 1), np.full(200, 0.005)]))
    assert top.temperature.max() > 100 and solution.pressure_ratio == 1
    assert weights @ (top.velocity[:, 1] / (top.temperature + 273.15)) / 2 == pytest.approx(0.1 / 293.15, rel=1e-5)
    assert abs(solution.heat_balance.imbalance) < 1e-9 and not [
        text for text in solution.warnings if "Boussinesq" in text
    ]


OVEN = Problem(
    halves(6, scale=0.008, seed=3),
    fluid="air",
    low_mach=True,
    walls={"left": Wall(temperature=300), "right": Wall(temperature=20)},
)


@parallel
@pytest.mark.parametrize("method", METHODS)
def test_every_method(method):
    assert_method_agrees(OVEN, method)


@pytest.mark.parametrize("end", [pytest.param(6, marks=IN_CI)])
def test_every_question(end):
    assert_questions_agree(OVEN, end)


@pytest.mark.parametrize(
    "stated, message",
    [
        ({}, "-bouss_low_mach needs -bouss_fluid"),
        ({"fluid": "water"}, "-bouss_low_mach needs -bouss_fluid air"),
        (
            {"fluid": PLAIN, "temperature_unit": "K", "walls": {"left": Wall(temperature=0)}},
            "-bouss_bc_left_temperature 0",
        ),
        ({"fluid": PLAIN, "walls": {"left": Wall(robin=(1, -300))}}, "-bouss_bc_left_robin -300"),
        ({"fluid": replace(PLAIN, temperature=-273.15)}, "-bouss_fluid_temperature"),
        (
            {"fluid": PLAIN, "walls": {"left": Wall(velocity=(1, 0)), "right": Wall(velocity=(1, 0))}},
            "mass of a sealed gas",
        ),
    ],
)
def test_impossible_values_are_refused(stated, message):
    with pytest.raises(InputError, match=message):
        solve(Problem(Mesh(n=2), low_mach=True, **stated))


@pytest.mark.parametrize("end", [1e-3, pytest.param(1e-6, marks=IN_CI)])
def test_a_short_run_that_starts_off_its_filling(end):
    """The pressure of a sealed gas rises by gamma - 1 times the heat per volume."""
    problem = Problem(Mesh(n=2, scale=0.01), fluid="air", low_mach=True, walls={"left": Wall(heat_flux=10)})
    with Solver(problem, {"bouss_initial_temperature": 50, "ts_adapt_dt_max": end}) as solver:
        run = evolve(solver, end)
    assert run.converged and run.solution.pressure_ratio - 323.15 / 293.15 == pytest.approx(
        400 * end / 101325, rel=0.01
    )
    assert [text for text in run.solution.warnings if "give -bouss_fluid_temperature 50" in text]


def test_the_command(command):
    oven = "-bouss_low_mach -bouss_fluid air -bouss_mesh_n 4 -bouss_mesh_scale 0.005 -bouss_bc_left_temperature 300"
    run = command(f"{oven} -bouss_bc_right_temperature 300 -bouss_fluid_temperature 20")
    assert (
        run.code == 0
        and run.summary["pressure_ratio"] == pytest.approx(573.15 / 293.15)
        and "Pressure ratio" in run.out
    )
    assert command(f"{oven} -bouss_time 1 -bouss_initial_temperature -280").refused("-bouss_initial_temperature")
