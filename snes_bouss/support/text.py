"""Text as editors really save it, and numbers as messages give them."""

import codecs
from collections.abc import Sequence

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def wide_encoding(data: bytes) -> str | None:
    """UTF-16 or UTF-32, if a byte-order mark or the zero bytes among the first letters show it."""
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    zeros = "".join("x" if byte else "0" for byte in data[:4])
    return {"x0x0": "utf-16-le", "0x0x": "utf-16-be"}.get(zeros)


def decode(data: bytes) -> str:
    """Decode UTF-8, UTF-16 or UTF-32, and anything else as Windows-1252. Lines then end in a line feed alone."""
    try:
        text = data.decode(wide_encoding(data) or "utf-8")
    except UnicodeDecodeError:
        text = data.removeprefix(codecs.BOM_UTF8).decode(wide_encoding(data) or "cp1252", "replace")
    return text.replace("\ufeff", "").removesuffix("\x1a").replace("\r\n", "\n").replace("\r", "\n")


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'s' * (number != 1)}"


def percent(share: float) -> str:
    """To one digit."""
    return f"{float(f'{100 * share:.1g}'):g}%"


def place(point: Sequence[float]) -> str:
    round_off = 1e-12 * max(map(abs, point))
    return f"({', '.join(f'{x if abs(x) > round_off else 0:.3g}' for x in point)})"
