"""Skipping many periods of an oscillation that changes slowly.

The change from one return to the next is fitted as a linear map of the change before (dynamic mode decomposition), and
the map is run on. Unlike a search for its fixed point, this lets what grows go on growing, so it leads to no cycle that
the flow itself would leave.
"""

import numpy as np

from snes_bouss.analysis.recurrence import Recurrence
from snes_bouss.support.arrays import Array

_FITTED = (24, 12)  # periods: more can tell more modes apart, and fewer follow a map that changes
_LENGTHS = (256, 128, 64, 32)  # of a leap, in periods; a shorter one would not repay those that must follow it
_FARTHEST = 0.4  # of the amplitude: beyond it, no linear map holds
_DOUBT = 0.35  # of a leap: how far the fits may disagree about its end
_MISFIT = 0.1


def leap(recurrence: Recurrence) -> tuple[int, Array] | None:
    """A number of periods and the state after them, if the returns foretell it and it is worth a leap. Collective."""
    returns = list(recurrence.returns)[1:]  # the first holds what the last disturbance left
    for periods in _FITTED:
        states = [each.state for each in returns[-periods - 1 :]]
        if len(states) > periods and (landing := _leap_from(np.array(states), recurrence)):
            return landing
    return None


def _leap_from(states: Array, recurrence: Recurrence) -> tuple[int, Array] | None:
    changes, count = np.diff(states, axis=0), len(states) - 1
    weighted = changes * recurrence.weights
    squares, mixes = np.linalg.eigh(recurrence.comm.allreduce(weighted @ weighted.T))
    sizes, mixes = np.sqrt(np.maximum(squares[::-1], 0)), mixes[:, ::-1]
    coordinates = mixes * sizes  # (changes, shapes): each change in orthonormal shapes, the strongest first
    paths = []
    for least, used in ((3e-2, slice(None)), (1e-2, slice(None)), (3e-2, slice(2, None)), (3e-2, slice(-1))):
        rank = min(np.count_nonzero(sizes > least * sizes[0]), count // 2)
        path = _foretell(coordinates[used, :rank], coordinates[-1, :rank])
        if path is None:
            return None
        paths.append(np.pad(path, ((0, 0), (0, count - rank))))
    mean, past = np.mean(paths, axis=0), np.cumsum(coordinates, axis=0) - coordinates.sum(axis=0)
    with np.errstate(all="ignore"):  # a fit that grows may overflow, and is then refused
        doubts, reaches = np.linalg.norm(paths - mean, axis=2).max(axis=0), np.linalg.norm(mean, axis=1)
    for length in _LENGTHS:
        reach, ahead = reaches[:length].max(), mean[max(length - count, 0) : length]
        if reach <= _FARTHEST * recurrence.amplitude and doubts[length - 1] <= _DOUBT * reach and _differ(past, ahead):
            shares = mixes @ np.divide(mean[length - 1], sizes, out=np.zeros(count), where=mean[length - 1] != 0)
            return length, states[-1] + shares @ changes
    return None


def _foretell(changes: Array, last: Array) -> Array | None:
    """Where the returns will lie (periods, shapes), from the last one; or None if no linear map fits the changes."""
    if not last.size:
        return None
    step = np.linalg.lstsq(changes[:-1], changes[1:], rcond=None)[0]
    if np.linalg.norm(changes[:-1] @ step - changes[1:]) > _MISFIT * np.linalg.norm(changes[1:]):
        return None
    with np.errstate(all="ignore"):
        return np.cumsum([last := last @ step for _ in range(_LENGTHS[0])], axis=0)


def _differ(past: Array, ahead: Array) -> bool:
    """Whether two runs of returns (periods, shapes) differ in their place or their spread. Lasting beats do not."""
    spreads = [np.linalg.norm(points.std(axis=0)) for points in (past, ahead)]
    moved = np.linalg.norm(ahead.mean(axis=0) - past.mean(axis=0))
    return bool(moved > max(spreads) or min(spreads) < 0.6 * max(spreads))
