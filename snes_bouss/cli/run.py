"""Options -> problem -> solve -> results."""

from dataclasses import asdict, replace
from time import perf_counter
from typing import Any

from snes_bouss.analysis import accuracy
from snes_bouss.cli import report, table
from snes_bouss.cli.outputs import read_outputs
from snes_bouss.cli.problem import read_problem
from snes_bouss.cli.saving import Saver
from snes_bouss.driver.solver import Solver
from snes_bouss.mesh.source import Mesh
from snes_bouss.mesh.survey import survey
from snes_bouss.problem.problem import Problem
from snes_bouss.results import checkpoint, summary
from snes_bouss.results.solution import Solution, check_points
from snes_bouss.support import options
from snes_bouss.support.errors import InputError
from snes_bouss.support.parallel import Comm, on_root


class Run:
    """One run of the command. All options are read and checked before anything is solved."""

    def __init__(self, comm: Comm, started: float) -> None:
        self._comm, self._started = comm, started
        table.refuse_unknown(options.under(""))
        read = options.Reader("")
        self._problem, self._outputs = read_problem(read), read_outputs(read, comm)
        self._points, self._restart = read.numbers("bouss_probe") or [], read.text("bouss_restart")
        if self._restart:
            checkpoint.read(self._restart, comm)  # refuse a bad one before the set-up, which may be long
        self._tolerance = read.number("bouss_accuracy", 0.0, above=0)
        self._quiet, self._info = read.flag("bouss_quiet"), read.flag("bouss_mesh_info")
        self._sweep = [self._problem.at_rayleigh(ra) for ra in read.numbers("bouss_sweep") or []]
        if self._sweep and (self._problem.ra is not None or self._problem.ri is not None):
            raise InputError("-bouss_sweep sets the Rayleigh number. Leave out -bouss_ra and -bouss_ri.")
        self._saver = Saver(comm, self._outputs.checkpoint, read.number("bouss_checkpoint_interval", 2.0, least=0))

    def _say(self, text: str) -> None:
        if self._comm.rank == 0:
            print(text, flush=True)

    def execute(self) -> bool:
        """Returns whether everything converged."""
        if self._info:
            return self._describe_mesh()
        starting = perf_counter() - self._started
        hardest = max(self._sweep, key=lambda problem: problem.ra or 0.0, default=self._problem)
        hardest = accuracy.first_level(hardest) if self._tolerance else hardest
        with Solver(hardest, comm=self._comm) as solver:
            solver.requested_mesh = self._problem.mesh
            if self._points:
                check_points(solver.system.mesh, self._points)
            notes = solver.load(self._restart) if self._restart else None
            self._prepare(solver)
            solution, rows = self._solve_sweep(solver, notes) if self._sweep else (self._solve(solver), [])
        probes = solution.probe(self._points)
        self._say(report.outcome(solution, probes))
        solution.seconds |= {"start": starting, "total": perf_counter() - self._started}
        contents: dict[str, Any] = summary.summarize(solution, probes) if self._outputs.summary else {}
        converged = solution.converged and all(row["converged"] for row in rows)
        if rows:
            self._say(report.sweep_table(rows))
            contents |= {"sweep": rows, "converged": converged}
        self._outputs.write(solution, contents, fields_too=not _was_interrupted(solution))
        if self._saver.failure:
            raise InputError(self._saver.failure)
        return converged

    def _describe_mesh(self) -> bool:
        mesh = self._problem.with_resolved_mesh().mesh
        distributed = mesh.distribute(self._comm)
        sizes, path = survey(distributed), self._outputs.summary
        self._say(report.mesh_listing(mesh.name, sizes, distributed.notes))
        if path:
            on_root(self._comm, lambda: summary.write(path, {"mesh": mesh.settings() | asdict(sizes)}))
        return True

    def _prepare(self, solver: Solver) -> None:
        self._say(report.heading(solver, with_numbers=not self._sweep))
        if not self._quiet:
            solver.snes.setMonitor(lambda _, step, norm: self._say(report.progress(step, norm)))
        self._saver.watch(solver)
        self._last = solver

    def _solve(self, solver: Solver) -> Solution:
        self._last = solver
        solution = accuracy.refine_until(solver, self._tolerance, self._prepare) if self._tolerance else solver.solve()
        if self._last is solver and not _was_interrupted(solution):  # finer levels were saved as they converged
            self._saver.save_result(solver, solution.convergence)
        return solution

    def _solve_sweep(self, solver: Solver, notes: Any) -> tuple[Solution, list[dict[str, Any]]]:
        """One mesh, fine enough for the highest Ra. Rows that a checkpoint of the same problem holds are kept."""
        identity = {name: value for name, value in options.under("").items() if table.states_problem(name)}
        done = notes["sweep"] if isinstance(notes, dict) and notes.get("problem") == identity else []
        rows: list[dict[str, Any]] = []
        for row, problem in zip(done, self._sweep[:-1], strict=False):  # the last is always solved, for its fields
            if row["ra"] != problem.ra or not row["converged"]:
                break
            rows.append(row)
        self._saver.notes = {"problem": identity, "sweep": rows}
        for problem in self._sweep[len(rows) :]:
            self._say(f"Ra = {problem.ra:.6g}")
            if rows and not rows[-1]["converged"]:
                solver.reset()
            solver.update(replace(problem, mesh=solver.problem.mesh))
            solution = self._solve(solver)
            rows.append(_row(problem, solution))
            if _was_interrupted(solution):
                break
            self._saver.save_result(solver, solution.convergence)
        return solution, rows


def _row(problem: Problem, solution: Solution) -> dict[str, Any]:
    names = ("converged", "reason", "iterations", "linear_iterations")
    row = {"ra": problem.ra, **{name: getattr(solution.convergence, name) for name in names}}
    row |= {"nusselt": solution.nusselt, "heat_flow": solution.heat_flow}
    return summary.strict(row | ({"heat_flow_error": solution.accuracy.errors} if solution.accuracy else {}))


def _was_interrupted(solution: Solution) -> bool:
    return solution.convergence.reason == "DIVERGED_USER"


def show_petsc_help(comm: Comm) -> None:
    """PETSc lists an object's options when it reads them."""
    Solver(Problem(Mesh(n=2)), comm=comm).destroy()
