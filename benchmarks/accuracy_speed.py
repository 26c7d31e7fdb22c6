"""What the check of the resolution costs, and six digits at Ra 1e7 beside DOLFINx. Writes into docs/accuracy.md."""

import argparse
import json
from contextlib import suppress
from functools import partial
from itertools import product
from statistics import median

from benchmarks.harness import PEER_BIN, ROOT, Measurement, alternate, measure, median_seconds, ours, paired_ratio
from benchmarks.pages import DOCS, publish, table

PAGE = DOCS / "accuracy.md"
NUSSELT, TOLERANCE = 16.523093, 1e-6
CHECKED = {"cavity, Ra 1e6": "", "annulus, Ra 1e4": "-bouss_mesh annulus -bouss_ra 1e4"}
CHECKED["cube, Ra 1e4"] = "-bouss_mesh cube -bouss_ra 1e4"
RIVALS = [(degree, n, grading) for (degree, n), grading in product([(5, 12), (5, 14), (6, 10)], (1.8, 2.1))]


def check() -> None:
    """The run times the check itself, which is more exact than a difference of two runs."""
    rows = []
    for name, options in CHECKED.items():
        runs = [ours(options) for _ in range(3)]
        costs = [(run.result["seconds"]["resolution"], run.seconds) for run in runs]
        rows.append([name, f"{median_seconds(runs):.2f}", f"{median(own / (whole - own) for own, whole in costs):.1%}"])
    publish(PAGE, "check", table(["case", "seconds", "added by the check"], rows))


def dolfinx(degree: int, n: int, grading: float) -> Measurement:
    seconds, memory, output = measure(
        PEER_BIN, [ROOT / "benchmarks/peers/dolfinx_many_digits.py", 1e7, degree, n, grading]
    )
    return Measurement(seconds, memory, json.loads(output.splitlines()[-1]))


def _error(run: Measurement) -> float:
    return abs(run.result["nusselt"] / NUSSELT - 1)


def _fastest_rival() -> tuple[int, int, float]:
    seconds = {}
    for rival in RIVALS:
        with suppress(RuntimeError):  # it may not converge
            if _error(dolfinx(*rival)) < TOLERANCE:
                seconds[rival] = dolfinx(*rival).seconds  # now with its forms compiled
    return min(seconds, key=seconds.__getitem__)


def six_digits() -> None:
    rival = _fastest_rival()
    theirs = "DOLFINx, degree {}, n = {}, grading {}".format(*rival)
    own = partial(ours, f"-bouss_ra 1e7 -bouss_accuracy {TOLERANCE}", folder=PEER_BIN)
    runs = alternate({theirs: partial(dolfinx, *rival), "snes_bouss": own}, 3)
    rows = [
        [name, f"{median_seconds(each):.1f}", f"{paired_ratio(runs[theirs], each):.1f}", f"{_error(each[0]):.0e}"]
        for name, each in runs.items()
    ]
    publish(PAGE, "six digits", table(["code", "seconds", "times as fast as DOLFINx", "true error"], rows))


if __name__ == "__main__":
    parts = {part.__name__: part for part in (check, six_digits)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(parts)} (default: all)")
    for part in parser.parse_args().parts or parts:
        parts[part]()
