"""Which source of PETSc the scripts in ci/ choose. Every program that would install something is a mock."""

import shutil
import subprocess

import pytest

from tests.command import ROOT

TOOLS = ("bash", "env", "dirname", "rm", "mkdir", "cp", "chmod", "ln")
PYTHON = """
here=$(cd "$(dirname "$0")/.." && pwd)
case $* in
ci/find_petsc4py.py) echo "$here/site" ;;
"-m venv"*) mkdir -p "${@: -1}/bin" && cp "$0" "${@: -1}/bin/python" && echo "$here" >"${@: -1}/base" ;;
*purelib*) echo "$here" ;;
*base_prefix*) echo "$(<"$here/base")" ;;
*numpy*) echo numpy==2.0 ;;
esac
"""
CONDA = """
while [ "$1" != --prefix ]; do shift; done
mkdir -p "$2/bin" "$2/conda-meta" && cp "$MOCKS/python" "$MOCKS/mpiexec" "$2/bin"
"""


class Machine:
    """A checkout, on a machine with no petsc4py and only the programs that a test adds."""

    def __init__(self, folder):
        self.root, self.bin, self.mocks = (folder / name for name in ("a checkout", "bin", "mocks"))
        self.log = folder / "log"
        shutil.copytree(ROOT / "ci", self.root / "ci")
        shutil.copy(ROOT / "pyproject.toml", self.root)
        (self.root / "ci/find_petsc4py.py").write_text("raise SystemExit(1)")  # the real /usr/bin/python3 has none
        self.bin.mkdir()
        self.mocks.mkdir()
        for tool in TOOLS:
            (self.bin / tool).symlink_to(shutil.which(tool))
        self.add("id", "echo 1000")
        self.add("python", PYTHON, self.mocks)
        self.add("mpiexec", "", self.mocks)

    def add(self, name, script="", folder=None):
        path = (folder or self.bin) / name
        path.write_text(f'#!/usr/bin/env bash\necho "{name} $*" >>"$LOG"\n{script}\n')
        path.chmod(0o755)
        return path

    def add_apt(self):
        self.add("sudo", '[ "$1" != --non-interactive ] || shift; "$@"')
        self.add("apt-get", f'[ "$1" = update ] || cp "$MOCKS/python" "{self.bin}/python3"')

    def run(self, script, *words, **variables):
        self.log.write_text("")
        variables |= {"PATH": self.bin, "LOG": self.log, "MOCKS": self.mocks}
        return subprocess.run([self.root / script, *words], env=variables, capture_output=True, text=True, timeout=60)

    def calls(self, start):
        """Of the last run."""
        return [line for line in self.log.read_text().splitlines() if line.startswith(start)]


@pytest.fixture
def machine(tmp_path):
    return Machine(tmp_path)


def test_the_users_petsc4py_comes_first(machine):
    machine.add("python3", PYTHON)
    machine.add_apt()
    machine.add("micromamba", CONDA)
    assert machine.run("ci/setup").returncode == 0
    assert not machine.calls(("apt-get", "micromamba")) and not (machine.root / ".venv/bin/mpiexec").exists()


def test_apt_comes_before_conda(machine):
    machine.add_apt()
    machine.add("micromamba", CONDA)
    assert machine.run("ci/setup").returncode == 0
    assert "python3-petsc4py-real" in machine.calls("apt-get install")[0] and not machine.calls("micromamba")


@pytest.mark.parametrize("program", ["micromamba", "mamba", "conda"])
def test_without_apt_conda_forge_gives_petsc_and_its_mpiexec(machine, program):
    machine.add(program, CONDA)
    assert machine.run("ci/setup").returncode == 0
    (call,) = machine.calls(program)
    assert "--override-channels --channel conda-forge " in call and {"petsc4py", "slepc4py"} <= set(call.split())
    assert "--constraint .venv/constraints.txt" in machine.calls("python -m pip")[0]
    assert (machine.root / ".venv/constraints.txt").read_text() == "numpy==2.0\n"
    assert machine.run(".venv/bin/mpiexec", "-n", "2").returncode == 0 and machine.calls("mpiexec") == ["mpiexec -n 2"]
    assert machine.run("ci/setup").returncode == 0 and not machine.calls("")


def test_a_conda_that_is_on_no_path_is_found_by_its_variable(machine):
    assert machine.run("ci/setup", CONDA_EXE=machine.add("conda", CONDA, machine.mocks)).returncode == 0
    assert machine.calls("conda create")


def test_a_sudo_that_refuses_leads_to_conda_and_is_not_asked_again(machine):
    machine.add_apt()
    machine.add("sudo", "exit 1")
    machine.add("conda", CONDA)
    assert machine.run("ci/setup").returncode == 0 and machine.calls("sudo") and machine.calls("conda")
    (machine.root / "pyproject.toml").write_text("changed")
    assert machine.run("ci/setup").returncode == 0
    assert machine.calls("python -m pip") and not machine.calls(("sudo", "conda"))


def test_with_no_source_the_message_names_them_all(machine):
    run = machine.run("ci/setup")
    assert run.returncode == 2 and all(word in run.stderr for word in ("apt-get", "micromamba", "pip install"))


@pytest.mark.parametrize("script, what", [("ci/test-newest", "newest PETSc"), ("ci/test-mpich", "MPICH")])
def test_only_the_lack_of_conda_skips_a_build(machine, script, what):
    run = machine.run(script)
    assert run.returncode == 0 and what in run.stderr.partition("Skipped")[2]
    machine.add("conda", "exit 3")
    run = machine.run(script)
    assert run.returncode == 2 and "Skipped" not in run.stderr
