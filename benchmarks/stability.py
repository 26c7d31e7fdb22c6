"""Find every known onset with the defaults, and write the table in docs/stability.md. Fails if any is off.

With names as arguments it runs only those cases, and keeps the others' latest results.
"""

import json
import sys
from dataclasses import dataclass
from typing import Any

from benchmarks.harness import RESULTS
from benchmarks.pages import DOCS, publish, table
from snes_bouss import Mesh, Problem, Solver, Wall, branch, critical, stability

PAGE = DOCS / "stability.md"
_BELOW = {"bottom": Wall(temperature=1), "top": Wall(temperature=0)}
_CONDUCTING = dict.fromkeys(("left", "right", "bottom", "top"), Wall(temperature=lambda x: x[0]))


@dataclass(frozen=True)
class Case:
    title: str
    problem: Problem
    question: str
    references: dict[str, float]  # by quantity
    source: str
    tolerance: float = 5e-3


CASES = {
    "square": Case("square from below", Problem(ra=1500, walls=_BELOW), "critical", {"Ra": 2585.02}, "DOLFINx"),
    "layer": Case(
        "layer of period 2",
        Problem(Mesh(height=0.5, scale=2), ra=1000, walls=_BELOW | {"left": Wall(periodic="right")}),
        "critical",
        {"Ra": 1707.922, "modes": 2},
        "published",
    ),
    "cube": Case(
        "cube from below", Problem("cube", ra=3000, walls=_BELOW), "critical", {"Ra": 3389, "modes": 2}, "published"
    ),
    "stable": Case(
        "side-heated square, Ra 1e6",
        Problem(ra=1e6),
        "stability",
        {"growth rate": -39.23, "next growth rate": -66.92, "next frequency": 564.7},
        "DOLFINx",
    ),
    "conducting": Case(
        "square, conducting top and bottom",
        Problem(ra=1.5e6, walls=_CONDUCTING),
        "critical",
        {"Ra": 2.108e6, "frequency": 1949},
        "DOLFINx",
    ),
    "insulated": Case("square, insulated", Problem(ra=1.5e8), "critical", {"Ra": 1.825e8}, "published", 2e-2),
    "tall": Case(
        "8:1 cavity", Problem(Mesh(height=8), ra=2.5e5), "critical", {"Ra": 3.06e5, "frequency": 797}, "DOLFINx"
    ),
    "second": Case(
        "8:1 cavity, second pair over first",
        Problem(Mesh(height=8), ra=3e5),
        "branch",
        {"Ra": 1.02, "frequency": 1.09},
        "DOLFINx, two digits",
        1e-2,
    ),
}


def measure(case: Case) -> dict[str, Any]:
    def show(text: str) -> None:
        if text:
            print(text, flush=True)

    with Solver(case.problem, {"bouss_condense": "flow"}) as solver:
        if case.question == "stability":
            first, second = stability(solver).eigenvalues[:2]
            values = {"growth rate": first.real, "next growth rate": second.real, "next frequency": second.imag}
            return values | {"cells": int(solver.system.mesh.cell_counts.sum())}
        found = critical(solver, show) if case.question == "critical" else branch(solver, 1.1 * case.problem.ra, show)
    event, cells = found.bifurcations[0], int(found.solution.mesh.cell_counts.sum())
    values = {"Ra": event["ra"], "frequency": event["frequency"], "modes": event["modes"]}
    if case.question == "branch":
        values = {"Ra": found.bifurcations[1]["ra"] / event["ra"]}
        values["frequency"] = found.bifurcations[1]["frequency"] / event["frequency"]
    return values | {"cells": cells}


def main(names: list[str]) -> int:
    RESULTS.mkdir(exist_ok=True)
    for name in names or CASES:
        print(CASES[name].title, flush=True)
        (RESULTS / f"stability-{name}.json").write_text(json.dumps(measure(CASES[name])))
    rows, failed = [], False
    for name, case in CASES.items():
        path = RESULTS / f"stability-{name}.json"
        values = json.loads(path.read_text()) if path.exists() else {}
        for quantity, reference in case.references.items() if values else ():
            error = values[quantity] / reference - 1
            failed |= not abs(error) <= case.tolerance
            numbers = [f"{values[quantity]:.6g}", f"{reference:.7g}", f"{error:+.2%}"]
            rows.append([case.title, f"{values['cells']:,}", quantity, *numbers, case.source])
    publish(PAGE, "onsets", table(["case", "cells", "quantity", "found", "reference", "off by", "source"], rows))
    return int(failed)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
