"""Solve a seeded sample of side-heated cavities with no solver option, and count the failures."""

import argparse
import sys
from math import cos, radians, sin

import numpy as np

from snes_bouss import Mesh, Problem, solve


def case(seed: int, index: int, decades: float = 3) -> Problem:
    """Pr, height and Ra are uniform in their logarithms. Ra, based on the height, spans `decades` below its limit."""
    random = np.random.default_rng([seed, index])
    pr, height = np.exp(random.uniform(np.log([0.02, 0.5]), np.log([100, 8])))
    ra = (1e6 if pr >= 0.5 else 1e5) * 10 ** -random.uniform(0, decades)
    tilt = radians(random.uniform(-45, 45))
    return Problem(Mesh(height=height), ra=ra / height**3, pr=pr, gravity=(sin(tilt), -cos(tilt)))


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cases", type=int, default=100)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--decades", type=float, default=3, help="0 puts every case at the highest Ra")
    arguments = parser.parse_args()
    failures, seconds = 0, []
    for index in range(arguments.cases):
        problem = case(arguments.seed, index, arguments.decades)
        solution, height = solve(problem), problem.mesh.height
        failures += not solution.converged
        seconds.append(solution.seconds["setup"] + solution.seconds["solve"])
        c, tilt = solution.coefficients, np.degrees(np.arcsin((problem.gravity or [0])[0]))
        print(
            f"{index:3d}  Pr {c.pr:7.3f}  height {height:4.2f}  tilt {tilt:5.1f}  Ra {c.ra * height**3:8.2e}  "
            f"{solution.convergence.reason} in {solution.convergence.iterations} steps, {seconds[-1]:.1f} s",
            flush=True,
        )
    print(f"{arguments.cases - failures} of {arguments.cases} converged.")
    print(f"Seconds per case: median {np.median(seconds):.2f}, most {max(seconds):.1f}.")
    return int(failures > 0)


if __name__ == "__main__":
    sys.exit(main())
