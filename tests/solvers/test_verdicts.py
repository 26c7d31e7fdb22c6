"""No solver reports convergence while the host's own residual is large."""

from types import SimpleNamespace

import numpy as np
import pytest

from snes_bouss import Mesh, Problem, solve
from snes_bouss.support import options
from tests.hosts import ANDERSON, Cubic, tridiagonal

pytestmark = pytest.mark.parallel
NEWTON = {"snes_type": "newtonls", "snes_linesearch_type": "none"}
FROZEN = {"ksp_atol": 1e30}  # every linear solve returns zero, and calls that converged
STALLING = {
    "trust region": {"snes_type": "newtontr"},
    "no step": {"snes_type": "ksponly"} | FROZEN,
    "tiny steps": NEWTON | {"snes_linesearch_damping": 1e-18},
}
TOLERANCES = [{}, {"snes_rtol": 1e-3}, {"snes_atol": 1e-3}, {"snes_atol": 1e-8, "snes_rtol": 0}]


def ours(name):
    return {"snes_type": "python", "snes_python_type": f"snes_bouss.{name}"}


class Pointwise(Cubic):
    """F(x) = f(x) in each entry."""

    def __init__(self, f, slope):
        super().__init__(n=4)
        self.f, self.slope, self.matrix = f, slope, tridiagonal(4, 0, lambda _: 1, 0)

    def residual(self, _, x, f):
        f.array[:] = self.f(x.array_r)

    def jacobian(self, _, x, operator, __):
        diagonal = x.duplicate()
        diagonal.array[:] = self.slope(x.array_r)
        operator.setDiagonal(diagonal)

    def reasons(self, settings, *starts, **callbacks):
        """Of one solve from each start, and the largest entry of the last residual."""
        with self.snes({"pc_type": "jacobi"} | settings, SimpleNamespace(**callbacks)) as (snes, x):
            reasons = []
            for start in starts:
                x.set(start)
                snes.solve(None, x)
                reasons.append(snes.getConvergedReason())
            return *reasons, np.abs(self.f(np.array([x.min()[1], x.max()[1]]))).max()


def no_root():
    return Pointwise(lambda x: np.cosh(x - 1), lambda x: np.sinh(x - 1))


@pytest.mark.parametrize("tolerances", TOLERANCES, ids=str)
@pytest.mark.parametrize("inner", STALLING)
def test_anderson_over_a_stalled_solver(inner, tolerances):
    reason, _ = no_root().reasons(ANDERSON | options.prefixed("npc_", STALLING[inner]) | tolerances, 3.0)
    assert reason < 0


@pytest.mark.parametrize("stage", [ANDERSON, {"snes_type": "anderson", "snes_npc_side": "left"}], ids=["ours", "PETSc"])
def test_continuation_over_a_stalled_stage(stage):
    stage = stage | options.prefixed("npc_", STALLING["no step"])
    settings = ours("Continuation") | options.prefixed("stage_", options.as_text(stage))
    # The first solve of the stage moves, so that its test is reached.
    moving = {"stage_npc_ksp_atol": 5, "stage_npc_pc_type": "none", "snes_atol": 1e-8}
    reason, _ = no_root().reasons(settings | moving, 3.0)
    assert reason < 0


@pytest.mark.parametrize("name", ["DampedNewton", "Chord"])
def test_newtons_method_over_a_linear_solver_that_does_not_move(name):
    reason, _ = no_root().reasons(ours(name) | FROZEN, 3.0, error_norm=lambda step: step.norm())
    assert reason < 0


@pytest.mark.parametrize("name", ["Anderson", "DampedNewton"])
def test_a_norm_that_sees_nothing_does_not_end_the_solve(name):
    host, blind = Pointwise(lambda x: x + 0.1 * x**3 - 1, lambda x: 1 + 0.3 * x**2), tridiagonal(4, 0, lambda _: 0, 0)
    reason, left = host.reasons(ours(name), 0.0, norm_matrix=lambda: blind)
    assert reason > 0 and left < 1e-8


@pytest.mark.parametrize("only_some", [False, True])
def test_chord_sees_through_the_small_steps_of_an_old_jacobian(only_some):
    def steep(x):
        return np.where(only_some & (np.arange(len(x)) > 0), 1.0, 1e12)

    host = Pointwise(lambda x: np.where(x > 10, steep(x) * (x - 20), x - 1), lambda x: np.where(x > 10, steep(x), 1))
    *reasons, left = host.reasons(ours("Chord"), 21.0, 3.0, error_norm=lambda step: 1e6 * step.norm())
    assert min(reasons) > 0 and left < 1e-6


@pytest.mark.parametrize("size", [1e-20, 1e20])
def test_the_size_of_a_hosts_residual_does_not_matter(size):
    host = Pointwise(lambda x: size * (x**2 - 2), lambda x: size * 2 * x)
    settings = ours("DampedNewton") | {"snes_atol": 1e-8, "snes_rtol": 0, "ksp_type": "preonly"}
    reason, left = host.reasons(settings, 3.0)
    assert reason > 0 and left < 1e-14 * size


@pytest.mark.parametrize("kind", ["anderson", "ngmres"])
@pytest.mark.parametrize("tolerance", ["snes_rtol", "snes_atol"])
def test_petscs_own_types_over_a_stalled_step_on_the_left(kind, tolerance):
    given = {"bouss_solver": "anderson_picard", "snes_type": kind, "npc_snes_linesearch_damping": 1e-16}
    convergence = solve(Problem(Mesh(n=2), ra=1e3), given | {tolerance: 1e-4, "snes_max_it": 3}).convergence
    assert not convergence.converged and "residual was still large" in convergence.explanation
