"""A hot cylinder inside a cold one, at Ra = 1e4 by the gap."""

import sys

from snes_bouss import Problem, solve

solution = solve(Problem("annulus", ra=1e4, pr=0.7))
if not solution.converged:
    sys.exit(solution.convergence.explanation)
if solution.mesh.comm.rank == 0:
    print(f"Heat flow over that of conduction: {solution.nusselt:.4f}")
for path in sys.argv[1:]:
    solution.plot(path)
