"""Curved walls, bodies of revolution and variable properties, against exact and reference values."""

from dataclasses import replace
from math import log, pi

import numpy as np
import pytest

from snes_bouss import Fluid, InputError, Laws, Mesh, Problem, Solver, Wall, solve
from tests.meshes import gmsh_file, square

pytestmark = pytest.mark.parallel
COLD, HOT = Wall(temperature=0), Wall(temperature=1)
long = [pytest.mark.slow, pytest.mark.promise]
SHELL = """
Point(1)={0,0,0}; Point(2)={0,-1,0}; Point(3)={1,0,0}; Point(4)={0,1,0};
Point(5)={0,-2,0}; Point(6)={2,0,0}; Point(7)={0,2,0};
Circle(1)={2,1,3}; Circle(2)={3,1,4}; Circle(3)={5,1,6}; Circle(4)={6,1,7}; Line(5)={2,5}; Line(6)={7,4};
Curve Loop(1)={5,3,4,6,-2,-1}; Plane Surface(1)={1}; Mesh.ElementOrder=2;
Physical Curve("inner")={1,2}; Physical Curve("outer")={3,4}; Physical Surface("gap")={1};
"""


def spheres(comm, folder, size, **settings):
    path = gmsh_file(folder, f"{SHELL} Mesh.MeshSizeMax={size};", comm=comm)
    return Problem(path, axisymmetric=True, walls={"inner": HOT, "outer": COLD}, **settings)


def test_conduction_between_spheres(comm, shared_path):
    solution = solve(spheres(comm, shared_path, 0.3, ra=0, degree=3))
    assert solution.heat_flow == pytest.approx({"inner": 8 * pi, "outer": -8 * pi}, rel=2e-5)
    assert solution.probe((1.5 * np.sin(1), 1.5 * np.cos(1))).temperature == pytest.approx(1 / 3, abs=1e-4)


@pytest.mark.parametrize(
    "size, settings",
    [(0.2, {"element": "taylor-hood", "degree": 4}), pytest.param(0.06, {}, marks=long)],
)
def test_convection_between_spheres(comm, shared_path, size, settings):
    solution = solve(spheres(comm, shared_path, size, ra=1e4, **settings))
    assert solution.converged and solution.heat_flow["inner"] == pytest.approx(49.305, rel=1e-3)
    assert settings or abs(solution.heat_balance.imbalance) < 1e-9


@pytest.mark.parametrize("element", ["scott-vogelius", "taylor-hood"])
def test_an_annulus_with_a_slip_wall_turns_rigidly(element):
    pytest.importorskip("netgen")
    walls = {"inner": Wall(velocity=lambda x: (-x[1], x[0]), temperature=1), "outer": Wall(slip=True, temperature=0)}
    solution = solve(Problem(Mesh("annulus", n=2), ra=0, walls=walls, element=element))
    at = np.array([[1.6, 0.1], [-0.7, 0.9], [0.0, -1.625]])
    np.testing.assert_allclose(solution.probe(at).velocity, at[:, ::-1] * (-1, 1), atol=2e-3)
    assert solution.heat_flow["inner"] == pytest.approx(2 * pi / log(1.625 / 0.625), rel=2e-4)


def test_a_slip_wall_of_straight_pieces_is_free_of_shear_too(comm, shared_path):
    ring = """SetFactory("OpenCASCADE"); Disk(1)={0,0,0,2}; Disk(2)={0,0,0,1};
    BooleanDifference(3)={Surface{1};Delete;}{Surface{2};Delete;}; Mesh.MeshSizeMax=0.2;
    inner()=Curve In BoundingBox{-1.1,-1.1,-1,1.1,1.1,1}; outer()=Curve{:}; outer()-=inner();
    Physical Curve("inner")={inner()}; Physical Curve("outer")={outer()}; Physical Surface(1)={3};"""
    walls = {"inner": Wall(velocity=lambda x: (-x[1], x[0]), temperature=1), "outer": Wall(slip=True)}
    solution = solve(Problem(gmsh_file(shared_path, ring, comm=comm), ra=0, walls=walls))
    assert solution.probe((1.9, 0)).velocity[0, 1] == pytest.approx(1.9, rel=0.01)


@pytest.mark.slow
@pytest.mark.promise
def test_a_ball_of_fluid_turns_rigidly_inside_a_slip_sphere(comm, shared_path):
    shell = """SetFactory("OpenCASCADE"); Sphere(1)={0,0,0,2}; Sphere(2)={0,0,0,1};
    BooleanDifference(3)={Volume{1};Delete;}{Volume{2};Delete;}; Mesh.MeshSizeMax=0.6; Mesh.ElementOrder=2;
    Mesh.MeshSizeFromCurvature=12; Mesh.HighOrderOptimize=1;
    inner()=Surface In BoundingBox{-1.1,-1.1,-1.1,1.1,1.1,1.1}; outer()=Surface{:}; outer()-=inner();
    Physical Surface("inner")={inner()}; Physical Surface("outer")={outer()}; Physical Volume(1)={3};"""
    walls = {"inner": Wall(velocity=lambda x: (-x[1], x[0], 0), temperature=1), "outer": Wall(slip=True)}
    solution = solve(Problem(gmsh_file(shared_path, shell, comm=comm), ra=0, nu=10, walls=walls))
    assert solution.converged
    np.testing.assert_allclose(solution.probe((1.5, 0.5, 1)).velocity, [[-0.5, 1.5, 0]], atol=0.02)


def test_pipe_flow_about_an_axis_with_an_outlet():
    walls = {"bottom": Wall(velocity=lambda x: (0, 1 - x[0] ** 2), temperature=0), "top": Wall(open=True)}
    solution = solve(Problem(square(3), ra=0, nu=0.5, kappa=1, walls=walls, axisymmetric=True, heat_source=1))
    found = solution.probe((0.4, 0.25))
    assert (*found.velocity[0], found.pressure[0]) == pytest.approx((0, 0.84, 4 * 0.5 * 0.75), abs=1e-8)
    assert solution.heat_balance.generated == pytest.approx(pi) and abs(solution.heat_balance.imbalance) < 1e-9


def test_laws_give_kirchhoffs_conduction_and_a_sheared_layer():
    """With k = 1 + T, T + T^2 / 2 is linear; with nu = 1 / (1 + T) besides, the shear rate goes as 1 + T."""
    laws = Laws(conductivity=lambda t: 1 + t, viscosity=lambda t: 1 / (1 + t))
    walls = {"bottom": COLD, "top": Wall(temperature=1, velocity=(1, 0)), "left": Wall(periodic="right")}
    solution = solve(Problem(Mesh(n=4), ra=0, laws=laws, walls=walls, degree=4, element="taylor-hood"))
    assert solution.heat_flow == pytest.approx({"top": 1.5, "bottom": -1.5}, rel=1e-7)
    assert solution.probe((0.3, 0.5)).velocity[0, 0] == pytest.approx((2.5**1.5 - 1) / 7, rel=1e-4)


def test_an_outlet_keeps_its_meaning_with_a_law():
    walls = {"left": Wall(velocity=lambda x: (x[1] * (1 - x[1]), 0), temperature=2), "right": Wall(open=True)}
    solution = solve(Problem(square(3), ra=0, nu=1, walls=walls, laws=Laws(viscosity=lambda t: t)))
    found = solution.probe([(1.0, 0.3), (0.5, 0.3)])
    np.testing.assert_allclose(
        np.column_stack([found.velocity, found.pressure]), [[0.21, 0, 0], [0.21, 0, 2]], atol=1e-8
    )


@pytest.mark.parametrize("n", [14, pytest.param(None, marks=pytest.mark.slow)])
def test_cold_water(n):
    walls = {"left": Wall(temperature=10), "right": Wall(temperature=0)}
    solution = solve(Problem(Mesh(n=n, scale=0.038), fluid=Fluid("water", variable=True), walls=walls))
    assert solution.converged and solution.heat_flow["left"] == pytest.approx(39.42, rel=0.015)
    assert not any("Boussinesq" in warning for warning in solution.warnings)


@pytest.mark.slow
@pytest.mark.promise
def test_blankenbach_2a():
    walls = {"bottom": replace(HOT, slip=True), "top": replace(COLD, slip=True)}
    walls |= dict.fromkeys(("left", "right"), Wall(slip=True))
    solution = solve(Problem(ra=1e4, pr=1e8, laws=Laws(viscosity=lambda t: 1000.0**-t), walls=walls))
    assert solution.converged and solution.nusselt == pytest.approx(10.066, rel=2e-3)


def test_functions_in_si_units_give_the_tables_answer():
    air = Fluid(
        density=lambda t: 353.0 / t,
        viscosity=lambda t: 1.458e-6 * t**1.5 / (t + 110.4),  # Sutherland's law
        conductivity=lambda t: 0.0262 * (t / 298) ** 0.84,
        heat_capacity=1007,
    )
    walls = {"left": Wall(temperature=283), "right": Wall(temperature=343)}
    ours, theirs = (
        solve(Problem(Mesh(n=6, scale=0.01), fluid=fluid, walls=walls, temperature_unit="K")).heat_flow["right"]
        for fluid in (Fluid("air", variable=True), air)
    )
    assert ours == pytest.approx(theirs, rel=5e-3)


@pytest.mark.parametrize("methods", ["picard", "anderson_picard", "newton,fieldsplit", "paper_newton", "multigrid"])
@pytest.mark.parametrize(
    "settings",
    [
        {"axisymmetric": True, "laws": Laws(viscosity=lambda t: 2 - t, conductivity=lambda t: 1 + t)},
        pytest.param({"degree": 3}, marks=long),
        pytest.param({"degree": 5, "element": "taylor-hood"}, marks=long),
        pytest.param({"mesh": Mesh("annulus", n=1), "walls": {}}, marks=long),
        pytest.param({"mesh": Mesh("cube", n=2), "degree": 3}, marks=long),
    ],
)
def test_every_solver(settings, methods):
    problem = replace(Problem(Mesh(n=3), ra=1e3, walls={"right": HOT, "top": COLD}), **settings)
    solution = solve(problem, {"bouss_solver": methods})
    assert solution.converged and solution.heat_flow == pytest.approx(solve(problem).heat_flow, abs=1e-6)


def test_a_restart_may_change_the_degree(shared_path):
    problem = Problem(Mesh(n=4, grading=0), ra=1e3, degree=4)
    with Solver(problem) as solver:
        solver.solve()
        solver.save(shared_path / "state")
    for degree, most in ((4, 0), (3, 5)):
        with Solver(replace(problem, degree=degree)) as solver:
            solver.load(shared_path / "state")
            solution = solver.solve()
        assert solution.convergence.iterations <= most and solution.nusselt == pytest.approx(1.1178, rel=2e-3)


@pytest.mark.parametrize(
    "changes, message",
    [
        ({"degree": 6}, "degree 6 is not offered.*2, 3, 4, 5"),
        ({"degree": 1}, "not offered"),
        ({"degree": 3, "element": "mini"}, "not offered"),
        ({"degree": 4, "mesh": Mesh("cube", n=1)}, "in 3D. Use 2, 3"),
        ({"axisymmetric": True, "mesh": Mesh("cube", n=1)}, "2D mesh"),
        ({"axisymmetric": True, "mesh": square(2, rotation=-np.eye(2))}, "negative radius -1"),
        ({"axisymmetric": True, "gravity": (1, -1)}, "along the axis"),
        ({"axisymmetric": True, "walls": {}}, "'left' lies on the axis"),
        ({"laws": Laws(viscosity=lambda t: 0.5 - t)}, "viscosity.*not positive at T = 0.5"),
        ({"laws": Laws(conductivity=lambda t: np.log(t))}, "conductivity.*not finite at T = 0"),
        ({"laws": Laws(viscosity=lambda t: 1.2 - t), "heat_source": 9, "ra": 0}, "viscosity.*not positive at T = 1.2"),
        ({"laws": Laws(viscosity=lambda t: "thick")}, "a number for each"),
        (
            {"fluid": Fluid("water", variable=True), "ra": None, "mesh": Mesh(n=2, scale=1e-4), "heat_source": 1e11},
            "At 4.*water leaves",
        ),
    ],
)
def test_bad_input_is_named(changes, message):
    with pytest.raises(InputError, match=message):
        solve(replace(Problem(Mesh(n=2), ra=10, walls={"right": HOT, "top": COLD}), **changes))


def test_a_law_that_raises_on_one_rank_reaches_all(comm):
    def viscosity(t):
        if comm.rank == comm.size - 1 and len(t) not in (1, 33, 257):  # on the cells, that is
            raise KeyError("from the last rank")
        return 1 + 0 * t

    with pytest.raises(KeyError, match="from the last rank"):
        solve(Problem(Mesh(n=4), ra=10, laws=Laws(viscosity=viscosity)))
