"""What a verdict costs beside the steady solve, written into docs/stability.md. Fails above 5 times the time or twice
the memory. With --quick it tries one small case, and writes nothing."""

import sys
from functools import partial
from statistics import median

from benchmarks.harness import alternate, median_seconds, ours, paired_ratio
from benchmarks.pages import DOCS, publish, table

_CASES = {
    "square, Ra 1e6": "",
    "8:1 cavity, Ra 3.4e5": "-bouss_mesh_height 8 -bouss_ra 3.4e5",
    "square, Ra 1.9e8": "-bouss_ra 1.9e8",
}


def main(quick: bool) -> int:
    rows, failed = [], False
    ours("-bouss_mesh_n 4 -bouss_ra 1e3 -bouss_stability")  # warms the caches
    for title, options in ({"small": "-bouss_mesh_n 8"} if quick else _CASES).items():
        runs = {"steady": partial(ours, options), "verdict": partial(ours, f"{options} -bouss_stability")}
        steady, verdict = alternate(runs, 1 if quick else 3).values()
        pairs = zip(verdict, steady, strict=True)
        phase = median(a.result["seconds"]["stability"] / b.result["seconds"]["solve"] for a, b in pairs)
        whole, memory = paired_ratio(verdict, steady), paired_ratio(verdict, steady, "memory")
        failed |= max(phase, whole) > 5 or memory > 2
        solves = verdict[0].result["stability"]["linear_solves"]
        rows.append([title, solves, f"{median_seconds(steady):.1f}", f"{whole:.1f}", f"{phase:.1f}", f"{memory:.2f}"])
    header = ["case", "linear solves", "steady run, s", "time, whole run", "time, verdict over solve", "memory"]
    if quick:
        print(table(header, rows))
    else:
        publish(DOCS / "stability.md", "cost", table(header, rows))
    return int(failed)


if __name__ == "__main__":
    sys.exit(main("--quick" in sys.argv))
