"""What radiation adds to the time of a 5 cm air cavity, and to the time and memory of a 3D box with an obstacle.
Writes a table of docs/performance.md."""

from functools import partial
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory

from netgen.occ import Box, Glue, OCCGeometry, X

from benchmarks.harness import alternate, median_seconds, ours, paired_ratio
from benchmarks.pages import DOCS, publish, table

SIDES = "-bouss_fluid air -bouss_bc_left_temperature 15 -bouss_bc_right_temperature 25"


def write_box(path: Path, size: float) -> None:
    """The unit cube with a block in it."""
    room, block = Box((0, 0, 0), (1, 1, 1)), Box((0.3, 0.3, 0.2), (0.6, 0.7, 0.5))
    room.faces.name, block.faces.name = "walls", "skin"
    room.faces.Min(X).name, room.faces.Max(X).name = "left", "right"
    OCCGeometry(Glue([(room - block).mat("air"), block.mat("block")])).GenerateMesh(maxh=size).Save(str(path))


def compare(name: str, options: str, pairs: int, ranks: int = 1) -> list[object]:
    runs = {
        "plain": partial(ours, options, ranks),
        "radiating": partial(ours, f"{options} -bouss_emissivity 0.8", ranks),
    }
    plain, radiating = alternate(runs, pairs).values()
    unknowns = sum(plain[0].result["unknowns"].values())
    added = median(b.memory - a.memory for a, b in zip(plain, radiating, strict=True))
    return [
        name,
        f"{unknowns:,}",
        f"{median_seconds(plain):.2f}",
        f"{paired_ratio(radiating, plain):.2f}",
        f"{added:+.0f}",
    ]


if __name__ == "__main__":
    rows = [compare("5 cm cavity", f"-bouss_mesh_scale 0.05 {SIDES}", 7)]
    with TemporaryDirectory() as folder:
        write_box(Path(folder) / "box.vol", 0.05)
        box = f"-bouss_mesh {folder}/box.vol -bouss_mesh_scale 0.04 -bouss_region_block_solid {SIDES}"
        rows.append(compare("4 cm box with a block in it, 2 ranks", f"{box} -bouss_region_block_conductivity 1", 3, 2))
    header = ["case", "unknowns", "seconds without radiation", "with it, over without", "MiB added"]
    publish(DOCS / "performance.md", "radiation", table(header, rows))
