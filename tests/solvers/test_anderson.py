from types import SimpleNamespace

import numpy as np
import pytest
from petsc4py import PETSc

from snes_bouss import Mesh, Problem, solve
from snes_bouss.solvers.nonlinear.damped_newton import bounded_minimum, halving
from snes_bouss.solvers.nonlinear.least_squares import Differences, InnerProduct
from snes_bouss.support import options
from tests.hosts import ANDERSON, Cubic, tridiagonal

pytestmark = pytest.mark.parallel


def paper(ri, solver="paper_picard", n=32, **settings):
    given = {f"snes_anderson_{name}": value for name, value in settings.items()} | {"bouss_solver": solver}
    return solve(Problem(Mesh("paper", n=n), nu=0.01, kappa=0.01, ri=ri), given)


def test_full_depth_reproduces_gmres():
    host, steps = Cubic(), 15
    history, anderson = host.history(ANDERSON | {"snes_anderson_m": 50, "snes_max_it": steps, "snes_rtol": 0})
    ksp = PETSc.KSP().create()
    ksp.getPC().setType("none")
    ksp.setOperators(host.matrix)
    ksp.setTolerances(rtol=0, max_it=steps)
    ksp.setConvergenceHistory()
    ksp.solve(host.source, host.source.duplicate())
    minimised = history[:-1] * [step.xi for step in anderson.steps]
    np.testing.assert_allclose(minimised, ksp.getConvergenceHistory()[:steps], rtol=1e-8)
    ksp.destroy()


@pytest.mark.parametrize("depth, beta", [(1, 1), (3, 0.6), (5, 1)])
def test_follows_native_anderson_in_the_euclidean_norm(depth, beta):
    settings = {"snes_anderson_m": depth, "snes_anderson_beta": beta, "snes_max_it": 12}
    native, _ = Cubic(0.1).history(settings | {"snes_type": "anderson"})
    ours, _ = Cubic(0.1).history(settings | ANDERSON | {"snes_anderson_first_beta": beta})
    np.testing.assert_allclose(ours, native, rtol=1e-6)


def test_depth_zero_is_the_damped_iteration():
    host = Cubic(0.1)
    history, anderson = host.history(ANDERSON | {"snes_anderson_m": 0, "snes_anderson_beta": 0.4, "snes_max_it": 8})
    x, f, norms = *host.matrix.createVecs(), []
    for beta in [1] + [0.4] * 8:
        host.residual(None, x, f)
        norms.append(f.norm())
        x.axpy(-beta, f)
    np.testing.assert_allclose(history, norms, rtol=1e-12)
    assert {step.xi for step in anderson.steps} == {1}


def test_norm_comes_from_the_problem():
    host, norm = Cubic(0.1), tridiagonal(30, -1, lambda _: 2, -1)
    history, _ = host.history(ANDERSON | {"snes_max_it": 1}, SimpleNamespace(norm_matrix=lambda: norm))
    assert history[0] == pytest.approx(host.source.dot(norm * host.source) ** 0.5)


@pytest.mark.parametrize("depth", [1, 2, 4])
def test_updated_qr_matches_a_fresh_least_squares_solve(comm, depth):
    weights = tridiagonal(40, 0, lambda row: row % 5, 0)  # a seminorm
    template = weights.createVecRight()
    mine, inner = slice(*template.getOwnershipRange()), InnerProduct(template, weights)
    e, f = np.random.default_rng(0).normal(size=(2, 9, 40))
    x, w, root = e[0] ** 2, f[0] ** 2, np.sqrt(np.arange(40) % 5)
    history = Differences(inner, template.local_size, 4, 1e-8)
    for pair in zip(e[:, mine], f[:, mine], strict=True):
        history.push(*pair)
    gamma = np.linalg.lstsq((f[::-1][:depth] * root).T, w * root, rcond=None)[0]
    x_mean, w_mean, _ = history.minimise(x[mine], w[mine], depth)
    np.testing.assert_allclose(x_mean, (x - gamma @ e[::-1][:depth])[mine], atol=1e-12)
    np.testing.assert_allclose(w_mean, (w - gamma @ f[::-1][:depth])[mine], atol=1e-12)
    history.push(e[0, mine], (f[-1] + 2 * f[-2])[mine])
    assert len(history) == 3  # the oldest left, and one that the two newest span was dropped
    inner.destroy()


def test_two_stage_depth_undamping_and_gain():
    convergence = paper(10, n=4, undamp_tol=1e-5).convergence
    for before, step in zip(convergence.history[1:], convergence.steps[1:], strict=False):
        assert (step.depth > 1) == (before < 1e-3) and step.beta == (1 if before < 1e-5 else 0.3)
        assert 0 < step.xi <= 1 and step.sigma > 0
    assert convergence.converged and (convergence.steps[0].beta, convergence.steps[0].depth) == (1, 0)


def test_lookahead_takes_the_best_beta_and_reuses_its_evaluation():
    settings = ANDERSON | {"snes_anderson_m": 1, "snes_max_it": 2}
    singles = {beta: Cubic(0.1).history(settings | {"snes_anderson_beta": beta})[0][2] for beta in (0.25, 1, 4)}
    history, anderson = Cubic(0.1).history(settings | {"snes_anderson_lookahead": list(singles)})
    assert history[2] == min(singles.values()) == singles[anderson.steps[1].beta]
    assert anderson.evaluations == 2 + len(singles)


def test_line_searches():
    assert [halving(lambda t, limit=limit: t, limit) for limit in (2, 0.3, 0.001)] == [1, 0.25, 1 / 64]
    assert bounded_minimum(lambda t: (t - 0.37) ** 2, 1) == pytest.approx(0.37, abs=1e-4)
    assert (bounded_minimum(lambda t: -t, 1), bounded_minimum(lambda t: t, 1)) == (1, 0.01)


@pytest.mark.parametrize("solver", ["paper_picard", "paper_newton", "paper_ls1", "paper_ls2"])
def test_paper_files_reach_the_solution_by_the_papers_rule(solver):
    expected, solution = paper(1, "newton", n=4), paper(1, solver, n=4)
    assert solution.converged and solution.convergence.history[-1] < 1e-8 < min(solution.convergence.history[:-1])
    assert solution.nusselt == pytest.approx(expected.nusselt, abs=1e-7)
    np.testing.assert_allclose(solution.fields.pressure, expected.fields.pressure, atol=1e-7)


def test_blow_up_is_reported():
    convergence = paper(1e4, "paper_newton", n=4, m=0).convergence
    assert convergence.reason == "DIVERGED_DTOL" and convergence.history[-1] > 1e4 > max(convergence.history[:-1])


@pytest.mark.parametrize("solver, ri", [("paper_newton", 50), pytest.param("paper_picard", 30, marks=pytest.mark.slow)])
def test_safeguard_saves_steps_and_is_off_in_the_papers_files(solver, ri):
    plain, guarded = paper(ri, solver, n=6), paper(ri, solver, n=6, safeguard=True)
    assert guarded.converged and guarded.convergence.iterations < 0.8 * plain.convergence.iterations
    assert guarded.nusselt == pytest.approx(paper(ri, "auto", n=6).nusselt, abs=1e-6)


def test_the_papers_rules_reach_another_program_through_its_options_file():
    with Cubic().snes(options.read_file("paper_ls1") | {"snes_atol": 1e-7}) as (snes, _):
        assert snes.getTolerances()[:2] == (0, 1e-7) and snes.getPythonContext().blowup == 1e4


def test_an_overshooting_preconditioner_is_no_failure():
    newton = {"npc_snes_type": "newtonls", "npc_snes_linesearch_type": "none", "npc_pc_type": "jacobi"}
    history, _ = Cubic(1e6).history(ANDERSON | newton | {"snes_anderson_m": 0, "snes_max_it": 100})
    assert history[-1] < 1e-8 * history[0]


@pytest.mark.slow
@pytest.mark.parametrize("depth, count", [(0, 60), (1, 45), (2, 38), (5, 41)])
def test_counts_on_the_papers_mesh(depth, count):
    assert paper(10, m=depth, late_m=0).convergence.evaluations == pytest.approx(count, rel=0.1)


@pytest.mark.slow
def test_undamped_picard_fails_at_1e5():
    assert paper(10, m=0, late_m=0, beta=1).convergence.reason == "DIVERGED_MAX_IT"
