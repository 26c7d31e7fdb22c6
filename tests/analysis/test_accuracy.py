"""`refine_until` meets its tolerance, and its estimate is near the true error."""

from dataclasses import replace

import numpy as np
import pytest
from mpi4py import MPI

from snes_bouss import Fluid, InputError, Mesh, Problem, Region, Solver, Wall, refine_until, solve
from tests.command import IN_CI
from tests.meshes import grid, square

parallel = pytest.mark.parallel
HOT, COLD = Wall(temperature=1), Wall(temperature=0)
SIDES = {"left": COLD, "right": HOT}


def in_ci(test):
    return IN_CI[0](IN_CI[1](test))


def adapted(problem, tolerance, on_level=None):
    with Solver(problem) as solver:
        return refine_until(solver, tolerance, on_level)


def assert_honest(solution, name, truth):
    error, accuracy = abs(solution.heat_flow[name] - truth), solution.accuracy
    assert solution.converged and accuracy.met and error < accuracy.tolerance * abs(truth)
    assert 0.5 < accuracy.errors[name] / error < 3


def half_walls(n=4, **settings):
    """A quarter turn takes the held halves of the walls to the insulated ones, so the heat flow is exactly 1. The
    temperature goes as the root of the distance from their ends."""
    box = grid(n)
    faces = np.vstack([group.members for group in box.boundaries])
    x, y = box.points[faces].mean(axis=1).T
    walls = {"hot": faces[np.maximum(x, y) < 0.5], "cold": faces[np.minimum(x, y) > 0.5]}
    return Problem(Mesh.from_arrays(box.points, box.cells, walls, **settings), ra=0, walls={"hot": HOT, "cold": COLD})


@parallel
def test_singular_points_need_far_fewer_unknowns_than_uniform_refinement():
    solution = adapted(half_walls(), 1e-3)
    assert_honest(solution, "hot", 1.0)
    uniform = solve(half_walls(refine=3))
    assert uniform.heat_flow["hot"] - 1 > 3e-3 and sum(uniform.unknowns.values()) > 2 * sum(solution.unknowns.values())
    assert not solution.warnings and solution.summary()["heat_flow_error"] == solution.accuracy.errors


@parallel
def test_a_smooth_flow_gets_a_higher_degree():
    solution = adapted(Problem(Mesh(n=8), ra=1e4), 2e-5)
    assert solution.problem.degree > 2 and solution.accuracy.levels[0].degree == 2
    assert solution.accuracy.order is None  # the unknowns have hardly grown, so the levels show none
    assert solution.nusselt == pytest.approx(2.2448158, rel=2e-5)  # from degree 4 on 800 cells; 2.24475 is published


@parallel
def test_the_hottest_temperature_is_adapted_for():
    """In the unit square with a unit source the peak is 0.07367135, by a Fourier series. No node lies there."""

    box = grid(3)
    mesh = Mesh.from_arrays(box.points**1.2, box.cells, {"walls": np.vstack([g.members for g in box.boundaries])})
    solution = adapted(Problem(mesh, ra=0, heat_source=1.0, walls={"walls": COLD}), 1e-4)
    assert solution.accuracy.met and solution.accuracy.hottest_error < 1e-4 * 0.0737
    assert solution.temperature_range[1] == pytest.approx(0.07367135, rel=1e-4)


@parallel
def test_a_chosen_element_is_kept():
    solution = adapted(replace(half_walls(), element="scott-vogelius"), 1e-2)
    assert_honest(solution, "hot", 1.0)
    assert (solution.element, solution.problem.degree) == ("scott-vogelius", 2)


@parallel
def test_the_size_limit_gives_the_best_result_and_no_success():
    solution = adapted(half_walls(max_cells=150), 1e-6)
    accuracy = solution.accuracy
    assert not (solution.converged or accuracy.met) and "-bouss_max_cells" in solution.convergence.explanation
    assert accuracy.relative_error == min(level.relative_error for level in accuracy.levels)
    assert len(accuracy.levels) > 1 and max(level.cells for level in accuracy.levels) <= 150
    assert 0.5 < accuracy.errors["hot"] / (solution.heat_flow["hot"] - 1) < 3


@parallel
@pytest.mark.slow
@pytest.mark.promise
def test_an_infinite_heat_flow_is_no_success():
    solution = adapted(Problem(square(2), ra=0, walls={"left": HOT, "top": COLD}), 1e-3)
    assert not solution.converged and "infinite" in solution.convergence.explanation


@parallel
def test_an_adapted_run_restarts_at_its_level_on_any_rank_count(comm, shared_path):
    def save_each_step(solver):
        solver.snes.setMonitor(lambda *_: solver.save(shared_path / "a"))

    problem, steps = half_walls(), []
    first = adapted(problem, 3e-3, save_each_step)
    for ranks in (comm, MPI.COMM_SELF):
        with Solver(problem, comm=ranks) as solver:
            solver.load(shared_path / "a")
            again = refine_until(solver, 3e-3, steps.append)
        assert again.accuracy.met and again.convergence.iterations == 0 and again.unknowns == first.unknowns
        assert again.heat_flow == pytest.approx(first.heat_flow, rel=1e-8) and len(again.accuracy.levels) == 1
    with Solver(problem) as solver:  # with no tolerance, it is a start on the plain mesh
        solver.load(shared_path / "a")
        assert solver.solve().heat_flow == pytest.approx(first.accuracy.levels[0].heat_flow)
    with Solver(half_walls(6)) as solver, pytest.raises(InputError, match="another mesh"):
        solver.load(shared_path / "a")


def test_a_solve_that_was_cut_short_is_not_refined():
    with Solver(Problem(Mesh(n=4), ra=1e6), {"snes_max_it": 1}) as solver:
        solution = refine_until(solver, 1e-3)
    assert not solution.converged and solution.accuracy is None and solution.mesh.cell_counts.sum() == 32


@parallel
@in_ci
def test_a_mesh_too_crude_for_the_rayleigh_number():
    assert_honest(adapted(Problem(square(3), ra=1e7, walls=SIDES), 1e-3), "right", 16.523093)


@parallel
@in_ci
def test_periodic_rolls():
    walls = {"bottom": HOT, "top": COLD, "left": Wall(periodic="right")}
    problem = Problem(Mesh(n=8, height=0.5, scale=2, grading=0), ra=1e4, pr=1, walls=walls)
    solution = adapted(problem, 1e-5)  # against Wen, Goluskin and Doering (2022)
    assert solution.accuracy.met and solution.heat_flow["bottom"] / 2 == pytest.approx(2.648664, rel=1e-5)


@parallel
@in_ci
def test_radiation_refines_its_surfaces():
    """Against DOLFINx with crossed-string view factors."""
    air = Fluid("custom", density=1.2, viscosity=1.8e-5, conductivity=0.0257, heat_capacity=1005, expansion=1 / 293.15)
    walls = {"left": Wall(temperature=15), "right": Wall(temperature=25)}
    solution = adapted(Problem(Mesh(n=4, scale=0.05), fluid=air, walls=walls, emissivity=0.8), 5e-4)
    found = [solution.heat_flow["right"], solution.heat_radiated["right"]]
    assert solution.accuracy.met and found == pytest.approx([1.1563, 1.4393], rel=1e-3)


@parallel
@in_ci
def test_three_dimensions():
    """The half walls, drawn out along the third axis."""
    box = grid(2, 3)
    faces = np.vstack([group.members for group in box.boundaries[:4]])
    x, y, _ = box.points[faces].mean(axis=1).T
    mesh = Mesh.from_arrays(
        box.points,
        box.cells,
        {"hot": faces[np.maximum(x, y) < 0.5], "cold": faces[np.minimum(x, y) > 0.5]},
        {"all": np.ones(48, bool)},
    )
    problem = Problem(mesh, ra=0, walls={"hot": HOT, "cold": COLD}, regions={"all": Region(solid=True)})
    solution = adapted(problem, 0.05)
    assert_honest(solution, "hot", 1.0)
    assert len(solution.accuracy.levels) > 1


@in_ci
def test_the_command_checkpoints_and_restarts(command):
    options = "-bouss_ra 1e7 -bouss_accuracy 1e-6 -bouss_checkpoint a.ck"
    first = command(options)
    assert first.code == 0 and first.summary["nusselt"] == pytest.approx(16.523093, rel=1e-6)
    again = command(f"{options} -bouss_restart a.ck", ranks=2)
    assert again.code == 0 and again.summary["iterations"] == 0 and len(again.summary["accuracy"]["levels"]) == 1
    assert again.summary["nusselt"] == pytest.approx(first.summary["nusselt"], rel=1e-9)


def test_the_highest_degree_has_a_reference_too():
    with Solver(Problem(Mesh(n=4), ra=1e4, degree=5, element="taylor-hood")) as solver:
        solution = refine_until(solver, 1e-3)
    assert solution.converged and solution.nusselt == pytest.approx(2.24475, rel=1e-3)
