"""The default solver: a start on a coarser mesh, and continuation in the Rayleigh number where it is needed."""

from collections.abc import Sequence
from math import log

from petsc4py import PETSc

from snes_bouss.solvers import protocol
from snes_bouss.solvers.base import PythonSNES, Reason, python_context, report, residual, say
from snes_bouss.solvers.coarse_start import solved_coarse
from snes_bouss.solvers.jacobian import matrices_of
from snes_bouss.solvers.onset import GENTLE, Onset
from snes_bouss.solvers.rest import Conduction, is_at_rest
from snes_bouss.solvers.stages import Stages
from snes_bouss.support import options
from snes_bouss.support.arrays import Array

_STAGE = {
    "snes_type": "python",
    "snes_python_type": "snes_bouss.PseudoTransient",
    "snes_rtol": "1e-2",
    "snes_atol": "1e-9",
    "snes_max_it": "40",
}
_DECADES = 9  # of the load, over which to look for one that can be solved from rest
_HASTY_RATIO, _LEAST_RATIO = 1.25, 1.02  # below the first, stages get all their steps; below the second, give up
_PICARD = {
    "snes_type": "python",
    "snes_python_type": "snes_bouss.Picard",
    "snes_max_it": "1",
    "snes_norm_schedule": "none",
}
_SAFELY_STABLE = 0.7  # Ra over its critical value on a coarse level, below which no finer one will have rolls


class Continuation(PythonSNES):
    """Solves at full load if it can, and otherwise climbs to it in stages, which the SNES `stage_` solves.

    From rest, it first solves the problem on a coarser mesh, with another solver of this type (`coarse_`). Where rest
    is itself a solution, but an unstable one, it climbs from the rolls that Picard steps (`onset_`) find just above
    their onset. Each step of a stage is one iteration here, and the norm that is monitored and tested is always that
    of the real problem. After a solve, `reached` is the highest load that was solved.

    Uses the callbacks `set_load`, `coarsen`, `interpolate` and `disturbance` if they exist.
    """

    def __init__(self) -> None:
        super().__init__()
        self.coarse_start, self.persist, self.ratio, self.monitor = True, True, 4.0, False
        self.reached = 0.0
        self.guess_load: float | None = None  # the load that the next solve's initial state is known to solve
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
        self.stage = self.nest(snes, self._twin(snes, x), "stage_", _STAGE | matrix_free)
        self.stage.setKSP(snes.getKSP())
        self._conduction = Conduction(self)
        self.solved, self._earlier = self.own(x.duplicate()), self.own(x.duplicate())

    @staticmethod
    def _twin(snes: PETSc.SNES, x: PETSc.Vec) -> PETSc.SNES:
        """A new SNES for the same equations."""
        twin, f = PETSc.SNES().create(snes.getComm()), x.duplicate()
        twin.setDM(snes.getDM())  # and with it the function, the Jacobian and the callbacks
        twin.setFunction(None, f)
        twin.setJacobian(None, *matrices_of(snes))
        f.destroy()
        return twin

    def iterate(self, snes: PETSc.SNES, x: PETSc.Vec) -> int:
        self._stages = Stages(snes, self.stage, self.monitor)
        try:
            return self._solve(snes, x)
        finally:
            del self._stages  # it refers to the SNES that owns this object, which could then never be freed

    def _solve(self, snes: PETSc.SNES, x: PETSc.Vec) -> int:
        stages = self._stages
        self.reached, self.growth, self.coarse_steps = 0.0, None, []
        disturbance = protocol.optional(snes, "disturbance")
        if disturbance and not is_at_rest(snes, x) and disturbance(x) is not None:
            self._conduction.stop_flow(snes, x)  # or it would pass the test at once, stable or not
        stages.reason = report(snes, 0, residual(snes, x).norm(), x)
        if stages.reason:
            return stages.reason
        if not is_at_rest(snes, x):
            self._climb(snes, x, (1.0, self.guess_load or 0.1), hasty=self.guess_load is not None)
        self.guess_load = None
        if self.coarse_start and not (self.reached or stages.reason) and (load := self._start_from_coarse(snes, x)):
            self._climb(snes, x, (load, load / 10), hasty=not self.persist)
        if not (self.reached or stages.reason):
            self._from_rest(snes, x)
        self.linear_failure = self.linear_failure or getattr(python_context(self.stage), "linear_failure", "")
        self.linear_iterations += stages.linear_iterations
        residual(snes, x)
        linear = self.stage.getConvergedReason() == Reason.DIVERGED_LINEAR_SOLVE
        return stages.reason or (Reason.DIVERGED_LINEAR_SOLVE if linear else Reason.DIVERGED_INNER)

    def _from_rest(self, snes: PETSc.SNES, x: PETSc.Vec) -> None:
        if not is_at_rest(snes, x):
            self._conduction.stop_flow(snes, x)
        if not self._conduction.settle(snes, x):
            self._stages.reason = Reason.DIVERGED_LINEAR_SOLVE
            return
        disturbance = protocol.optional(snes, "disturbance")
        stirring = disturbance(x) if disturbance else None
        load = 1.0 if stirring is None else self._leave_rest(snes, x, stirring)
        self._climb(snes, x, [load / 10**k for k in range(_DECADES)])

    def _leave_rest(self, snes: PETSc.SNES, x: PETSc.Vec, stirring: Array) -> float:
        """Set x to rolls if rest is unstable, and return the load to climb from."""
        picard, prefix = self._twin(snes, x), (snes.getOptionsPrefix() or "") + "onset_"
        picard.setOptionsPrefix(prefix)
        exact = {f"picard_{name}_ksp_rtol": "1e-7" for name in ("temperature", "oseen")}  # they are differenced
        try:
            with options.defaults(options.prefixed(prefix, _PICARD | exact)):
                picard.setFromOptions()
                onset = Onset(snes, picard, x, stirring)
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

    def _climb(self, snes: PETSc.SNES, x: PETSc.Vec, loads: Sequence[float], hasty: bool = False) -> None:
        """From x, solve the first of `loads` that can be solved, and raise it to 1 if possible."""
        x.copy(self._earlier)
        for load in loads if protocol.optional(snes, "set_load") else loads[:1]:
            if not self._stages.reason and self._stages.solve(x, load, hasty):
                return self._raise_load(x, load)
            if not self._stages.reason:
                self._earlier.copy(x)

    def _raise_load(self, x: PETSc.Vec, load: float) -> None:
        stages = self._stages
        x.copy(self.solved)
        self.reached, earlier, ratio, hasty = load, 0.0, self.ratio, True
        while self.reached < 1 and not stages.reason:
            load = min(1.0, self.reached * ratio)
            if earlier and hasty:  # extrapolate along the branch
                stretch = log(load / self.reached) / log(self.reached / earlier)
                x.axpby(-stretch, 1 + stretch, self._earlier)
            if stages.solve(x, load, hasty):
                self.solved.copy(self._earlier)
                x.copy(self.solved)
                self.reached, earlier = load, self.reached if hasty else 0.0
                ratio = min(ratio ** (1.5 if self.stage.getIterationNumber() <= 3 else 1), self.ratio**2)
                hasty = hasty or self.stage.getIterationNumber() <= 3
            elif not stages.reason:
                self.solved.copy(x)
                ratio = (load / self.reached) ** 0.5
                if ratio < (_LEAST_RATIO if self.persist else _HASTY_RATIO):
                    return
                if hasty and ratio < _HASTY_RATIO:  # perhaps a fold: pseudo-time can jump to another branch
                    hasty, ratio = False, load / self.reached
        if stages.reason > 0:
            self.reached = 1.0

    def _start_from_coarse(self, snes: PETSc.SNES, x: PETSc.Vec) -> float:
        """Set x from a coarser level, and return the load that was reached there."""
        coarsen = protocol.optional(snes, "coarsen")
        level: protocol.Level | None = coarsen() if coarsen and not snes.getRhs() else None
        if level is None:
            return 0.0
        with solved_coarse(snes, level) as (coarse, state):
            reached, self.coarse_steps = float(coarse.getConvergedReason() > 0), [coarse.getIterationNumber()]
            nested = python_context(coarse)
            if isinstance(nested, Continuation):
                self.growth = nested.growth
                marginal = nested.growth is not None and _SAFELY_STABLE < nested.growth < GENTLE
                reached = 0.0 if marginal else nested.reached
                nested.solved.copy(state)
                self.coarse_steps += nested.coarse_steps
            return reached and reached * protocol.required(snes, "interpolate")(level, state, x)

    def describe(self) -> list[str | PETSc.Object]:
        coarse = f"on; steps on the coarser levels: {self.coarse_steps}" if self.coarse_start else "off"
        stage = ["solver of each stage:", self.stage] if self._built else []
        return [f"continuation in the load, first ratio {self.ratio:g}", f"coarse start {coarse}", *stage]
