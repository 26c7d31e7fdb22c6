"""What the walls leave undecided, such as the spin of fluid between slip walls, or the level of a temperature that only
fluxes act on. Such a problem has a whole family of solutions, and an anchor picks one."""

from dataclasses import dataclass

from snes_bouss.support.arrays import Array
from snes_bouss.support.parallel import Comm

BALANCED = 1e-3  # the share of all that drives a pattern that may fail to cancel, as it does on a polygon


@dataclass(frozen=True, eq=False)
class Anchor:
    """Draws the amount of a `pattern` (nodes, components) in a field to `target`, at a `rate`.

    The equations conserve that amount, so once it is there the anchor exerts nothing. `weights`, of the same shape,
    spread its pull, and measure the amount unless a `gauge` does. `inertia` (nodes,) spreads the pattern's mass over
    the nodes that hold it in the sparse matrices.
    """

    field: str
    pattern: Array
    weights: Array  # this rank's part
    inertia: Array
    target: float
    rate: float
    comm: Comm
    gauge: Array | None = None

    def _sum(self, values: Array) -> float:
        return self.comm.allreduce(float(((self.weights if self.gauge is None else self.gauge) * values).sum()))

    def amount(self, values: Array) -> float:
        return self._sum(values) / self._sum(self.pattern)

    def pull(self, amount: float) -> Array:
        """This rank's part of the rows (nodes, components), at that far from the target."""
        return self.rate * amount * self.weights
