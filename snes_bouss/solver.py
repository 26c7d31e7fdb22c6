"""A problem, its discrete system and a SNES, put together."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from time import perf_counter
from typing import Any

from petsc4py import PETSc

from snes_bouss import options as database
from snes_bouss import presets
from snes_bouss.model.problem import Problem
from snes_bouss.model.system import Assembly, System
from snes_bouss.results.convergence import Recorder
from snes_bouss.results.solution import Solution


class Solver:
    """Solves a Problem. All methods are collective.

    `options` are PETSc options without the prefix; those already in the database win. `snes` is the real SNES, `x` its
    state, and `system` holds the matrices and index sets. Call `destroy`, or use a `with` block.
    """

    def __init__(
        self, problem: Problem, options: Mapping[str, Any] | None = None, *, prefix: str = "", comm: Any = None
    ) -> None:
        started = perf_counter()
        comm = PETSc.COMM_WORLD if comm is None else comm
        self.comm = comm.tompi4py() if isinstance(comm, PETSc.Comm) else comm
        self.prefix = prefix
        self._options = database.prefixed(prefix, {k.lstrip("-"): _text(v) for k, v in (options or {}).items()})
        with self.options():
            self._options = presets.all_defaults(prefix, self.comm.size) | self._options
        with self.options():
            read = database.Reader(prefix)
            assembly = Assembly(
                read.text("bouss_condense") or Assembly.condense,
                read.number("bouss_augmentation", Assembly.augmentation, least=0),
            )
            self.system = System(problem, self.comm, assembly)
            self.x = self.system.rest(read.optional_number("bouss_initial_temperature"))
            self.snes = PETSc.SNES().create(self.comm)
            self.snes.setOptionsPrefix(prefix or None)
            self.system.attach(self.snes)
            self.snes.setFromOptions()
        self._recorder = Recorder(self.snes)
        self._setup_seconds = perf_counter() - started

    @contextmanager
    def options(self) -> Iterator[None]:
        """Holds this solver's options in the database, as any direct call of `snes.solve` needs."""
        with database.defaults(self._options):
            yield

    def solve(self) -> Solution:
        """Solve from the present state. Not converging is no error: look at `converged`."""
        started = perf_counter()
        with self.options():
            convergence = self._recorder.solve(self.x)
        return Solution(
            self.system, self.x, convergence, {"setup": self._setup_seconds, "solve": perf_counter() - started}
        )

    def destroy(self) -> None:
        for part in (self.snes, self.x, self.system):
            part.destroy()

    def __enter__(self) -> "Solver":
        return self

    def __exit__(self, *_: object) -> None:
        self.destroy()


def solve(
    problem: Problem, options: Mapping[str, Any] | None = None, *, prefix: str = "", comm: Any = None
) -> Solution:
    """Solve a problem once."""
    with Solver(problem, options, prefix=prefix, comm=comm) as solver:
        return solver.solve()


def _text(value: Any) -> str:
    if isinstance(value, list | tuple):
        return ",".join(map(str, value))
    return "" if value is None else str(value).lower() if isinstance(value, bool) else str(value)
