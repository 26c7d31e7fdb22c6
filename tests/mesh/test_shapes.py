import numpy as np
import pytest

from snes_bouss import Mesh
from snes_bouss.fem.facets import Facets
from snes_bouss.fem.quadrature import facet_rule
from snes_bouss.mesh import simplex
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
    assert comm.allreduce(simplex.volumes(part.corners).sum()) == pytest.approx(volume)
    wall = Facets(part, part.boundary_facets(part.boundaries.find("right")), facet_rule(part.dim, 1))
    assert comm.allreduce(wall.area @ wall.normals[:, 0, 0]) == pytest.approx(right)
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


@pytest.mark.parametrize("height, rayleigh, most", [(40, 2e4, 5500), (8, 3.4e5, 5000), (0.05, 8e7, 4500)])
def test_long_cavities_are_fine_only_at_their_walls(comm, height, rayleigh, most):
    mesh = Mesh("cavity", height=height).resolved(rayleigh)
    assert mesh.resolved(1.0) == mesh
    corners = np.vstack(comm.allgather(mesh.distribute(comm).corners))
    assert len(corners) < most
    across, along = sorted((np.diff(np.unique(corners[..., axis])) for axis in range(2)), key=len)
    assert along.sum() == pytest.approx(max(1, height)) and along == pytest.approx(along[::-1])
    assert along[0] == pytest.approx(across[0], rel=0.05) and along.max() < 2 * across.max()


def test_a_given_n_counts_along_every_side(comm):
    assert Mesh("cavity", n=4, height=10).resolved(1e6).distribute(comm).cell_counts.sum() == 2 * 4 * 40


def test_a_higher_degree_takes_a_coarser_mesh():
    assert [Mesh("cavity").resolved(1e7, degree).n for degree in (2, 3, 4, 5)] == [44, 26, 18, 14]
    assert Mesh("paper").resolved(1e7, 5).n == 32 and Mesh("cavity", n=9).resolved(1e7, 5).n == 9
