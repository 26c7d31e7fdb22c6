"""One solver's options: the user's, over the defaults of its options files."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from petsc4py import PETSc

from snes_bouss.driver import presets, unused
from snes_bouss.solvers.nonlinear.base import PythonSNES, python_context
from snes_bouss.support import compat, options
from snes_bouss.support.libpetsc import option_was_read
from snes_bouss.support.parallel import Comm


class Settings:
    """`given` has no prefix, and gives way to what PETSc's database holds."""

    def __init__(self, given: Mapping[str, Any], prefix: str, comm: Comm) -> None:
        self.prefix, self.default_tolerance, self._comm = prefix, True, comm
        self._given = {name.lower(): value for name, value in options.as_text(given).items()}
        self._options, self._scope = options.prefixed(prefix, self._given), options.Scope()
        self._tolerances: options.Options = {}  # of the latest solve
        self._has_solved_linear = self._lacks_line_search = False
        with self._scope.holding(self._options):
            self._substitutes = presets.substitutes(prefix, comm.size)

    def text(self, name: str) -> str | None:
        """An option that is needed before the problem's size is known."""
        with self.in_force(), options.defaults(options.prefixed(self.prefix, presets.chosen(self.prefix))):
            return options.Reader(self.prefix).text(name)

    def complete(self, size: presets.Size) -> str:
        """Add the defaults for a problem of this size. Returns its linear solver in words."""
        with self.in_force():
            defaults, linear_solver = presets.all_defaults(self.prefix, size)
            self.default_tolerance = "snes_atol" not in options.listed(self.prefix)
            effective = defaults | options.prefixed(self.prefix, options.listed(self.prefix))
        self._substitutes |= compat.isolating_superlu(effective) | presets.with_further_fields(effective, size)
        self._options = defaults | self._options
        return linear_solver

    @contextmanager
    def in_force(self) -> Iterator[None]:
        """Hold this solver's options in the database, and take those of any other solver out of it."""
        with self._scope.holding(self._options), options.overrides(self._substitutes), compat.python_errors():
            yield

    def note_solve(self, snes: PETSc.SNES, linear_iterations: int) -> None:
        """Learn from a solve what the database does not show."""
        rtol, atol, _, _ = snes.getTolerances()
        self._tolerances = {"snes_atol": repr(atol), "snes_rtol": repr(rtol)}
        self._has_solved_linear |= linear_iterations > 0
        self._lacks_line_search = isinstance(python_context(snes), PythonSNES)

    def listing(self) -> options.Options:
        """Every option that bears on this solver, without the prefix. Collective."""
        ignored = self._ignored()
        with self.in_force():
            listed = {name: value for name, value in options.listed(self.prefix).items() if name not in ignored}
            for name in listed:
                if name.startswith("bouss_"):  # a path may hold spaces
                    listed[name] = max(listed[name], PETSc.Options(self.prefix).getString(name, ""), key=len)
        return listed | self._tolerances

    def warnings(self, whole_database: bool = False) -> list[str]:
        """About the options that had no effect, after a solve. Collective.

        Unless the `whole_database` is this solver's, an option there that does not look like a solver's is the host's.
        """
        in_use = self._own([*self._scope.asked, *self._scope.read])
        return [unused.warning(name, self.prefix, in_use) for name in self._ignored(whole_database)]

    def _own(self, names: list[str]) -> list[str]:
        prefix = self.prefix.lower()
        return [name.removeprefix(prefix) for name in names if name.startswith(prefix)]

    def _ignored(self, whole_database: bool = False) -> list[str]:
        with self._scope.alone():
            hosts = options.listed(self.prefix)
            unread = [name for name in self._given | hosts if not self._was_read(name, hosts)]
        suspects = [name for name in unread if whole_database or unused.concerns_the_solve(name, name in hosts)]
        if suspects:
            suspects = unused.worth_a_warning(suspects, self._given | hosts, self._has_solved_linear)
        return sorted(set.intersection(*self._comm.allgather(set(suspects))))  # some are read on one rank alone

    def _was_read(self, name: str, hosts: options.Options) -> bool:
        whole = self.prefix.lower() + name
        if self._lacks_line_search and name.startswith("snes_linesearch_"):  # PETSc makes one all the same
            return whole in self._scope.asked
        if unused.was_copied(name, (self._given | hosts)[name], self._scope.read):
            PETSc.Options().hasName(whole)  # so that -options_left agrees
            return True
        return whole in self._scope.read or option_was_read(whole)
