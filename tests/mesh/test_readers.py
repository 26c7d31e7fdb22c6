import gzip
from contextlib import suppress

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from petsc4py import PETSc

from snes_bouss import InputError, Mesh, Problem, Wall, solve
from snes_bouss.mesh.survey import survey
from tests.command import ROOT
from tests.meshes import VOL, Sample, grid, sizes

FORMATS = [(2.2, False), (2.2, True), (4.1, False), (4.1, True)]
SHARED = ROOT.parent / "shared/meshes"
# By file: cells, their measure, the boundaries, and two outer walls to heat
PUBLIC = {
    "square_22_ascii.msh": (184, 1, "left right top", "left right"),
    "square_22_binary.msh": (242, 1, "bottom rightside top leftside", "leftside rightside"),
    "annulus_41_ascii.msh": (98, 0.735267, "exter inter", "exter inter"),
    "cylinder_channel_22.msh": (746, 280.866, "1 2 3 4 5", "1 4"),
    "cube_41_binary.msh": (364, 1, "boundary", ""),
    "cylinder_41_binary_meshio.msh": (293, 48.4505, "", ""),
    "disk_order2_41.msh": (119, 0.785389, "", ""),
    "sphere_order2_41.msh": (722, 0.523519, "", ""),
    "nested_cubes_22.msh": (520, 1, "1 2 3 4 5 6 7 8 9 10 11 12", "1 2"),
    "two_regions_22.msh": (232, 16, "Square Circle", ""),
    "no_groups_22.msh": (1321, 4.375, "", ""),
    "overlapping_groups_41.msh": (80, 0.55, "tagged test", ""),
    "quads_22_crlf.msh": (2 * 196, 0.1, "bottom rightside top leftside", "leftside rightside"),
    "netgen_2d_two_domains.vol": (890, 4, "b r t l b2 r2 t2 l2", "l r"),
    "netgen_2d_unnamed.vol.gz": (906, 1, "1 2", "1 2"),
    "netgen_3d_cube.vol.gz": (724, 1, "back left front right bottom top", "left right"),
    "paper_cavity.msh": (4240, 1, "left right bottom top", "left right"),
}


def saved(folder, data, name="mesh.msh"):
    (folder / name).write_bytes(data)
    return folder / name


@pytest.mark.parallel
@pytest.mark.skipif(not SHARED.exists(), reason="the sample meshes are not beside the checkout")
@pytest.mark.parametrize("name", PUBLIC)
def test_public_meshes(comm, name):
    cells, measure, boundaries, heated = PUBLIC[name]
    found = sizes(comm, SHARED / name)
    assert found.cells == cells and found.measure == pytest.approx(measure, rel=2e-6)
    assert [group.name for group in found.boundaries] == boundaries.split()
    if heated:
        walls = {wall: Wall(temperature=t) for t, wall in enumerate(heated.split())}
        solution = solve(Problem(SHARED / name, ra=1e3 / found.measure ** (3 / found.dimension), walls=walls))
        assert solution.converged and solution.heat_flow[heated.split()[1]] > 0
        assert abs(solution.heat_balance.imbalance) < (1e-6 if found.dimension == 2 else 1e-2)


@pytest.mark.parametrize("version, binary", FORMATS)
def test_gmsh_keeps_names_numbers_and_overlaps(comm, tmp_path, version, binary):
    path = saved(tmp_path, Sample().gmsh(version, binary))
    found = sizes(comm, path)
    assert (found.dimension, found.cells, found.vertices, found.untagged_faces) == (2, 8, 9, 4)
    groups = [(group.name, group.number, group.count) for group in found.boundaries + found.regions]
    assert groups == [("Cold wall", 1, 2), ("hot-wall", 2, 2), ("both", 3, 4), ("Luft ü", 1, 8)]
    heat = solve(Problem(path, ra=0, walls={"COLD_WALL": Wall(temperature=0), 2: Wall(temperature=3)})).heat_flow
    assert heat == pytest.approx({"Cold wall": -3, "hot-wall": 3, "both": 0}, abs=1e-9)


@pytest.mark.parametrize("kind, binary", [("gmsh22", True), ("gmsh22", False), ("gmsh", True), ("gmsh", False)])
def test_reads_what_meshio_writes(comm, tmp_path, kind, binary):
    import meshio

    box = grid(2, 3)
    meshio.write(tmp_path / "m.msh", meshio.Mesh(box.points, [("tetra", box.cells)]), kind, binary=binary)
    found = sizes(comm, tmp_path / "m.msh")
    assert (found.cells, found.measure, found.untagged_faces) == (48, pytest.approx(1), 48)


@pytest.mark.parametrize(
    "resave",
    [
        lambda text: text.replace("\n", "\r\n").encode(),
        lambda text: text.replace("\n", "\r").encode(),
        lambda text: text.encode("utf-8-sig"),
        lambda text: text.encode("utf-16"),
        lambda text: text.encode("utf-16-le"),
        lambda text: text.encode("cp1252"),
        lambda text: text.replace("\n", " \t\n").replace("1.0 ", "1D0\t").encode(),
        lambda text: gzip.compress(text.encode()),
    ],
)
@pytest.mark.parametrize("name, data", [("a.msh", Sample().gmsh(2.2)), ("a.MSH", Sample().gmsh(4.1)), ("a.vol", VOL)])
def test_text_meshes_as_editors_save_them(comm, tmp_path, name, data, resave):
    assert sizes(comm, saved(tmp_path, resave(data.decode()), name)) == sizes(comm, saved(tmp_path, data, name))


def with_cells(kind, rows):
    sample = Sample()
    sample.entities = [(2, kind, sample.tags[np.array(rows)], [1])]
    return sample.gmsh(4.1)


def test_a_dented_quadrilateral_is_cut_along_the_diagonal_inside_it(comm, tmp_path):
    mesh = Mesh(saved(tmp_path, with_cells(3, [[0, 6, 4, 2]]))).distribute(comm)
    assert "quadrilateral" in mesh.notes[0] and survey(mesh).measure == pytest.approx(0.5)


@pytest.mark.parametrize(
    "name, data, message",
    [
        ("a.msh", with_cells(34, [range(8)]), "unsupported cell type .Gmsh type 34"),
        ("a.msh", with_cells(2, [[0, 1, 3], [0, 1, 2]]), "degenerate"),
        ("a.msh", Sample().gmsh(2.2)[:-40], "cut off"),
        ("a.msh", Sample().gmsh(2.2).replace(b"$Nodes\n10", b"$Nodes\n99999999999"), "claims more.*limit"),
        ("a.msh", Sample().gmsh(2.2).replace(b"0.5", b"0,5"), "decimal comma"),
        ("a.msh", Sample().gmsh(2.2).replace(b"2.2 0", b"4.0 0"), "format 4.0"),
        ("a.vol", VOL.replace(b"points\n4", b"points\n4000000000"), "claims more.*limit"),
        ("a.vol", VOL[:-20], "cut off"),
        ("a.vol.gz", gzip.compress(VOL)[:-20], "cut off"),
        ("a.vol.gz", gzip.compress(b" " * 10**6), "limit"),
        ("a.stl", b"solid", "format is unknown"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_bad_files_are_refused(comm, tmp_path, name, data, message):
    with pytest.raises(InputError, match=f"{name}.*{message}"):
        sizes(comm, saved(tmp_path, data, name), max_cells=1000)


@settings(derandomize=True, max_examples=400, deadline=None, database=None, suppress_health_check=list(HealthCheck))
@given(
    st.sampled_from([*(("a.msh", Sample().gmsh(*kind)) for kind in FORMATS), ("a.vol", VOL)]),
    st.lists(
        st.tuples(
            st.floats(0, 1),
            st.integers(0, 9),
            st.binary(max_size=4) | st.sampled_from([b"-1", b"9" * 20, b"nan", b"\n", b" 0 "]),
        ),
        min_size=1,
        max_size=3,
    ),
)
def test_damaged_files_load_or_get_our_error(comm, tmp_path, sample, edits):
    name, data = sample
    for share, removed, inserted in edits:
        at = int(share * len(data))
        data = data[:at] + inserted + data[at + removed :]
    with suppress(InputError):
        assert 0 < sizes(comm, saved(tmp_path, data, name)).measure < np.inf


@pytest.mark.parallel
def test_netgen_geometry_mesh_and_file_agree(comm, shared_path):
    geom2d = pytest.importorskip("netgen.geom2d")
    geometry = geom2d.SplineGeometry()
    geometry.AddRectangle((0, 0), (2, 1), bcs=["wall", "hot side", "wall", "cold"])
    mesh = geometry.GenerateMesh(maxh=0.5)
    if comm.rank == 0:
        mesh.Save(str(shared_path / "box.vol.gz"))
    for source in (Mesh(geometry, n=2), mesh, shared_path / "box.vol.gz"):
        heat = solve(Problem(source, ra=0, walls={"hot_side": Wall(temperature=1), 4: Wall(temperature=0)})).heat_flow
        assert heat == pytest.approx({"wall": 0, "hot side": 0.5, "cold": -0.5}, abs=1e-9)


@pytest.mark.parallel
def test_refining_the_annulus_keeps_it_round(comm):
    pytest.importorskip("netgen")
    errors = [np.pi * (1.625**2 - 0.625**2) - sizes(comm, "annulus", n=2, refine=k).measure for k in (1, 2)]
    assert errors[0] / errors[1] == pytest.approx(16, rel=0.05)


@pytest.mark.parallel
def test_distributed_dmplex():
    plex = PETSc.DMPlex().createBoxMesh((4, 3), upper=(2, 1), simplex=False)
    plex.distribute()
    heat = solve(Problem(plex, ra=0, walls={2: Wall(temperature=1), 4: Wall(temperature=0)})).heat_flow
    assert heat == pytest.approx({"1": 0, "2": 0.5, "3": 0, "4": -0.5}, abs=1e-9)
    plex.destroy()
