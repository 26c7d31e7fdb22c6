"""Square dense matrices of which each rank holds a block of rows. Vectors are whole on every rank.

PETSc's own dense matrices can be factored in parallel only with ScaLAPACK or Elemental, which not every build has.
"""

import numpy as np

from snes_bouss.support.arrays import Array
from snes_bouss.support.parallel import Comm, Exchange

PANEL = 192  # rows eliminated at once


class RowBlocks:
    """The division of `size` rows among the ranks. Its methods are collective, and take blocks (own rows, size)."""

    def __init__(self, comm: Comm, size: int) -> None:
        self.comm, self.size = comm, size
        self._starts = np.arange(comm.size + 1) * size // comm.size
        self.own = slice(*self._starts[comm.rank : comm.rank + 2])
        self.count = self.own.stop - self.own.start
        self.diagonal = np.arange(self.count), np.arange(self.own.start, self.own.stop)

    def assemble(self, rows: Array, columns: Array, values: Array) -> Array:
        """The block of the matrix that is the sum of all ranks' entries."""
        places = rows * self.size + columns
        if self.comm.size > 1:
            post = Exchange(self.comm, np.repeat(np.arange(self.comm.size), np.diff(self._starts))[rows])
            places, values = post.send(places) - self.own.start * self.size, post.send(values)
        return np.bincount(places, values, self.count * self.size).reshape(self.count, self.size)

    def transpose(self, block: Array) -> Array:
        return np.vstack(self.comm.alltoall(np.hsplit(block, self._starts[1:-1]))).T

    def multiply(self, block: Array, vector: Array) -> Array:
        product = np.empty(self.size)
        self.comm.Allgatherv(block @ vector, [product, np.diff(self._starts)])
        return product

    def solve(self, matrix: Array, right: Array) -> Array:
        """The block of matrix^-1 right, by Gauss-Jordan elimination. The matrix must be diagonally dominant."""
        work = np.hstack([matrix, right])
        for rank in range(self.comm.size):
            for start in range(self._starts[rank], self._starts[rank + 1], PANEL):
                stop = min(start + PANEL, self._starts[rank + 1])
                panel = slice(start - self.own.start, stop - self.own.start)
                pivots = np.empty((stop - start, 2 * self.size - stop))
                if rank == self.comm.rank:
                    pivots[:] = np.linalg.inv(work[panel, start:stop]) @ work[panel, stop:]
                self.comm.Bcast(pivots, root=rank)
                work[:, stop:] -= work[:, start:stop] @ pivots
                if rank == self.comm.rank:
                    work[panel, stop:] = pivots
        return work[:, self.size :].copy()
