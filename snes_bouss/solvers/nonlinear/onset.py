"""Leaving a state of rest that solves the equations but is unstable."""

from collections.abc import Callable

import numpy as np
from petsc4py import PETSc

from snes_bouss.solvers import protocol
from snes_bouss.solvers.nonlinear.least_squares import InnerProduct
from snes_bouss.solvers.nonlinear.rest import speed
from snes_bouss.solvers.nonlinear.stages import Veto
from snes_bouss.support.arrays import Array

# Values of the growth, which is Ra over its critical value
_SAFELY_STABLE = 0.7  # below this on a coarse level, no finer one has rolls
_FIRST_ROLLS = 1.5  # here Picard steps settle on the rolls within a few iterations, so the climb starts here
_KRYLOV_SIZE, _SETTLING_STEPS = 24, 16
_PROBE, _KICK = 1e-5, 0.2  # step sizes
_MOST_GAIN = 1e6  # a pattern that does not decay shows itself before the iteration has amplified it this much
_RETRIES = (1.15, 3.0)  # where else to look for the first rolls
_FADED = 0.05  # the share of their expected speed at which rolls count as gone


def is_safely_stable(growth: float | None) -> bool:
    """Whether this growth on a coarse level shows that a finer one has no rolls."""
    return growth is not None and growth < _SAFELY_STABLE


def has_clear_rolls(growth: float) -> bool:
    """Whether the rolls of a coarse level with this growth are a guide to those of a finer one."""
    return growth >= _FIRST_ROLLS


def loads_with_rolls(growth: float) -> list[float]:
    """The loads to start a climb from, the best first. All are above the onset."""
    return list(dict.fromkeys(min(1.0, above / growth) for above in (_FIRST_ROLLS, *_RETRIES)))


def fading(snes: PETSc.SNES, first_rolls: PETSc.Vec, growth: float) -> Veto:
    """A test for states that are falling back to rest. Near their onset, rolls grow as the root of the excess Ra."""
    first = speed(snes, first_rolls)

    def has_faded(x: PETSc.Vec, load: float) -> bool:
        return speed(snes, x) < _FADED * first * min(1.0, (growth * load - 1) / (_FIRST_ROLLS - 1)) ** 0.5

    return has_faded


class Onset:
    """Near rest, a Picard step multiplies the first pattern of rolls by Ra / Ra_critical.

    Arnoldi's method on that map gives this `growth` and the pattern. `picard` is a SNES that takes one Picard step.
    """

    def __init__(self, snes: PETSc.SNES, picard: PETSc.SNES, x: PETSc.Vec, disturbance: Array) -> None:
        self._snes, self._picard, self._x, self._rest = snes, picard, x, x.array_r.copy()
        self.failed = False
        inner = InnerProduct(x, protocol.required(snes, "norm_matrix")())
        image = self._step(self._rest)
        self.growth, self._pattern = _leading_mode(
            lambda v: (self._step(self._rest + (scale := _PROBE / self._size(v)) * v) - image) / scale,
            disturbance,
            inner,
        )
        inner.destroy()
        x.setArray(self._rest)

    def start_rolls(self) -> None:
        """Set x near weak rolls, a little above their onset."""
        set_load = protocol.required(self._snes, "set_load")
        state = self._rest + _KICK / self._size(self._pattern) * self._pattern
        set_load(_FIRST_ROLLS / self.growth)
        try:
            for _ in range(_SETTLING_STEPS):
                state += 0.7 * (self._step(state) - state)
        finally:
            set_load(1.0)
        self._x.setArray(state)

    def _step(self, state: Array) -> Array:
        self._x.setArray(state)
        self._picard.solve(None, self._x)
        self.failed |= self._picard.getConvergedReason() < 0
        return self._x.array_r.copy()

    def _size(self, v: Array) -> float:
        step = self._x.duplicate()
        step.setArray(v)
        self._x.setArray(self._rest)
        size = protocol.required(self._snes, "step_size")(self._x, step)
        step.destroy()
        return size or 1.0


def _leading_mode(apply: Callable[[Array], Array], start: Array, inner: InnerProduct) -> tuple[float, Array]:
    """The eigenvalue with the greatest real part, and its vector, turned the way of `start`.

    What a step leaves as it is and `inner` does not see, such as the pressure's constant, has the eigenvalue 1. Where
    all others are small it grows fast in the basis, so the iteration ends before it can swamp them.
    """
    basis, hessenberg = [start / (inner.norm(start) or 1.0)], np.zeros((_KRYLOV_SIZE + 1, _KRYLOV_SIZE))
    for size in range(1, _KRYLOV_SIZE + 1):
        v, rows = apply(basis[-1]), np.array(basis)
        for _ in range(2):
            part = inner.products(rows, v)
            v -= part @ rows
            hessenberg[:size, size - 1] += part
        hessenberg[size, size - 1] = length = inner.norm(v)
        values, vectors = np.linalg.eig(np.nan_to_num(hessenberg[:size, :size]))
        best = values.real.argmax()
        # Go on past the first eigenvalue that settles: a greater one may be hidden in a small part of the start.
        has_settled = size >= 12 and length * abs(vectors[-1, best]) < 1e-3 * abs(values[best])
        with np.errstate(all="ignore"):
            is_swamped = (np.abs(1 - values) / hessenberg.diagonal(-1)[:size]).prod() > _MOST_GAIN
        if has_settled or is_swamped or not length > 1e-8 * np.abs(values).max():
            break
        basis.append(v / length)
    return float(values[best].real), np.copysign(1, vectors[0, best].real) * vectors[:, best].real @ rows
