"""The default solver: a start on a coarser mesh, and continuation in the Rayleigh number where it is needed."""

from collections.abc import Iterator, Sequence
from math import isfinite, log

from petsc4py import PETSc

from snes_bouss.solvers import progress, protocol
from snes_bouss.solvers.jacobian import matrices_of
from snes_bouss.solvers.nonlinear import onset
from snes_bouss.solvers.nonlinear.base import PythonSNES, Reason, forget, python_context, report, residual, say, twin
from snes_bouss.solvers.nonlinear.coarse_start import solved_coarse
from snes_bouss.solvers.nonlinear.rest import Conduction, is_at_rest, is_layered, stop_flow
from snes_bouss.solvers.nonlinear.stages import Stages, Veto
from snes_bouss.support import options

_STAGE = {
    "snes_type": "python",
    "snes_python_type": "snes_bouss.PseudoTransient",
    "snes_rtol": "1e-2",
    "snes_atol": "1e-9",
    "snes_max_it": "50",
}
_LOWER_LOADS = 1.0, 0.1, 1e-3, 1e-6, 1e-9  # to look among for one that can be solved from rest
_IF_DOUBTFUL = 1.0, *_LOWER_LOADS[2:]  # at a tenth of its Ra, a turbulent flow is mostly still unsteady
_STEADY = 1e-6  # a residual
_EASY = 3  # steps: a stage that takes no more could have been a longer one
# Ratios of one load to the last. Above the first, a stage gets only a few steps. Below it, a solver that persists lets
# pseudo-time take as many as it needs, which can cross a fold to another branch.
_QUICK_RATIO, _LEAST_RATIO = 1.06, 1.02
_PATIENCE, _LEAST_PATIENCE = 5_000_000, 300  # a continuation may take the first over the number of unknowns, in steps

_Start = tuple[Sequence[float], Veto | None]  # the loads to try from it, and the states that it must not lead to


class Continuation(PythonSNES):
    """Solves at full load if it can, and otherwise raises the load in stages, which the SNES `stage_` solves.

    It tries three starts in turn, until one leads to the full load (or, if it is not to persist, to any):
    1. the given state, unless that is at rest;
    2. the solution on a coarser mesh, found by another solver of this type (`coarse_`);
    3. conduction. If that is itself a solution, but an unstable one, it takes the rolls that Picard steps (`onset_`)
       find just above their onset. It never ends at a state of rest that it has not found to be stable.

    Each step of a stage is one iteration here, and the norm that is monitored and tested is always that of the real
    problem. A host follows the stages through progress.py.
    Uses the callbacks `set_load`, `rest`, `coarsen`, `interpolate` and `disturbance` if they exist.
    """

    uses_jacobian = True

    def __init__(self) -> None:
        super().__init__()
        self.coarse_start, self.ratio, self.monitor = True, 4.0, False
        self.persist: bool | None = None  # None: unless the host doubts that there is a solution
        self.patience = 0  # steps; 0 leaves it to the size of the problem
        self.reached = 0.0  # the highest load that the latest solve solved
        self.supercriticality: float | None = None  # Ra over its value at the onset of rolls, where rest is a solution
        self.coarse_steps: list[int] = []  # from the finest coarse level down

    def configure(self, read: options.Reader) -> None:
        self.coarse_start = read.flag("snes_continuation_coarse", self.coarse_start)
        if (persist := read.flag("snes_continuation_persist", True)) == read.flag("snes_continuation_persist", False):
            self.persist = persist
        self.ratio = read.number("snes_continuation_ratio", self.ratio, above=1)
        self.patience = read.integer("snes_continuation_patience", self.patience)
        self.monitor = read.flag("snes_continuation_monitor", self.monitor)

    def build(self, snes: PETSc.SNES, x: PETSc.Vec) -> None:
        # A matrix-free operator differences about its own SNES's state, so the stages need one of their own.
        free = [matrix.getType() == "mffd" for matrix in matrices_of(snes)]
        matrix_free = {"snes_mf" if all(free) else "snes_mf_operator": ""} if any(free) else {}
        self.stage = self.nest(snes, twin(snes, x), "stage_", _STAGE | matrix_free)
        self._conduction = Conduction(self)
        self._best, self._solved = (self.own(x.duplicate()) for _ in range(2))

    def forget(self) -> None:
        super().forget()
        if self._built:
            forget(self.stage)

    def iterate(self, snes: PETSc.SNES, x: PETSc.Vec) -> int:
        self.stage.setKSP(snes.getKSP())  # the host may have replaced it, or the matrices, since the last solve
        if (matrices := matrices_of(snes))[0].getType() != "mffd":
            self.stage.setJacobian(None, *matrices)
        self.reached, self.supercriticality, self.coarse_steps = 0.0, None, []
        self._persists = not progress.is_doubtful(snes) if self.persist is None else self.persist
        start_load, stages = progress.begin(snes), Stages(snes, self.stage, self.monitor)
        if self._is_no_start(snes, x):
            stop_flow(snes, x)
        stages.reason = report(snes, 0, residual(snes, x).norm(), x)
        for loads, veto in () if stages.reason else self._starts(snes, x, start_load, stages):
            self._continue(snes, x, stages, loads, veto)
            if stages.reason or (self.reached and not self._persists):
                break
        if stages.reason > 0:
            self._record(snes, x, 1.0)
        elif self.reached and not stages.reason:
            self._best.copy(x)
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

    def _starts(self, snes: PETSc.SNES, x: PETSc.Vec, start_load: float | None, stages: Stages) -> Iterator[_Start]:
        """Set x to each in turn."""

        def at_rest_again(state: PETSc.Vec, _: float) -> bool:
            return not onset.is_safely_stable(self.supercriticality) and is_layered(snes, state)

        if not is_at_rest(snes, x):
            yield (1.0, start_load or 0.1), at_rest_again
        if self.coarse_start and not self.reached and (load := self._start_from_coarse(snes, x)):
            yield (load, load / 10), at_rest_again
        if not is_at_rest(snes, x):
            stop_flow(snes, x)
        if not self._conduction.settle(snes, x):
            stages.reason = Reason.DIVERGED_LINEAR_SOLVE
            return
        try:
            self.supercriticality = above = onset.leave_rest(snes, x)
        except onset.PicardFailure:
            stages.reason = Reason.DIVERGED_LINEAR_SOLVE
            return
        if self.monitor and above is not None:
            say(snes, f"Ra is {above:.4g} times that at the onset of rolls")
        if above is not None and above > 1:
            yield onset.loads_with_rolls(above), onset.fading(snes, x, above)
            stop_flow(snes, x)
            self._conduction.settle(snes, x)
            # Conduction need not be steady, as under open air. Then the flow starts by itself.
            yield (1.0,), lambda state, load: self.stage.getFunctionNorm() < _STEADY and at_rest_again(state, load)
        else:
            is_doubtful = self.persist is None and not self._persists
            yield (1.0,) if self.reached else _IF_DOUBTFUL if is_doubtful else _LOWER_LOADS, None

    def _continue(
        self, snes: PETSc.SNES, x: PETSc.Vec, stages: Stages, loads: Sequence[float], veto: Veto | None
    ) -> None:
        """From x, solve the first of `loads` that can be solved, and raise it to 1 if possible. The ratio of one load
        to the last grows after an easy stage and shrinks on failure."""
        x.copy(self._solved)
        for first in loads if protocol.optional(snes, "set_load") else loads[:1]:
            if stages.solve(x, first, veto):
                break
            if stages.reason:
                return
            self._solved.copy(x)
        else:
            return
        self._record(snes, x, first)
        solved, ratio, steps = first, self.ratio, stages.steps
        patience = self.patience or max(_LEAST_PATIENCE, _PATIENCE / x.getSize())
        while solved < 1 and not stages.reason and ratio > (_LEAST_RATIO if self._persists else _QUICK_RATIO):
            # At its pace so far, the whole way must not take more steps than the patience allows.
            if stages.steps - steps > patience * max(1 - log(solved) / log(first), 1 / 3):
                return
            load = solved * ratio if solved * ratio < 0.999 else 1.0  # round-off must not leave a last, tiny stage
            if stages.solve(x, load, veto, is_quick=ratio > _QUICK_RATIO):
                self._record(snes, x, load)
                solved = load
                if self.stage.getIterationNumber() <= _EASY:
                    ratio = min(ratio**1.5, max(self.ratio**2, 4.0))
            elif not stages.reason:
                ratio = (load / solved) ** 0.5
                self._solved.copy(x)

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
            above = None
            if isinstance(nested := python_context(coarse), Continuation):
                reached, above = nested.reached, nested.supercriticality
                self.coarse_steps += nested.coarse_steps
            if not reached:
                return 0.0
            share = protocol.required(snes, "interpolate")(level, progress.best_state(coarse, state)[0], x)
        self.supercriticality = None if above is None else above / share
        if above is None or onset.has_clear_rolls(above) or onset.is_safely_stable(self.supercriticality):
            return reached * share
        return 0.0  # too near the onset for that level to tell

    def describe(self) -> list[str | PETSc.Object]:
        coarse = f"on; steps on the coarser levels: {self.coarse_steps}" if self.coarse_start else "off"
        stage = ["solver of each stage:", self.stage] if self._built else []
        return [f"continuation in the load, first ratio {self.ratio:g}", f"coarse start {coarse}", *stage]
