"""A small black anodized aluminium heat sink with upright fins, which gives off 0.5 W in open air."""

import sys
from itertools import product

from netgen.meshing import MeshingParameters
from netgen.occ import Box, Glue, OCCGeometry

from snes_bouss import Fluid, Mesh, Problem, Region, Wall, solve

POWER, ROOM = 0.5, 25.0
SIZE = 2.5  # of the cells on the sink, in millimetres; all others are in proportion

# In millimetres: four fins, 2 thick and 12 deep, on an upright base of 26 x 24 x 3.
sink = Box((-13, -9, 0), (13, -6, 24))
for left in (-13, -5, 3, 11):
    sink += Box((left, -6, 0), (left + 2, 6, 24))
sink.faces.name, sink.faces.maxh = "surface", SIZE
box = Box((-35, -30, -22), (35, 30, 50))
box.faces.name = "room"
sizes = MeshingParameters(maxh=3 * SIZE, grading=0.5)
for x, y, z in product(range(-12, 13, 3), range(-9, 7, 3), range(26, 51, 3)):  # where the warm air rises
    sizes.RestrictH(x, y, z, 1.25 * SIZE)
mesh = OCCGeometry(Glue([(box - sink).mat("air"), sink.mat("sink")])).GenerateMesh(sizes)

problem = Problem(
    Mesh(mesh, scale=1e-3),
    fluid=Fluid("air", temperature=32),
    walls={"room": Wall(ambient=ROOM)},
    regions={"sink": Region(solid=True, conductivity=200, heat_source=POWER / (sink.mass * 1e-9), emissivity=0.85)},
)
solution = solve(problem)
if not solution.converged:
    sys.exit(solution.convergence.explanation)
if solution.mesh.comm.rank == 0:
    print(f"Hottest point, C: {solution.temperature_range[1]:.2f}")
    print(f"Rough relative error of its rise: {solution.resolution.error:.2f}")
    print(f"Radiated, W: {-solution.heat_radiated['room']:.4f}")
    print(f"Into the air, W: {-solution.heat_carried['room'] - solution.heat_flow['room']:.4f}")
for path in sys.argv[1:]:
    solution.plot(path)
