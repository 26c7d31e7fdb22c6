"""Curved cells through distribution, refinement, measurement and the search for points."""

import numpy as np
import pytest
from mpi4py import MPI

from snes_bouss.mesh import quadratic, shapes, simplex
from snes_bouss.mesh.locate import Locator
from snes_bouss.mesh.source import Mesh
from snes_bouss.mesh.survey import survey
from snes_bouss.mesh.triangulation import Triangulation

pytestmark = pytest.mark.parallel
COMM = MPI.COMM_WORLD


def bend(points):
    """A quadratic map of the unit box, with the Jacobian 1 + x / 2 + z / 2, where z is the last axis."""
    x, z = points[..., 0], points[..., -1]
    bent = points.copy()
    bent[..., -1] += 1.5 * x * (0.8 - x) + x * z / 2 + z**2 / 4
    return bent


def bent_box(dim, **settings):
    box = shapes.box([np.linspace(0, 1, 3)] * dim)
    cells = np.random.default_rng(0).permuted(box.cells, axis=1)
    midpoints = bend(box.points[cells[:, simplex.edges(dim)]].mean(axis=2))
    return Mesh(Triangulation(bend(box.points), cells, box.boundaries, midpoints=midpoints), **settings)


@pytest.mark.parametrize("dim", [2, 3])
@pytest.mark.parametrize("refine", [0, 1])
def test_measures_follow_the_curve(dim, refine):
    sizes = survey(bent_box(dim, refine=refine, scale=2.0).distribute(COMM))
    assert sizes.measure == pytest.approx(1.5 * 2**dim, rel=1e-12)
    x = np.linspace(0, 1, 20001)
    length = np.hypot(np.diff(x), np.diff(1.5 * x * (0.8 - x))).sum()
    bottom = next(group for group in sizes.boundaries if group.name == "bottom")
    assert bottom.measure == pytest.approx(length * 2 ** (dim - 1), rel=1e-6)


@pytest.mark.parametrize("dim", [2, 3])
def test_points_are_found_in_bulging_cells(dim):
    mesh = bent_box(dim).distribute(COMM)
    inside = np.random.default_rng(1).random((400, dim))
    inside[:100, -1] = 1  # on the top, which rises above all its nodes
    outside = inside[:100] + 0.01 * np.eye(dim)[-1]

    def position(cells, barycentric):
        return np.einsum("cn,cni->ci", quadratic.shape_values(barycentric), mesh.nodes[cells])

    found, depth = Locator(mesh).sample(bend(np.vstack([inside, outside])), position)
    assert found[:400] == pytest.approx(bend(inside), abs=1e-10)
    assert depth[:400].min() > -1e-10 and depth[400:].max() < -1e-3


def test_the_annulus_stays_on_its_circles():
    pytest.importorskip("netgen")
    mesh = Mesh("annulus", n=2, refine=2).distribute(COMM)
    cell, side = np.nonzero(mesh.outer_facets)
    radii = np.linalg.norm(mesh.nodes[cell[:, None], quadratic.facet_nodes(2)[side]], axis=2)
    assert np.abs(radii - 1.125) == pytest.approx(0.5, abs=1e-12)
    assert survey(mesh).measure == pytest.approx(np.pi * (1.625**2 - 0.625**2), rel=1e-6)


def test_straight_cells_are_refined_along_their_chords():
    coarse, fine = (bent_box(2, refine=refine).distribute(COMM, straight=True) for refine in (0, 1))
    assert fine.midpoints is None
    assert survey(fine).measure == pytest.approx(survey(coarse).measure, rel=1e-12)
