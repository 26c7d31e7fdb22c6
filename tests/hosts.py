"""Small problems in plain petsc4py."""

from contextlib import contextmanager

import numpy as np
from petsc4py import PETSc

from snes_bouss import PCD, attach
from snes_bouss.support import options

ANDERSON = {"snes_type": "python", "snes_python_type": "snes_bouss.Anderson", "snes_stol": 0}


def tridiagonal(n, below, diagonal, above):
    matrix = PETSc.Mat().createAIJ(n, nnz=(3, 2))
    for row in range(*matrix.getOwnershipRange()):
        for column, value in ((row - 1, below), (row, diagonal(row)), (row + 1, above)):
            if 0 <= column < n:
                matrix[row, column] = value
    matrix.assemble()
    return matrix


class Cubic:
    """F(x) = A x + c x^3 - d, with a matrix that is not symmetric."""

    def __init__(self, cubic=0.0, n=30):
        self.matrix, self.cubic = tridiagonal(n, -0.45, lambda row: 1 + 0.3 * np.sin(row), -0.2), cubic
        self.source = self.matrix.createVecLeft()
        self.source.array[:] = np.cos(np.arange(*self.source.getOwnershipRange()))

    def residual(self, _, x, f):
        self.matrix.mult(x, f)
        f.array[:] += self.cubic * x.array_r**3 - self.source.array_r

    def jacobian(self, _, x, operator, __):
        self.matrix.copy(operator, PETSc.Mat.Structure.SAME_NONZERO_PATTERN)
        operator.setDiagonal(x * x * (3 * self.cubic), addv=True)

    @contextmanager
    def snes(self, settings, callbacks=None):
        """A SNES and a zero state."""
        snes = PETSc.SNES().create()
        snes.setOptionsPrefix("host_")
        snes.setFunction(self.residual, self.source.duplicate())
        snes.setJacobian(self.jacobian, self.matrix.copy())
        snes.setConvergenceHistory()
        if callbacks:
            attach(snes, callbacks)
        try:
            with options.defaults(options.prefixed("host_", options.as_text(settings))):
                snes.setFromOptions()
                yield snes, self.matrix.createVecRight()
        finally:
            snes.destroy()

    def history(self, settings, callbacks=None):
        with self.snes(settings, callbacks) as (snes, x):
            snes.solve(None, x)
            context = snes.getPythonContext() if snes.getType() == "python" else None
            return snes.getConvergenceHistory()[0].copy(), context


class PCDWithoutConvection(PCD):
    def setUp(self, pc):
        super().setUp(pc)
        self._transport = self._transport.duplicate()  # of zeros
