"""The paper's decoupled Picard iteration, as a block Gauss-Seidel sweep."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from petsc4py import PETSc

from snes_bouss.solvers import protocol
from snes_bouss.solvers.fields import local_positions, packed_dm
from snes_bouss.solvers.nonlinear.base import PythonSNES, Reason, Schedule, report, residual
from snes_bouss.solvers.nonlinear.reuse import ReusingSolver
from snes_bouss.support import compat, options
from snes_bouss.support.arrays import Array

_DIRECT = {"ksp_type": "preonly", "pc_type": "lu", "pc_factor_mat_solver_type": "mumps"}


class SplitStep:
    """Corrects some fields by one linear solve, with the others held.

    Each Picard equation is linear in its own fields, so x - A(x)^-1 F(x) solves it. In this form a host supplies no
    right-hand side, and an inexact solve does not move the fixed point.
    """

    def __init__(self, owner: PythonSNES, snes: PETSc.SNES, x: PETSc.Vec, name: str) -> None:
        self._name, names = name, protocol.splits(snes)[name]
        self._operator(snes)
        fields, comm = protocol.required(snes, "fields")(), snes.getComm().tompi4py()
        self._positions: Array = np.concatenate([local_positions(fields[field], x) for field in names])
        self._rhs = owner.own(PETSc.Vec().create(comm))
        self._rhs.setSizes((len(self._positions), None))
        self._rhs.setType("standard")
        self._correction = owner.own(self._rhs.duplicate())
        # Wherever this solver is nested, it takes the outermost -picard_... options as its defaults.
        suffix = f"picard_{name}_"
        given = options.listed((protocol.outermost_prefix(snes) or "") + suffix)
        ksp = PETSc.KSP().create(comm)
        ksp.getPC().setDM(
            owner.own(protocol.share(snes.getDM(), packed_dm(comm, {field: fields[field] for field in names})))
        )
        direct = (given | options.listed((snes.getOptionsPrefix() or "") + suffix)).get("pc_type", "lu") == "lu"
        self.ksp = owner.nest(snes, ksp, suffix, compat.for_this_build(_DIRECT if direct else {}, comm.size) | given)
        with options.defaults(options.prefixed(ksp.getOptionsPrefix(), given)):
            self._linear = ReusingSolver(
                owner, ksp, options.Reader(ksp.getOptionsPrefix()).integer("reuse_iterations", 0)
            )

    def _operator(self, snes: PETSc.SNES) -> Callable[[PETSc.Vec], Any]:
        of_any = protocol.optional(snes, "split_operator")
        return partial(of_any, self._name) if of_any else protocol.required(snes, f"{self._name}_operator")

    def forget(self) -> None:
        self._linear.forget()

    def apply(self, snes: PETSc.SNES, x: PETSc.Vec, f: PETSc.Vec) -> bool:
        """Update x, whose residual is f. Returns whether the linear solve succeeded."""
        matrices = self._operator(snes)(x)
        self.ksp.setOperators(*(matrices if isinstance(matrices, tuple) else (matrices,)))
        self._rhs.setArray(f.array_r[self._positions])
        if not self._linear.solve(self._rhs, self._correction):
            return False
        if null_space := self.ksp.getOperators()[0].getNullSpace():  # a KSP removes it only with a PC on the left
            null_space.remove(self._correction)
        with x as values:
            values[self._positions] -= self._correction.array_r
        return True


class Picard(PythonSNES):
    """One step is the paper's map G: solve (1.4) for the temperature, then (1.2) and (1.3) for the flow. A host
    with more fields lists its own `splits`, which are solved in turn.

    Then x becomes x + beta (G(x) - x), where beta is -snes_linesearch_damping.
    Needs the callbacks `fields`, and `split_operator` or else `temperature_operator` and `oseen_operator`.
    """

    def __init__(self) -> None:
        super().__init__()
        self.damping = 1.0

    def configure(self, read: options.Reader) -> None:
        self.damping = read.number("snes_linesearch_damping", self.damping, above=0)

    def build(self, snes: PETSc.SNES, x: PETSc.Vec) -> None:
        self.sweep = {name: SplitStep(self, snes, x, name) for name in protocol.splits(snes)}
        self._image = self.own(x.duplicate())

    temperature = property(lambda self: self.sweep["temperature"])
    oseen = property(lambda self: self.sweep["oseen"])

    def forget(self) -> None:
        super().forget()
        for split in self.sweep.values() if self._built else ():
            split.forget()

    def iterate(self, snes: PETSc.SNES, x: PETSc.Vec) -> int:
        image, limit, schedule = self._image, snes.getTolerances()[3], snes.getNormSchedule()
        step, change = 0, 0.0
        if schedule == Schedule.ALWAYS and limit > 1:  # a whole solve, and not one step of another solver's
            self.forget()
        while True:
            if schedule == Schedule.NONE and step >= limit:  # a left preconditioner's last residual is never read
                return Reason.CONVERGED_ITS
            f = residual(snes, x)
            x.copy(image)
            if schedule == Schedule.ALWAYS:
                if reason := report(snes, step, f.norm(), x, change):
                    return reason
                if not x.equal(image):  # the host's update function has moved it
                    residual(snes, x)
                    x.copy(image)
            elif step >= limit:
                snes.setFunctionNorm(f.norm())
                return Reason.CONVERGED_ITS
            for number, split in enumerate(self.sweep.values()):
                if not split.apply(snes, image, residual(snes, image) if number else f):
                    return Reason.DIVERGED_LINEAR_SOLVE
            image.axpy(-1.0, x)
            x.axpy(self.damping, image)
            step, change = step + 1, self.damping * image.norm()
            snes.setIterationNumber(step)

    def describe(self) -> list[str | PETSc.Object]:
        sweep = self.sweep.items() if self._built else ()
        solvers = [item for name, split in sweep for item in (f"{name.replace('oseen', 'Oseen')} solve:", split.ksp)]
        return [f"decoupled Picard step, damping {self.damping:g}", *solvers]
