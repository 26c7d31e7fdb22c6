"""PETSc's options database: typed reading, and defaults that leave no trace. Names here have no leading dash."""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, nullcontext
from functools import cache
from importlib import import_module
from math import isfinite
from pathlib import Path
from typing import Any

from petsc4py import PETSc

from snes_bouss.support.errors import InputError
from snes_bouss.support.libpetsc import option_was_read
from snes_bouss.support.option_text import parse_options

LINEAR = ("ksp_", "pc_", "fieldsplit_", "mat_", "mg_", "sub_", "redundant_")  # how a KSP's options begin
Options = dict[str, str]
_LONGEST = 1000  # letters: getString may cut a longer value


def listed(prefix: str | None, beginnings: tuple[str, ...] = ("",)) -> Options:
    """The options under `prefix` that begin in one of these ways, without the prefix. None counts as read for this.

    PETSc ignores letter case, so names come in lower case. A value ends at its first space.
    """
    prefix = (prefix or "").lower()
    starts = tuple(prefix + beginning for beginning in beginnings)
    everything = ((name.lower(), value or "") for name, value in PETSc.Options().getAll().items())
    return {name.removeprefix(prefix): value for name, value in everything if name.startswith(starts)}


def under(prefix: str | None) -> Options:
    """All options under `prefix`, as `listed` gives them; but those that begin with bouss_ are read, and whole."""
    options = listed(prefix)
    for name in options:
        if name.startswith("bouss_"):
            options[name] = max(options[name], PETSc.Options(prefix).getString(name, ""), key=len)
    return options


def prefixed(prefix: str | None, options: Mapping[str, str]) -> Options:
    return {(prefix or "") + name: value for name, value in options.items()}


def folder() -> Path:
    """Where the options files are installed."""
    return Path(import_module("snes_bouss.petsc_options").__path__[0])


def read_file(name: str) -> Options:
    """The options of the installed petsc_options/NAME.opts."""
    return dict(_parsed(name))


@cache
def _parsed(name: str) -> Options:
    return parse_options((folder() / f"{name}.opts").read_text("utf-8"), name)


class _Layer:
    """Options that lie in the database for a while: under what it has, or over it if they `win`."""

    def __init__(self, options: Mapping[str, str], win: bool = False, owner: object = None) -> None:
        self._options, self._win, self.owner = {name.lower(): value for name, value in options.items()}, win, owner
        self._before: dict[str, str | None] = {}  # of the names that were laid: their earlier values, or None
        self._scope = owner if isinstance(owner, Scope) else _open_scope()

    def lay(self) -> None:
        database, present = PETSc.Options(), listed("") if self._options else {}
        self._before = {}
        for name, value in self._options.items():
            if self._win or name not in present:
                database.setValue(name, value or None)
                self._before[name] = present.get(name)

    def lift(self) -> None:
        database = PETSc.Options()
        if self._scope:
            self._scope.read |= {name: value for name, value in self._options.items() if option_was_read(name)}
        for name, before in self._before.items():
            if database.getString(name, "")[:_LONGEST] != self._options[name][:_LONGEST]:
                continue  # the host has set it since, and keeps it
            database.delValue(name)
            if before is not None:
                database.setValue(name, before or None)
                database.hasName(name)  # it counts as read
        self._before = {}


_laid: list[_Layer] = []  # the lowest first


@contextmanager
def _laying(layer: _Layer) -> Iterator[None]:
    _laid.append(layer)
    try:
        layer.lay()
        yield
    finally:
        _laid.remove(layer)
        layer.lift()


@contextmanager
def _set_aside(layers: list[_Layer]) -> Iterator[None]:
    everything = list(_laid)
    for layer in reversed(layers):
        _laid.remove(layer)
        layer.lift()
    try:
        yield
    finally:
        _laid[:] = everything
        for layer in layers:
            layer.lay()


@contextmanager
def defaults(options: Mapping[str, str], owner: object = None) -> Iterator[None]:
    """Hold these options in the database, except those that it has already.

    If a solver is named as their `owner`, a Scope that opens meanwhile does not see them.
    """
    with _laying(_Layer(options, owner=owner)):
        yield


@contextmanager
def overrides(options: Mapping[str, str]) -> Iterator[None]:
    """Hold these options in the database, whatever it has."""
    with _laying(_Layer(options, win=True)):
        yield


@contextmanager
def withheld(names: Iterable[str]) -> Iterator[None]:
    """Keep these options out of the database. They count as read afterwards."""
    database, present = PETSc.Options(), listed("")
    taken = {name: present[name] for name in map(str.lower, names) if name in present}
    for name in taken:
        database.delValue(name)
    try:
        yield
    finally:
        for name, value in taken.items():
            database.setValue(name, value or None)
            database.hasName(name)


@contextmanager
def handed_down(options: Mapping[str, str]) -> Iterator[None]:
    """Defaults for a nested solver, in place of those that were handed down to its parent, which is idle meanwhile.

    So a hierarchy of any depth fits into PETSc 3.18's room for 512 options.
    """
    with _set_aside([layer for layer in _laid if layer.owner is handed_down]), defaults(options, handed_down):
        yield


class Scope:
    """The database as one solver sees it: the host's options and its own, but none that another solver is holding.

    `read` collects the held options that were read, and `asked` every name that a Reader looked for.
    """

    def __init__(self) -> None:
        self.read: Options = {}
        self.asked: set[str] = set()

    @contextmanager
    def alone(self) -> Iterator[None]:
        """Leave only the host's options in the database."""
        first = next((index for index, layer in enumerate(_laid) if layer.owner), len(_laid))
        with _set_aside(_laid[first:]):
            yield

    @contextmanager
    def holding(self, options: Mapping[str, str]) -> Iterator[None]:
        with nullcontext() if _open_scope() is self else self.alone(), defaults(options, self):
            yield


def _open_scope() -> Scope | None:
    return next((layer.owner for layer in reversed(_laid) if isinstance(layer.owner, Scope)), None)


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

    def _has(self, name: str) -> bool:
        if scope := _open_scope():
            scope.asked.add((self._prefix + name).lower())
        return self._database.hasName(name)

    def text(self, name: str) -> str | None:
        if not self._has(name):
            return None
        value = self._database.getString(name, "")
        if len(value) >= _LONGEST:
            value = max(value, listed(self._prefix).get(name, ""), key=len)
        if not value:
            raise InputError(f"-{self._prefix}{name} needs a value.")
        return value

    def flag(self, name: str, default: bool = False) -> bool:
        if not self._has(name):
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
