"""What a formula can do: each operation on arrays, and on intervals that enclose its arguments."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import reduce
from math import pi
from typing import Any

import numpy as np

from snes_bouss.support.arrays import Array

Interval = tuple[Array, Array]


@dataclass(frozen=True)
class Operation:
    """`count` is the number of its arguments, or 0 for two or more. It `jumps` if it has only separate values.
    `may_bend` masks the intervals in which it may have a kink."""

    of_values: Callable[..., Array]
    of_intervals: Callable[..., Interval]
    count: int = 1
    jumps: bool = False
    may_bend: Callable[..., Array] | None = None


def _spanning(*values: Array) -> Interval:
    """Where a value is not a number, nothing is known."""
    low, high = reduce(np.minimum, values), reduce(np.maximum, values)
    return np.where(np.isnan(low), -np.inf, low), np.where(np.isnan(high), np.inf, high)


def _monotonic(function: Callable[..., Any], count: int = 1, jumps: bool = False) -> Operation:
    """In each of one or two arguments, for any value of the other."""

    def of_intervals(first: Interval, *second: Interval) -> Interval:
        return _spanning(*(function(a, *b) for a in first for b in (zip(*second, strict=True) if second else [()])))

    return Operation(function, of_intervals, count, jumps)


def _holds_zero(interval: Interval) -> Array:
    return (interval[0] <= 0) & (interval[1] >= 0)


def _unknown_where(mask: Array, interval: Interval) -> Interval:
    return np.where(mask, -np.inf, interval[0]), np.where(mask, np.inf, interval[1])


def _even(function: Callable[..., Any]) -> Operation:
    """It rises with the size of its argument."""
    return Operation(function, lambda a: _spanning(function(a[0]), function(a[1]), function(np.clip(0, *a))))


def _quotient(a: Interval, b: Interval) -> Interval:
    return _unknown_where(_holds_zero(b), _monotonic(np.divide).of_intervals(a, b))


def _power(base: Interval, exponent: Interval) -> Interval:
    return _spanning(*(np.power(a, b) for a in (*base, np.clip(0, *base)) for b in exponent))


def _wave(function: Callable[..., Any], crest: float) -> Operation:
    def of_intervals(a: Interval) -> Interval:
        low, high = _spanning(function(a[0]), function(a[1]))
        top, bottom = (np.ceil((a[0] - at) / (2 * pi)) <= (a[1] - at) / (2 * pi) for at in (crest, crest + pi))
        return np.where(bottom, -1.0, low), np.where(top, 1.0, high)

    return Operation(function, of_intervals)


def _extreme(function: Callable[..., Any]) -> Operation:
    def of_intervals(*parts: Interval) -> Interval:
        return reduce(function, (low for low, _ in parts)), reduce(function, (high for _, high in parts))

    def may_bend(*parts: Interval) -> Array:
        low, high = of_intervals(*parts)
        return sum(1 * ((each[0] <= high) & (each[1] >= low)) for each in parts) > np.ones(1)

    return Operation(lambda *values: reduce(function, values), of_intervals, 0, may_bend=may_bend)


def _comparison(function: Callable[..., Any]) -> Operation:
    return _monotonic(lambda a, b: 1.0 * function(a, b) + 0 * np.sign(a) * np.sign(b), 2, jumps=True)  # NaN stays so


OPERATORS = {
    "+": _monotonic(np.add, 2),
    "-": _monotonic(np.subtract, 2),
    "*": _monotonic(np.multiply, 2),
    "/": Operation(np.divide, _quotient, 2),
    "^": Operation(np.power, _power, 2),
    "<": _comparison(np.less),
    "<=": _comparison(np.less_equal),
    ">": _comparison(np.greater),
    ">=": _comparison(np.greater_equal),
}
FUNCTIONS: dict[str, Operation] = {
    "abs": replace(_even(np.abs), may_bend=_holds_zero),
    "sqrt": _monotonic(np.sqrt),
    "exp": _monotonic(np.exp),
    "log": _monotonic(np.log),
    "ln": _monotonic(np.log),
    "log10": _monotonic(np.log10),
    "sin": _wave(np.sin, pi / 2),
    "cos": _wave(np.cos, 0.0),
    "asin": _monotonic(np.arcsin),
    "acos": _monotonic(np.arccos),
    "atan": _monotonic(np.arctan),
    "tan": Operation(np.tan, lambda a: _quotient(FUNCTIONS["sin"].of_intervals(a), FUNCTIONS["cos"].of_intervals(a))),
    "sinh": _monotonic(np.sinh),
    "cosh": _even(np.cosh),
    "tanh": _monotonic(np.tanh),
    "floor": _monotonic(np.floor, jumps=True),
    "ceil": _monotonic(np.ceil, jumps=True),
    "sign": _monotonic(np.sign, jumps=True),
    "min": _extreme(np.minimum),
    "max": _extreme(np.maximum),
}
