"""The manual says what the code does."""

import re

import pytest

import snes_bouss
from snes_bouss.cli import table
from snes_bouss.driver import presets
from tests.command import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
REFERENCE = (ROOT / "docs/options.md").read_text().replace("\\|", "|")
SOLVER_REFERENCE = (ROOT / "docs/solver-options.md").read_text()


def test_reference_has_exactly_the_commands_options():
    rows = [f"| `-{f'{o.name} {o.value}'.strip()}` | {o.default} | {o.meaning} |" for o in table.OPTIONS]
    assert [line for line in REFERENCE.splitlines() if line.startswith("| `-bouss_")] == rows


def test_reference_has_exactly_the_plugins_options():
    source = "".join(path.read_text() for path in (ROOT / "snes_bouss/solvers").rglob("*.py"))
    assert set(re.findall(r'read\.\w+\(\s*"(snes_\w+)"', source)) == set(re.findall(r"`-(snes_\w+)`", SOLVER_REFERENCE))


def test_reference_has_exactly_the_options_files():
    rows = [
        line.split("|")[1]
        for line in SOLVER_REFERENCE.partition("## Options files")[2].splitlines()
        if line.startswith("| `")
    ]
    assert sorted(re.findall(r"`(\w+)`", "".join(rows))) == presets.names()


def test_public_names_are_documented():
    page = "".join(path.read_text() for path in PAGES)
    assert [name for name in snes_bouss.__all__ if not re.search(rf"`(snes_bouss\.)?{name}\b", page)] == []


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_options_and_python_blocks(command, page):
    text = page.read_text()
    assert [link for link in re.findall(r"\]\(([^)#]+)", text) if not (page.parent / link).exists()] == []
    for block in re.findall(r"```sh\n(.*?)```", text, re.DOTALL):
        table.refuse_unknown(re.findall(r" -(bouss_\w+)", block))
    if page.name == "stability.md":
        pytest.importorskip("slepc4py")
    for block in re.findall(r"```python\n(.*?)```", text, re.DOTALL):
        assert command.python("-c", block).out.startswith("True ")


@pytest.mark.slow
@pytest.mark.promise
def test_the_papers_study_runs_and_resumes(command):
    words = ["-m", "benchmarks.paper", "--quick", "--results", command.folder]
    assert command.python(*words, PYTHONPATH=str(ROOT)).code == 0
    runs = sorted((command.folder / "paper-quick").glob("*.json"))
    runs[0].unlink()
    stamps = [path.stat().st_mtime_ns for path in runs[1:]]
    assert command.python(*words, PYTHONPATH=str(ROOT)).code == 0
    assert runs[0].exists() and [path.stat().st_mtime_ns for path in runs[1:]] == stamps
    assert "| 1e4 | 7 (9) | 8 (9) | 9 (11) |" in (command.folder / "paper-quick/paper-results.md").read_text()


def run_shell_blocks(command, page):
    """Returns what each printed."""
    printed = []
    for name in ("run", ".venv", "examples", "petsc_options"):
        (command.folder / name).symlink_to(ROOT / name)
    for block in re.findall(r"```sh\n(.*?)```", page.read_text(), re.DOTALL):
        # The tests and the paper's study have tests of their own, and the batch job shrinks to fit this machine.
        block = re.sub(r"(?m)^(ci/test|benchmarks/run).*", "", block)
        block = block.replace("srun --mpi=pmix", "mpiexec -n 2").replace(
            "-bouss_mesh_n 16 -bouss_refine 2", "-bouss_mesh_n 4"
        )
        run = command.execute(["bash", "-e", "-c", block], seconds=600)
        assert run.code == 0, run.out + run.err
        printed.append(run.out)
    return printed


@pytest.mark.slow
@pytest.mark.parametrize("page", [page for page in PAGES if "```sh" in page.read_text()], ids=lambda page: page.name)
def test_shell_blocks_run(command, page):
    assert run_shell_blocks(command, page)


@pytest.mark.slow
@pytest.mark.promise
def test_the_tutorial_gives_what_it_says(command):
    for package in ("gmsh", "slepc4py"):
        if command.python("-c", f"import snes_bouss; snes_bouss.Problem; import {package}").code:
            pytest.skip(f"no {package}")
    page = ROOT / "docs/tutorial.md"
    listing, _, *reports = run_shell_blocks(command, page)
    hottest = [float(re.search(r"Temperature from 25 to (\S+) C", report)[1]) for report in reports]
    assert [f"{value:.1f}" for value in hottest] == re.findall(r"(\d\d\.\d) C", page.read_text())
    assert "area 100" in listing and "Radiation is left out" in reports[0] and (command.folder / "case.png").exists()
    assert "Stability: stable" in reports[-1] and "Warning" not in reports[-1]
