"""The package as others install and import it."""

import json
import os
import shutil
import sys
from importlib.util import find_spec
from itertools import permutations

import numpy as np
import petsc4py
import pytest

import snes_bouss
from tests.command import ROOT

IMPORTS = ["from petsc4py import PETSc", "from mpi4py import MPI", "from snes_bouss import Mesh, Problem, solve"]
IMPORTS += ["import netgen.meshing"] * bool(find_spec("netgen"))
ORDERS = list(permutations(IMPORTS))
SOLVE = f"print(round(solve(Problem(Mesh({'annulus' if len(IMPORTS) == 4 else 'cavity'!r}, n=4), ra=0)).nusselt, 1))"


@pytest.mark.parametrize(
    "order", [pytest.param(order, marks=[pytest.mark.slow] * bool(i % 7)) for i, order in enumerate(ORDERS)]
)
def test_any_import_order_works_and_prints_nothing(command, order):
    run = command.python("-c", "; ".join([*order, SOLVE]))
    assert (run.code, run.out, run.err) == (0, "1.0\n", "")


def test_importing_does_not_start_petsc(command):
    assert command.python("-c", "import sys, snes_bouss; sys.exit('petsc4py.PETSc' in sys.modules)").code == 0


def test_every_public_name_loads():
    assert all(getattr(snes_bouss, name).__name__ == name for name in snes_bouss.__all__)


def make_environment(run, folder):
    """A user's venv, with this petsc4py and numpy and no copy of the package. Returns its site-packages."""
    on_debian = "petscdir" in os.path.realpath(petsc4py.__file__)
    run(
        *(
            ["/usr/bin/python3", "-m", "venv", "--system-site-packages"]
            if on_debian
            else [sys.executable, "-m", "venv"]
        ),
        folder,
    )
    site = next(folder.glob("lib/*/site-packages"))
    if not on_debian:  # there, the package must find petsc4py itself
        (site / "host.pth").write_text("\n".join(path for path in sys.path if "-packages" in path))
    return site


@pytest.mark.slow
@pytest.mark.promise
@pytest.mark.parametrize("route", ["wheel", "git"])
def test_pip_installs_a_package_that_runs_outside_the_checkout(command, route):
    def run(*words):
        outcome = command.execute(words, seconds=900, PYTHONPATH="")
        assert outcome.code == 0, outcome.out + outcome.err
        return outcome.out

    if route == "git" and not (shutil.which("git") and (ROOT / ".git").exists()):
        pytest.skip("This is no git clone.")
    python, site = "user/bin/python", make_environment(run, command.folder / "user")
    target = f"git+{ROOT.as_uri()}"
    if route == "wheel":
        unneeded = shutil.ignore_patterns(".*", "docs", "benchmarks", "build", "*.egg-info")
        shutil.copytree(ROOT, command.folder / "source", ignore=unneeded)
        run(python, "-m", "pip", "wheel", "--no-deps", "-w", "dist", "./source")
        target = next((command.folder / "dist").glob("*.whl"))
        shutil.rmtree(command.folder / "source")
    if (site / "host.pth").exists():  # it shows pip the checkout's own installation
        run(python, "-m", "pip", "install", "--no-deps", "--ignore-installed", target)
    run(python, "-m", "pip", "install", "--no-compile", target)

    run("user/bin/snes-bouss", "-bouss_ra", "1e4", "-bouss_summary", "a.json", "-bouss_plot", "a.png")
    assert json.loads((command.folder / "a.json").read_text())["nusselt"] == pytest.approx(2.2448, rel=5e-4)
    assert (command.folder / "a.png").stat().st_size > 10_000
    modules = "import snes_bouss, numpy, petsc4py; print(snes_bouss.__file__, numpy.__file__, petsc4py.__file__)"
    result, *places = run(python, "-c", f"{IMPORTS[2]}; {SOLVE}; {modules}").split()
    assert result == "1.0" and (site / "snes_bouss/py.typed").exists()
    expected = [site / "snes_bouss/__init__.py", np.__file__, petsc4py.__file__]
    assert list(map(os.path.realpath, places)) == list(map(os.path.realpath, expected))
    shutil.rmtree(command.folder / "user")  # half a gigabyte
