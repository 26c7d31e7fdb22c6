"""The air gap of a small double-glazed window: 20 mm wide, 0.4 m high, between panes at 2 and 17 degrees Celsius."""

import sys

from snes_bouss import Mesh, Problem, Wall, solve

GAP, HEIGHT, COLD, WARM = 0.020, 0.4, 2.0, 17.0

problem = Problem(
    Mesh("cavity", n=12, height=HEIGHT / GAP, scale=GAP),
    fluid="air",
    walls={"left": Wall(temperature=COLD), "right": Wall(temperature=WARM)},
)
solution = solve(problem)
if not solution.converged:
    sys.exit(solution.convergence.explanation)
if solution.mesh.comm.rank == 0:
    print(f"Nusselt number: {solution.nusselt:.4f}")
    print(f"Conductance without radiation, W/(m^2 K): {solution.heat_flow['right'] / HEIGHT / (WARM - COLD):.4f}")
for path in sys.argv[1:]:
    solution.plot(path)
