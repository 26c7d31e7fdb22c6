"""Nothing that a solver did earlier, or that another is doing, changes a result."""

import numpy as np
import pytest
from petsc4py import PETSc

from snes_bouss import Fluid, Mesh, Problem, Solver, Wall, solve
from snes_bouss.solvers import progress

pytestmark = pytest.mark.parallel
PROBLEM = Problem(Mesh(n=4), ra=3e3)


def air(right):
    walls = {"left": Wall(temperature=20), "right": Wall(temperature=right)}
    return Problem(Mesh(n=4, scale=0.02), fluid=Fluid("air"), walls=walls)


def test_a_sweep_through_no_temperature_difference_leaves_the_tolerance_alone():
    with Solver(air(19.9)) as solver:
        for right in np.arange(19.5, 20.25, 0.1)[4:]:  # one is 20.000000000000007
            solver.update(air(right))
            solution = solver.solve()
    fresh = solve(air(right))
    assert solution.heat_flow == pytest.approx(fresh.heat_flow, rel=1e-8)
    assert solution.options["snes_atol"] == fresh.options["snes_atol"]


def test_a_tolerance_that_the_host_sets_later_is_its_own():
    with Solver(PROBLEM) as solver:
        solver.snes.setTolerances(atol=1e-30, rtol=0)
        assert not solver.solve().converged and solver.snes.getTolerances()[1] == 1e-30


@pytest.mark.parametrize("given", [{}, {"snes_rtol": 1e-8}, {"bouss_solver": "picard"}], ids=str)
def test_a_bad_start_does_not_relax_the_test(given):
    with Solver(PROBLEM, given | {"bouss_initial_temperature": 1e7 if given else 1e10}) as solver:
        solution = solver.solve()
    assert solution.converged and solution.convergence.residual < 1e-8
    assert solution.nusselt == pytest.approx(solve(PROBLEM).nusselt, rel=1e-6)


def test_auto_recovers_from_a_diverged_newton_state():
    problem = Problem(Mesh(n=6), ra=1e6)
    wild = {"bouss_solver": "newton", "snes_linesearch_type": "none", "snes_linesearch_damping": 5, "snes_max_it": 8}
    diverged = solve(problem, wild | {"snes_divergence_tolerance": 1e30})
    with Solver(problem) as solver:
        solver.start_from(diverged)
        solution = solver.solve()
        assert diverged.convergence.residual > 1e5 and solution.convergence.residual < 1e-10
        solver.x.set(np.nan)
        assert solver.solve().nusselt == pytest.approx(solution.nusselt, rel=1e-8)


@pytest.mark.parametrize("methods", ["auto", "picard", "anderson_picard", "paper_picard", "newton,multigrid"])
def test_after_a_reset_a_solver_takes_the_steps_of_a_new_one(methods):
    given = {"bouss_solver": methods, "snes_max_it": 8}
    with Solver(PROBLEM, given) as solver:
        start, fresh = solver.x.copy(), solver.solve().convergence
        solver.update(PROBLEM.at_rayleigh(2.9e3))
        solver.solve()
        solver.update(PROBLEM)
        solver.reset()
        start.copy(solver.x)
        again = solver.solve().convergence
    assert again.linear_iterations == fresh.linear_iterations
    np.testing.assert_allclose(again.history, fresh.history, rtol=1e-7, atol=1e-13)


@pytest.mark.parametrize("outer, inner", [("paper_picard", "auto"), ("multigrid", "newton")])
def test_a_solver_inside_the_monitor_of_another(outer, inner):
    def run(method, monitor=None):
        with Solver(PROBLEM, {"bouss_solver": method} if method != "auto" else {}) as solver:
            solver.snes.setMonitor(monitor or (lambda *_: None))
            solution = solver.solve()
        return solution.options, solution.convergence.iterations, solution.convergence.linear_iterations

    before, nested = PETSc.Options().getAll(), []
    assert run(outer, lambda _, step, __: step == 1 and nested.append(run(inner))) == run(outer)
    assert nested == [run(inner)] and PETSc.Options().getAll() == before


def test_progress_gives_each_load_as_a_share_of_the_real_one():
    stages = []
    with Solver(Problem(Mesh(n=8), ra=1e6), {"stage_snes_max_it": 7}) as solver:
        progress.watch(solver.snes, stages.append)
        assert solver.solve().converged and progress.reached(solver.snes) == 1
    assert stages[0].level > 0 and (stages[-1].level, stages[-1].solving) == (0, 1)
    assert all(0 <= stage.reached < stage.solving <= 1 for stage in stages) and any(stage.reached for stage in stages)


def test_a_stage_of_an_earlier_climb_is_not_offered_after_a_reset():
    given = {"snes_continuation_coarse": False, "stage_snes_max_it": 7, "snes_max_it": 22}
    with Solver(Problem(Mesh(n=8), ra=1e6), given) as solver:
        assert not solver.solve().converged and 0 < progress.best_state(solver.snes, solver.x)[1] < 1
        solver.reset()
        assert progress.best_state(solver.snes, solver.x) == (solver.x, 1)
