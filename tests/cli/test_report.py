"""The report says what was derived, and when it is known."""

import subprocess
import sys

import pytest

SIDES = "-bouss_bc_left_temperature {} -bouss_bc_right_temperature {}"
ON_ONE_AND_TWO = pytest.mark.parametrize("ranks", [1, pytest.param(2, marks=[pytest.mark.slow, pytest.mark.promise])])


@ON_ONE_AND_TWO
def test_a_rooms_rayleigh_number_and_warning_come_before_the_solve(command, ranks):
    options = f"-bouss_mesh_n 16 -bouss_mesh_scale 2.5 -bouss_fluid air {SIDES.format(17, 22)}"
    line = command.line([sys.executable, "-m", "snes_bouss", *options.split()], ranks)
    start = []
    with subprocess.Popen(
        ["timeout", "120", *line], env=command.environment, stdin=subprocess.DEVNULL, stdout=subprocess.PIPE, text=True
    ) as run:
        for text in run.stdout:
            start.append(text)
            if "solving Ra" in text:
                run.terminate()
                break
    before, _, after = "".join(start).partition("step   0")
    assert "Ra = 8.1" in before and "likely unsteady" in before and "of 8.2e+09 by the height" in after


@ON_ONE_AND_TWO
def test_derived_temperatures_and_the_missing_radiation_are_printed(command, ranks):
    walls = "-bouss_bc_right_temperature 313 -bouss_bc_top_ambient 293 -bouss_bc_bottom_ambient 293"
    body = "-bouss_mesh_n 6 -bouss_mesh_scale 0.004 -bouss_axisymmetric -bouss_degree 3"
    run = command(f"{body} -bouss_fluid air -bouss_fluid_variable -bouss_temperature_unit K {walls}", ranks=ranks)
    assert run.code == 0 and run.summary["fluid_temperature"] == 303
    for words in (
        "Fluid air at 303 K",
        "Outside temperature: 293 K (from bottom, top)",
        "Radiation is left out",
        "(W):",
    ):
        assert words in run.out


@ON_ONE_AND_TWO
def test_a_warning_is_printed_once_and_is_in_the_summary(command, ranks):
    run = command(f"-bouss_mesh_n 4 -bouss_mesh_scale 0.01 -bouss_fluid air {SIDES.format(293, 294)}", ranks=ranks)
    assert run.code == 0 and run.out.count("look like kelvin") == 1
    assert any("look like kelvin" in warning for warning in run.summary["warnings"])


@pytest.mark.slow
@pytest.mark.parametrize(
    "options, words",
    [
        ("-bouss_degree 7", "degree 7 is not offered"),
        ("-bouss_mesh annulus -bouss_mesh_n 2 -bouss_axisymmetric", "negative radius"),
        ("-bouss_fluid_variable", "needs a fluid"),
        ("-bouss_emissivity 0.5", "needs SI units"),
        ("-bouss_mesh_n 4 -bouss_bc_top_periodic left", "periodic"),
    ],
)
def test_bad_physics_exits_with_2(command, options, words):
    assert command(options, ranks=2).refused(words)
