from dataclasses import replace
from math import log, pi

import numpy as np
import pytest

from snes_bouss import Fluid, InputError, Problem, Region, Solver, Wall, evolve, solve
from tests.command import IN_CI
from tests.manufactured import Exact, difference
from tests.meshes import gmsh_file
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
ENDS = {"bottom": Wall(temperature=80), "top": Wall(temperature=20)}


def solids(lower, upper, **more):
    return {name: Region(solid=True, conductivity=k, **more) for name, k in (("lower", lower), ("upper", upper))}


@parallel
@pytest.mark.parametrize("dim, element", [(2, None), (2, "taylor-hood"), (3, None)])
def test_slabs_in_series(dim, element):
    walls = {"bottom": Wall(temperature=80, resistance=1e-4), "joint": Wall(resistance=2e-4)}
    walls["top"] = Wall(robin=(1000, 20), resistance=3e-4)
    mesh, area = halves(4, dim, scale=0.02, seed=1), 0.02 ** (dim - 1)
    solution = solve(Problem(mesh, fluid="air", walls=walls, regions=solids(200, 15), element=element))
    flux = 60 / (1e-4 + 0.01 / 200 + 2e-4 + 0.01 / 15 + 3e-4 + 1e-3)
    assert solution.converged and not solution.warnings
    assert solution.heat_flow["bottom"] == pytest.approx(flux * area, rel=1e-9)
    assert solution.contact_jump["joint"] == pytest.approx(2e-4 * flux, rel=1e-9)
    assert solution.contact_heat["joint"] == pytest.approx(flux * area, rel=1e-9)
    below, above = solution.probe([[0.007] * (dim - 1) + [z] for z in (0.01 - 1e-9, 0.01 + 1e-9)]).temperature
    assert below - above == pytest.approx(2e-4 * flux, rel=1e-5)


PIPE = """SetFactory("OpenCASCADE");
Circle(1) = {0, 0, 0, 0.01}; Circle(2) = {0, 0, 0, 0.02}; Circle(3) = {0, 0, 0, 0.04};
Curve Loop(1) = {1}; Curve Loop(2) = {2}; Curve Loop(3) = {3}; Plane Surface(2) = {2, 1}; Plane Surface(3) = {3, 2};
Physical Curve("bore") = {1}; Physical Curve("fit") = {2}; Physical Curve("skin") = {3};
Physical Surface("lower") = {2}; Physical Surface("upper") = {3}; Mesh.MeshSizeMax = 0.004; Mesh.ElementOrder = 2;"""


@parallel
def test_a_curved_joint_in_a_mesh_file(shared_path, comm):
    walls = {"bore": Wall(temperature=80), "skin": Wall(temperature=20), "fit": Wall(resistance=1e-3)}
    solution = solve(Problem(gmsh_file(shared_path, PIPE, comm=comm), fluid="air", walls=walls, regions=solids(40, 10)))
    assert solution.heat_flow["bore"] == pytest.approx(
        2 * pi * 60 / (log(2) / 40 + 1e-3 / 0.02 + log(2) / 10), rel=1e-4
    )


@pytest.mark.parametrize("resistance", [0, 1e-7, 1e-11])
def test_a_contact_may_be_as_good_as_none(resistance):
    walls = {"left": Wall(temperature=1, resistance=resistance), "right": Wall(temperature=0)}
    joined, plain = walls | {"joint": Wall(resistance=resistance)}, walls | {"left": Wall(temperature=1)}
    found, due = (
        solve(Problem(halves(4), ra=1e3, walls=each, regions={"lower": Region(solid=True)})) for each in (joined, plain)
    )
    assert found.converged and found.heat_flow["right"] == pytest.approx(due.heat_flow["right"], rel=1e-6)


@parallel
def test_a_block_cools_through_its_contact_alone():
    """Two very good conductors, each at one temperature, meet at the rate 4 / (R C)."""
    regions = solids(1e6, 1e6, capacity=5)
    with Solver(
        Problem(halves(2), ra=0, walls={"joint": Wall(resistance=2), "top": Wall(temperature=0)}, regions=regions),
        {"bouss_initial_temperature": 1},
    ) as solver:
        found = evolve(solver, 5).solution
    assert found.probe((0.5, 0.2)).temperature[0] == pytest.approx(np.exp(-5 / (2 * 5 * 0.5)), rel=1e-3)


@parallel
@pytest.mark.parametrize("dim", [2, 3])
def test_a_slab_conducts_by_the_axis_that_the_heat_follows(dim):
    along = (30, 7, 0.3)[-dim:]
    for axis, (hot, cold) in enumerate([("left", "right"), ("front", "back"), ("bottom", "top")][:: 4 - dim]):
        walls = {hot: Wall(temperature=80), cold: Wall(temperature=20)}
        solution = solve(Problem(halves(2, dim, 0.1, seed=2), fluid="air", walls=walls, regions=solids(along, along)))
        assert solution.heat_flow[hot] == pytest.approx(along[axis] * 60 * 0.1 ** (dim - 2), rel=1e-9)


@parallel
@pytest.mark.parametrize("shape", SHAPES)
def test_a_manufactured_solution_converges_at_full_order(shape):
    """A full matrix below the joint, and one along the axes above it."""
    exact, resistance, dim = Exact(*shape), 0.3, shape[0]
    lower = np.array([[2, 0.5, 0.2], [0.5, 1.5, -0.4], [0.2, -0.4, 1]])[-dim:, -dim:]
    if exact.axisymmetric:  # a slope along the axis must drive no heat out of it
        lower = np.diag(lower.diagonal())
    upper = np.diag([0.4, 3, 0.7][-dim:])

    def above(x):
        joint = np.vstack([x[:-1], np.full((1, x.shape[1]), 0.5)])
        rise = flux("lower", dim - 1)(joint) * (resistance + (x[-1] - 0.5) / upper[-1, -1])
        return exact.temperature(joint) + rise + np.sin(x[-1] - 0.5) ** 3

    parts = {"lower": (lower, exact.temperature), "upper": (upper, above)}

    def flux(part, j):
        """By differences, so that it may be differentiated again."""
        matrix, temperature = parts[part]
        return lambda x: matrix[j] @ [difference(temperature, i, x) for i in range(dim)]

    def either(below, beyond, sign=1):
        return lambda x: sign * np.where(x[-1] < 0.5, below(x), beyond(x))

    def source(part):
        return lambda x: -exact._divergence(lambda j: flux(part, j), x)

    walls = {"bottom": Wall(temperature=exact.temperature), "top": Wall(temperature=above)}
    sides = [("right", 0, 1), ("left", 0, -1), ("back", 1, 1), ("front", 1, -1)][: 2 * dim - 2 - exact.axisymmetric]
    walls |= {name: Wall(heat_flux=either(flux("lower", j), flux("upper", j), sign)) for name, j, sign in sides}
    walls["joint"] = Wall(resistance=resistance)
    regions = {name: replace(own, heat_source=source(name)) for name, own in solids(lower, upper.diagonal()).items()}

    def errors(n):
        problem = Problem(halves(n, dim), ra=0, axisymmetric=exact.axisymmetric, walls=walls, regions=regions)
        return [error_of(solve(problem), -1, either(exact.temperature, above))]

    assert_orders(errors, dim, [3])


BOARD = Problem(
    halves(6, scale=0.016, seed=3),
    fluid=Fluid("air", temperature=25),
    walls={"left": Wall(robin=(20, 20)), "top": Wall(temperature=20, resistance=0.05), "joint": Wall(resistance=0.1)},
    regions={"lower": Region(solid=True, conductivity=(3, 0.1), capacity=2e3, heat_source=1e4)},
)


@parallel
@pytest.mark.parametrize("method", METHODS)
def test_every_method(method):
    assert_method_agrees(BOARD, method)


@pytest.mark.parametrize("end", [pytest.param(100, marks=IN_CI)])
def test_every_question(end):
    assert_questions_agree(BOARD, end)


def test_the_jump_reaches_the_checkpoint_and_the_vtu_file(tmp_path):
    meshio = pytest.importorskip("meshio")
    problem = Problem(halves(2), ra=0, walls=ENDS | {"joint": Wall(resistance=1)}, regions=solids(1, 1))
    with Solver(problem) as solver:
        solver.solve().write_vtu(tmp_path / "a.vtu")
        solver.save(tmp_path / "a.ck")
        solver.reset()
        solver.load(tmp_path / "a.ck")
        assert solver.solve().convergence.iterations == 0
    grid = meshio.read(tmp_path / "a.vtu")
    assert set(grid.point_data["temperature"][np.isclose(grid.points[:, 1], 0.5)].round(6)) == {35, 65}


@pytest.mark.parametrize(
    "walls, conductivity, message",
    [
        ({"joint": Wall(resistance=-1)}, 1, "bc_joint_resistance must be"),
        ({"joint": Wall(resistance=1, temperature=3)}, 1, "bc_joint_resistance makes"),
        ({"left": Wall(resistance=1)}, 1, "bc_left_resistance lies in series"),
        ({}, (1, -2), "lower_conductivity must be positive"),
        ({}, [[1, 2], [2, 1]], "lower_conductivity .* positive definite"),
        ({}, [[1, 0.5], [0, 1]], "lower_conductivity .* symmetric"),
        ({}, (1, 2, 3), "lower_conductivity .* 2D"),
        ({}, 0, "lower_conductivity"),
    ],
)
def test_impossible_values_are_refused(walls, conductivity, message):
    with pytest.raises(InputError, match=message):
        solve(Problem(halves(2), walls=ENDS | walls, regions=solids(conductivity, 1)))


def test_the_command(command):
    wall = "-bouss_mesh_n 2 -bouss_ra 0 -bouss_bc_left_temperature 1 -bouss_bc_right_temperature 0"
    run = command(f"{wall} -bouss_bc_left_resistance 0.3 -bouss_region_fluid_conductivity 5,1")
    assert run.code == 0 and run.summary["heat_flow"]["left"] == pytest.approx(2)
    assert command(f"{wall} -bouss_region_fluid_conductivity 5,0").refused("-bouss_region_fluid_conductivity")
