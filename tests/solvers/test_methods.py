"""Every options file, on small meshes."""

from functools import cache

import numpy as np
import pytest

from snes_bouss import InputError, Mesh, Problem, Solver, solve

pytestmark = pytest.mark.parallel
PROBLEM = Problem(Mesh(n=6), nu=0.01, kappa=0.01, ri=1)


@cache
def nusselt():
    return solve(PROBLEM, {"bouss_solver": "newton", "bouss_condense": "none"}).nusselt


@pytest.mark.parametrize("linear", ["direct", "fieldsplit"])
@pytest.mark.parametrize("method", ["auto", "picard", "newton", "anderson_picard", "anderson_newton"])
def test_methods_agree(method, linear):
    solution = solve(PROBLEM, {"bouss_solver": f"{method},{linear}"})
    assert solution.converged and solution.nusselt == pytest.approx(nusselt(), rel=1e-8)
    assert len(solution.convergence.history) == solution.convergence.iterations + 1
    assert solution.convergence.linear_iterations >= solution.convergence.iterations


def test_picard_step_solves_the_decoupled_equations():
    """After one step, T balances convection by the old velocity, and the new flow feels the new T."""
    options = {"bouss_solver": "picard", "snes_linesearch_damping": 1, "snes_max_it": 1, "bouss_condense": "none"}
    with Solver(PROBLEM, options | {"ksp_rtol": 1e-12}) as solver:
        solver.solve()
        old, owned = solver.x.copy(), solver.system.spaces.layout.owned
        solver.solve()
        lagged, f = old.copy(), old.duplicate()
        lagged.array[owned["temperature"]] = solver.x.array[owned["temperature"]]
        solver.system.residual(lagged, f)
        assert np.abs(f.array[owned["temperature"]]).max() < 1e-12 < 1e-4 < f.norm()
        flow, oseen = slice(owned["pressure"].stop), solver.system.oseen_operator(old)[0]
        change, product = oseen.createVecs()
        change.array[:] = (solver.x.array - old.array)[flow]
        oseen.mult(change, product)
        np.testing.assert_allclose(product.array, -f.array[flow], atol=1e-10 * f.norm())


def test_picard_solves_have_their_own_prefixes():
    options = {"bouss_solver": "anderson_picard", "npc_picard_temperature_ksp_type": "bcgs", "snes_max_it": 1}
    with Solver(PROBLEM, options | {"picard_oseen_ksp_type": "gcr"}) as solver:
        solver.solve()
        picard = solver.snes.getNPC().getPythonContext()
        assert (picard.temperature.ksp.getType(), picard.oseen.ksp.getType()) == ("bcgs", "gcr")
        assert picard.oseen.ksp.getOptionsPrefix() == "npc_picard_oseen_"


@pytest.mark.parametrize(
    "options",
    [
        {"bouss_solver": "picard", "snes_linesearch_damping": 1e-9, "snes_stol": 1e-3, "snes_max_it": 5},
        {"bouss_solver": "newton", "snes_stol": 0.9},
        {"bouss_solver": "newton", "snes_convergence_test": "skip", "snes_max_it": 2},
        {"bouss_solver": "anderson_picard", "npc_snes_linesearch_damping": 1e-14, "snes_max_it": 5},
        {"snes_type": "ksponly"},
        {"snes_max_it": 1},
    ],
)
def test_a_stall_or_small_step_is_not_convergence(options):
    assert not solve(PROBLEM, options).converged


@pytest.mark.parametrize("method", ["auto", "picard", "newton"])
def test_failed_linear_solve_is_named(method):
    solution = solve(PROBLEM, {"bouss_solver": method, "pc_type": "none", "ksp_max_it": 2})
    assert solution.convergence.reason == "DIVERGED_LINEAR_SOLVE"


def test_native_anderson_of_depth_zero_is_refused():
    with pytest.raises(InputError, match="picard"):
        solve(PROBLEM, {"bouss_solver": "anderson_picard", "snes_anderson_m": 0})
