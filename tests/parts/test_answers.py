"""From a CAD file to a temperature."""

from math import pi

import pytest

from snes_bouss import Mesh, Problem, Wall, solve
from tests.command import ROOT
from tests.parts.test_files import block, occ, saved

BALL = "-bouss_mesh ball.step -bouss_material aluminium -bouss_surround 25"


def test_a_part_alone_conducts_to_a_face(tmp_path):
    """Heat that is made evenly in a bar of length L, and leaves at one end, raises the other by P L / (2 k A)."""
    walls = {"solid1_face5": Wall(temperature=20)}
    found = solve(Problem(Mesh(saved(tmp_path, block())), fluid="air", material="steel", power=2, walls=walls))
    assert found.converged and found.max_temperature - 20 == pytest.approx(2 * 0.03 / (2 * 50 * 2e-4), rel=5e-3)


@pytest.mark.slow
@pytest.mark.promise
def test_a_sphere_has_the_rise_of_its_axisymmetric_run_and_restarts_at_another_power(command):
    """`benchmarks/run parts revolved` finds 32.5 K about the axis."""
    saved(command.folder, occ.Sphere((0, 0, 0), 20), name="ball.step")
    run = command(f"{BALL} -bouss_power 1.2 -bouss_checkpoint a.chk -bouss_plot a.png -bouss_vtu a.vtu", ranks=2)
    found, error = run.summary, run.summary["resolution"]["error"]
    assert run.code == 0 and "Likely memory" in run.out and found["stabilized"] and found["resolution"]["of_two_meshes"]
    assert found["max_temperature"] - 25 == pytest.approx(32.5, rel=min(error, 0.03))
    assert found["heat"]["surroundings"] == pytest.approx(-1.2, rel=1e-6) and found["temperature_range"][0] > 25 - 1.6
    again = command(f"{BALL} -bouss_power 0.6 -bouss_mesh_fineness 0.6 -bouss_restart a.chk -bouss_sensitivity")
    rise, slope = again.summary["max_temperature"] - 25, again.summary["sensitivity"]["power"]["max_temperature"]
    assert again.code == 0 and 0.78 < slope * 0.6 / rise < 0.9  # 4/5 for a thin layer, and 1 in still air


@pytest.mark.slow
@pytest.mark.promise
def test_a_sphere_radiates_as_a_grey_body(command):
    saved(command.folder, occ.Sphere((0, 0, 0), 20), name="ball.step")
    found = command(f"{BALL} -bouss_power 1.5 -bouss_emissivity 0.8 -bouss_mesh_fineness 0.5").summary
    due = 0.8 * 5.670374e-8 * 4 * pi * 0.02**2 * ((found["max_temperature"] + 273.15) ** 4 - 298.15**4)
    assert found["converged"] and -found["heat_radiated"]["surroundings"] == pytest.approx(due, rel=0.04)


@pytest.mark.slow
@pytest.mark.promise
@pytest.mark.parametrize("gravity, warns", [("0,-1,0", True), ("0,0,-1", False)], ids=["level", "upright"])
def test_a_wide_level_part_draws_a_warning(command, gravity, warns):
    saved(command.folder, block(high=(80, 5, 80)))
    stated = "-bouss_mesh part.step -bouss_material copper -bouss_power 3 -bouss_surround 25 -bouss_mesh_fineness 0.3"
    found = command(f"{stated} -bouss_gravity {gravity} -bouss_fluid_temperature 40").summary
    assert found["converged"] and ("wide and level" in " ".join(found["warnings"])) == warns


@pytest.mark.slow
def test_an_accuracy_makes_finer_meshes(command):
    saved(command.folder, occ.Sphere((0, 0, 0), 20), name="ball.step")
    stated = f"{BALL} -bouss_power 1.2 -bouss_mesh_fineness 0.6 -bouss_accuracy"
    found = command(f"{stated} 0.03", ranks=2).summary
    assert found["converged"] and len(found["accuracy"]["levels"]) > 1
    assert found["max_temperature"] - 25 == pytest.approx(32.5, rel=0.03)
    hopeless = command(f"{stated} 1e-5", ranks=2)
    assert hopeless.code == 1 and "past the limit" in hopeless.out


@pytest.mark.slow
def test_the_heat_sink_of_the_readme(command):
    """OpenFOAM gives 36.5 K, to about 2%."""
    assert command.python(ROOT / "examples/real_part.py").code == 0
    found = command(
        "-bouss_mesh sink.step -bouss_material aluminium -bouss_power 10 -bouss_surround 25", ranks=2
    ).summary
    assert found["max_temperature"] - 25 == pytest.approx(36.5, rel=min(0.04, found["resolution"]["error"]))
