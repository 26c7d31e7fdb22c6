"""Runs that are stopped, killed or starved of disk."""

import json
import os
import signal
import subprocess
import sys
import time

import meshio
import numpy as np
import psutil
import pytest

from tests.command import IN_CI

SLOW = "-bouss_mesh_n 8 -bouss_ra 1e4 -bouss_solver picard -snes_linesearch_damping 0.01 -snes_max_it 100000"
SWEEP = "-bouss_mesh_n 16 -bouss_sweep 1e3,3e3,1e4,3e4,1e5,3e5,1e6"
SMALL_FILES = (
    "from mpi4py import MPI; import resource, sys; from snes_bouss.cli.main import main; "
    "resource.setrlimit(resource.RLIMIT_FSIZE, (50000, 50000)); sys.exit(main())"
)


def start(command, options, ranks=1):
    words = ["timeout", "120", *command.line([sys.executable, "-m", "snes_bouss", *options.split()], ranks)]
    return subprocess.Popen(
        words,
        cwd=command.folder,
        env=command.environment,
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        text=True,
        start_new_session=True,
    )


def wait_for(process, text):
    assert any(text in line for line in process.stdout)


@pytest.mark.parametrize(
    "number, ranks", [(signal.SIGINT, 1), (signal.SIGTERM, 1), pytest.param(signal.SIGTERM, 2, marks=IN_CI)]
)
def test_a_signal_leaves_a_checkpoint(command, number, ranks):
    with start(command, f"{SLOW} -bouss_checkpoint a -bouss_checkpoint_interval 1000", ranks) as process:
        wait_for(process, "step  20")
        psutil.Process(process.pid).children()[0].send_signal(number)
        assert process.communicate()[0].count("step") < 2000
        assert process.returncode == 1 or ranks > 1  # mpiexec has its own codes
    again, fresh = (command(f"-bouss_mesh_n 8 -bouss_ra 1e4 {restart}").summary for restart in ("-bouss_restart a", ""))
    assert (
        again["nusselt"] == pytest.approx(fresh["nusselt"], abs=1e-8)
        and again["history"][0] < 0.9 * fresh["history"][0]
    )


@pytest.mark.slow
@pytest.mark.promise
def test_a_sweep_resumes_where_it_stopped(command):
    with start(command, f"{SWEEP} -bouss_checkpoint a") as process:
        wait_for(process, "Ra = 30000")
        process.terminate()
        process.communicate()
    resumed, whole = command(f"{SWEEP} -bouss_restart a -bouss_checkpoint a", ranks=2), command(SWEEP)
    assert "Ra = 10000\n" not in resumed.out and resumed.code == 0
    assert [row["nusselt"] for row in resumed.summary["sweep"]] == pytest.approx(
        [row["nusselt"] for row in whole.summary["sweep"]]
    )
    assert "Ra = 1000\n" in command(f"{SWEEP} -bouss_restart a -bouss_pr 7").out  # those rows were for another fluid


@pytest.mark.parametrize("kills", [pytest.param(5, marks=IN_CI), pytest.param(20, marks=pytest.mark.slow)])
def test_killed_at_a_random_moment(command, kills):
    options = f"{SWEEP} -bouss_checkpoint a -bouss_checkpoint_interval 0 -bouss_vtu a.vtu -bouss_summary a.json"
    started = time.perf_counter()
    expected, seconds = command(SWEEP).summary["sweep"], time.perf_counter() - started
    for moment in np.random.default_rng(0).uniform(0.2, 1.2, kills):
        for path in command.folder.glob("a*"):
            path.unlink()
        with start(command, options) as process:
            time.sleep(moment * seconds)
            os.killpg(process.pid, signal.SIGKILL)
        if (command.folder / "a.json").exists():
            assert json.loads((command.folder / "a.json").read_text())["converged"]
        if (command.folder / "a.vtu").exists():
            assert meshio.read(command.folder / "a.vtu").point_data["temperature"].max() == pytest.approx(1)
        rows = command(SWEEP + " -bouss_restart a" * (command.folder / "a").exists()).summary["sweep"]
        assert [row["nusselt"] for row in rows] == pytest.approx([row["nusselt"] for row in expected], abs=1e-7)


def test_a_write_that_fails_half_way_keeps_the_earlier_file(command):
    options = ["-bouss_mesh_n", "16", "-bouss_ra", "1e3", "-bouss_vtu", "a.vtu", "-bouss_summary", "a.json"]
    (command.folder / "a.vtu").write_text("earlier")
    assert command.python("-c", SMALL_FILES, *options).refused("a.vtu", "unchanged")
    assert (command.folder / "a.vtu").read_text() == "earlier"
    assert sorted(path.name for path in command.folder.iterdir()) == ["a.json", "a.vtu"]


def test_a_checkpoint_that_cannot_be_written_does_not_cost_the_solve(command):
    options = "-bouss_mesh_n 16 -bouss_ra 1e3 -bouss_checkpoint a -bouss_checkpoint_interval 0 -bouss_summary a.json"
    assert command.python("-c", SMALL_FILES, *options.split()).refused("Cannot write a:")
    assert json.loads((command.folder / "a.json").read_text())["nusselt"] == pytest.approx(1.1178, rel=5e-4)


def test_a_solve_that_diverges_keeps_the_earlier_checkpoint(command):
    command("-bouss_mesh_n 4 -bouss_ra 1e3 -bouss_checkpoint a")
    earlier = (command.folder / "a").read_bytes()
    run = command(
        "-bouss_mesh_n 4 -bouss_ra 1e8 -bouss_restart a -bouss_checkpoint a -bouss_checkpoint_interval 1000 "
        "-bouss_solver paper_newton"
    )
    assert run.code == 1 and (command.folder / "a").read_bytes() == earlier
