"""What -bouss_vary and -bouss_sensitivity cost. Writes its table into docs/everyday.md."""

import argparse
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory

from benchmarks.harness import OWN_BIN, ROOT, measure, ours
from benchmarks.pages import DOCS, publish, table

# Each states ten numbers with its power, and has the name of that option and ten values of it.
_ROBIN = "-bouss_fluid air -bouss_bc_{0}_robin 8,25 -bouss_bc_{0}_outside_emissivity 0.8 -bouss_bc_{1}_robin 4,25"
CASES = {
    "a chip in a case, from a mesh file": (
        "-bouss_mesh {folder}/case.vol -bouss_mesh_scale 0.001 -bouss_region_chip_material silicon "
        + _ROBIN.format("sides", "lid")
        + " -bouss_emissivity 0.9 -bouss_region_chip_emissivity 0.7 -bouss_bc_lid_resistance 0.01",
        "region_chip_power",
        [1 + 0.5 * k for k in range(10)],
    ),
    "a cube of 30 mm with a heated wall": (
        "-bouss_mesh cube -bouss_mesh_n 8 -bouss_mesh_scale 0.03 -bouss_bc_front_robin 2,25 -bouss_bc_back_robin 2,25 "
        + _ROBIN.format("right", "top"),
        "bc_left_power",
        [0.02 + 0.01 * k for k in range(10)],
    ),
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--pairs", type=int, default=3)
    pairs, rows = parser.parse_args().pairs, []
    with TemporaryDirectory() as folder:
        measure(OWN_BIN, [ROOT / "examples/heated_chip.py", Path(folder) / "case.vol"])
        for name, (stated, option, values) in CASES.items():
            case, varying, deriving = stated.format(folder=folder), [], []
            for _ in range(pairs):
                together = ours(f"{case} -bouss_vary {option}={','.join(map(str, values))}").seconds
                varying.append(together / sum(ours(f"{case} -bouss_{option} {value}").seconds for value in values))
                seconds = ours(f"{case} -bouss_{option} {values[4]} -bouss_sensitivity").result["seconds"]
                deriving.append((seconds["sensitivity"] / seconds["solve"], seconds["solve"]))
            ratio, solve = map(median, zip(*deriving, strict=True))
            rows.append([name, f"{solve:.1f}", f"{median(varying):.2f}", f"{ratio:.2f}"])
            print(*rows[-1], flush=True)
    header = ["case", "seconds for a solve", "ten values, over ten runs", "ten sensitivities, over a solve"]
    publish(DOCS / "everyday.md", "everyday", table(header, rows))


if __name__ == "__main__":
    main()
