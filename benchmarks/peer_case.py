"""Write the very mesh and coefficients of one of our runs for a peer.

Usage: python -m benchmarks.peer_case PATH SHAPE N GRADING ELEMENT NU KAPPA RA
"""

import sys
from math import floor, log10

import numpy as np

from snes_bouss.mesh.built_in import BUILT_IN

path, shape, n, grading, element = sys.argv[1:6]
nu, kappa, ra = map(float, sys.argv[6:])
mesh = BUILT_IN[shape].build(int(n), 1.0, float(grading))
points, cells = mesh.points, mesh.cells
if element == "scott-vogelius":
    centres = len(points) + np.arange(len(cells))
    points = np.vstack([points, points[cells].mean(axis=1)])
    cells = np.vstack([np.column_stack([np.delete(cells, corner, axis=1), centres]) for corner in range(3)])
shares = 10.0 ** -np.arange(max(0, floor(log10(ra) - 4 + 1e-9)), -1, -1)  # by decades from 1e4
discontinuous = element == "scott-vogelius"
np.savez(
    path, points=points, cells=cells, discontinuous=discontinuous, nu=nu, kappa=kappa, ri=ra * nu * kappa, shares=shares
)
