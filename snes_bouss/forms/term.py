"""One term of the equations."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

from snes_bouss.fem.quantity import Quantity
from snes_bouss.forms.field import SCALAR, Field
from snes_bouss.support.errors import InputError

MOVED = "moved"  # what a term only takes from one place to another


@dataclass(frozen=True)
class Term:
    """The residual is the sum of the integrals of all terms' integrands. Their derivatives follow by themselves.

    `equation` is `flow` for a term with the test functions v or q, `heat` for one with chi, and otherwise the name of a
    field. It is integrated over the cells, or `on_walls`; `where` narrows that to one region or boundary. An interior
    one counts once: on the fluid's side of a solid, and otherwise half on each side. `counts_as` places a term in its
    scalar's balance: by default it counts as `generated` in the cells or `conducted` through the walls.
    """

    integrand: Callable[[Any], Quantity]
    equation: str
    on_walls: bool = False
    counts_as: str | None = None
    where: str | int | None = None

    def __post_init__(self) -> None:
        if self.counts_as is None:
            object.__setattr__(self, "counts_as", "conducted" if self.on_walls else "generated")

    @property
    def group(self) -> str:
        """The name of the data that are 1 where it is integrated, if that is not everywhere."""
        return "" if self.where is None else f"{'on' if self.on_walls else 'in'} {self.where}"

    def at(self, point: Any) -> Quantity:
        return self.integrand(point) * point.data(self.group) if self.group else self.integrand(point)


def checked(term: Term, fields: Mapping[str, Field]) -> Term:
    """The same term, but refusing any part of its integrand that its equation would drop."""
    equations = {field.equation: field.kind for field in fields.values()}
    if term.equation not in equations:
        raise InputError(f"A term's equation must be {' or '.join(map(repr, equations))}, not '{term.equation}'.")
    kinds = ("conducted", MOVED) if term.on_walls else ("generated", "stored", MOVED)
    if equations[term.equation] == SCALAR and term.counts_as not in kinds:
        raise InputError(f"This term cannot count as '{term.counts_as}'. Use one of {', '.join(kinds)}.")

    def integrand(at: Any) -> Quantity:
        result = term.integrand(at)
        if isinstance(result, int | float):
            result = Quantity.of(result)
        name = f"The {term.equation} term '{getattr(term.integrand, '__name__', term.integrand)}'"
        if not isinstance(result, Quantity):
            raise InputError(f"{name} must give one value at each point. Multiply vectors with @.")
        for test, _ in result.parts:
            if test is None:
                raise InputError(f"{name} has a part with no test function. Multiply it by one.")
            if (equation := fields[test[0]].equation) != term.equation:
                raise InputError(f"{name} tests the {test[0]}. Put that part into a term of '{equation}'.")
        scalars = [name for name, field in fields.items() if field.equation == term.equation and field.kind == SCALAR]
        return result * at.inside(scalars[0]) if scalars else result

    return replace(term, integrand=integrand)
