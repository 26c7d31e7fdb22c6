"""One term of the equations."""

from collections.abc import Callable
from dataclasses import dataclass

from snes_bouss.equations.point import Point
from snes_bouss.fem.quantity import Quantity
from snes_bouss.support.errors import InputError

FLOW, HEAT = "flow", "heat"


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
