"""Write the very mesh and coefficients of one of our runs for a peer, and the mesh as a Gmsh file beside it.

Usage: python -m benchmarks.peer_case PATH SHAPE N GRADING ELEMENT NU KAPPA RA
"""

import sys
from math import floor, log10
from pathlib import Path

import meshio
import numpy as np

from snes_bouss.mesh.built_in import BUILT_IN

path, shape, n, grading, element = sys.argv[1:6]
nu, kappa, ra = map(float, sys.argv[6:])
mesh = BUILT_IN[shape].build(int(n), 1.0, float(grading))
points, cells = mesh.points, mesh.cells
dim = points.shape[1]
sides = {group.name: group.members for group in mesh.boundaries}
blocks = [(("line", "triangle")[dim - 2], faces) for faces in sides.values()] + [
    (("triangle", "tetra")[dim - 2], cells)
]
tags = [np.full(len(rows), number) for number, (_, rows) in enumerate(blocks, 1)]
meshio.Mesh(
    np.pad(points, ((0, 0), (0, 3 - dim))),
    blocks,
    cell_data={"gmsh:physical": tags, "gmsh:geometrical": tags},
    field_data={name: np.array([number, dim - 1]) for number, name in enumerate(sides, 1)},
).write(Path(path).with_suffix(".msh"), "gmsh22", binary=False)
if element == "scott-vogelius":
    centres = len(points) + np.arange(len(cells))
    points = np.vstack([points, points[cells].mean(axis=1)])
    cells = np.vstack([np.column_stack([np.delete(cells, corner, axis=1), centres]) for corner in range(3)])
shares = 10.0 ** -np.arange(max(0, floor(log10(ra) - 4 + 1e-9)), -1, -1)  # by decades from 1e4
discontinuous = element == "scott-vogelius"
np.savez(
    path, points=points, cells=cells, discontinuous=discontinuous, nu=nu, kappa=kappa, ri=ra * nu * kappa, shares=shares
)
