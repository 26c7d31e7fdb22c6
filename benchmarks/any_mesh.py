"""A mesh file beside the built-in mesh of the same shape, in paired runs. Writes its table into docs/performance.md."""

import argparse
import shlex
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from benchmarks.harness import alternate, median_seconds, ours, paired_ratio
from benchmarks.pages import DOCS, publish, table
from snes_bouss.mesh import shapes
from snes_bouss.mesh.triangulation import Triangulation
from tests.meshes import msh_text


def write(path: Path, mesh: Triangulation) -> str:
    """The options that heat this file's mesh from the side."""
    faces = [(1, number, row) for number, group in enumerate(mesh.boundaries, 1) for row in group.members.tolist()]
    path.write_text(msh_text(mesh.points.tolist(), faces + [(2, 1, row) for row in mesh.cells.tolist()]))
    return f"-bouss_mesh {shlex.quote(str(path))} -bouss_bc_1_temperature 0 -bouss_bc_2_temperature 1"


def compare(name: str, built_in: str, from_file: str, repeats: int) -> list[object]:
    runs = alternate({"built in": partial(ours, built_in), "file": partial(ours, from_file)}, repeats)
    row: list[object] = [name]
    for measured in runs.values():
        result = measured[0].result
        unknowns, heat_flow = sum(result["unknowns"].values()), max(result["heat_flow"].values())
        row += [f"{median_seconds(measured):.2f}", f"{unknowns:,}", f"{heat_flow:.4f}"]
    return [*row, f"{paired_ratio(runs['file'], runs['built in']):.2f}"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--paper", help="options for another file of the paper's mesh, with its wall temperatures")
    parser.add_argument("--slot", help="the same for the 40:1 slot")
    parser.add_argument("--quick", action="store_true", help="small cases, only printed")
    arguments = parser.parse_args()
    n, height, repeats = (8, 4, 1) if arguments.quick else (32, 40, 3)
    by_hand = shapes.box([shapes.graded(8, 0.75), np.linspace(0, height, 5 * height + 1)], mirrored=False)
    with TemporaryDirectory() as scratch:
        paper = arguments.paper or write(Path(scratch) / "paper.msh", shapes.paper_cavity(n))
        slot = arguments.slot or write(Path(scratch) / "slot.msh", by_hand)
        rows = [
            compare("the paper's mesh, Ra = 1e6", f"-bouss_mesh paper -bouss_mesh_n {n}", paper, 2 * repeats + 1),
            compare(
                f"{height}:1 slot, Ra = 2e4; the file has 8 x {5 * height} quadrilaterals",
                f"-bouss_mesh_height {height} -bouss_ra 2e4",
                f"{slot} -bouss_ra 2e4",
                repeats,
            ),
        ]
    columns = ["unknowns", "heat flow"]
    text = table(["case", "built in: seconds", *columns, "file: seconds", *columns, "file over built in"], rows)
    if arguments.quick:
        print(text)
    else:
        publish(DOCS / "performance.md", "any mesh", text)


if __name__ == "__main__":
    main()
