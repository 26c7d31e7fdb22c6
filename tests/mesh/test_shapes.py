import numpy as np
import pytest

from snes_bouss import Mesh
from snes_bouss.fem.geometry import Facets, Geometry
from snes_bouss.mesh.locate import Locator

pytestmark = pytest.mark.parallel


@pytest.mark.parametrize(
    "mesh, cells, volume, right",
    [
        (Mesh("paper"), 4240, 1, 1),
        (Mesh("cavity", n=4, height=2, scale=3, refine=2), 1024, 18, 6),
        (Mesh("cube", n=3, refine=1), 1296, 1, 1),
        (Mesh("cavity", n=1), 2, 1, 1),  # fewer cells than ranks
    ],
)
def test_cells_fill_the_domain_and_conform(comm, mesh, cells, volume, right):
    part = mesh.distribute(comm)
    assert sorted(np.concatenate(comm.allgather(part.cell_ids))) == list(range(cells))
    assert comm.allreduce(Geometry(part.corners).volume.sum()) == pytest.approx(volume)
    wall = Facets(part.corners, part.boundary_facets(part.boundaries.find("right")))
    assert comm.allreduce(wall.area @ wall.normal[:, 0]) == pytest.approx(right)
    outer = comm.allreduce(int(part.outer_facets.sum()))
    facets = ((part.dim + 1) * cells + outer) // 2
    euler = part.vertices.total - part.edges.total + (cells if part.dim == 2 else facets - cells)
    assert euler == 1


@pytest.mark.parametrize("mesh", [Mesh("cavity", n=9, grading=2), Mesh("cube", n=4)])
def test_points_are_found_on_any_rank(comm, mesh):
    part = mesh.distribute(comm)
    points = np.vstack([np.random.default_rng(comm.rank).random((200, part.dim)), np.eye(part.dim), [[1.5] * part.dim]])
    found, depth = Locator(part).sample(points, lambda cells, at: np.einsum("qv,qvi->qi", at, part.corners[cells]))
    np.testing.assert_allclose(found[:-1], points[:-1], atol=1e-12)
    assert depth[:-1].min() > -1e-12 and depth[-1] < 0
