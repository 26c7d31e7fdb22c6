"""Where a scalar enters and leaves, from the terms and the residual of its equation."""

from dataclasses import dataclass

import numpy as np

from snes_bouss.fem.facets import Facets
from snes_bouss.fem.space import Space
from snes_bouss.forms.batch import FacetMap
from snes_bouss.forms.term import Term
from snes_bouss.forms.weak_form import State, WeakForm
from snes_bouss.mesh.distributed import DistributedMesh
from snes_bouss.physics.transport.terms import TransportTerms
from snes_bouss.support.arrays import Array, sum_into


@dataclass(frozen=True, eq=False)
class Budget:
    """Into the domain: through the facets (cells, d + 1), and in the cells (cells,). What is `carried` counts from the
    reference value, and `carried_reference` is the rest. `outflow` is the fluid's volume."""

    conducted: Array
    carried: Array
    carried_reference: Array
    outflow: Array
    generated: Array
    stored: Array


def find(form: WeakForm, state: State, scalar: TransportTerms, held: Array, conductivity: float) -> Budget:
    """`held` masks the facets on which the scalar is fixed. Collective."""
    name, numbers, facets = scalar.name, form.numbers(state.at), form.spaces.facets(held)
    space, unit = form.spaces[name], -conductivity / numbers[f"diffusivity {name}"]  # from a term to what enters
    own = [term for term in form.terms if term.equation == form.spaces.fields[name].equation]
    conducted, generated, stored = ([t for t in own if t.counts_as == k] for k in ("conducted", "generated", "stored"))
    crossing = (
        scalar.carried,
        lambda at: at.mass_out("crossed") * numbers[f"reference {name}"] * at.test(name),
        lambda at: at.data("crossed") * (at.u @ at.n) * at.test(name) / unit,
    )
    on_walls, in_cells = np.zeros((4, *held.shape)), np.zeros((2, len(held)))
    residual, flux, states = np.zeros(space.cell_nodes.shape), np.zeros(facets.weights.shape), form.cell_states(state)
    with form.guarded():
        for cells in states:
            here = cells.batch.cells
            for k, terms in enumerate([conducted, *([Term(term, "", True)] for term in crossing)]):
                on_walls[k, here] = unit * cells.totals(terms, name)[1]
            in_cells[:, here] = unit * cells.totals(generated, name)[0], -unit * cells.totals(stored, name)[0]
            residual[here] = -unit * cells.residual([name])[name][..., 0]
            if len((among := FacetMap(facets, here)).among_facets):
                flux[among.among_facets] = -unit * cells.on_facets(among, lambda at: scalar.diffused(at) @ at.n)
    on_walls[0, facets.cell, facets.side] += reaction(space, facets, residual, flux).sum(axis=1)
    return Budget(*on_walls, *in_cells)


def reaction(space: Space, facets: Facets, residual: Array, flux: Array) -> Array:
    """(facets, nodes): what holds these facets at their value, from the cells' residuals (cells, nodes).

    A node's residual is what passes through all its facets. Each takes what the gradient's `flux` (facets, q) assigns
    to it, and a share by area of the rest; so nothing is counted twice where walls meet.
    """
    estimate, nodes = facets.moments(space.element, flux)[:, : space.nodes_per_cell], space.cell_nodes[facets.cell]
    rest = space.assemble(residual) - space.assemble(estimate, facets.cell)
    area = facets.area[:, None] * facets.nodes(space.element)[:, : space.nodes_per_cell]
    total = space.assemble(area, facets.cell)[nodes]
    return estimate + rest[nodes] * np.divide(area, total, out=np.zeros_like(area), where=area > 0)


def by_boundary(mesh: DistributedMesh, facets: Facets, values: Array) -> dict[str, float]:
    """Sum an array (facets,) over each group that has any of these facets. Collective."""
    table, tags = mesh.boundaries, mesh.facet_tags[facets.cell, facets.side]
    by_tag = mesh.comm.allreduce(sum_into(len(table.holds), tags, np.column_stack([values, np.ones(len(values))])))
    names = np.array(table.names, object)
    totals = {name: table.holds[:, names == name].any(axis=1) @ by_tag for name in table.names}
    return {name: float(total) for name, (total, count) in totals.items() if count}
