"""A chip on an upright circuit board, in a case with a vent below and one above. What would cool it most?

The drawing is a cut through the case, in millimetres. So the power is in watts per metre of depth.
"""

import sys

from netgen.occ import Glue, MoveTo, OCCGeometry, X, Y

from snes_bouss import Mesh, Problem, Region, Solver, Wall, sensitivity

case = MoveTo(0, 0).Rectangle(24, 50).Face()
board = MoveTo(8, 6).Rectangle(1.6, 38).Face()
chip = MoveTo(9.6, 18).Rectangle(1.5, 8).Face()
case.edges.name, board.name, chip.name, chip.edges.name = "case", "board", "chip", "chip_surface"
chip.edges.Min(X).name = "solder"
low, high = (MoveTo(10, y).Rectangle(10, 3).Face() for y in (-3, 50))
low.edges.Min(Y).name, high.edges.Max(Y).name = "lower_vent", "upper_vent"
air = case + low + high - board - chip
air.faces.name = "air"

problem = Problem(
    Mesh(OCCGeometry(Glue([air, board, chip]), dim=2).GenerateMesh(maxh=1.5), scale=1e-3),
    fluid="air",
    emissivity=0.9,
    regions={"chip": Region(material="silicon", power=8), "board": Region(material="fr4")},
    walls={
        "solder": Wall(resistance=1e-3),
        "case": Wall(robin=(4, 25), outside_emissivity=0.9),
        "lower_vent": Wall(ambient=25),
        "upper_vent": Wall(ambient=25),
    },
)
with Solver(problem) as solver:
    solution = solver.solve()
    if not solution.converged:
        sys.exit(solution.convergence.explanation)
    effects = [each for each in sensitivity(solver, solution).derivatives if not each.is_temperature]

if solution.mesh.comm.rank == 0:
    print(f"The chip's temperature, in C: {solution.regions['chip']['max_temperature']:.1f}")
    print(f"Air through the case, in l/s per metre: {1e3 * solution.boundaries['upper_vent']['flow_rate']['out']:.2f}")
    for each in effects[:4]:
        way = "Lowering" if each.effect > 0 else "Raising"
        print(f"{way} {each.option} by 10% cools it by, in K: {abs(each.effect):.2f}")
for path in sys.argv[1:]:
    solution.plot(path)
