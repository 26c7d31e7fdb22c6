"""Each format gives the mesh that a .msh file gives."""

import sys
from itertools import product

import numpy as np
import pytest

from snes_bouss import InputError, Problem, Wall, solve
from snes_bouss.mesh import simplex
from snes_bouss.mesh.readers.files import read_file
from tests.meshes import MIXED, gmsh_file, sizes

# Millimetres. A steel wall beside air with a round pipe in it; groups overlap, and one has no name.
ROOM = """SetFactory("OpenCASCADE");
Rectangle(1) = {0, 0, 0, 20, 20}; Rectangle(2) = {20, 0, 0, 5, 20}; Disk(3) = {10, 8, 0, 3};
BooleanDifference{Surface{1}; Delete;}{Surface{3}; Delete;} Coherence; Mesh.MeshSizeMin = 3; Mesh.MeshSizeMax = 5;
Physical Curve("pipe", 11) = Curve In BoundingBox{6, 4, -1, 14, 12, 1};
Physical Curve("cold_wall", 12) = Curve In BoundingBox{24, -1, -1, 26, 21, 1};
Physical Curve(13) = Curve In BoundingBox{-1, -1, -1, 26, 1, 1};
Physical Surface("air", 1) = {1}; Physical Surface("steel", 2) = {2};
"""
SCRIPTS = {"triangles": ROOM, "curved": ROOM + "Mesh.ElementOrder = 2;", "mixed solids": MIXED}


def read(path):
    return read_file(path, 10**6)


def shapes(mesh, members):
    """Cells or faces, whatever the numbering: the sorted sums of the coordinates of their vertices."""
    return np.unique(mesh.points[members].sum(axis=1).round(7), axis=0).tolist()


def assert_same(mesh, reference, by="name", regions=True):
    assert shapes(mesh, mesh.cells) == shapes(reference, reference.cells) and not mesh.warnings
    assert (mesh.midpoints is None) == (reference.midpoints is None)
    if mesh.midpoints is not None:
        found, wanted = (np.unique(m.midpoints.reshape(-1, m.dim).round(7), axis=0) for m in (mesh, reference))
        assert found == pytest.approx(wanted)
    found, wanted = (
        [{getattr(g, by): shapes(m, g.members) for g in m.boundaries}]
        + [{getattr(g, by): shapes(m, m.cells[g.members]) for g in m.regions}] * regions
        for m in (mesh, reference)
    )
    assert found == wanted


@pytest.mark.parametrize(  # SU2 has no curved cells
    "suffix, script", [case for case in product(["med", "inp", "su2", "vtk"], SCRIPTS) if case != ("su2", "curved")]
)
def test_what_gmsh_exports(tmp_path, suffix, script):
    pytest.importorskip("h5py")
    mesh, reference = (read(gmsh_file(tmp_path, SCRIPTS[script], f"a.{end}")) for end in (suffix, "msh"))
    assert_same(mesh, reference, "number" if suffix == "vtk" else "name", regions=suffix != "su2")


@pytest.mark.parametrize("script", SCRIPTS)
@pytest.mark.parametrize("suffix", ["vtu", "xdmf"])
def test_what_meshio_converts(tmp_path, suffix, script):
    pytest.importorskip("h5py")
    meshio = pytest.importorskip("meshio")
    path = gmsh_file(tmp_path, SCRIPTS[script] + "Mesh.MshFileVersion = 2.2;")
    meshio.write(tmp_path / f"a.{suffix}", meshio.read(path, "gmsh"))
    if (suffix, script) == ("xdmf", "curved"):  # meshio cannot read this file of its own
        with pytest.raises(InputError, match=r"export it as \.vtu"):
            read(tmp_path / "a.xdmf")
    else:
        assert_same(read(tmp_path / f"a.{suffix}"), read(path), "number")


def test_med_with_cells_that_are_in_no_group(tmp_path):
    pytest.importorskip("h5py")
    assert_same(*(read(gmsh_file(tmp_path, ROOM + "Mesh.SaveAll = 1;", name)) for name in ("a.med", "a.msh")))


def test_groups_in_cell_data_of_other_names(tmp_path):
    meshio = pytest.importorskip("meshio")
    points, cells = (
        [(0, 0, 0), (1, 0, 0), (1, 1, 0), (0, 1, 0)],
        [("triangle", [(0, 1, 2), (0, 2, 3)]), ("line", [(0, 1)])],
    )

    def groups(**data):
        meshio.write(tmp_path / "a.vtu", meshio.Mesh(np.array(points, float), cells, **data))
        mesh = read(tmp_path / "a.vtu")
        return [group.name for group in mesh.regions + mesh.boundaries], " ".join(mesh.warnings)

    assert groups(cell_sets={"air": [[0, 1], []], "floor": [[], [0]]}) == (["air", "floor"], "")
    assert groups(cell_data={"Material": [[0, 4], [7]], "quality": [[0.5, 1], [1.0]]}) == (["0", "4", "7"], "")
    names, warning = groups(cell_data={"Material": [[0, 4], [7]], "part": [[1, 1], [2]]})
    assert not names and "Material, part" in warning


ABAQUS = """*Heading
** As Abaqus/CAE writes it
*Part, name=Block
*Node
{nodes}
*Element, type=DC3D8
7, 1, 2, 5, 4, 7, 8,
 11, 10
*Element, type=DC3D8, elset=Steel
9, 2, 3, 6, 5, 8, 9, 12, 11
*Elset, elset=Air, generate
 7, 7, 1
*Nset, nset=Air
 1, 2, 4, 5, 7, 8, 10, 11
*End Part
*Assembly, name=Assembly
*Instance, name=Block-1, part=Block
*End Instance
*Elset, elset=_Hot_S6, internal, instance=Block-1
 air,
*Surface, type=ELEMENT, name="Hot wall"
_hot_s6, S6
*Nset, nset=Cold, instance=Block-1, generate
 3, 12, 3
*End Assembly
""".format(nodes="\n".join(f"{k + 1}, {k % 3}., {k // 3 % 2}., {k // 6}." for k in range(12)))


def test_abaqus_sets_surfaces_and_heat_transfer_elements(tmp_path):
    (tmp_path / "a.inp").write_text(ABAQUS)
    mesh = read(tmp_path / "a.inp")
    walls = {g.name: (len(g.members), set(mesh.points[g.members, 0].flat)) for g in mesh.boundaries}
    assert walls == {"Hot wall": (2, {0}), "Cold": (2, {2})} and "Cold" in mesh.notes[-1]
    for region, centre in zip(mesh.regions, (1.5, 0.5), strict=True):
        corners = mesh.points[mesh.cells[region.members]]
        assert (simplex.volumes(corners).sum(), corners[..., 0].mean()) == pytest.approx((1, centre))
    assert [region.name for region in mesh.regions] == ["Steel", "Air"]


@pytest.mark.parametrize(
    "old, new, message",
    [
        ("*End Instance", "0., 0., 2.\n*End Instance", "moved"),
        ("*End Part", "*Include, input=more.inp", "includes other files"),
        ("_hot_s6, S6", "warm, S6", "set 'warm'"),
        ("_hot_s6, S6", "air,", "which sides"),
        (" 11, 10", " 11", "8 nodes each"),
        ("DC3D8, elset", "SPRINGA, elset", "unsupported cell type .SPRINGA"),
    ],
)
def test_abaqus_files_that_would_be_misread_are_refused(tmp_path, old, new, message):
    (tmp_path / "a.inp").write_text(ABAQUS.replace(old, new))
    with pytest.raises(InputError, match=message):
        read(tmp_path / "a.inp")


@pytest.mark.parametrize("suffix", ["med", "su2", "vtk"])
def test_a_file_that_is_cut_off_is_refused(tmp_path, capsys, suffix):
    pytest.importorskip("h5py")
    path = gmsh_file(tmp_path, ROOM, f"a.{suffix}")
    whole = path.read_bytes()
    for share in (0.3, 0.7, 0.98):
        path.write_bytes(whole[: int(share * len(whole))])
        with pytest.raises(InputError, match=f"a.{suffix}"):
            read(path)
    assert capsys.readouterr() == ("", "")


@pytest.mark.parametrize("suffix", ["inp", "su2", "vtk"])
@pytest.mark.parametrize("encoding, ending", [("utf-8-sig", " \t\r\n"), ("utf-16", "\r"), ("cp1252", "\n\n")])
def test_text_formats_as_editors_save_them(tmp_path, suffix, encoding, ending):
    pytest.importorskip("meshio")
    path = gmsh_file(tmp_path, ROOM.replace("pipe", "Röhre"), f"a.{suffix}")
    reference = read(path)
    ending = ending.replace("\n\n", "\n") if suffix == "vtk" else ending  # its header is read by line number
    path.write_bytes(path.read_text("utf-8").replace("\n", ending).encode(encoding))
    assert_same(read(path), reference)
    assert ("11" if suffix == "vtk" else "Röhre") in [group.name for group in reference.boundaries]


@pytest.mark.parametrize(
    "name, absent, command",
    [("a.geo", "gmsh", "gmsh"), ("a.vtu", "meshio", "meshio"), ("a.med", "h5py", "meshio h5py")],
)
def test_a_missing_package_is_named_with_its_command(tmp_path, monkeypatch, name, absent, command):
    (tmp_path / name).write_text("x")
    monkeypatch.setitem(sys.modules, absent, None)
    with pytest.raises(InputError, match=f"-m pip install {command}`"):
        read(tmp_path / name)


@pytest.mark.parallel
def test_a_geo_script_gives_the_answer_of_its_mesh_and_leaves_the_hosts_gmsh_alone(comm, shared_path):
    gmsh = pytest.importorskip("gmsh")
    paths = [gmsh_file(shared_path, SCRIPTS["curved"], comm=comm), shared_path / "mesh.geo"]
    gmsh.initialize(readConfigFiles=False, interruptible=False)
    try:
        gmsh.model.add("the host's")
        gmsh.option.setNumber("Mesh.MeshSizeFactor", 0.5)
        walls = {"pipe": Wall(temperature=1), "cold_wall": Wall(temperature=0)}
        from_mesh, from_script = (solve(Problem(path, ra=0.1, walls=walls)).heat_flow for path in paths)
        assert gmsh.model.getCurrent() == "the host's" and not gmsh.model.getEntities()
    finally:
        gmsh.finalize()
    assert from_script == pytest.approx(from_mesh, abs=1e-9) and from_mesh["pipe"] > 1


def test_a_geo_script_from_windows_with_an_include_and_no_group_of_cells(comm, tmp_path):
    pytest.importorskip("gmsh")
    (tmp_path / "sizes.geo").write_text("width = 3;\n")
    script = 'Include "sizes.geo";\r\nSetFactory("OpenCASCADE"); Rectangle(1) = {0, 0, 0, width, 1};\r\n'
    script += 'Physical Curve("Süd") = {1};'
    (tmp_path / "a.geo").write_text(script, "utf-16")
    found = sizes(comm, tmp_path / "a.geo")
    assert [found.measure, found.boundaries[0].measure] == pytest.approx([3, 3]) and found.boundaries[0].name == "Süd"


@pytest.mark.parametrize(
    "script, message",
    [
        ("Point(1) = {0, 0, 0};\nPoint(2) = {width, 0, 0};\n", r"'a.geo', line 2.*Unknown variable 'width'"),
        (ROOM + "Exit;\n", "Exit command"),
    ],
    ids=["error", "exit"],
)
def test_a_geo_script_that_fails_gives_gmshs_message(tmp_path, script, message):
    pytest.importorskip("gmsh")
    (tmp_path / "a.geo").write_text(script)
    with pytest.raises(InputError, match=message):
        read(tmp_path / "a.geo")
