"""Every type in a program that leaves its vectors and matrices to a DM, in petsc4py and in C."""

import os
import shlex
import shutil
import subprocess
import sys
from importlib import import_module
from importlib.util import find_spec

import petsc4py
import pytest

from snes_bouss.support import options
from tests.command import ROOT

EXAMPLES = ROOT / "examples/embedding"
CALLBACKS = {"snes_python_callbacks": "dm_host.Callbacks"}
SETTINGS = {
    "DampedNewton": {"snes_python_type": "snes_bouss.DampedNewton"},
    "Picard": {"snes_python_type": "snes_bouss.Picard"} | CALLBACKS,
    "PseudoTransient": {"snes_python_type": "snes_bouss.PseudoTransient"} | CALLBACKS,
    "Continuation": {"snes_python_type": "snes_bouss.Continuation"} | CALLBACKS,
    "Anderson over Newton": {"snes_python_type": "snes_bouss.Anderson", "npc_snes_type": "newtonls"},
    "Anderson over Picard": {"snes_python_type": "snes_bouss.Anderson", "npc_snes_type": "python"}
    | {"npc_snes_python_type": "snes_bouss.Picard"}
    | CALLBACKS,
}
COMMON = {"snes_type": "python", "snes_rtol": "1e-10", "snes_max_it": "100"}


@pytest.fixture
def in_python(monkeypatch):
    monkeypatch.syspath_prepend(EXAMPLES)

    def solve(given):
        with options.defaults(options.prefixed("dm_", options.as_text(COMMON | given))):
            reason, velocity = import_module("dm_host").solve("dm_")
        assert reason > 0
        return velocity

    return solve


@pytest.mark.parallel
@pytest.mark.parametrize(
    "name, extra",
    [(name, {}) for name in SETTINGS]
    + [(name, {"snes_grid_sequence": 1}) for name in ("Continuation", "Anderson over Picard")]
    + [(name, {"snes_mf_operator": None}) for name in ("DampedNewton", "Continuation")],
    ids=str,
)
def test_in_petsc4py(in_python, name, extra):
    expected = in_python({"snes_type": "newtonls"} | extra)
    assert in_python(SETTINGS[name] | extra) == pytest.approx(expected, rel=1e-7)


@pytest.mark.parallel
@pytest.mark.parametrize("name", ["DampedNewton", "PseudoTransient", "Continuation"])
def test_with_the_dms_geometric_multigrid(in_python, name):
    multigrid = {"pc_type": "mg", "pc_mg_levels": 2, "mg_levels_pc_type": "bjacobi"}
    assert in_python(SETTINGS[name] | multigrid) == pytest.approx(in_python({"snes_type": "newtonls"}), rel=1e-7)


@pytest.fixture(scope="module")
def program(tmp_path_factory):
    if "petscdir" in os.path.realpath(petsc4py.__file__) and shutil.which("pkg-config"):
        flags = subprocess.run(["pkg-config", "--cflags", "--libs", "PETSc"], capture_output=True, text=True).stdout
    else:
        folder = petsc4py.get_config()["PETSC_DIR"]
        flags = f"-I{folder}/include -L{folder}/lib -Wl,-rpath,{folder}/lib -lpetsc" * bool(find_spec("petsc"))
    if not flags or not shutil.which("mpicc"):
        pytest.skip("no headers for this PETSc; ci/setup-c installs Debian's")
    path = tmp_path_factory.mktemp("c") / "dm_host"
    subprocess.run(["mpicc", EXAMPLES / "dm_host.c", *shlex.split(flags), "-o", path], check=True)
    return path


@pytest.fixture
def in_c(command, program):
    def run(given, ranks):
        words = [word for name, value in (COMMON | given).items() for word in (f"-{name}", value)]
        paths = {"PYTHONPATH": ":".join([str(EXAMPLES), *sys.path]), "PETSC_DIR": petsc4py.get_config()["PETSC_DIR"]}
        return command.execute([program, "-python", sys.executable, *words], ranks=ranks, **paths)

    return run


@pytest.mark.slow
@pytest.mark.promise
@pytest.mark.parametrize("ranks", [1, 2])
@pytest.mark.parametrize("name", SETTINGS)
def test_in_c(in_c, in_python, name, ranks):
    run = in_c(SETTINGS[name], ranks)
    assert run.code == 0, run.err
    reason, velocity = (float(line.split()[-1]) for line in run.out.splitlines())
    assert reason > 0 and velocity == pytest.approx(in_python({"snes_type": "newtonls"}), rel=1e-7)


@pytest.mark.slow
@pytest.mark.promise
@pytest.mark.parametrize("name, ranks", [("PseudoTransient", 1), ("Continuation", 2)])
def test_a_c_program_shows_which_callback_is_missing(in_c, name, ranks):
    run = in_c({"snes_python_type": f"snes_bouss.{name}"}, ranks)
    assert run.code != 0 and "needs the callback 'mass_matrix'" in run.err
