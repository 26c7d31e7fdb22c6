"""The Krylov counts of `multigrid` in the cube, as Ra, the mesh and the number of ranks grow. Writes a table of
docs/clusters.md."""

from benchmarks.harness import ours
from benchmarks.pages import DOCS, publish, table

# n, Ra and ranks
RUNS = [(n, ra, 1) for ra in (1e4, 1e6) for n in (10, 20)] + [(12, 1e5, ranks) for ranks in (1, 2, 4, 8)]


def row(n: int, ra: float, ranks: int) -> list[object]:
    result = ours(f"-bouss_mesh cube -bouss_mesh_n {n} -bouss_ra {ra} -bouss_solver multigrid", ranks).result
    steps, unknowns = result["iterations"], sum(result["unknowns"].values())
    counts = [steps, f"{result['linear_iterations'] / steps:.1f}", f"{result['nusselt']:.6f}"]
    print(n, ra, ranks, *counts, flush=True)
    return [f"{ra:.0e}".replace("+0", ""), n, f"{unknowns:,}", ranks, *counts]


if __name__ == "__main__":
    header = ["Ra", "n", "unknowns", "ranks", "steps", "Krylov iterations a step", "Nu"]
    publish(DOCS / "clusters.md", "counts", table(header, [row(*run) for run in RUNS]))
