"""Time and memory beside the last release, in paired runs. Writes its table into docs/performance.md."""

import argparse
import compileall
import subprocess
from functools import partial
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory

from benchmarks.harness import OWN_BIN, PAPER, ROOT, Measurement, alternate, measure, ours, paired_ratio
from benchmarks.pages import DOCS, publish, table

RELEASE = "2881de8"
TINY = "-bouss_mesh_n 2 -bouss_ra 10"
CUBE = "-bouss_mesh cube -bouss_ra 1e5 -bouss_mesh_n"
# The options, the ranks and the number of pairs.
CASES = {
    "start-up: a cavity of 8 cells": (TINY, 1, 21),
    "the paper's mesh, Ra = 1e6": (f"{PAPER} -bouss_ri 100", 1, 41),
    "the cube, n = 18, Ra = 1e5, 2 ranks": (f"{CUBE} 18", 2, 3),
    "the cube at Ra = 1e5 with no option, which gives Nu to 0.01%": ("-bouss_mesh cube -bouss_ra 1e5", 1, 3),
    "the cavity at Ra = 1e9": ("-bouss_ra 1e9", 1, 3),
}
QUICK = {"start-up": (TINY, 1, 1), "a small cube": (f"{CUBE} 2", 2, 1)}


def check_out(folder: Path) -> None:
    """Python then finds the release first when it starts in `folder`."""
    archive = subprocess.check_output(["git", "archive", RELEASE, "snes_bouss", "petsc_options"], cwd=ROOT)
    subprocess.run(["tar", "-x"], input=archive, cwd=folder, check=True)
    (folder / "petsc_options").rename(folder / "snes_bouss/petsc_options")
    found = measure(OWN_BIN, ["-c", "import snes_bouss.petsc_options as p; print(p.__file__)"], checkout=folder)[2]
    if not Path(found.strip()).is_relative_to(folder):
        raise RuntimeError(f"Python takes {found.strip()} for the release.")


def _row(name: str, old: list[Measurement], new: list[Measurement]) -> list[object]:
    row: list[object] = [name, len(new)]
    for quantity, form in (("seconds", ".2f"), ("memory", ".0f")):
        row += [format(median(getattr(run, quantity) for run in runs), form) for runs in (old, new)]
        row.append(f"{paired_ratio(new, old, quantity):.2f}")
    return [*row, f"{abs(new[0].result['nusselt'] / old[0].result['nusselt'] - 1):.0e}"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="small cases, only printed")
    quick, rows = parser.parse_args().quick, []
    with TemporaryDirectory() as scratch:
        checkouts = {"old": Path(scratch).resolve(), "new": ROOT}
        check_out(checkouts["old"])
        for checkout in checkouts.values():
            compileall.compile_dir(checkout / "snes_bouss", quiet=1)
            ours(TINY, checkout=checkout)  # warms the caches
        for name, (options, ranks, pairs) in (QUICK if quick else CASES).items():
            runs = {which: partial(ours, options, ranks, checkout=checkout) for which, checkout in checkouts.items()}
            rows.append(_row(name, **alternate(runs, pairs)))
            print(*rows[-1], flush=True)
    header = ["case", "pairs", "seconds then", "now", "ratio", "MiB then", "now", "ratio", "relative change in Nu"]
    if quick:
        print(table(header, rows))
    else:
        publish(DOCS / "performance.md", "release", table(header, rows))


if __name__ == "__main__":
    main()
