"""The moments that a run in time must step to: where a formula has a jump, a kink or a short pulse.

Samples could miss a pulse. So the run's time is halved again and again, wherever bounds on the formula over a stretch
leave room for one.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np

from snes_bouss.problem.formulas.formula import Formula
from snes_bouss.support.arrays import Array

MOST_JUMPS = 10_000
_FIRST_STRETCHES, _HALVINGS = 50, 38  # which leave 1e-13 of the run
_UNSEEN = 0.1  # of a formula's range: how far it may stray from its samples, and change, without a stop
_APART = 1e-10  # of the run: nearer moments are one
_FIRST_SHIFT = 0.0137  # so that round times do not fall on the ends of stretches


@dataclass(frozen=True)
class Moments:
    jumps: list[tuple[float, float]]  # the last time with the old value, and the first with the new
    stops: list[float]  # at kinks, and in and around smooth pulses


def find(formulas: Iterable[tuple[Formula, Array]], start: float, end: float) -> Moments:
    """A formula that depends on the place is followed at the points (n, d) that come with it."""
    jumps, stops = [np.zeros((0, 2))], [np.zeros(0)]
    edges = start + (end - start) * np.append(0, (np.arange(1, _FIRST_STRETCHES + 1) - _FIRST_SHIFT) / _FIRST_STRETCHES)
    edges[-1] = end
    for formula, points in formulas if end > start else ():
        for point in points[: None if formula.variables - {"t"} else 1, :, None]:
            jumps.append(_jumps(formula, point, edges))
            stops += [_stops(formula, point, edges), _kinks(formula, point, edges)]
    merged: list[tuple[float, float]] = []
    for before, after in sorted(np.vstack(jumps).tolist()):
        if merged and before - merged[-1][1] < _APART * (end - start):
            before, after = merged[-1][0], max(after, merged.pop()[1])
        merged.append((before, after))
    times = np.unique(np.concatenate(stops))
    return Moments(merged, times[np.diff(times, prepend=start) > _APART * (end - start)].tolist())


def _halved(low: Array, high: Array) -> tuple[Array, Array]:
    middle = (low + high) / 2
    return np.append(low, middle), np.append(middle, high)


def _narrowed(edges: Array, may_hold: Callable[[tuple[Array, Array]], Array]) -> tuple[Array, Array]:
    """The ends of the tiny stretches that may hold something; or of too many longer ones."""
    low, high = edges[:-1], edges[1:]
    for _ in range(_HALVINGS):
        low, high = _halved(low, high)
        low, high = low[kept := may_hold((low, high))], high[kept]
        if len(low) > 10 * MOST_JUMPS:
            break
    return low, high


def _kinks(formula: Formula, point: Array, edges: Array) -> Array:
    low, _ = _narrowed(edges, lambda times: formula.enclosure((point, point), times)[2])
    return low if len(low) < MOST_JUMPS else low[:0]


def _jumps(formula: Formula, point: Array, edges: Array) -> Array:
    """(n, 2)"""
    low, high = _narrowed(edges, lambda times: formula.enclosure((point, point), times)[1])
    before, after = (formula(point, times) + 0 * times for times in (low, high))
    sizes = np.abs(np.concatenate([before, after, formula(point, edges) + 0 * edges]))
    is_jump = np.abs(after - before) > 1e-9 * sizes.max()
    if len(low) > 10 * MOST_JUMPS or is_jump.sum() > MOST_JUMPS:
        raise formula.fault(0, f"a run can follow at most {MOST_JUMPS:,} jumps, and this formula may have more.")
    return np.column_stack([2 * low - high, 2 * high - low])[is_jump]  # with room for round-off in the steps


def _stops(formula: Formula, point: Array, edges: Array) -> Array:
    low, high, least, most, stops = edges[:-1], edges[1:], np.inf, -np.inf, [np.zeros(0)]
    for halvings in range(_HALVINGS):
        (floor, ceiling), may_jump, _ = formula.enclosure((point, point), (low, high))
        samples = np.array([formula(point, times) + 0 * times for times in (low, (low + high) / 2, high)])
        least, most = min(least, samples.min(initial=np.inf)), max(most, samples.max(initial=-np.inf))
        slack = _UNSEEN * (most - least) + 1e-9 * max(abs(least), abs(most))
        may_stray = (ceiling > samples.max(axis=0) + slack) | (floor < samples.min(axis=0) - slack)
        is_steep = (np.ptp(samples, axis=0) > slack) & ~may_stray & ~may_jump & (halvings > 0)
        stops += [times[is_steep] for times in (low, (low + high) / 2, high)]
        if not 0 < may_stray.sum() < MOST_JUMPS:  # where it wavers all the time, the steps' own control sees that
            break
        low, high = _halved(low[may_stray], high[may_stray])
    return np.concatenate(stops)
