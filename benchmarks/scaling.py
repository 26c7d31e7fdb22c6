"""The cube with a million unknowns on two ranks. Writes a table of docs/clusters.md."""

from benchmarks.harness import ours
from benchmarks.pages import DOCS, publish, table

HEADER = ["n", "unknowns", "steps", "Krylov iterations a step", "seconds", "GiB", "KiB per unknown", "Nu"]

if __name__ == "__main__":
    run = ours("-bouss_mesh cube -bouss_mesh_n 32 -bouss_ra 1e5", 2)
    unknowns, steps = sum(run.result["unknowns"].values()), run.result["iterations"]
    counts = [run.result["mesh"]["n"], f"{unknowns:,}", steps, f"{run.result['linear_iterations'] / steps:.1f}"]
    costs = [f"{run.seconds:.0f}", f"{run.memory / 2**10:.2f}", f"{2**10 * run.memory / unknowns:.1f}"]
    publish(DOCS / "clusters.md", "million", table(HEADER, [[*counts, *costs, f"{run.result['nusselt']:.6f}"]]))
