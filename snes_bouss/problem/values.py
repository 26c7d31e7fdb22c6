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


def depends_on_time(value: Any) -> bool:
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
