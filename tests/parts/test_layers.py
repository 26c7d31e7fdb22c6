"""Wall layers leave the domain and its groups as they were, and bring a coarse mesh nearer to the truth."""

import numpy as np
import pytest

from snes_bouss import InputError, Mesh, Problem, Region, Wall, solve
from snes_bouss.mesh import simplex
from snes_bouss.mesh.readers import checks
from snes_bouss.mesh.survey import survey
from snes_bouss.physics.registry import with_resolved_mesh
from tests.physics.common import halves

pytestmark = pytest.mark.parallel
HOT_AND_COLD = {"left": Wall(temperature=20), "right": Wall(temperature=30)}


def meshes(comm, make, count=3, **stated):
    """Without layers and with them."""
    problems = (Problem(make(wall_layers=layers), **stated) for layers in (None, count))
    return [with_resolved_mesh(problem).mesh.distribute(comm) for problem in problems]


def shaken(dim, n=6):
    return lambda **more: Mesh(halves(n, dim, seed=2).source, scale=0.05, **more)


@pytest.mark.parametrize("dim", [3, 2])
def test_every_group_keeps_its_measure(comm, dim):
    walls = HOT_AND_COLD | {"top": Wall(ambient=20)}
    plain, lined = meshes(comm, shaken(dim), fluid="air", walls=walls, regions={"lower": Region(solid=True)})
    before, after = survey(plain), survey(lined)
    for groups in ("boundaries", "regions"):
        measures = [{group.name: group.measure for group in getattr(sizes, groups)} for sizes in (before, after)]
        assert measures[1] == pytest.approx(measures[0], rel=1e-12)
    cells = [{group.name: group.count for group in sizes.regions} for sizes in (before, after)]
    assert cells[1]["lower"] == cells[0]["lower"] and not after.untagged_faces
    facets = 6 + 2 * 3 if dim == 2 else 2 * (36 + 4 * 18)  # on the solid and on the sides, but not on the opening
    assert cells[1]["upper"] - cells[0]["upper"] == 3 * dim * facets
    if comm.size == 1:
        points = np.zeros((lined.vertices.total, dim))
        points[lined.vertex_ids] = lined.corners
        assert checks.check_cells(points, lined.vertex_ids).sum() == lined.outer_facets.sum()


def test_a_curved_wall_stays_on_its_curve(comm):
    plain, lined = meshes(comm, lambda **more: Mesh("annulus", n=6, **more), ra=1e4)
    assert survey(lined).measure == pytest.approx(survey(plain).measure, rel=1e-10)
    assert survey(lined).cells > survey(plain).cells and simplex.volumes(lined.corners).min(initial=1) > 0


def test_layers_mend_a_uniform_mesh_in_si_units():
    """The square at Ra = 1e6, where Nu is 8.8252."""
    plain = Problem(shaken(2, 8)(), fluid="air", walls=HOT_AND_COLD)
    size = (1e6 / (10 * plain.coefficients().ra)) ** (1 / 3)
    found = [
        solve(Problem(Mesh(plain.mesh.source, scale=size, wall_layers=count), fluid="air", walls=HOT_AND_COLD))
        for count in (None, 3)
    ]
    errors = [abs(each.heat["right"] / (10 * each.coefficients.conductivity) / 8.8252 - 1) for each in found]
    assert errors[1] < 0.005 < 0.02 < errors[0]


def test_the_count_must_be_sensible():
    with pytest.raises(InputError, match="bouss_wall_layers"):
        Mesh("cavity", wall_layers=-1)
