"""How the equations and the constraints become the rows of a residual that has no units."""

from collections.abc import Mapping
from math import sqrt

import numpy as np

from snes_bouss.fem import integration
from snes_bouss.forms.field import SCALAR, FieldScale
from snes_bouss.forms.weak_form import NO_STATE, WeakForm
from snes_bouss.support.arrays import Array, distinct
from snes_bouss.support.parallel import global_max

_GOOD_CONDUCTOR = 100  # times the field's own diffusivity


class Rows:
    """A free node's row is its equation times `weights[field]` (nodes,). A fixed node's row is its distance from the
    wall's value, times `pin[field]`. A slipping node has the first along the wall and the second across it.

    `cell` is the area over the length of a mean cell. `round_off` is about the least norm that the residual can reach.
    Collective.
    """

    def __init__(self, form: WeakForm, scales: Mapping[str, FieldScale], cell: float) -> None:
        self.constraints, self.round_off = form.constraints, 0.0
        self.weights: dict[str, Array] = {}
        self.pin: dict[str, float] = {}
        for name, space in form.spaces.spaces.items():
            s = scales[name]
            self.weights[name] = ~self.constraints[name].fixed / s.flux
            # A wall's row weighs as much as diffusion does in the rows beside it.
            self.pin[name] = s.diffusivity * cell / s.flux or 1 / s.size
            if form.spaces.fields[name].kind != SCALAR or not s.diffusivity:
                continue
            # Round-off in the rows of a very good conductor or contact would exceed any tolerance, so they weigh less.
            relative = _wall_conductance(form, name) / (s.diffusivity * cell)
            of_cells = form.outline.at_rest[name].diffusivity / s.diffusivity
            for value in distinct(of_cells[of_cells > _GOOD_CONDUCTOR]):
                nodes = space.cell_nodes[of_cells == value]
                relative[nodes] = np.maximum(relative[nodes], value)
            self.weights[name] /= space.combine(np.maximum(relative / _GOOD_CONDUCTOR, 1.0), np.maximum)
            # Values far from zero are stored coarsely, and each row sums several of them.
            stiffest = (
                min(max(global_max(form.comm, np.append(relative, of_cells)), 1.0), _GOOD_CONDUCTOR) * self.pin[name]
            )
            last_digit = np.finfo(float).eps * (abs(s.reference) + s.size)
            self.round_off = max(self.round_off, float(10 * stiffest * last_digit * sqrt(space.counts.sum())))

    def weigh(self, name: str, nodes: Array, rows: Array) -> Array:
        """Scale equations (*nodes.shape, components, columns) and drop their constrained parts, in place."""
        rows *= self.weights[name][nodes][..., None, None]
        if (normal := self.constraints[name].normal_part) is not None:
            slips = normal[nodes].any(axis=(-1, -2))
            rows[slips] -= normal[nodes[slips]] @ rows[slips]
        return rows

    def weighed(self, name: str, rows: Array) -> Array:
        """Likewise for the rows (nodes, components) of all nodes."""
        return self.weigh(name, np.arange(len(rows)), rows[..., None])[..., 0]

    def violation(self, name: str, values: Array, fixed_values: Array) -> Array:
        """The constrained parts of the residual (nodes, components)."""
        constraint = self.constraints[name]
        rows = constraint.fixed[:, None] * (values - fixed_values)
        if constraint.normal_part is not None:
            rows += np.einsum("nij,nj->ni", constraint.normal_part, values)
        return self.pin[name] * rows


def _wall_conductance(form: WeakForm, name: str) -> Array:
    """(nodes,): what the terms on walls put on a scalar's diagonal at rest. Collective."""
    space, make = form.spaces[name], form.cell_state_maker(NO_STATE)
    diagonals = np.zeros(space.cell_nodes.shape)
    with form.guarded():
        for cells in (make(k) for k, batch in enumerate(form.batches) if len(batch.bases) > 1):
            on_walls = cells.integrands([term for term in cells.terms_of([name]) if term.on_walls], [name])[1]
            if (block := integration.matrices(on_walls, cells.bases[1]).get((name, name))) is not None:
                diagonals[cells.batch.cells] = block.diagonal(axis1=1, axis2=2)[:, : space.nodes_per_cell]
    return np.nan_to_num(space.assemble(diagonals))
