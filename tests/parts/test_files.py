"""Reading CAD files: names, units, mending and refusals."""

import sys
from math import pi

import numpy as np
import pytest

from snes_bouss import InputError, Mesh, Problem, Solver, Wall
from snes_bouss.mesh.cad import reader
from snes_bouss.mesh.cad.crossings import crossings
from snes_bouss.mesh.survey import survey
from tests.command import IN_CI, ROOT

occ = pytest.importorskip("netgen.occ")
COARSE = {"fineness": 0.3, "wall_layers": 0}


def block(low=(0, 0, 0), high=(20, 10, 30), name=None):
    shape = occ.Box(low, high)
    if name:
        shape.solids.name = name
    return shape


def saved(folder, *shapes, name="part.step"):
    whole = occ.Compound(list(shapes))
    (whole.WriteBrep if name.endswith("brep") else whole.WriteStep)(str(folder / name))
    return folder / name


def measures(sizes):
    return {group.name: group.measure for group in (*sizes.regions, *sizes.boundaries)}


def test_solids_are_named_joined_and_in_metres(comm, tmp_path):
    path = saved(tmp_path, block(name="Base Plate"), block((5, 10, 5), (15, 12, 15)))
    found = measures(survey(Mesh(path, **COARSE).distribute(comm)))
    assert (found["base_plate"], found["solid2"]) == pytest.approx((6e-6, 2e-7))
    assert (found["base_plate_surface"], found["solid2_surface"]) == pytest.approx((21e-4, 1.8e-4))  # less the joint
    assert sum(area for name, area in found.items() if "_face" in name) == pytest.approx(23.8e-4)


@pytest.mark.parametrize("unit, volume", [("$", 6e3), (".CENTI.", 6e-3)], ids=["metres", "centimetres"])
def test_the_files_own_unit_counts(comm, tmp_path, unit, volume):
    path = saved(tmp_path, block())
    path.write_text(path.read_text().replace("SI_UNIT(.MILLI.,.METRE.)", f"SI_UNIT({unit},.METRE.)"))
    mesh = Mesh(path, **COARSE).distribute(comm)
    assert survey(mesh).measure == pytest.approx(volume)
    assert ("wrong unit" in " ".join(mesh.warnings)) == (unit == "$") and "metres;" in mesh.notes[0]


def test_loose_faces_are_sewn_and_strays_and_tiny_overlaps_mended(comm, tmp_path):
    loose = [face.Move((0, 0, 0)) for face in block().faces]
    stray = occ.WorkPlane(occ.Axes((50, 0, 0))).Rectangle(3, 3).Face()
    mesh = Mesh(saved(tmp_path, block((5, 9.99, 5), (15, 12, 15)), *loose, stray, name="a.brep"), **COARSE).distribute(
        comm
    )
    assert survey(mesh).measure == pytest.approx(6.2e-6)
    assert all(word in " ".join(mesh.notes) for word in ("sewn", "1 stray face", "1 overlap", "millimetres"))


@pytest.mark.slow
@pytest.mark.promise
def test_an_iges_file(command):
    script = "import gmsh; gmsh.initialize(); o = gmsh.model.occ; o.addCylinder(0, 0, 0, 0, 0, 30, 10); o.synchronize()"
    if command.python("-c", f"{script}; gmsh.write('can.iges')").code:
        pytest.skip("no gmsh")
    found = command("-bouss_mesh can.iges -bouss_mesh_info -bouss_plot faces.png").summary["mesh"]
    assert found["measure"] == pytest.approx(pi * 3e-6, rel=0.02) and (command.folder / "faces.png").exists()


@pytest.mark.parametrize(
    "shapes, words",
    [
        (lambda: list(block().faces)[1:], ["no solid", "not closed", "open edge at ("]),
        (lambda: [block(name="a"), block((10, 0, 0), (40, 10, 30), "b")], ["'a' and 'b' overlap at (15, 5, 15) mm"]),
    ],
    ids=["open", "overlapping"],
)
def test_a_bad_part_is_refused_with_its_place(comm, tmp_path, shapes, words):
    with pytest.raises(InputError) as refusal:
        Mesh(saved(tmp_path, *shapes())).distribute(comm)
    assert all(word in str(refusal.value) for word in words), refusal.value


@pytest.mark.parametrize(
    "contents", [b"", b"ISO-10303-21;\nHEADER;\n", bytes(range(256))], ids=["empty", "cut", "binary"]
)
def test_a_damaged_file_is_refused(comm, tmp_path, contents):
    (tmp_path / "a.STP").write_bytes(contents)
    with pytest.raises(InputError, match=r"CAD file .*a\.STP.*Export"):
        Mesh(tmp_path / "a.STP").distribute(comm)


def test_a_mesh_past_the_limit_is_refused_before_it_is_made(comm, tmp_path):
    with pytest.raises(InputError, match="past the limit of 100,000"):
        Mesh(saved(tmp_path, block()), fineness=19, max_cells=100_000).distribute(comm)


@pytest.mark.parallel
@pytest.mark.parametrize(
    "fault, cause", [("os.abort()", "it crashed"), pytest.param("time.sleep(60)", "ran out of time", marks=IN_CI)]
)
@pytest.mark.parametrize("failures", [1, pytest.param(9, marks=IN_CI)])
def test_a_mesher_that_fails_is_tried_again_and_at_last_reported(
    comm, shared_path, monkeypatch, fault, cause, failures
):
    """A stand-in for Python breaks the mesher in its first attempts."""
    if comm.rank == 0:
        saved(shared_path, block())
        (shared_path / "python").write_text(
            f"#!{sys.executable}\nimport os, sys, time\nfrom snes_bouss.mesh.cad import mesher\n"
            f"if int(sys.argv[4]) < {failures}:\n    mesher.mesh = lambda *_: {fault}\n"
            "sys.exit(mesher.main(mesher.Path(sys.argv[3]), mesher.ATTEMPTS[int(sys.argv[4])]))\n"
        )
        (shared_path / "python").chmod(0o755)
    comm.barrier()
    monkeypatch.setattr(sys, "executable", str(shared_path / "python"))
    monkeypatch.setattr(reader, "_SECONDS", 6.0 if "sleep" in fault else 60.0)
    source = Mesh(shared_path / "part.step", **COARSE)
    if failures == 1:
        assert survey(source.distribute(comm)).measure == pytest.approx(6e-6)
    else:
        with pytest.raises(InputError, match=f"could not mesh it.*{cause}"):
            source.distribute(comm)


def test_crossing_facets_are_found():
    points = np.array([[0, 0, 0], [4, 0, 0], [0, 4, 0], [1, 1, -1], [1, 1, 1], [9, 9, 3.0]])
    assert sorted(crossings(points, np.array([[0, 1, 2], [3, 4, 5]]))[0].tolist()) == [[1, 1, 0], [2, 2, 0]]
    assert not len(crossings(points, np.array([[0, 1, 2], [0, 4, 5]]))[0])


@pytest.mark.parametrize(
    "stated, words",
    [
        ({"surround": 25, "power": 1}, "'solid1' has no material"),
        ({"surround": 25, "material": "aluminum", "walls": {"solid1_face9": Wall(power=1)}}, "bouss_mesh_info lists"),
        ({"surround": 25, "material": "alumnium"}, "-bouss_material: there is no material"),
        ({"surround": -300, "material": "steel"}, "absolute zero"),
        ({"fluid": "air", "power": 1}, "-bouss_power is for solids"),
    ],
)
def test_what_is_missing_is_named(tmp_path, stated, words):
    with pytest.raises(InputError, match=words):
        Solver(Problem(Mesh(saved(tmp_path, block()), **COARSE), **stated))


def test_the_options_of_a_part_need_a_cad_file():
    with pytest.raises(InputError, match="-bouss_surround needs a CAD file"):
        Solver(Problem(surround=25))
    with pytest.raises(InputError, match="-bouss_least_feature is for a CAD file"):
        Mesh("cube", least_feature=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize("name, volume, unit", [("ocxo_inch", 26900.8, "inches"), ("shield_asm", 511.3, "millimetres")])
def test_files_that_other_programs_wrote(comm, name, volume, unit):
    if not (path := ROOT.parent / f"shared/cad/{name}.step").exists():
        pytest.skip("the public CAD files are not in ../shared/cad")
    mesh = Mesh(path, wall_layers=0).distribute(comm)
    assert survey(mesh).measure == pytest.approx(volume * 1e-9, rel=0.03) and unit in mesh.notes[0]
