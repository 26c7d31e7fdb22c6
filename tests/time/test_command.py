"""-bouss_time and -bouss_settle, as a user runs them."""

import json
import signal
from xml.etree import ElementTree

import meshio
import psutil
import pytest

from tests.cli.test_interruption import start, wait_for

RUN = "-bouss_mesh_n 4 -bouss_ra 3e4 -bouss_time 0.05 -bouss_probe 0.3,0.7"


@pytest.mark.slow
@pytest.mark.promise
def test_a_killed_run_resumes_to_the_same_end(command):
    whole, outputs = command(RUN), "-bouss_checkpoint a -bouss_checkpoint_interval 0 -bouss_vtu f.vtu -bouss_frames 5"
    with start(command, f"{RUN} {outputs}") as process:
        wait_for(process, "time 0.02")
        psutil.Process(process.pid).children()[0].send_signal(signal.SIGKILL)
        process.communicate()
    resumed = command(f"{RUN} {outputs} -bouss_restart a -bouss_plot f.png", ranks=2)
    assert resumed.code == 0 and "Reached time 0.05" in resumed.out
    assert resumed.summary["warnings"] == whole.summary["warnings"]
    first, second = whole.summary, resumed.summary
    assert 0 < second["time_steps"]["taken"] < first["time_steps"]["taken"]
    assert second["heat_flow"] == pytest.approx(first["heat_flow"], rel=1e-4)
    assert second["probes"][0]["temperature"] == pytest.approx(first["probes"][0]["temperature"], abs=1e-4)
    series = second["time_series"]
    assert series["time"][0] == 0 and series["time"] == sorted(set(series["time"]))
    assert series["heat_flow"]["right"][-1] == second["heat_flow"]["right"]
    frames = list(ElementTree.parse(command.folder / "f.pvd").iter("DataSet"))
    assert float(frames[0].get("timestep")) == 0 and float(frames[-1].get("timestep")) == 0.05 and len(frames) == 6
    last, end = (meshio.read(command.folder / name) for name in (frames[-1].get("file"), "f.vtu"))
    assert (last.point_data["temperature"] == end.point_data["temperature"]).all()
    again = command(f"{RUN} -bouss_restart a")
    assert again.code == 0 and again.summary["time_steps"]["taken"] == 0
    assert again.summary["heat_flow"] == pytest.approx(second["heat_flow"], rel=1e-4)
    assert command(f"{RUN} -bouss_restart a -bouss_time 0.01").refused("before its start")


@pytest.mark.slow
@pytest.mark.promise
def test_a_signal_keeps_what_was_found(command):
    with start(command, f"{RUN} -ts_adapt_dt_max 1e-6 -ts_monitor -bouss_summary s.json -bouss_vtu f.vtu") as process:
        wait_for(process, "5 TS dt")
        psutil.Process(process.pid).children()[0].send_signal(signal.SIGTERM)
        assert "Stopped by SIGTERM" in process.communicate()[0] and process.returncode == 1
    summary = json.loads((command.folder / "s.json").read_text())
    assert not summary["converged"] and 0 < summary["time"] == summary["time_series"]["time"][-1] < 0.05
    assert (command.folder / "f.vtu").exists()


@pytest.mark.parametrize(
    "options, words",
    [
        ("-bouss_time 0", "more than 0"),
        pytest.param("-bouss_time -1", "more than 0", marks=pytest.mark.slow),
        pytest.param("-bouss_time 1 -bouss_settle", "contradict", marks=pytest.mark.slow),
        pytest.param("-bouss_time 1 -bouss_sweep 1e3", "contradict", marks=pytest.mark.slow),
        pytest.param("-bouss_time 1 -bouss_stability", "contradict", marks=pytest.mark.slow),
        pytest.param("-bouss_time 1 -bouss_frames 3", "-bouss_vtu", marks=pytest.mark.slow),
        pytest.param("-bouss_time 1 -bouss_vtu f.pvd", "f.vtu", marks=pytest.mark.slow),
        pytest.param("-bouss_time 1 -ts_max_time 2", "contradicts", marks=pytest.mark.slow),
    ],
)
def test_bad_input_is_refused(command, options, words):
    assert command(f"-bouss_mesh_n 2 {options}").refused(words)


@pytest.mark.slow
@pytest.mark.promise
def test_a_stable_flow_settles_where_it_is(command):
    pytest.importorskip("slepc4py")
    outcome = command("-bouss_mesh_n 8 -bouss_ra 1e4 -bouss_settle")
    settled = outcome.summary["settled"]
    assert outcome.code == 0 and "Settled: steady." in outcome.out and outcome.summary["stability"]["stable"]
    assert (settled["kind"], settled["period"], settled["swing"]["right"]) == ("steady", None, 0)
    assert settled["heat_flow"]["right"] == pytest.approx(2.24475, rel=2e-3)
