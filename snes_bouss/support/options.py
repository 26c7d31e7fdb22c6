"""PETSc's options database: typed reading, and defaults that leave no trace. Names here have no leading dash."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from math import isfinite
from typing import Any

from petsc4py import PETSc

from snes_bouss.support.errors import InputError

LINEAR = ("ksp_", "pc_", "fieldsplit_", "mat_", "mg_", "sub_", "redundant_")  # how a KSP's options begin
Options = dict[str, str]


def under(prefix: str | None) -> Options:
    """The options with this prefix, without it. PETSc ignores letter case, so names come in lower case."""
    prefix = (prefix or "").lower()
    listed = {name.lower(): value or "" for name, value in PETSc.Options().getAll().items()}
    options = {name.removeprefix(prefix): value for name, value in listed.items() if name.startswith(prefix)}
    for name in options:
        if name.startswith("bouss_"):  # getAll cuts a value at its first space, and getString after 1,024 letters
            options[name] = max(options[name], PETSc.Options(prefix).getString(name, ""), key=len)
    return options


def prefixed(prefix: str | None, options: Mapping[str, str]) -> Options:
    return {(prefix or "") + name: value for name, value in options.items()}


def inherited(prefix: str | None, beginnings: tuple[str, ...] = ("",)) -> Options:
    """Options under `prefix` that begin in one of these ways, to pass on to a nested solver. They count as used."""
    options = {name: value for name, value in under(prefix).items() if name.startswith(beginnings)}
    for name in options:
        PETSc.Options(prefix).hasName(name)
    return options


@contextmanager
def defaults(options: Mapping[str, str]) -> Iterator[None]:
    """Hold these options in the database, except those that it has already."""
    database, present = PETSc.Options(), under("")
    added = [name for name in options if name.lower() not in present]
    try:
        for name in added:
            database.setValue(name, options[name] or None)
        yield
    finally:
        for name in added:
            database.delValue(name)


@contextmanager
def overrides(options: Mapping[str, str]) -> Iterator[None]:
    """Hold these options in the database, whatever it has."""
    database, before = PETSc.Options(), under("") if options else {}
    try:
        for name, value in options.items():
            database.setValue(name, value)
        yield
    finally:
        for name in options:
            database.delValue(name)
            if name.lower() in before:
                database.setValue(name, before[name.lower()] or None)
                database.hasName(name)  # it counts as used


@contextmanager
def withheld(options: Mapping[str, str]) -> Iterator[None]:
    """Take these options out of the database for a while. PETSc 3.18 has room for only 512."""
    database = PETSc.Options()
    try:
        for name in options:
            database.delValue(name)
        yield
    finally:
        for name, value in options.items():
            database.setValue(name, value or None)
            database.hasName(name)  # it counts as used


def as_text(options: Mapping[str, Any]) -> Options:
    """From Python values: None is a flag, and a sequence is a list."""

    def text(value: Any) -> str:
        if isinstance(value, list | tuple):
            return ",".join(map(str, value))
        return "" if value is None else str(value).lower() if isinstance(value, bool) else str(value)

    return {name.lstrip("-"): text(value) for name, value in options.items()}


class Reader:
    """Reads typed values under a prefix, and refuses bad ones by name."""

    def __init__(self, prefix: str | None) -> None:
        self._prefix, self._database = prefix or "", PETSc.Options(prefix)

    def text(self, name: str) -> str | None:
        if not self._database.hasName(name):
            return None
        value = self._database.getString(name, "")
        if len(value) >= 1000:  # it may have been cut
            value = max(value, under(self._prefix).get(name, ""), key=len)
        if not value:
            raise InputError(f"-{self._prefix}{name} needs a value.")
        return value

    def flag(self, name: str, default: bool = False) -> bool:
        if not self._database.hasName(name):
            return default
        value = self._database.getString(name, "").lower()
        if value not in ("", "1", "true", "yes", "on", "0", "false", "no", "off"):
            raise InputError(f"-{self._prefix}{name} takes true, false or no value, not '{value}'.")
        return value in ("", "1", "true", "yes", "on")

    def numbers(self, name: str) -> list[float] | None:
        text = self.text(name)
        if text is None:
            return None
        try:
            values = [float(part.lower().replace("d", "e")) for part in text.split(",")]
        except ValueError:
            raise InputError(f"-{self._prefix}{name} takes numbers such as 0.71 or 1e6, not '{text}'.") from None
        if not all(map(isfinite, values)):
            raise InputError(f"-{self._prefix}{name} must be finite, not '{text}'.")
        return values

    def optional_number(self, name: str) -> float | None:
        values = self.numbers(name)
        if values is not None and len(values) != 1:
            text = self.text(name)
            raise InputError(
                f"-{self._prefix}{name} takes one number, not '{text}'. Write a point for a decimal comma."
            )
        return None if values is None else values[0]

    def number(self, name: str, default: float, least: float | None = None, above: float | None = None) -> float:
        value = self.optional_number(name)
        if value is None:
            return default
        if (least is not None and value < least) or (above is not None and value <= above):
            bound = f"at least {least:g}" if least is not None else f"more than {above:g}"
            raise InputError(f"-{self._prefix}{name} must be {bound}, not {value:g}.")
        return value

    def integer(self, name: str, default: int, least: int = 0) -> int:
        value = self.number(name, default, least)
        if value != int(value):
            raise InputError(f"-{self._prefix}{name} must be a whole number, not {value:g}.")
        return int(value)
