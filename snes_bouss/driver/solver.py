"""A problem, its discrete system and a SNES, put together."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from math import isclose
from time import perf_counter
from typing import Any, TypeVar

from petsc4py import PETSc

from snes_bouss.driver import conclusion, presets, properties, restart, start
from snes_bouss.driver.recorder import Recorder
from snes_bouss.driver.settings import Settings
from snes_bouss.driver.system import AUGMENTATION, System, discretize, distribute, needs_upwinding
from snes_bouss.equations import transfer
from snes_bouss.equations.equations import Equations
from snes_bouss.equations.scaling import multigrid_peclet
from snes_bouss.forms.parameters import STATED, Parameters
from snes_bouss.mesh.distributed import DistributedMesh
from snes_bouss.output.files import PathLike
from snes_bouss.output.solution import Solution
from snes_bouss.physics.base import TEMPERATURE, VELOCITY
from snes_bouss.physics.registry import completed, with_resolved_mesh
from snes_bouss.physics.transport import level
from snes_bouss.problem.problem import Problem
from snes_bouss.results import checks, regime
from snes_bouss.results.convergence import Convergence
from snes_bouss.results.findings import gather
from snes_bouss.results.heat import WallHeat, wall_heat
from snes_bouss.solvers import progress
from snes_bouss.support import compat
from snes_bouss.support import options as database
from snes_bouss.support.errors import InputError
from snes_bouss.support.events import staged
from snes_bouss.support.parallel import anywhere, global_range

_MOST_PASSES = 6
_AS_GUIDE = {"snes_atol": 1e-4, "snes_max_it": 100, "bouss_check_resolution": False}
_Self = TypeVar("_Self", bound="Solver")


class Solver:
    """Solves a Problem. All methods are collective.

    `options` are PETSc options without the prefix; those already in the database win. `snes` is the real SNES, `x` its
    state, and `system` holds the matrices and index sets. Call `destroy`, or use a `with` block. `mesh` is the
    problem's own, distributed and joined, if the caller has it already.
    """

    def __init__(
        self,
        problem: Problem,
        options: Mapping[str, Any] | None = None,
        *,
        prefix: str = "",
        comm: Any = None,
        mesh: DistributedMesh | None = None,
    ) -> None:
        started = perf_counter()
        compat.check_build()
        comm = PETSc.COMM_WORLD if comm is None else comm
        self.comm = comm.tompi4py() if isinstance(comm, PETSc.Comm) else comm
        self.stated_problem, problem = problem, completed(problem)
        self.problem, self.prefix, self.given_options = problem, prefix or "", dict(options or {})
        self.requested_mesh = problem.mesh  # what checkpoints record as the user's choice
        self.settings = Settings(self.given_options, self.prefix, self.comm)
        with staged("Bouss set-up"), ExitStack() as undo:
            resolved = with_resolved_mesh(problem)
            with self.options():
                mesh = mesh or distribute(resolved, self.comm)
            equations = self._discretize(resolved, mesh)
            with self.options():
                is_needed = needs_upwinding(equations) and presets.is_auto(self.prefix)
            if is_needed:
                equations = self._discretize(resolved.with_setting("problem", "", "stabilize", "on"), mesh)
            self.system = System(equations)
            undo.callback(self.system.destroy)
            self.linear_solver = self.settings.complete(_size(self.system))
            with self.options():
                read = database.Reader(prefix)
                self.system.augmentation = read.number("bouss_augmentation", AUGMENTATION, least=0)
                if not self.system.augmentation:  # as with multigrid; on a small level LU is faster and surer
                    self.system.coarse_options = lambda level: presets.for_coarse_level(_size(level))
                self.judges_mesh = read.flag("bouss_check_resolution", True)
                self._starts = self._read_starts(read)
                self.x = self.system.rest(**self._starts)
                self.snes = PETSc.SNES().create(self.comm)
                undo.callback(self.x.destroy)
                undo.callback(self.snes.destroy)
                self.snes.setOptionsPrefix(prefix or None)
                self.system.attach(self.snes)
                self.snes.setFromOptions()
            self._cleanup = undo.pop_all()
        self._recorder = Recorder(self.snes, self.settings)
        self._solved_ra: float | None = None  # the Rayleigh number that the state is known to solve
        self.stored: restart.Stored | None = None  # what `load` read, until the next solve
        self.start_warnings: list[str] = []  # about that, for the next answer
        self.coarser_answer: Solution | None = None  # for the next solve on a CAD file's mesh, which else finds its own
        self.watch_guide: Callable[[str, int, float], None] = lambda *_: None  # hears its kind, step and residual
        self._is_guide, self._setup_seconds = False, perf_counter() - started

    def _read_starts(self, read: database.Reader) -> dict[str, float | None]:
        starts = {name: read.optional_number(f"bouss_initial_{name}") for name in self.system.spaces.scalars}
        if (first := starts[TEMPERATURE]) is not None and (fault := self.system.equations.fault(first, first)):
            raise InputError(f"{fault} Check -{self.prefix}bouss_initial_temperature.")
        return starts

    def _discretize(self, problem: Problem, mesh: DistributedMesh) -> Equations:
        return discretize(problem, problem.coefficients(), mesh, self.settings.text("bouss_condense"))

    @contextmanager
    def options(self) -> Iterator[None]:
        """Holds this solver's options in the database, as any direct call of `snes.solve` needs."""
        with self.settings.in_force():
            yield

    def solve(self) -> Solution:
        """Solve from the present state. Not converging is no error: look at `converged`."""
        started, self.stored = perf_counter(), None
        self._hold_levels()
        conclusion.refuse_unlawful_walls(self.system.equations)
        is_cold = not anywhere(self.comm, self.system.state(self.x).nodes[VELOCITY])
        coarser, self.coarser_answer = self.coarser_answer or self._guide(is_cold), None
        with staged("Bouss solve"), self.options():
            if coarser and is_cold:
                self.system.restate(self.problem, coarser.coefficients.temperature)
                self.start_from(coarser)
            convergence = self._solve_with_matching_properties(from_guess=not coarser)
        coarser = coarser if self.problem.mesh.is_cad else None
        seconds = {"setup": self._setup_seconds, "solve": perf_counter() - started}
        self._setup_seconds, solution = 0.0, self.conclude(checks.STEADY, convergence, coarser=coarser)
        solution.options, solution.seconds = self.settings.listing(), seconds | solution.seconds
        solution.warn("unused_options", self.settings.warnings())
        low, high = solution.fluid_range
        if convergence.converged and (fault := conclusion.law_fault(self.system.equations, (low, high))):
            advice = f"The solution's fluid spans {low:.5g} to {high:.5g}; change the law or the heating."
            raise conclusion.OutsideTheLaws(solution, f"{fault} {advice}")
        return solution

    def _guide(self, is_cold: bool) -> Solution | None:
        """A cheaper answer to start from: on a CAD file's coarser mesh, where it also shows the error; or with the
        linear element. None if the equations are not stabilized, or there is none."""
        with self.options():
            if self._is_guide or not (self.system.equations.is_stabilized and presets.is_auto(self.prefix)):
                return None
        problem = replace(self.problem, mesh=self.system.problem.mesh, stabilize=self.system.problem.get("stabilize"))  # type: ignore[call-arg]
        if problem.mesh.is_cad and (mesh := problem.mesh.coarser()):
            problem, where = replace(problem, mesh=mesh), "coarser mesh"
        elif is_cold and self.system.spaces.degree > 1 and self.system.mesh.dim == 3:
            problem, where = replace(problem, element="linear", degree=2), "linear element"
        else:
            return None
        given = None if problem.mesh.is_cad else self.system.mesh
        try:
            with Solver(problem, _AS_GUIDE, prefix=f"{self.prefix}guide_", comm=self.comm, mesh=given) as guide:
                guide._is_guide = True
                guide.snes.setMonitor(lambda _, step, norm: self.watch_guide(where, step, norm))
                if not is_cold:
                    guide.start_from(self.evaluate())
                answer = guide.solve()
        except InputError:  # as where the mesher fails, or a narrow opening is lost
            return None
        return answer if answer.converged else None

    def _hold_levels(self) -> None:
        """Where no wall fixes a scalar's level, the steady state keeps that of the present one."""
        equations = self.system.equations
        means: dict[str, Any] = {}
        for scalar in equations.scalars:
            scalar.refuse_floating(equations, parts := scalar.floating_parts(equations))
            if parts and scalar.mean is None:
                nodes = self.system.state(self.x).nodes[scalar.name]
                if scalar.name == TEMPERATURE and not anywhere(self.comm, self.system.state(self.x).nodes[VELOCITY]):
                    nodes = start.with_regions(equations, nodes)
                means[f"mean_{scalar.name}"] = level.mean(equations, scalar.name, parts, nodes)
        if means:
            self._update(replace(self.problem, **means))

    def held_levels(self) -> dict[str, Any]:
        return {f"mean_{each.name}": each.mean for each in self.system.equations.scalars if each.mean is not None}

    def free_levels(self) -> None:
        """For a run in time, which keeps or changes them by itself."""
        if held := self.held_levels():
            unstated: dict[str, Any] = dict.fromkeys(held)
            self.problem = replace(self.problem, **unstated)
            self.system.restate(self.problem, self.system.coefficients.temperature)

    def conclude(
        self,
        purpose: checks.Purpose,
        convergence: Convergence | None = None,
        at: Parameters = STATED,
        rate: PETSc.Vec | None = None,
        **known: Any,
    ) -> Solution:
        """The present state as an answer, with the warnings of all checks; `known` goes to conclusion.conclude. With
        no `convergence`, the caller vouches that the state solves the equations."""
        convergence = convergence or replace(self._recorder.idle(self.x), converged=True, reason="CONVERGED_FNORM_ABS")
        equations, state = self.system.equations, self.system.state(self.x, at, rate)
        with staged("Bouss results"):
            solution = conclusion.conclude(
                equations, state, convergence, purpose, judges_mesh=self.judges_mesh, **known
            )
        solution.warn("restart", self.start_warnings)
        return solution

    def _solve_with_matching_properties(self, from_guess: bool) -> Convergence:
        """Where a fluid's temperature is not given, solve again until it lies near the middle of the solved range.

        A search `from_guess` always starts from the same one, so that its end does not depend on earlier solves.
        """
        system = self.system
        if not properties.are_ours_to_choose(self.problem):
            return self._solve_once()
        guess = self.problem.coefficients().temperature
        is_elsewhere = from_guess and system.coefficients.temperature != guess
        if is_elsewhere and self._recorder.idle(self.x).residual > self._tolerance():
            self._restate(self.problem)
        passes = [self._solve_once()]
        while passes[-1].converged and len(passes) < _MOST_PASSES:
            temperatures = system.fields_at(self.x).temperature[~system.equations.placement.solid]
            found = global_range(self.comm, temperatures)
            if properties.is_central(self.problem, system.coefficients.temperature, found):
                break
            self._restate(self.problem, properties.middle(self.problem, found))
            passes.append(self._solve_once())
        return replace(
            passes[-1],
            iterations=sum(each.iterations for each in passes),
            linear_iterations=sum(each.linear_iterations for each in passes),
            history=[norm for each in passes[:-1] for norm in each.history[:-1]] + passes[-1].history,
        )

    def _solve_once(self) -> Convergence:
        equations = self.system.equations
        progress.doubt(self.snes, bool(conclusion.expected_turbulence(equations)))
        by_height = regime.expected(equations).rayleigh  # as the progress lines give it
        with self.system.in_pseudo_time():
            convergence = self._recorder.solve(self.x, by_height, self.system.rows.round_off)
        self._solved_ra = self.system.coefficients.ra if convergence.converged else None
        return convergence

    def _tolerance(self) -> float:
        return max(self.snes.getTolerances()[1], self.system.rows.round_off)

    def evaluate(self, at: Parameters = STATED, rate: PETSc.Vec | None = None) -> Solution:
        """The present state as a Solution, without solving or checking. It does not count as converged.

        With the state's `rate` of change, the heat flows include what is being stored.
        """
        found = gather(self.system.equations, self.system.state(self.x, at, rate))
        return Solution(**found, convergence=self._recorder.idle(self.x))

    def wall_heat(self, at: Parameters = STATED, rate: PETSc.Vec | None = None) -> WallHeat:
        """The heat flows of `evaluate` alone, at half the cost."""
        return wall_heat(self.system.equations, self.system.state(self.x, at, rate))

    def update(self, problem: Problem) -> None:
        """Change coefficients, sources or wall values. The next solve starts from the present state, rescaled."""
        if problem.mesh != self.problem.mesh:
            raise InputError("A solver's mesh and element cannot change. Make a new one, and use start_from.")
        self._update(problem)
        self.stated_problem = problem

    def _update(self, problem: Problem) -> None:
        problem = completed(replace(problem, **{n: v for n, v in self.held_levels().items() if problem.get(n) is None}))
        self._restate(problem)
        self.problem = problem
        if self.held_levels():
            self.system.hand_over_matrices(self.snes)

    def _restate(self, problem: Problem, fluid_temperature: float | None = None) -> None:
        old = self.system.scales
        self.system.restate(problem, fluid_temperature)
        transfer.rescale(self.x, self.system.equations, old.speed, old.pressure)
        self._state_is_for(self._solved_ra)

    def reset(self) -> None:
        """Start the next solve from rest."""
        rest = self.system.rest()
        rest.copy(self.x)
        rest.destroy()
        self._state_is_for(None)
        self.start_warnings = []

    def start_from(self, solution: Solution) -> None:
        """Start the next solve from a solution on any mesh of the same domain."""
        system, old = self.system, solution.scales
        temperature = solution.state.temperature + solution.problem.zero - self.problem.zero
        transfer.adopt(solution.state.changed(temperature=temperature), system.equations, self.x)
        transfer.rescale(self.x, system.equations, old.speed, old.pressure)
        self._state_is_for(solution.coefficients.ra)

    def save(self, path: PathLike, notes: Any = None) -> bool:
        """Write a checkpoint, from a monitor too, unless the state is not finite. `notes` must suit JSON."""
        x, load = progress.best_state(self.snes, self.x)
        return restart.save(path, self.system, x, load, self.requested_mesh, notes)

    def load(self, path: PathLike, exact: bool = False) -> Any:
        """Start the next solve from a checkpoint, scaled to this problem's speeds unless `exact`. Returns its notes."""
        self.stored = restart.read(path, self.system, self.requested_mesh)
        self.adopt(self.stored, exact)
        return self.stored.header["notes"]

    def adopt(self, stored: restart.Stored, exact: bool = False) -> None:
        """As `load`, from what another solver has read."""
        fields, header, fluid = stored.fields, stored.header, self.problem.fluid
        if fluid is not None and (celsius := header.get("fluid_celsius")) is not None:
            self.system.restate(self.problem, fluid.within_table(celsius - self.problem.zero, self.problem.zero))
        fields = fields.changed(temperature=fields.temperature + header.get("zero", 0.0) - self.problem.zero)
        transfer.adopt(fields, self.system.equations, self.x)
        for name, value in self._starts.items():
            if name not in fields.values and value is not None:
                self.x.array[self.system.spaces.layout.owned[name]] = value
        # A file with no degree is from a release that measured the scales otherwise, so only another Ra rescales it.
        same_ra = fluid is not None or isclose(header["ra"], self.system.coefficients.ra)
        if not exact and ("degree" in header or not same_ra):
            transfer.rescale(self.x, self.system.equations, header["speed"], header["pressure"])
        self._state_is_for(header["ra"])
        self.start_warnings = stored.mismatch(self.system.spaces.fields)

    def _state_is_for(self, ra: float | None) -> None:
        self._solved_ra, target = ra, self.system.coefficients.ra
        progress.start_is_for(self.snes, ra / target if ra and target else None)

    def destroy(self) -> None:
        self._cleanup.close()

    def __enter__(self: _Self) -> _Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.destroy()


def _size(system: System) -> presets.Size:
    spaces = system.spaces
    stabilized = system.equations.is_stabilized
    resolved = stabilized or system.cell_peclet <= multigrid_peclet(spaces.scheme)
    further = tuple((name, spaces.fields[name].split) for name in spaces.scalars if name != TEMPERATURE)
    sizes = system.mesh.dim, spaces.layout.sizes[1], system.comm.size
    return presets.Size(*sizes, resolved, not spaces.split, further, stabilized)


def solve(
    problem: Problem, options: Mapping[str, Any] | None = None, *, prefix: str = "", comm: Any = None
) -> Solution:
    """Solve a problem once."""
    with Solver(problem, options, prefix=prefix, comm=comm) as solver:
        return solver.solve()
