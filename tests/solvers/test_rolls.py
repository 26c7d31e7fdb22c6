"""Fluid heated from below: rolls that can slide, and never a state of rest that is unstable."""

import numpy as np
import pytest

from snes_bouss import Mesh, Problem, Solver, Wall, solve
from tests.meshes import gmsh_file

FROM_BELOW = {"bottom": Wall(temperature=1), "top": Wall(temperature=0)}


def irregular_layer(folder, comm, seed, n=8):
    """Two wide and one high, with no symmetry that would hold rolls in a place of its own."""
    random = np.random.default_rng(seed)
    points = np.stack(np.meshgrid(np.linspace(0, 2, 2 * n + 1), np.linspace(0, 1, n + 1), indexing="ij"), -1)
    points[1:-1, 1:-1] += random.uniform(-0.25, 0.25, (2 * n - 1, n - 1, 2)) / n
    ids = 1 + np.arange(points.size // 2).reshape(2 * n + 1, n + 1)
    sides = {"left": ids[0], "right": ids[-1], "bottom": ids[:, 0], "top": ids[:, -1]}
    elements = [(1, tag, *line[k : k + 2]) for tag, line in enumerate(sides.values(), 1) for k in range(len(line) - 1)]
    for i, j in np.ndindex(2 * n, n):
        a, b, c, d = ids[i, j], ids[i + 1, j], ids[i + 1, j + 1], ids[i, j + 1]
        elements += [(2, 5, a, b, c), (2, 5, a, c, d)] if random.random() < 0.5 else [(2, 5, a, b, d), (2, 5, b, c, d)]
    sections = {
        "PhysicalNames": [f'1 {tag} "{name}"' for tag, name in enumerate(sides, 1)],
        "Nodes": [f"{k} {x} {y} 0" for k, (x, y) in enumerate(points.reshape(-1, 2), 1)],
        "Elements": [
            " ".join(map(str, (k, kind, 2, tag, tag, *nodes))) for k, (kind, tag, *nodes) in enumerate(elements, 1)
        ],
    }
    text = "".join("\n".join([f"${name}", str(len(rows)), *rows, f"$End{name}\n"]) for name, rows in sections.items())
    if comm.rank == 0:
        (folder / "layer.msh").write_text("$MeshFormat\n2.2 0 8\n$EndMeshFormat\n" + text)
    comm.barrier()
    return Mesh(folder / "layer.msh")


@pytest.mark.parametrize("ra", [10, 20, 30, 50])
def test_far_below_the_onset_the_fluid_rests(ra):
    solution = solve(Problem(ra=ra, walls=FROM_BELOW))
    assert solution.converged and solution.nusselt == pytest.approx(1, abs=1e-9)


LAYER = """L = 2 * Sqrt(2); h = 0.12;
Point(1) = {0, 0, 0, h}; Point(2) = {L, 0, 0, h}; Point(3) = {L, 1, 0, h}; Point(4) = {0, 1, 0, h};
Line(1) = {1, 2}; Line(2) = {2, 3}; Line(3) = {4, 3}; Line(4) = {1, 4}; Curve Loop(1) = {1, 2, -3, -4};
Plane Surface(1) = {1}; Periodic Curve{2} = {4} Translate{L, 0, 0}; Physical Surface("fluid") = {1};
Physical Curve("bottom") = {1}; Physical Curve("top") = {3}; Physical Curve("ends") = {2, 4};
"""


def test_rolls_that_the_mesh_pushes_along_are_steady_unless_a_tolerance_says_otherwise(tmp_path):
    problem = Problem(gmsh_file(tmp_path, LAYER), ra=5000, walls=FROM_BELOW | {"ends": Wall(periodic="ends")})
    solution = solve(problem)
    assert solution.converged and solution.heat_flow["bottom"] / 8**0.5 == pytest.approx(1.949, abs=2e-3)
    assert not solution.mesh.notes and "can slide" in solution.convergence.explanation
    assert not solve(problem, {"snes_atol": 1e-12}).converged


@pytest.mark.parallel
@pytest.mark.parametrize("seed", [2, *(pytest.param(seed, marks=pytest.mark.slow) for seed in (0, 1, 3))])
def test_periodic_rolls_on_an_irregular_mesh(shared_path, comm, seed):
    """Wen, Goluskin and Doering (2022) give Nu = 2.648664."""
    walls = FROM_BELOW | {"left": Wall(periodic="right")}
    solution = solve(Problem(irregular_layer(shared_path, comm, seed), ra=1e4, pr=1, walls=walls))
    assert solution.converged and solution.heat_flow["bottom"] / 2 == pytest.approx(2.648664, rel=7e-3)


@pytest.mark.slow
@pytest.mark.promise
@pytest.mark.parallel
def test_periodic_rolls_between_slip_plates_gain_no_mean_flow(shared_path, comm):
    """One roll in a square of slip walls is half of the same flow."""
    plates = {"bottom": Wall(temperature=1, slip=True), "top": Wall(temperature=0, slip=True)}
    box = solve(Problem(Mesh(n=12), ra=1e4, pr=1, walls=plates | {"left": Wall(slip=True), "right": Wall(slip=True)}))
    layer = Problem(
        irregular_layer(shared_path, comm, 6), ra=1e4, pr=1, walls=plates | {"left": Wall(periodic="right")}
    )
    rolls, still = solve(layer), solve(layer.at_rayleigh(500))
    assert rolls.converged and rolls.heat_flow["bottom"] / 2 == pytest.approx(box.heat_flow["bottom"], rel=1e-2)
    assert rolls.max_speed == pytest.approx(box.max_speed, rel=2e-2)
    assert still.converged and still.max_speed < 1e-3


@pytest.mark.parallel
def test_when_no_rolls_are_found_rest_is_not_the_answer():
    given = {"stage_snes_max_it": 1, "stage_snes_rtol": 1e-12, "stage_snes_atol": 1e-12}
    convergence = solve(Problem(Mesh(n=4), ra=1e4, walls=FROM_BELOW), given).convergence
    assert not convergence.converged and "Rest is unstable" in convergence.explanation


@pytest.mark.parallel
def test_weak_rolls_as_a_start_do_not_fall_back_to_rest():
    with Solver(Problem(Mesh(n=4), ra=3.3e3, walls=FROM_BELOW)) as solver:
        assert 1.001 < solver.solve().nusselt < 1.3
        solver.update(solver.problem.at_rayleigh(2e4))
        assert solver.solve().nusselt == pytest.approx(solve(solver.problem).nusselt, rel=1e-3)


@pytest.mark.parallel
def test_a_heated_floor_under_open_air_does_not_stay_at_rest():
    """Conduction has no steady state here, so there is no onset to start from."""
    walls = {"bottom": Wall(heat_flux=5), "top": Wall(ambient=0)}
    solution = solve(Problem(Mesh(n=8), ra=5e4, pr=7, walls=walls))
    assert solution.converged and solution.max_speed > 10 and solution.temperature_range[1] < 2
    assert solution.heat_carried["top"] + solution.heat_flow["top"] == pytest.approx(-5, rel=1e-8)


def test_heat_trapped_above_an_opening_in_the_floor_is_named():
    walls = {"left": Wall(heat_flux=1), "bottom": Wall(ambient=0)}
    convergence = solve(Problem(Mesh(n=3), ra=1e3, walls=walls), {"snes_max_it": 20}).convergence
    assert not convergence.converged and "trapped" in convergence.explanation


def test_a_cooled_room_with_such_an_opening_is_not_said_to_trap_heat():
    walls = {"left": Wall(heat_flux=-1), "bottom": Wall(ambient=0)}
    convergence = solve(Problem(Mesh(n=3), ra=1e3, walls=walls), {"snes_max_it": 1}).convergence
    assert not convergence.converged and "trapped" not in convergence.explanation
