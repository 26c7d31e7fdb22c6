"""One solver's options: the user's, over the defaults of its options files."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from snes_bouss.driver import presets
from snes_bouss.support import compat, options
from snes_bouss.support.parallel import Comm


class Settings:
    """`given` has no prefix, and gives way to what PETSc's database holds."""

    def __init__(self, given: Mapping[str, Any], prefix: str, comm: Comm) -> None:
        self.prefix, self.default_tolerance = prefix, True
        self._options = options.prefixed(prefix, options.as_text(given))
        with options.defaults(self._options):
            self._substitutes = presets.substitutes(prefix, comm.size)

    def text(self, name: str) -> str | None:
        """An option that is needed before the problem's size is known."""
        with self.in_force(), options.defaults(options.prefixed(self.prefix, presets.chosen(self.prefix))):
            return options.Reader(self.prefix).text(name)

    def complete(self, size: presets.Size) -> str:
        """Add the defaults for a problem of this size. Returns its linear solver in words."""
        with self.in_force():
            defaults, linear_solver = presets.all_defaults(self.prefix, size)
            self.default_tolerance = "snes_atol" not in options.under(self.prefix)
        self._options = defaults | self._options
        return linear_solver

    @contextmanager
    def in_force(self) -> Iterator[None]:
        with options.defaults(self._options), options.overrides(self._substitutes), compat.python_errors():
            yield

    def listing(self) -> options.Options:
        """Every option that bears on this solver, without the prefix."""
        with self.in_force():
            return options.under(self.prefix)

    def warnings(self) -> list[str]:
        """About the options, after a solve."""
        return []
