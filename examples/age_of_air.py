"""A field of one's own: the mean age of the air in a ventilated case, which shows where fresh air does not reach.

The age grows by one second a second, and the flow carries it. Fresh air enters with the age 0.
"""

import sys

import numpy as np
from netgen.geom2d import SplineGeometry

from snes_bouss import Field, Mesh, Problem, Transported, Wall, solve

WIDTH, HEIGHT, VENT, SPEED = 0.06, 0.04, 0.008, 0.02  # m, and m/s


class Age(Transported):
    fields = (Field("age"),)
    diffusivity = 2e-5  # of air in air, in m^2/s

    def source(self, at: object) -> float:
        return 1.0


outline = {(0, 0): "floor", (WIDTH, 0): "wall", (WIDTH, HEIGHT - VENT): "outlet", (WIDTH, HEIGHT): "wall"}
outline |= {(0, HEIGHT): "wall", (0, 2 * VENT): "inlet", (0, VENT): "wall"}  # a corner names the side that starts at it
geometry = SplineGeometry()
points = [geometry.AppendPoint(*corner) for corner in outline]
for start, end, name in zip(points, points[1:] + points[:1], outline.values(), strict=True):
    geometry.Append(["line", start, end], bc=name)

walls = {
    "inlet": Wall(velocity=(SPEED, 0), temperature=20),
    "outlet": Wall(outflow=True),
    "floor": Wall(heat_flux=5),
}
solution = solve(Problem(Mesh(geometry, n=20), fluid="air", walls=walls, physics=[Age]))
if not solution.converged:
    sys.exit(solution.convergence.explanation)

nodes, weights = np.polynomial.legendre.leggauss(12)
places = np.reshape(np.meshgrid(WIDTH * (1 + nodes) / 2, HEIGHT * (1 + nodes) / 2), (2, -1)).T
mean_age = np.outer(weights, weights).ravel() @ solution.probe(places).age / 4
if solution.mesh.comm.rank == 0:
    print(f"Age of the air that leaves, in s: {-solution.age_flow['outlet'] / (SPEED * VENT):.4f}")
    print(f"Mean age in the case, in s: {mean_age:.2f}")
    print(f"Greatest age, in s: {solution.age_range[1]:.2f}")
for path in sys.argv[1:]:
    solution.write_vtu(path)
