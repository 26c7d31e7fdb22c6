"""Solutions that can slide, such as rolls between periodic walls or round a cylinder.

Only the mesh holds such a pattern in place, so the Jacobian is nearly singular, and Newton's method throws the pattern
about. In pseudo-time it drifts to where the mesh holds it. A time step that is inverse to the residual does both jobs:
while the pattern's shape is wrong, the step is short and mends only that; once the shape is right, the step is long
enough to move it a set distance; and near the solution it becomes Newton's.

A mesh may also push the pattern the same way everywhere. The discrete equations then have no root, and the steady flow
is the pattern that drifts, at a rate that is an error of the mesh.
"""

from math import inf

from petsc4py import PETSc

from snes_bouss.solvers import protocol
from snes_bouss.solvers.nonlinear.least_squares import InnerProduct
from snes_bouss.support.arrays import Array

_SHORTEST = 10.0  # time scales: steps no longer than this need no limit
_SETTLED, _THROWN = 0.05, 3.0  # a step of under the first size, and then one this many times as large, show a drift
_SLOW = 0.01  # the size of a mending step below which only the drift is left
_FIRST_STRIDE = 0.1  # the size of a step that moves the pattern
_MOVES = 12  # in which the pattern may find a place where the mesh holds it
_RIGID = 0.05  # the change in a sliding pattern's squared norm, over the square of the distance that it has come


class Drift:
    """Limits the time steps of one solve, once it has seen Newton's method throw a nearly converged state."""

    def __init__(self, snes: PETSc.SNES, template: PETSc.Vec, time_scale: float) -> None:
        self.seen, self._stride, self._time_scale = False, _FIRST_STRIDE, time_scale
        self._mass = protocol.optional(snes, "mass_matrix")
        self._direction, self._work = template.duplicate(), template.duplicate()
        self.last_size, self._inertia = inf, 0.0
        self._norm_matrix = protocol.optional(snes, "norm_matrix")
        self._moves = 0
        self._origin: Array  # the state after the first of them

    def begins_with(self, size: float) -> bool:
        """Whether a Newton step of this size is the first sign of a drift."""
        if self.seen or not (self._mass and self.last_size < min(_SETTLED, size / _THROWN)):
            return False
        self.seen = True
        return True

    @property
    def is_slow(self) -> bool:
        return self.last_size < _SLOW

    def note(self, step: PETSc.Vec, size: float) -> None:
        """Hear of a step that was taken."""
        self.last_size = size
        if self.seen and self._mass and size:
            self._mass().mult(step, self._work)
            self._inertia = self._work.norm() / (size * self._time_scale)

    def note_move(self, step: PETSc.Vec) -> None:
        """Hear that this step has moved the pattern."""
        if self.last_size > self._stride / 4:
            self._stride /= 2 if step.dot(self._direction) < 0 else 1  # the move before it went too far
            step.copy(self._direction)

    def keeps_sliding(self, x: PETSc.Vec) -> bool:
        """Hear of the mended state after a move. Returns whether many moves have only shifted the pattern.

        A shift leaves the norm as it is. A slow change of any other kind, as beside a fold, does not.
        """
        self._moves += 1
        if self._moves == 1:
            self._origin = x.array_r.copy()
        if self._moves < _MOVES or not self._norm_matrix:
            return False
        inner = InnerProduct(x, self._norm_matrix())
        then, now, distance = (inner.norm(v) ** 2 for v in (self._origin, x.array_r, x.array_r - self._origin))
        inner.destroy()
        return abs(now - then) < _RIGID * distance

    def longest_step(self, norm: float) -> float:
        """In time scales: that in which a residual of this norm would move the pattern by one stride."""
        return max(_SHORTEST, self._stride * self._inertia / norm) if self.seen and norm else inf

    def mending_step(self, norm: float) -> float:
        """One that hardly moves the pattern."""
        return max(_SHORTEST, self.longest_step(norm) / 20)

    def destroy(self) -> None:
        self._direction.destroy()
        self._work.destroy()
