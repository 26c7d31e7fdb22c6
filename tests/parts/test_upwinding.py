"""Upwinding and the linear element, against exact and published values."""

from dataclasses import replace

import numpy as np
import pytest

from snes_bouss import InputError, Mesh, Problem, Region, Solver, Wall, evolve, solve
from tests.command import IN_CI
from tests.manufactured import Exact
from tests.physics.common import SHAPES, assert_method_agrees, assert_orders, halves

parallel = pytest.mark.parallel


@parallel
@pytest.mark.parametrize("shape", SHAPES)
def test_the_linear_element_converges_at_second_order(shape):
    exact = Exact(*shape)

    def errors(n):
        mesh = Mesh(("cavity", "cube")[exact.dim - 2], n=n, grading=0)
        return exact.errors(solve(exact.problem(mesh, element="linear")))

    assert_orders(errors, exact.dim, (2, 1.3, 2), (16, 32) if exact.dim == 2 else (6, 12))


@parallel
@pytest.mark.parametrize("axisymmetric", [False, True])
def test_a_solution_that_the_element_holds_stays_exact_on_coarse_cells(axisymmetric):
    """Poiseuille's flow at a cell Peclet number of hundreds, which a source keeps at T = 1 - x^2 + y."""
    nu = 1e-3

    def velocity(x):
        return np.array([0 * x[0], 1 - x[0] ** 2])

    def temperature(x):
        return 1 - x[0] ** 2 + x[1]

    sides = ["right", "top", "bottom"] + ["left"] * (not axisymmetric)
    problem = Problem(
        halves(4, seed=1),
        nu=nu,
        kappa=nu,
        ri=0,
        walls={side: Wall(velocity=velocity, temperature=temperature) for side in sides},
        heat_source=lambda x: 1 - x[0] ** 2 + nu * (4 if axisymmetric else 2),
        axisymmetric=axisymmetric,
        stabilize="on",
    )
    solution, point = solve(problem), np.array([0.37, 0.61])
    assert solution.converged and solution.upwinded_cells > 0.5 and solution.summary()["stabilized"]
    assert solution.probe(point).temperature == pytest.approx(temperature(point), abs=1e-6)
    assert solution.probe(point).velocity.ravel() == pytest.approx(velocity(point), abs=1e-6)


@parallel
def test_it_vanishes_where_the_mesh_resolves_the_flow():
    plain = Problem(Mesh(n=8), ra=1e3, element="balanced-taylor-hood")
    found = solve(replace(plain, stabilize="on"), {"snes_atol": 1e-12})
    assert found.upwinded_cells == 0 and not found.summary()["stabilized"]
    assert found.nusselt == pytest.approx(solve(plain).nusselt, rel=1e-9)


@pytest.mark.parametrize("element, n, within", [(None, 20, 2e-3), ("linear", 48, 1e-2)])
def test_the_cavity_keeps_its_published_value(element, n, within):
    found = solve(Problem(Mesh(n=n), ra=1e7, element=element, stabilize="on"))
    assert found.converged and found.nusselt == pytest.approx(16.5231, rel=within)


def block_in_a_draught(**more):
    """Air meets a warm solid head on, in cells that are far wider than its layer."""
    box = halves(10, scale=0.3, seed=3).source
    centres = box.points[box.cells].mean(axis=1)
    block = (np.abs(centres - (0.5, 0.4)) < 0.1).all(axis=1)
    boundaries = {group.name: group.members for group in box.boundaries}
    mesh = Mesh.from_arrays(box.points, box.cells, boundaries, {"block": block}, scale=0.3)
    walls = {"bottom": Wall(velocity=(0, 0.1), temperature=20), "top": Wall(ambient=20)}
    return Problem(mesh, fluid="air", walls=walls, regions={"block": Region(material="steel", power=20)}, **more)


@parallel
@pytest.mark.parametrize("element", [None, "linear"])
def test_a_coarse_mesh_keeps_the_bounds_and_the_balance(element):
    found = solve(block_in_a_draught(element=element, stabilize="on"))
    low, high = found.temperature_range
    assert found.converged and 20 - low < 0.05 * (high - 20) and abs(found.heat_balance.imbalance) < 1e-7


@parallel
def test_stirred_air_stores_the_heat_that_it_is_given():
    walls = {"top": Wall(velocity=(0.05, 0)), "left": Wall(power=0.05)}
    problem = Problem(halves(8, scale=0.1, seed=1), fluid="air", walls=walls, element="linear")
    with Solver(problem, {"bouss_initial_temperature": 20}) as solver:
        found = evolve(solver, 10.0).solution
    rise = np.mean([each["mean_temperature"] for each in found.regions.values()]) - 20
    assert rise == pytest.approx(0.05 * 10 * found.coefficients.source_unit / 0.1**2, rel=2e-3)


@pytest.mark.parametrize(
    "method", ["anderson_picard", *(pytest.param(m, marks=IN_CI) for m in ("newton", "multigrid"))]
)
def test_the_papers_methods_solve_the_stabilized_equations(method):
    assert_method_agrees(Problem(halves(8, seed=1), ra=3e4, walls=_SIDES, stabilize="on"), method)


_SIDES = {"left": Wall(temperature=0), "right": Wall(temperature=1)}


@parallel
@pytest.mark.parametrize("options, is_on", [({}, True), ({"bouss_solver": "paper_picard"}, False)])
def test_auto_acts_on_a_coarse_3d_mesh_but_not_for_the_papers_methods(options, is_on):
    coarse = Problem(halves(2, 3), ra=1e7, walls=_SIDES)
    for problem, due in ((coarse, is_on), (replace(coarse, ra=1e4), False), (replace(coarse, stabilize="off"), False)):
        with Solver(problem, options) as solver:
            assert solver.system.equations.is_stabilized == due


def test_an_unknown_choice_is_refused():
    with pytest.raises(InputError, match="bouss_stabilize must be auto, on or off"):
        solve(Problem(stabilize="yes"))


@parallel
@pytest.mark.parametrize("dim", [2, pytest.param(3, marks=IN_CI)])
def test_aggregates_keep_the_krylov_counts_low_beside_a_good_conductor(dim):
    regions = {"lower": Region(solid=True, conductivity=1e4, heat_source=3)}
    mesh = Mesh(halves(32 if dim == 2 else 10, dim, seed=1).source, wall_layers=3)
    problem = Problem(
        mesh, ra=1e5, walls={"top": Wall(ambient=0)}, regions=regions, gravity=np.eye(dim)[0], element="linear"
    )
    found = solve(problem, {"bouss_solver": "multigrid"})
    assert found.converged and found.convergence.linear_iterations < 20 * found.convergence.iterations
