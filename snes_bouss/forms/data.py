"""The mesh's cells in batches, with the materials, sources and wall data that the terms ask for by name."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from snes_bouss.fem.facets import Facets
from snes_bouss.fem.mapping import Points
from snes_bouss.forms.batch import Batch, FacetMap
from snes_bouss.forms.constraints import Constraint
from snes_bouss.forms.discretization import Discretization
from snes_bouss.forms.point import Data
from snes_bouss.support.arrays import Array
from snes_bouss.support.parallel import shared_errors

_BATCH_POINTS = 24_000
_TIMES_KEPT = 4


class Supplier(Protocol):
    """physics/base.py describes these."""

    def constraints(self) -> dict[str, Constraint]: ...
    def walls(self) -> Array: ...
    def materials(self) -> dict[str, Array]: ...
    def in_cells(self, cells: Array, points: Points, time: float) -> Data: ...
    def on_walls(self, facets: Facets, time: float) -> dict[str, Array]: ...


@dataclass(frozen=True, eq=False)
class Conditions:
    """All that may depend on the time."""

    fixed_values: dict[str, Array]  # (nodes, components) by field
    walls: dict[str, Array]  # (facets, q) by name, on the domain's `facets`
    data: list[list[Data]]  # by batch: in its cells, and on its walls


class Domain:
    """`facets` are those with a term of their own. Collective.

    The data depend on the time only if they `vary`. `like` is an earlier one on the same spaces, whose geometry is
    taken over.
    """

    def __init__(
        self, spaces: Discretization, suppliers: Sequence[Supplier], vary: bool, like: "Domain | None" = None
    ) -> None:
        self.spaces, self.mesh, self.comm = spaces, spaces.mesh, spaces.mesh.comm
        self._suppliers, self._vary = suppliers, vary
        self.constraints = merged([supplier.constraints() for supplier in suppliers])
        self.materials = merged([supplier.materials() for supplier in suppliers])
        self._walls: Array = np.logical_or.reduce([supplier.walls() for supplier in suppliers])
        self.facets, walled = spaces.facets(self._walls), self._walls.any(axis=1)
        groups = (cells for part in (~walled, walled) for cells in spaces.groups(part, _BATCH_POINTS))
        if like and (like._walls == self._walls).all():
            self.batches: list[Batch] = like.batches
        else:
            self.batches = [Batch(spaces, cells, self._walls[cells]) for cells in groups]
        self.volumes = self.by_cell([batch.points.integrate(1.0)[:, 0] for batch in self.batches])
        self._conditions = {0.0: self._evaluate(0.0)}

    def by_cell(self, parts: Sequence[Array], shape: tuple[int, ...] = ()) -> Array:
        """Arrays (cells, *shape), one for each batch, as one in the mesh's order."""
        whole = np.zeros((len(self.mesh.corners), *shape))
        for batch, part in zip(self.batches, parts, strict=True):
            whole[batch.cells] = part
        return whole

    def conditions(self, time: float) -> Conditions:
        """Collective."""
        time = time if self._vary else 0.0
        if time not in self._conditions:
            self._conditions = dict(list(self._conditions.items())[-_TIMES_KEPT:]) | {time: self._evaluate(time)}
        return self._conditions[time]

    def _evaluate(self, time: float) -> Conditions:
        walls, by_batch = merged([supplier.on_walls(self.facets, time) for supplier in self._suppliers]), []
        with shared_errors(self.comm):
            for batch in self.batches:
                materials = {name: values[batch.cells] for name, values in self.materials.items()}
                in_cells = merged([each.in_cells(batch.cells, batch.points, time) for each in self._suppliers])
                by_batch.append([in_cells | materials])
                if len(batch.bases) > 1:
                    own = FacetMap(self.facets, batch.cells)
                    on_walls = {
                        name: own.onto_cells(v) if v[own.among_facets].any() else 0.0 for name, v in walls.items()
                    }
                    by_batch[-1].append(on_walls | materials)
        return Conditions({name: each.values(time) for name, each in self.constraints.items()}, walls, by_batch)


def merged(parts: Sequence[Mapping]) -> dict:
    """Later ones win."""
    return {name: value for part in parts for name, value in part.items()}
