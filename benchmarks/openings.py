"""The time that a heat sink in open air takes from rest, against that of the cavity at Ra = 1e7."""

import argparse
import sys
from functools import partial
from pathlib import Path

from benchmarks import harness
from benchmarks.pages import DOCS, publish, table

SINK = (
    "-bouss_fluid air -bouss_region_sink_solid -bouss_region_sink_conductivity 200 "
    "-bouss_bc_below_ambient 27 -bouss_bc_above_ambient 27"
)
MOST = 5.0  # times the cavity's time


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("mesh", type=Path, help="with the region `sink`, and the openings `below` and `above`")
    parser.add_argument("--repeats", type=int, default=3)
    arguments = parser.parse_args()
    sink = f"-bouss_mesh {arguments.mesh.resolve()} {SINK} -bouss_region_sink_heat_source"
    cases = {"cavity": "-bouss_ra 1e7"} | {f"heat sink, {power} W/m^3": f"{sink} {power}" for power in ("6e3", "6e4")}
    runs = harness.alternate({name: partial(harness.ours, words) for name, words in cases.items()}, arguments.repeats)
    ratios = {name: harness.paired_ratio(each, runs["cavity"]) for name, each in runs.items()}
    rows = [[name, f"{harness.median_seconds(runs[name]):.1f}", f"{ratio:.1f}"] for name, ratio in ratios.items()]
    publish(DOCS / "performance.md", "openings", table(["case", "seconds", "over the cavity's"], rows))
    return int(max(ratios.values()) > MOST)


if __name__ == "__main__":
    sys.exit(main())
