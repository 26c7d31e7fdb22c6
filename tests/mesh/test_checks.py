"""A mesh is checked before it is trusted: folds, parts that are not joined, and groups that were lost."""

import numpy as np
import pytest
from petsc4py import PETSc

from snes_bouss import InputError, Mesh, Problem, Region, Wall, solve
from snes_bouss.mesh import shapes
from snes_bouss.mesh.readers.files import read_file
from snes_bouss.mesh.readers.netgen import from_netgen
from tests.meshes import VOL, Sample, gmsh_file, grid, msh_text, sizes, square

SQUARE = """SetFactory("OpenCASCADE"); Rectangle(1) = {0, 0, 0, 1, 1}; Mesh.MeshSizeMin = 0.3; Mesh.MeshSizeMax = 0.3;
Physical Curve("cold") = {4}; Physical Curve("hot") = {2}; Physical Surface("fluid") = {1};
"""


def together(*parts):
    """The warnings of one mesh made of these (points, cells), which share no node."""
    offsets = np.cumsum([0, *(len(points) for points, _ in parts)])
    cells = np.vstack([cells + offset for (_, cells), offset in zip(parts, offsets, strict=False)])
    return Mesh.from_arrays(np.vstack([points for points, _ in parts]), cells).source.warnings


def box(n, dim, shift=0.0, size=1.0):
    mesh = grid(n, dim)
    return size * mesh.points + shift, mesh.cells


def ring(count, inner, outer, turn=0.0):
    angles = 2 * np.pi * np.arange(count) / count + turn
    circle, k = np.column_stack([np.cos(angles), np.sin(angles)]), np.arange(count)
    return np.vstack([inner * circle, outer * circle]), np.column_stack(
        [k, k + count, (k + 1) % count + count, (k + 1) % count]
    )


@pytest.mark.parametrize("dim", [2, 3])
@pytest.mark.parametrize(
    "n, shift, size",
    [
        (2, (1, 0, 0), 1),
        (3, (1, 0, 0), 1),
        (3, (1 + 1e-6, 0.3, 0.2), 0.5),
        (3, (0.9, 0.1, 0.1), 1),
        (2, (0.3, 0.2, 0.1), 0.05),
    ],
    ids=["duplicated nodes", "other nodes", "rounded", "overlap", "inside"],
)
def test_parts_that_are_not_joined_get_a_warning(dim, n, shift, size):
    (warning,) = together(box(2, dim), box(n, dim, np.array(shift[:dim]), size))
    assert "not joined" in warning and "BooleanFragments" in warning


@pytest.mark.parametrize("inside, outside, turn", [(8, 16, 0), (16, 8, 0), (12, 12, 0.1), (7, 23, 0.3)])
def test_round_parts_that_are_not_joined_get_a_warning(inside, outside, turn):
    assert "not joined" in together(ring(inside, 0.5, 1, turn), ring(outside, 1, 2))[0]


def test_hanging_nodes_and_crossed_diagonals_get_a_warning():
    points = [(0, 0), (1, 0), (1, 1), (0, 1), (1, 0.5), (2, 0), (2, 0.5), (2, 1)]
    (warning,) = Mesh.from_arrays(points, [(0, 1, 2, 3), (1, 5, 6, 4), (4, 6, 7, 2)]).source.warnings
    assert "not joined, as at [1, 0.5]" in warning
    points = [(0, 0, 0), (1, 0, 0), (1, 1, 0), (0, 1, 0), (0.5, 0.5, 1), (0.5, 0.5, -1)]
    cells = [(0, 1, 2, 4), (0, 2, 3, 4), (0, 1, 3, 5), (1, 2, 3, 5)]
    assert "not joined" in Mesh.from_arrays(points, cells).source.warnings[0]


@pytest.mark.parallel
def test_a_slit_solves_and_its_warning_reaches_the_summary():
    (left, cells), (right, _) = box(2, 2), box(2, 2, np.array([1, 0]))
    cold, hot = (grid(2).boundaries[k].members + 9 * k for k in (0, 1))
    mesh = Mesh.from_arrays(
        np.vstack([left, right]), np.vstack([cells, cells + 9]), {"cold": cold, "hot": hot}, {"wall": range(8)}
    )
    walls = {"cold": Wall(temperature=0), "hot": Wall(temperature=1)}
    solution = solve(Problem(mesh, ra=0, walls=walls, regions={"wall": Region(solid=True)}))
    assert solution.converged and any("not joined" in warning for warning in solution.summary()["warnings"])


@pytest.mark.parametrize("dim", [2, 3])
def test_sound_meshes_get_no_warning(dim):
    random = np.random.default_rng(dim)
    rotation = np.linalg.qr(random.normal(size=(dim, dim)))[0]
    assert not square(4, dim, rotation, random).source.warnings  # cells of both orientations
    assert not together(box(3, dim), box(2, dim, np.eye(dim)[0] * 1.002))  # a real gap, far thinner than the cells
    coated = shapes.box([np.array([0, 1e-6, 0.5, 1])] * dim)
    assert not together((1e3 + coated.points @ rotation, coated.cells))


@pytest.mark.parametrize("dim", [2, 3])
def test_folded_cells_are_refused_with_a_place(dim):
    points, cells = box(4, dim, 10.0)
    points[(points == 10.5).all(axis=1)] += [0.4, 0.1, 0.05][:dim]
    with pytest.raises(InputError, match=r"fold over each other at \[10\.\d+, 10\.\d+"):
        Mesh.from_arrays(points, cells)


@pytest.mark.parallel
@pytest.mark.parametrize("counts", [(2, 3), (5, 3), (4, 2, 2)])
def test_a_periodic_dmplex_is_refused(counts):
    plex = PETSc.DMPlex().createBoxMesh(counts, simplex=False, periodic=[True, *[False] * (len(counts) - 1)])
    plex.distribute()
    with pytest.raises(InputError, match="periodic"):
        Mesh(plex)
    plex.destroy()


def test_periodicity_in_a_file_is_noted(tmp_path):
    mesh = read_file(gmsh_file(tmp_path, SQUARE + "Periodic Curve{2} = {4} Translate{1, 0, 0};"), 1000)
    assert "-bouss_bc_NAME_periodic" in mesh.notes[0] and not read_file(gmsh_file(tmp_path, SQUARE), 1000).notes
    (tmp_path / "a.vol").write_bytes(VOL.replace(b"materials", b"identifications\n2\n1 2 1\n4 3 1\nmaterials"))
    assert read_file(tmp_path / "a.vol", 1000).notes == mesh.notes


@pytest.mark.parametrize("options", ["Mesh.MshFileVersion = 2.2;", "Mesh.MshFileVersion = 2.2; Mesh.Binary = 1;", ""])
def test_nodes_with_parametric_coordinates(comm, tmp_path, options):
    plain = sizes(comm, gmsh_file(tmp_path, SQUARE + options))
    assert sizes(comm, gmsh_file(tmp_path, SQUARE + options + "Mesh.SaveParametric = 1;")) == plain


def test_groups_that_gmsh_lost_are_explained(tmp_path):
    path = gmsh_file(tmp_path, SQUARE + "Mesh.MshFileVersion = 2.2; Mesh.SaveAll = 1;")
    with pytest.raises(InputError, match=r"no boundary 'hot'.*cold, hot, fluid.*Mesh\.SaveAll") as refusal:
        solve(Problem(path, walls={"hot": Wall(temperature=1)}))
    assert "add physical groups" not in str(refusal.value)
    assert not read_file(gmsh_file(tmp_path, SQUARE + "Mesh.SaveAll = 1;"), 1000).warnings  # format 4.1 keeps them
    sample = Sample()
    sample.names[1, 9] = "inlet"
    path.write_bytes(sample.gmsh(4.1))
    assert "hold no faces or cells: inlet." in read_file(path, 1000).warnings[0]


def test_a_fault_in_a_file_names_the_file(comm, tmp_path):
    points = [(0, 0), (1, 0), (0, 1), (0.3, 0.3)]
    (tmp_path / "a.msh").write_text(msh_text(points, [(2, 1, (0, 1, 2)), (2, 1, (1, 2, 3))]))
    with pytest.raises(InputError, match=r"a\.msh: its cells fold over each other at \[0.5, 0.5\]"):
        sizes(comm, tmp_path / "a.msh")


@pytest.mark.parallel
def test_netgen_keeps_the_numbers_of_its_boundaries_or_warns(comm, shared_path):
    geom2d = pytest.importorskip("netgen.geom2d")
    geometry = geom2d.SplineGeometry()
    geometry.AddRectangle((0, 0), (2, 1), bcs=[3, 2, 3, 1])
    mesh = geometry.GenerateMesh(maxh=0.5)
    for source in (Mesh(geometry, n=2), mesh):
        solution = solve(Problem(source, ra=0, walls={1: Wall(temperature=0), 2: Wall(temperature=1)}))
        assert solution.heat_flow == pytest.approx({"1": -0.5, "2": 0.5, "3": 0}, abs=1e-9) and not solution.warnings
    if comm.rank == 0:
        mesh.Save(str(shared_path / "a.vol"))
        saved = read_file(shared_path / "a.vol", 1000)
        assert len(saved.boundaries) == 3 or "order of the geometry's edges" in saved.warnings[0]


@pytest.mark.parametrize("first, second", [("2 1 1 0", "3 1 2 0"), ("2 1 0 0", "3 1 0 0"), ("1 1 0 0", "1 2 0 0")])
def test_netgen_regions_that_differ_in_any_column_stay_apart(tmp_path, first, second):
    text = VOL.decode().replace("2 1 0 0", first + "  ", 1).replace("2 1 0 0 3 1 3", second + " 3 1 3")
    (tmp_path / "a.vol").write_text(text.replace("1\n1 my air", "2\n1 air\n2 steel"))
    mesh = read_file(tmp_path / "a.vol", 1000)
    assert [(r.name, r.members.tolist()) for r in mesh.regions] == [("air", [0]), ("steel", [1])] and not mesh.warnings


def test_an_opencascade_face_that_was_meshed_in_3d_keeps_its_names():
    occ = pytest.importorskip("netgen.occ")
    face = occ.Rectangle(2, 1).Face()
    face.name, face.edges.Min(occ.X).name, face.edges.Max(occ.X).name = "air", "cold", "hot"
    mesh = from_netgen(occ.OCCGeometry(face), 2)
    named = {g.name: set(mesh.points[g.members, 0].round(9).flat) for g in mesh.boundaries if not g.name.isdigit()}
    assert named == {"cold": {0}, "hot": {2}} and mesh.regions[0].name == "air" and not mesh.warnings
