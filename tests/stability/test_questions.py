"""-bouss_stability, -bouss_critical and -bouss_branch, as a user gives them."""

import json
import signal
import subprocess
import sys

import meshio
import numpy as np
import pytest

from snes_bouss import InputError, Mesh, Problem
from snes_bouss.cli.questions import question_of
from snes_bouss.support import options

pytest.importorskip("slepc4py")
BELOW = "-bouss_bc_bottom_temperature 1 -bouss_bc_top_temperature 0"


@pytest.mark.parametrize(
    ("given", "cause"),
    [
        ({"critical": None, "branch": 1e4}, "contradict"),
        ({"critical": None, "sweep": "1e3,1e4"}, "contradict"),
        ({"branch": 1e4, "accuracy": 1e-3}, "contradict"),
        ({"branch": 0}, "more than 0"),
        ({"branch": None}, "needs a value"),
        ({"stability": "perhaps"}, "true, false"),
        ({"critical": None, "critical_reach": 1}, "more than 1"),
        ({"critical": None, "accuracy": 1e-9}, "0.0001 or more"),
    ],
)
def test_bad_questions_are_refused_before_any_solve(given, cause):
    with options.defaults(options.prefixed("bouss_", options.as_text(given))), pytest.raises(InputError, match=cause):
        question_of(options.Reader(""), Problem(Mesh(n=2)))


def test_without_slepc_the_remedy_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "slepc4py", None)
    assert question_of(options.Reader(""), Problem(Mesh(n=2)))
    with options.defaults({"bouss_stability": ""}), pytest.raises(InputError, match="python3-slepc4py-real"):
        question_of(options.Reader(""), Problem(Mesh(n=2)))


@pytest.mark.slow
@pytest.mark.promise
def test_the_oscillation_of_the_tall_cavity_is_reported_and_written(command):
    case = "-bouss_mesh_height 8 -bouss_mesh_n 8 -bouss_ra 4e5"
    outcome = command(f"{case} -bouss_stability -bouss_vtu m.vtu -bouss_plot m.png", ranks=2)
    verdict = outcome.summary["stability"]
    assert outcome.code == 0 and "Stability: unstable" in outcome.out and "third direction" in outcome.out
    assert verdict["stable"] is False and verdict["eigenvalues"][0] == [verdict["growth_rate"], verdict["frequency"]]
    assert 1.6 < verdict["frequency"] / np.sqrt(4e5 * 0.71) < 1.9 and verdict["frequencies_covered"][1] > 1500
    data = meshio.read(command.folder / "m.vtu").point_data
    assert np.abs(data["mode temperature"]).max() > 0.1 < np.abs(data["mode imaginary temperature"]).max()
    assert (command.folder / "m.png").stat().st_size > 10_000 and "-bouss_stability to" not in outcome.out


@pytest.mark.slow
@pytest.mark.promise
def test_an_unconverged_eigensolver_gives_exit_code_1(command):
    outcome = command("-bouss_mesh_n 8 -bouss_stability -eps_max_it 1 -eps_ncv 6")
    assert (outcome.code, outcome.summary["converged"], outcome.summary["stability"]["stable"]) == (1, True, None)
    assert "undecided" in outcome.out


@pytest.mark.slow
@pytest.mark.promise
def test_a_search_that_finds_nothing_says_how_far_it_looked(command):
    outcome = command("-bouss_mesh_n 3 -bouss_ra 100 -bouss_critical -bouss_critical_reach 2")
    assert outcome.code == 0 and "no crossing" in outcome.out and "Ra = 50 to 200" in outcome.out
    assert outcome.summary["critical"]["ra"] is None
    assert outcome.summary["critical"]["searched"] == pytest.approx([50, 200])


@pytest.mark.slow
@pytest.mark.promise
def test_a_sweep_judges_each_row(command):
    outcome = command(f"{BELOW} -bouss_mesh_n 4 -bouss_sweep 1e3,1e4 -bouss_solver newton -bouss_stability")
    assert outcome.code == 0 and [row["stability"]["stable"] for row in outcome.summary["sweep"]] == [True, False]


@pytest.mark.slow
@pytest.mark.promise
def test_the_critical_number_meets_the_accuracy_that_is_asked(command):
    outcome = command(f"{BELOW} -bouss_mesh_n 4 -bouss_ra 2400 -bouss_critical -bouss_accuracy 5e-3")
    found = outcome.summary["critical"]
    assert outcome.code == 0 and abs(found["ra"] - 2585.02) < 1.5 * found["ra_error"] < 7.5e-3 * found["ra"]


@pytest.mark.slow
@pytest.mark.promise
def test_a_signal_keeps_the_branch_so_far(command):
    words = f"{BELOW} -bouss_mesh_n 6 -bouss_ra 2000 -bouss_branch 1e6 -bouss_summary s.json -bouss_checkpoint c"
    line = [sys.executable, "-m", "snes_bouss", *words.split()]
    with subprocess.Popen(line, cwd=command.folder, env=command.environment, stdout=subprocess.PIPE, text=True) as run:
        next(text for text in run.stdout if " branch " in text)
        next(run.stdout)
        run.send_signal(signal.SIGTERM)
        assert "Stopped by SIGTERM" in run.stdout.read()
    summary = json.loads((command.folder / "s.json").read_text())
    last = summary["branch"][-1]
    assert run.returncode == 1 and summary["bifurcations"][0]["kind"] == "branch" and not summary["branch_reached"]
    assert summary["heat_flow"]["bottom"] == pytest.approx(last["heat_flow"]["bottom"]) and last["nusselt"] > 1
    again = command(f"{BELOW} -bouss_mesh_n 6 -bouss_ra {last['ra']} -bouss_restart c")
    assert again.summary["iterations"] <= 1 and again.summary["nusselt"] == pytest.approx(last["nusselt"])
