"""Reading the numbers in a section of a mesh file, without trusting the counts that it states."""

from collections.abc import Callable, Iterator

import numpy as np

from snes_bouss.support.arrays import Array
from snes_bouss.support.errors import InputError


def too_short(section: str) -> InputError:
    return InputError(
        f"its section {section} claims more than it holds, so the file is cut off or damaged and reading on would "
        "pass the limit of its data. Export or copy it again."
    )


def whole(values: Array, section: str) -> Array:
    if values.dtype.kind == "f" and not ((np.abs(values) < 2**53) & (values == np.round(values))).all():
        raise InputError(f"its section {section} has a fraction where a count or a node belongs. Export it again.")
    return values.astype(np.int64)


class Numbers:
    """A cursor over text, or over binary data if `types` gives a dtype for each kind: int, size and real."""

    def __init__(self, section: str, data: bytes, types: dict[str, np.dtype] | None = None) -> None:
        self.section, self._types, self._position = section, types, 0
        self._data = np.frombuffer(data, np.uint8) if types else self._parse(data)

    def _parse(self, data: bytes) -> Array:
        words = data.replace("\u2212".encode(), b"-").replace(b"\xc2\xa0", b" ").lower().replace(b"d", b"e").split()
        try:
            return np.fromiter(map(float, words), float, len(words))
        except ValueError as error:
            word = str(error).partition(": b")[2][:40]
            remedy = "Write a point for the decimal comma." if "," in word else "Export it again."
            raise InputError(f"its section {self.section} has {word} where a number belongs. {remedy}") from None

    def take(self, kind: str, count: int) -> Array:
        size = int(count) * (self._types[kind].itemsize if self._types else 1)
        if not 0 <= size <= len(self._data) - self._position:
            raise too_short(self.section)
        values = self._data[self._position : self._position + size]
        self._position += size
        values = values.view(self._types[kind]) if self._types else values
        return values if kind in ("real", "record") else whole(values, self.section)

    def one(self, kind: str) -> int:
        return int(self.take(kind, 1)[0])

    def rest(self, kind: str) -> Array:
        return self.take(kind, (len(self._data) - self._position) // (self._types[kind].itemsize if self._types else 1))

    def finish(self) -> None:
        left = self._data[self._position :]
        if left.tobytes().strip() if self._types else len(left):
            raise too_long(self.section)


def too_long(section: str) -> InputError:
    return InputError(f"its section {section} holds more than its header says. Export it again.")


def runs(values: Array, key: slice, width: Callable[[list[int]], int], section: str) -> Iterator[Array]:
    """Split rows of varying width into arrays (n, width) of consecutive rows that agree in the columns `key`."""
    start, window = 0, 64
    while start < len(values):
        head = values[start:][key]
        size = width(whole(head, section).tolist()) if start + key.stop <= len(values) else 0
        if size < key.stop or start + size > len(values):
            raise too_short(section)
        rows = values[start : start + size * min(window, (len(values) - start) // size)].reshape(-1, size)
        count = int(np.append((rows[:, key] == head).all(axis=1), False).argmin())
        yield rows[:count]
        start, window = start + count * size, max(64, 4 * count)
