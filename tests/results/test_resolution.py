"""Every run judges its mesh: a warning beyond an error of 2%, and none within 0.2%."""

import numpy as np
import pytest

from snes_bouss import Mesh, Problem, Wall, solve
from snes_bouss.results.goals import find_peak
from tests.meshes import square

pytestmark = pytest.mark.parallel
SIDES = {"left": Wall(temperature=0), "right": Wall(temperature=1)}
NUSSELT = 4.52164  # at Ra 1e5 (Hortmann 1990)


def complaints(solution):
    return [text for text in solution.warnings if "too coarse" in text]


@pytest.mark.parametrize(
    "mesh, element, is_off",
    [(square(8), None, True), (Mesh(n=14), None, False), (Mesh(n=6), "mini", True), (square(14), "taylor-hood", False)],
)
def test_a_wrong_heat_flow_draws_a_warning_and_a_right_one_none(mesh, element, is_off):
    solution = solve(Problem(mesh, ra=1e5, walls=SIDES, element=element))
    error = abs(solution.heat_flow["right"] / NUSSELT - 1)
    assert error > 0.02 if is_off else error < 0.002
    assert len(complaints(solution)) == is_off and all("-bouss_accuracy" in text for text in solution.warnings)
    assert solution.summary()["resolution"]["error"] == solution.resolution.error


def test_the_judgement_can_be_left_out():
    solution = solve(Problem(Mesh(n=2), ra=1e4), {"bouss_check_resolution": False})
    assert solution.resolution is None and not solution.warnings


@pytest.mark.parametrize("n, is_off", [(2, True), (23, False)])
def test_with_a_source_the_hottest_temperature_counts(n, is_off):
    """T = sin(pi x)^8. The heat flow is exact on any mesh."""

    def source(x):
        sine = np.sin(np.pi * x[0])
        return 8 * np.pi**2 * sine**6 * (8 * sine**2 - 7) + 1e-3

    walls = {"left": Wall(temperature=0), "right": Wall(temperature=0)}
    solution = solve(Problem(square(n), ra=0, walls=walls, heat_source=source))
    error = abs(solution.temperature_range[1] - 1 - 1e-3 / 8)
    assert error > 0.02 if is_off else error < 0.002
    assert ["hottest" in text for text in complaints(solution)] == [True] * is_off


def test_the_peak_is_found_between_the_nodes():
    """T = 0.3 x + x (1 - x) is in the space, and has its peak at x = 0.65."""
    walls = {"left": Wall(temperature=0), "right": Wall(temperature=0.3)}
    solution = solve(Problem(square(2), ra=0, walls=walls, heat_source=2.0))
    assert find_peak(solution.state).temperature == pytest.approx(0.65**2, abs=1e-9)
    assert solution.resolution.error == pytest.approx(1 - solution.temperature_range[1] / 0.65**2, rel=1e-2)


@pytest.mark.parametrize(
    "walls",
    [
        {"left": Wall(temperature=5), "top": Wall(velocity=(10, 0))},
        {"bottom": Wall(temperature=0), "top": Wall(temperature=1)},
    ],
)
def test_an_exact_temperature_draws_no_warning(walls):
    assert solve(Problem(Mesh(n=3), ra=1e5, walls=walls)).resolution.error < 1e-10


def ring(corners, radii=(1, 1.25, 1.5, 1.75, 2)):
    angles = 2 * np.pi * np.arange(corners) / corners
    points = np.vstack([radius * np.column_stack([np.cos(angles), np.sin(angles)]) for radius in radii])
    edges = np.column_stack([np.arange(corners), np.roll(np.arange(corners), -1)])
    cells = np.vstack([np.hstack([edges, edges[:, ::-1] + corners]) + k * corners for k in range(len(radii) - 1)])
    return Mesh.from_arrays(points, cells, {"inner": edges, "outer": edges + corners * (len(radii) - 1)})


@pytest.mark.parametrize("corners, size", [(12, "2%"), (48, "0.1%")])
def test_straight_cells_along_a_curve_are_named(corners, size):
    solution = solve(Problem(ring(corners), ra=0, walls={"inner": Wall(temperature=1), "outer": Wall(temperature=0)}))
    left_out = solution.resolution.left_out
    assert "'inner', 'outer'" in left_out and size in left_out and (left_out in solution.warnings) == (corners == 12)


def test_corners_and_curved_cells_are_no_polygons():
    for mesh, walls in ((square(3), SIDES), (Mesh("annulus", n=2), {})):
        assert solve(Problem(mesh, ra=0, walls=walls)).resolution.left_out == ""
