"""The paper's Anderson acceleration, Algorithms 2.2 and 3.8."""

from dataclasses import dataclass
from functools import partial
from math import inf, isfinite

from petsc4py import PETSc

from snes_bouss.solvers import protocol
from snes_bouss.solvers.nonlinear.base import PythonSNES, Reason, Schedule, forget, report, residual, say
from snes_bouss.solvers.nonlinear.least_squares import Differences, InnerProduct
from snes_bouss.solvers.nonlinear.residual_check import ResidualCheck, residual_norm
from snes_bouss.support import libpetsc, options
from snes_bouss.support.arrays import Array
from snes_bouss.support.errors import InputError
from snes_bouss.support.parallel import anywhere


@dataclass(frozen=True)
class Step:
    """Step k, which made x_k. With w_k = g(x_{k-1}) - x_{k-1}:"""

    residual: float  # |w_{k+1}|
    depth: int
    beta: float
    xi: float  # the gain |w_k^alpha| / |w_k|
    sigma: float  # |w_{k+1} - w_k| / |x_k - x_{k-1}|


@dataclass(frozen=True, eq=False)
class _Iterate:
    x: Array
    w: Array
    norm: float  # of w
    beta: float
    failed: bool  # the nonlinear preconditioner did


def _merit(iterate: _Iterate) -> float:
    return iterate.norm if isfinite(iterate.norm) and not iterate.failed else inf


class Anderson(PythonSNES):
    """Accelerates the map g of the nonlinear preconditioner, or g(x) = x - F(x) if there is none.

    It minimises, and the convergence test sees, the norm of g(x) - x that the callback `norm_matrix` defines; without
    that callback, the Euclidean norm. It has converged only if F is small too. After a solve, `steps` describes each
    step and `evaluations` counts calls of g.
    The safeguard, which is not the paper's, takes the plain step and restarts wherever that leaves the smaller |F|.
    """

    def __init__(self) -> None:
        super().__init__()
        self.depth, self.beta, self.first_beta = 30, 1.0, 1.0
        self.late_depth, self.late_tol, self.undamp_tol = 0, 0.0, 0.0
        self.lookahead: list[float] = []
        self.drop, self.blowup = 1e-8, inf
        self.euclidean = self.safeguard = self.monitor = False
        self.steps: list[Step] = []
        self.evaluations = 0

    def configure(self, read: options.Reader) -> None:
        self.depth = read.integer("snes_anderson_m", self.depth)
        self.beta = read.number("snes_anderson_beta", self.beta, above=0)
        self.first_beta = read.number("snes_anderson_first_beta", self.first_beta, above=0)
        self.late_depth = read.integer("snes_anderson_late_m", self.late_depth)
        self.late_tol = read.number("snes_anderson_late_tol", self.late_tol or 1e-3, least=0)
        self.undamp_tol = read.number("snes_anderson_undamp_tol", self.undamp_tol, least=0)
        self.lookahead = read.numbers("snes_anderson_lookahead") or self.lookahead
        if any(beta <= 0 for beta in self.lookahead):
            raise InputError("Every beta in -snes_anderson_lookahead must be more than 0.")
        self.drop = read.number("snes_anderson_drop_tol", self.drop, above=0)
        self.blowup = read.number("snes_blowup_tol", self.blowup, above=0)
        self.euclidean = read.flag("snes_anderson_euclidean", self.euclidean)
        self.safeguard = read.flag("snes_anderson_safeguard", self.safeguard)
        self.monitor = read.flag("snes_anderson_monitor", self.monitor)

    def build(self, snes: PETSc.SNES, x: PETSc.Vec) -> None:
        self._inner = self.own(InnerProduct(x))
        self._work = self.own(x.duplicate())
        if snes.hasNPC():
            libpetsc.copy_application_context(snes, snes.getNPC())
            snes.getNPC().setNormSchedule(Schedule.NONE)  # only its result is needed, not its residual

    def iterate(self, snes: PETSc.SNES, x: PETSc.Vec) -> int:
        norm_matrix = None if self.euclidean else protocol.optional(snes, "norm_matrix")
        inner = self._inner
        inner.matrix = norm_matrix() if norm_matrix else None
        history = Differences(inner, x.getLocalSize(), max(self.depth, self.late_depth), self.drop)
        self.steps, self.evaluations = [], 0
        if snes.hasNPC():
            forget(snes.getNPC())
        now, change = self._evaluate(snes, x.array_r.copy(), self.first_beta), 0.0
        check = ResidualCheck(snes, now.x, now.norm)
        while not now.failed:
            # g(x) is right also in what the norm does not see, such as pressure.
            result = now.x + now.w if snes.hasNPC() else now.x
            confirm = partial(check.judge, update=now.norm, result=result)
            if reason := report(snes, len(self.steps), now.norm, x, change, self.blowup, confirm):
                if reason > 0:
                    x.setArray(result)
                residual(snes, x)
                return reason
            if anywhere(snes.getComm().tompi4py(), x.array_r != now.x):  # the host's update function has moved it
                now = self._evaluate(snes, x.array_r.copy(), now.beta)
                if now.failed:
                    break
            late = self.late_depth and now.norm < self.late_tol
            new, depth, least = self._advance(snes, now, history, self.late_depth if late else self.depth)
            if not new.failed:
                e, f = new.x - now.x, new.w - now.w
                change = inner.norm(e)
                sigma = inner.norm(f) / change if change else inf
                self._record(snes, Step(new.norm, depth, new.beta, least / now.norm if now.norm else 1.0, sigma))
                if isfinite(new.norm):
                    history.push(e, f)
                x.setArray(new.x)
            now = new
        return Reason.DIVERGED_INNER

    def _advance(
        self, snes: PETSc.SNES, now: _Iterate, history: Differences, depth: int
    ) -> tuple[_Iterate, int, float]:
        """The next iterate, the depth that was used, and the minimised norm |w^alpha|."""
        depth = min(len(history), depth)
        x_mean, w_mean, least = history.minimise(now.x, now.w, depth)
        betas = self._betas(now.norm)
        harmful = not least <= now.norm  # only round-off can make the minimum worse than no acceleration
        if self.safeguard and depth and not harmful:
            # Judge by F itself: g(x) - x is also small where a line search inside g has stalled.
            plain, accelerated = now.x + betas[0] * now.w, x_mean + betas[0] * w_mean
            if harmful := not residual_norm(snes, accelerated) < residual_norm(snes, plain):
                history.clear()
        if harmful:
            depth, x_mean, w_mean, least = 0, now.x, now.w, now.norm
        return min((self._evaluate(snes, x_mean + beta * w_mean, beta) for beta in betas), key=_merit), depth, least

    def _betas(self, norm: float) -> list[float]:
        if not self.steps:
            return [self.first_beta]
        return [1.0] if norm < self.undamp_tol else self.lookahead or [self.beta]

    def _evaluate(self, snes: PETSc.SNES, x: Array, beta: float) -> _Iterate:
        self.evaluations += 1
        self._work.setArray(x)
        if snes.hasNPC():
            npc = snes.getNPC()
            npc.solve(snes.getRhs() or None, self._work)
            w, reason = self._work.array_r - x, npc.getConvergedReason()
        else:
            w, reason = -residual(snes, self._work).array_r, 0
        failed = reason < 0 and reason not in (Reason.DIVERGED_MAX_IT, Reason.DIVERGED_DTOL)  # those still give g(x)
        return _Iterate(x, w, self._inner.norm(w), beta, failed)

    def _record(self, snes: PETSc.SNES, step: Step) -> None:
        self.steps.append(step)
        if self.monitor:
            numbers = f"residual {step.residual:.6e}, depth {step.depth}, beta {step.beta:g}"
            say(snes, f"Anderson step {len(self.steps)}: {numbers}, xi {step.xi:.4f}, sigma {step.sigma:.3e}")

    def describe(self) -> list[str | PETSc.Object]:
        late = f", and {self.late_depth} below {self.late_tol:g}" if self.late_depth else ""
        beta = f"the best of {self.lookahead}" if self.lookahead else f"{self.beta:g}"
        undamped = f", and 1 below {self.undamp_tol:g}" if self.undamp_tol else ""
        norm = "the problem's" if self._built and self._inner.matrix is not None else "the Euclidean"
        return [f"Anderson acceleration in {norm} norm", f"depth {self.depth}{late}", f"beta {beta}{undamped}"]
