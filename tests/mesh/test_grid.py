import numpy as np
import pytest

from snes_bouss import Mesh
from snes_bouss.mesh.grid import Grid

pytestmark = pytest.mark.parallel


def test_weights_reproduce_a_multilinear_function(comm):
    grid = Grid.over(Mesh("cube", n=4, scale=2).distribute(comm), 0.7).halved()
    at_nodes = np.stack(np.meshgrid(*grid.cuts, indexing="ij"), axis=-1).reshape(-1, 3)
    points = 2 * np.random.default_rng(0).random((50, 3))
    nodes, weights = grid.weights(points)
    assert grid.size == 7**3
    assert (weights * (at_nodes + (1, 2, 3)).prod(axis=1)[nodes]).sum(axis=1) == pytest.approx(
        (points + (1, 2, 3)).prod(axis=1)
    )


def test_cuts_follow_the_grading_and_the_extent(comm):
    x, y = Grid.over(Mesh(n=40, height=2, grading=2).distribute(comm), 0.125).cuts
    assert (len(x), len(y), y[0], y[-1]) == (9, 17, 0, 2)
    assert np.diff(x)[0] < np.diff(x)[4] / 3
