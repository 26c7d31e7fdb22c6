import os
import re
import shlex
import shutil
import subprocess
import sys
from importlib.util import find_spec
from math import log2, sqrt

import pytest

from tests.command import ROOT

ANDERSON = ["-snes_type", "python", "-snes_python_type", "snes_bouss.Anderson", "-snes_anderson_m", "3"]
MEAN_OF_H = 2 * (1 - sqrt(1 - 0.9)) / 0.9  # exact, for the discrete equation too
needs_netgen = pytest.mark.skipif(not find_spec("netgen"), reason="no netgen")


def black(celsius):
    return 5.670374419e-8 * (celsius + 273.15) ** 4


def numbers(outcome):
    assert outcome.code == 0, outcome.out + outcome.err
    return [float(value) for value in re.findall(r": (\S+)$", outcome.out, re.MULTILINE)]


def example(command, name, *words, **keywords):
    return numbers(command.python(ROOT / f"examples/{name}.py", *words, **keywords))


@pytest.mark.slow
@pytest.mark.promise
def test_double_glazing(command):
    """Against ISO 15099's formulas for a vertical gap, which leave out its ends. Ra is 5,030 on its width."""
    found = example(command, "double_glazing")
    by_air = (1 + 1.7596678e-10 * 5030**2.2984755) * 0.02512 / 0.014
    for (air, radiated, conductance), emissivity in zip((found[:3], found[3:]), (0.84, 0.04), strict=True):
        between_plates = (black(17.5) - black(2.5)) / 15 / (1 / 0.84 + 1 / emissivity - 1)
        assert air == pytest.approx(by_air, rel=0.05) and radiated == pytest.approx(between_plates, rel=0.012)
        assert conductance == pytest.approx(air + radiated, abs=2e-4)


@needs_netgen
@pytest.mark.slow
@pytest.mark.promise
def test_heat_sink(command):
    """The sink has nearly one temperature. Its outside radiates as a grey body, and each slot as a grey cavity."""
    found = example(command, "heat_sink")
    for (hottest, radiated, convected), e, error in zip(
        (found[:3], found[3:]), (0.05, 0.85), (0.05, 0.015), strict=True
    ):
        slots = 0.030 / (1 + (1 / e - 1) * 10 / 60)
        assert radiated == pytest.approx((0.104 * e + slots) * (black(hottest) - black(25)), rel=error)
        assert radiated + convected == pytest.approx(15, abs=2e-4)
    assert found[::3] == pytest.approx([47.01, 36.84], abs=0.2)  # found with refine=1


@needs_netgen
@pytest.mark.slow
def test_heat_sink_in_three_dimensions(command):
    """The sink has nearly one temperature. It radiates somewhat less than a black box around it would."""
    hottest, _, radiated, convected = example(command, "heat_sink_3d", ranks=2, seconds=600)
    box = 2 * (26 * 24 + 26 * 15 + 24 * 15) * 1e-6 * (black(hottest) - black(25))
    assert 0.75 * box < radiated < box and radiated + convected == pytest.approx(0.5, rel=1e-2)
    assert hottest - 25 == pytest.approx(12.87, rel=0.03)  # found with twice the unknowns


@needs_netgen
@pytest.mark.slow
@pytest.mark.promise
def test_heated_chip(command):
    temperature, sides, lid = example(command, "heated_chip", "chip.png")
    assert sides + lid == pytest.approx(3, abs=2e-6) and 40 < temperature < 55
    assert (command.folder / "chip.png").stat().st_size > 10_000


@needs_netgen
@pytest.mark.slow
@pytest.mark.promise
def test_chip_on_a_board(command):
    """With convection and radiation, the rise grows a little less than the power does."""
    run = command.python(ROOT / "examples/chip_on_a_board.py")
    temperature, _, by_power, *others = numbers(run)
    assert "Lowering region_chip_power" in run.out and 0.075 < by_power / (temperature - 25) < 0.1
    assert others == sorted(others, reverse=True) and others[0] < by_power


@needs_netgen
@pytest.mark.slow
@pytest.mark.promise
def test_annulus(command):
    assert example(command, "annulus", ranks=2) == pytest.approx([1.9783], rel=3e-3)


@needs_netgen
@pytest.mark.slow
@pytest.mark.promise
def test_ventilated_room(command):
    floor, carried, conducted = example(command, "ventilated_room")
    assert floor == pytest.approx(6) and carried + conducted == pytest.approx(6, abs=2e-6) and carried > 5.5


@needs_netgen
@pytest.mark.slow
@pytest.mark.promise
def test_age_of_air(command):
    """Whatever the flow, air leaves after the volume over the flow rate. The mean inside is at least half of that."""
    leaving, mean, greatest = example(command, "age_of_air", ranks=2)
    assert leaving == pytest.approx(0.06 * 0.04 / (0.02 * 0.008), abs=1e-3) and leaving / 2 < mean < greatest


@pytest.mark.slow
@pytest.mark.promise
def test_cube(command):
    assert example(command, "cube", ranks=2) == pytest.approx([2.0542], rel=3e-3)


@pytest.mark.parametrize("ranks", [1, 2])
def test_plain_petsc4py(command, ranks):
    assert "import snes_bouss" not in (ROOT / "examples/embedding/plain_petsc4py.py").read_text()
    steps, mean = example(command, "embedding/plain_petsc4py", *ANDERSON, ranks=ranks)
    assert steps < 12 and mean == pytest.approx(MEAN_OF_H, abs=1e-7)


def test_c_program(command):
    import petsc4py

    if "petscdir" in os.path.realpath(petsc4py.__file__) and shutil.which("pkg-config"):
        flags = subprocess.run(["pkg-config", "--cflags", "--libs", "PETSc"], capture_output=True, text=True).stdout
    else:
        folder = petsc4py.get_config()["PETSC_DIR"]
        flags = f"-I{folder}/include -L{folder}/lib -Wl,-rpath,{folder}/lib -lpetsc" * bool(find_spec("petsc"))
    if not flags or not shutil.which("mpicc"):
        pytest.skip("no headers for this PETSc; ci/setup-c installs Debian's")
    built = command.execute(["mpicc", ROOT / "examples/embedding/h_equation.c", *shlex.split(flags), "-o", "host"])
    assert built.code == 0, built.err
    paths = {"PYTHONPATH": ":".join(sys.path), "PETSC_DIR": petsc4py.get_config()["PETSC_DIR"]}
    run = command.execute(["./host", "-python", sys.executable, *ANDERSON], ranks=2, **paths)
    assert numbers(run)[1] == pytest.approx(MEAN_OF_H, abs=1e-7)


@pytest.mark.skipif(not find_spec("dolfinx"), reason="no DOLFINx; ci/test-mpich has it")
@pytest.mark.parametrize("ranks", [1, 2])
def test_dolfinx_host(command, ranks):
    _, native, _, ours = example(command, "embedding/dolfinx_host", ranks=ranks)
    assert ours == pytest.approx(native, abs=1e-6) and ours == pytest.approx(2.24475, rel=1e-3)


@pytest.mark.slow
@pytest.mark.promise
def test_time_stepping_is_second_order_and_settles(command):
    a, b, c = (
        example(command, "embedding/warming_cavity", "-ts_max_time", 0.1, "-ts_dt", 0.004 / k)[1] for k in (1, 2, 4)
    )
    assert log2((a - b) / (b - c)) == pytest.approx(2, abs=0.2)
    _, final, steady = example(command, "embedding/warming_cavity", ranks=2)
    assert final == pytest.approx(steady, abs=1e-6) and steady == pytest.approx(2.24475, rel=3e-3)


@pytest.mark.slow
@pytest.mark.promise
def test_ensemble(command):
    assert example(command, "embedding/ensemble", ranks=3) == pytest.approx([1.1178, 2.24475, 4.52164], rel=5e-4)
