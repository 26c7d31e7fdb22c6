"""What the second release (commit 2881de8) added, stated with its public names alone.

That release wrote the files beside this one, by `python -m tests.release.second.cases`. Never write them with a later
one.
"""

import dataclasses
import inspect
import json
import re
import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path
from tempfile import TemporaryDirectory

import snes_bouss
from snes_bouss import Fluid, Laws, Mesh, Problem, Region, Term, Wall, solve
from tests.release.cases import COLD, HOT, answer, key_paths, parameters, uneven_box

HERE = Path(__file__).parent
SQUARE = "-bouss_mesh_n 3 -bouss_ra 3e3"
BELOW = "-bouss_mesh_n 3 -bouss_bc_bottom_temperature 1 -bouss_bc_top_temperature 0"
GLASS = "-bouss_mesh_n 3 -bouss_mesh_scale 0.005 -bouss_axisymmetric -bouss_fluid water -bouss_temperature_unit K"
GLASS += " -bouss_bc_right_temperature 300 -bouss_bc_top_robin 500,295"
COMMANDS = {  # each of them wrote a checkpoint
    "cubic": f"{SQUARE} -bouss_degree 3 -bouss_check_resolution false",
    "glass": GLASS,
    "adapted": f"{SQUARE} -bouss_accuracy 1e-4",
    "sweep": "-bouss_mesh_n 3 -bouss_sweep 1e3,3e3",
    "time": f"{SQUARE} -bouss_time 0.02 -bouss_vtu a.vtu -bouss_frames 2 -snes_chord_tol 0.1 -snes_chord_patience 20",
    "stability": f"{SQUARE} -bouss_stability",
    "critical": f"{BELOW} -bouss_ra 2e3 -bouss_critical -bouss_critical_reach 10",
    "branch": f"{SQUARE} -bouss_branch 4e3",
    "settle": f"{BELOW} -bouss_ra 4e3 -bouss_solver newton -bouss_settle -bouss_settle_tolerance 0.01",
}
NEED_SLEPC = ("stability", "critical", "branch", "settle")


def steady_problems():
    square, small, sides = uneven_box(4), uneven_box(4, scale=0.01), {"left": COLD, "right": HOT}
    window = {"left": Wall(temperature=10), "right": Wall(temperature=30, emissivity=0.5)}
    block = {"block": Region(solid=True, conductivity=0.1, capacity=2e6, emissivity=0.8)}
    drag = Term(lambda at: 50 * at.nu * (at.u @ at.v), "flow")
    return {
        "quartic": Problem(square, ra=3e3, walls=sides, degree=4),
        "balanced": Problem(Mesh("cube", n=2), ra=1e3, element="balanced-taylor-hood"),
        "axis": Problem(square, ra=3e3, axisymmetric=True, walls={"right": HOT, "top": Wall(robin=(5, 0))}),
        "periodic": Problem(Mesh(n=3), ra=1e3, walls=sides | {"top": Wall(periodic="bottom")}),
        "opening": Problem(square, ra=1e3, walls={"left": Wall(ambient=0), "right": HOT}),
        "radiation": Problem(small, fluid="air", walls=window, regions=block, emissivity=0.9),
        "variable": Problem(
            small, fluid=Fluid("air", variable=True), walls={"left": COLD, "right": Wall(temperature=90)}
        ),
        "laws": Problem(square, ra=1e3, walls=sides, laws=Laws(viscosity=lambda t: 1 + t)),
        "term": Problem(square, ra=3e3, walls=sides, terms=[drag]),
    }


def members(kind):
    """The public methods, properties and data of a class."""
    names = (
        {*dir(kind), *(field.name for field in dataclasses.fields(kind))}
        if dataclasses.is_dataclass(kind)
        else dir(kind)
    )
    return sorted(name for name in names if not name.startswith("_"))


def _run(name, options):
    with TemporaryDirectory() as folder:
        words = [*options.split(), "-bouss_summary", "s.json", "-bouss_checkpoint", HERE / f"{name}.checkpoint"]
        subprocess.run([sys.executable, "-m", "snes_bouss", *words], cwd=folder, check=True)
        summary = json.loads((Path(folder) / "s.json").read_text())
    return {"keys": sorted(key_paths(summary)), "heat_flow": summary["heat_flow"], "max_speed": summary["max_speed"]}


def _record():
    release = Path(find_spec("snes_bouss").origin).parents[1]
    assert release != HERE.parents[2], "Run this with the release, not the checkout."
    public = {name: getattr(snes_bouss, name) for name in snes_bouss.__all__ if name != "InputError"}
    classes = {name: members(kind) for name, kind in public.items() if inspect.isclass(kind)}
    manual = "".join(page.read_text() for page in [release / "README.md", *release.glob("docs/*.md")])
    classes = {name: [each for each in names if re.search(rf"[`.]{each}\b", manual)] for name, names in classes.items()}
    methods = {f"{name}.{each}": getattr(public[name], each, None) for name in classes for each in classes[name]}
    called = public | {name: method for name, method in methods.items() if inspect.isroutine(method)}
    references = (release / "docs/options.md").read_text() + (release / "docs/solver-options.md").read_text()
    record = {
        "names": snes_bouss.__all__,
        "members": classes,
        "signatures": {name: parameters(function) for name, function in called.items()},
        "options": sorted(set(re.findall(r"`-((?:bouss|snes|pc|picard)_\w+)", references))),
        "steady": {name: answer(solve(problem)) for name, problem in steady_problems().items()},
        "commands": {name: _run(name, options) for name, options in COMMANDS.items()},
    }
    lines = (
        f'"{part}": {{\n' + ",\n".join(f'  "{name}": {json.dumps(row)}' for name, row in rows.items()) + "\n}"
        if isinstance(rows, dict)
        else f'"{part}": {json.dumps(rows)}'
        for part, rows in record.items()
    )
    (HERE / "recorded.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")


if __name__ == "__main__":
    _record()
