"""What crosses at a critical point, what the point means, and the options that could hide a mode."""

import pytest

from snes_bouss import InputError, Mesh, Problem, Region, Solver, Wall, critical, stability
from tests.meshes import gmsh_file
from tests.release.cases import uneven_box
from tests.solvers.test_rolls import FROM_BELOW, LAYER

pytest.importorskip("slepc4py")


def test_a_double_real_eigenvalue_that_the_mesh_splits_is_no_oscillation(tmp_path):
    """Between slip plates, rolls of this width set in at Ra = 27 pi^4 / 4."""
    walls = {name: Wall(temperature=wall.temperature, slip=True) for name, wall in FROM_BELOW.items()}
    with Solver(Problem(gmsh_file(tmp_path, LAYER), ra=500, walls=walls | {"ends": Wall(periodic="ends")})) as solver:
        found = critical(solver).critical
    assert (found["kind"], found["modes"], found["ra"]) == ("branch", 2, pytest.approx(657.51, rel=1e-3))


def test_a_heavy_solids_slow_mode_does_not_cross_and_the_point_is_told_in_kelvin():
    walls = {"bottom": Wall(temperature=21), "top": Wall(temperature=20)}
    regions = {"block": Region(solid=True, capacity=2.4e7)}
    with Solver(Problem(uneven_box(6, scale=0.03), fluid="air", walls=walls, regions=regions)) as solver:
        start = solver.solve().regime.rayleigh
        found = critical(solver).critical
    assert found["modes"] == 1
    assert (found["gravity_factor"], found["temperature_difference"]) == pytest.approx([found["ra"] / start] * 2)


def test_coming_down_from_rolls_it_finds_where_they_began():
    """Between fluxes they fade so gently that a long step lands on rest."""

    def onset(ra):
        walls = {"bottom": Wall(heat_flux=1), "top": Wall(heat_flux=-1)}
        with Solver(Problem(uneven_box(5), ra=ra, walls=walls)) as solver:
            return critical(solver, reach=10).critical["ra"]

    assert onset(5665) == pytest.approx(onset(600), rel=2e-3)


def verdict(**options):
    with Solver(Problem(Mesh(n=6), ra=3000, walls=FROM_BELOW), {"bouss_solver": "newton"} | options) as solver:
        return stability(solver)


@pytest.mark.parametrize(
    "options",
    [{"rg_type": "ellipse"}, {"eps_type": "lapack"}, {"eps_two_sided": None}, {"st_type": "sinvert"}, {"eps_tol": 0.1}],
)
def test_an_option_that_could_hide_a_growing_mode_is_refused(options):
    with pytest.raises(InputError, match=f"-{next(iter(options))}"):
        verdict(**options)


def test_the_others_give_the_growth_or_no_verdict(capfd):
    assert verdict(eps_nev=6, eps_ncv=30).growth_rate == pytest.approx(1.64, abs=0.02)
    assert verdict(eps_max_it=1, eps_ncv=5, eps_converged_reason=None).stable is not True
    assert "converged (0 eigenpair" not in capfd.readouterr().out
