"""A solver's system as the implicit equation F(t, x, dx/dt) = 0 of a PETSc TS."""

from typing import Any

import numpy as np
from petsc4py import PETSc

from snes_bouss.driver.solver import Solver
from snes_bouss.driver.step_control import ErrorBudget, FieldNorm
from snes_bouss.forms.parameters import Parameters
from snes_bouss.solvers import protocol
from snes_bouss.solvers.fields import field_dm
from snes_bouss.solvers.nonlinear.base import Reason, linear_iterations
from snes_bouss.solvers.protocol import Matrices
from snes_bouss.support import compat
from snes_bouss.support.arrays import Array

_SAME_STEP = 0.08  # a Jacobian serves while the step is within this share of the one that it was made for

_SOLVED = 1e-4  # of a stage's first residual


class Transient:
    """Holds a new `ts` with its function and Jacobian, and offers its SNES the plugin's callbacks.

    `history` holds the residual norms of the last stage. Collective.
    """

    def __init__(self, solver: Solver, norm: FieldNorm, budget: ErrorBudget) -> None:
        self._system, self._steady, self.error_norm = solver.system, solver.snes, budget.share_of
        self._time, self._state, self._rate = np.nan, np.zeros(0), np.zeros(0)  # of the last residual
        self._shift, self._step = 0.0, 0.0  # of the last Jacobian
        self._stage_step = 0.0  # the length of the step that the stage in hand belongs to
        self._linear_iterations, self._atol, self._only_looking = 0, 0.0, False
        self._worst_residual = 0.0  # since the last test of convergence
        self.history: list[float] = []

        self.ts = ts = PETSc.TS().create(solver.comm)
        self.x, f = solver.x.copy(), solver.x.duplicate()
        matrices = self._system.jacobian(self.x)
        dm = field_dm(solver.comm, f.getLocalSize(), self._system.fields())
        dm.setGlobalVector(f)
        dm.setCreateMatrix(lambda _: matrices[1].duplicate(copy=True))
        ts.setOptionsPrefix(solver.prefix or None)
        ts.setDM(dm)
        ts.setIFunction(self._function, f)
        ts.setIJacobian(self._jacobian, *matrices)
        ts.setEquationType(PETSc.TS.EquationType.DAE_IMPLICIT_INDEX2)
        ts.setSolution(self.x)
        self.snes = ts.getSNES()
        self.snes.setInitialGuess(self._before_stage)
        self.snes.setMonitor(self._record)
        protocol.attach(self.snes, self)

        last_digit = f.duplicate()
        last_digit.setArray(norm.last_digit)
        self._system.mass_matrix().mult(last_digit, f)
        self._noise = f.norm()  # what round-off in the state puts into the residual, at a step of length 1
        for part in (dm, f, last_digit):
            part.destroy()

    @property
    def linear_iterations(self) -> int:
        return self._linear_iterations + linear_iterations(self.snes)

    def rate_at(self, time: float, state: Array) -> Array | None:
        """The dx/dt of the last stage, which ended on `state`, if that stage was at this time."""
        if not np.isclose(self._time, time, rtol=1e-14, atol=0):
            return None
        return self._rate + self._shift_at(self._stage_step) * (state - self._state)

    def _shift_at(self, step: float) -> float:
        """How dx/dt changes with x in a stage."""
        return self._shift * self._step / step

    def _before_stage(self, snes: PETSc.SNES, _: PETSc.Vec) -> None:
        self._worst_residual = 0.0
        self._linear_iterations, self._stage_step = self.linear_iterations, self.ts.getTimeStep()
        self._atol = self._atol or max(snes.getTolerances()[1], self._system.rows.round_off)
        snes.setTolerances(atol=self._atol + self._noise / self._stage_step)

    def _look(self, state: Array) -> Array:
        """The dx/dt that the stage in hand would give to this state."""
        trial, f, before, self._only_looking = self.x.duplicate(), self.x.duplicate(), self._only_looking, True
        trial.setArray(state)
        self.snes.computeFunction(trial, f)
        self._only_looking = before
        trial.destroy()
        f.destroy()
        return self._rate

    def rehearse(self, rate: Array) -> None:
        """Take a step that solves nothing, and in which every stage has this dx/dt.

        Runge-Kutta schemes begin each step with the last dx/dt of the one before, and PETSc takes none from outside.
        """

        def impose(snes: PETSc.SNES, x: PETSc.Vec) -> None:
            self._before_stage(snes, x)
            state = x.array_r.copy()
            x.setArray(state + (rate - self._look(state)) / self._learn_shift())

        self._only_looking = True
        self.snes.setInitialGuess(impose)
        self.ts.step()
        self.snes.setInitialGuess(self._before_stage)
        self._only_looking, self._step = False, 0.0

    def guard_against_noise(self) -> None:
        """Call it once the SNES has its options. One that measures the steps of a nonlinear preconditioner sees the
        pressure's round-off, which grows as the time step shrinks. So let a small residual end its solve too."""
        if self.snes.hasNPC() and self.snes.getType() != "python":
            self.snes.setConvergenceTest(self._test)

    def _test(self, snes: PETSc.SNES, iteration: int, norms: tuple[float, float, float]) -> int:
        (rtol, atol, _, most), norm = snes.getTolerances(), norms[2]
        residual, self._worst_residual = self._worst_residual, 0.0
        if not np.isfinite(norm):
            return compat.DIVERGED_NAN
        if not iteration:
            self._enough = max(atol, rtol * norm), max(atol, _SOLVED * residual)
        if norm <= self._enough[0] or residual <= self._enough[1]:
            return Reason.CONVERGED_FNORM_ABS
        return Reason.DIVERGED_MAX_IT if iteration >= most else 0

    def _record(self, _: PETSc.SNES, iteration: int, norm: float) -> None:
        self.history = [*self.history[:iteration], norm]

    def _function(self, _: PETSc.TS, time: float, x: PETSc.Vec, rate: PETSc.Vec, f: PETSc.Vec) -> None:
        self._time, self._state, self._rate = time, x.array_r.copy(), rate.array_r.copy()
        if self._only_looking:
            f.zeroEntries()
        else:
            self._system.residual(x, f, at=Parameters(time=time), rate=rate)
            self._worst_residual = max(self._worst_residual, f.norm())

    def _jacobian(
        self, ts: PETSc.TS, time: float, x: PETSc.Vec, rate: PETSc.Vec, shift: float, operator: PETSc.Mat, pc: PETSc.Mat
    ) -> None:
        self._shift, self._step = shift, ts.getTimeStep()
        exact, approximate = self._system.jacobian(x, Parameters(time=time), shift, rate)
        if pc not in (exact, approximate):  # the parts of SNESCOMPOSITE have their own, from the DM
            approximate.copy(pc, PETSc.Mat.Structure.DIFFERENT_NONZERO_PATTERN)
        if operator not in (exact, pc):  # matrix-free: assembling it moves its base point
            operator.assemble()

    def destroy(self) -> None:
        self.ts.destroy()
        self.snes.destroy()
        self.x.destroy()

    # The plugin's callbacks; solvers/protocol.py describes them.

    def jacobian_is_stale(self) -> bool:
        return abs(self._stage_step - self._step) > _SAME_STEP * self._step

    def split_operator(self, name: str, x: PETSc.Vec) -> Matrices:
        return self._system.split_operator(name, x, Parameters(time=self._time), self._learn_shift())

    def _learn_shift(self) -> float:
        """A TS tells its shift only to the Jacobian's callback. So see what it makes of the last state plus 1."""
        state, rate = self._state, self._rate
        total = self.snes.getComm().tompi4py().allreduce((self._look(state + 1) - rate).sum())
        self._state, self._rate, self._shift, self._step = state, rate, total / self.x.getSize(), self._stage_step
        return self._shift

    def __getattr__(self, name: str) -> Any:
        if name not in (
            "fields",
            "splits",
            "norm_matrix",
            "mass_matrix",
            "pressure_operators",
            "coarse_space",
            "step_size",
        ):
            raise AttributeError(name)
        return protocol.optional(self._steady, name)
