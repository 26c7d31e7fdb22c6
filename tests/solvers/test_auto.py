import numpy as np
import pytest

from benchmarks import robustness
from snes_bouss import Mesh, Problem, Solver, Wall, solve
from tests.command import IN_CI

FROM_BELOW = {"bottom": Wall(temperature=1), "top": Wall(temperature=0)}


@pytest.mark.parametrize("ra, nusselt", [(1e3, 1.1178), (1e4, 2.24475), (1e5, 4.52164), (1e7, 16.523), (1e8, 30.224)])
def test_published_nusselt_numbers_from_rest(ra, nusselt):
    solution = solve(Problem(ra=ra))
    assert solution.converged and solution.nusselt == pytest.approx(nusselt, rel=5e-4)
    assert not solution.regime.warnings


@pytest.mark.slow
def test_1e9_converges_with_a_warning():
    solution = solve(Problem(ra=1e9))
    assert solution.converged and "unsteady" in solution.regime.warnings[0]


@pytest.mark.parametrize("ri, heat", [(1, 2.2566666859), (100, 8.9725228653), (200, 10.8743724295)])
def test_exact_values_on_the_papers_mesh(ri, heat):
    assert solve(Problem("paper", nu=0.01, kappa=0.01, ri=ri)).heat_flow["right"] == pytest.approx(heat, abs=1e-7)


@pytest.mark.parametrize("index", range(6))
def test_hardest_side_heated_cases(index):
    solution = solve(robustness.case(seed=7, index=index, decades=0))
    assert solution.converged and abs(solution.heat_balance.imbalance) < 1e-6


@pytest.mark.parallel
@pytest.mark.parametrize("coarse", [True, False])
def test_units_do_not_change_the_path(coarse):
    runs = [
        solve(Problem(Mesh(n=8), ra=1e6, pr=1, kappa=kappa), {"snes_continuation_coarse": coarse}).convergence
        for kappa in (1, 0.01)
    ]
    assert runs[0].converged and runs[0].iterations == runs[1].iterations
    np.testing.assert_allclose(runs[0].history, runs[1].history, rtol=1e-3, atol=1e-11)


@pytest.mark.parallel
def test_climbs_when_a_stage_fails():
    direct = solve(Problem(Mesh(n=8), ra=1e6))
    options = {"snes_continuation_coarse": False, "stage_snes_max_it": 7}
    climbed = solve(Problem(Mesh(n=8), ra=1e6), options)
    assert climbed.convergence.iterations > 14 and climbed.nusselt == pytest.approx(direct.nusselt, rel=1e-8)


@pytest.mark.slow
@pytest.mark.promise
def test_giving_up_says_how_far_it_got():
    convergence = solve(Problem(Mesh(n=3, grading=0), ra=1e12), {"stage_snes_max_it": 8}).convergence
    assert not convergence.converged and "as far as Ra =" in convergence.explanation
    assert "finer mesh" in convergence.explanation


@pytest.mark.parallel
@pytest.mark.parametrize("ra, nusselt", [(1e4, 2.15808), (1e5, 3.91052)])
def test_rolls_above_onset_turn_the_same_way_on_any_rank_count(ra, nusselt):
    solution = solve(Problem(Mesh(n=16), ra=ra, walls=FROM_BELOW))
    assert solution.converged and solution.nusselt == pytest.approx(nusselt, rel=3e-3)
    assert solution.probe((0.85, 0.5)).velocity[0, 1] > 10


@pytest.mark.parametrize("height, critical", [(1, 2585.02), pytest.param(0.5, 2013.2, marks=IN_CI)])
@pytest.mark.parametrize("factor", [0.98, 1.02])
def test_onset_is_where_linear_theory_puts_it(height, critical, factor):
    """The critical values are published, for insulated rigid sides."""
    solution = solve(Problem(Mesh(height=height), ra=factor * critical / height**3, walls=FROM_BELOW))
    assert solution.converged and (solution.max_speed > 0.1 if factor > 1 else solution.max_speed < 1e-6)


def test_a_second_solve_leaves_rest_too():
    with Solver(Problem(Mesh(n=8), ra=1e3, walls=FROM_BELOW)) as solver:
        assert solver.solve().nusselt == pytest.approx(1)
        solver.update(solver.problem.at_rayleigh(1e4))
        assert solver.solve().nusselt == pytest.approx(2.158, rel=5e-3)


def test_heated_from_above_stays_at_rest():
    solution = solve(Problem(Mesh(n=8), ra=1e7, walls=FROM_BELOW, gravity=(0, 1)))
    assert solution.converged and solution.max_speed < 1e-6


def test_a_small_difference_on_a_large_temperature_converges():
    walls = {"left": Wall(temperature=1000), "right": Wall(temperature=1000.001)}
    solution = solve(Problem(ra=1e7, walls=walls))
    assert solution.converged and solution.nusselt == pytest.approx(solve(Problem(ra=1e4)).nusselt, rel=1e-6)


def test_a_tolerance_below_round_off_is_named():
    convergence = solve(Problem(Mesh(n=4), ra=1e3), {"snes_atol": 1e-30, "snes_rtol": 0}).convergence
    assert not convergence.converged and "Round-off" in convergence.explanation
