"""One term of the equations."""

from collections.abc import Callable
from dataclasses import dataclass, replace

from snes_bouss.equations.discretization import PRESSURE, TEMPERATURE, VELOCITY
from snes_bouss.equations.point import Point
from snes_bouss.fem.quantity import Quantity
from snes_bouss.support.errors import InputError

FLOW, HEAT = "flow", "heat"
MOVED = "moved"  # heat that a term only takes from one place to another
_TESTS = {VELOCITY: (FLOW, "v"), PRESSURE: (FLOW, "q"), TEMPERATURE: (HEAT, "chi")}


@dataclass(frozen=True)
class Term:
    """The residual is the sum of the integrals of all terms' integrands. Their derivatives follow by themselves.

    `equation` is `flow` for a term with the test functions v or q, and `heat` for one with chi. It is integrated over
    the cells, or `on_walls`. `counts_as` places a term of the heat equation in the heat balance: by default it counts
    as heat `generated` in the cells or `conducted` through the walls.
    """

    integrand: Callable[[Point], Quantity]
    equation: str
    on_walls: bool = False
    counts_as: str | None = None

    def __post_init__(self) -> None:
        if self.equation not in (FLOW, HEAT):
            raise InputError(f"A term's equation must be '{FLOW}' or '{HEAT}', not '{self.equation}'.")
        if self.equation == HEAT and self.counts_as is None:
            object.__setattr__(self, "counts_as", "conducted" if self.on_walls else "generated")
        kinds = ("conducted", MOVED) if self.on_walls else ("generated", "stored", MOVED)
        if self.equation == HEAT and self.counts_as not in kinds:
            raise InputError(f"This term cannot count as '{self.counts_as}'. Use one of {', '.join(kinds)}.")


def checked(term: Term) -> Term:
    """The same term, but refusing any part of its integrand that its equation would drop."""

    def integrand(at: Point) -> Quantity:
        result = term.integrand(at)
        if isinstance(result, int | float):
            result = Quantity.of(result)
        name = f"The {term.equation} term '{getattr(term.integrand, '__name__', term.integrand)}'"
        if not isinstance(result, Quantity):
            raise InputError(f"{name} must give one value at each point. Multiply vectors with @.")
        for test, _ in result.parts:
            if test is None:
                raise InputError(f"{name} has a part with no test function. Multiply it by v, q or chi.")
            if (equation := _TESTS[test[0]][0]) != term.equation:
                raise InputError(f"{name} holds {_TESTS[test[0]][1]}. Put that part into a term of '{equation}'.")
        return result

    return replace(term, integrand=integrand)
