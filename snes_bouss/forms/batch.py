"""Some cells with their basis functions, and the way from a solver's unknowns to theirs and back."""

from collections.abc import Collection
from functools import cached_property

import numpy as np

from snes_bouss.fem import integration
from snes_bouss.fem.basis import Basis
from snes_bouss.fem.condensation import Elimination, Extension, InnerConstraints
from snes_bouss.fem.facets import Facets
from snes_bouss.fem.integration import Blocks
from snes_bouss.forms.discretization import Discretization
from snes_bouss.forms.point import BEYOND, RATE, Point, Sample
from snes_bouss.support.arrays import Array, distinct


class Batch:
    """Some `cells`, few enough for their work arrays to stay in cache.

    `bases` has one entry for the cells, and a second for the facets in the mask `walls` (cells, d + 1), if it marks
    any.
    """

    def __init__(self, spaces: Discretization, cells: Array, walls: Array) -> None:
        self.spaces, self.cells, self.points = spaces, cells, spaces.points(cells)
        self.nodes = {name: space.cell_nodes[cells] for name, space in spaces.spaces.items()}
        self.bases = [spaces.bases(self.points), *([spaces.bases(spaces.points(cells, walls))] if walls.any() else [])]
        self.extension = self.divergence_constraints().extension() if spaces.condenses_flow else None

    @cached_property
    def whole_bases(self) -> list[dict[str, Basis]]:
        """With all of the multiplier, also where a solver holds only its mean."""
        name, element = self.spaces.multiplier, self.spaces.elements[self.spaces.multiplier]
        return [bases | {name: Basis(bases[name].points, element)} for bases in self.bases]

    def divergence_constraints(self) -> InnerConstraints:
        """-(div u, q) for the whole multiplier."""
        vector, multiplier, bases = self.spaces.vector, self.spaces.multiplier, self.whole_bases[0]
        at = Point(Sample(bases, {}), {}, {}, [vector])
        blocks = integration.matrices(-at.vector_gradient(at.field, vector).trace() * at.test(multiplier), bases)
        return InnerConstraints(blocks[multiplier, vector], bases[multiplier].element.means)

    @cached_property
    def harmonic(self) -> Extension:
        """The eliminated scalar's interior as diffusion would set it, for matrices that do not depend on the state."""
        name = self.spaces.eliminated
        at = Point(Sample(self.bases[0], {}), {}, {}, [name])
        diffusion = integration.matrices(at.grad(name) @ at.grad_test(name), self.bases[0])[name, name]
        return Elimination(diffusion, self.spaces[name].nodes_per_cell).extension()

    def gather(self, name: str, nodes: Array) -> Array:
        """(cells, n, components) from a field's global unknowns (nodes, components). The eliminated scalar's interior
        ones are zero. Values beyond a cut are given by cell."""
        if BEYOND in name:
            return nodes[self.cells]
        field = name.removeprefix(RATE)
        outer, size = nodes[self.nodes[field]], self.spaces[field].element.size
        if outer.shape[1] == size:
            return outer
        if name == self.spaces.eliminated:
            return np.hstack([outer, np.zeros((len(outer), size - outer.shape[1], 1))])
        extension = self.extension if self.extension and field == self.spaces.vector else self.harmonic
        return extension.extend(outer.reshape(len(outer), -1)).reshape(len(outer), size, -1)

    def outer_rows(self, rows: dict[str, Array], fields: Collection[str]) -> dict[str, Array]:
        """Cell vectors (cells, n, components), restricted to the solver's unknowns of these fields."""
        count, vector = len(self.cells), self.spaces.vector
        if self.extension and vector in rows:
            rows[vector] = self.extension.rows(rows[vector].reshape(count, -1, 1)).reshape(count, -1, self.points.dim)
        shapes = {name: (*self.nodes[name].shape, self.spaces[name].components) for name in fields}
        return {name: rows[name][:, : shape[1]] if name in rows else np.zeros(shape) for name, shape in shapes.items()}

    def outer_blocks(self, blocks: Blocks) -> Blocks:
        """Restricted to the vector fields whose divergence the eliminated multipliers do not see."""
        return _restricted(blocks, self.spaces.vector, self.extension) if self.extension else blocks

    def harmonic_blocks(self, blocks: Blocks) -> Blocks:
        name = self.spaces.eliminated
        return _restricted(blocks, name, self.harmonic) if any(name in key for key in blocks) else blocks


def _restricted(blocks: Blocks, name: str, extension: Extension) -> Blocks:
    blocks = {key: extension.columns(block) if key[1] == name else block for key, block in blocks.items()}
    return {key: extension.rows(block) if key[0] == name else block for key, block in blocks.items()}


class FacetMap:
    """Those of some `facets` that belong to the rising `cells`. Their numbers there are `among_facets`."""

    def __init__(self, facets: Facets, cells: Array) -> None:
        self.among_facets = np.flatnonzero(np.isin(facets.cell, cells))
        self._side, self._cell = facets.side[self.among_facets], np.searchsorted(cells, facets.cell[self.among_facets])
        self._shape = facets.points.shape[2] + 1, facets.points.shape[1], len(cells)
        self.among_cells, self.mask = distinct(self._cell), np.zeros((len(cells), self._shape[0]), bool)
        self.mask[self._cell, self._side] = True

    def onto_cells(self, values: Array) -> Array:
        """From values (facets, q or 1) on all the facets to those on all sides of the cells (sides x q, cells)."""
        spread = np.zeros(self._shape)
        spread[self._side, :, self._cell] = values[self.among_facets]
        return spread.reshape(-1, self._shape[2])

    def off_cells(self, values: Array | float) -> Array:
        """The other way, to (among_facets, q)."""
        sides, points, cells = self._shape
        return np.broadcast_to(values, (sides * points, cells)).reshape(self._shape)[self._side, :, self._cell]
