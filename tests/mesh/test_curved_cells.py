"""Curved cells from every source, against the areas and volumes of round shapes."""

from types import SimpleNamespace

import numpy as np
import pytest
from petsc4py import PETSc

from snes_bouss import InputError, Mesh
from snes_bouss.mesh import quadratic, simplex
from snes_bouss.mesh.readers import curves
from snes_bouss.mesh.readers.files import read_file
from snes_bouss.mesh.readers.netgen import from_netgen
from tests.meshes import gmsh_file, msh_text, sizes

DISK = 'SetFactory("OpenCASCADE"); Disk(1) = {0, 0, 0, 1}; Mesh.MeshSizeMax = 0.4;'
BALL = 'SetFactory("OpenCASCADE"); Sphere(1) = {0, 0, 0, 1}; Mesh.MeshSizeMax = 0.45;'
# A quarter of a pipe's wall, in hexahedra or prisms
BEND = """Point(1) = {1, 0, 0}; Point(2) = {2, 0, 0}; Line(1) = {1, 2}; Transfinite Curve{1} = 3;
Extrude {0, 0, 1} {Curve{1}; Layers{2}; %s}
Extrude {{0, 0, 1}, {0, 0, 0}, Pi / 2} {Surface{5}; Layers{5}; Recombine;}
"""
SQUARE = (
    'SetFactory("OpenCASCADE"); Rectangle(1) = {100, 0, 0, 0.3, 0.2}; Rotate {{0, 0, 1}, {0, 0, 0}, 1} {Surface{1};}'
)


def bulging(mesh):
    """The midpoints that are not exactly those of their chords, after checking that neighbours agree on all."""
    ends = np.sort(mesh.cells[:, simplex.edges(mesh.dim)], axis=2).reshape(-1, 2)
    rows = np.hstack([ends, mesh.midpoints.reshape(-1, mesh.dim)])
    assert len(np.unique(rows, axis=0)) == len(np.unique(ends, axis=0))
    return mesh.midpoints[(mesh.midpoints != mesh.points[ends].mean(axis=1).reshape(mesh.midpoints.shape)).any(axis=2)]


@pytest.mark.parametrize(
    "script, measure",
    [
        (DISK + "Mesh.ElementOrder = 2; Mesh.MshFileVersion = 2.2; Mesh.Binary = 1;", np.pi),
        (DISK + "Mesh.ElementOrder = 2; Mesh.RecombineAll = 1;", np.pi),
        (DISK + "Mesh.ElementOrder = 2; Mesh.RecombineAll = 1; Mesh.SecondOrderIncomplete = 1;", np.pi),
        (DISK + "Mesh.ElementOrder = 3;", np.pi),
        (DISK + "Mesh.ElementOrder = 4; Mesh.MshFileVersion = 2.2;", np.pi),
        (BALL + "Mesh.ElementOrder = 2;", 4 * np.pi / 3),
        (BALL + "Mesh.ElementOrder = 3;", 4 * np.pi / 3),
        (BEND % "Recombine;" + "Mesh.ElementOrder = 2;", 3 * np.pi / 4),
        (BEND % "" + "Mesh.ElementOrder = 2; Mesh.SecondOrderIncomplete = 1;", 3 * np.pi / 4),
    ],
)
def test_gmsh_cells_follow_the_curve(comm, tmp_path, script, measure):
    path = gmsh_file(tmp_path, script)
    mesh = read_file(path, 10**5)
    assert sizes(comm, path).measure == pytest.approx(measure, rel=5e-4) and not mesh.warnings
    assert any("order" in note for note in mesh.notes) == ("ElementOrder = 2" not in script)
    if "Extrude" not in script and "Recombine" not in script:  # then only the edges on the wall are curved
        assert np.linalg.norm(bulging(mesh), axis=1) == pytest.approx(1, abs=3e-3 if "= 3;" in script else 1e-9)
    assert len(bulging(mesh))


@pytest.mark.parametrize("options", ["Mesh.ElementOrder = 2; Mesh.RecombineAll = 1;", "Mesh.ElementOrder = 4;"])
def test_straight_cells_of_high_order_are_straight(tmp_path, options):
    assert read_file(gmsh_file(tmp_path, SQUARE + options), 10**5).midpoints is None


def test_gmsh_element_types_are_as_gmsh_defines_them():
    gmsh = pytest.importorskip("gmsh")
    from snes_bouss.mesh.readers.gmsh import TYPES

    gmsh.initialize(readConfigFiles=False, interruptible=False)
    try:
        for kind, (shape, size) in TYPES.items():
            if 1 < shape.order <= 4 and kind not in (90, 91, 111, 112):  # Gmsh does not describe these prisms
                _, dim, order, count, places, corners = gmsh.model.mesh.getElementProperties(kind)
                assert (dim, order, count, corners) == (shape.dim, shape.order, size, shape.corners)
                edges = places.reshape(count, dim)[shape.block(np.arange(count)[None]).edges]
                along = np.linspace(edges[:, 0], edges[:, 1], order + 1, axis=1)[:, 1:-1]
                assert edges[:, 2:] == pytest.approx(along)
    finally:
        gmsh.finalize()


@pytest.mark.parametrize("dim", [2, 3])
def test_the_check_of_the_jacobian_agrees_with_dense_sampling(dim):
    random = np.random.default_rng(1)
    corners = np.eye(dim + 1)[None, :, 1:] * random.choice([-1, 1], (600, 1, dim))
    steps = random.normal(0, 0.4 / dim, (600, len(simplex.edges(dim)), dim))
    nodes = np.hstack([corners, curves.straight_midpoints(corners) + steps])
    lattice = np.array([p for p in np.ndindex(*[13] * (dim + 1)) if sum(p) == 12]) / 12
    jacobians = np.linalg.det(nodes.transpose(0, 2, 1)[:, None] @ quadratic.shape_gradients(lattice))
    jacobians *= np.linalg.det(simplex.jacobians(corners))[:, None]
    refused, least = np.isin(np.arange(600), curves.inside_out(corners, steps)), jacobians.min(axis=1)
    assert refused[least <= 0].all() and not refused[least > 0.02].any() and (least > 0.02).any()
    assert ((least < 0) & (jacobians[:, lattice.max(axis=1) == 1] > 0).all(axis=1)).any()  # sound at every corner


def test_a_cell_that_turns_inside_out_is_refused(comm, tmp_path):
    points = [(0, 0), (3, 0), (0, 3), (1.5, 1.2), (1.5, 1.5), (0, 1.5)]
    (tmp_path / "a.msh").write_text(msh_text(points, [(9, 1, range(6))]))
    with pytest.raises(InputError, match=r"inside out at \[1, 1\]"):
        sizes(comm, tmp_path / "a.msh")


def netgen_geometry(kind):
    occ = pytest.importorskip("netgen.occ")
    from netgen import csg, geom2d

    if kind == "spline":
        geometry = geom2d.SplineGeometry()
        geometry.AddCircle((0, 0), 1)
    elif kind == "csg":
        geometry = csg.CSGeometry()
        geometry.Add(csg.Sphere(csg.Pnt(0, 0, 0), 1))
    elif kind == "occ ball":
        geometry = occ.OCCGeometry(occ.Sphere((0, 0, 0), 1))
    else:
        geometry = occ.OCCGeometry(occ.Circle((0, 0), 1).Face(), dim=2 if kind == "occ disk" else 3)
    return geometry, 4 * np.pi / 3 if kind in ("csg", "occ ball") else np.pi


LONG = [pytest.param(kind, marks=[pytest.mark.slow, pytest.mark.promise]) for kind in ("occ face", "occ ball", "csg")]


@pytest.mark.parametrize("kind", ["spline", "occ disk", *LONG])
def test_netgen_cells_follow_the_geometry(comm, tmp_path, kind):
    geometry, measure = netgen_geometry(kind)
    mesh = geometry.GenerateMesh(maxh=0.5)
    before = mesh.Coordinates().copy()
    read = from_netgen(mesh, None)
    assert np.array_equal(mesh.Coordinates(), before) and mesh.GetCurveOrder() == 1
    assert np.linalg.norm(bulging(read), axis=1) == pytest.approx(1, abs=1e-7) and not read.notes
    mesh.SecondOrder()
    mesh.Save(str(tmp_path / "second.vol"))
    for source in (read, Mesh(geometry, n=2), mesh, tmp_path / "second.vol"):
        assert sizes(comm, source).measure == pytest.approx(measure, rel=2e-3)  # straight cells miss by 4% or more


@pytest.mark.parametrize("kind, factor", [("spline", 1e-3), ("spline", 1.1), ("occ disk", 0.9), ("csg", 1.1)])
def test_a_netgen_mesh_that_has_left_its_geometry_is_not_pulled_back(kind, factor):
    mesh = netgen_geometry(kind)[0].GenerateMesh(maxh=0.5)
    mesh.Scale(factor)
    read = from_netgen(mesh, None)
    assert read.midpoints is None and "does not lie on the geometry" in read.notes[0]


@pytest.mark.parametrize("last", ["spline", "csg", "occ ball"])
def test_a_loaded_netgen_mesh_does_not_follow_the_last_geometry(comm, tmp_path, last):
    meshing = pytest.importorskip("netgen.meshing")
    from netgen import geom2d

    boxes = geom2d.SplineGeometry()
    boxes.AddRectangle((0, 0), (3, 2), bc="wall")
    boxes.AddRectangle((1, 0.5), (2, 1.5), bc="hole", leftdomain=0, rightdomain=1)
    boxes.GenerateMesh().Save(str(tmp_path / "a.vol"))
    netgen_geometry(last)[0].GenerateMesh()
    mesh = meshing.Mesh()
    mesh.Load(str(tmp_path / "a.vol"))
    assert sizes(comm, mesh).measure == pytest.approx(5)


def test_a_netgen_cell_too_coarse_for_its_wall_stays_straight():
    geom2d = pytest.importorskip("netgen.geom2d")
    geometry = geom2d.SplineGeometry()
    ends = [geometry.AppendPoint(*point) for point in [(-1, 0), (0, 1), (1, 0), (0, 0.55)]]
    for curve in (["spline3", *ends[:3]], ["line", *ends[2:]], ["line", ends[3], ends[0]]):
        geometry.Append(curve, maxh=9)
    coarse = SimpleNamespace(GenerateMesh=lambda: geometry.GenerateMesh(curvaturesafety=0.1, segmentsperedge=0.1))
    mesh = from_netgen(coarse, None)
    corners = mesh.points[mesh.cells]
    steps = 0 * corners if mesh.midpoints is None else mesh.midpoints - curves.straight_midpoints(corners)
    assert "stays straight" in mesh.notes[0] and not len(curves.inside_out(corners, steps))


@pytest.mark.parallel
@pytest.mark.parametrize(
    "script, order",
    [(DISK, 2), (DISK, 3), (DISK + "Mesh.RecombineAll = 1;", 2), (BALL, 2), (BEND % "Recombine;", 2)],
    ids=["disk", "cubic", "quadrilaterals", "ball", "hexahedra"],
)
def test_a_dmplex_of_high_order_is_as_its_file(comm, shared_path, script, order):
    path = gmsh_file(shared_path, f"{script} Mesh.ElementOrder = {order};", comm=comm)
    plex, measure = PETSc.DMPlex().createFromFile(str(path)), sizes(comm, path).measure
    assert sizes(comm, plex).measure == pytest.approx(measure, rel=1e-12)
    plex.distribute()
    assert sizes(comm, plex).measure == pytest.approx(measure, rel=1e-12)
    plex.destroy()
