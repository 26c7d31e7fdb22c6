"""How large an error a time step may make, in a norm that has no units and leaves out the pressure."""

from math import inf, sqrt

import numpy as np
from petsc4py import PETSc

from snes_bouss.driver.solver import Solver
from snes_bouss.physics.base import VELOCITY
from snes_bouss.support.arrays import Array
from snes_bouss.support.parallel import global_max

_LEAST_SIZE = 1e-2  # of a field, in its natural scale
_ROUND_OFF = 100 * np.finfo(float).eps


class FieldNorm:
    """The root mean square of the fields that evolve, each over its size in the state last given to `fit`.

    `sizes` and `scales` hold, for this rank's entries of a state, that size and the problem's natural one. Both are
    zero for the pressure. Collective.
    """

    def __init__(self, solver: Solver) -> None:
        self._system, self.comm = solver.system, solver.comm
        self.scales = solver.system.by_field(solver.system.sizes)
        self._count = self.comm.allreduce(np.count_nonzero(self.scales))
        # How far round-off in a gas's temperature moves it. Over a step's length, that is noise in its velocity.
        moved = _ROUND_OFF * solver.system.scales.length * solver.system.equations.flow.compresses
        self.swelling = solver.system.by_field({VELOCITY: float(moved)})
        self.fit(solver.x.array_r)

    def fit(self, state: Array) -> None:
        system, owned = self._system, self._system.spaces.layout.owned
        self.sizes = np.maximum(system.by_field(system.extents(state)), _LEAST_SIZE * self.scales)
        self.last_digit = _ROUND_OFF * system.by_field(
            {n: global_max(self.comm, state[owned[n]]) for n in system.sizes}
        )

    def weights(self, sizes: Array | None = None) -> Array:
        """Entries times these have the norm as their Euclidean length, over all ranks."""
        sizes = self.sizes if sizes is None else sizes
        return np.divide(1 / sqrt(self._count), sizes, out=np.zeros_like(sizes), where=sizes > 0)

    def length(self, weighted: Array) -> float:
        with np.errstate(all="ignore"):  # a diverging step is the solver's to report
            return sqrt(self.comm.allreduce(float(weighted @ weighted)))

    def __call__(self, entries: Array) -> float:
        return self.length(entries * self.weights())


class ErrorBudget:
    """A step may err by `rtol` times the change that recent steps made, plus `atol` times the natural scales.

    A tolerance relative to the state itself would let the steps grow until they smother any small oscillation, even
    one that should grow.
    """

    def __init__(self, norm: FieldNorm, rtol: float, atol: float) -> None:
        self._norm, self._rtol, self._atol = norm, rtol, atol
        self._last_change = 0.0
        self.set(0.0)

    def set(self, change: float, strictness: float = 1.0, step: float = inf) -> None:
        """`change` is the last step's, in the norm. The stages of the next `step` are solved `strictness` times more
        closely."""
        norm, recent = self._norm, max(change, self._last_change)
        allowed = self._rtol * recent * norm.sizes + self._atol * norm.scales
        noise = norm.last_digit + norm.swelling / step
        self.allowed = allowed + noise
        self._stage_weights = norm.weights(allowed / strictness + noise)
        self._last_change = change

    def share_of(self, step: PETSc.Vec) -> float:
        """The size of a correction to a stage, where 1 is the error allowed."""
        return self._norm.length(step.array_r * self._stage_weights)


def steadied(last: float, proposed: float) -> float:
    """The next step's length. Each new length needs a new factorization, so it changes seldom and by a good margin."""
    if proposed < 0.999 * last:
        return 0.9 * proposed
    return min(last, proposed) if proposed < 1.4 * last else proposed
