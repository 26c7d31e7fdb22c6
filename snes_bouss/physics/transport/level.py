"""The level of a scalar that only fluxes act on."""

import numpy as np

from snes_bouss.fem.elements import lagrange
from snes_bouss.fem.space import Space
from snes_bouss.forms.anchor import BALANCED, Anchor
from snes_bouss.forms.discretization import Discretization
from snes_bouss.forms.weak_form import WeakForm
from snes_bouss.support.arrays import Array, sum_into


def untied_parts(spaces: Discretization, name: str, inside: Array, tied: Array) -> list[Array]:
    """Masks (cells,) of the connected parts of the cells `inside` that have no `tied` cell. Collective.

    A cut seals a field of the fluid. Any other passes through it.
    """
    mesh, passes = spaces.mesh, name in spaces.cuts and not spaces.fields[name].fluid_only
    space = Space(mesh, lagrange(mesh.dim, 1)) if passes else spaces[name]
    part, count = space.pieces(inside, space.cell_nodes[:, : mesh.dim + 1])
    ties = mesh.comm.allreduce(sum_into(count, part[inside], tied[inside]))
    return [part == number for number in np.flatnonzero(ties == 0)]


def net(form: WeakForm, supplies: Array) -> float:
    """Their sum, or 0 if they cancel. Collective."""
    total, gross = form.comm.allreduce(np.array([supplies.sum(), np.abs(supplies).sum()]))
    return float(total) if abs(total) > BALANCED * gross / 2 else 0.0


def _capacities(form: WeakForm, name: str, cells: Array) -> Array:
    """This rank's part (nodes, 1) of what these cells store for a unit of each unknown."""
    space, states = form.spaces[name], form.cell_states()
    with form.guarded():
        rows = [state.mass([name])[name, name].sum(axis=2) for state in states]
    return sum_into(space.size, space.cell_nodes, form.by_cell(rows, (space.nodes_per_cell,)) * cells[:, None])[:, None]


def mean(form: WeakForm, name: str, parts: list[Array], values: Array) -> float:
    """Of values (nodes, 1), by capacity: the one that a run in time keeps. Collective."""
    weights = _capacities(form, name, np.logical_or.reduce(parts))
    total, capacity = form.comm.allreduce(np.array([(weights * values).sum(), weights.sum()]))
    return float(f"{total / capacity:.13g}") if abs(total / capacity) > 1e-13 else 0.0


def anchor(form: WeakForm, name: str, cells: Array, level: float, rate: float) -> Anchor:
    weights, shares = _capacities(form, name, cells), form.spaces[name].shares(form.volumes * cells)
    weights *= form.comm.allreduce(form.volumes @ cells) / form.comm.allreduce(weights.sum())
    return Anchor(name, 1.0 * (shares > 0)[:, None], weights, shares, level, rate, form.comm)
