"""Choosing the next level's degree, and how often to halve each cell, from a model of how each cell's error falls."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from snes_bouss.support.arrays import Array
from snes_bouss.support.parallel import Comm

_DECAY = (0.01, 0.6)  # the range of the factor by which one more degree cuts a cell's error
_BEST_GAIN = 200  # by which one halving may be hoped to cut it
_MOST_GAIN = {2: 30, 3: 4}  # that one level aims for by halving, by dimension; beyond it the model is no guide
_CORNER_HALVINGS, _CELL_HALVINGS = 6, 2  # in one level
_THRESHOLDS = 10 ** -np.arange(0, 16, 0.05)  # for a cell's share of the error


@dataclass(frozen=True, eq=False)
class Errors:
    """Arrays (cells,): each cell's `share` of the error, its `decay` with the degree, and whether it is `singular`."""

    comm: Comm
    dim: int
    degree: int
    share: Array
    decay: Array
    singular: Array
    is_split: bool  # whether the element is Scott-Vogelius, which a higher degree replaces


@dataclass(frozen=True, eq=False)
class Plan:
    degree: int
    halvings: Array  # (cells,); of a singular cell, only at its singular corner
    cells: float  # that it would lead to


def weight(degree: int) -> float:
    """The memory and work for a cell, over those at degree 2."""
    return (degree / 2) ** 3


def choose(errors: Errors, gain: float, degrees: Sequence[int], most_cells: float) -> Plan:
    """The next step on the cheapest way to an error that is `gain` times smaller, within a size limit. Collective."""
    total = errors.comm.allreduce(len(errors.share))
    allowed = [degree for degree in degrees if total * weight(degree) <= most_cells] or [errors.degree]
    degree = min(allowed, key=lambda each: _plan(errors, each, gain, np.inf).cells * (each + 1) ** 3)
    plan = _plan(errors, degree, gain, most_cells / weight(degree), _MOST_GAIN[errors.dim])
    halvings = np.minimum(plan.halvings, np.where(errors.singular, _CORNER_HALVINGS, _CELL_HALVINGS))
    # What another element, or two degrees more, leave of a smooth cell's error is too unsure to refine by.
    is_sure = degree <= errors.degree + (not errors.is_split)
    return Plan(degree, halvings * (errors.singular | is_sure), plan.cells)


def _plan(errors: Errors, degree: int, gain: float, most_cells: float, most_gain: float = np.inf) -> Plan:
    """Halve cells until none holds more error than a threshold: the highest one that gives the gain."""
    singular, children = errors.singular, 2.0**errors.dim
    decay = np.where(singular, _DECAY[1], errors.decay.clip(*_DECAY))
    left = errors.share * decay ** (degree - errors.degree)
    fall = np.where(singular, 2.0, min(4.0**degree, _BEST_GAIN))  # of a cell's error, with each halving
    steps = np.log(np.where(singular, fall, fall * children))
    goal = max(1 / gain, errors.comm.allreduce(left.sum()) / most_gain)

    def at(index: int) -> tuple[Plan, float]:
        halvings = np.ceil(np.log(np.maximum(left / _THRESHOLDS[index], 1)) / steps).astype(int)
        cells = np.where(singular, 1 + 2 * children * halvings, children ** np.minimum(halvings, 20))
        count, error = errors.comm.allreduce(np.array([cells.sum(), (left / fall**halvings).sum()]))
        return Plan(degree, halvings, count), error

    low, high = 0, len(_THRESHOLDS) - 1
    while low < high:
        plan, error = at(middle := (low + high) // 2)
        low, high = (low, middle) if error <= goal or plan.cells > most_cells else (middle + 1, high)
    plan = at(low)[0]
    return plan if plan.cells <= most_cells or not low else at(low - 1)[0]
