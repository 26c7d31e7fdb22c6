"""Our time and memory beside DOLFINx's and NGSolve's, on one core. Writes the tables of docs/performance.md."""

import argparse
import json
import shlex
from functools import partial
from pathlib import Path
from statistics import median

from benchmarks.harness import (
    PAPER,
    PEER_BIN,
    Measurement,
    alternate,
    measure,
    median_seconds,
    ours,
    paired_ratio,
    peer,
    peer_case,
    warm_dolfinx,
)
from benchmarks.pages import DOCS, publish, table

PAGE = DOCS / "performance.md"
NUSSELT, ACCURACY = 8.8252, 1e-4
GRADINGS = (1.0, 1.3, 1.6, 1.9, 2.2, 2.5)


def steps(repeats: int) -> None:
    case = peer_case("steps", "paper", 32, 0, "scott-vogelius", 0.01, 0.01, 1e5)
    seconds: dict[str, list[float]] = {}
    for _ in range(repeats):
        theirs = peer("dolfinx", case).result["step_seconds"][1:]
        seconds.setdefault("DOLFINx, Newton", []).append(sum(theirs) / len(theirs))
        for name, value in json.loads(measure(PEER_BIN, ["-m", "benchmarks.step_times"])[2]).items():
            seconds.setdefault(name, []).append(value)
    typical = {name: median(values) for name, values in seconds.items()}
    peer_step, newton = typical["DOLFINx, Newton"], typical["Newton"]
    rows = [
        [name, f"{1e3 * value:.0f}", f"{value / peer_step:.2f}", f"{value / newton:.2f}"]
        for name, value in typical.items()
    ]
    publish(PAGE, "steps", table(["step", "ms", "over DOLFINx's", "over our Newton step"], rows))


def _compare(name: str, runs: dict[str, partial[Measurement]], repeats: int) -> None:
    rows, results = [], alternate(runs, repeats)
    for code, measured in results.items():
        result, memory = measured[0].result, median(run.memory for run in measured)
        count = result["iterations"] if "iterations" in result else result["steps"]
        nusselt = result["nusselt"] or result["heat_flow"]["right"]
        times = [f"{median_seconds(measured):.2f}", f"{paired_ratio(results['DOLFINx'], measured):.1f}"]
        rows.append([code, *times, f"{memory:.0f}", count, f"{nusselt:.9f}"])
    publish(PAGE, name, table(["code", "seconds", "times as fast as DOLFINx", "MiB", "steps on this mesh", "Nu"], rows))


def _peers(case: Path) -> dict[str, partial[Measurement]]:
    """NGSolve takes part if it is installed."""
    peers = {"DOLFINx": partial(peer, "dolfinx", case)}
    has_ngsolve = any(PEER_BIN.parent.glob("lib/*/site-packages/ngsolve"))
    return peers | ({"NGSolve": partial(peer, "ngsolve", case)} if has_ngsolve else {})


def _ours(options: str) -> partial[Measurement]:
    return partial(ours, options, folder=PEER_BIN)


def _from_file(case: Path) -> str:
    mesh = shlex.quote(str(case.with_suffix(".msh")))
    return f"-bouss_mesh {mesh} -bouss_bc_left_temperature 0 -bouss_bc_right_temperature 1"


def same_problem(repeats: int, n: int = 32) -> None:
    warm_dolfinx("paper", "scott-vogelius")
    case, numbers = peer_case("paper", "paper", n, 0, "scott-vogelius", 0.01, 0.01, 1e6), "-bouss_ri 100"
    runs = {
        "snes_bouss, built-in mesh": _ours(f"{PAPER} {numbers} -bouss_mesh_n {n}"),
        "snes_bouss, the same mesh from a file": _ours(f"{PAPER} {numbers} {_from_file(case)}"),
    }
    _compare("same problem", runs | _peers(case), repeats)


def cube(repeats: int, n: int = 10) -> None:
    warm_dolfinx("cube", "taylor-hood")
    case = peer_case("cube", "cube", n, 1.3, "taylor-hood", 0.71, 1, 1e4)
    options = f"-bouss_mesh cube -bouss_mesh_n {n} -bouss_element taylor-hood -bouss_ra 1e4 -bouss_solver"
    runs = {
        "DOLFINx": partial(peer, "dolfinx", case),
        "snes_bouss, `direct`": _ours(f"{options} direct"),
        "snes_bouss, `multigrid`": _ours(f"{options} multigrid"),
    }
    _compare("cube", runs, repeats)


def _coarsest_taylor_hood() -> tuple[int, float]:
    """The peer's best mesh: the least n, at any grading, from which on the error stays within the accuracy."""
    from snes_bouss import Mesh, Problem, solve

    def good(n: int, grading: float) -> bool:
        solution = solve(Problem(Mesh(n=n, grading=grading), element="taylor-hood"))
        return abs((solution.nusselt or 0.0) / NUSSELT - 1) < ACCURACY

    return next((n, g) for n in range(8, 64, 2) for g in GRADINGS if all(good(n + more, g) for more in (0, 2, 4)))


def same_accuracy(repeats: int) -> None:
    n, grading = _coarsest_taylor_hood()
    warm_dolfinx("cavity", "taylor-hood")
    runs = _peers(peer_case("graded", "cavity", n, grading, "taylor-hood", 0.71, 1, 1e6))
    runs["snes_bouss"] = _ours(f"-bouss_element taylor-hood -bouss_mesh_n {n} -bouss_mesh_grading {grading}")
    runs["snes_bouss with no options"] = _ours("")
    publish(PAGE, "accuracy mesh", f"That mesh has n = {n} and grading {grading}.\n")
    _compare("same accuracy", runs, 2 * repeats + 1)


if __name__ == "__main__":
    parts = {part.__name__: part for part in (steps, same_problem, same_accuracy, cube)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(parts)} (default: all)")
    parser.add_argument("--repeats", type=int, default=3)
    arguments = parser.parse_args()
    for part in arguments.parts or parts:
        parts[part](arguments.repeats)
