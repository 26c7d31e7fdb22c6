"""What a user may state: an argument of Problem, Fluid, Wall or Region, and the option of the same name."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields
from functools import wraps
from math import inf, isfinite
from typing import Any, TypeVar

import numpy as np

from snes_bouss.support.errors import InputError

_PREFIXES = {"problem": "bouss_", "fluid": "bouss_fluid_", "wall": "bouss_bc_{}_", "region": "bouss_region_{}_"}


@dataclass(frozen=True)
class Setting:
    """The argument `name` of the `problem`, its `fluid`, a `wall` or a `region`, as `scope` says.

    `value` shows the option's value in the help. It is empty for a flag, has a comma for a list, and is None if there
    is no option. A number must lie `above` one limit, or from the `least` to the `most`.
    """

    scope: str
    name: str
    value: str | None = None
    default: str = ""
    meaning: str = ""
    above: float | None = None
    least: float | None = None
    most: float = inf
    family: str = ""  # of a wall: two conditions of one family cannot share a face
    needs: tuple[str, ...] = ()  # of a region: its cells must have one of these too
    makes_sheet: bool = False  # of a wall: on an interior boundary, it stops the flow and lets heat in
    varies: bool = False  # whether it may be a formula, or a function of position and time

    def __post_init__(self) -> None:
        if self.scope not in _PREFIXES:
            raise InputError(f"A setting's scope must be one of {', '.join(_PREFIXES)}, not '{self.scope}'.")

    def option(self, group: object = "NAME") -> str:
        """With no dash."""
        return _PREFIXES[self.scope].format(group) + self.name

    def parsed(self, value: Any, group: object) -> Any:
        """With numbers and formulas in place of any text, if it `varies`. A vector's becomes one function."""
        parts = list(value) if isinstance(value, tuple | list) else [value]
        if not (self.varies and any(isinstance(part, str) for part in parts)):
            return value
        from snes_bouss.problem.formulas.formula import Components, read

        origin, shown = f"-{self.option(group)}", self.value or ""
        parts = [each for part in parts for each in (read(part, origin) if isinstance(part, str) else [part])]
        if "[" in shown:
            return Components(tuple(parts)) if any(map(callable, parts)) else tuple(parts)
        if len(parts) != (needed := shown.count(",") + 1):
            wanted = f"{needed} numbers, {shown}" if needed > 1 else "one number or formula"
            raise InputError(f"{origin} takes {wanted}, not '{value}'. Write a point for a decimal comma.")
        return tuple(parts) if needed > 1 else parts[0]

    def check(self, value: Any, group: object) -> None:
        """A list is left to the physics that takes it."""
        low = self.least if self.above is None else self.above
        is_list = "," in (self.value or "") and not np.isscalar(value)
        is_number = isinstance(value, int | float | np.number) and isfinite(value)
        if low is None or is_list or (is_number and low <= value <= self.most and value != self.above):
            return
        lower = "positive" if self.above == 0 else f"{'at least' if self.above is None else 'more than'} {low:g}"
        limits = [lower] * (low > -inf) + [f"at most {self.most:g}"] * (self.most < inf)
        raise InputError(
            f"-{self.option(group)} must be a number that is {' and '.join(limits) or 'finite'}, not {value}."
        )


@dataclass(frozen=True)
class Stated:
    """`more` holds the arguments that are not the class's own. A piece of physics must declare each as a Setting."""

    more: Mapping[str, Any] = field(default_factory=dict, kw_only=True, hash=False)

    def __getattr__(self, name: str) -> Any:
        try:
            return self.__dict__["more"][name]
        except KeyError:
            raise AttributeError(f"This {type(self).__name__} states no '{name}'.") from None

    def get(self, name: str, default: Any = None) -> Any:
        """The value of a setting, or the default if it is not stated."""
        value = getattr(self, name, None)
        return default if value is None or value is False else value

    def values(self) -> list[Any]:
        """Of all its settings."""
        return [value for name, value in (vars(self) | dict(self.more)).items() if name != "more"]

    def conditions(self, among: Sequence[str]) -> list[str]:
        """Which of these settings it states."""
        return [name for name in among if self.get(name) is not None]


_Kind = TypeVar("_Kind", bound=type[Stated])


def takes_more(kind: _Kind) -> _Kind:
    """Let a dataclass take keywords that are not its fields, and keep them in `more`."""
    plain, own = kind.__init__, {each.name for each in fields(kind)}

    @wraps(plain)
    def __init__(self: Stated, *arguments: Any, more: Mapping[str, Any] = {}, **given: Any) -> None:
        more = {**more, **{name: given.pop(name) for name in list(given) if name not in own}}
        stated = {name: value for name, value in more.items() if value is not None and value is not False}
        plain(self, *arguments, more=stated, **given)

    kind.__init__ = __init__  # type: ignore[method-assign]
    return kind
