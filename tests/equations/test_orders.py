"""Manufactured solutions converge at full order: for each degree, on curved cells, about an axis and with laws."""

import numpy as np
import pytest

from snes_bouss import Mesh, solve
from tests.manufactured import LAWS, Exact
from tests.meshes import gmsh_file

pytestmark = pytest.mark.parallel
SPLIT, PLAIN, BALANCED = "scott-vogelius", "taylor-hood", "balanced-taylor-hood"
long = [pytest.mark.slow, pytest.mark.promise]


def assert_full_order(exact, meshes, element, degree, walls=None, ratio=2):
    """The pressure's order is `degree`, and the others' one more. The meshes' cells differ in size by `ratio`."""
    coarse, fine = (exact.errors(solve(exact.problem(mesh, walls, element=element, degree=degree))) for mesh in meshes)
    orders = np.log(coarse / fine) / np.log(ratio)
    assert (orders > np.array([1, 0, 1]) + degree - 0.3).all(), orders


def boxes(shape, n):
    return [Mesh(shape, n=n * k, grading=0) for k in (1, 2)]


@pytest.mark.parametrize(
    "element, degree, n",
    [(SPLIT, 3, 3), (PLAIN, 4, 3), (PLAIN, 5, 3), (BALANCED, 2, 6)]
    + [pytest.param(*case, marks=long) for case in ((SPLIT, 4, 3), (SPLIT, 5, 3), (PLAIN, 3, 6), (BALANCED, 3, 6))],
)
def test_each_degree(element, degree, n):
    assert_full_order(Exact(), boxes("cavity", n), element, degree)


@pytest.mark.slow
@pytest.mark.parametrize(
    "element, degree, counts",
    [pytest.param(BALANCED, 2, (3, 6), marks=long), (PLAIN, 3, (6, 12)), (BALANCED, 3, (10, 12))],
)
def test_in_three_dimensions(element, degree, counts):
    """At degree 3, the error that the pressure causes in the velocity nears its order only as about 4 - 3 / n."""
    meshes = [Mesh("cube", n=n, grading=0) for n in counts]
    assert_full_order(Exact(3), meshes, element, degree, ratio=counts[1] / counts[0])


@pytest.mark.parametrize(
    "element, degree",
    [(PLAIN, 2), pytest.param(SPLIT, 3, marks=long)]
    + [pytest.param(*case, marks=pytest.mark.slow) for case in ((SPLIT, 2), (SPLIT, 4), (SPLIT, 5))]
    + [pytest.param(PLAIN, degree, marks=pytest.mark.slow) for degree in (3, 4, 5)],
)
def test_on_curved_cells(element, degree):
    pytest.importorskip("netgen")
    first = int((element, degree) == (SPLIT, 2))  # its pressure comes late to its order
    meshes = [Mesh("annulus", n=1, scale=0.5, refine=first + k) for k in (0, 1)]
    assert_full_order(Exact(), meshes, element, degree, ["inner", "outer"])


@pytest.mark.slow
@pytest.mark.parametrize("degree", [2, 3])
def test_on_curved_tetrahedra(comm, shared_path, degree):
    """The first refinement of a tetrahedron spoils its shape a little, so the order is measured over the second."""
    ball = 'SetFactory("OpenCASCADE"); Sphere(1)={0,0,0,0.5}; Physical Surface("skin")={1}; Physical Volume(1)={1};'
    path = gmsh_file(shared_path, ball + "Mesh.ElementOrder=2; Mesh.MeshSizeMin=0.5;", comm=comm)
    assert_full_order(Exact(3), [Mesh(path, refine=k) for k in (1, 2)], BALANCED, degree, ["skin"])


@pytest.mark.parametrize(
    "axisymmetric, laws, element, degree, n",
    [(True, None, PLAIN, 2, 4), (False, LAWS, PLAIN, 2, 6)]
    + [pytest.param(*case, marks=long) for case in ((True, LAWS, SPLIT, 3, 4), (False, LAWS, SPLIT, 2, 16))]
    + [pytest.param(True, None, SPLIT, 2, 16, marks=pytest.mark.slow)]
    + [pytest.param(True, LAWS, element, 5, 3, marks=pytest.mark.slow) for element in (SPLIT, PLAIN)],
)
def test_about_an_axis_and_with_variable_properties(axisymmetric, laws, element, degree, n):
    assert_full_order(Exact(2, axisymmetric, laws), boxes("cavity", n), element, degree)
