"""Newton against Anderson-Picard on multigrid, and Schur approximations, in the cube from the same coarse start."""

from benchmarks.pages import DOCS, publish, table
from snes_bouss import Mesh, Problem, Solver, solve

N = 10
METHODS = {
    "Newton, PCD (the default)": {"bouss_solver": "multigrid"},
    "Newton, pressure mass in place of PCD": {"bouss_solver": "multigrid"}
    | {"fieldsplit_pressure_pc_type": "jacobi", "bouss_augmentation": "viscous"},
    "Anderson-Picard, PCD": {"bouss_solver": "anderson_picard,multigrid", "snes_rtol": 1e-8},
}


def run(ra: float, options: dict[str, object]) -> list[str]:
    start = solve(Problem(Mesh("cube", n=N // 2), ra=ra))
    if "bouss_augmentation" in options:  # gamma = nu makes the pressure block the lumped mass over nu
        options = options | {"bouss_augmentation": 1 / (1 + start.scales.reynolds)}
    with Solver(Problem(Mesh("cube", n=N), ra=ra), options) as solver:
        solver.start_from(start)
        solution = solver.solve()
    counts = f"{solution.convergence.iterations} / {solution.convergence.linear_iterations}"
    return [counts if solution.converged else "fails", f"{solution.seconds['solve']:.1f}"]


rows = [[name, *run(1e4, options), *run(1e5, options)] for name, options in METHODS.items()]
header = ["method", "Ra 1e4: steps / Krylov", "seconds", "Ra 1e5: steps / Krylov", "seconds"]
publish(DOCS / "clusters.md", "methods", table(header, rows))
