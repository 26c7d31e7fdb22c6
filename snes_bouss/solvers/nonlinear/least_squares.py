"""Anderson's least-squares problem, by a QR factorization that is updated in the problem's inner product."""

import numpy as np
from petsc4py import PETSc

from snes_bouss.support.arrays import Array


class InnerProduct:
    """x . B y on this rank's arrays of vectors like `template`; Euclidean if B is None."""

    def __init__(self, template: PETSc.Vec, matrix: PETSc.Mat | None = None) -> None:
        self.matrix, self._comm = matrix, template.getComm().tompi4py()
        self._in, self._out = template.duplicate(), template.duplicate()

    def products(self, rows: Array, y: Array) -> Array:
        """The product of each of `rows` (k, n) with y."""
        if self.matrix is not None:
            self._in.setArray(y)
            self.matrix.mult(self._in, self._out)
            y = self._out.array_r
        with np.errstate(all="ignore"):
            return self._comm.allreduce(rows @ y)

    def norm(self, y: Array) -> float:
        return float(np.sqrt(abs(self.products(y[None], y)[0])))

    def destroy(self) -> None:
        self._in.destroy()
        self._out.destroy()


class Differences:
    """The paper's E and F of (2.14) and (2.15), newest column first, and F = Q R.

    With that order the leading columns factor any smaller depth too, and the oldest leaves by truncation. A column
    whose sine against the newer ones is below `drop` is dropped. Storage is three vectors per column.
    """

    def __init__(self, inner: InnerProduct, size: int, capacity: int, drop: float) -> None:
        self._inner, self._capacity, self._drop = inner, capacity, drop
        self._pairs: list[tuple[Array, Array]] = []
        self._q, self._r = np.zeros((0, size)), np.zeros((0, 0))

    def __len__(self) -> int:
        return len(self._pairs)

    def clear(self) -> None:
        self._pairs, self._q, self._r = [], self._q[:0], np.zeros((0, 0))

    def push(self, e: Array, f: Array) -> None:
        """Add a difference of iterates and the difference of their residuals."""
        if not self._capacity:
            return
        kept = min(len(self), self._capacity - 1)
        q, rest, along = self._q[:kept], f.copy(), np.zeros(kept)
        for _ in range(2):  # once is not enough for nearly dependent columns
            part = self._inner.products(q, rest)
            rest -= part @ q
            along += part
        length = self._inner.norm(rest)
        if length <= 1e-14 * np.linalg.norm(along):  # what is left is round-off, and has no direction
            length, rest = 0.0, np.zeros_like(rest)
        # The new F is [Q, rest / length] times these small columns.
        small = np.zeros((kept + 1, kept + 1))
        small[:, 0], small[:kept, 1:] = (*along, length), self._r[:kept, :kept]
        pairs = [(e, f), *self._pairs[:kept]]
        while True:
            rotation, r = np.linalg.qr(small)
            weak = np.flatnonzero(np.abs(np.diag(r)) <= self._drop * np.linalg.norm(small, axis=0))
            if not len(weak):
                break
            small = np.delete(small, weak[0], axis=1)
            del pairs[weak[0]]
        self._pairs, self._r = pairs, r
        self._q = rotation.T @ np.vstack([q, rest / (length or 1.0)])

    def minimise(self, x: Array, w: Array, depth: int) -> tuple[Array, Array, float]:
        """For gamma = argmin |w - F gamma|: x - E gamma, w - F gamma, and the norm of the latter."""
        gamma = np.linalg.solve(self._r[:depth, :depth], self._inner.products(self._q[:depth], w))
        x, w = x.copy(), w.copy()
        for weight, (e, f) in zip(gamma, self._pairs, strict=False):
            x -= weight * e
            w -= weight * f
        return x, w, self._inner.norm(w)
