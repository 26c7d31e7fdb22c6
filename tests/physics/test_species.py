from dataclasses import dataclass, replace
from math import pi

import numpy as np
import pytest

from snes_bouss import Fluid, InputError, Mesh, Problem, Region, Solver, Term, Wall, critical, evolve, solve
from snes_bouss.fem.quantity import Quantity
from tests.command import IN_CI
from tests.manufactured import KAPPA, RI, Exact, derivative
from tests.meshes import square
from tests.physics.common import (
    METHODS,
    SHAPES,
    assert_method_agrees,
    assert_orders,
    assert_questions_agree,
    error_of,
    halves,
)

parallel = pytest.mark.parallel
SIDES = {"left": Wall(temperature=1, concentration=1), "right": Wall(temperature=0, concentration=0)}
LE, N = 2.5, -0.7


@parallel
def test_the_square_has_the_reference_flows():
    solution = solve(Problem(ra=1e4, le=2, buoyancy_ratio=-0.5, walls=SIDES))
    assert solution.converged and not solution.warnings
    assert solution.nusselt == pytest.approx(1.97948, rel=5e-4)
    assert solution.species_flow == pytest.approx({"left": 2.67827, "right": -2.67827, "top": 0, "bottom": 0}, rel=5e-4)


@dataclass(frozen=True)
class WithSolute(Exact):
    def concentration(self, x):
        return np.cos(x[0] ** (1 + self.axisymmetric) + 2 * x[-1]) + x[1] ** 2 + 3

    def force(self, x):
        f = Exact.force(self, x)
        f[-1] -= RI * N * self.concentration(x)
        return f

    def source(self, at):
        x = np.array([part.value.ravel() for part in at.x[: self.dim]])
        diffused = self._divergence(lambda j: derivative(self.concentration, j), x)
        source = self._convected(self.concentration, x) - KAPPA / LE * diffused
        return -Quantity.of(source.reshape(at.x[0].value.shape)) * at.test("concentration")


@parallel
@pytest.mark.parametrize("shape", SHAPES)
def test_a_manufactured_solution_converges_at_full_order(shape):
    exact = WithSolute(*shape)

    def errors(n):
        problem = exact.problem(Mesh(("cavity", "cube")[exact.dim - 2], n=n, grading=0))
        walls = {name: replace(wall, concentration=exact.concentration) for name, wall in problem.walls.items()}
        terms = [Term(exact.source, "concentration")]
        solution = solve(
            replace(problem, walls=walls, le=LE, buoyancy_ratio=N, terms=terms, element="balanced-taylor-hood")
        )
        return [*exact.errors(solution), error_of(solution, -1, exact.concentration)]

    assert_orders(errors, exact.dim, (3, 2, 3, 3))


@parallel
def test_si_units_give_the_same_flow():
    fluid = Fluid(
        density=2,
        viscosity=3e-3,
        conductivity=0.5,
        heat_capacity=1000,
        expansion=1e-3,
        diffusivity=1e-4,
        solutal_expansion=-4e-4,
    )
    walls = {"left": Wall(temperature=30, concentration=36), "right": Wall(temperature=20, concentration_flux=-1e-3)}
    si = solve(Problem(halves(6, scale=0.2, seed=1), fluid=fluid, walls=walls))
    plain = {"left": Wall(temperature=1, concentration=0), "right": Wall(temperature=0, concentration_flux=-2)}
    numbers = {"ra": 9.80665 * 1e-2 * 0.2**3 / (1.5e-3 * 2.5e-4), "pr": 6, "le": 2.5, "buoyancy_ratio": -0.04}
    due = solve(Problem(halves(6, seed=1), walls=plain, **numbers))
    assert si.heat_flow["left"] / 5 == pytest.approx(due.heat_flow["left"], rel=1e-8)
    assert si.species_flow["left"] == pytest.approx(2e-4, rel=1e-8) and due.species_flow["left"] == pytest.approx(2)
    assert si.probe((0.15, 0.06)).concentration - 36 == pytest.approx(due.probe((0.75, 0.3)).concentration, rel=1e-7)


@parallel
def test_a_substance_alone_drives_the_flow_as_heat_would():
    walls = {"left": Wall(temperature=0, concentration=1), "right": Wall(temperature=0, concentration=0)}
    solution = solve(Problem(ra=1e3, pr=0.71 / 10, le=10, buoyancy_ratio=10, walls=walls))
    assert solution.species_flow["left"] == pytest.approx(4.52164, rel=5e-4) and not solution.warnings
    coarse = solve(replace(solution.problem, mesh=Mesh(n=3)))
    assert [text for text in coarse.warnings if "too coarse" in text]


@parallel
def test_solids_and_sheets_are_sealed():
    walls = {"bottom": Wall(temperature=0, concentration=1), "top": Wall(temperature=0, concentration=0)}
    sheet = solve(Problem(halves(4), ra=0, walls=walls | {"joint": Wall(heat_flux=0)}))
    assert sheet.species_flow["bottom"] == pytest.approx(0, abs=1e-9)
    assert sheet.probe([(0.5, 0.49), (0.5, 0.51)]).concentration == pytest.approx([1, 0], abs=1e-9)
    surface = {"joint": Wall(concentration_flux=3), "top": walls["top"]}
    solid = solve(Problem(halves(4), ra=0, walls=surface, regions={"lower": Region(solid=True)}))
    assert solid.species_flow["top"] == pytest.approx(-3) and solid.concentration_range == pytest.approx((0, 1.5))
    assert solid.probe((0.5, 0.4)).concentration[0] == 0


@parallel
@pytest.mark.parametrize("inlet", [{}, {"concentration": 2}])
def test_a_stream_carries_away_what_a_wall_gives_off(inlet):
    walls = {"left": Wall(velocity=(20, 0), temperature=0, **inlet), "right": Wall(outflow=True)}
    solution = solve(Problem(square(6), ra=0, le=2, walls=walls | {"top": Wall(concentration_flux=5)}))
    brought = 20 * 2 * inlet.get("concentration", 0)
    assert solution.converged and sum(solution.species_flow.values()) == pytest.approx(0, abs=1e-8)
    assert solution.species_flow["left"] == pytest.approx(brought, abs=0.3 * bool(inlet) + 1e-8)


def test_still_fluid_outside_has_the_concentration_of_its_opening():
    """Fluid that is everywhere like the outside stays at rest, and any other leaves."""

    def speed(outside):
        walls = {name: Wall(ambient=0, concentration=outside) for name in ("top", "bottom")}
        return solve(
            Problem(Mesh(n=4), ra=1e3, buoyancy_ratio=1, walls=walls | {"left": Wall(concentration=3)})
        ).max_speed

    assert speed(3) < 1e-7 and speed(2) > 5


@parallel
def test_fluxes_alone_keep_the_starting_level_and_must_cancel():
    walls = {"left": Wall(temperature=0, concentration_flux=1), "right": Wall(concentration_flux=-1)}
    solution = solve(Problem(Mesh(n=3), ra=0, walls=walls), {"bouss_initial_concentration": 7})
    assert solution.concentration_range == pytest.approx((6.5, 7.5))
    with pytest.raises(InputError, match=r"No wall fixes the concentration level.* add 1"):
        solve(Problem(Mesh(n=3), ra=0, walls={"left": walls["left"]}))
    with Solver(Problem(Mesh(n=3), ra=0, le=4, walls={"left": walls["left"]}, degree=3)) as solver:
        filled = evolve(solver, 8).solution
    assert filled.probe((1, 0.5)).concentration[0] == pytest.approx(8 / 4 - 1 / 6, rel=1e-3)


@parallel
def test_with_a_lewis_number_of_1_it_follows_the_temperature_in_time():
    with (
        Solver(Problem(Mesh(n=3), ra=2e3, buoyancy_ratio=2, walls=SIDES)) as solver,
        Solver(Problem(Mesh(n=3), ra=6e3, walls={"left": Wall(temperature=1), "right": Wall(temperature=0)})) as plain,
    ):
        both, alone = evolve(solver, 0.03).solution, evolve(plain, 0.03).solution
    assert both.fields.concentration == pytest.approx(both.fields.temperature, abs=1e-8)
    assert both.species_flow["left"] == pytest.approx(alone.heat_flow["left"], rel=1e-3)


@pytest.mark.slow
@pytest.mark.promise
def test_salt_fingers_start_where_linear_theory_puts_them():
    """The layer is lighter on top, yet unstable from Ra (Le N - 1) = 8 pi^4 in a square of slip walls."""
    pytest.importorskip("slepc4py")
    walls = {
        "top": Wall(temperature=1, concentration=1, slip=True),
        "bottom": Wall(temperature=0, concentration=0, slip=True),
    }
    walls |= {"left": Wall(slip=True), "right": Wall(slip=True)}
    problem, onset = Problem(Mesh(n=10, grading=0), ra=100, le=10, buoyancy_ratio=-0.5, walls=walls), 8 * pi**4 / 4
    with Solver(problem) as solver:
        assert critical(solver).critical["ra"] == pytest.approx(onset, rel=1e-3)
    assert (
        solve(problem.at_rayleigh(0.9 * onset)).max_speed
        < 1e-7
        < 0.01
        < solve(problem.at_rayleigh(1.5 * onset)).max_speed
    )


DAMP = Problem(
    halves(6, scale=0.012, seed=3),
    fluid=Fluid("air", diffusivity=2.5e-5, solutal_expansion=0.6),
    walls={"left": Wall(temperature=30, concentration=0.026), "right": Wall(temperature=20, concentration=0.007)},
)


@parallel
@pytest.mark.parametrize("method", METHODS)
def test_every_method(method):
    assert_method_agrees(DAMP, method)


@pytest.mark.parametrize("end", [pytest.param(30, marks=IN_CI)])
def test_every_question(end):
    refined, truth = assert_questions_agree(replace(DAMP, fluid=replace(DAMP.fluid, diffusivity=2e-6)), 10 * end)
    assert refined.species_flow["left"] == pytest.approx(truth.species_flow["left"], rel=3e-3)


@parallel
def test_a_checkpoint_starts_the_fields_that_match(shared_path):
    plain, both = (
        Problem(Mesh(n=3), ra=1e3),
        Problem(
            Mesh(n=3),
            ra=1e3,
            le=2,
            walls={"left": Wall(temperature=0, concentration=0), "right": Wall(temperature=1, concentration=1)},
        ),
    )
    for stored, wanted, words in (
        (both, both, None),
        (plain, both, "no concentration"),
        (both, plain, "concentration is not used"),
    ):
        with Solver(stored) as writer, Solver(wanted) as reader:
            written = writer.solve()
            writer.save(shared_path / "a.ck")
            reader.load(shared_path / "a.ck")
            assert reader.evaluate().heat_flow == pytest.approx(written.heat_flow)
            solution = reader.solve()
        assert solution.converged and (solution.convergence.iterations > 0) == (stored is plain)
        assert [words in text for text in solution.warnings if "checkpoint" in text] == [True] * bool(words)


def test_a_stated_start_serves_the_field_that_a_checkpoint_lacks(command):
    assert command("-bouss_mesh_n 2 -bouss_ra 10 -bouss_checkpoint a.ck").code == 0
    start = "-bouss_mesh_n 2 -bouss_ra 10 -bouss_restart a.ck -bouss_initial_concentration 0.7"
    assert command(f"{start} -bouss_bc_top_concentration_flux 0").summary["concentration_range"] == pytest.approx(
        [0.7] * 2
    )
    assert command(start).refused("-bouss_initial_concentration needs")


@pytest.mark.parametrize(
    "stated, message",
    [
        ({"le": 0, "walls": SIDES}, "-bouss_le must be"),
        ({"le": 2}, "-bouss_le needs a dissolved substance"),
        ({"fluid": "air", "walls": SIDES}, "-bouss_fluid_diffusivity"),
        ({"fluid": Fluid("air", diffusivity=-1), "walls": SIDES}, "-bouss_fluid_diffusivity must be"),
        ({"fluid": "air", "le": 1, "buoyancy_ratio": 1, "walls": SIDES}, "solutal_expansion"),
        ({"walls": {"left": Wall(concentration=1, concentration_flux=1)}}, "Conflicting"),
    ],
)
def test_impossible_values_are_refused(stated, message):
    with pytest.raises(InputError, match=message):
        solve(Problem(Mesh(n=2), **stated))


def test_the_command_reports_and_writes_it(command):
    walls = "-bouss_bc_left_concentration 1 -bouss_bc_right_concentration 0 -bouss_mesh_n 4 -bouss_ra 1e3"
    run = command(f"{walls} -bouss_probe 0.25,0.5 -bouss_vtu a.vtu -bouss_plot a.png")
    assert (
        run.code == 0 and "Species flow" in run.out and 'Name="concentration"' in (command.folder / "a.vtu").read_text()
    )
    assert run.summary["species_flow"]["left"] == pytest.approx(run.summary["nusselt"])
    assert run.summary["probes"][0]["concentration"] == pytest.approx(1 - run.summary["probes"][0]["temperature"])
    assert run.summary["unknowns"]["concentration"] == run.summary["unknowns"]["temperature"]
