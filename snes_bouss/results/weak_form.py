"""The weak form at a solution's whole fields, for test functions that the solver does not have."""

from collections.abc import Iterator
from dataclasses import dataclass

from snes_bouss.equations import data
from snes_bouss.equations.cells import Batch
from snes_bouss.equations.discretization import PRESSURE, TEMPERATURE, VELOCITY, WHOLE_PRESSURE
from snes_bouss.equations.equations import NO_STATE, Equations, State
from snes_bouss.equations.fields import Fields
from snes_bouss.equations.point import RATE, Point, Sample
from snes_bouss.fem.basis import Basis
from snes_bouss.fem.quantity import ZERO, Quantity


@dataclass(frozen=True, eq=False)
class Place:
    """The quadrature points in a batch's cells, or on its walls."""

    batch: Batch
    on_walls: bool
    bases: dict[str, Basis]
    at: Point

    def integrand(self, terms: list) -> Quantity:
        return sum((term.integrand(self.at) for term in terms if term.on_walls == self.on_walls), ZERO)


def places(
    equations: Equations, fields: Fields, varied: tuple[str, ...] = (), state: State = NO_STATE
) -> Iterator[Place]:
    """`fields` hold the pressure as the solver does, and `state` gives their parameters and rates of change. The call
    is collective; going through the places is not."""
    physics, nodes = equations.physics(state.at), equations.spaces.temperature.at_nodes(fields.temperature[..., None])
    whole = {
        VELOCITY: fields.velocity,
        PRESSURE: fields.pressure[..., None],
        TEMPERATURE: fields.temperature[..., None] - physics.reference,
    }

    def place(batch: Batch, on_walls: bool, values: data.Data) -> Place:
        bases = batch.bases[on_walls] | {PRESSURE: batch.bases[on_walls][WHOLE_PRESSURE]}
        own = {name: unknowns[batch.cells] for name, unknowns in whole.items()}
        for name in (VELOCITY, TEMPERATURE):
            own |= {RATE + name: batch.gather(RATE + name, state.rates[name])} if state.rates else {}
        sample = Sample(bases, own)
        return Place(batch, on_walls, bases, Point(sample, values, physics, varied))

    pairs = zip(equations.batches, equations.data_at(state.at, nodes), strict=True)
    return (place(batch, bool(k), values) for batch, by_place in pairs for k, values in enumerate(by_place))
