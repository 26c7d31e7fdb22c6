"""Solve a seeded sample of problems from rest with no solver option, and count the failures."""

import argparse
import sys
from math import cos, radians, sin
from pathlib import Path
from tempfile import TemporaryDirectory
from time import process_time

import numpy as np

from benchmarks.enclosures import enclosure
from snes_bouss import Mesh, Problem, solve


def case(seed: int, index: int, decades: float = 3) -> Problem:
    """Pr, height and Ra are uniform in their logarithms. Ra, based on the height, spans `decades` below its limit."""
    random = np.random.default_rng([seed, index])
    pr, height = np.exp(random.uniform(np.log([0.02, 0.5]), np.log([100, 8])))
    ra = (1e6 if pr >= 0.5 else 1e5) * 10 ** -random.uniform(0, decades)
    tilt = radians(random.uniform(-45, 45))
    return Problem(Mesh(height=height), ra=ra / height**3, pr=pr, gravity=(sin(tilt), -cos(tilt)))


def cavity(seed: int, index: int, decades: float) -> tuple[Problem, str]:
    problem = case(seed, index, decades)
    c, height, tilt = problem.coefficients(), problem.mesh.height, np.degrees(np.arcsin((problem.gravity or [0])[0]))
    return problem, f"Pr {c.pr:7.3f}  Ra {c.ra * height**3:8.2e}  height {height:4.2f}  tilt {tilt:5.1f}"


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sample", nargs="?", choices=("cavities", "enclosures"), default="cavities")
    parser.add_argument("--cases", type=int, default=100)
    parser.add_argument("--first", type=int, default=0, help="the index to start from")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--decades", type=float, default=3, help="0 puts every cavity at the highest Ra")
    arguments = parser.parse_args()
    failures, seconds, is_cavities = 0, [], arguments.sample == "cavities"
    with TemporaryDirectory() as folder:
        for index in range(arguments.first, arguments.first + arguments.cases):
            if is_cavities:
                problem, words = cavity(arguments.seed, index, arguments.decades)
            else:
                problem, words = enclosure(arguments.seed, index, Path(folder))
            started, solution = process_time(), solve(problem)
            seconds.append(process_time() - started)
            failures += not solution.converged
            outcome, cells = solution.convergence, solution.mesh.cell_counts.sum()
            result = f"{cells} cells, {outcome.reason} in {outcome.iterations} steps, {seconds[-1]:.1f} s"
            print(f"{index:3d}  {words}: {result} {outcome.explanation}", flush=True)
    print(f"{arguments.cases - failures} of {arguments.cases} converged.")
    print(f"CPU seconds per case: median {np.median(seconds):.2f}, most {max(seconds):.1f}.")
    return int(failures > (0 if is_cavities else 0.02 * arguments.cases))


if __name__ == "__main__":
    sys.exit(main())
