"""Refining the mesh until the heat flows are as accurate as asked."""

from collections.abc import Callable
from dataclasses import replace

from snes_bouss.driver.solver import Solver
from snes_bouss.mesh.limits import MeshTooLarge
from snes_bouss.problem.problem import Problem
from snes_bouss.results.error_estimate import Accuracy, Level, estimate
from snes_bouss.results.solution import Solution
from snes_bouss.support.errors import InputError

_LEAST_TOLERANCE = 1e-10  # the nonlinear solves are no better


def first_level(problem: Problem) -> Problem:
    """An estimate needs three meshes, so where the resolution is ours to choose, start below the usual one."""
    mesh = problem.with_resolved_mesh().mesh
    if problem.mesh.n is not None or mesh.n is None or mesh.refine or mesh.shape == "paper":
        return problem
    return replace(problem, mesh=replace(mesh, n=2 * max(2, round(mesh.n / 4))))


def refine_until(solver: Solver, tolerance: float, on_level: Callable[[Solver], None] | None = None) -> Solution:
    """Solve, then solve on ever finer meshes, each from the last, until the estimated relative error of the heat flows
    is below `tolerance` or the mesh reaches its size limit. `on_level` sees each finer solver before it solves.

    Returns the last solution; its `accuracy` holds the estimate.
    """
    if not tolerance >= _LEAST_TOLERANCE:
        raise InputError(f"The accuracy must be {_LEAST_TOLERANCE:g} or more, not {tolerance:g}.")
    solution, levels = solver.solve(), []
    while solution.converged:
        cells, unknowns = int(solution.mesh.cell_counts.sum()), sum(solution.unknowns.values())
        levels.append(Level(cells, unknowns, solution.heat_flow))
        solution.accuracy = estimate(levels, solution.mesh.dim, solution.heat_balance.throughput, tolerance)
        if solution.accuracy.met:
            break
        problem = replace(solution.problem, mesh=solution.problem.mesh.finer())
        try:
            finer = Solver(problem, solver.given_options, prefix=solver.prefix, comm=solver.comm)
        except MeshTooLarge as limit:
            return _fall_short(solution, solution.accuracy, str(limit))
        with finer:
            finer.requested_mesh = solver.requested_mesh
            finer.start_from(solution)
            if on_level:
                on_level(finer)
            earlier, solution = solution.seconds, finer.solve()
        solution.seconds = {phase: seconds + earlier[phase] for phase, seconds in solution.seconds.items()}
    return solution


def _fall_short(solution: Solution, accuracy: Accuracy, cause: str) -> Solution:
    explanation = f"The accuracy {accuracy.tolerance:g} was not reached. {cause}"
    solution.convergence = replace(solution.convergence, converged=False, explanation=explanation)
    return solution
