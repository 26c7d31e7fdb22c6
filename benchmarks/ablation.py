"""What each part of `auto` buys on a seeded sample; or, with --release, `auto` beside the last release's. Writes its
tables into docs/architecture.md."""

import argparse
import json
import os
import sys
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import replace
from importlib import import_module
from math import inf
from pathlib import Path
from pkgutil import resolve_name
from subprocess import PIPE, Popen
from tempfile import TemporaryDirectory
from time import process_time
from typing import Any

from benchmarks.boxes import box
from benchmarks.enclosures import enclosure
from benchmarks.harness import ROOT
from benchmarks.pages import DOCS, publish, table
from benchmarks.release import RELEASE, check_out
from snes_bouss import Mesh, Problem, Solver
from snes_bouss.driver.system import System
from snes_bouss.support.errors import Interrupted

ENCLOSURES, BOXES = 180, 36
HARD = "the cavity at Ra = 1e9"
# The work of a solve is the sum of the unknowns of all its Jacobians, in millions. It is the same in every run.
MOST_WORK, MOST_WORK_IF_HARD, MOST_SECONDS = 1, 5, 10
MOVING, AT_REST = 1e-4, 1e-2  # a speed that the whole solver finds, and a share of it
NONLINEAR = "snes_bouss.solvers.nonlinear"
WHOLE = "nothing"


def _at_full_load(original: Callable[..., None]) -> Callable[..., None]:
    return lambda solver, snes, x, stages, _, veto: original(solver, snes, x, stages, (1.0,), veto)


# What is left out: options, whose names have a dash, and what becomes of names in the package.
PARTS: dict[str, dict[str, Any]] = {
    WHOLE: {},
    "the start on a coarser mesh": {"-snes_continuation_coarse": False},
    "the limit to a coarser mesh's Ra": {"snes_bouss.driver.system:_CELL_PECLET": lambda _: 1e100},
    "pseudo-time, for a line search": {"-stage_snes_type": "newtonls"},
    "keeping the Jacobian": {"-stage_snes_pseudo_reuse": 0},
    "continuation in Ra": {f"{NONLINEAR}.continuation:Continuation._continue": _at_full_load},
    "its early end of a slow stage": {
        f"{NONLINEAR}.stages:{name}": lambda _: inf for name in ("_QUICK_STEPS", "_ASTRAY")
    },
    "the search for the onset of rolls": {"snes_bouss.equations.onset:disturbance": lambda _: lambda *_: None},
    "the steps for sliding rolls": {f"{NONLINEAR}.drift:Drift.begins_with": lambda _: lambda *_: False},
}


def leave_out(part: str) -> dict[str, Any]:
    """Changes the package in this process, and returns the options."""
    for target, change in PARTS[part].items():
        if not target.startswith("-"):
            module, _, path = target.partition(":")
            owner, _, name = path.rpartition(".")
            setattr(resolve_name(f"{module}:{owner}"), name, change(resolve_name(target)))
    return {name[1:]: value for name, value in PARTS[part].items() if name.startswith("-")}


def _problem(seed: int, name: str, folder: Path) -> Problem:
    """Its mesh is kept in the folder."""
    if name == HARD:
        return Problem(ra=1e9)
    index = int(name)
    problem = (enclosure(seed, index, folder) if index < ENCLOSURES else box(seed, index - ENCLOSURES, folder))[0]
    if not (script := str(problem.mesh.source)).endswith(".geo"):
        return problem
    if not (meshed := Path(script).with_suffix(".msh")).exists():
        gmsh = import_module("gmsh")
        gmsh.initialize()
        gmsh.option.setNumber("General.Terminal", 0)
        gmsh.open(script)
        gmsh.model.mesh.generate(2)
        gmsh.write(str(meshed))
        gmsh.finalize()
    return replace(problem, mesh=Mesh(meshed))


def serve(part: str, seed: int, folder: Path, by_time: bool) -> None:
    """Solves each problem that is named on its input, and prints the outcome."""
    options, used, jacobian = leave_out(part) | {"bouss_check_resolution": False}, {}, System.jacobian

    def counted(system: System, x: Any, *more: Any, **named: Any) -> Any:
        used["work"] += x.getSize() / 1e6
        return jacobian(system, x, *more, **named)

    def watch(*_: object) -> None:
        if process_time() > used["until"] if by_time else used["work"] > used["most"]:
            raise Interrupted("It has had its share.")

    System.jacobian = counted
    for name in map(str.strip, sys.stdin):
        try:
            problem = _problem(seed, name, folder)
        except TypeError:  # the release has no outflow
            print("null", flush=True)
            continue
        with Solver(problem, options) as solver:
            started = process_time()
            used |= {
                "work": 0,
                "most": MOST_WORK_IF_HARD if name == HARD else MOST_WORK,
                "until": started + MOST_SECONDS,
            }
            solver.snes.setMonitor(watch)
            solution = solver.solve()
        outcome = {"solved": solution.converged, "speed": solution.max_speed, "work": used["work"]}
        print(json.dumps(outcome | {"seconds": process_time() - started}), flush=True)


@contextmanager
def server(part: str, meshes: str, checkout: Path = ROOT) -> Iterator[Callable[[str], Any]]:
    """A process of its own, which `serve`s."""
    words = [sys.executable, "-m", "benchmarks.ablation", *sys.argv[1:], "--serve", part, meshes]
    environment = os.environ | {"PYTHONPATH": str(ROOT)}
    with Popen(words, cwd=checkout, env=environment, stdin=PIPE, stdout=PIPE, text=True) as process:

        def solve(name: str) -> Any:
            print(name, file=process.stdin, flush=True)
            return json.loads(process.stdout.readline())

        yield solve


def without_each_part(names: list[str], meshes: str) -> str:
    """Nothing is timed, so the parts run side by side."""

    def sample(part: str) -> dict[str, Any]:
        with TemporaryDirectory(dir=meshes) as own, server(part, own) as solve:
            outcomes = {name: solve(name) for name in names}
            return outcomes | {HARD: solve(HARD) if len(names) > ENCLOSURES else {"solved": False}}

    rows, whole = [], {}
    for part, outcomes in zip(PARTS, ThreadPoolExecutor(os.cpu_count()).map(sample, PARTS), strict=True):
        hard = outcomes.pop(HARD)
        whole, solved = whole or outcomes, [name for name in names if outcomes[name]["solved"]]
        moving = [name for name in solved if whole[name]["solved"] and whole[name]["speed"] > MOVING]
        still = sum(outcomes[name]["speed"] < AT_REST * whole[name]["speed"] for name in moving)
        work = sum(each["work"] for each in outcomes.values())
        rows.append([part, len(solved), still, f"{work:.1f}", f"{hard['work']:.1f}" if hard["solved"] else "too much"])
        print(*rows[-1], flush=True)
    return table(["left out", f"solved, of {len(names)}", "wrongly at rest", "work", "work at Ra = 1e9"], rows)


def beside_the_release(names: list[str], meshes: str) -> str:
    """They take turns, problem by problem, so that a drift in the machine's speed falls on both."""
    with TemporaryDirectory() as folder:
        check_out(release := Path(folder).resolve())
        with server(WHOLE, meshes, release) as old, server(WHOLE, meshes) as new:
            pairs = [(then, new(name)) for name in names if (then := old(name))]
    rows = [
        [name, sum(each["solved"] for each in outcomes), f"{sum(each['seconds'] for each in outcomes):.0f}"]
        for name, outcomes in zip((f"release {RELEASE}", "today"), zip(*pairs, strict=True), strict=True)
    ]
    return table(["", f"solved, of {len(pairs)}", "seconds of CPU"], rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=13)
    parser.add_argument("--release", action="store_true", help="compare the time with the last release's")
    parser.add_argument("--quick", action="store_true", help="two problems, only printed")
    parser.add_argument("--serve", nargs=2, help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if arguments.serve:
        return serve(arguments.serve[0], arguments.seed, Path(arguments.serve[1]), arguments.release)
    names = [str(index) for index in range(2 if arguments.quick else ENCLOSURES + BOXES)]
    with TemporaryDirectory() as meshes:
        text = (beside_the_release if arguments.release else without_each_part)(names, meshes)
    place = "auto beside the release" if arguments.release else "ablation"
    return print(text) if arguments.quick else publish(DOCS / "architecture.md", place, text)


if __name__ == "__main__":
    main()
