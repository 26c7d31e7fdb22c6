"""A formula as a function of position and time, as walls and sources take them."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from snes_bouss.problem.formulas.operations import Interval, Operation
from snes_bouss.problem.formulas.parser import VARIABLES, Step, marked, parse
from snes_bouss.problem.values import Parsed
from snes_bouss.support.arrays import Array
from snes_bouss.support.errors import InputError


@dataclass(frozen=True)
class Formula(Parsed):
    """One of those in a `text`, which the option `origin` holds."""

    steps: tuple[Step, ...] = field(repr=False)
    text: str
    origin: str

    @property
    def variables(self) -> set[str]:
        return {step.what for step in self.steps if isinstance(step.what, str)}

    @property
    def formulas(self) -> tuple["Formula"]:
        return (self,)

    def __call__(self, x: Array, time: Any = 0.0) -> Array:
        results = self._results(x, time, "of_values")
        if not np.isfinite(results[-1]).all():
            raise self._not_finite(results, x, time)
        return results[-1]

    def unchecked(self, x: Array, time: Any) -> Array:
        return self._results(x, time, "of_values")[-1]

    def enclosure(self, x: Interval, times: Interval) -> tuple[Interval, Array, Array]:
        """Within the boxes x (d, n) and these times (n,): bounds on its value, and masks of where it may jump and where
        it may have a kink."""
        results, may_jump, may_bend = self._results(x, times, "of_intervals"), *np.zeros((2, len(times[0])), bool)
        for step, (low, high) in zip(self.steps, results, strict=True):
            if isinstance(step.what, Operation):
                may_jump |= step.what.jumps & (low != high)
                may_bend |= step.what.may_bend(*(results[k] for k in step.inputs)) if step.what.may_bend else False
        return results[-1], may_jump, may_bend

    def _results(self, x: Any, time: Any, how: str) -> list[Any]:
        results: list[Any] = []
        for step in self.steps:
            if isinstance(step.what, Operation):
                with np.errstate(all="ignore"):
                    results.append(getattr(step.what, how)(*(results[k] for k in step.inputs)))
            elif step.what == "t":
                results.append(time)
            else:
                ends = [self._leaf(end, step) for end in ([x] if how == "of_values" else x)]
                results.append(ends[0] if how == "of_values" else tuple(ends))
        return results

    def _leaf(self, x: Array, step: Step) -> Any:
        if not isinstance(step.what, str):
            return np.array(step.what)
        if (axis := VARIABLES.index(step.what)) >= len(x):
            raise self.fault(step.place, "the mesh is 2D, and has only x and y.")
        return x[axis]

    def _not_finite(self, results: list[Any], x: Array, time: Any) -> InputError:
        """It marks the first step that leaves the numbers, at the first such point."""
        *columns, times, _ = np.broadcast_arrays(*results, time, x[0] if len(x) else np.zeros(1))
        point = int(np.isfinite(columns[-1]).argmin())
        step = next(step for step, column in zip(self.steps, columns, strict=True) if not np.isfinite(column[point]))
        places = [f"{name} = {row[point]:.6g}" for name, row in zip("xyz", x, strict=False) if name in self.variables]
        where = ", ".join(places + [f"t = {times[point]:.6g}"] * ("t" in self.variables))
        return self.fault(
            step.place, f"the formula is NaN or infinite{f' at {where}' * bool(where)}. It must be finite."
        )

    def fault(self, place: int, cause: str) -> InputError:
        return marked(self.text, place, self.origin, cause)


@dataclass(frozen=True)
class Components(Parsed):
    """A vector, of which some components are formulas."""

    parts: tuple[float | Formula, ...]

    @property
    def formulas(self) -> list[Formula]:
        return [part for part in self.parts if isinstance(part, Formula)]

    def __call__(self, x: Array, time: Any = 0.0) -> list[Any]:
        return [part(x, time) if callable(part) else part for part in self.parts]


def read(text: str, origin: str) -> Sequence[float | Formula]:
    """The values that commas part. One with no variable is just its number."""
    formulas = [Formula(tuple(steps), text, origin) for steps in parse(text, origin)]
    return [each if each.variables else float(each(np.zeros((0, 1)))) for each in formulas]
