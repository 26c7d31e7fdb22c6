"""The default solver: a start on a coarser mesh, and continuation in the Rayleigh number where it is needed."""

from collections.abc import Sequence
from math import inf, isfinite

from petsc4py import PETSc

from snes_bouss.solvers import progress, protocol
from snes_bouss.solvers.jacobian import matrices_of
from snes_bouss.solvers.nonlinear.base import PythonSNES, Reason, forget, python_context, report, residual, say
from snes_bouss.solvers.nonlinear.coarse_start import solved_coarse
from snes_bouss.solvers.nonlinear.ladder import WITHIN_REACH, Gait, Ladder
from snes_bouss.solvers.nonlinear.onset import Onset, fading, has_clear_rolls, is_safely_stable, loads_with_rolls
from snes_bouss.solvers.nonlinear.rest import Conduction, is_at_rest, is_layered, speed, stop_flow
from snes_bouss.solvers.nonlinear.stages import Stages, Veto
from snes_bouss.support import libpetsc, options
from snes_bouss.support.arrays import Array

_STAGE = {
    "snes_type": "python",
    "snes_python_type": "snes_bouss.PseudoTransient",
    "snes_rtol": "1e-2",
    "snes_atol": "1e-9",
    "snes_max_it": "40",
}
_DECADES = 9  # of the load, over which to look for one that can be solved from rest
_LONG_MARCH = 5  # times the steps of a stage
_STEADY, _STILL = 1e-6, 0.01  # a residual and a speed
_PATIENCE, _LEAST_PATIENCE = 5_000_000, 300  # a climb may take the first over the number of unknowns, in steps
_PICARD = {
    "snes_type": "python",
    "snes_python_type": "snes_bouss.Picard",
    "snes_max_it": "1",
    "snes_norm_schedule": "none",
}


class Continuation(PythonSNES):
    """Solves at full load if it can, and otherwise climbs to it in stages, which the SNES `stage_` solves.

    It tries three starts in turn, until one leads to the full load (or, if it is not to persist, to any):
    1. the given state, unless that is at rest;
    2. the solution on a coarser mesh, found by another solver of this type (`coarse_`);
    3. conduction. If that is itself a solution, but an unstable one, it takes the rolls that Picard steps (`onset_`)
       find just above their onset. It never ends at a state of rest that it has not found to be stable.
    From that load it climbs as ladder.py decides. If no climb arrives, it follows the flow from conduction at full load
    for a long while. Each step of a stage is one iteration here, and the norm that is monitored and tested is always
    that of the real problem. A host follows the climb through progress.py. If it doubts that there is a solution, a
    climb that stalls far from the full load ends the solve.

    Uses the callbacks `set_load`, `rest`, `coarsen`, `interpolate` and `disturbance` if they exist.
    """

    uses_jacobian = True

    def __init__(self) -> None:
        super().__init__()
        self.coarse_start, self.persist, self.ratio, self.monitor = True, True, 4.0, False
        self._is_told_to_persist = False
        self.patience = 0  # steps; 0 leaves it to the size of the problem
        self.reached = 0.0  # the highest load that the latest solve solved
        self.growth: float | None = None  # Ra over its value at the onset of rolls, where rest is a solution
        self.pace = self.ratio  # the ratio of loads at which the latest climb arrived; a finer level goes on with it
        self.coarse_steps: list[int] = []  # from the finest coarse level down

    def configure(self, read: options.Reader) -> None:
        self.coarse_start = read.flag("snes_continuation_coarse", self.coarse_start)
        self.persist = read.flag("snes_continuation_persist", self.persist)
        self._is_told_to_persist = self.persist and read.text("snes_continuation_persist") is not None
        self.ratio = read.number("snes_continuation_ratio", self.ratio, above=1)
        self.patience = read.integer("snes_continuation_patience", self.patience)
        self.monitor = read.flag("snes_continuation_monitor", self.monitor)

    def build(self, snes: PETSc.SNES, x: PETSc.Vec) -> None:
        # A matrix-free operator differences about its own SNES's state, so the stages need one of their own.
        free = [matrix.getType() == "mffd" for matrix in matrices_of(snes)]
        matrix_free = {"snes_mf" if all(free) else "snes_mf_operator": ""} if any(free) else {}
        self.stage = self.nest(snes, _twin(snes, x), "stage_", _STAGE | matrix_free)
        self._conduction = Conduction(self)
        self._best, self._solved, self._earlier = (self.own(x.duplicate()) for _ in range(3))

    def forget(self) -> None:
        super().forget()
        if self._built:
            forget(self.stage)

    def iterate(self, snes: PETSc.SNES, x: PETSc.Vec) -> int:
        self.stage.setKSP(snes.getKSP())  # the host may have replaced it, or the matrices, since the last solve
        if (matrices := matrices_of(snes))[0].getType() != "mffd":
            self.stage.setJacobian(None, *matrices)
        self.reached, self.growth, self.coarse_steps, self.pace = 0.0, None, [], self.ratio
        doubts = progress.is_doubtful(snes) and not self._is_told_to_persist
        self._persists_from = inf if not self.persist else WITHIN_REACH if doubts else 0.0
        self._stages = Stages(snes, self.stage, self.monitor, not progress.is_coarse(snes))
        try:
            return self._solve(snes, x, progress.begin(snes))
        finally:
            del self._stages  # it refers to the SNES that owns this object, which could then never be freed

    def _solve(self, snes: PETSc.SNES, x: PETSc.Vec, start_load: float | None) -> int:
        stages = self._stages
        if self._is_no_start(snes, x):
            stop_flow(snes, x)
        stages.reason = report(snes, 0, residual(snes, x).norm(), x)
        if stages.reason:
            self._record(snes, x, float(stages.reason > 0))
            return stages.reason

        def at_rest_again(state: PETSc.Vec, _: float) -> bool:
            return not is_safely_stable(self.growth) and is_layered(snes, state)

        if not is_at_rest(snes, x):
            self._climb(snes, x, (1.0, start_load or 0.1), Gait.LEAP if start_load else Gait.MARCH, at_rest_again)
        if self.coarse_start and not (self.reached or stages.reason) and (load := self._start_from_coarse(snes, x)):
            # A coarse level's failures are cheap, so it tries the full load first.
            is_near = progress.has_real_load(snes) and WITHIN_REACH <= load < 1
            loads = (load, load / 10) if self.persist else (1.0, load) if is_near else (load,)
            self._climb(snes, x, loads, Gait.MARCH, at_rest_again)
        # A start may also have led to a branch that ends short of the full load.
        for attempt in (self._from_rest, self._follow_flow):
            if not stages.reason and (not self.reached or self._persists_from <= self.reached < 1):
                attempt(snes, x)
        if self.reached and not stages.reason:
            self._best.copy(x)
        progress.record_growth(snes, self.growth)
        self.count_linear(stages.linear_iterations)
        residual(snes, x)
        if stages.last_reason != Reason.DIVERGED_LINEAR_SOLVE:
            return stages.reason or Reason.DIVERGED_INNER
        self.linear_failure = self.linear_failure or getattr(python_context(self.stage), "linear_failure", "")
        return stages.reason or Reason.DIVERGED_LINEAR_SOLVE

    @staticmethod
    def _is_no_start(snes: PETSc.SNES, x: PETSc.Vec) -> bool:
        """Whether x is not finite, or is nearly still fluid that would pass the test at once, stable or not."""
        if not isfinite(x.norm()):
            return protocol.optional(snes, "rest") is not None
        return not is_at_rest(snes, x) and is_layered(snes, x)

    def _from_rest(self, snes: PETSc.SNES, x: PETSc.Vec) -> None:
        if not is_at_rest(snes, x):
            stop_flow(snes, x)
        if not self._conduction.settle(snes, x):
            self._stages.reason = Reason.DIVERGED_LINEAR_SOLVE
            return
        callback = protocol.optional(snes, "disturbance")
        disturbance = callback(x) if callback else None
        if disturbance is not None and (growth := self._leave_rest(snes, x, disturbance)) > 1:
            self._climb(snes, x, loads_with_rolls(growth), Gait.MARCH, fading(snes, x, growth))
        else:
            self._climb(snes, x, [1 / 10**k for k in range(1 if self.reached else _DECADES)], Gait.MARCH)

    def _follow_flow(self, snes: PETSc.SNES, x: PETSc.Vec) -> None:
        """One long march from conduction at full load, which may pass through an unsteady spell to another branch."""
        stop_flow(snes, x)
        if not (protocol.optional(snes, "set_load") and self._conduction.settle(snes, x)):
            return

        def has_stopped(state: PETSc.Vec, _: float) -> bool:
            is_steady = self.stage.getFunctionNorm() < _STEADY
            return is_steady and (self.growth or 0) > 1 and speed(snes, state) < _STILL

        usual = self.stage.getTolerances()[3]
        self.stage.setTolerances(max_it=max(usual, min(_LONG_MARCH * usual, self.patience or _PATIENCE // x.getSize())))
        try:
            if self._stages.solve(x, 1.0, Gait.MARCH, has_stopped):
                self._record(snes, x, 1.0)
        finally:
            self.stage.setTolerances(max_it=usual)

    def _leave_rest(self, snes: PETSc.SNES, x: PETSc.Vec, disturbance: Array) -> float:
        """Find and return the growth, and set x to rolls if it is more than 1."""
        picard, prefix = _twin(snes, x), (snes.getOptionsPrefix() or "") + "onset_"
        picard.setOptionsPrefix(prefix)
        exact = {f"picard_{name}_ksp_rtol": "1e-7" for name in ("temperature", "oseen")}  # they are differenced
        try:
            with options.defaults(options.prefixed(prefix, _PICARD | exact)):
                picard.setFromOptions()
                onset = Onset(snes, picard, x, disturbance)
                self.growth = onset.growth
                # Newton's method shrinks rolls that are too strong, but would take weak ones to rest.
                if onset.growth > 1 and not onset.failed:
                    onset.start_rolls()
        finally:
            picard.destroy()
        if onset.failed:
            self._stages.reason = Reason.DIVERGED_LINEAR_SOLVE
        if self.monitor:
            say(snes, f"Ra is {onset.growth:.4g} times that at the onset of rolls")
        return onset.growth

    def _climb(
        self, snes: PETSc.SNES, x: PETSc.Vec, loads: Sequence[float], gait: Gait, veto: Veto | None = None
    ) -> None:
        """From x, solve the first of `loads` that can be solved in this gait, and raise it to 1 if possible."""
        x.copy(self._earlier)
        for load in loads if protocol.optional(snes, "set_load") else loads[:1]:
            if not self._stages.reason and self._stages.solve(x, load, gait, veto):
                patience = self.patience or max(_LEAST_PATIENCE, _PATIENCE / x.getSize())
                ladder = Ladder(load, self.pace, self._persists_from, patience, progress.has_real_load(snes))
                self._raise_load(snes, x, ladder, veto)
                self.pace = min(ladder.ratio, self.ratio) if ladder.reached == 1 else self.ratio
                return
            if not self._stages.reason:
                self._earlier.copy(x)

    def _raise_load(self, snes: PETSc.SNES, x: PETSc.Vec, ladder: Ladder, veto: Veto | None) -> None:
        """x solves the load that `ladder` has reached."""
        stages = self._stages
        self._record(snes, x, ladder.reached)
        while ladder.reached < 1 and ladder.gait is not Gait.STUCK and not stages.reason:
            if ladder.stretch:
                x.axpby(-ladder.stretch, 1 + ladder.stretch, self._earlier)
            if stages.solve(x, ladder.load, ladder.gait, veto):
                ladder.succeed(self.stage.getIterationNumber())
                self._solved.copy(self._earlier)
                self._record(snes, x, ladder.reached)
            elif not stages.reason:
                ladder.fail(self.stage.getIterationNumber())
                self._solved.copy(x)
        if stages.reason > 0:
            self._record(snes, x, 1.0)

    def _record(self, snes: PETSc.SNES, x: PETSc.Vec, load: float) -> None:
        x.copy(self._solved)
        if load > self.reached:
            x.copy(self._best)
            self.reached = load
            progress.record(snes, self._best, load)

    def _start_from_coarse(self, snes: PETSc.SNES, x: PETSc.Vec) -> float:
        """Set x from a coarser level, and return the load that was reached there."""
        coarsen = protocol.optional(snes, "coarsen")
        level: protocol.CoarseProblem | None = coarsen() if coarsen and not snes.getRhs() else None
        if level is None:
            return 0.0
        with solved_coarse(snes, level) as (coarse, state):
            reached, self.coarse_steps = float(coarse.getConvergedReason() > 0), [coarse.getIterationNumber()]
            growth = None
            if isinstance(nested := python_context(coarse), Continuation):
                reached, growth, self.pace = nested.reached, nested.growth, nested.pace
                self.coarse_steps += nested.coarse_steps
            if not reached:
                return 0.0
            share = protocol.required(snes, "interpolate")(level, progress.best_state(coarse, state)[0], x)
        self.growth = None if growth is None else growth / share
        if growth is None or has_clear_rolls(growth) or is_safely_stable(self.growth):
            return reached * share
        return 0.0  # too near the onset for that level to tell

    def describe(self) -> list[str | PETSc.Object]:
        coarse = f"on; steps on the coarser levels: {self.coarse_steps}" if self.coarse_start else "off"
        stage = ["solver of each stage:", self.stage] if self._built else []
        return [f"continuation in the load, first ratio {self.ratio:g}", f"coarse start {coarse}", *stage]


def _twin(snes: PETSc.SNES, x: PETSc.Vec) -> PETSc.SNES:
    """A new SNES for the same equations."""
    twin, f = PETSc.SNES().create(snes.getComm()), x.duplicate()
    twin.setDM(snes.getDM())  # and with it the function, the Jacobian and the callbacks
    twin.setFunction(None, f)
    twin.setJacobian(None, *matrices_of(snes))
    libpetsc.copy_application_context(snes, twin)
    f.destroy()
    return twin
