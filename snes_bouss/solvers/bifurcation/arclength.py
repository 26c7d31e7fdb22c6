"""Points on a branch of steady states, found by Newton's method across the branch: pseudo-arclength."""

from dataclasses import dataclass
from math import asinh, inf, sinh, sqrt

import numpy as np
from petsc4py import PETSc

from snes_bouss.solvers.bifurcation.dynamics import Dynamics, LinearFailure
from snes_bouss.support.arrays import Array

_TOLERANCE = 1e-9  # of Newton's last step
_NOISE = 1e-6  # a step this small that does not shrink is round-off, as near a singular point
_KEEP_FACTORS = 1e-4  # after a step this small
_ITERATIONS = 12
_DIFFERENCE = 1e-6
_REGULAR = 1e-8  # times the frequency: a shift that keeps a neutral mode from making the Jacobian singular


@dataclass(frozen=True, eq=False)
class Extended:
    """A state, as this rank's unknowns, and the parameter's coordinate. Also a direction between two of these."""

    x: Array
    q: float

    def __add__(self, other: "Extended") -> "Extended":
        return Extended(self.x + other.x, self.q + other.q)

    def __sub__(self, other: "Extended") -> "Extended":
        return Extended(self.x - other.x, self.q - other.q)

    def __mul__(self, factor: float) -> "Extended":
        return Extended(self.x * factor, self.q * factor)


class Corrector:
    """Works in `x`. The parameter's coordinate is q = asinh(p / `unit`), so that steps are relative above `unit`."""

    def __init__(self, dynamics: Dynamics, x: PETSc.Vec, unit: float) -> None:
        self.dynamics, self.x, self._unit = dynamics, x, unit
        self._weights, self._shift = np.zeros(0), 0.0
        self.failure = ""  # of the latest linear solve that failed

    def coordinate(self, parameter: float) -> float:
        return asinh(parameter / self._unit)

    def parameter(self, q: float) -> float:
        return self._unit * sinh(q)

    def move_to(self, place: Extended) -> None:
        self.x.setArray(place.x)
        self.dynamics.set_parameter(self.parameter(place.q))

    def measure_at(self, place: Extended, rate: float) -> None:
        """From now on, measure by the sizes of this state. `rate` is a typical one of its modes."""
        self.move_to(place)
        inverse = 1 / self.dynamics.sizes(self.x)
        self._weights = 4 * inverse**2 / self.dynamics.comm.allreduce(np.count_nonzero(inverse))
        self._shift = _REGULAR * rate

    def product(self, a: Array, b: Array) -> complex:
        return self.dynamics.comm.allreduce(np.vdot(a, self._weights * b))

    def dot(self, a: Extended, b: Extended) -> float:
        return float(self.product(a.x, b.x).real) + a.q * b.q

    def length(self, a: Extended) -> float:
        return sqrt(self.dot(a, a))

    def unit(self, a: Extended) -> Extended:
        return a * (1 / self.length(a))

    def correct(self, guess: Extended, normal: Extended) -> tuple[Extended, Extended] | None:
        """The steady state on the plane through `guess` across `normal`, and the branch's tangent there, which points
        the way of `normal`. None if Newton's method does not converge."""
        place, size, slope = guess, inf, normal
        try:
            for iteration in range(_ITERATIONS):
                self.move_to(place)
                residual = self._residual()
                if not np.isfinite(self.dynamics.comm.allreduce(residual @ residual)):
                    return None
                if size > _KEEP_FACTORS:
                    slope = self._slope(place, residual)
                step = Extended(-self._solve(residual), 0.0)
                step -= slope * (self.dot(normal, step) / (self.dot(normal, slope) or 1e-300))
                last, size = size, self.length(step)
                if size < _TOLERANCE or last / 2 < size < _NOISE:
                    return place + step, self.unit(slope) * np.copysign(1, self.dot(normal, slope))
                if not size < (last if iteration > 1 else 2 * min(last, 1)):
                    return None
                place += step
        except LinearFailure as error:
            self.failure = str(error)
        return None

    def _slope(self, place: Extended, residual: Array) -> Extended:
        """Linearize, and return the change of the steady state for a unit change of q."""
        self.dynamics.set_parameter(self.parameter(place.q + _DIFFERENCE))
        derivative = (self._residual() - residual) / _DIFFERENCE
        self.dynamics.set_parameter(self.parameter(place.q))
        self.dynamics.linearize(self.x, self._shift)
        return Extended(-self._solve(derivative), 1.0)

    def _residual(self) -> Array:
        f = self.x.duplicate()
        try:
            self.dynamics.residual(self.x, f)
            return f.array_r.copy()
        finally:
            f.destroy()

    def _solve(self, values: Array) -> Array:
        b, y = self.x.duplicate(), self.x.duplicate()
        try:
            b.setArray(values)
            self.dynamics.solve(b, y)
            return y.array_r.copy()
        finally:
            b.destroy()
            y.destroy()
