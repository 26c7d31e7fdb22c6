"""Properties that follow the temperature."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from snes_bouss.support.arrays import Array
from snes_bouss.support.errors import InputError

Law = Callable[[Array], Any]  # from an array of temperatures to one of values
_POSITIVE = ("viscosity", "conductivity")
_STEP = 5e-4  # of the temperature's scale: a difference of fourth order then errs by about round-off


@dataclass(frozen=True, kw_only=True)
class Laws:
    """Functions of T. `viscosity` and `conductivity` multiply the constant ones, and the buoyant force is Ri times
    `buoyancy`, which is T itself if None."""

    buoyancy: Law | None = None
    viscosity: Law | None = None
    conductivity: Law | None = None

    def __post_init__(self) -> None:
        for name, law in vars(self).items():
            if law is not None and not callable(law):
                raise InputError(f"The law of the {name} must be a function of the temperature, not {law!r}.")

    def __bool__(self) -> bool:
        return any(vars(self).values())

    def values(self, name: str, temperatures: Any) -> Array:
        """Of a law that is given. On the way to a solution, the temperature may stray to where a law makes no sense;
        there the constant property stands in for it. `fault` tells whether a solution lies there."""
        values = self._raw(name, temperatures)
        return np.where(values > 0, values, 1.0) if name in _POSITIVE else values

    def slopes(self, name: str, temperatures: Array, scale: float) -> Array:
        """The derivatives of `values`. `scale` is a typical difference of temperature."""
        step = _STEP * scale
        near, far = (self._raw(name, temperatures + h) - self._raw(name, temperatures - h) for h in (step, 2 * step))
        return np.nan_to_num((8 * near - far) / (12 * step))

    def typical(self, name: str, low: float, high: float) -> float:
        """The geometric mean of the viscosity or conductivity, or the mean slope of the buoyancy, over this range."""
        if getattr(self, name) is None:
            return 1.0
        values = self.values(name, np.linspace(low, high, 33))
        if name in _POSITIVE:
            return float(np.exp(np.log(values).mean()))
        return float(np.nan_to_num(np.abs(np.diff(values)).sum() / (high - low), nan=1.0)) if high > low else 1.0

    def fault(self, low: float, high: float) -> str | None:
        """What is wrong with the laws between these temperatures, if anything."""
        for name in (name for name, law in vars(self).items() if law and low <= high):
            temperatures = np.linspace(low, high, 257)
            values = self._raw(name, temperatures)
            bad = ~np.isfinite(values) | ((values <= 0) & (name in _POSITIVE))
            if bad.any():
                what = "not positive" if np.isfinite(values[bad][0]) else "not finite"
                return f"The law of the {name} gives a value that is {what} at T = {temperatures[bad][0]:.5g}."
        return None

    def _raw(self, name: str, temperatures: Any) -> Array:
        return apply(getattr(self, name), temperatures, name)


def apply(law: Law, temperatures: Any, name: str) -> Array:
    """A user's law at temperatures of any shape."""
    flat = np.array(temperatures, float).ravel()
    with np.errstate(all="ignore"):
        result = law(flat) if flat.size else flat
    try:
        return np.broadcast_to(np.asarray(result, float), flat.shape).reshape(np.shape(temperatures))
    except (TypeError, ValueError):
        raise InputError(f"The law of the {name} must return a number for each of an array of temperatures.") from None
