"""Hexahedra, prisms and pyramids, and meshes that are one cell thick."""

import numpy as np
import pytest
from petsc4py import PETSc

from snes_bouss import InputError, Mesh, Problem, Wall, solve
from snes_bouss.mesh import simplex
from snes_bouss.mesh.readers.files import read_file
from snes_bouss.mesh.readers.netgen import from_netgen
from tests.meshes import MIXED, gmsh_file, grid, sizes

WALLS = {1: Wall(temperature=1), 2: Wall(temperature=0)}
# A trapezoid with a bowed top, in two regions
PLAN = """Point(1) = {0, 0, 0}; Point(2) = {1, 0, 0}; Point(3) = {1, 1, 0}; Point(4) = {0, 1, 0};
Point(5) = {0.5, 0, 0}; Point(6) = {-0.4, 0, 0};
Line(1) = {1, 2}; Line(2) = {2, 3}; Circle(3) = {3, 5, 4}; Line(4) = {4, 1}; Line(5) = {4, 6}; Line(6) = {6, 1};
Curve Loop(1) = {1:4}; Plane Surface(1) = {1}; Curve Loop(2) = {5, 6, -4}; Plane Surface(2) = {2};
Transfinite Curve{1:6} = 4; Transfinite Surface{1}; Mesh.ElementOrder = 2;
"""
FLAT = """Physical Curve("hot", 1) = {2}; Physical Curve("cold", 2) = {5};
Physical Surface(3) = {1}; Physical Surface(4) = {2};
"""
SLAB = """a[] = Extrude {0, 0, 0.1} {Surface{1}; Layers{1}; %s}; b[] = Extrude {0, 0, 0.1} {Surface{2}; Layers{1}; %s};
Physical Surface("hot", 1) = {a[3]}; Physical Surface("cold", 2) = {b[2]}; Physical Surface("lids", 9) = {1, a[0]};
Physical Volume(3) = {a[1]}; Physical Volume(4) = {b[1]};
"""


def plex_from(path, interpolate=True):
    """Beside tetrahedra, PETSc would take prisms for cracks, whose faces hexahedra cannot share."""
    PETSc.Options()["dm_plex_gmsh_hybrid"] = False
    try:
        return PETSc.DMPlex().createFromFile(str(path), interpolate=interpolate)
    finally:
        del PETSc.Options()["dm_plex_gmsh_hybrid"]


def bricks(n):
    """The points and hexahedra of the unit cube."""
    number = np.arange((n + 1) ** 3).reshape([n + 1] * 3)
    corners = [number[i : n + i, j : n + j, k : n + k] for k in (0, 1) for i, j in ((0, 0), (1, 0), (1, 1), (0, 1))]
    return np.indices(number.shape).reshape(3, -1).T / n, np.stack(corners, axis=-1).reshape(-1, 8)


@pytest.mark.parallel
def test_a_mixed_mesh_conducts_exactly(comm, shared_path):
    path = gmsh_file(shared_path, MIXED + "Mesh.MshFileVersion = 2.2;", comm=comm)
    mesh, plex = read_file(path, 10**5), plex_from(path)
    assert mesh.notes == ("The hexahedra, prisms and pyramids were cut into tetrahedra.",) and not mesh.warnings
    plex.distribute()
    for source in (path, plex):
        found = sizes(comm, source)
        assert [g.measure for g in found.boundaries + found.regions] == pytest.approx([1, 1, 3, 1, 2])
        assert found.cells == len(mesh.cells) and not Mesh(source).distribute(comm).warnings
    plex.destroy()
    assert solve(Problem(path, ra=0, walls=WALLS)).heat_flow["hot"] == pytest.approx(1 / 3)


@pytest.mark.parametrize("interpolate", [True, False])
def test_dmplex_solids_with_and_without_their_faces(comm, tmp_path, interpolate):
    path = gmsh_file(tmp_path, MIXED.partition("Physical Surface")[0] + "Physical Volume(1) = {1:3};")
    plex = plex_from(path, interpolate)
    assert sizes(comm, plex).measure == pytest.approx(3) and not Mesh(plex).source.warnings
    plex.destroy()


def test_twisted_hexahedra_in_any_numbering_give_the_same_sound_cut():
    random, (points, cells) = np.random.default_rng(0), bricks(5)
    points += random.uniform(-0.065, 0.065, points.shape) * ((points > 0) & (points < 1))
    number = random.permutation(len(points))
    turned = number[cells[:, [1, 5, 6, 2, 0, 4, 7, 3]]]
    meshes = [
        Mesh.from_arrays(points, cells).source,
        Mesh.from_arrays(points[np.argsort(number)], turned, regions={1: range(125)}).source,
    ]
    for mesh in meshes:
        assert simplex.volumes(mesh.points[mesh.cells]).sum() == pytest.approx(1) and not mesh.warnings
        assert len(points) < len(mesh.points) < len(points) + 40  # only the most twisted gain a centre
    first, second = (np.sort(mesh.points[mesh.cells].sum(axis=1), axis=0) for mesh in meshes)
    assert first == pytest.approx(second) and len(meshes[1].regions[0].members) == len(meshes[1].cells)


def test_arrays_of_mixed_solids_with_quadrilateral_faces(comm):
    points, cells = bricks(2)
    halves = [row[list(half)].tolist() for row in cells[:1] for half in ((0, 1, 2, 4, 5, 6), (0, 2, 3, 3, 4, 6, 7, 7))]
    floor = [*cells[2::2, :4].tolist(), halves[0][:3], halves[1][:3]]
    mesh = Mesh.from_arrays(points, [*cells[1:].tolist(), *halves], {"floor": floor}, {"halves": [7, 8]})
    found = sizes(comm, mesh)
    assert [found.measure, found.boundaries[0].measure, found.regions[0].measure] == pytest.approx([1, 1, 1 / 8])
    assert not mesh.source.warnings


def test_netgen_boundary_layers_of_prisms(comm):
    occ = pytest.importorskip("netgen.occ")
    from netgen.meshing import BoundaryLayerParameters

    pipe = occ.Cylinder((0, 0, 0), occ.Z, r=1, h=1)
    pipe.faces.name, pipe.faces[0].name = "ends", "wall"
    layers = BoundaryLayerParameters(
        boundary="wall", thickness=[0.15], project_boundaries="ends", disable_curving=False
    )
    mesh = from_netgen(occ.OCCGeometry(pipe).GenerateMesh(maxh=0.5, boundary_layers=[layers]), None)
    assert "prisms" in mesh.notes[0] and not mesh.warnings
    assert sizes(comm, mesh).measure == pytest.approx(np.pi, rel=1e-3)


@pytest.mark.parallel
@pytest.mark.parametrize(
    "plan, layer", [("Recombine Surface{1};", "Recombine;"), ("", "")], ids=["bricks", "tetrahedra"]
)
def test_a_flattened_mesh_gives_the_answer_of_its_plan(comm, shared_path, plan, layer):
    slab = gmsh_file(shared_path, PLAN + plan + SLAB % (layer, layer), "slab.msh", comm)
    assert "-bouss_mesh_flatten" in Mesh(slab).distribute(comm).warnings[0]
    flattened, flat = Mesh(slab, flatten=True), gmsh_file(shared_path, PLAN + plan + FLAT, "flat.msh", comm)
    found, wanted = (solve(Problem(source, ra=1e3, walls=WALLS)) for source in (flattened, flat))
    assert found.heat_flow == pytest.approx(wanted.heat_flow, rel=1e-9)
    assert not any("flatten" in warning for warning in found.warnings)
    assert [g.measure for g in sizes(comm, flattened).regions] == pytest.approx(
        [g.measure for g in sizes(comm, flat).regions]
    )
    with pytest.raises(InputError, match=r"no boundary 'lids'.*Flattening dropped"):
        solve(Problem(flattened, walls={"lids": Wall(temperature=0)}))


def test_any_number_of_layers_flattens(comm, tmp_path):
    slab = gmsh_file(
        tmp_path, PLAN + SLAB.replace("0.1}", "5}").replace("Layers{1}", "Layers{3}") % ("", ""), "slab.msh"
    )
    assert not Mesh(slab).distribute(comm).warnings
    sources = Mesh(slab, flatten=True), gmsh_file(tmp_path, PLAN + FLAT, "flat.msh")
    found, wanted = (solve(Problem(source, ra=1e3, walls=WALLS)) for source in sources)
    assert found.heat_flow == pytest.approx(wanted.heat_flow, rel=1e-9)


@pytest.mark.parametrize("axis", range(3))
def test_a_dmplex_is_flattened_along_any_axis(comm, axis):
    plex = PETSc.DMPlex().createBoxMesh(
        np.insert([3, 2], axis, 1).tolist(), upper=np.insert([4.0, 5], axis, 9), simplex=False
    )
    found = sizes(comm, plex, flatten=True)
    assert found.bounds == [(0, 4), (0, 5)] and sorted(g.measure for g in found.boundaries) == pytest.approx(
        [4, 4, 5, 5]
    )
    plex.destroy()


def test_what_is_not_an_extrusion_is_not_flattened(comm):
    points, cell = bricks(1)
    tapered, box = points * np.where(points[:, 2:] == 1, [0.8, 0.8, 1], 1), grid(1, 3)
    fine = grid(3, 3)
    inside = (abs(fine.points[fine.cells].mean(axis=1) - 0.5) < 1 / 6).all(axis=1)
    for mesh in (
        Mesh.from_arrays(fine.points, fine.cells, regions={"chip": inside}, flatten=True),
        Mesh.from_arrays(
            fine.points, fine.cells, {"patch": np.vstack([g.members[:2] for g in fine.boundaries])}, flatten=True
        ),
        Mesh.from_arrays(tapered, cell, flatten=True),
        Mesh.from_arrays(box.points, box.cells, regions={"wedge": [0]}, flatten=True),
        Mesh("cavity", n=2, flatten=True),
    ):
        with pytest.raises(InputError, match="not an extrusion"):
            mesh.distribute(comm)
