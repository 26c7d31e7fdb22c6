"""A chip that gives off 3 W per metre of depth, on the floor of an air-filled case with cool sides."""

import sys

from netgen.geom2d import SplineGeometry

from snes_bouss import Mesh, Problem, Region, Wall, solve

geometry = SplineGeometry()  # in millimetres; domain 1 is the air and domain 2 the chip
corners = [(0, 0), (14, 0), (26, 0), (40, 0), (40, 30), (0, 30), (14, 3), (26, 3)]
points = [geometry.AppendPoint(*corner) for corner in corners]
for start, end, name, left, right in [
    *[(0, 1, "floor", 1, 0), (1, 2, "floor", 2, 0), (2, 3, "floor", 1, 0)],
    *[(3, 4, "sides", 1, 0), (4, 5, "lid", 1, 0), (5, 0, "sides", 1, 0)],
    *[(2, 7, "surface", 2, 1), (7, 6, "surface", 2, 1), (6, 1, "surface", 2, 1)],
]:
    geometry.Append(["line", points[start], points[end]], bc=name, leftdomain=left, rightdomain=right)
geometry.SetMaterial(1, "air")
geometry.SetMaterial(2, "chip")
mesh = geometry.GenerateMesh(maxh=2)

problem = Problem(
    Mesh(mesh, scale=1e-3, refine=1),
    fluid="air",
    walls={"sides": Wall(temperature=25), "lid": Wall(robin=(10, 25))},
    regions={"chip": Region(solid=True, conductivity=150, heat_source=3 / (0.012 * 0.003))},
)
solution = solve(problem)
if not solution.converged:
    sys.exit(solution.convergence.explanation)
if solution.mesh.comm.rank == 0:
    print(f"Chip temperature, C: {solution.temperature_range[1]:.3f}")
    print(f"Heat through the sides, W/m: {-solution.heat_flow['sides']:.6f}")
    print(f"Heat through the lid, W/m: {-solution.heat_flow['lid']:.6f}")
for path in sys.argv[1:]:
    if not path.endswith(".vol"):
        solution.plot(path)
    elif solution.mesh.comm.rank == 0:
        mesh.Save(path)
