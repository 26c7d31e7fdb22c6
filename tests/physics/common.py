"""What the tests of each piece of physics share."""

from dataclasses import replace

import numpy as np
import pytest

from snes_bouss import Mesh, Solver, evolve, refine_until, solve, stability
from snes_bouss.fem.mapping import Points
from snes_bouss.fem.quadrature import cell_rule
from tests.command import IN_CI
from tests.meshes import grid

SHAPES = [pytest.param((2, False), id="plane"), pytest.param((2, True), id="axis", marks=IN_CI)]
SHAPES += [pytest.param((3, False), id="3D", marks=IN_CI)]
METHODS = ["paper_picard"]
METHODS += [
    pytest.param(name, marks=IN_CI)
    for name in (
        *("newton,fieldsplit", "multigrid"),
        *("picard", "anderson_picard", "anderson_newton", "paper_newton", "paper_ls1", "paper_ls2"),
        *("anderson_picard,fieldsplit", "anderson_picard,multigrid", "multigrid -pc_two_level_type fieldsplit"),
    )
]


def halves(n, dim=2, scale=1.0, seed=None):
    """The unit box with the regions `lower` and `upper`, and the boundary `joint` between them. With a seed, the nodes
    off those boundaries are moved at random."""
    box = grid(n, dim)
    points, cells = box.points.copy(), box.cells
    faces = np.unique(
        np.sort(cells[:, [np.delete(np.arange(dim + 1), k) for k in range(dim + 1)]].reshape(-1, dim)), axis=0
    )
    on_joint = np.isclose(points[:, -1], 0.5)
    lower = points[cells, -1].mean(axis=1) < 0.5
    if seed is not None:
        free = np.repeat(((points > 0) & (points < 1)).all(axis=1)[:, None], dim, axis=1)
        free[:, -1] &= ~on_joint
        points += free * np.random.default_rng(seed).uniform(-0.2, 0.2, points.shape) / n
    boundaries = {group.name: group.members for group in box.boundaries} | {"joint": faces[on_joint[faces].all(axis=1)]}
    return Mesh.from_arrays(points, cells, boundaries, {"lower": lower, "upper": ~lower}, scale=scale)


def values_at_points(solution):
    """Positions (d, n), weights (n,) and rows of all fields, at the points of a rule."""
    cells = np.arange(len(solution.mesh.corners))
    spaces = solution.fields.spaces
    rule = cell_rule(solution.mesh.dim, 11 if solution.mesh.dim == 2 else 6, spaces.split)  # with no point on a face
    points = Points(solution.mesh, cells, rule, spaces.axisymmetric)
    at, weights = points.rule.points, (points.rule.weights[:, None] * points.measure).ravel()
    rows = solution.fields.evaluate(np.tile(cells, len(at)), np.repeat(at, len(cells), axis=0))
    return points.positions().reshape(-1, solution.mesh.dim).T, weights, rows


def error_of(solution, column, exact):
    x, weights, rows = values_at_points(solution)
    return solution.mesh.comm.allreduce(weights @ (rows[:, column] - exact(x)) ** 2) ** 0.5


def assert_orders(errors, dim, due, counts=None):
    """`errors(n)` on two meshes."""
    coarse, fine = counts or ((8, 16) if dim == 2 else (4, 8))
    orders = np.log(np.divide(errors(coarse), errors(fine))) / np.log(fine / coarse)
    assert (orders > np.array(due) - 0.3).all(), orders


def assert_method_agrees(problem, method):
    """On a Taylor-Hood mesh for multigrid, which needs a continuous pressure for its own smoother."""
    name, *words = method.split()
    problem = replace(problem, element="balanced-taylor-hood") if "multigrid" in name else problem
    given = {"bouss_solver": name} | dict(zip(words[::2], words[1::2], strict=True))
    if "paper" in name and problem.fluid:  # the paper starts at 0
        given["bouss_initial_temperature"] = problem.coefficients().temperature
    found, due = solve(problem, given), solve(problem)
    assert found.converged and not [text for text in found.warnings if "option" in text]
    largest = max(map(abs, due.heat.values()))
    assert found.heat == pytest.approx(due.heat, abs=2e-5 * largest)
    for key, value in due.results.items():
        assert found.results[key] == pytest.approx(value, rel=1e-4, abs=1e-7)


def assert_questions_agree(problem, end, tolerance=3e-3):
    """The state is stable, a long run in time ends in it, and the estimated error covers the true one."""
    pytest.importorskip("slepc4py")
    with Solver(problem) as solver:
        steady = solver.solve()
        largest = max(map(abs, steady.heat_flow.values()))
        assert steady.converged and stability(solver).stable
    with Solver(problem, {"ts_rtol": 0.03}) as solver:
        run = evolve(solver, end)
        assert run.converged and run.solution.heat == pytest.approx(steady.heat, abs=1e-4 * largest)
        for key, value in steady.results.items():
            assert run.solution.results[key] == pytest.approx(value, rel=1e-3, abs=1e-7)
    with Solver(problem) as solver, Solver(problem) as other:
        refined, truth = refine_until(solver, tolerance), refine_until(other, tolerance / 20)
    assert refined.converged and refined.heat_flow == pytest.approx(truth.heat_flow, abs=1.1 * tolerance * largest)
    return refined, truth
