"""From a formula's text to a list of steps, each of which works on the results of earlier ones."""

import re
from dataclasses import dataclass
from math import pi

from snes_bouss.problem.formulas.operations import FUNCTIONS, OPERATORS, Operation
from snes_bouss.support.errors import InputError, suggestion

LONGEST, DEEPEST = 500, 30  # letters, and levels of brackets, signs and powers
VARIABLES = ("x", "y", "z", "t")
_TOKEN = re.compile(r"(?:\d+\.?\d*|\.\d+)(?:[ed][+-]?\d+)?|[a-z_]\w*|\*\*|[<>]=?|\S", re.IGNORECASE | re.ASCII)
# As word processors set them
_TYPESET = {"**": "^", "\u00d7": "*", "\u00b7": "*", "\u2264": "<=", "\u2265": ">=", "\u03c0": "pi"}
_TYPESET |= dict.fromkeys("\u2010\u2011\u2012\u2013\u2014\u2212", "-")
_COMPARISONS = ("<", "<=", ">", ">=")
_DECIMAL_COMMA = "Write a point for a decimal comma."


@dataclass(frozen=True)
class Step:
    """A number, a variable's name, or an operation on the results of the steps `inputs`. `place` is in the text."""

    what: float | str | Operation
    inputs: tuple[int, ...]
    place: int


def marked(text: str, place: int, origin: str, cause: str) -> InputError:
    """An error that shows the text, or the part of a long one near the place, with a mark under that."""
    start = max(place - 60, 0)
    shown = "".join(letter if letter.isprintable() else " " for letter in text[start : place + 40])
    return InputError(f"{origin}: {cause}\n  {shown}\n  {' ' * (place - start)}^")


def parse(text: str, origin: str) -> list[list[Step]]:
    """The steps of each of the formulas that commas part. The last step of each gives its value."""
    if len(text) > LONGEST:
        raise marked(text, LONGEST, origin, f"a formula may have at most {LONGEST} letters.")
    return _Parser(text, origin).formulas()


class _Parser:
    """By recursive descent. Each method reads one level of precedence, and returns the number of its last step."""

    def __init__(self, text: str, origin: str) -> None:
        self._text, self._origin, self._depth = text, origin, 0
        tokens = [(_TYPESET.get(m[0], m[0]), m.start()) for m in _TOKEN.finditer(text) if not m[0].isspace()]
        self._left = [("", len(text)), *reversed(tokens)]
        self._steps: list[Step] = []

    def formulas(self) -> list[list[Step]]:
        found: list[list[Step]] = []
        while not found or self._takes(","):
            self._steps = []
            self._comparison()
            found.append(self._steps)
        if self._left[-1][0]:
            raise self._unexpected("the end")
        return found

    def _takes(self, *tokens: str) -> tuple[str, int] | None:
        return self._left.pop() if self._left[-1][0] in tokens else None

    def _add(self, what: float | str | Operation, place: int, *inputs: int) -> int:
        self._steps.append(Step(what, inputs, place))
        return len(self._steps) - 1

    def _fault(self, place: int, cause: str) -> InputError:
        return marked(self._text, place, self._origin, cause)

    def _unexpected(self, wanted: str) -> InputError:
        token, place = self._left[-1]
        hint = ""
        if token == ",":
            hint = _DECIMAL_COMMA
        elif token in ("=", "!"):
            hint = "Compare with <, <=, > or >=."
        elif wanted != "a value" and (token[:1].isalnum() or token == "("):
            hint = "Write * for a product, and leave out any unit."
        found = f"'{token}'" if token.isprintable() and token else "this" if token else "the end"
        return self._fault(place, f"{found} is not what a number or a formula needs here, which is {wanted}. {hint}")

    def _comparison(self) -> int:
        """a < b < c is (a < b) * (b < c)."""
        left, whole = self._sum(), None
        while taken := self._takes(*_COMPARISONS):
            right = self._sum()
            test = self._add(OPERATORS[taken[0]], taken[1], left, right)
            left, whole = right, test if whole is None else self._add(OPERATORS["*"], taken[1], whole, test)
        return left if whole is None else whole

    def _sum(self) -> int:
        left = self._product()
        while taken := self._takes("+", "-"):
            left = self._add(OPERATORS[taken[0]], taken[1], left, self._product())
        return left

    def _product(self) -> int:
        left = self._signed()
        while taken := self._takes("*", "/"):
            left = self._add(OPERATORS[taken[0]], taken[1], left, self._signed())
        return left

    def _signed(self) -> int:
        """-a^b is -(a^b), and a^b^c is a^(b^c)."""
        if (depth := self._depth) > DEEPEST:
            raise self._fault(self._left[-1][1], f"a formula may be nested at most {DEEPEST} levels deep.")
        self._depth += 1
        if taken := self._takes("+", "-"):
            result = self._add(OPERATORS[taken[0]], taken[1], self._add(0.0, taken[1]), self._signed())
        else:
            result = self._value()
            if taken := self._takes("^"):
                result = self._add(OPERATORS["^"], taken[1], result, self._signed())
        self._depth = depth
        return result

    def _value(self) -> int:
        token, place = self._left[-1]
        if not (token == "(" or re.match(r"\w|\.\d", token, re.ASCII)):
            raise self._unexpected("a value")
        self._left.pop()
        if token == "(":
            return self._closed(self._comparison())
        if token == "T":
            raise self._fault(place, "a formula cannot use the temperature. Write the time as t, in lower case.")
        if (name := token.lower())[0] in ".0123456789":
            return self._add(float(name.replace("d", "e")), place)
        if name in ("inf", "infinity", "nan"):
            raise self._fault(place, "it must be finite.")
        if name in (*VARIABLES, "pi"):
            return self._add(pi if name == "pi" else name, place)
        if name not in (known := [*FUNCTIONS, "mod"]):
            choices = f"A formula may hold x, y, z, t, pi and {', '.join(known)}."
            raise self._fault(
                place, f"'{token}' is neither a number nor a known name.{suggestion(name, known)} {choices}"
            )
        return self._call(name, place)

    def _closed(self, result: int) -> int:
        if not self._takes(")"):
            raise self._unexpected("a closing bracket")
        return result

    def _call(self, name: str, place: int) -> int:
        if not self._takes("("):
            raise self._fault(self._left[-1][1], f"{name} needs its argument in brackets.")
        inputs, may_be_decimal = [self._comparison()], False
        while comma := self._takes(","):
            may_be_decimal |= bool(re.fullmatch(r"\d,\d", self._text[comma[1] - 1 : comma[1] + 2]))
            inputs.append(self._comparison())
        count = 2 if name == "mod" else FUNCTIONS[name].count or (2 if may_be_decimal else max(len(inputs), 2))
        if self._closed(len(inputs)) != count:
            hint = _DECIMAL_COMMA * may_be_decimal
            raise self._fault(
                place, f"{name} takes {count} argument{'s' * (count > 1)} here, not {len(inputs)}. {hint}"
            )
        if name != "mod":
            return self._add(FUNCTIONS[name], place, *inputs)
        whole_times = self._add(FUNCTIONS["floor"], place, self._add(OPERATORS["/"], place, *inputs))
        return self._add(OPERATORS["-"], place, inputs[0], self._add(OPERATORS["*"], place, inputs[1], whole_times))
