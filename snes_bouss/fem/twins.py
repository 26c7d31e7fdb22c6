"""The nodes on the other side of the facets across which a field may jump."""

import numpy as np

from snes_bouss.fem.space import Space
from snes_bouss.mesh.entities import Pairing
from snes_bouss.support.arrays import Array, sum_into


class Twins:
    """For a `space` with all its nodes, which is cut at the facets in a mask (cells, d + 1). Collective."""

    def __init__(self, space: Space, cut: Array) -> None:
        mesh, whole = space.mesh, Space(space.mesh, space.element)
        self._cell, self._side = cell, side = np.nonzero(cut)
        self._sides = Pairing(mesh.comm, mesh.faces.global_ids[mesh.faces.of_cells[cell, side]])
        places = whole.global_numbers[whole.cell_nodes[cell]]
        is_twin = places[:, :, None] == self._sides.swap(places)[:, None]
        self._twin, self._on_facet = is_twin.argmax(axis=2), (space.element.nodes.T == 0)[side]
        self._count = mesh.dim + 1

    def room(self, rows: Space) -> Array:
        """(nodes,): the most twins that this rank's cells join each node of a space to."""
        nodes = rows.cell_nodes[self._cell]
        return sum_into(rows.size, nodes, np.full(nodes.shape, self._twin.shape[1]))

    def beyond(self, of_cells: Array) -> Array:
        """(d + 1, cells, n, components): for each side, values (cells, n, components) as the cell beyond it holds them.
        Off the cut they are the cell's own. Collective."""
        own, values = of_cells[self._cell], np.repeat(of_cells[None], self._count, axis=0)
        theirs = np.take_along_axis(self._sides.swap(own), self._twin[..., None], axis=1)
        values[self._side, self._cell] = np.where(self._on_facet[..., None], theirs, own)
        return values
