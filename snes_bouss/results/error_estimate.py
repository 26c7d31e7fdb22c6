"""The discretization error of the heat flows, by Richardson extrapolation over three meshes."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

# Heat flow from the residual converges at twice the order of the energy error: 4 at best, less at singular corners.
_ORDERS = np.linspace(0.3, 8, 771)
_BEST_ORDER = 4.0
_SOLVER_NOISE = 1e-10


@dataclass(frozen=True)
class Level:
    cells: int
    unknowns: int
    heat_flow: dict[str, float]


@dataclass(frozen=True)
class Accuracy:
    tolerance: float
    met: bool
    relative_error: float | None  # the largest error over the largest heat flow; None before the third mesh
    order: float | None  # observed; None if the heat flows do not change or change sides
    errors: dict[str, float]  # by boundary
    levels: list[Level]


def estimate(levels: Sequence[Level], dim: int, throughput: float, tolerance: float) -> Accuracy:
    if len(levels) < 3:
        return Accuracy(tolerance, False, None, None, {}, list(levels))
    names = list(levels[-1].heat_flow)
    flows = np.array([[level.heat_flow[name] for name in names] for level in levels[-3:]]).reshape(3, -1)
    sizes = np.array([level.cells for level in levels[-3:]], float) ** (-1 / dim)
    scale = float(np.abs(flows[-1]).max(initial=0.0)) or throughput or 1.0
    parts = [_extrapolate(sizes, values, scale) for values in flows.T]
    worst, order = max(parts, key=lambda part: part[0], default=(0.0, None))
    errors = {name: error for name, (error, _) in zip(names, parts, strict=True)}
    return Accuracy(tolerance, worst < tolerance * scale, worst / scale, order, errors, list(levels))


def _extrapolate(sizes: np.ndarray, values: np.ndarray, scale: float) -> tuple[float, float | None]:
    """The error of the last value, and the observed order."""
    first, second = np.diff(values)
    if max(abs(first), abs(second)) <= _SOLVER_NOISE * scale:
        return float(abs(second)), None
    powers = (sizes / sizes[-1])[:, None] ** _ORDERS
    ratios = (powers[0] - powers[1]) / (powers[1] - powers[2])
    order = float(np.interp(first / second, ratios, _ORDERS)) if first * second > 0 else None
    # A last change that is too small for any true order may be luck, so half of what the one before implies counts too.
    used = min(order or _BEST_ORDER, _BEST_ORDER)
    coarse, middle, fine = (sizes / sizes[-1]) ** used
    return float(max(abs(second) / (middle - fine), abs(first) / (coarse - middle) / 2)), order
