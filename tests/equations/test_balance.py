"""The balanced element: a force that is a gradient changes the pressure alone, and a coarse mesh invents no flow."""

from dataclasses import replace

import numpy as np
import pytest

from snes_bouss import Laws, Mesh, Problem, Wall, solve
from tests.meshes import gmsh_file

pytestmark = pytest.mark.parallel
FROM_ABOVE = {"top": Wall(temperature=1), "bottom": Wall(temperature=0)}
BOX = """SetFactory("OpenCASCADE"); Box(1)={0,0,0,1,1,1}; Physical Surface("all")={1:6}; Physical Volume(1)={1};"""


@pytest.mark.parametrize("source", [0, 1.5])
@pytest.mark.parametrize("n", [3, pytest.param(6, marks=[pytest.mark.slow, pytest.mark.promise])])
def test_a_cube_heated_from_above_stays_at_rest(n, source):
    solution = solve(Problem(Mesh("cube", n=n), walls=FROM_ABOVE, heat_source=source))
    assert solution.converged and solution.max_speed < 1e-4
    assert (solution.heat_flow["top"], solution.heat_flow["bottom"]) == pytest.approx((1 - source / 2, -1 - source / 2))


def test_plain_taylor_hood_does_not():
    assert solve(Problem(Mesh("cube", n=2), ra=1e4, walls=FROM_ABOVE, element="taylor-hood")).max_speed > 1


@pytest.mark.parametrize("degree, size", [(2, 0.4), pytest.param(3, 0.4, marks=pytest.mark.slow)])
def test_on_an_unstructured_mesh_with_slanted_gravity(comm, shared_path, degree, size):
    up = np.array([2, -1, 2]) / 3
    walls = {"all": Wall(temperature=lambda x: up @ x + (up @ x) ** 2 / 2)}
    path = gmsh_file(shared_path, f"{BOX} Mesh.MeshSizeMax={size};", comm=comm)
    solution = solve(Problem(path, gravity=-up, walls=walls, heat_source=-1, degree=degree))
    assert solution.converged and solution.max_speed < 1e-4


def test_with_a_law_of_buoyancy_and_about_an_axis():
    cube = Problem(Mesh("cube", n=2), walls=FROM_ABOVE, laws=Laws(buoyancy=lambda t: t + t**2))
    for problem in (cube, Problem(Mesh(n=4), walls=FROM_ABOVE, axisymmetric=True)):
        assert solve(problem).max_speed < 1e-4


def test_a_given_gradient_moves_nothing():
    def force(x):  # of the potential x^2 y z + y^4
        return 1e5 * np.array([2 * x[0] * x[1] * x[2], x[0] ** 2 * x[2] + 4 * x[1] ** 3, x[0] ** 2 * x[1]])

    assert solve(Problem(Mesh("cube", n=2), ra=0, force=force)).max_speed < 1e-6


def test_a_coarse_mesh_keeps_its_steady_state_and_its_heat():
    """Le Quere's Nu is 16.523. Plain Taylor-Hood loses its steady state on this mesh below Ra = 5e6."""
    problem = Problem(Mesh(n=12, grading=1.8), ra=1e7, element="balanced-taylor-hood")
    solution = solve(problem, {"snes_max_it": 25})
    assert solution.converged and solution.nusselt == pytest.approx(16.523, rel=3e-3)
    lopsided = solve(replace(problem, walls={"left": Wall(temperature=0), "right": Wall(robin=(100, 1))}))
    assert lopsided.converged and abs(lopsided.heat_balance.imbalance) < 1e-7


def test_a_coarse_mesh_in_si_units_balances_its_heat(comm, shared_path):
    path = gmsh_file(
        shared_path,
        """SetFactory("OpenCASCADE"); Box(1)={0,0,0,0.1,0.1,0.1}; Mesh.MeshSizeMax=0.03; Physical Volume(1)={1};
        Physical Surface("cold")={1}; Physical Surface("warm")={2}; Physical Surface("rest")={3:6};""",
        comm=comm,
    )
    solution = solve(Problem(path, fluid="air", walls={"cold": Wall(temperature=15), "warm": Wall(temperature=25)}))
    assert solution.converged and abs(solution.heat_balance.imbalance) < 1e-7
    assert any("too coarse" in warning for warning in solution.warnings)
