"""Input as people save it, and input that is wrong."""

from contextlib import suppress

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from snes_bouss import InputError
from snes_bouss.cli import table
from snes_bouss.cli.problem import read_problem
from snes_bouss.support import options
from snes_bouss.support.option_text import parse_options
from snes_bouss.support.text import decode
from tests.command import IN_CI
from tests.meshes import Sample

CLEAN = "# Größe\n-bouss_ra 1e4\n-bouss_gravity 0,-1\n-bouss_element mini\n-bouss_quiet\n"
seeded = settings(derandomize=True, max_examples=500, deadline=None, database=None)


@pytest.mark.parametrize(
    "data",
    [
        *(CLEAN.encode(encoding) for encoding in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252", "cp437")),
        *(
            CLEAN.replace(old, new).encode()
            for old, new in [
                *(("\n", end) for end in ("\r\n", "\r", "  # note\n")),
                *((" ", space) for space in ("\t", "\xa0", " = ")),
                *(("-", dash) for dash in ("\u2013", "\u2014", "\u2212")),
                *(("1e4", number) for number in ("1E4", "1d4", "1D4", '"1e4"')),
                *((",", comma) for comma in (", ", " , ")),
                ("-bouss", "--bouss"),
            ]
        ),
        CLEAN.upper().encode(),
    ],
)
def test_options_files_as_editors_save_them(data):
    expected = {"bouss_ra": "1e4", "bouss_gravity": "0,-1", "bouss_element": "mini", "bouss_quiet": ""}
    assert parse_options(decode(data), "file") == expected


def test_a_messy_file_with_a_quoted_path_runs_as_the_clean_one(command):
    (command.folder / "my mesh #1.msh").write_bytes(Sample().gmsh(4.1, binary=True))
    text = '-BOUSS_MESH "my mesh #1.msh"\r\n\u2013bouss_ra\t1d3\r\n-bouss_gravity 0, \u22121\r\n'
    (command.folder / "a.opts").write_text(
        text + "-bouss_bc_Cold_Wall_temperature 0 -bouss_bc_hot-wall_temperature 1", "utf-16"
    )
    messy = command("-options_file a.opts", ranks=2).summary
    clean = command(
        "-bouss_mesh 'my mesh #1.msh' -bouss_ra 1000 -bouss_bc_1_temperature 0 -bouss_bc_2_temperature 1"
    ).summary
    assert messy["converged"] and messy["heat_flow"] == pytest.approx(clean["heat_flow"], abs=1e-9)
    assert messy["options"]["bouss_mesh"] == "my mesh #1.msh"


def test_empty_files_are_called_empty(command):
    for name in ("a.opts", "a.msh"):
        (command.folder / name).touch()
    run = command("-options_file a.opts -bouss_mesh a.msh")
    assert run.refused("warning: The options file a.opts is empty", "a.msh: it is empty")


def test_the_summary_is_enough_to_repeat_a_run(command):
    first = command(
        "-bouss_mesh_n 4 -bouss_ra 2e3 -bouss_pr 3 -bouss_solver anderson_picard -snes_anderson_m 3"
    ).summary
    again = command(" ".join(f"-{name} {value}" for name, value in first["options"].items())).summary
    assert again["history"] == first["history"] and first["mesh"]["cells"] == 32
    assert {"snes_bouss", "petsc", "mpi", "numpy", "python"} <= set(first["versions"])


def test_mesh_info_lists_groups_without_solving(command):
    (command.folder / "a.msh").write_bytes(Sample().gmsh(2.2))
    run = command("-bouss_mesh a.msh -bouss_mesh_info", ranks=2)
    assert run.code == 0 and "Cold wall (1): 2 faces, length 1" in run.out and "step" not in run.out


@pytest.mark.parametrize(
    "given, words",
    [
        ("-bouss_raa 1e4", ["Unknown option", "-bouss_ra?"]),
        ("-bouss_bc_left_temprature 1", ["-bouss_bc_left_temperature?"]),
        ("-ra 1e4", ["-bouss_ra?"]),
        ("-bouss_ra", ["needs a value"]),
        ("-bouss_ra nan", ["finite"]),
        ("-bouss_heat_source -inf", ["finite"]),
        ("-bouss_pr -1", ["positive"]),
        ("-bouss_pr 0,71", ["decimal comma"]),
        ("-bouss_ra 1e4 1e5", ["belongs to no option"]),
        ("-bouss_solver pickard", ["picard?"]),
        ("-bouss_mesh none.msh", ["none.msh", "No such file"]),
        ("-options_file none.opts", ["none.opts", "No such file"]),
        ("-bouss_restart none", ["none", "No such file"]),
        ("-bouss_vtu none/a.vtu", ["Cannot write none/a.vtu"]),
        ("-bouss_vtu summary.json", ["overwrite"]),
        ("-bouss_probe 2,2", ["outside"]),
        ("-bouss_mesh_n 1000000", ["limit", "-bouss_max_cells"]),
        ("-bouss_refine 1e9", ["limit"]),
        ("-bouss_solver paper_picard -snes_anderson_m -1", ["at least 0"]),
        ("-snes_type nonesuch", ["nonesuch"]),
        ("-stage_snes_type nonesuch", ["nonesuch"]),
        ("-snes_max_it many", ["many"]),
        ("-snes_rtol 0,001", ["decimal comma"]),
        ("-snes_type python -snes_python_type snes_bouss.Piccard", ["snes_bouss.Picard?"]),
    ],
)
def test_bad_input_exits_2_before_solving(command, given, words):
    run = command(given, seconds=30)
    assert run.refused(*words) and "step" not in run.out


@pytest.mark.parametrize(
    "given", ["-bouss_raa 1", "-bouss_mesh none.msh", "-bouss_plot none/a.png", "-bouss_bc_lid_slip"]
)
@pytest.mark.parametrize("ranks", [2, pytest.param(3, marks=IN_CI)])
def test_bad_input_ends_all_ranks_with_one_message(command, given, ranks):
    assert command(given, ranks=ranks, seconds=30).refused()


@pytest.mark.parametrize("failure", ["raise MemoryError", "PETSc.Vec().create(PETSc.COMM_SELF).setType('nonesuch')"])
def test_an_error_on_one_rank_alone_ends_all(command, failure):
    script = f"""
import sys
from mpi4py import MPI
from petsc4py import PETSc
from snes_bouss.cli import failures
from snes_bouss.cli.main import main
from snes_bouss import Solver
def fail(*_): {failure}
failures._PATIENCE = 0.2
if MPI.COMM_WORLD.rank == 1: Solver.solve = fail
sys.exit(main(["-bouss_mesh_n", "4"]))"""
    assert command.python("-c", script, ranks=2, seconds=40).refused("memory" if "Memory" in failure else "nonesuch")


def test_complex_petsc(monkeypatch):
    from types import SimpleNamespace

    from snes_bouss.support import compat

    monkeypatch.setattr(compat, "PETSc", SimpleNamespace(ScalarType=complex))
    with pytest.raises(InputError, match="complex"):
        compat.check_build()


@seeded
@given(st.binary(max_size=60) | st.text("-\u2013bous_ra 01e.,\"'#\n=\0é", max_size=40).map(str.encode))
def test_any_bytes_parse_or_get_our_error(data):
    with suppress(InputError):
        assert all(name and name == name.lower() for name in parse_options(decode(data), "file"))


@seeded
@given(
    st.dictionaries(
        st.sampled_from([option.name.replace("NAME", "left") for option in table.OPTIONS]),
        st.sampled_from(
            ["", "0", "1", "-1", "2.5", "1e400", "1e-320", "1e300", "nan", "1,2", "0,0", ",", "air", "cube", "é"]
        ),
        max_size=4,
    )
)
def test_any_options_give_a_problem_or_our_error(values):
    with suppress(InputError), options.defaults(values):
        problem = read_problem(options.Reader("")).with_resolved_mesh()
        assert problem.coefficients().nu > 0


def test_a_long_list_of_probes_is_read_whole(command):
    xs = [(i + 0.5) / 300 for i in range(300)]
    run = command("-bouss_ra 0 -bouss_mesh_n 2 -bouss_probe " + ",".join(f"{x},0.5" for x in xs))
    assert [probe["temperature"] for probe in run.summary["probes"]] == pytest.approx(xs, abs=1e-8)
