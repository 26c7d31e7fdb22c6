from dataclasses import dataclass, replace
from math import cosh, pi, sinh

import numpy as np
import pytest

from snes_bouss import InputError, Mesh, Problem, Region, Solver, Wall, critical, evolve, solve, stability
from tests.command import IN_CI
from tests.manufactured import NU, RI, Exact, derivative
from tests.physics.common import METHODS, SHAPES, assert_method_agrees, assert_orders, assert_questions_agree, halves

K, E, F = 0.05, 0.6, 0.4
parallel = pytest.mark.parallel


def throughout(permeability, **more):
    return {"fluid": Region(permeability=permeability, **more)}


@pytest.mark.parametrize(
    "ra, regions, nusselt, within",
    [(1e5, throughout(1e-2, porosity=0.4, forchheimer=0.565), 2.9940, 1e-3), (1e8, throughout(1e-6), 3.08, 0.015)],
)
def test_the_square_has_the_reference_heat_flow(ra, regions, nusselt, within):
    solution = solve(Problem(ra=ra, pr=1, regions=regions))
    assert solution.converged and solution.nusselt == pytest.approx(nusselt, rel=within) and not solution.warnings


@dataclass(frozen=True)
class InPores(Exact):
    def force(self, x):
        u, convected = self.velocity(x), self._convected(self.velocity, x)
        others = np.array([derivative(self.pressure, i)(x) for i in range(self.dim)])
        others[-1] -= RI * self.temperature(x)
        viscous = Exact.force(self, x) - convected - others
        return convected / E**2 + viscous / E + (NU / K + F * np.linalg.norm(u, axis=0) / K**0.5) * u + others


@parallel
@pytest.mark.parametrize("shape", SHAPES)
def test_a_manufactured_solution_converges_at_full_order(shape):
    exact, regions = InPores(*shape), throughout(K, porosity=E, forchheimer=F)

    def errors(n):
        return exact.errors(
            solve(exact.problem(Mesh(("cavity", "cube")[exact.dim - 2], n=n, grading=0), regions=regions))
        )

    assert_orders(errors, exact.dim, (3, 2, 3), (16, 32) if exact.dim == 2 else None)


@parallel
def test_flow_over_a_porous_bed_in_si_units():
    """Brinkman's layer under a clear one, driven by a force. Velocity and stress are continuous between them."""
    size, force, mu, permeability = 0.02, 3.0, 1e-3, 4e-6
    walls = {"left": Wall(periodic="right"), "top": Wall(temperature=20)}
    fluid = {"fluid": replace(Problem(fluid="water").fluid, viscosity=mu), "force": (force, 0), "degree": 4}
    regions = {"lower": Region(permeability=permeability, porosity=E)}
    solution = solve(Problem(halves(8, scale=size, seed=1), walls=walls, regions=regions, **fluid))
    darcy, layer, h = force * permeability / mu, (permeability / E) ** 0.5, size / 2
    # Below, u = darcy (1 - cosh(y / layer)) + a sinh(y / layer). Above, a parabola with the slope b at y = h.
    c, s = cosh(h / layer), sinh(h / layer)
    matrix = [[s, h], [c / layer / E, -1]]
    a, _ = np.linalg.solve(matrix, [force * h**2 / (2 * mu) - darcy * (1 - c), darcy * s / layer / E])
    found = solution.probe([(size / 3, h), (size / 3, h / 2)]).velocity[:, 0]
    assert found == pytest.approx([darcy * (1 - cosh(y / layer)) + a * sinh(y / layer) for y in (h, h / 2)], rel=1e-3)


@parallel
def test_an_inlet_drives_its_flow_through_a_tight_plug():
    walls = {"bottom": Wall(velocity=(0, 0.01), temperature=20), "top": Wall(outflow=True)}
    walls |= {"left": Wall(slip=True), "right": Wall(slip=True)}
    regions = {"upper": Region(permeability=1e-13, forchheimer=0.5)}
    solution = solve(Problem(halves(4, scale=0.1, seed=2), fluid="water", walls=walls, regions=regions))
    c = solution.coefficients
    drop = 0.05 * c.density * 0.01 * (c.nu / 1e-13 + 0.5 * 0.01 / 1e-13**0.5)
    assert solution.converged and solution.probe((0.05, 0.02)).pressure[0] == pytest.approx(drop, rel=1e-6)


def test_a_flow_dies_away_and_heat_is_stored_as_the_filled_medium_says():
    """Along a channel the velocity decays at nu (pi^2 + E / K), and across it the temperature at pi^2 k / C."""
    pytest.importorskip("slepc4py")
    walls = {"left": Wall(periodic="right"), "top": Wall(temperature=0), "bottom": Wall(temperature=0)}
    regions = throughout(K, porosity=E, conductivity=3, capacity=2)
    with Solver(Problem(Mesh(n=4, grading=0), ra=0, pr=0.5, walls=walls, regions=regions, degree=4)) as solver:
        rates = [-value.real for value in stability(solver).eigenvalues[:2]]
    assert rates == pytest.approx([0.5 * (pi**2 + E / K), pi**2 * 3 / 2], rel=1e-5)


@pytest.mark.slow
@pytest.mark.promise
def test_a_layer_starts_to_convect_at_a_darcy_rayleigh_number_of_4_pi_squared():
    pytest.importorskip("slepc4py")
    walls = {"bottom": Wall(temperature=1, slip=True), "top": Wall(temperature=0, slip=True)}
    walls |= {"left": Wall(slip=True), "right": Wall(slip=True)}
    problem = Problem(Mesh(n=10, grading=0), ra=3e9, walls=walls, regions=throughout(1e-8))
    with Solver(problem) as solver:
        assert critical(solver).critical["ra"] * 1e-8 == pytest.approx(4 * pi**2, rel=1e-3)
    rolls = solve(problem.at_rayleigh(1e10))
    assert rolls.converged and rolls.nusselt > 2.5 and not [text for text in rolls.warnings if "turbulent" in text]


BED = Problem(
    halves(6, scale=0.012, seed=3),
    fluid="air",
    walls={"left": Wall(temperature=30), "right": Wall(temperature=20)},
    regions={"lower": Region(permeability=1e-6, porosity=0.5, forchheimer=0.5, conductivity=0.05, capacity=3e3)},
)


@parallel
@pytest.mark.parametrize("method", METHODS)
def test_every_method(method):
    assert_method_agrees(BED, method)


@pytest.mark.parametrize("end", [pytest.param(60, marks=IN_CI)])
def test_every_question(end):
    assert_questions_agree(BED, end)


@pytest.mark.parametrize(
    "stated, option",
    [
        ({"permeability": -1}, "lower_permeability"),
        ({"permeability": 1, "porosity": 1.1}, "lower_porosity"),
        ({"permeability": 1, "porosity": 0}, "lower_porosity"),
        ({"permeability": 1, "forchheimer": -1}, "lower_forchheimer"),
        ({"porosity": 0.5}, "lower_porosity needs -bouss_region_lower_permeability"),
        ({"permeability": 1, "solid": True}, "lower_permeability"),
        ({"permeabilty": 1}, "Did you mean permeability"),
    ],
)
def test_impossible_values_are_refused(stated, option):
    with pytest.raises(InputError, match=option):
        solve(Problem(halves(2), regions={"lower": Region(**stated)}))


@parallel
def test_it_is_opaque_to_radiation():
    """Heated from above, the air stays still. A tight layer then passes what a solid of its conductivity does."""
    walls, lower = (
        {"top": Wall(temperature=60), "bottom": Wall(temperature=20)},
        {"conductivity": 0.04, "emissivity": 0.6},
    )
    porous, solid = (
        Problem(halves(4, scale=0.02, seed=1), fluid="air", walls=walls, regions={"lower": Region(**lower, **kind)})
        for kind in ({"permeability": 1e-12}, {"solid": True})
    )
    fluid = {"fluid": replace(porous.fluid, temperature=50)}
    assert solve(replace(porous, **fluid)).heat == pytest.approx(
        solve(replace(solid, **fluid)).heat, rel=1e-4, abs=1e-8
    )
    filled = replace(porous, regions=dict.fromkeys(("lower", "upper"), Region(permeability=1e-12)))
    assert solve(filled).radiation_left_out is None
    with pytest.raises(InputError, match="radiation does not cross"):
        solve(replace(filled, emissivity=0.9))


def test_in_time_it_asks_for_a_capacity():
    with Solver(replace(BED, regions={"lower": Region(permeability=1e-6)})) as solver:
        assert not [text for text in solver.solve().warnings if "capacity" in text]
        assert [text for text in evolve(solver, 1e-3).solution.warnings if "-bouss_region_lower_capacity" in text]


def test_the_command(command):
    run = command("-bouss_ra 1e5 -bouss_pr 1 -bouss_mesh_n 8 -bouss_region_fluid_permeability 1e-2")
    due = solve(Problem(Mesh(n=8), ra=1e5, pr=1, regions=throughout(1e-2)))
    assert run.code == 0 and run.summary["nusselt"] == pytest.approx(due.nusselt)
    assert command("-bouss_region_fluid_permeability 1 -bouss_region_fluid_porosity 40").refused("fluid_porosity")
