"""The air gap of a small double-glazed window, with plain glass and with a low-emissivity coating on the warm pane.

The gap is 14 mm wide and 0.6 m high, between panes at 2.5 and 17.5 degrees Celsius.
"""

import sys

from snes_bouss import Mesh, Problem, Wall, solve

GAP, HEIGHT, COLD, WARM = 0.014, 0.6, 2.5, 17.5
GLASS, COATING, SPACER = 0.84, 0.04, 0.9  # emissivities

for name, emissivity in {"Plain": GLASS, "Coated": COATING}.items():
    problem = Problem(
        Mesh("cavity", height=HEIGHT / GAP, scale=GAP),
        fluid="air",
        walls={
            "left": Wall(temperature=COLD, emissivity=GLASS),
            "right": Wall(temperature=WARM, emissivity=emissivity),
        },
        emissivity=SPACER,
    )
    solution = solve(problem)
    if not solution.converged:
        sys.exit(solution.convergence.explanation)
    by_air = solution.heat_flow["right"] / HEIGHT / (WARM - COLD)
    radiated = solution.heat_radiated["right"] / HEIGHT / (WARM - COLD)
    if solution.mesh.comm.rank == 0:
        print(f"{name} glass, through the air, W/(m^2 K): {by_air:.4f}")
        print(f"{name} glass, by radiation, W/(m^2 K): {radiated:.4f}")
        print(f"{name} glass, conductance of the gap, W/(m^2 K): {by_air + radiated:.4f}")
for path in sys.argv[1:]:
    solution.plot(path)
