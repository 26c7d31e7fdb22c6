"""The cube on large meshes and several ranks. Writes the tables of docs/clusters.md."""

import argparse
from concurrent.futures import ThreadPoolExecutor
from functools import partial

from benchmarks.harness import Measurement, alternate, median_seconds, ours
from benchmarks.pages import DOCS, publish, table

PAGE = DOCS / "clusters.md"
MIDDLE = 18  # about 200,000 unknowns
HEADER = [
    "n",
    "unknowns",
    "ranks",
    "steps",
    "Krylov iterations a step",
    "seconds",
    "µs per unknown",
    "GiB",
    "KiB per unknown",
    "Nu",
]


def cube(n: int, ra: float = 1e4, ranks: int = 1) -> Measurement:
    return ours(f"-bouss_mesh cube -bouss_mesh_n {n} -bouss_ra {ra}", ranks)


def _row(run: Measurement) -> list[object]:
    result = run.result
    unknowns, steps = sum(result["unknowns"].values()), result["iterations"]
    counts = [
        result["mesh"]["n"],
        f"{unknowns:,}",
        result["ranks"],
        steps,
        f"{result['linear_iterations'] / steps:.1f}",
    ]
    costs = [
        f"{run.seconds:.1f}",
        f"{1e6 * run.seconds / unknowns:.0f}",
        f"{run.memory / 1024:.2f}",
        f"{1024 * run.memory / unknowns:.1f}",
    ]
    return [*counts, *costs, f"{result['nusselt']:.6f}"]


def million() -> None:
    publish(PAGE, "million", table(HEADER, [_row(cube(32, 1e5, ranks=2))]))


def growth() -> None:
    publish(PAGE, "growth", table(HEADER, [_row(cube(n)) for n in (10, 20, 24)]))


def _side_by_side() -> Measurement:
    """The slower of two separate runs at once, which shows how much the cores slow each other."""
    with ThreadPoolExecutor() as pool:
        return max(pool.map(cube, [MIDDLE] * 2), key=lambda run: run.seconds)


def ranks() -> None:
    timed = alternate({"1": partial(cube, MIDDLE), "2": partial(cube, MIDDLE, ranks=2), "both": _side_by_side}, 3)
    runs = [sorted(timed[count], key=lambda run: run.seconds)[1] for count in "12"]
    runs += [cube(MIDDLE, ranks=count) for count in (4, 8)]
    rows = [
        [
            *(_row(run)[i] for i in (2, 3, 4, 5)),
            f"{runs[0].seconds / run.seconds:.2f}",
            f"{run.mebibytes[0]:.0f}",
            f"{run.result['nusselt']:.9f}",
        ]
        for run in runs
    ]
    ratios = [one.seconds / two.seconds for one, two in zip(timed["1"], timed["2"], strict=True)]
    ceiling = 2 * runs[0].seconds / median_seconds(timed["both"])
    spread = (
        f"\nRound by round, the speed-up on 2 ranks was from {min(ratios):.2f} to {max(ratios):.2f}. Two separate runs "
        f"side by side, which exchange\nnothing, did {ceiling:.2f} times the work of one.\n"
    )
    publish(PAGE, "ranks", table([*HEADER[2:6], "speed-up", "MiB on the largest rank", "Nu"], rows) + spread)


if __name__ == "__main__":
    parts = {part.__name__: part for part in (growth, ranks, million)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(parts)} (default: all)")
    for part in parser.parse_args().parts or parts:
        parts[part]()
