"""Chandrasekhar's H-equation in plain petsc4py. It imports nothing of snes_bouss; options alone select the solver:

python plain_petsc4py.py -snes_type python -snes_python_type snes_bouss.Anderson -snes_anderson_m 3 -snes_monitor
"""

import sys

import numpy as np
import petsc4py

petsc4py.init(sys.argv)
from petsc4py import PETSc  # noqa: E402

SIZE, ALBEDO = 200, 0.9
mu = (np.arange(SIZE) + 0.5) / SIZE
h = PETSc.Vec().createMPI(SIZE)
mine = mu[slice(*h.getOwnershipRange()), None]
kernel = ALBEDO / (2 * SIZE) * mine / (mine + mu)
gather, everywhere = PETSc.Scatter.toAll(h)


def residual(_: PETSc.SNES, x: PETSc.Vec, f: PETSc.Vec) -> None:
    gather.scatter(x, everywhere)
    f.array[:] = x.array_r - 1 / (1 - kernel @ everywhere.array_r)


snes = PETSc.SNES().create()
snes.setFunction(residual, h.duplicate())
snes.setFromOptions()
h.set(1.0)
snes.solve(None, h)
PETSc.Sys.Print(f"Steps: {snes.getIterationNumber()}\nMean of H: {h.sum() / SIZE:.10f}")
