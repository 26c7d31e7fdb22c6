"""The terms that a problem lists itself, and the masks of the regions and boundaries that terms are narrowed to."""

from collections.abc import Sequence

import numpy as np

from snes_bouss.fem.facets import Facets
from snes_bouss.forms.term import Term, checked
from snes_bouss.physics.base import Physics, Setup
from snes_bouss.support.arrays import Array
from snes_bouss.support.errors import InputError


class OwnTerms(Physics):
    """A piece of every problem. `foreign` are the terms that the package did not write; they may do anything."""

    def __init__(self, setup: Setup, earlier: Sequence[Physics]) -> None:
        super().__init__(setup, earlier)
        own = [term for piece in earlier if type(piece) in self.problem.physics for term in piece.terms()]
        self.foreign = [checked(term, self.spaces.fields) for term in (*own, *self.problem.terms)]
        for field in (field for kind in self.problem.physics for field in kind.fields):
            if not any(term.equation == field.equation for term in self.foreign):
                raise InputError(f"No term is of the equation '{field.equation}', so nothing decides that field.")
        self._masks = {term.group: self._mask(term) for term in self.foreign}

    def _mask(self, term: Term) -> Array:
        mesh = self.mesh
        if term.where is None:
            return self.placement.walls_and_sheets
        if term.on_walls:
            solid = np.broadcast_to(self.placement.solid[:, None], mesh.outer_facets.shape).astype(np.int8)
            shares = np.where(mesh.outer_facets, 1.0, (1 + mesh.across(solid) - solid) / 2)
            return shares * mesh.boundary_facets(mesh.boundaries.find(term.where))
        return mesh.region_cells(mesh.regions.find(term.where))

    def terms(self) -> list[Term]:
        return self.foreign

    def walls(self) -> Array:
        return np.logical_or.reduce([super().walls(), *(self._masks[t.group] > 0 for t in self.foreign if t.on_walls)])

    def materials(self) -> dict[str, Array]:
        return {group: 1.0 * mask for group, mask in self._masks.items() if mask.ndim == 1}

    def on_walls(self, facets: Facets, time: float) -> dict[str, Array]:
        return {group: facets.indicator(mask) for group, mask in self._masks.items() if group and mask.ndim == 2}
