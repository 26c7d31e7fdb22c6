"""The default solver: a start on a coarser mesh, and continuation in the Rayleigh number where it is needed."""

from collections.abc import Sequence
from math import isfinite

from petsc4py import PETSc

from snes_bouss.solvers import progress, protocol
from snes_bouss.solvers.base import PythonSNES, Reason, forget, python_context, report, residual, say
from snes_bouss.solvers.coarse_start import solved_coarse
from snes_bouss.solvers.jacobian import matrices_of
from snes_bouss.solvers.ladder import Gait, Ladder
from snes_bouss.solvers.onset import Onset, is_marginal
from snes_bouss.solvers.rest import Conduction, is_at_rest, stop_flow
from snes_bouss.solvers.stages import Stages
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
_PICARD = {
    "snes_type": "python",
    "snes_python_type": "snes_bouss.Picard",
    "snes_max_it": "1",
    "snes_norm_schedule": "none",
}


class Continuation(PythonSNES):
    """Solves at full load if it can, and otherwise climbs to it in stages, which the SNES `stage_` solves.

    It tries three starts in turn, until one solves some load:
    1. the given state, unless that is at rest;
    2. the solution on a coarser mesh, found by another solver of this type (`coarse_`);
    3. conduction. If that is itself a solution, but an unstable one, it takes the rolls that Picard steps (`onset_`)
       find just above their onset.
    From that load it climbs as ladder.py decides. Each step of a stage is one iteration here, and the norm that is
    monitored and tested is always that of the real problem. A host follows the climb through progress.py.

    Uses the callbacks `set_load`, `rest`, `coarsen`, `interpolate` and `disturbance` if they exist.
    """

    uses_jacobian = True

    def __init__(self) -> None:
        super().__init__()
        self.coarse_start, self.persist, self.ratio, self.monitor = True, True, 4.0, False
        self.reached = 0.0  # the highest load that the latest solve solved
        self.growth: float | None = None  # Ra over its value at the onset of rolls, where rest is a solution
        self.coarse_steps: list[int] = []  # from the finest coarse level down

    def configure(self, read: options.Reader) -> None:
        self.coarse_start = read.flag("snes_continuation_coarse", self.coarse_start)
        self.persist = read.flag("snes_continuation_persist", self.persist)
        self.ratio = read.number("snes_continuation_ratio", self.ratio, above=1)
        self.monitor = read.flag("snes_continuation_monitor", self.monitor)

    def build(self, snes: PETSc.SNES, x: PETSc.Vec) -> None:
        # A matrix-free operator differences about its own SNES's state, so the stages need one of their own.
        free = [matrix.getType() == "mffd" for matrix in matrices_of(snes)]
        matrix_free = {"snes_mf" if all(free) else "snes_mf_operator": ""} if any(free) else {}
        self.stage = self.nest(snes, _twin(snes, x), "stage_", _STAGE | matrix_free)
        self._conduction = Conduction(self)
        self._solved, self._earlier = self.own(x.duplicate()), self.own(x.duplicate())

    def forget(self) -> None:
        super().forget()
        if self._built:
            forget(self.stage)

    def iterate(self, snes: PETSc.SNES, x: PETSc.Vec) -> int:
        self.stage.setKSP(snes.getKSP())  # the host may have replaced it, or the matrices, since the last solve
        if (matrices := matrices_of(snes))[0].getType() != "mffd":
            self.stage.setJacobian(None, *matrices)
        self.reached, self.growth, self.coarse_steps = 0.0, None, []
        self._stages = Stages(snes, self.stage, self.monitor)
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
        if not is_at_rest(snes, x):
            self._climb(snes, x, (1.0, start_load or 0.1), Gait.LEAP if start_load else Gait.MARCH)
        if self.coarse_start and not (self.reached or stages.reason) and (load := self._start_from_coarse(snes, x)):
            self._climb(snes, x, (load, load / 10), Gait.MARCH if self.persist else Gait.LEAP)
        if not (self.reached or stages.reason):
            self._from_rest(snes, x)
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
        disturbance = protocol.optional(snes, "disturbance")
        return disturbance is not None and not is_at_rest(snes, x) and disturbance(x) is not None

    def _from_rest(self, snes: PETSc.SNES, x: PETSc.Vec) -> None:
        if not is_at_rest(snes, x):
            stop_flow(snes, x)
        if not self._conduction.settle(snes, x):
            self._stages.reason = Reason.DIVERGED_LINEAR_SOLVE
            return
        callback = protocol.optional(snes, "disturbance")
        disturbance = callback(x) if callback else None
        load = 1.0 if disturbance is None else self._leave_rest(snes, x, disturbance)
        self._climb(snes, x, [load / 10**k for k in range(_DECADES)], Gait.MARCH)

    def _leave_rest(self, snes: PETSc.SNES, x: PETSc.Vec, disturbance: Array) -> float:
        """Set x to rolls if rest is unstable, and return the load to climb from."""
        picard, prefix = _twin(snes, x), (snes.getOptionsPrefix() or "") + "onset_"
        picard.setOptionsPrefix(prefix)
        exact = {f"picard_{name}_ksp_rtol": "1e-7" for name in ("temperature", "oseen")}  # they are differenced
        try:
            with options.defaults(options.prefixed(prefix, _PICARD | exact)):
                picard.setFromOptions()
                onset = Onset(snes, picard, x, disturbance)
                self.growth = onset.growth
                # Newton's method shrinks rolls that are too strong, but would take weak ones to rest.
                load = min(1.0, onset.start_rolls()) if onset.growth > 1 and not onset.failed else 1.0
        finally:
            picard.destroy()
        if onset.failed:
            self._stages.reason = Reason.DIVERGED_LINEAR_SOLVE
        if self.monitor:
            say(snes, f"Ra is {onset.growth:.4g} times that at the onset of rolls")
        return load

    def _climb(self, snes: PETSc.SNES, x: PETSc.Vec, loads: Sequence[float], gait: Gait) -> None:
        """From x, solve the first of `loads` that can be solved in this gait, and raise it to 1 if possible."""
        x.copy(self._earlier)
        for load in loads if protocol.optional(snes, "set_load") else loads[:1]:
            if not self._stages.reason and self._stages.solve(x, load, gait):
                return self._raise_load(snes, x, Ladder(load, self.ratio, self.persist))
            if not self._stages.reason:
                self._earlier.copy(x)

    def _raise_load(self, snes: PETSc.SNES, x: PETSc.Vec, ladder: Ladder) -> None:
        """x solves the load that `ladder` has reached."""
        stages = self._stages
        self._record(snes, x, ladder.reached)
        while ladder.reached < 1 and ladder.gait is not Gait.STUCK and not stages.reason:
            if ladder.stretch:
                x.axpby(-ladder.stretch, 1 + ladder.stretch, self._earlier)
            if stages.solve(x, ladder.load, ladder.gait):
                ladder.succeed(self.stage.getIterationNumber())
                self._solved.copy(self._earlier)
                self._record(snes, x, ladder.reached)
            elif not stages.reason:
                ladder.fail()
                self._solved.copy(x)
        if stages.reason > 0:
            self._record(snes, x, 1.0)

    def _record(self, snes: PETSc.SNES, x: PETSc.Vec, load: float) -> None:
        x.copy(self._solved)
        self.reached = load
        progress.record(snes, self._solved, load)

    def _start_from_coarse(self, snes: PETSc.SNES, x: PETSc.Vec) -> float:
        """Set x from a coarser level, and return the load that was reached there."""
        coarsen = protocol.optional(snes, "coarsen")
        level: protocol.CoarseProblem | None = coarsen() if coarsen and not snes.getRhs() else None
        if level is None:
            return 0.0
        with solved_coarse(snes, level) as (coarse, state):
            reached, self.coarse_steps = float(coarse.getConvergedReason() > 0), [coarse.getIterationNumber()]
            if isinstance(nested := python_context(coarse), Continuation):
                self.growth = nested.growth
                self.coarse_steps += nested.coarse_steps
                reached = 0.0 if is_marginal(nested.growth) else nested.reached
            best, _ = progress.best_state(coarse, state)
            return reached and reached * protocol.required(snes, "interpolate")(level, best, x)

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
