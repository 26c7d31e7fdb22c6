"""An unknown function, as a piece of physics declares it."""

from dataclasses import dataclass

from snes_bouss.support.errors import InputError

SCALAR, VECTOR, MULTIPLIER = "scalar", "vector", "multiplier"


@dataclass(frozen=True)
class Field:
    """A problem has one `vector` field, one `multiplier` that constrains its divergence, and any number of scalars.

    Terms name the `equation` whose test function they hold. A Picard step solves for the fields of one `split`
    together. Both are by default the field's own name.
    """

    name: str
    equation: str = ""
    split: str = ""
    kind: str = SCALAR
    fluid_only: bool = True  # whether it has no meaning in solids
    degree: int | None = None  # of a scalar, if not the problem's
    eliminable: bool = False  # whether a split cell's inner unknowns may be condensed; so for one scalar at most

    def __post_init__(self) -> None:
        if not (self.name.isidentifier() and self.name.islower()):
            raise InputError(f"A field's name must be one word in lower case, as options hold it, not '{self.name}'.")
        for name in ("equation", "split"):
            object.__setattr__(self, name, getattr(self, name) or self.name)


@dataclass(frozen=True)
class FieldScale:
    """A field's natural sizes, which make its rows, norms and steps independent of the units."""

    size: float  # a typical difference between its values
    flux: float  # what its equation typically carries through a cut of the domain
    diffusivity: float = 0.0
    norm_weight: float = 0.0  # of its squared gradient, in the paper's B-norm
    reference: float = 0.0  # from which the terms count it
    start: float | None = None  # its value in the state of rest, if not that

    @property
    def at_rest(self) -> float:
        return self.reference if self.start is None else self.start
