"""A matrix whose largest eigenvalues belong to the rightmost modes, whatever their frequency.

The modes solve -J v = lambda M v. For a shift s > 0, the Cayley transform C = 2 s (J + s M)^-1 M - 1 has the
eigenvalues c = (s + lambda) / (s - lambda), which lie outside the unit circle exactly if the mode grows. But the many
stiff modes crowd at c = -1, where they would stall an eigensolver. So the propagator is a polynomial p(C) that is zero
there, and on the rest of the circle as near to 1 in size as its degree n allows:

    |p|^2 = 1 - (w^2 / (s^2 + w^2))^n  at lambda = i w.

For n = 2 this is a step of the L-stable SDIRK scheme of second order. A higher degree damps slow oscillations less.
"""

from collections.abc import Callable, Sequence
from math import sqrt

import numpy as np
from numpy.polynomial import polynomial
from petsc4py import PETSc

from snes_bouss.solvers.bifurcation.dynamics import Dynamics, LinearFailure
from snes_bouss.solvers.bifurcation.modes import Mode, normalized
from snes_bouss.support.arrays import Array
from snes_bouss.support.errors import Interrupted

DEGREE = 6
_EXACT_ENOUGH = 3e-6  # the relative error up to which the preconditioner alone may stand in for the linear solver
_LINEAR_TOLERANCE = 1e-7
_WORST_SOLVE = 1e-4  # the relative error of a linear solve beyond which the eigenvalues are those of another matrix


def _coefficients(degree: int) -> Array:
    """Of p, by rising power of c. Its other roots are those of 1 - |p|^2's complement that belong to decaying modes."""
    roots = -np.sqrt(1 / (1 - np.exp(2j * np.pi * np.arange(1, degree) / degree)))  # lambda over s
    coefficients = polynomial.polyfromroots([-1, *((1 + roots) / (1 - roots))]).real
    return coefficients / coefficients.sum()


def frequency_passed(size: float) -> float:
    """The frequency, over the shift, below which every growing mode's eigenvalue of the propagator exceeds `size`."""
    share = (1 - size**2) ** (1 / DEGREE)
    return sqrt(share / (1 - share))


class Propagator:
    """The context of a Python Mat. It acts on the unknowns that have mass, weighted so that all count alike.

    An error cannot pass cleanly through SLEPc, so `mult` keeps the first in `error`, and then returns zeros.
    """

    def __init__(self, dynamics: Dynamics, x: PETSc.Vec, on_solves: Callable[[int], None]) -> None:
        self._dynamics, self._x, self._on_solves, self._comm = dynamics, x, on_solves, dynamics.comm
        self._mass, self._polynomial = dynamics.mass(), _coefficients(DEGREE)
        self._state, self._rhs = x.duplicate(), x.duplicate()
        self._random = np.random.default_rng(self._comm.rank)
        self._sizes = dynamics.sizes(x)
        self._kept, self._weights = self._weigh()
        self.shift, self.solves, self._by_preconditioner = 0.0, 0, False
        self.error: Exception | None = None
        self.matrix = PETSc.Mat().createPython([(len(self._kept), None)] * 2, self, comm=x.getComm())
        self.matrix.setUp()

    def _weigh(self) -> tuple[Array, Array]:
        """The unknowns that have mass, and their weights."""
        self._mass.getDiagonal(self._rhs)
        kept = np.flatnonzero(self._rhs.array_r)
        masses, sizes = np.abs(self._rhs.array_r[kept]), self._sizes[kept]
        for size in sorted(
            set().union(*self._comm.allgather(set(np.unique(sizes)[:8])))
        ):  # each field's rows have a scale
            masses[sizes == size] /= self._comm.allreduce(masses[sizes == size].sum())
        return kept, np.sqrt(masses) / sizes

    def set_shift(self, shift: float) -> None:
        """Factor J + shift M, and see whether the preconditioner is as good as a solve."""
        self.shift, self._by_preconditioner = shift, False
        self._dynamics.linearize(self._x, shift)
        start = self.random()
        solved = self._invert(start)
        self._check_solve(solved)
        self._by_preconditioner = True
        self._by_preconditioner = self._norm(self._invert(start) - solved) <= _EXACT_ENOUGH * self._norm(solved)

    def _check_solve(self, solved: Array) -> None:
        """Solve again for the residual of the latest solve. A KSP may call anything converged, as preonly does, and the
        modes' own residuals would not show it."""
        image, length = self._rhs.duplicate(), self._rhs.norm()
        self._dynamics.ksp.getOperators()[0].mult(self._state, image)
        self._rhs.axpy(-1 / self.shift, image)
        image.destroy()
        if self._rhs.norm() < 10 * _LINEAR_TOLERANCE * length:  # no solver could reduce mere round-off much further
            return
        if not self._norm(self._solve()) < _WORST_SOLVE * self._norm(solved):
            raise LinearFailure(
                "The linear solves are too inexact to find eigenvalues with. Use an LU factorization, or a Krylov "
                "method that stops by its relative tolerance."
            )

    def random(self) -> Array:
        """A vector with no symmetry, so that it hides no mode."""
        return self._random.standard_normal(len(self._kept))

    def _invert(self, vector: Array) -> Array:
        """s (J + s M)^-1 M times a weighted vector. All the result's unknowns are left in `_state`."""
        self._state.zeroEntries()
        self._state.array[self._kept] = vector / self._weights
        self._mass.mult(self._state, self._rhs)
        return self._solve()

    def _solve(self) -> Array:
        """s (J + s M)^-1 times `_rhs`, which stays as it is."""
        length, ksp = self._rhs.normalize(), self._dynamics.ksp
        if self._by_preconditioner:
            ksp.getPC().apply(self._rhs, self._state)
        else:
            tolerance = ksp.getTolerances()[0]
            ksp.setTolerances(rtol=min(tolerance, _LINEAR_TOLERANCE))
            try:
                self._dynamics.solve(self._rhs, self._state)
            finally:
                ksp.setTolerances(rtol=tolerance)
        self._rhs.scale(length)
        self._state.scale(length * self.shift)
        self.solves += 1
        return self._state.array_r[self._kept] * self._weights

    def _norm(self, vector: Array) -> float:
        return sqrt(self._comm.allreduce(np.vdot(vector, vector).real))

    def apply(self, vector: Array) -> Array:
        result = self._polynomial[-1] * vector
        for coefficient in self._polynomial[-2::-1]:
            result = 2 * self._invert(result) - result + coefficient * vector
        self._on_solves(self.solves)
        return result

    def mult(self, _: PETSc.Mat, x: PETSc.Vec, y: PETSc.Vec) -> None:
        y.zeroEntries()
        if self.error is None:
            try:
                y.setArray(self.apply(x.array_r))
            except (LinearFailure, Interrupted) as error:
                self.error = error

    def modes(self, basis: Sequence[Array]) -> list[Mode]:
        """The modes in an invariant subspace, given by orthonormal weighted vectors, from the right.

        Two modes can share an eigenvalue of the propagator, so they are told apart by the shifted inverse itself.
        """
        if not len(basis):
            return []
        vectors, images, states = np.array(basis), [], []
        for vector in vectors:
            images.append(self._invert(vector))
            states.append(self._state.array_r.copy())
        values, mixes = np.linalg.eig(self._comm.allreduce(vectors @ np.transpose(images)))
        modes = []
        for value, mix in zip(values, mixes.T, strict=True):
            if abs(value) < 1e-9:  # an infinite eigenvalue, as constraints have
                continue
            eigenvalue = complex(self.shift * (1 - 1 / value))
            residual = self._norm(mix @ np.array(images) - value * (mix @ vectors))
            error, state = float(self.shift * residual / abs(value) ** 2), mix @ np.array(states)
            if abs(eigenvalue.imag) < max(10 * error, 1e-6 * self.shift) < 1e-3 * self.shift:
                # Real, or a double real one that errors have split into a pair
                eigenvalue, state = complex(eigenvalue.real), state.imag if value.imag < 0 else state.real
            if eigenvalue.imag >= 0:
                modes.append(Mode(eigenvalue, normalized(self._comm, state, self._sizes), error))
        return sorted(modes, key=lambda mode: -mode.eigenvalue.real)

    def release(self) -> None:
        for thing in (self.matrix, self._state, self._rhs):
            thing.destroy()
