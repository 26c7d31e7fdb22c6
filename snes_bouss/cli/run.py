"""Options -> problem -> solve -> results."""

from time import perf_counter

from snes_bouss import options
from snes_bouss.cli import report, table
from snes_bouss.cli.problem import read_problem
from snes_bouss.mesh.source import Mesh
from snes_bouss.model.problem import Problem
from snes_bouss.parallel import Comm, on_root
from snes_bouss.results import files, summary
from snes_bouss.results.solution import check_points
from snes_bouss.solver import Solver


def run(comm: Comm, started: float) -> bool:
    """Returns whether the solve converged."""

    def say(text: str) -> None:
        if comm.rank == 0:
            print(text, flush=True)

    table.refuse_unknown(options.under(""))
    read = options.Reader("")
    problem, path, points = read_problem(read), read.text("bouss_summary"), read.numbers("bouss_probe") or []
    if path:
        on_root(comm, lambda: files.check_writable(path))
    starting = perf_counter() - started
    with Solver(problem, comm=comm) as solver:
        if points:
            check_points(solver.system.mesh, points)
        say(report.heading(solver.system))
        if not read.flag("bouss_quiet"):
            solver.snes.setMonitor(lambda _, step, norm: say(report.progress(step, norm)))
        solution = solver.solve()
    probes = solution.probe(points)
    say(report.outcome(solution, probes))
    if path:
        solution.seconds |= {"start": starting, "total": perf_counter() - started}
        contents = summary.summarize(solution, probes)
        on_root(comm, lambda: summary.write(path, contents))
    return solution.converged


def show_petsc_help(comm: Comm) -> None:
    """PETSc lists an object's options when it reads them."""
    Solver(Problem(Mesh(n=2)), comm=comm).destroy()
