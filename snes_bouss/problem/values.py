"""Data that may be a constant or a function of position and time."""

from collections.abc import Callable, Sequence
from inspect import Parameter, signature
from typing import Any

import numpy as np

from snes_bouss.support.arrays import Array
from snes_bouss.support.errors import InputError

# A function gets coordinates x (d, n), and the time if it needs a second argument. It returns n values, or d components
# of n values each.
Scalar = float | Callable[..., Any]
Vector = Sequence[float] | Callable[..., Any]


class Parsed:
    """A function that was given as text. It takes the time in any case, and is made of these `formulas`."""

    formulas: Any


def formulas_in(value: Any) -> list[Any]:
    """Those of a setting's value."""
    if isinstance(value, tuple | list):
        return [formula for part in value for formula in formulas_in(part)]
    return list(value.formulas) if isinstance(value, Parsed) else []


def combined(function: Callable[..., Any], *values: Scalar) -> Scalar:
    """A function of some values, which is a constant if they all are."""
    if not any(map(callable, values)):
        return float(function(*values))

    def at(x: Array, time: float) -> Any:
        return function(*(value(x, *[time] * depends_on_time(value)) if callable(value) else value for value in values))

    return at if any(map(depends_on_time, values)) else lambda x: at(x, 0.0)


def depends_on_time(value: Any) -> bool:
    if isinstance(value, Parsed):
        return any("t" in formula.variables for formula in value.formulas)
    try:
        parameters = signature(value).parameters.values()
    except (TypeError, ValueError):  # not a function, or one written in C
        return False
    positional = (Parameter.POSITIONAL_ONLY, Parameter.POSITIONAL_OR_KEYWORD)
    return sum(p.kind in positional and p.default is Parameter.empty for p in parameters) == 2


def evaluate(value: Scalar | Vector, points: Array, name: str, vector: bool = False, time: float = 0.0) -> Array:
    """`value` at points (..., d): an array (...), or (..., d) for a vector."""
    dim = points.shape[-1]
    x = points.reshape(-1, dim).T.copy()
    if not x.size:
        return np.zeros(points.shape if vector else points.shape[:-1])
    result: Any = value(x, *[time] * depends_on_time(value)) if callable(value) else value
    try:
        parts = [np.broadcast_to(np.asarray(part, float), x.shape[1:]) for part in (result if vector else [result])]
    except (TypeError, ValueError):
        parts = []
    if len(parts) != (dim if vector else 1):
        wanted = f"have {dim} components, as the mesh is {dim}D" if vector else "be a number"
        raise InputError(f"The {name} must {wanted}" + (", at each point x[:, i]." if callable(value) else "."))
    values = np.stack(parts, axis=-1)
    if not np.isfinite(values).all():
        where = x[:, np.isfinite(values).all(axis=1).argmin()]
        raise InputError(f"The {name} is NaN or infinite at {where.round(6).tolist()}. It must be finite.")
    return values.reshape(points.shape if vector else points.shape[:-1])
