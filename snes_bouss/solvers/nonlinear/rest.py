"""States with no flow."""

import weakref

import numpy as np
from petsc4py import PETSc

from snes_bouss.solvers import protocol
from snes_bouss.solvers.fields import local_positions
from snes_bouss.solvers.nonlinear.base import PythonSNES, residual
from snes_bouss.solvers.nonlinear.picard import HalfStep
from snes_bouss.support.arrays import Array
from snes_bouss.support.parallel import anywhere, global_range


def _is_temperature(snes: PETSc.SNES, x: PETSc.Vec) -> Array:
    mask, fields = np.zeros(x.getLocalSize(), bool), protocol.optional(snes, "fields")
    if fields and "temperature" in fields():
        mask[local_positions(fields()["temperature"], x)] = True
    return mask


def is_at_rest(snes: PETSc.SNES, x: PETSc.Vec) -> bool:
    """Whether x is zero but for the temperature, and so holds no guess at the flow."""
    return not anywhere(snes.getComm().tompi4py(), x.array_r[~_is_temperature(snes, x)])


def speed(snes: PETSc.SNES, x: PETSc.Vec) -> float:
    """The size of the flow in x, as the callback `step_size` measures it."""
    flow = x.duplicate()
    flow.setArray(np.where(_is_temperature(snes, x), 0.0, x.array_r))
    size = protocol.required(snes, "step_size")(x, flow)
    flow.destroy()
    return size


def is_layered(snes: PETSc.SNES, x: PETSc.Vec) -> bool:
    """Whether x is nearly still fluid that lies light under heavy: a solution, perhaps, but an unstable one."""
    disturbance = protocol.optional(snes, "disturbance")
    return disturbance is not None and disturbance(x) is not None


def stop_flow(snes: PETSc.SNES, x: PETSc.Vec) -> None:
    """Leave no flow, and one temperature throughout: the host's state of rest, or else the middle of x's range."""
    if rest := protocol.optional(snes, "rest"):
        state = rest()
        state.copy(x)
        state.destroy()
        return
    mask = _is_temperature(snes, x)
    low, high = global_range(snes.getComm().tompi4py(), x.array_r[mask & np.isfinite(x.array_r)])
    x.setArray(np.where(mask, (low + high) / 2 if low <= high else 0.0, 0.0))


class Conduction:
    """Brings a state to pure conduction, for the solver `owner`."""

    def __init__(self, owner: PythonSNES) -> None:
        self._owner = weakref.proxy(owner)  # a circle would keep a coarse level's memory until the next collection
        self._step: HalfStep | None = None

    def settle(self, snes: PETSc.SNES, x: PETSc.Vec) -> bool:
        """Solve for the temperature if it is still uniform. Returns False if that solve failed."""
        low, high = global_range(snes.getComm().tompi4py(), x.array_r[_is_temperature(snes, x)])
        if low != high or not protocol.optional(snes, "temperature_operator"):
            return True
        self._step = self._step or HalfStep(self._owner, snes, x, "temperature", ("temperature",))
        self._step.forget()
        return self._step.apply(snes, x, residual(snes, x))
