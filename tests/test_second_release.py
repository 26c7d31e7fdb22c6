"""What the second release, 2881de8, added still works. tests/release/second/ holds what it recorded."""

import json
import re
from operator import attrgetter

import pytest

import snes_bouss
from snes_bouss import Mesh, Problem, Solver, evolve, solve
from tests.command import IN_CI, ROOT
from tests.release.cases import answer, key_paths, parameters
from tests.release.second import cases
from tests.test_release import assert_compatible

RECORDED = json.loads((cases.HERE / "recorded.json").read_text())


def test_public_names_and_their_members_remain():
    assert set(RECORDED["names"]) <= set(snes_bouss.__all__)
    for name, members in RECORDED["members"].items():
        assert set(members) <= set(cases.members(getattr(snes_bouss, name))), name


def test_arguments_keep_their_names_places_and_defaults():
    for name, old in RECORDED["signatures"].items():
        assert_compatible(old, parameters(attrgetter(name)(snes_bouss)))


def test_options_remain():
    """test_docs.py holds these pages to the code."""
    pages = (ROOT / "docs/options.md").read_text() + (ROOT / "docs/solver-options.md").read_text()
    assert set(RECORDED["options"]) <= set(re.findall(r"`-(\w+)", pages))


@pytest.mark.parallel
@pytest.mark.parametrize("name", RECORDED["steady"])
def test_answers_stay(name):
    solution = solve(cases.steady_problems()[name])
    assert solution.converged
    for key, value in answer(solution).items():
        assert value == pytest.approx(RECORDED["steady"][name][key], rel=1e-6, abs=1e-8), key


@pytest.mark.parallel
def test_a_stored_run_in_time_goes_on():
    with Solver(Problem(Mesh(n=3), ra=3e3)) as solver:
        whole = evolve(solver, 0.04)
        notes = solver.load(cases.HERE / "time.checkpoint", exact=True)
        resumed = evolve(solver, 0.04, earlier=notes)
    stored = notes["time"]["series"]
    assert resumed.start == 0.02 and resumed.series.time[: len(stored["time"])] == stored["time"]
    assert resumed.series.heat["right"][: len(stored["time"])] == stored["heat_flow"]["right"]
    assert resumed.solution.heat_flow == pytest.approx(whole.solution.heat_flow, rel=1e-3)


@pytest.mark.parametrize("name", [pytest.param(name, marks=IN_CI) for name in cases.COMMANDS])
def test_commands_keep_their_answers_and_open_their_checkpoints(command, name):
    if name in cases.NEED_SLEPC:
        pytest.importorskip("slepc4py")
    options, old = cases.COMMANDS[name], RECORDED["commands"][name]
    fresh, resumed = command(options), command(f"{options} -bouss_restart {cases.HERE / name}.checkpoint")
    assert set(old["keys"]) <= key_paths(fresh.summary)
    for run in (fresh, resumed):
        assert run.code == 0, run.out + run.err
        assert run.summary["heat_flow"] == pytest.approx(old["heat_flow"], rel=2e-4, abs=1e-9)
    if name in ("cubic", "glass", "stability"):
        assert resumed.summary["iterations"] == 0 and resumed.summary["max_speed"] == pytest.approx(old["max_speed"])
