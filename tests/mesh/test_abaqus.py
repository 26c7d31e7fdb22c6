"""Abaqus and CalculiX files, as their writers spell them."""

import numpy as np
import pytest

from snes_bouss import InputError, Problem, Wall, solve
from snes_bouss.mesh import simplex
from tests.mesh.test_formats import read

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
        ("*End Instance", "*End Instance\n*Instance, name=Twin, part=Block\n*End Instance", "several parts"),
        *(("*End Part", f"*{word}\n1, 2\n*End Part", word) for word in ("ELGEN", "NMAP", "NGEN", "NCOPY", "SYSTEM")),
        ("*Node", "*Node, system=S", "SYSTEM=S"),
        ("*End Part", "*Include, input=more.inp", "includes other files"),
        ("_hot_s6, S6", "warm, S6", "set 'warm'"),
        ("_hot_s6, S6", "air, S7", "side S7, but those of a DC3D8 are S1"),
        (" 11, 10", " 11", "8 nodes each"),
        ("DC3D8, elset", "SPRINGA, elset", "unsupported cell type .SPRINGA"),
    ],
)
def test_abaqus_files_that_would_be_misread_are_refused(tmp_path, old, new, message):
    (tmp_path / "a.inp").write_text(ABAQUS.replace(old, new))
    with pytest.raises(InputError, match=message):
        read(tmp_path / "a.inp")


NODES = "*Node\n" + "".join(f"{k + 1}, {k % 3}, {k // 3}\n" for k in range(6))
CELLS = "*Element, type=DC2D4, elset=all\n1, 1, 2, 5, 4\n2, 2, 3, 6, 5\n"  # two unit squares, side by side
PART = f"*Part, name=P\n{NODES}{CELLS}{{}}*End Part\n*Assembly\n*Instance, name=I, part=P\n{{}}*End Instance\n{{}}"


@pytest.fixture
def mesh_of(tmp_path):
    def written(text):
        (tmp_path / "a.inp").write_text(text)
        return read(tmp_path / "a.inp")

    return written


def centres(mesh):
    return {group.name: mesh.points[group.members].mean(axis=(0, 1)).round(9).tolist() for group in mesh.boundaries}


def test_a_part_and_the_assembly_have_names_of_their_own(mesh_of):
    inside = "*Elset, elset=_a, internal\n1\n*Surface, name=wall\n_a, S4\n*Surface, name=floor\n_a, S1\n"
    outside = "*Elset, elset=_a, internal, instance=I\n2\n*Surface, name=wall\n_a, S2\n*Surface, name=lid\nI._a, S3\n"
    found = centres(mesh_of(PART.format(inside, "", outside)))
    assert found == {"I.wall": [0, 0.5], "floor": [0.5, 0], "wall": [2, 0.5], "lid": [0.5, 1]}


@pytest.mark.parametrize("kind, side", [("S4", "S4"), ("DS4", "E2"), ("S4R", "E2"), ("CPS4", "S2"), ("CPS4", "E2")])
def test_the_edges_of_shells_and_of_plane_elements(mesh_of, kind, side):
    mesh = mesh_of(NODES + CELLS.replace("DC2D4", kind) + f"*Surface, name=wall\n2, {side}\n")
    assert centres(mesh) == {"wall": [2, 0.5]}


def test_a_surface_with_no_side_has_the_free_ones_and_one_of_nodes_is_read(mesh_of):
    mesh = mesh_of(NODES + CELLS + "*Surface, name=skin\n1,\n*Surface, name=end, type=node\n3, 1.\n6, 1.\n")
    assert centres(mesh) == {"skin": pytest.approx([1 / 3, 0.5]), "end": [2, 0.5]}


def test_an_instance_is_shifted_and_then_turned(mesh_of):
    mesh = mesh_of(PART.format("*Surface, name=wall\n2, S2\n", "1., 0., 0.\n0., 1., 0., 0., 1., 5., 90.\n", ""))
    assert centres(mesh) == {"wall": [0.5, 4]}


def test_a_reference_point_is_no_node_of_the_mesh(mesh_of):
    outside = "*Node\n1, 9., 9., 0.\n*Nset, nset=point\n1\n*Nset, nset=wall, instance=I\n1, 4\n"
    assert centres(mesh_of(PART.format("", "", outside))) == {"wall": [0, 0.5]}


def test_coordinates_that_are_left_out_or_cylindrical(mesh_of):
    short = NODES.replace("1, 0, 0", "1").replace("2, 1, 0", "2, 1").replace("4, 0, 1", "4,,1")
    assert mesh_of(short + CELLS).points.tolist() == mesh_of(NODES + CELLS).points.tolist()
    ring = "*Node, system=C\n" + "".join(f"{k + 1}, {1 + k % 3}, {90 * (k // 3)}\n" for k in range(6))
    assert mesh_of(ring + CELLS).points[3:] == pytest.approx(np.array([[0, 1], [0, 2], [0, 3]]))


def test_materials_are_regions(mesh_of):
    sections = "".join(
        f"*Elset, elset=_{k}, internal\n{k}\n*Solid Section, elset=_{k}, material={name}\n,\n"
        for k, name in ((1, "steel"), (2, "all"))
    )
    mesh = mesh_of(NODES + CELLS + sections)
    found = {region.name: mesh.points[mesh.cells[region.members], 0].mean() for region in mesh.regions}
    assert found == pytest.approx({"all": 1, "steel": 0.5, "all_material": 1.5})


def test_a_node_set_that_holds_no_face_is_named(mesh_of):
    assert "left out: sensor" in " ".join(mesh_of(NODES + CELLS + "*Nset, nset=sensor\n2\n").notes)


def test_axisymmetric_elements_warn_until_the_problem_is_axisymmetric(mesh_of, tmp_path):
    mesh_of(NODES + CELLS.replace("DC2D4", "DCAX4") + "*Surface, name=side\n2, S2\n")
    for axisymmetric in (False, True):
        problem = Problem(tmp_path / "a.inp", ra=0, walls={"side": Wall(temperature=1)}, axisymmetric=axisymmetric)
        assert any("-bouss_axisymmetric" in text for text in solve(problem).warnings) != axisymmetric
