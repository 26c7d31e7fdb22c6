"""The smoother of the multilevel preconditioner: an incomplete LU of all fields together, on each rank."""

import numpy as np
from petsc4py import PETSc

from snes_bouss.support import options

_ILU = {"pc_type": "ilu", "pc_factor_shift_type": "none", "pc_factor_zeropivot": "1e-300"}
_IN_PLACE = 300_000  # rows, beyond which saving a copy of the block is worth sweeps that take half as long again
_MOST_AMPLIFICATION = 3.0  # unstable factors show far more
_STRONGEST = 8.0  # more damping costs more iterations than it saves


class Schwarz:
    """Restricted additive Schwarz with one layer of overlap, whose local PCILU has the prefix `sub_`.

    It differs from PCASM in two ways. Rows with no positive diagonal, the pressure's, come last, so that the
    elimination has filled their pivots in. And the diagonal gains a multiple of `damping`, and of the share `surplus`
    of itself: as much as it takes to keep the factors stable on slivers, or where convection or buoyancy outweigh
    diffusion.
    """

    def __init__(self, prefix: str, matrix: PETSc.Mat, damping: PETSc.Vec, surplus: float = 0.0) -> None:
        self._surplus = surplus
        self._prefix, self._factors, self.strength = prefix + "sub_", PETSc.Mat(), 1.0
        start, end = matrix.getOwnershipRange()
        self._rows = PETSc.IS().createGeneral(np.arange(start, end, dtype=PETSc.IntType), comm=PETSc.COMM_SELF)
        if matrix.getComm().size > 1:
            matrix.increaseOverlap(self._rows, 1)
        # Backwards: eliminating temperatures before velocities, and edges before vertices, saves a third of the work.
        rows, diagonal = np.sort(self._rows.getIndices())[::-1].copy(), matrix.getDiagonal()
        self._x = PETSc.Vec().createSeq(len(rows), comm=PETSc.COMM_SELF)
        self._y, self._damping, self._scatter = self._x.duplicate(), self._x.duplicate(), PETSc.Scatter()
        self._select(rows, diagonal)
        self._scatter.scatter(diagonal, self._x)
        rows = rows[np.argsort(self._x.array_r <= 0, kind="stable")]
        self._select(rows, diagonal)
        self._scatter.scatter(damping, self._damping)
        diagonal.destroy()
        owned = np.flatnonzero((rows >= start) & (rows < end))
        self._owned = owned[np.argsort(rows[owned])]

    def _select(self, rows: np.ndarray, like: PETSc.Vec) -> None:
        self._rows.destroy()
        self._scatter.destroy()
        self._rows.createGeneral(rows, comm=PETSc.COMM_SELF)
        self._scatter.create(like, self._rows, self._x, None)

    def factor(self, matrix: PETSc.Mat) -> None:
        """Collective."""
        self._factor_block(matrix)
        while self.strength < _STRONGEST and not self._amplification(matrix) <= _MOST_AMPLIFICATION:
            self.strength *= 2
            self._factor_block(matrix)

    def _amplification(self, matrix: PETSc.Mat) -> float:
        """Of a random residual in the second sweep. The first may raise it even with good factors."""
        residual, step = matrix.createVecs()
        residual.setArray(np.random.default_rng(0).standard_normal(len(self._owned)))
        residual.array[self._damping.array_r[self._owned] <= 0] = 0.0
        for _ in range(2):
            residual.normalize()
            self.apply(residual, step)
            step.scale(-1.0)
            matrix.multAdd(step, residual, residual)
        amplification = residual.norm()
        residual.destroy()
        step.destroy()
        return amplification

    def _factor_block(self, matrix: PETSc.Mat) -> None:
        """Only the factors are kept, as the block is as large as the matrix."""
        self._factors.destroy()
        (block,) = matrix.createSubMatrices([self._rows])
        block.getDiagonal(self._x)
        self._x.aypx(self._surplus, self._damping)
        self._x.scale(self.strength)
        block.setDiagonal(self._x, addv=True)
        pc = PETSc.PC().create(PETSc.COMM_SELF)
        pc.setOptionsPrefix(self._prefix)
        pc.setOperators(block)
        is_tuned = options.listed(self._prefix, ("pc_",))  # in place, there is no room for fill and no reordering
        in_place = {"pc_factor_in_place": str(self._x.getSize() > _IN_PLACE and not is_tuned).lower()}
        with options.defaults(options.prefixed(self._prefix, _ILU | in_place)):
            pc.setFromOptions()
            if self._x.getSize():
                pc.setUp()
                self._factors = pc.getFactorMatrix()
        pc.destroy()
        block.destroy()

    def apply(self, x: PETSc.Vec, y: PETSc.Vec) -> None:
        self._scatter.scatter(x, self._x)
        if self._x.getSize():
            self._factors.solve(self._x, self._y)
        y.array[:] = self._y.array_r[self._owned]

    def view(self, viewer: PETSc.Viewer) -> None:
        viewer.printfASCII(f"incomplete LU ({self._prefix}) on each rank, with damping {self.strength:g}\n")

    def destroy(self) -> None:
        for part in (self._factors, self._rows, self._scatter, self._x, self._y, self._damping):
            part.destroy()
