"""Data that depend on the state elsewhere. Their part of the Jacobian is dense, so it is never assembled."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from snes_bouss.fem import integration
from snes_bouss.fem.facets import Facets
from snes_bouss.fem.quantity import ZERO, Coefficient, Quantity
from snes_bouss.forms.batch import Batch, FacetMap
from snes_bouss.forms.cells import CellState
from snes_bouss.forms.point import RATE, Sample
from snes_bouss.support.arrays import Array, sum_into


@dataclass(frozen=True, eq=False)
class Distant:
    """The data `name` are a linear map, `spread`, of the quantity `source`. That may not use other distant data.

    With `facets`, which must be among its physics' walls, `spread` takes and gives values (facets, q). Otherwise it
    takes the source's integrals over the cells, and gives one value for each (cells,). It is collective.
    """

    name: str
    source: Callable[..., Quantity]
    spread: Callable[[Array], Array]
    facets: Facets | None = None


class Relay:
    """Carries one Distant's values from the batches to its map, and back."""

    def __init__(self, distant: Distant, batches: Sequence[Batch], cells: int) -> None:
        self.distant, self._batches, self.on_walls = distant, batches, distant.facets is not None
        self._shape = distant.facets.weights.shape if distant.facets else (cells,)
        self._maps = [FacetMap(distant.facets, batch.cells) for batch in batches] if distant.facets else []
        # The numbers of the batches that have a part in it
        self.numbers = [k for k in range(len(batches)) if not self.on_walls or len(self._maps[k].among_facets)]

    def spread(self, sources: Mapping[int, Coefficient]) -> dict[int, Array]:
        """From the source at the points of those batches to their data. Collective."""
        gathered = np.zeros(self._shape)
        for k, values in sources.items():
            if self.on_walls:
                gathered[self._maps[k].among_facets] = self._maps[k].off_cells(values)
            else:
                gathered[self._batches[k].cells] = self._batches[k].points.integrate(values)[:, 0]
        values = self.distant.spread(gathered)
        return {
            k: self._maps[k].onto_cells(values) if self.on_walls else values[self._batches[k].cells] for k in sources
        }


class Linearized:
    """How these `fields`' equations change with them through one relay, at the `states` of its batches.

    The change of the fields counts `weights[0]` times, and as one of their rates `weights[1]` times.
    """

    def __init__(
        self,
        relay: Relay,
        states: Mapping[int, CellState],
        fields: Collection[str],
        weights: tuple[float, float],
        picard: bool,
    ) -> None:
        self._relay, self._fields, self._batches = relay, fields, {k: cells.batch for k, cells in states.items()}
        self._slopes: dict[int, Quantity] = {}  # of the source
        self._effects: dict[int, list[Quantity]] = {}  # the integrands, for a unit of the data
        for k, cells in states.items():
            self._slopes[k] = ZERO
            for prefix, weight in zip(("", RATE), weights, strict=True):
                at = cells.points([prefix + name for name in fields], picard)[relay.on_walls]
                self._slopes[k] += weight * relay.distant.source(at) if weight else ZERO
            terms = [term for term in cells.terms_of(fields) if term.on_walls or not relay.on_walls]
            self._effects[k] = [
                Quantity({(test, None): part for (test, trial), part in integrand.parts.items() if trial})
                for integrand in cells.integrands(terms, [relay.distant.name], picard)
            ]

    def add_to(self, rows: Mapping[str, Array], change: Mapping[str, Array]) -> None:
        """Add to `rows` (nodes, components) what a `change` of the nodes does to them. Collective."""
        sources = {}
        for k, batch in self._batches.items():
            parts = {trial: part for (_, trial), part in self._slopes[k].parts.items() if trial}
            unknowns = {name: batch.gather(name, change[name]) for name in {trial[0] for trial in parts}}
            sample = Sample(batch.bases[self._relay.on_walls], unknowns)
            sources[k] = sum(part * sample.value(*trial) for trial, part in parts.items())
        for k, values in self._relay.spread(sources).items():
            batch = self._batches[k]
            for effect, bases in zip(self._effects[k], batch.bases, strict=True):
                tested = integration.vectors(effect * Quantity.of(values), bases)
                for name, part in batch.outer_rows(tested, tested.keys() & self._fields).items():
                    rows[name][:] += sum_into(len(rows[name]), batch.nodes[name], part)
