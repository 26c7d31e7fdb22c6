"""States with no flow."""

import weakref

import numpy as np
from petsc4py import PETSc

from snes_bouss.solvers import protocol
from snes_bouss.solvers.fields import local_positions
from snes_bouss.solvers.nonlinear.base import PythonSNES, residual
from snes_bouss.solvers.nonlinear.picard import SplitStep
from snes_bouss.support.arrays import Array
from snes_bouss.support.parallel import anywhere, global_range


def _scalars(snes: PETSc.SNES, x: PETSc.Vec) -> dict[str, Array]:
    """For each split but the flow's, its positions in this rank's array."""
    callback = protocol.optional(snes, "fields")
    fields = callback() if callback else {}
    splits = {split: names for split, names in protocol.splits(snes).items() if split != "oseen" and names[0] in fields}
    return {
        split: np.concatenate([local_positions(fields[name], x) for name in names]) for split, names in splits.items()
    }


def _flow(snes: PETSc.SNES, x: PETSc.Vec) -> Array:
    values = x.array_r.copy()
    for positions in _scalars(snes, x).values():
        values[positions] = 0.0
    return values


def is_at_rest(snes: PETSc.SNES, x: PETSc.Vec) -> bool:
    """Whether x is zero but for its scalars, and so holds no guess at the flow."""
    return not anywhere(snes.getComm().tompi4py(), _flow(snes, x))


def speed(snes: PETSc.SNES, x: PETSc.Vec) -> float:
    """The size of the flow in x, as the callback `step_size` measures it."""
    flow = x.duplicate()
    flow.setArray(_flow(snes, x))
    size = protocol.required(snes, "step_size")(x, flow)
    flow.destroy()
    return size


def is_layered(snes: PETSc.SNES, x: PETSc.Vec) -> bool:
    """Whether x is nearly still fluid that lies light under heavy: a solution, perhaps, but an unstable one."""
    disturbance = protocol.optional(snes, "disturbance")
    return disturbance is not None and disturbance(x) is not None


def stop_flow(snes: PETSc.SNES, x: PETSc.Vec) -> None:
    """Leave no flow, and each scalar uniform: the host's state of rest, or else the middle of its range in x."""
    if rest := protocol.optional(snes, "rest"):
        state = rest()
        state.copy(x)
        state.destroy()
        return
    values = np.zeros(x.getLocalSize())
    for positions in _scalars(snes, x).values():
        low, high = global_range(snes.getComm().tompi4py(), np.ma.masked_invalid(x.array_r[positions]).compressed())
        values[positions] = (low + high) / 2 if low <= high else 0.0
    x.setArray(values)


class Conduction:
    """Brings a state to pure conduction, for the solver `owner`."""

    def __init__(self, owner: PythonSNES) -> None:
        self._owner = weakref.proxy(owner)  # a circle would keep a coarse level's memory until the next collection
        self._steps: dict[str, SplitStep] = {}

    def settle(self, snes: PETSc.SNES, x: PETSc.Vec) -> bool:
        """Solve for each scalar that is still uniform. Returns False if a solve failed."""
        for name, positions in _scalars(snes, x).items():
            low, high = global_range(snes.getComm().tompi4py(), x.array_r[positions])
            if low == high and (
                protocol.optional(snes, "split_operator") or protocol.optional(snes, f"{name}_operator")
            ):
                if name not in self._steps:
                    self._steps[name] = SplitStep(self._owner, snes, x, name)
                self._steps[name].forget()
                if not self._steps[name].apply(snes, x, residual(snes, x)):
                    return False
        return True
