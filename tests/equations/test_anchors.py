"""What the walls leave undecided: a spin, and the level of the temperature."""

from dataclasses import replace

import numpy as np
import pytest

from snes_bouss import InputError, Mesh, Problem, Region, Solver, Wall, evolve, refine_until, solve, stability
from tests.meshes import gmsh_file, sizes
from tests.release.cases import uneven_box

pytestmark = pytest.mark.parallel
RING = """SetFactory("OpenCASCADE"); Disk(1) = {3, 1, 0, 2}; Disk(2) = {3, 1, 0, 1};
BooleanDifference(3) = {Surface{1}; Delete;}{Surface{2}; Delete;}; Mesh.MeshSizeMax = 0.3; Mesh.ElementOrder = 2;
Physical Curve("walls") = Curve{:}; Physical Surface("fluid") = {3};
"""
AROUND = np.linspace(0, 2 * np.pi, 40, endpoint=False)


def spin(solution):
    """The mean speed round the middle of the ring."""
    assert solution.converged
    u = solution.probe(np.column_stack([3 + 1.5 * np.cos(AROUND), 1 + 1.5 * np.sin(AROUND)])).velocity
    return np.mean(u[:, 1] * np.cos(AROUND) - u[:, 0] * np.sin(AROUND))


def inwards(x):
    arm = x - np.array([[3], [1]])
    return -1000 * arm / np.linalg.norm(arm, axis=0)


@pytest.mark.parametrize("solver", ["auto", "picard"])
def test_a_ring_with_no_torque_does_not_spin(shared_path, comm, solver):
    walls = {"walls": Wall(temperature=0, slip=True)}
    problem = Problem(gmsh_file(shared_path, RING, comm=comm), ra=0, walls=walls, force=inwards, element="taylor-hood")
    assert abs(spin(solve(problem, {"bouss_solver": solver}))) < 1e-3


def test_a_spin_that_something_drives_is_not_anchored(shared_path, comm):
    still = Problem(gmsh_file(shared_path, RING, comm=comm), ra=0, walls={"walls": Wall(temperature=0, slip=True)})
    turned = replace(still, force=lambda x: inwards(x) + 5 * np.array([1 - x[1], x[0] - 3]))
    for problem, count in ((still, 1), (turned, 0), (replace(still, ra=1), 0)):
        with Solver(problem) as solver:
            assert len(solver.system.equations.anchors) == count


@pytest.mark.parametrize("dim", [2, 3])
def test_a_periodic_layer_between_slip_plates_does_not_drift(dim):
    walls = {"left": Wall(periodic="right"), "bottom": Wall(temperature=0, slip=True), "top": Wall(slip=True)}
    walls |= {"front": Wall(periodic="back")} if dim == 3 else {}
    with Solver(Problem(uneven_box(3, dim), ra=100, walls=walls), {"bouss_solver": "newton"}) as solver:
        solver.x.array[solver.system.spaces.layout.owned["velocity"]][::dim] = 1.0
        assert solver.solve().max_speed < 1e-6


FLUXES = {"left": Wall(heat_flux=1), "right": Wall(heat_flux=-1)}


@pytest.mark.parametrize("solver", ["auto", "newton", "anderson_picard", "fieldsplit"])
def test_balanced_fluxes_keep_the_mean_of_the_start(solver):
    """The flow is symmetric about the centre, so the mean lies there."""
    options = {"bouss_solver": solver, "bouss_initial_temperature": 5}
    solution = solve(Problem(Mesh(n=6), ra=3e3, walls=FLUXES), options)
    low, high = solution.temperature_range
    assert solution.converged and solution.max_speed > 1
    assert (solution.probe((0.5, 0.5)).temperature[0], (low + high) / 2) == pytest.approx((5, 5), abs=1e-6)


@pytest.mark.parametrize("dim", [2, 3])
def test_conduction_between_them_is_exact(dim):
    solution = solve(Problem(uneven_box(3, dim), ra=0, walls=FLUXES, mean_temperature=-3))
    assert solution.temperature_range == pytest.approx((-3.5, -2.5), abs=1e-9)


def test_it_is_the_state_at_which_a_run_in_time_ends(comm):
    mesh = uneven_box(6, scale=0.02)
    source = 2 * 0.02 / sizes(comm, mesh).regions[0].measure
    regions = {"block": Region(solid=True, conductivity=0.1, capacity=5e3, heat_source=source)}
    problem = Problem(mesh, fluid="air", walls={"top": Wall(heat_flux=-2)}, regions=regions)
    options = {"bouss_initial_temperature": 60, "bouss_condense": "flow"}
    with Solver(problem, options | {"ts_rtol": 0.03}) as solver:
        late = evolve(solver, 400).solution
    with Solver(problem, options) as solver:
        steady = solver.solve()
        assert steady.temperature_range == pytest.approx(late.temperature_range, abs=2e-3)
        assert 55 < steady.fluid_temperature < 65
        solver.update(replace(problem, walls={"top": Wall(heat_flux=0)}))  # and the source alone then warms it
        assert evolve(solver, 20).solution.temperature_range[0] > 60.5


def test_the_level_is_no_mode_and_holds_on_finer_meshes():
    pytest.importorskip("slepc4py")
    with Solver(Problem(Mesh(n=4), ra=0, pr=1, walls=FLUXES), {"bouss_initial_temperature": 5}) as solver:
        verdict = stability(solver)
    assert verdict.growth_rate == pytest.approx(-(np.pi**2), rel=1e-2) and len(verdict.neutral) == 1
    with Solver(Problem(Mesh(n=4), ra=1e4, walls=FLUXES), {"bouss_initial_temperature": 5}) as solver:
        solution = refine_until(solver, 1e-4)
    assert solution.accuracy.met and sum(solution.temperature_range) / 2 == pytest.approx(5, abs=1e-3)


def test_fluxes_that_do_not_cancel_are_refused():
    with pytest.raises(InputError, match=r"temperature level.*they add 0\.1\."):
        solve(Problem(Mesh(n=2), walls=FLUXES | {"right": Wall(heat_flux=-0.9)}))
