"""The verdict on flows, against all the eigenvalues of small meshes, and against known onsets."""

from dataclasses import replace

import numpy as np
import pytest

from snes_bouss import Fluid, InputError, Mesh, Problem, Region, Solver, Wall, branch, critical, solve, stability
from snes_bouss.results.doubt import stability_note

pytest.importorskip("slepc4py")
BELOW = {"bottom": Wall(temperature=1), "top": Wall(temperature=0)}
PERIODIC = BELOW | {"left": Wall(periodic="right")}
SIDES = {"left": Wall(temperature=15), "right": Wall(temperature=25)}


def uneven_box(n, size=1.0):
    """A square of jittered triangles, with a region along its left side."""
    grid = np.stack(np.meshgrid(*[np.linspace(0, 1, n + 1)] * 2, indexing="ij"), -1)
    grid[1:-1, 1:-1] += np.random.default_rng(0).uniform(-0.2, 0.2, (n - 1, n - 1, 2)) / n
    at = np.arange((n + 1) ** 2).reshape(n + 1, n + 1)
    a, b, c, d = (part.ravel() for part in (at[:-1, :-1], at[1:, :-1], at[1:, 1:], at[:-1, 1:]))
    cells = np.stack([np.column_stack([a, b, c]), np.column_stack([a, c, d])], 1).reshape(-1, 3)
    sides = {"left": at[0], "right": at[-1], "bottom": at[:, 0], "top": at[:, -1]}
    walls = {name: np.column_stack([line[:-1], line[1:]]) for name, line in sides.items()}
    return Mesh.from_arrays(size * grid.reshape(-1, 2), cells, walls, {"slab": np.arange(2 * n)})


def all_eigenvalues(solver, shift):
    """From the right, by LAPACK. The mass matrix is the derivative of the residual by the rate of change."""
    system, x, f, unit = solver.system, solver.x, solver.x.duplicate(), solver.x.duplicate()

    def dense(matrix):
        columns = []
        for index in range(x.getSize()):
            unit.zeroEntries()
            unit.array[index] = 1
            matrix.mult(unit, f)
            columns.append(f.array_r.copy())
        return np.transpose(columns)

    jacobian, shifted = dense(system.jacobian(x)[0]), dense(system.jacobian(x, shift=shift)[0])
    sizes = np.abs(shifted).max(axis=0)
    values = np.linalg.eigvals(np.linalg.lstsq(shifted / sizes, (shifted - jacobian) / sizes, rcond=1e-13)[0])
    values = shift * (1 - 1 / values[np.abs(values) > 1e-5])
    return sorted(values[values.imag >= 0], key=lambda value: -value.real)


CASES = {
    "oscillating": Problem(Mesh(n=3, height=2), ra=2e4, pr=0.05),
    "heavy solid in SI": Problem(
        uneven_box(4, 0.03),
        fluid="air",
        walls=SIDES,
        regions={"slab": Region(solid=True, conductivity=0.2, capacity=2e6)},
    ),
    "radiation": Problem(uneven_box(4, 0.03), fluid="air", walls=SIDES, emissivity=0.8),
    "variable water": Problem(uneven_box(4, 0.006), fluid=Fluid("water", variable=True), walls=SIDES),
    "heated by a flux": Problem(uneven_box(4, 0.02), fluid="air", walls=SIDES | {"right": Wall(heat_flux=200)}),
    "opening": Problem(Mesh(n=4), ra=1e4, walls={"left": Wall(temperature=1), "right": Wall(ambient=0)}),
    "axisymmetric": Problem(Mesh(n=4), ra=1e4, walls=BELOW, axisymmetric=True),
    "degree 3": Problem(Mesh(n=2), ra=1e4, degree=3),
    "slip": Problem(Mesh(n=4), ra=3e3, walls=BELOW | {"left": Wall(slip=True)}, element="taylor-hood"),
    "3D": Problem(Mesh("cube", n=2), ra=1e4),
}


@pytest.mark.parametrize("name", CASES)
def test_the_leading_eigenvalue_is_the_rightmost_of_all(name):
    with Solver(CASES[name]) as solver:  # which condenses the temperature, where it can
        verdict, solution = stability(solver), solver.solve()
    with Solver(CASES[name], {"bouss_condense": "flow"}) as solver:
        assert solver.solve().converged
        expected = all_eigenvalues(solver, solution.scales.speed / solution.scales.length)
    assert verdict.stable == (expected[0].real < 0)
    assert verdict.eigenvalues[0] == pytest.approx(expected[0], rel=1e-4)
    for value in verdict.eigenvalues:
        assert min(abs(value - other) for other in expected) < 1e-3 * abs(value)
    assert ("third direction" in verdict.left_out) == (name not in ("3D", "axisymmetric"))
    assert ("swirl" in verdict.left_out) == (name == "axisymmetric")


@pytest.mark.parallel
def test_conduction_decays_as_its_first_sine():
    with Solver(Problem(Mesh(n=6, grading=0), ra=0, pr=1)) as solver:
        verdict = stability(solver)
    assert verdict.eigenvalues[:2] == pytest.approx([-(np.pi**2), -2 * np.pi**2], rel=1e-3)
    mode, cells = verdict.shapes["mode"], np.arange(len(solver.system.mesh.corners))
    centres = solver.system.mesh.corners.mean(axis=1)
    assert mode.evaluate(cells, np.full((len(cells), 3), 1 / 3))[:, -1] == pytest.approx(
        np.sin(np.pi * centres[:, 0]), abs=0.01
    )


@pytest.mark.parametrize(("height", "wanted"), [(0.05, 4), (1, 14)])
def test_modes_that_decay_fast_are_found_too(height, wanted):
    problem = Problem(Mesh(n=round(3 / height), height=height), ra=0, pr=10, walls=BELOW, element="taylor-hood")
    with Solver(problem, {"eps_nev": wanted}) as solver:
        verdict = stability(solver)
    assert verdict.growth_rate == pytest.approx(-((np.pi / height) ** 2), rel=0.02) and len(verdict.modes) >= wanted


@pytest.mark.parallel
def test_rolls_in_a_periodic_box_are_stable_though_they_can_shift():
    with Solver(Problem(Mesh(n=8, height=0.5, scale=2, grading=0), ra=4e3, pr=1, walls=PERIODIC)) as solver:
        assert solver.solve().max_speed > 1
        verdict = stability(solver)
    assert verdict.stable and verdict.growth_rate < -1 and len(verdict.neutral) == 1
    assert "period" in verdict.left_out


@pytest.mark.parallel
@pytest.mark.parametrize(("ra", "stable"), [(600, True), (800, False)])
def test_a_layer_between_slip_plates_may_drift(ra, stable):
    """Rolls of wavenumber pi decay or grow at a rate that is known exactly, and come in two phases."""
    walls = {name: replace(wall, slip=name != "left") for name, wall in PERIODIC.items()}
    problem = Problem(Mesh(n=3, height=0.5, scale=2, grading=0), ra=ra, pr=1, walls=walls, degree=4)
    with Solver(problem, {"bouss_solver": "newton"}) as solver:
        verdict = stability(solver)
    assert verdict.stable is stable and len(verdict.neutral) == 1
    assert verdict.eigenvalues[:2] == pytest.approx([(ra / 2) ** 0.5 - 2 * np.pi**2] * 2, abs=0.03)


@pytest.mark.parallel
def test_the_square_heated_from_below_has_its_onset():
    with Solver(Problem(Mesh(n=3, grading=0.5), ra=2000, walls=BELOW, degree=4)) as solver:
        found = critical(solver)
        assert solver.problem.ra == found.critical["ra"] == pytest.approx(2585.02, rel=2e-3)
    assert (found.critical["kind"], found.critical["frequency"], found.critical["modes"]) == ("branch", 0, 1)


@pytest.mark.parallel
@pytest.mark.slow
@pytest.mark.promise
def test_a_branch_leaves_rest_for_the_rolls_and_comes_back():
    problem = Problem(Mesh(n=4, grading=0.5), ra=2000, walls=BELOW)
    with Solver(problem) as solver:
        up, down = branch(solver, 5000), branch(solver, 2000)
    assert up.reached and down.reached and all(row["stable"] for row in up.rows + down.rows)
    assert up.solution.nusselt == pytest.approx(solve(replace(problem, ra=5000)).nusselt, rel=1e-7)
    assert down.solution.nusselt == pytest.approx(1) and up.solution.convergence.residual < 1e-8
    assert [event["kind"] for event in up.bifurcations + down.bifurcations] == ["branch", "branch"]
    assert down.critical["ra"] == pytest.approx(up.critical["ra"], rel=2e-4)


def test_in_si_units_the_critical_number_is_that_by_the_height():
    walls = {"bottom": Wall(temperature=22), "top": Wall(temperature=20)}
    with Solver(Problem(uneven_box(4, 0.02), fluid="air", walls=walls)) as solver:
        in_si = critical(solver)
    with Solver(Problem(uneven_box(4), ra=3000, walls=BELOW), {"bouss_solver": "newton"}) as solver:
        plain = critical(solver)
    assert not plain.rows[-1]["stable"]
    assert in_si.critical["ra"] == pytest.approx(plain.critical["ra"], rel=2e-4)
    assert in_si.solution.regime.rayleigh == pytest.approx(in_si.critical["ra"])


@pytest.mark.slow
@pytest.mark.promise
def test_the_roll_that_turns_against_a_tilt_ends_in_a_fold():
    def tilted(way):
        return Problem(Mesh(n=6), ra=1e4, walls=BELOW, gravity=(0.005 * way, -1))

    with Solver(tilted(1)) as solver:
        assert solver.solve().converged
        natural = branch(solver, 800)
    assert not natural.bifurcations and natural.near_misses == [pytest.approx(2600, rel=0.3)]  # it fades away smoothly
    with Solver(tilted(1)) as solver:
        solver.start_from(solve(tilted(-1)))
        found = critical(solver)
    assert found.critical["kind"] == "fold" and 2700 < found.critical["ra"] < 6000


@pytest.mark.slow
@pytest.mark.promise
def test_a_periodic_layer_gives_way_to_two_modes_at_once():
    mesh = Mesh(n=8, height=0.5, scale=2, grading=0)
    with Solver(Problem(mesh, ra=1500, pr=1, walls=PERIODIC, degree=3)) as solver:
        found = branch(solver, 1e4)
    assert found.bifurcations == [
        {"ra": pytest.approx(1707.922, rel=2e-3), "kind": "branch", "frequency": 0, "modes": 2}
    ]
    assert found.verdict.stable and found.solution.nusselt == pytest.approx(2.648664, rel=5e-3)


def test_a_continuation_needs_buoyancy_and_a_positive_end():
    with Solver(Problem(Mesh(n=2), ra=0)) as solver, pytest.raises(InputError, match="no buoyancy"):
        critical(solver)
    with Solver(Problem(Mesh(n=2), ra=10)) as solver, pytest.raises(InputError, match="positive"):
        branch(solver, -5)


@pytest.mark.parametrize(
    ("problem", "in_doubt"),
    [
        (Problem(Mesh(n=10), ra=1e6), False),
        (Problem(Mesh(n=4, height=40), ra=3e3), False),
        (Problem(Mesh(n=4), ra=1e6, walls=BELOW, gravity=(0, 1)), False),
        (Problem(Mesh(n=6, height=8), ra=3.4e5), True),
        (Problem(Mesh(n=6), ra=5e4, walls=BELOW), True),
    ],
)
def test_a_note_and_no_warning_points_to_stability_where_it_is_in_doubt(problem, in_doubt):
    solution = solve(problem)
    assert solution.converged and not [warning for warning in solution.warnings if "unsteady" in warning]
    assert ("-bouss_stability" in stability_note(solution)) == in_doubt
