"""Real parts, from their CAD files, on 2 ranks and with nothing tuned. Writes its tables into docs/real-parts.md.

`coarse` and `files` read files that are not the project's: sink80.opts and its meshes in FOLDER/cases, and to220.msh
and the STEP files in FOLDER/cad.
"""

import argparse
from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory
from time import perf_counter

from netgen import occ

from benchmarks import shapes
from benchmarks.harness import OWN_BIN, ROOT, Measurement, measure, ours
from benchmarks.pages import DOCS, publish, table

ROOM = 25
IN_AIR = f"-bouss_surround {ROOM} -bouss_quiet"
ALUMINIUM = f"{IN_AIR} -bouss_material aluminium"
HEADER = ["case", "cells", "rise, K", "estimated error", "lowest, C", "seconds", "GiB"]
WATTS = {
    "bitaxe_sink": 2.5,
    "inductor_inch": 0.07,
    "mosfet_asm": 0.06,
    "ocxo_inch": 2,
    "oled_asm": 0.5,
    "prusa_box": 4,
    "prusa_sink": 3,
    "shield_asm": 0.5,
    "to220": 0.3,
}
Row = list[object]


def _rise(run: Measurement) -> float:
    return run.result["max_temperature"] - ROOM


def _row(name: str, options: str) -> Row:
    started = perf_counter()
    try:
        run = ours(options, ranks=2, limit=600)
    except RuntimeError as failure:
        print(failure)
        code = str(failure).partition("ended with ")[2].partition(":")[0]
        outcome = {"1": "no answer", "2": "refused", "124": "out of time"}.get(code, "crashed")
        return [name, "", outcome, "", "", f"{perf_counter() - started:.0f}", ""]
    result, judged = run.result, run.result["resolution"]
    error = f"{judged['error']:.1%}" if judged["of_two_meshes"] else "-"
    figures = f"{_rise(run):.1f}", error, f"{result['temperature_range'][0]:.1f}"
    return [name, f"{result['mesh']['cells']:,}", *figures, f"{run.seconds:.0f}", f"{run.memory / 1024:.1f}"]


def sink(scratch: Path, _: argparse.Namespace) -> Iterator[Row]:
    measure(OWN_BIN, [ROOT / "examples/real_part.py", scratch / "sink.step"])
    command = f"-bouss_mesh {scratch}/sink.step {ALUMINIUM} -bouss_power 10"
    yield _row("the one command", command)
    yield _row("with `-bouss_surround_size 2`", f"{command} -bouss_surround_size 2")


def coarse(_: Path, given: argparse.Namespace) -> Iterator[Row]:
    cases = given.folder / "cases"
    stated = f"-options_file {cases}/sink80.opts -bouss_quiet -bouss_mesh"
    yield _row("the 80 mm sink", f"{stated} {cases}/sink80.geo")
    yield _row("half of it, cruder still", f"{stated} {cases}/sink80_half.geo -bouss_bc_mirror_slip")
    part = "-bouss_region_part_solid -bouss_region_part_conductivity 200 -bouss_region_part_heat_source 25000"
    room = f"-bouss_mesh_scale 0.001 -bouss_fluid air -bouss_bc_room_ambient {ROOM} -bouss_quiet"
    yield _row("a transistor, with slivers", f"-bouss_mesh {given.folder}/cad/to220.msh {room} {part}")


def revolved(scratch: Path, _: argparse.Namespace) -> Iterator[Row]:
    """Beside the answer about the axis, in a room that reaches three times the body's size from it."""
    for name, (outline, watts) in shapes.REVOLVED.items():
        shapes.revolved(outline).WriteStep(str(scratch / "body.step"))
        row = _row(name, f"-bouss_mesh {scratch}/body.step {ALUMINIUM} -bouss_power {watts}")
        body = shapes.section(outline)
        size = max(2 * max(r for r, _ in outline), max(z for _, z in outline)) if outline else 40
        air = occ.MoveTo(0, -3.5 * size).Rectangle(3.5 * size, 8 * size).Face()
        air.edges.name, air.edges.Min(occ.X).name = "room", "axis"
        air.edges.Min(occ.X).maxh, body.edges.maxh = size / 12, size / 40
        air = air - body
        air.faces.name, body.faces.name = "air", "body"
        mesh = occ.OCCGeometry(occ.Glue([air, body]), dim=2).GenerateMesh(maxh=size / 3, grading=0.2)
        mesh.SecondOrder()
        mesh.Save(str(scratch / "section.vol"))
        stated = f"-bouss_fluid air -bouss_bc_room_ambient {ROOM} -bouss_region_body_material aluminium"
        truth = ours(
            f"-bouss_mesh {scratch}/section.vol -bouss_mesh_scale 0.001 -bouss_axisymmetric {stated} "
            f"-bouss_region_body_power {watts} -bouss_accuracy 1e-3"
        )
        yield [*row[:3], f"{_rise(truth):.1f}", *row[3:]]


def files(_: Path, given: argparse.Namespace) -> Iterator[Row]:
    for name, watts in WATTS.items():
        yield _row(
            f"`{name}`, {watts} W", f"-bouss_mesh {given.folder}/cad/{name}.step {ALUMINIUM} -bouss_power {watts}"
        )


def seeded(scratch: Path, given: argparse.Namespace) -> Iterator[Row]:
    for number in range(given.count):
        name, shape, options = shapes.seeded(given.seed, number)
        shape.WriteStep(str(scratch / "part.step"))
        yield _row(name, f"-bouss_mesh {scratch}/part.step {IN_AIR} {options}")


def main() -> None:
    sets = {each.__name__: each for each in (sink, coarse, revolved, files, seeded)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sets", nargs="*", help=f"of {', '.join(sets)}; by default all")
    parser.add_argument("--folder", type=Path, default=ROOT.parent / "shared")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--count", type=int, default=12)
    given = parser.parse_args()
    for name in given.sets or sets:
        rows = []
        with TemporaryDirectory() as scratch:
            for row in sets[name](Path(scratch), given):
                rows.append(row)
                print(*row, sep=" | ", flush=True)
        header = [*HEADER[:3], *["about the axis, K"] * (name == "revolved"), *HEADER[3:]]
        if name != "seeded":  # those depend on the seed, and are only printed
            publish(DOCS / "real-parts.md", name, table(header, rows))


if __name__ == "__main__":
    main()
