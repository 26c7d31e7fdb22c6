"""A list of terms on a domain, evaluated at a state."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from snes_bouss.fem.facets import Facets
from snes_bouss.fem.quantity import Quantity
from snes_bouss.forms.batch import FacetMap
from snes_bouss.forms.cells import BatchForm, CellState
from snes_bouss.forms.data import Domain
from snes_bouss.forms.distant import Distant, Relay
from snes_bouss.forms.fields import Fields
from snes_bouss.forms.outline import Outline
from snes_bouss.forms.parameters import STATED, Parameters
from snes_bouss.forms.point import RATE, Data, Numbers, Point
from snes_bouss.forms.term import Term
from snes_bouss.support.arrays import Array
from snes_bouss.support.parallel import shared_errors

Nodes = Mapping[str, Array]  # (nodes, components) by field, on this rank's cells


@dataclass(frozen=True, eq=False)
class State:
    nodes: Nodes
    at: Parameters
    rates: Nodes | None = None  # the derivatives in time
    memo: dict[Any, Any] = field(default_factory=dict, init=False)  # what equations have worked out from it


NO_STATE = State({}, STATED)  # for matrices that depend on none


class WeakForm(Domain):
    """Plain arrays that never change, so a result depends on its arguments alone. A subclass supplies what is declared
    here. `calls_user` says whether a term may run a user's function."""

    terms: Sequence[Term]
    distants: Sequence[Distant]
    point: type[Point]
    calls_user: bool
    balance_facets: Array  # the mask (cells, d + 1) of those by which a scalar may enter the domain

    def numbers(self, at: Parameters) -> Numbers:
        """With the `time`, and `reference NAME` for each field."""
        raise NotImplementedError

    @cached_property
    def outline(self) -> Outline:
        """Collective."""
        with self.guarded():
            return Outline(self.spaces, self.terms, self.distants, self.point, self.numbers(STATED), self.materials)

    @cached_property
    def relays(self) -> list[Relay]:
        return [Relay(distant, self.batches, len(self.volumes)) for distant in self.distants]

    @contextmanager
    def guarded(self) -> Iterator[None]:
        """For work on the cells. A diverging state is the solver's to report, and a user's function may fail."""
        with np.errstate(all="ignore"), shared_errors(self.comm) if self.calls_user else nullcontext():
            yield

    def cell_states(self, state: State = NO_STATE, whole: Fields | None = None) -> Iterator[CellState]:
        """One for each batch; with the `whole` fields of the state, if they are given. The call is collective; going
        through them is not."""
        return map(self.cell_state_maker(state, whole), range(len(self.batches)))

    def cell_state_maker(self, state: State, whole: Fields | None = None) -> Callable[[int], CellState]:
        """Likewise, for the batch with a given number."""
        spaces, numbers = self.spaces, self.numbers(state.at)
        nodes = {name: values - numbers[f"reference {name}"] for name, values in state.nodes.items()}
        nodes |= spaces.beyond({name: nodes[name][spaces[name].cell_nodes] for name in spaces.twins if name in nodes})
        nodes |= {RATE + name: state.rates[name] for name in spaces.evolving} if state.rates else {}

        def plain(k: int, data: list[Data]) -> CellState:
            batch = self.batches[k]
            unknowns = {name: batch.gather(name, values) for name, values in nodes.items()}
            if whole:
                unknowns |= {n: values[batch.cells] - numbers[f"reference {n}"] for n, values in whole.values.items()}
            return CellState(BatchForm(batch, self.terms, data, numbers, self.point), unknowns, whole is not None)

        by_batch = self._data(state, plain)

        def make(k: int) -> CellState:
            cells, key = plain(k, by_batch[k]), (self, self.batches[k])
            if spaces.eliminated in nodes and not whole:
                state.memo[key] = cells.condense(spaces.eliminated, state.memo.get(key))
            return cells

        return make

    def _data(self, state: State, plain: Callable[[int, list[Data]], CellState]) -> list[list[Data]]:
        """Those of `conditions`, and the distant ones, which are zero unless the state has all fields. Collective."""
        given = self.conditions(state.at.time).data
        if not self.distants:
            return given
        by_batch = [[data | {distant.name: 0.0 for distant in self.distants} for data in each] for each in given]
        for relay in self.relays if state.nodes.keys() >= self.spaces.fields.keys() else ():
            if (self, relay) not in state.memo:
                with self.guarded():
                    points = {k: plain(k, by_batch[k]).points()[relay.on_walls] for k in relay.numbers}
                    sources = {k: relay.distant.source(at).value for k, at in points.items()}
                with np.errstate(all="ignore"):
                    state.memo[self, relay] = relay.spread(sources)
            for k, values in state.memo[self, relay].items():
                for data in by_batch[k][relay.on_walls :]:
                    data[relay.distant.name] = values
        return by_batch

    def fields(self, state: State) -> Fields:
        """The whole fields, interior unknowns included. Collective."""
        states, numbers, values = self.cell_states(state), self.numbers(state.at), {}
        with self.guarded():
            parts = [cells.whole_unknowns() for cells in states]
        for name, element in self.spaces.elements.items():
            values[name] = self.by_cell([part[name] for part in parts], (element.size, self.spaces[name].components))
            values[name] += numbers[f"reference {name}"]
        return Fields(self.spaces, values)

    def on_facets(self, state: State, facets: Facets, quantity: Callable[..., Quantity]) -> Array:
        """(facets, q), as CellState.on_facets. Collective."""
        values, make = np.zeros(facets.weights.shape), self.cell_state_maker(state)
        with self.guarded():
            for k, batch in enumerate(self.batches):
                if len((own := FacetMap(facets, batch.cells)).among_facets):
                    values[own.among_facets] = make(k).on_facets(own, quantity)
        return values
