"""A problem, its discrete system and a SNES, put together."""

from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from time import perf_counter
from typing import Any

from petsc4py import PETSc

from snes_bouss.driver import presets, restart
from snes_bouss.driver.recorder import Recorder
from snes_bouss.driver.settings import Settings
from snes_bouss.equations import transfer
from snes_bouss.equations.system import AUGMENTATION, MULTIGRID_CELL_PECLET, System, build_spaces
from snes_bouss.problem.problem import Problem
from snes_bouss.results import checkpoint
from snes_bouss.results.files import PathLike
from snes_bouss.results.solution import Solution
from snes_bouss.solvers.base import python_context
from snes_bouss.solvers.continuation import Continuation
from snes_bouss.support import compat
from snes_bouss.support import options as database
from snes_bouss.support.errors import InputError
from snes_bouss.support.events import staged


class Solver:
    """Solves a Problem. All methods are collective.

    `options` are PETSc options without the prefix; those already in the database win. `snes` is the real SNES, `x` its
    state, and `system` holds the matrices and index sets. Call `destroy`, or use a `with` block.
    """

    def __init__(
        self, problem: Problem, options: Mapping[str, Any] | None = None, *, prefix: str = "", comm: Any = None
    ) -> None:
        started = perf_counter()
        compat.check_build()
        comm = PETSc.COMM_WORLD if comm is None else comm
        self.comm = comm.tompi4py() if isinstance(comm, PETSc.Comm) else comm
        self.problem, self.prefix, self.given_options = problem, prefix or "", dict(options or {})
        self.requested_mesh = problem.mesh  # what checkpoints record as the user's choice
        self.settings = Settings(self.given_options, self.prefix, self.comm)
        with staged("Bouss set-up"), ExitStack() as undo:
            resolved = problem.with_resolved_mesh()
            with self.options():
                spaces = build_spaces(resolved, self.comm, self.settings.text("bouss_condense"))
            undo.callback(spaces.destroy)
            self.system = System(resolved, spaces)
            undo.callback(self.system.destroy)
            self.linear_solver = self.settings.complete(_size(self.system))
            with self.options():
                read = database.Reader(prefix)
                self.system.augmentation = read.number("bouss_augmentation", AUGMENTATION, least=0)
                if not self.system.augmentation:  # as with multigrid; on a small level LU is faster and surer
                    self.system.coarse_options = lambda level: presets.for_coarse_level(_size(level))
                self.x = self.system.rest(read.optional_number("bouss_initial_temperature"))
                self.snes = PETSc.SNES().create(self.comm)
                undo.callback(self.x.destroy)
                undo.callback(self.snes.destroy)
                self.snes.setOptionsPrefix(prefix or None)
                self.system.attach(self.snes)
                self.snes.setFromOptions()
            self._cleanup = undo.pop_all()
        self._recorder = Recorder(self.snes, self.settings)
        self._setup_seconds = perf_counter() - started

    @contextmanager
    def options(self) -> Iterator[None]:
        """Holds this solver's options in the database, as any direct call of `snes.solve` needs."""
        with self.settings.in_force():
            yield

    def solve(self) -> Solution:
        """Solve from the present state. Not converging is no error: look at `converged`."""
        started = perf_counter()
        with staged("Bouss solve"), self.options():
            convergence = self._recorder.solve(self.x, self.system.coefficients.ra, self.system.rows.round_off)
        in_force = self.settings.listing() | {"snes_atol": repr(self.snes.getTolerances()[1])}
        seconds = {"setup": self._setup_seconds, "solve": perf_counter() - started}
        self._setup_seconds = 0.0
        with staged("Bouss results"):
            solution = Solution(self.system, self.x, convergence, seconds, in_force)
        solution.warnings.extend(self.settings.warnings())
        return solution

    def evaluate(self) -> Solution:
        """The present state as a Solution, without solving. It does not count as converged."""
        return Solution(self.system, self.x, self._recorder.idle(self.x), {}, {})

    def update(self, problem: Problem) -> None:
        """Change coefficients, sources or wall values. The next solve starts from the present state, rescaled."""
        if problem.mesh != self.problem.mesh or problem.element != self.problem.element:
            raise InputError("A solver's mesh and element cannot change. Make a new one, and use start_from.")
        old, ra = self.system.scales, self.system.coefficients.ra
        self.system.restate(problem)
        transfer.rescale(self.x, self.system.spaces, self.system.scales, old.speed, old.pressure)
        self.problem = problem
        self._state_is_for(ra)

    def reset(self) -> None:
        """Start the next solve from rest."""
        rest = self.system.rest()
        rest.copy(self.x)
        rest.destroy()

    def start_from(self, solution: Solution) -> None:
        """Start the next solve from a solution on any mesh of the same domain."""
        system, old = self.system, solution.scales
        transfer.adopt(solution.state, system.spaces, system.constraints, self.x)
        transfer.rescale(self.x, system.spaces, system.scales, old.speed, old.pressure)
        self._state_is_for(solution.coefficients.ra)

    def save(self, path: PathLike, notes: Any = None) -> bool:
        """Write a checkpoint, from a monitor too, unless the state is not finite. `notes` must suit JSON."""
        x, load, context = self.x, 1.0, python_context(self.snes)
        if isinstance(context, Continuation) and 0 < context.reached < 1:  # a solved stage is the better start
            x, load = context.solved, context.reached
        return restart.save(path, self.system, x, load, self.requested_mesh, notes)

    def load(self, path: PathLike) -> Any:
        """Start the next solve from a checkpoint. Returns its notes."""
        stored = checkpoint.read(path, self.comm)
        restart.restore(stored, self.system, self.x, self.requested_mesh)
        self._state_is_for(stored.header["ra"])
        return stored.header["notes"]

    def _state_is_for(self, ra: float) -> None:
        context, target = python_context(self.snes), self.system.coefficients.ra
        if isinstance(context, Continuation):
            context.reached, context.guess_load = 0.0, ra / target if 0 < ra < target else None

    def destroy(self) -> None:
        self._cleanup.close()

    def __enter__(self) -> "Solver":
        return self

    def __exit__(self, *_: object) -> None:
        self.destroy()


def _size(system: System) -> presets.Size:
    resolved = system.cell_peclet <= MULTIGRID_CELL_PECLET
    return presets.Size(system.mesh.dim, system.spaces.layout.sizes[1], system.comm.size, resolved)


def solve(
    problem: Problem, options: Mapping[str, Any] | None = None, *, prefix: str = "", comm: Any = None
) -> Solution:
    """Solve a problem once."""
    with Solver(problem, options, prefix=prefix, comm=comm) as solver:
        return solver.solve()
