"""In open air the scales are the body's, and elsewhere the fluid's."""

import numpy as np
import pytest

from snes_bouss import Mesh, Problem, Region, Solver, Wall
from snes_bouss.mesh import shapes

pytestmark = pytest.mark.parallel


def block_in_air(room, walls, dim=2, **settings):
    """A heated block, 20 mm wide and 40 high, against the left side of a box that reaches `room` metres beyond it."""
    around = room * np.array([0.2, 1])
    across, upwards = np.r_[0, 0.02, 0.02 + around], np.r_[-around[::-1], 0, 0.04, 0.04 + around]
    box = shapes.box([across] * (dim - 1) + [upwards])
    centres = box.points[box.cells].mean(axis=1)
    block = (centres[:, :-1] < 0.02).all(axis=1) & (abs(centres[:, -1] - 0.02) < 0.02)
    mesh = Mesh.from_arrays(box.points, box.cells, {g.name: g.members for g in box.boundaries}, {"block": block})
    regions = {"block": Region(solid=True, conductivity=200, heat_source=3e4)}
    with Solver(Problem(mesh, fluid="air", walls=walls, regions=regions, **settings)) as solver:
        return solver.system.scales


@pytest.mark.parametrize("settings", [{}, {"axisymmetric": True}, {"dim": 3}])
def test_more_still_air_changes_no_scale(settings):
    walls = dict.fromkeys(("right", "top", "bottom", *["back"] * ("dim" in settings)), Wall(ambient=20))
    near, far = (block_in_air(room, walls, **settings) for room in (0.1, 2))
    assert near.height == far.height == pytest.approx(0.04)
    for name in ("length", "speed", "temperature", "peclet"):
        assert getattr(near, name) == pytest.approx(getattr(far, name))


@pytest.mark.parametrize("walls", [{"top": Wall(temperature=20)}, dict.fromkeys(("top", "bottom"), Wall(ambient=20))])
def test_an_enclosure_and_a_chimney_drive_by_their_whole_height(walls):
    assert block_in_air(1, walls).height == pytest.approx(2.04)
