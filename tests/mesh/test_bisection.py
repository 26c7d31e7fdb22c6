"""Local refinement keeps the domain, its groups, its curves and its periodic walls, on any number of ranks."""

import numpy as np
import pytest
from mpi4py import MPI

from snes_bouss import InputError, Mesh
from snes_bouss.mesh import simplex
from snes_bouss.mesh.adapted import AdaptedMesh
from snes_bouss.mesh.bisection import bisect
from snes_bouss.mesh.periodic import join
from snes_bouss.mesh.survey import survey
from tests.meshes import square

pytestmark = pytest.mark.parallel


def towards(point, source, comm, passes, pairs=()):
    """Cut all edges of the cells round the vertex nearest to a point, again and again."""
    recipe, mesh = AdaptedMesh.of(source), join(source.distribute(comm), pairs)
    for _ in range(passes):
        distance = np.linalg.norm(mesh.corners - point, axis=2).min(axis=1)
        near = distance <= comm.allreduce(distance.min(initial=np.inf), op=MPI.MIN) + 1e-12
        edges = np.repeat(near[:, None], len(simplex.edges(mesh.dim)), axis=1)
        recipe, mesh = recipe.then(mesh, edges), bisect(mesh, edges)[0]
    return recipe, mesh


def assert_conforming(mesh):
    """Exactly the outer facets have no cell beyond them."""
    own = np.repeat(mesh.cell_ids[:, None], mesh.dim + 1, axis=1)
    np.testing.assert_array_equal(mesh.across(own) == own, mesh.outer_facets)


def roundness(mesh):
    longest = np.linalg.norm(np.diff(mesh.corners[:, simplex.edges(mesh.dim)], axis=2), axis=3).max(axis=(1, 2))
    return mesh.comm.allreduce((simplex.volumes(mesh.corners) / longest**mesh.dim).min(initial=1), op=MPI.MIN)


@pytest.mark.parametrize("dim", [2, 3])
def test_cells_stay_conforming_and_round_and_groups_keep_their_size(comm, dim):
    source = square(3, dim, shuffle=np.random.default_rng(1))
    coarse, (_, mesh) = source.distribute(comm), towards([1 / 3] * (dim - 1) + [0], source, comm, 6)
    before, after = survey(coarse), survey(mesh)
    assert_conforming(mesh)
    assert roundness(mesh) > roundness(coarse) / 4 and before.cells < after.cells < before.cells + 6 * 100 * 8 ** (
        dim - 2
    )
    smallest = comm.allreduce(simplex.volumes(mesh.corners).min(initial=1), op=MPI.MIN)
    assert smallest <= 1.01 / before.cells / 2 ** (6 * dim)
    for old, new in zip(before.boundaries + before.regions, after.boundaries + after.regions, strict=True):
        assert (new.name, new.measure) == (old.name, pytest.approx(old.measure))


@pytest.mark.parametrize("dim", [2, 3])
def test_periodic_walls_are_cut_alike_and_any_rank_count_gives_the_same_cells(comm, dim):
    source, pairs = square(3, dim), (("left", "right"),)
    recipe, mesh = towards([0] + [1 / 3] * (dim - 1), source, comm, 3, pairs)
    assert_conforming(mesh)
    left, right = survey(mesh).boundaries[:2]
    assert left.count == right.count > survey(source.distribute(comm)).boundaries[0].count
    whole, spread = recipe.distribute(MPI.COMM_SELF), recipe.distribute(comm)
    for part in (mesh, spread):
        np.testing.assert_array_equal(whole.corners[np.argsort(whole.cell_ids)][part.cell_ids], part.corners)
    assert spread.cell_counts.max() <= 1.1 * spread.cell_counts.mean() + 1
    assert_conforming(join(spread, pairs))


def test_new_vertices_lie_on_a_curved_wall(comm):
    source = Mesh("annulus", n=2)
    mesh = towards([0.625, 0], source, comm, 3)[1]
    cell, side = np.nonzero(mesh.boundary_facets(mesh.boundaries.find("inner")))
    radii = np.linalg.norm(mesh.corners[cell[:, None], simplex.facets(2)[side]], axis=2)
    np.testing.assert_allclose(radii, 0.625, rtol=1e-4)
    assert survey(mesh).measure == pytest.approx(survey(source.distribute(comm)).measure, rel=1e-12)


def test_cuts_for_another_mesh_are_refused(comm):
    recipe = towards([0, 0], Mesh(n=2), comm, 1)[0]
    with pytest.raises(InputError, match="another mesh"):
        AdaptedMesh.of(Mesh(n=3), cuts=recipe.cuts).distribute(comm)
