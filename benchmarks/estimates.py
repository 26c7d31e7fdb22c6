"""The error estimates against the true errors. Writes two tables of docs/accuracy.md, and fails if an estimate of
-bouss_accuracy is not between 0.5 and 3 times the truth."""

import sys
from dataclasses import replace
from math import log
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks import estimate_cases
from benchmarks.estimate_cases import Case
from benchmarks.pages import DOCS, publish, table
from snes_bouss import Problem, Solution, Solver, refine_until, solve
from snes_bouss.results.goals import find_peak, goals_of

PAGE = DOCS / "accuracy.md"
FURTHER = 30  # by which the truth's tolerance is the smaller
CORNER_TOLERANCE = 1e-4


def adapted(problem: Problem, tolerance: float) -> Solution:
    with Solver(problem) as solver:
        return refine_until(solver, tolerance)


def truth_of(problem: Problem, found: Solution) -> Solution:
    assert found.accuracy and found.accuracy.relative_error
    if found.mesh.dim == 2:
        return adapted(problem, found.accuracy.relative_error / FURTHER)
    with Solver(replace(problem, mesh=replace(problem.mesh, refine=1), degree=3)) as solver:
        solver.start_from(found)
        return solver.solve()


def true_error(found: Solution, truth: Solution) -> float:
    """In the measure of the estimates."""
    goals = goals_of(truth)
    pairs = (found.heat_flow, truth.heat_flow), (found.heat_radiated, truth.heat_radiated)
    errors = [abs(own[name] - true[name]) / goals.heat for own, true in pairs for name in own]
    if goals.hottest:
        errors.append(abs(found.temperature_range[1] - find_peak(truth.state).temperature) / goals.rise)
    return max(errors)


def compare(case: Case) -> tuple[list[object], float]:
    plain, found = solve(case.problem), adapted(case.problem, case.tolerance)
    truth = truth_of(case.problem, found)
    assert found.converged and found.accuracy and found.accuracy.relative_error and plain.resolution
    ratio, warns = found.accuracy.relative_error / true_error(found, truth), "coarse" in "".join(plain.warnings)
    check = [f"{true_error(plain, truth):.2%}", f"{plain.resolution.error:.2%}", "yes" if warns else "no"]
    row = [case.name, *check, f"{case.tolerance:.0e}", f"{found.accuracy.relative_error:.1e}", f"{ratio:.2f}"]
    print(*row, flush=True)
    return row, ratio


def corner(problem: Problem) -> str:
    found = adapted(problem, CORNER_TOLERANCE)
    truth = truth_of(problem, found)
    uniform = [solve(replace(problem, mesh=replace(problem.mesh, refine=k))) for k in range(5)]
    sizes, errors = zip(
        *((sum(each.unknowns.values()), true_error(each, truth)) for each in [found, *uniform]), strict=True
    )
    names = ["adapted", *(f"refined {k} times" for k in range(len(uniform)))]
    rows = [[name, f"{size:,}", f"{error:.1e}"] for name, size, error in zip(names, sizes, errors, strict=True)]
    rate = log(errors[-2] / errors[-1]) / log(sizes[-1] / sizes[-2])
    needed = sizes[-1] * (errors[-1] / CORNER_TOLERANCE) ** (1 / rate)
    return table(
        ["mesh", "unknowns", "true error"], [*rows, ["extrapolated", f"{needed:.0e}", f"{CORNER_TOLERANCE:.0e}"]]
    )


def main() -> int:
    with TemporaryDirectory() as folder:
        rows, ratios = zip(*map(compare, estimate_cases.cases(Path(folder))), strict=True)
        header = ["problem", "true error", "the check's", "warns", "TOL", "estimate", "over the true error"]
        publish(PAGE, "estimates", table(header, list(rows)))
        publish(PAGE, "corner", corner(estimate_cases.corner(Path(folder))))
    return not all(0.5 <= ratio <= 3 for ratio in ratios)


if __name__ == "__main__":
    sys.exit(main())
