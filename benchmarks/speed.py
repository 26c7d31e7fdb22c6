"""Our time and memory beside DOLFINx's and NGSolve's, on one core. Writes the tables of docs/performance.md."""

import argparse
import json
from functools import partial
from pathlib import Path
from statistics import median

from benchmarks.harness import PAPER, PEER_BIN, Measurement, alternate, measure, median_seconds, ours, peer, peer_case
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


def _compare(name: str, results: dict[str, list[Measurement]]) -> None:
    rows, baseline = [], median_seconds(results["DOLFINx"])
    for code, runs in results.items():
        seconds, result = median_seconds(runs), runs[0].result
        count = result["iterations"] if "iterations" in result else result["steps"]
        memory = max(run.memory for run in runs)
        rows.append(
            [code, f"{seconds:.2f}", f"{baseline / seconds:.1f}", f"{memory:.0f}", count, f"{result['nusselt']:.10f}"]
        )
    publish(PAGE, name, table(["code", "seconds", "times as fast as DOLFINx", "MiB", "steps on this mesh", "Nu"], rows))


def _ours(options: str) -> dict[str, partial[Measurement]]:
    return {
        "snes_bouss": partial(ours, options, folder=PEER_BIN),
        "snes_bouss on Debian's PETSc": partial(ours, options),
    }


def same_problem(repeats: int) -> None:
    case = peer_case("paper", "paper", 32, 0, "scott-vogelius", 0.01, 0.01, 1e6)
    peers = {"DOLFINx": partial(peer, "dolfinx", case), "NGSolve": partial(peer, "ngsolve", case)}
    _compare("same problem", alternate(_ours(f"{PAPER} -bouss_ri 100") | peers, repeats))


def _coarsest_taylor_hood() -> tuple[int, float]:
    """The peer's best mesh: the least n, at any grading, from which on the error stays within the accuracy."""
    from snes_bouss import Mesh, Problem, solve

    def good(n: int, grading: float) -> bool:
        solution = solve(Problem(Mesh(n=n, grading=grading), element="taylor-hood"))
        return abs((solution.nusselt or 0.0) / NUSSELT - 1) < ACCURACY

    return next((n, g) for n in range(8, 64, 2) for g in GRADINGS if all(good(n + more, g) for more in (0, 2, 4)))


def same_accuracy(repeats: int) -> None:
    n, grading = _coarsest_taylor_hood()
    case: Path = peer_case("graded", "cavity", n, grading, "taylor-hood", 0.71, 1, 1e6)
    runs = {"DOLFINx": partial(peer, "dolfinx", case), "NGSolve": partial(peer, "ngsolve", case)}
    runs |= _ours(f"-bouss_element taylor-hood -bouss_mesh_n {n} -bouss_mesh_grading {grading}")
    runs["snes_bouss with no options"] = partial(ours, "", folder=PEER_BIN)
    publish(PAGE, "accuracy mesh", f"That mesh has n = {n} and grading {grading}.\n")
    _compare("same accuracy", alternate(runs, 2 * repeats + 1))


if __name__ == "__main__":
    parts = {part.__name__: part for part in (steps, same_problem, same_accuracy)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(parts)} (default: all)")
    parser.add_argument("--repeats", type=int, default=2)
    arguments = parser.parse_args()
    for part in arguments.parts or parts:
        parts[part](arguments.repeats)
