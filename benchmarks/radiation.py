"""What radiation adds to the time of a 5 cm air cavity, and to the time and memory of a 3D box with an obstacle.

Run as `python -m benchmarks.radiation [REPEATS [MESH_SIZE]]`. The default size gives about 200,000 unknowns in 3D.
"""

import sys
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

from netgen.occ import Box, Glue, OCCGeometry, X

from benchmarks.harness import alternate, median_seconds, ours

SIDES = "-bouss_fluid air -bouss_bc_left_temperature 15 -bouss_bc_right_temperature 25"


def write_box(path: Path, size: float) -> None:
    """The unit cube with a block in it."""
    room, block = Box((0, 0, 0), (1, 1, 1)), Box((0.3, 0.3, 0.2), (0.6, 0.7, 0.5))
    room.faces.name, block.faces.name = "walls", "skin"
    room.faces.Min(X).name, room.faces.Max(X).name = "left", "right"
    OCCGeometry(Glue([(room - block).mat("air"), block.mat("block")])).GenerateMesh(maxh=size).Save(str(path))


def compare(name: str, options: str, repeats: int) -> None:
    runs = alternate(
        {"plain": partial(ours, options), "radiating": partial(ours, f"{options} -bouss_emissivity 0.8")}, repeats
    )
    plain, radiating = (median_seconds(measurements) for measurements in runs.values())
    before, after = (max(run.memory for run in measurements) for measurements in runs.values())
    print(
        f"{name}, {sum(runs['plain'][0].result['unknowns'].values()):,} unknowns: {plain:.2f} s without radiation and "
        f"{radiating:.2f} s with it, ratio {radiating / plain:.2f}; {after - before:+.0f} MiB"
    )


if __name__ == "__main__":
    repeats = int(sys.argv[1]) if len(sys.argv) > 1 else 1
    compare("Cavity (target: ratio 1.5)", f"-bouss_mesh_scale 0.05 {SIDES}", 7 * repeats)
    with TemporaryDirectory() as folder:
        write_box(Path(folder) / "box.vol", float(sys.argv[2]) if len(sys.argv) > 2 else 0.05)
        box = f"-bouss_mesh {folder}/box.vol -bouss_mesh_scale 0.04 -bouss_region_block_solid {SIDES}"
        compare("Box (target: ratio 2, +1024 MiB)", f"{box} -bouss_region_block_conductivity 1", repeats)
