"""What each part of `auto` buys: a seeded sample is solved without each in turn, and by the last release. Writes its
table into docs/architecture.md."""

import argparse
import json
import os
import subprocess
import sys
from collections.abc import Callable
from math import inf
from pathlib import Path
from pkgutil import resolve_name
from tempfile import TemporaryDirectory
from time import process_time
from typing import Any

from benchmarks.boxes import box
from benchmarks.enclosures import enclosure
from benchmarks.harness import RESULTS, ROOT
from benchmarks.pages import DOCS, publish, table
from benchmarks.release import RELEASE, check_out
from snes_bouss import Problem, Solver
from snes_bouss.support.errors import Interrupted

ENCLOSURES, BOXES = 180, 36
LIMIT, HARD_LIMIT = 10, 45  # seconds of CPU: for a problem of the sample, and for the cavity at Ra = 1e9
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
    "its secant predictor": {f"{NONLINEAR}.continuation:_predict": lambda _: lambda *_: None},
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


def attempt(problem: Problem, options: dict[str, Any], limit: float) -> dict[str, float]:
    def watch(*_: object) -> None:
        if process_time() > started + limit:
            raise Interrupted("The time is up.")

    with Solver(problem, options | {"bouss_check_resolution": False}) as solver:
        started = process_time()
        solver.snes.setMonitor(watch)
        solution = solver.solve()
    return {"solved": solution.converged, "seconds": process_time() - started, "speed": solution.max_speed}


def work(part: str, seed: int, count: int, folder: Path) -> None:
    """Prints the outcomes by the problem's number."""
    options, outcomes = leave_out(part), {}
    for index in range(count):
        try:
            problem = (enclosure(seed, index, folder) if index < ENCLOSURES else box(seed, index - ENCLOSURES, folder))[
                0
            ]
        except TypeError:  # the release has no outflow
            continue
        outcomes[str(index)] = attempt(problem, options, LIMIT)
    outcomes["hard"] = attempt(Problem(ra=1e9 if count > ENCLOSURES else 1e4), options, HARD_LIMIT)
    print(json.dumps(outcomes))


def _row(name: str, outcomes: dict[str, Any], whole: dict[str, Any]) -> list[object]:
    hard, sample = outcomes["hard"], {key: each for key, each in outcomes.items() if key != "hard"}
    solved = {key: each for key, each in sample.items() if each["solved"]}
    moving = [key for key in solved if whole[key]["solved"] and whole[key]["speed"] > MOVING]
    still = sum(solved[key]["speed"] < AT_REST * whole[key]["speed"] for key in moving)
    seconds = sum(each["seconds"] for each in sample.values())
    return [
        name,
        f"{len(solved)} of {len(sample)}",
        still,
        f"{seconds:.0f}",
        f"{hard['seconds']:.0f}" if hard["solved"] else "fails",
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=12)
    parser.add_argument("--quick", action="store_true", help="two problems, only printed")
    parser.add_argument("--work", nargs=2, help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    count = 2 if arguments.quick else ENCLOSURES + BOXES
    if arguments.work:
        return work(arguments.work[0], arguments.seed, count, Path(arguments.work[1]))
    with TemporaryDirectory() as meshes, TemporaryDirectory() as release:

        def run(part: str, checkout: Path = ROOT) -> dict[str, Any]:
            words = [sys.executable, "-m", "benchmarks.ablation", *sys.argv[1:], "--work", part, meshes]
            printed = subprocess.check_output(
                words, cwd=checkout, env=os.environ | {"PYTHONPATH": str(ROOT)}, text=True
            )
            (RESULTS / f"ablation {part if checkout == ROOT else RELEASE}.json").write_text(printed)
            return json.loads(printed.splitlines()[-1])

        check_out(Path(release).resolve())
        RESULTS.mkdir(exist_ok=True)
        old, whole, rows = run(WHOLE, Path(release).resolve()), run(WHOLE), []
        for part in PARTS:
            rows.append(_row(part, whole if part == WHOLE else run(part), whole))
            print(*rows[-1], flush=True)
    rows.append(_row("nothing, on the problems that the release can state", {key: whole[key] for key in old}, whole))
    rows.append(_row(f"release {RELEASE}", old, whole))
    text = table(["left out", "solved", "wrongly at rest", "seconds", "seconds at Ra = 1e9"], rows)
    return print(text) if arguments.quick else publish(DOCS / "architecture.md", "ablation", text)


if __name__ == "__main__":
    main()
