"""The cube on large meshes and on two ranks. Writes the tables of docs/clusters.md."""

import argparse
from functools import partial

from benchmarks.harness import Measurement, alternate, median_seconds, ours, paired_ratio
from benchmarks.pages import DOCS, publish, table

PAGE = DOCS / "clusters.md"
HEADER = ["n", "unknowns", "steps", "Krylov iterations a step", "seconds", "GiB", "KiB per unknown", "Nu"]


def _row(run: Measurement) -> list[object]:
    result = run.result
    unknowns, steps = sum(result["unknowns"].values()), result["iterations"]
    counts = [result["mesh"]["n"], f"{unknowns:,}", steps, f"{result['linear_iterations'] / steps:.1f}"]
    costs = [f"{run.seconds:.0f}", f"{run.memory / 2**10:.2f}", f"{2**10 * run.memory / unknowns:.1f}"]
    return [*counts, *costs, f"{result['nusselt']:.6f}"]


def million() -> None:
    publish(PAGE, "million", table(HEADER, [_row(ours("-bouss_mesh cube -bouss_mesh_n 32 -bouss_ra 1e5", 2))]))


def high_rayleigh() -> None:
    publish(PAGE, "high rayleigh", table(HEADER, [_row(ours("-bouss_mesh cube -bouss_ra 1e7", 2))]))


def ranks() -> None:
    cube = partial(ours, "-bouss_mesh cube -bouss_mesh_n 18 -bouss_ra 1e4")
    runs = alternate({"1": partial(cube, 1), "2": partial(cube, 2)}, 3)
    rows = [
        [count, f"{median_seconds(each):.1f}", f"{paired_ratio(runs['1'], each):.2f}", f"{each[0].mebibytes[0]:.0f}"]
        for count, each in runs.items()
    ]
    publish(PAGE, "ranks", table(["ranks", "seconds", "speed-up", "MiB on the largest rank"], rows))


if __name__ == "__main__":
    parts = {part.__name__: part for part in (ranks, million, high_rayleigh)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(parts)} (default: all)")
    for part in parser.parse_args().parts or parts:
        parts[part]()
