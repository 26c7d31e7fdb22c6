"""The package as others install and import it."""

import json
import shutil
import sys
from importlib.util import find_spec
from itertools import permutations
from pathlib import Path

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


@pytest.mark.parametrize("route", ["wheel", pytest.param("git", marks=pytest.mark.slow)])
def test_installed_package_runs_outside_the_checkout(command, route):
    """A user's environment has this petsc4py and numpy, and no copy of the package."""

    def run(*words):
        outcome = command.execute(words, seconds=600)
        assert outcome.code == 0, outcome.out + outcome.err
        return outcome.out

    run(sys.executable, "-m", "venv", "user")
    python, site = "user/bin/python", next((command.folder / "user").glob("lib/*/site-packages"))
    (site / "host.pth").write_text("\n".join(path for path in sys.path if "-packages" in path))
    for loader in Path(np.__file__).parents[1].glob("load-*.pth"):
        (site / loader.name).write_text(loader.read_text().replace("sys.prefix", repr(sys.prefix)))
        (command.folder / "user/lib/libmpi.so.12").symlink_to(Path(sys.prefix) / "lib/libmpi.so.12")
    target = f"git+{ROOT.as_uri()}"
    if route == "wheel":
        shutil.copytree(
            ROOT,
            command.folder / "source",
            ignore=shutil.ignore_patterns(".*", "docs", "benchmarks", "build", "*.egg-info"),
        )
        run(python, "-m", "pip", "wheel", "--no-deps", "-w", "dist", "./source")
        target = next((command.folder / "dist").glob("*.whl"))
        shutil.rmtree(command.folder / "source")
    run(python, "-m", "pip", "install", "--no-deps", "--ignore-installed", target)
    run(python, "-m", "pip", "install", "snes_bouss")  # now its dependencies, which must change nothing
    run("user/bin/snes-bouss", "-bouss_solver", "auto,direct", "-bouss_summary", "a.json")
    assert json.loads((command.folder / "a.json").read_text())["nusselt"] == pytest.approx(8.8252, rel=5e-4)
    where = run(
        python,
        "-c",
        "import snes_bouss, numpy, petsc4py; print(snes_bouss.__file__, numpy.__file__, petsc4py.__file__)",
    )
    assert where.split() == [str(site / "snes_bouss/__init__.py"), np.__file__, petsc4py.__file__]
    assert (site / "snes_bouss/py.typed").exists()
