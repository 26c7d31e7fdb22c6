"""A finned aluminium heat sink that gives off 15 W per metre of depth in open air, bare and then black anodized."""

import sys

from netgen.occ import Glue, MoveTo, OCCGeometry

from snes_bouss import Mesh, Problem, Region, Wall, solve

POWER, ROOM = 15.0, 25.0

# In millimetres: four fins of 2 x 25 on a base of 38 x 4.
sink = MoveTo(-19, 0).Rectangle(38, 4).Face()
for left in (-19, -7, 5, 17):
    sink += MoveTo(left, 4).Rectangle(2, 25).Face()
sink.faces.name, sink.edges.name, sink.edges.maxh = "sink", "surface", 2
box = MoveTo(-80, -50).Rectangle(160, 190).Face()
box.edges.name = "room"
air = box - sink
air.faces.name = "air"
mesh = Mesh(OCCGeometry(Glue([air, sink]), dim=2).GenerateMesh(maxh=7, grading=0.2), scale=1e-3)
section = (38 * 4 + 4 * 2 * 25) * 1e-6

for name, emissivity in {"Bare": 0.05, "Anodized": 0.85}.items():
    problem = Problem(
        mesh,
        fluid="air",
        walls={"room": Wall(ambient=ROOM)},
        regions={"sink": Region(solid=True, conductivity=200, heat_source=POWER / section, emissivity=emissivity)},
    )
    solution = solve(problem)
    if not solution.converged:
        sys.exit(solution.convergence.explanation)
    if solution.mesh.comm.rank == 0:
        print(f"{name} sink, hottest point, C: {solution.temperature_range[1]:.2f}")
        print(f"{name} sink, radiated, W/m: {-solution.heat_radiated['room']:.4f}")
        print(f"{name} sink, into the air, W/m: {-solution.heat_carried['room'] - solution.heat_flow['room']:.4f}")
for path in sys.argv[1:]:
    solution.plot(path)
