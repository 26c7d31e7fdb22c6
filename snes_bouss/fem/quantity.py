"""Values at quadrature points that carry their own derivatives, so that an integrand is written only once.

A Quantity is a sum of parts. Each part is a coefficient times at most one test function and at most one trial
function. A field is its value plus a trial function, and products drop what is of second order in the trial functions.
So the parts of an integrand with a test function alone are its residual, and those with both are its exact derivative.

Vectors and matrices are numpy arrays of Quantities, for which `@`, `.T` and `trace` work as usual.
"""

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from snes_bouss.support.arrays import Array

Axes = tuple[int, ...]  # of a derivative, rising
VALUE: Axes = ()
LINEAR: Axes = (-1,)  # in the place of a derivative: the linear function that has the field's values at the vertices
MEAN: Axes = (-2,)  # likewise: the field's mean over the cell
_FIRST_NODE = -3  # see `at_node`
Slot = tuple[str, int, Axes]  # a field, a component, and a derivative
Key = tuple[Slot | None, Slot | None]  # test function, trial function
Tensor = Any  # a numpy array of Quantities; numpy's types cannot say that `@` gives a Quantity
Coefficient = Any  # a float, an array (cells,), or an array (q, cells)
PLAIN: Key = (None, None)


def at_node(node: int) -> Axes:
    """In the place of a derivative: the field's value at one of the cell's nodes."""
    return (_FIRST_NODE - node,)


def times(a: Coefficient, b: Coefficient) -> Coefficient:
    """a b, with no work where one of them is 1."""
    return b if type(a) is float and a == 1 else a if type(b) is float and b == 1 else a * b


class Quantity:
    __slots__ = ("parts",)

    def __init__(self, parts: dict[Key, Coefficient]) -> None:
        self.parts = parts

    @classmethod
    def of(cls, value: Coefficient) -> "Quantity":
        """Given data, which depend on no unknown."""
        if isinstance(value, np.ndarray):
            return cls({PLAIN: value})
        return cls({PLAIN: float(value)} if value else {})

    @property
    def value(self) -> Coefficient:
        return self.parts.get(PLAIN, 0.0)

    def factor(self, test: Slot) -> "Quantity":
        """What multiplies one test function."""
        return Quantity({(None, trial): part for (own, trial), part in self.parts.items() if own == test})

    def apply(self, function: Callable[[Array], Array], slope: Callable[[Array], Array]) -> "Quantity":
        """`function` of this quantity, by the chain rule; `slope` is the function's derivative."""
        value, varied = self.value, {key: part for key, part in self.parts.items() if key != PLAIN}
        factor = slope(value) if varied else 0.0
        return Quantity({PLAIN: function(value)} | {key: times(part, factor) for key, part in varied.items()})

    def __add__(self, other: Any) -> "Quantity":
        if isinstance(other, np.ndarray):
            return NotImplemented
        parts = self.parts.copy()
        for key, part in (other if isinstance(other, Quantity) else Quantity.of(other)).parts.items():
            parts[key] = parts[key] + part if key in parts else part
        return Quantity(parts)

    def __mul__(self, other: Any) -> "Quantity":
        if isinstance(other, np.ndarray):
            return NotImplemented
        parts: dict[Key, Coefficient] = {}
        for (test, trial), a in (other if isinstance(other, Quantity) else Quantity.of(other)).parts.items():
            for (own_test, own_trial), b in self.parts.items():
                if test and own_test:
                    raise TypeError("A term must be linear in the test functions.")
                if not (trial and own_trial):
                    key, product = (test or own_test, trial or own_trial), times(a, b)
                    parts[key] = parts[key] + product if key in parts else product
        return Quantity(parts)

    __radd__, __rmul__ = __add__, __mul__

    def __neg__(self) -> "Quantity":
        return self * -1.0

    def __sub__(self, other: Any) -> "Quantity":
        return self + -other

    def __rsub__(self, other: Any) -> "Quantity":
        return -self + other

    def __truediv__(self, other: Any) -> "Quantity":
        return self * other**-1

    def __rtruediv__(self, other: Any) -> "Quantity":
        return self**-1 * other

    def __pow__(self, power: float) -> "Quantity":
        """A root's slope at zero is taken as zero, which suits a speed in fluid at rest."""
        if not 0 < power < 1:
            return self.apply(lambda value: value**power, lambda value: power * value ** (power - 1))
        return self.apply(lambda value: value**power, lambda v: power * np.where(v == 0, np.inf, v) ** (power - 1))

    # numpy's functions of these names call them

    def sqrt(self) -> "Quantity":
        return self**0.5

    def exp(self) -> "Quantity":
        return self.apply(np.exp, np.exp)

    def log(self) -> "Quantity":
        return self.apply(np.log, np.reciprocal)

    def tanh(self) -> "Quantity":
        return self.apply(np.tanh, lambda value: 1 - np.tanh(value) ** 2)


ZERO = Quantity({})


def vector(components: Iterable[Any]) -> Tensor:
    return np.array(list(components), object)


def inner(a: Tensor, b: Tensor) -> Quantity:
    """The sum of the products of all entries."""
    return (a * b).sum()


def frozen(quantity: Any) -> Any:
    """A Quantity, or a vector of them, with its value and no derivative."""
    return vector(map(frozen, quantity)) if isinstance(quantity, np.ndarray) else Quantity.of(quantity.value)


def negative_part(quantity: Quantity) -> Quantity:
    """min(quantity, 0)"""
    return quantity.apply(lambda value: np.minimum(value, 0.0), lambda value: 1.0 * (value < 0))
