"""Solving at several Rayleigh numbers on one mesh, each from the last."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import Any

from snes_bouss.driver.solver import Solver
from snes_bouss.output.solution import Solution
from snes_bouss.problem.problem import Problem, is_crossed

Row = dict[str, Any]


def sweep(
    solver: Solver, problems: Sequence[Problem], solve: Callable[[Solver], Solution] = Solver.solve
) -> Iterator[Solution]:
    """The solution of each problem in turn, on the solver's mesh. After a failure the next starts from rest."""
    for problem in problems:
        solver.update(replace(problem, mesh=solver.problem.mesh))
        solution = solve(solver)
        yield solution
        if was_interrupted(solution):
            return
        if not solution.converged and problem is not problems[-1]:
            solver.reset()


def row(problem: Problem, solution: Solution) -> Row:
    from snes_bouss.output.summary import strict

    names = ("converged", "reason", "iterations", "linear_iterations")
    values = {"ra": problem.ra, **{name: getattr(solution.convergence, name) for name in names}}
    values |= {"nusselt": solution.nusselt, "heat": solution.heat, "heat_flow": solution.heat_flow}
    values |= {"value": problem.ra, "max_temperature": solution.max_temperature}
    values["warnings"] = list(solution.warnings)
    return strict(values | ({"heat_flow_error": solution.accuracy.errors} if solution.accuracy else {}))


def still_valid(rows: Sequence[Row], problems: Sequence[Problem]) -> list[Row]:
    """The rows of an earlier sweep that need no second solve. The last problem is always solved, for its fields.

    A row with no `heat` tells only what was conducted, which is all of it unless fluid crosses a boundary.
    """
    kept = []
    for earlier, problem in zip(rows, problems[:-1], strict=False):
        lacks_heat = "heat" not in earlier and any(map(is_crossed, problem.walls.values()))
        if earlier["ra"] != problem.ra or not is_finished(earlier) or lacks_heat:
            break
        kept.append({"heat": earlier["heat_flow"]} | earlier)
    return kept


def is_finished(row: Row) -> bool:
    """Whether it converged, and has its verdict if one was asked for."""
    return row["converged"] and row.get("stability", {}).get("stable", True) is not None


def was_interrupted(solution: Solution) -> bool:
    return solution.convergence.reason == "DIVERGED_USER"
