"""-bouss_accuracy on a CAD file: ever finer meshes, each made anew, so that they follow the true surfaces."""

from collections.abc import Callable
from dataclasses import replace

from snes_bouss.driver.solver import Solver
from snes_bouss.mesh import limits
from snes_bouss.output.solution import Solution
from snes_bouss.results.error_estimate import Accuracy, Refinement
from snes_bouss.results.goals import goals_of
from snes_bouss.support.errors import InputError

_CELLS_PER_ERROR = 1.25  # the power of one over the error with which the cells grow, at best


def remesh_until(first: Solver, tolerance: float, on_level: Callable[[Solver], None] | None) -> Solution:
    """As accuracy.refine_until. Each level's error is estimated from the level before. Collective."""
    limit = first.problem.mesh.max_cells or limits.default_limits(first.comm, 1)[3]
    first.judges_mesh = True
    solution, levels = first.solve(), list[Refinement]()
    seconds = dict(solution.seconds)
    while solution.converged and (judged := solution.resolution):
        cells, goals = int(solution.mesh.cell_counts.sum()), goals_of(solution)
        error = judged.error if judged.of_two_meshes else None
        levels.append(Refinement(cells, sum(solution.unknowns.values()), solution.heat_flow, 1, error))
        met, hottest = error is not None and error < tolerance, error and goals.hottest and error * goals.rise
        solution.accuracy, solution.seconds = (
            Accuracy(tolerance, met, error, None, {}, levels, hottest or None),
            seconds,
        )
        if met:
            break
        if (needed := cells * ((error or tolerance) / tolerance) ** _CELLS_PER_ERROR) > limit:
            return _fall_short(solution, f"It would take some {needed:.1g} cells, past the limit of {limit:,}.")
        problem = replace(first.stated_problem, mesh=solution.problem.mesh.finer())
        try:
            solver = Solver(problem, first.given_options, prefix=first.prefix, comm=first.comm)
        except InputError as failure:
            return _fall_short(solution, str(failure))
        with solver:
            solver.requested_mesh, solver.coarser_answer, solver.judges_mesh = first.requested_mesh, solution, True
            if on_level:
                on_level(solver)
            finer = solver.solve()
        if not finer.converged and finer.convergence.reason != "DIVERGED_USER":
            return _fall_short(solution, f"A finer level did not converge. {finer.convergence.explanation}")
        solution, seconds = finer, {phase: seconds.get(phase, 0.0) + time for phase, time in finer.seconds.items()}
    return solution


def _fall_short(best: Solution, cause: str) -> Solution:
    assert best.accuracy
    explanation = f"The accuracy {best.accuracy.tolerance:g} was not reached. {cause}"
    best.convergence = replace(best.convergence, converged=False, explanation=explanation)
    return best
