"""A cube heated from one side, at Ra = 1e4."""

import sys

from snes_bouss import Problem, solve

solution = solve(Problem("cube", ra=1e4))
if not solution.converged:
    sys.exit(solution.convergence.explanation)
if solution.mesh.comm.rank == 0:
    print(f"Nusselt number: {solution.nusselt:.4f}")
for path in sys.argv[1:]:
    solution.plot(path)
