"""Cool air enters a room low on one side, passes over a heated floor, and leaves by a duct high on the other.

A real room is turbulent. This one is in units of its height and inlet speed, with a viscosity that stands in for that.
"""

import sys

from netgen.geom2d import SplineGeometry

from snes_bouss import Mesh, Problem, Wall, solve

outline = {(0, 0): "floor", (1.5, 0): "wall", (1.5, 0.8): "wall", (1.9, 0.8): "outlet", (1.9, 1): "wall"}
outline |= {(0, 1): "wall", (0, 0.3): "inlet", (0, 0.1): "wall"}  # each corner names the side that starts at it
geometry = SplineGeometry()
points = [geometry.AppendPoint(*corner) for corner in outline]
for start, end, name in zip(points, points[1:] + points[:1], outline.values(), strict=True):
    geometry.Append(["line", start, end], bc=name)

problem = Problem(
    Mesh(geometry, n=14, refine=1),
    nu=0.005,
    pr=0.71,
    ri=2,
    walls={
        "inlet": Wall(temperature=0, velocity=lambda x: (150 * (x[1] - 0.1) * (0.3 - x[1]), 0)),
        "outlet": Wall(open=True),
        "floor": Wall(heat_flux=4),
    },
)
solution = solve(problem)
if not solution.converged:
    sys.exit(solution.convergence.explanation)
if solution.mesh.comm.rank == 0:
    print(f"Heat from the floor: {solution.heat_flow['floor']:.6f}")
    print(f"Heat carried out: {-solution.heat_carried['outlet']:.6f}")
    print(f"Heat conducted back into the inlet: {-solution.heat_flow['inlet']:.6f}")
for path in sys.argv[1:]:
    solution.plot(path)
