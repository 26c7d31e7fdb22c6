"""How large an error a time step may make, in a norm that has no units and leaves out the pressure."""

from math import sqrt

import numpy as np
from petsc4py import PETSc

from snes_bouss.driver.solver import Solver
from snes_bouss.solvers.fields import local_positions
from snes_bouss.support.arrays import Array
from snes_bouss.support.parallel import global_max, global_range

_LEAST_SIZE = 1e-2  # of a field, in its natural scale
_ROUND_OFF = 100 * np.finfo(float).eps


class FieldNorm:
    """The root mean square of velocity and temperature, each over its size in the state last given to `fit`.

    `sizes` and `scales` hold, for this rank's entries of a state, that size and the problem's natural one. Both are
    zero for the pressure. Collective.
    """

    def __init__(self, solver: Solver) -> None:
        fields, natural = solver.system.fields(), solver.system.scales
        self.comm = solver.comm
        self._velocity, self._temperature = (local_positions(fields[k], solver.x) for k in ("velocity", "temperature"))
        self._count = self.comm.allreduce(len(self._velocity) + len(self._temperature))
        self._length = solver.x.getLocalSize()
        self.scales = self._by_field(natural.speed, natural.temperature)
        self.fit(solver.x.array_r)

    def fit(self, state: Array) -> None:
        speed = global_max(self.comm, state[self._velocity])
        low, high = global_range(self.comm, state[self._temperature])
        self.sizes = np.maximum(self._by_field(speed, high - low), _LEAST_SIZE * self.scales)
        self.last_digit = _ROUND_OFF * self._by_field(speed, max(abs(low), abs(high)))

    def _by_field(self, velocity: float, temperature: float) -> Array:
        values = np.zeros(self._length)
        values[self._velocity], values[self._temperature] = velocity, temperature
        return values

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

    def set(self, change: float, strictness: float = 1.0) -> None:
        """`change` is the last step's, in the norm. The stages are solved `strictness` times more closely."""
        norm, recent = self._norm, max(change, self._last_change)
        allowed = self._rtol * recent * norm.sizes + self._atol * norm.scales
        self.allowed = allowed + norm.last_digit
        self._stage_weights = norm.weights(allowed / strictness + norm.last_digit)
        self._last_change = change

    def share_of(self, step: PETSc.Vec) -> float:
        """The size of a correction to a stage, where 1 is the error allowed."""
        return self._norm.length(step.array_r * self._stage_weights)


def steadied(last: float, proposed: float) -> float:
    """The next step's length. Each new length needs a new factorization, so it changes seldom and by a good margin."""
    if proposed < 0.999 * last:
        return 0.9 * proposed
    return min(last, proposed) if proposed < 1.4 * last else proposed
