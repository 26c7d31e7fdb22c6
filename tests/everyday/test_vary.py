from math import expm1

import pytest

from tests.command import IN_CI
from tests.everyday.test_results import rows_of

CASE = "-bouss_mesh_n 4 -bouss_mesh_scale 0.02 -bouss_fluid air -bouss_bc_right_robin 10,20"
HEATED = f"{CASE} -bouss_bc_left_power 0.2"


@pytest.mark.slow
@pytest.mark.promise
def test_each_row_is_what_a_run_of_its_own_gives(command):
    run = command(f"{CASE} -bouss_vary bc_left_power=0.1,0.4,0.2 -bouss_csv a.csv -bouss_plot a.png", ranks=2)
    rows, alone = run.summary["sweep"], command(HEATED).summary
    assert run.code == 0 and [row["value"] for row in rows] == [0.1, 0.4, 0.2]
    assert [row["heat"]["right"] for row in rows] == pytest.approx([-0.1, -0.4, -0.2])
    assert rows[2]["max_temperature"] == pytest.approx(alone["max_temperature"], rel=1e-9)
    table = rows_of(command.folder / "a.csv")
    assert [float(row["max temperature (C)"]) for row in table] == [row["max_temperature"] for row in rows]


@pytest.mark.parametrize(
    "varied, alone",
    [
        ("bc_right_robin:2=20,30", "-bouss_bc_right_robin 10,30"),
        ("mesh_scale=0.02,0.01", "-bouss_mesh_scale 0.01"),
        pytest.param("degree=2,3", "-bouss_degree 3", marks=IN_CI),
        pytest.param("time=0.1,0.2", "-bouss_time 0.2", marks=IN_CI),
        pytest.param("bc_left_power=1,0.2 -bouss_time 0.1", "-bouss_time 0.1", marks=IN_CI),
        pytest.param("bc_right_resistance=0,0.1 -bouss_sensitivity", "-bouss_bc_right_resistance 0.1", marks=IN_CI),
    ],
)
def test_any_number_can_vary(command, varied, alone):
    first, last = command(f"{HEATED} -bouss_vary {varied}").summary["sweep"]
    due = command(f"{HEATED} {alone}").summary["max_temperature"]
    assert last["max_temperature"] == pytest.approx(due, rel=1e-8) != first["max_temperature"]
    assert ("sensitivity" in last) == ("sensitivity" in varied)


@pytest.mark.slow
@pytest.mark.promise
def test_a_pulses_peak_is_in_its_row(command):
    block = (
        "-bouss_mesh_n 2 -bouss_mesh_scale 0.002 -bouss_fluid air -bouss_region_fluid_material copper -bouss_time 60"
    )
    run = command(
        f"{block} -bouss_region_fluid_power 100*(t<1) -bouss_bc_top_robin 1,20 -bouss_vary bc_top_robin:1=500,1000"
    )
    for row in run.summary["sweep"]:
        h, capacity = row["value"] * 0.002, 8960 * 385 * 0.002**2
        assert row["peak"] == pytest.approx({"temperature": 20 + 100 / h * -expm1(-h / capacity), "time": 1}, rel=1e-3)
    assert "Peak: " in run.out and "peak temperature" in run.out


def test_two_options_cannot_vary_at_once(command):
    assert command(f"{HEATED} -bouss_vary mesh_n=2,3 -bouss_vary degree=2,3").refused("given for two")


def test_a_value_that_fails_loses_no_other(command):
    run = command(f"{CASE} -bouss_fluid_variable -bouss_fluid_temperature 30 -bouss_vary bc_left_temperature=30,900,40")
    rows = run.summary["sweep"]
    assert run.code == 1 and [row["converged"] for row in rows] == [True, False, True]
    assert "range of its properties" in rows[1]["explanation"] and rows[2]["max_temperature"] == pytest.approx(40)


def test_a_restart_keeps_the_rows_that_were_finished(command):
    words = f"{CASE} -bouss_vary bc_left_power=0.1,0.4,0.2 -bouss_checkpoint a.ck"
    first, again = command(words), command(f"{words} -bouss_restart a.ck")
    assert again.summary["sweep"][:2] == first.summary["sweep"][:2] and "\nbc_left_power = 0.4" not in again.out
    assert again.summary["max_temperature"] == pytest.approx(first.summary["max_temperature"], rel=1e-9)


@pytest.mark.parametrize(
    "varied, words",
    [
        ("bc_left_powr=1,2", "Did you mean -bouss_bc_left_power"),
        ("bc_left_power", "as in region_chip_power=1,2,5"),
        ("element=1,2", "takes no number"),
        ("bc_right_robin=1,2", "bc_right_robin:1="),
        ("bc_right_resistance=1,-2", "At bc_right_resistance = -2"),
        ("bc_left_power=1;2", "takes numbers"),
    ],
)
def test_a_bad_request_is_refused_before_any_solve(command, varied, words):
    run = command(f"{HEATED} -bouss_vary '{varied}'")
    assert run.refused(words) and "step" not in run.out
