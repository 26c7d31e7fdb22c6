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


QUARTER = """Point(1) = {1, 0, 0}; Point(2) = {2, 0, 0}; Line(1) = {1, 2}; Transfinite Curve{1} = 3;
Mesh.ElementOrder = 2; Extrude {{0, 0, 1}, {0, 0, 0}, Pi / 2} {Curve{1}; Layers{3}; %s}
"""
RAISED = (
    'Extrude {0, 0, 1} {Surface{5}; Layers{2}; Recombine;} Physical Surface("a") = {5}; Physical Volume("b") = {1};'
)


@pytest.mark.parametrize(
    "script",
    [
        QUARTER % "Recombine;" + 'Physical Curve("a") = {1}; Physical Surface("b") = {5};',
        QUARTER % "Recombine;" + RAISED,
        QUARTER % "" + RAISED + "Mesh.SecondOrderIncomplete = 1;",
    ],
    ids=["quad9", "hex27", "prism15"],
)
def test_med_with_every_kind_of_second_order_cell(tmp_path, script):
    pytest.importorskip("h5py")
    assert_same(*(read(gmsh_file(tmp_path, script, name)) for name in ("a.med", "a.msh")))


SQUARE = np.array([(0, 0, 0), (1, 0, 0), (1, 1, 0), (0, 1, 0)], float), [("triangle", [(0, 1, 2), (0, 2, 3)])]


def test_med_with_groups_of_nodes(tmp_path):
    pytest.importorskip("h5py")
    mesh = pytest.importorskip("meshio").Mesh(*SQUARE, point_data={"point_tags": np.array([1, 1, 0, 2])})
    mesh.point_tags = {1: ["floor"], 2: ["sensor"]}
    mesh.write(tmp_path / "a.med")
    found = read(tmp_path / "a.med")
    assert [(g.name, found.points[g.members].mean(axis=1).tolist()) for g in found.boundaries] == [
        ("floor", [[0.5, 0]])
    ]
    assert "left out: sensor" in " ".join(found.notes)


def test_all_pieces_of_a_vtu_file_are_joined(tmp_path):
    meshio, texts = pytest.importorskip("meshio"), []
    for k in range(3):
        meshio.Mesh(SQUARE[0] + (k, 0, 0), SQUARE[1], cell_data={"cell_tags": [[k + 1] * 2]}).write(tmp_path / "a.vtu")
        texts.append((tmp_path / "a.vtu").read_text())
    pieces = [text[text.index("<Piece") : text.index("</UnstructuredGrid")] for text in texts]
    (tmp_path / "a.vtu").write_text(texts[0].replace(pieces[0], "".join(pieces)))
    mesh = read(tmp_path / "a.vtu")
    assert len(mesh.points) == 8 and not mesh.warnings
    found = {g.name: mesh.points[mesh.cells[g.members], 0].mean() for g in mesh.regions}
    assert found == pytest.approx({"1": 0.5, "2": 1.5, "3": 2.5})


def test_xdmf_with_a_grid_for_each_set_of_tags(tmp_path):
    def item(rows, kind="Int"):
        return f'<DataItem Dimensions="{len(rows)} {len(rows[0])}" NumberType="{kind}" Format="XML">{" ".join(map(str, np.ravel(rows)))}</DataItem>'  # noqa: E501

    def grid(kind, cells, tags=None):
        points = f'<Geometry GeometryType="XYZ">{item(SQUARE[0], "Float")}</Geometry>'
        values = tags and f'<xi:include/><Attribute Name="tags" Center="Cell">{item(tags)}</Attribute>'
        return f'<Grid><Topology TopologyType="{kind}">{item(cells)}</Topology>{values or points}</Grid>'

    pytest.importorskip("h5py")
    grids = grid("Triangle", SQUARE[1][0][1]), grid("Triangle", [(0, 2, 3)], [[7]]), grid("PolyLine", [(1, 2)], [[7]])
    (tmp_path / "a.xdmf").write_text(f'<Xdmf Version="3.0" xmlns:xi="x"><Domain>{"".join(grids)}</Domain></Xdmf>')
    mesh = read(tmp_path / "a.xdmf")
    assert len(mesh.cells) == 2 and [(g.name, g.members.tolist()) for g in mesh.regions] == [("7", [1])]
    assert [(g.name, g.members.tolist()) for g in mesh.boundaries] == [("7", [[1, 2]])]


def test_su2_sections_that_say_nothing_of_the_cells_draw_no_warning(tmp_path):
    pytest.importorskip("meshio")
    path = gmsh_file(tmp_path, ROOM, "a.su2")
    reference = read(path)
    path.write_text(path.read_text() + "NPERIODIC= 1\nPERIODIC_INDEX= 0\n" + "0.0 0.0 0.0\n" * 3 + "FFD_NBOX= 0\n")
    assert_same(read(path), reference)


@pytest.mark.parametrize(
    "name, text, message",
    [
        ("a.msh", '(0 "a comment")\n(2 2)\n', "Fluent.*inp"),
        ("a.msh", "3 1 3\n0 0 1\n", "FreeFEM.*savevtk"),
        ("a.unv", "    -1\n", "I-DEAS.*gmsh mesh.unv"),
        ("case/constant/polyMesh/points", "", "OpenFOAM.*foamToVTK"),
        ("folder/a.msh", "", "is a folder"),
    ],
)
def test_other_formats_are_named_with_a_way_to_convert_them(tmp_path, name, text, message):
    (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
    (tmp_path / name).write_text(text)
    with pytest.raises(InputError, match=message):
        read(tmp_path / name.split("/")[0])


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
    [("a.geo", "gmsh", "gmsh"), ("a.vtu", "meshio", "meshio"), ("a.med", "h5py", "h5py")],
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


PLATE = 'SetFactory("OpenCASCADE"); Mesh.MeshSizeMax = 0.5; Rectangle(1) = {0, 0, 0, 1, 1};\n'
GROUPS = 'Physical Curve("floor") = {1}; Physical Curve("side") = {2}; Physical Curve("lid") = {3};'


@pytest.mark.parametrize(
    "script, area",
    [
        (PLATE + GROUPS, 1),
        (PLATE + 'Include "groups.geo";\n', 1),
        (PLATE + GROUPS + " Mesh 2; Extrude{1, 0, 0}{Curve{2};}\n", 2),
        (PLATE + "Geometry.HideCompounds = 1;\n" + GROUPS + "\n", 1),
    ],
    ids=["no last line end", "nor in an included file", "meshed early", "an old option"],
)
def test_all_of_a_geo_script_counts(tmp_path, script, area):
    pytest.importorskip("gmsh")
    (tmp_path / "a.geo").write_text(script)
    (tmp_path / "groups.geo").write_text(GROUPS)
    mesh = read(tmp_path / "a.geo")
    assert [group.name for group in mesh.boundaries] == ["floor", "side", "lid"]
    assert simplex.volumes(mesh.points[mesh.cells]).sum() == pytest.approx(area)
    assert ("HideCompounds" in " ".join(mesh.notes)) == ("HideCompounds" in script)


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
