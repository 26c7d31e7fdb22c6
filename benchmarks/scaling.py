"""The cube on two ranks, with a million unknowns and at Ra = 1e7. Writes a table of docs/clusters.md."""

from benchmarks.harness import ours
from benchmarks.pages import DOCS, publish, table

HEADER = ["Ra", "n", "unknowns", "steps", "Krylov iterations a step", "seconds", "GiB", "Nu", "published Nu"]
RUNS = [("1e5", "-bouss_mesh_n 32", "4.3371"), ("1e7", "", "16.34")]


def row(ra: str, mesh: str, published: str) -> list[object]:
    run = ours(f"-bouss_mesh cube -bouss_ra {ra} {mesh}", 2)
    unknowns, steps = sum(run.result["unknowns"].values()), run.result["iterations"]
    counts = [run.result["mesh"]["n"], f"{unknowns:,}", steps, f"{run.result['linear_iterations'] / steps:.1f}"]
    return [ra, *counts, f"{run.seconds:.0f}", f"{run.memory / 2**10:.2f}", f"{run.result['nusselt']:.6f}", published]


if __name__ == "__main__":
    publish(DOCS / "clusters.md", "million", table(HEADER, [row(*run) for run in RUNS]))
