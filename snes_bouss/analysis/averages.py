"""Means over time of values that are known at the ends of uneven steps."""

from dataclasses import dataclass

import numpy as np

from snes_bouss.support.arrays import Array

_STENCIL = 6  # samples that each interpolated value is made from
_BATCHES = 10
_STUDENT = 2.26  # standard errors that hold 95%, with 9 degrees of freedom


def resample(times: Array, values: Array, at: Array) -> Array:
    """Values (samples, columns) at other times, by polynomials through the nearest samples."""
    size = min(_STENCIL, len(times))
    near = np.clip(np.searchsorted(times, at) - size // 2, 0, len(times) - size)[:, None] + np.arange(size)
    nodes, own = times[near], np.eye(size, dtype=bool)
    gaps = np.where(own, 1.0, nodes[:, :, None] - nodes[:, None, :])
    weights = np.where(own, 1.0, (at[:, None] - nodes)[:, None, :] / gaps).prod(axis=2)
    return np.einsum("as,asc->ac", weights, values[near])


def evenly(times: Array, values: Array, start: float, end: float, parts: int = 1) -> Array:
    """Values (parts, points, columns) at the middles of short equal intervals, in `parts` stretches of a span."""
    points = 4 * (np.count_nonzero((start <= times) & (times <= end)) // parts + 1)
    at = start + (end - start) * (np.arange(parts * points) + 0.5) / (parts * points)
    return resample(times, values, at).reshape(parts, points, -1)


@dataclass(frozen=True)
class Average:
    """By column: the mean, the half-width of its 95% interval, and the range of the values."""

    mean: Array
    uncertainty: Array
    swing: Array
    is_stationary: bool  # whether the first and the second half agree, in mean and in spread


def average(times: Array, values: Array, start: float) -> Average:
    """From `start` on, by the means of batches, which are nearly independent once each holds many oscillations."""
    batches = evenly(times, values, start, times[-1], _BATCHES)
    means, spreads = batches.mean(axis=1), batches.std(axis=1)
    deviations, first, second = means - means.mean(axis=0), slice(_BATCHES // 2), slice(_BATCHES // 2, None)
    noise = 1e-9 * np.abs(values).max(axis=0) + 1e-300
    # Batches that resemble their neighbours count for fewer.
    likeness = np.clip((deviations[1:] * deviations[:-1]).sum(axis=0) / ((deviations**2).sum(axis=0) + 1e-300), 0, 0.8)
    error = means.std(axis=0, ddof=1) / np.sqrt(_BATCHES) * np.sqrt((1 + likeness) / (1 - likeness))

    def halves_agree(of: Array, slack: Array) -> bool:
        scatter = np.sqrt((of[first].var(axis=0, ddof=1) + of[second].var(axis=0, ddof=1)) / (_BATCHES // 2))
        return bool((np.abs(of[first].mean(axis=0) - of[second].mean(axis=0)) <= _STUDENT * scatter + slack).all())

    slack = noise + 1e-2 * spreads.mean(axis=0)
    stationary = halves_agree(means, slack) and halves_agree(spreads, slack)
    return Average(means.mean(axis=0), _STUDENT * error, np.ptp(batches, axis=(0, 1)), stationary)
