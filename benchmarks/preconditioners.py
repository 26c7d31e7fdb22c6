"""The parts of `multigrid` against their alternatives, and Newton against Anderson-Picard on it, in the cube."""

from benchmarks.pages import DOCS, publish, table
from snes_bouss import Mesh, Problem, Solution, Solver, solve

MESH = Mesh("cube", n=10)
DECADES = (4, 5, 6)
NEWTON = {"bouss_solver": "newton,multigrid", "snes_max_it": 10}
# A solve that returns zero takes the convective term out of PCD, and leaves the pressure mass matrix.
ZERO = {
    "ksp_type": "richardson",
    "ksp_richardson_scale": 0,
    "ksp_max_it": 1,
    "ksp_norm_type": "none",
    "pc_type": "none",
}
BLOCKS = ("velocity_fieldsplit", "temperature", "pressure_pcd_laplacian")
METHODS = {
    "Newton, as `auto` has it": NEWTON,
    "with no coarse correction": NEWTON | {"pc_type": "fieldsplit"},
    "with the pressure mass for PCD": NEWTON | {f"fieldsplit_pressure_pcd_laplacian_{k}": v for k, v in ZERO.items()},
    "with GAMG for hypre": NEWTON | {f"fieldsplit_{block}_pc_type": "gamg" for block in BLOCKS},
    "Anderson-Picard": {"bouss_solver": "anderson_picard,multigrid", "snes_max_it": 100, "snes_rtol": 1e-8}
    | {"snes_anderson_m": 20, "snes_anderson_beta": 0.5, "ksp_rtol": 0.1, "picard_temperature_ksp_rtol": 1e-3},
}


def run(problem: Problem, start: Solution, options: dict[str, object]) -> str:
    with Solver(problem, options) as solver:
        solver.start_from(start)
        solution = solver.solve()
    counts = f"{solution.convergence.iterations} / {solution.convergence.linear_iterations}"
    return f"{counts} / {solution.seconds['solve']:.1f}" if solution.converged else f"fails after {counts}"


def column(ra: float) -> list[str]:
    start = solve(Problem(MESH, ra=0.8 * ra))
    return [run(Problem(MESH, ra=ra), start, options) for options in METHODS.values()]


if __name__ == "__main__":
    rows = list(zip(METHODS, *(column(10.0**decade) for decade in DECADES), strict=True))
    publish(DOCS / "clusters.md", "methods", table(["method", *(f"Ra = 1e{decade}" for decade in DECADES)], rows))
