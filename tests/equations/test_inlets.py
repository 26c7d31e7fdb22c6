"""A wall with a velocity passes that velocity times its area, whatever lies beside it."""

from math import pi, sin

import numpy as np
import pytest

from snes_bouss import InputError, Mesh, Problem, Solver, Wall, solve
from snes_bouss.mesh import shapes

pytestmark = pytest.mark.parallel
SCHEMES = [
    *({"element": name} for name in ("scott-vogelius", "balanced-taylor-hood", "taylor-hood", "mini")),
    {"degree": 3},
    {"degree": 4, "element": "taylor-hood"},
]


def vented(dim=2, points=(0, 0.2, 0.35, 0.6, 1)):
    """The unit box, with a `vent` in its floor where all coordinates lie between 0.2 and 0.6."""
    box = shapes.box([np.array(points, float)] * dim, mirrored=False)
    groups = {group.name: group.members for group in box.boundaries}
    floor = groups.pop("bottom")
    inside = (abs(box.points[floor].mean(axis=1)[:, :-1] - 0.4) < 0.2).all(axis=1)
    return Mesh.from_arrays(box.points, box.cells, groups | {"vent": floor[inside], "floor": floor[~inside]})


def inflows(solution):
    """The volume that comes in by each boundary."""
    return solution.wall_heat.by_boundary(-solution.wall_heat.outflow * solution.wall_heat.facets.area)


def blown(velocity, dim=2, floor=None, **settings):
    walls = {"vent": Wall(velocity=velocity, temperature=0), "top": Wall(open=True), "floor": floor or Wall()}
    return Problem(vented(dim), ra=0, walls=walls, **settings)


@pytest.mark.parametrize("scheme", SCHEMES)
@pytest.mark.parametrize("axisymmetric", [False, True])
def test_a_vent_delivers_its_velocity_times_its_area(scheme, axisymmetric):
    flow = 3 * (pi * (0.6**2 - 0.2**2) if axisymmetric else 0.4)
    found = inflows(solve(blown((1, 3), axisymmetric=axisymmetric, **scheme)))
    assert (found["vent"], found["top"]) == pytest.approx((flow, -flow), rel=1e-8)


@pytest.mark.parametrize("scheme", [{}, {"element": "mini"}])
def test_and_in_3d_and_when_it_draws_fluid_out(scheme):
    found = inflows(solve(blown((0, 0, -3), 3, **scheme)))
    assert (found["vent"], found["top"]) == pytest.approx((-0.48, 0.48), rel=1e-8)


@pytest.mark.parametrize("floor", [Wall(slip=True), Wall(velocity=(2, 0))])
def test_nothing_leaks_through_the_wall_beside_it(floor):
    found = inflows(solve(blown((0, 3), floor=floor)))
    assert (found["vent"], found["floor"]) == pytest.approx((1.2, 0), abs=1e-9)


def test_a_profile_that_changes_in_time_delivers_its_integral():
    with Solver(blown(lambda x, t: (0 * x[0], sin(t) * x[0] ** 3))) as solver:
        equations = solver.system.equations
        fixed, space = equations.conditions(2.0).fixed_values["velocity"], equations.spaces["velocity"]
        facets = equations.spaces.facets(equations.placement.facets("velocity"))
        weights = facets.moments(space.element, np.ones(facets.weights.shape))[:, : space.nodes_per_cell]
        flow = equations.comm.allreduce((weights * fixed[space.cell_nodes[facets.cell], 1]).sum())
    assert flow == pytest.approx(sin(2) * (0.6**4 - 0.2**4) / 4, rel=1e-10)


def test_a_lid_moves_at_its_speed_up_to_its_still_ends():
    solution = solve(Problem(Mesh(n=4, grading=0), ra=0, walls={"top": Wall(velocity=(1, 0), temperature=0)}))
    velocity = solution.probe([(0, 1), (0.125, 1), (0.25, 1)]).velocity
    assert velocity == pytest.approx(np.array([[0, 0], [1, 0], [1, 0]]), abs=1e-10)


def test_a_belt_with_no_node_of_its_own_is_named():
    walls = {"vent": Wall(velocity=(1, 0), temperature=0)}
    solution = solve(Problem(vented(points=(0, 0.2, 0.6, 1)), ra=0, walls=walls, element="mini"))
    assert "'vent' does not move the fluid" in solution.warnings[0]


def test_a_vent_with_no_node_of_its_own_is_refused():
    walls = {"vent": Wall(velocity=(0, 1), temperature=0), "top": Wall(open=True)}
    with pytest.raises(InputError, match="too coarse on 'vent'"):
        solve(Problem(vented(points=(0, 0.2, 0.6, 1)), ra=0, walls=walls, element="mini"))
