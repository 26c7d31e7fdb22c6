"""Compare -bouss_accuracy's error estimate with the true error. Fails if any is off by more than a factor of 3."""

import sys
from dataclasses import replace

from benchmarks.pages import publish, table
from benchmarks.validation import CAVITY_NUSSELT, FROM_BELOW, PAGE, SLIPPING
from snes_bouss import Problem, Solver, solve
from snes_bouss.analysis import accuracy

CASES = {f"cavity, Ra {ra:.0e}": Problem(ra=ra) for ra in CAVITY_NUSSELT}
CASES["heated from below, Ra 1e5"] = Problem(ra=1e5, walls=FROM_BELOW)
CASES["from below, free slip, Ra 1e5"] = Problem(ra=1e5, pr=1e8, walls=SLIPPING)
CASES["annulus, Ra 1e4"] = Problem("annulus", ra=1e4, pr=0.7)


def true_nusselt(problem: Problem) -> float:
    """The references have too few digits for these errors. So extrapolate from far finer meshes."""
    mesh = problem.with_resolved_mesh().mesh
    if mesh.shape == "annulus":
        meshes, gain = [replace(mesh, n=4, refine=k) for k in (2, 3)], 2.0**4
    else:
        meshes, gain = [replace(mesh, n=n) for n in (80, 120)], 1.5**4
    solution, values = solve(problem), []
    for finer in meshes:
        with Solver(replace(problem, mesh=finer)) as solver:
            solver.start_from(solution)
            solution = solver.solve()
        assert solution.converged and solution.nusselt
        values.append(solution.nusselt)
    return values[1] + (values[1] - values[0]) / (gain - 1)


def main() -> int:
    rows, ratios = [], []
    for name, problem in CASES.items():
        truth, row = true_nusselt(problem), [name.replace("e+0", "e")]
        for tolerance in (1e-3, 1e-4):
            with Solver(accuracy.first_level(problem)) as solver:
                solution = accuracy.refine_until(solver, tolerance)
            assert solution.accuracy and solution.accuracy.relative_error and solution.nusselt
            estimate, error = solution.accuracy.relative_error, abs(solution.nusselt / truth - 1)
            ratios.append(estimate / error)
            row += [f"{estimate:.1e}", f"{ratios[-1]:.2f}"]
        rows.append(row)
        print(*row, truth, flush=True)
    header = ["case", "estimate at TOL 1e-3", "over the true error", "estimate at TOL 1e-4", "over the true error"]
    publish(PAGE, "estimates", table(header, rows))
    return not all(1 / 3 < ratio < 3 for ratio in ratios)


if __name__ == "__main__":
    sys.exit(main())
