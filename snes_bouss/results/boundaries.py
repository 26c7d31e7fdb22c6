"""The area, temperature, heat and flow of each boundary, interior ones too."""

from functools import cached_property
from typing import TypedDict

import numpy as np

from snes_bouss.equations.equations import Equations
from snes_bouss.fem.facets import Facets
from snes_bouss.forms.fields import Fields
from snes_bouss.forms.term import MOVED
from snes_bouss.forms.weak_form import State
from snes_bouss.physics.base import HEAT, TEMPERATURE, VELOCITY
from snes_bouss.physics.transport import budget
from snes_bouss.problem.walls import OPENINGS
from snes_bouss.results.heat import WallHeat
from snes_bouss.support.arrays import Array
from snes_bouss.support.parallel import anywhere

INTO_THE_DOMAIN = "into the domain"
_NOISE = 1e-9  # of the temperature's scale


class BoundaryResult(TypedDict):
    """`heat`, and the `in` of the volumes in `flow_rate`, count in the `direction`. Those boundaries for which that is
    into the domain make up the heat balance. `coefficient` is None where it is at the reference temperature."""

    area: float
    mean_temperature: float
    heat: float
    flow_rate: dict[str, float]
    coefficient: float | None
    direction: str


def by_boundary(equations: Equations, state: State, fields: Fields, walls: WallHeat) -> dict[str, BoundaryResult]:
    """Collective."""
    survey, table = _Survey(equations, state, fields, walls), equations.mesh.boundaries
    names = np.array(table.names, object)
    masks = {name: equations.mesh.boundary_facets(np.flatnonzero(names == name).tolist()) for name in table.names}
    masks = {name: mask & ~equations.placement.axis for name, mask in masks.items()}
    return {name: survey.of(mask) for name, mask in masks.items() if anywhere(equations.comm, mask)}


class _Survey:
    """Masks and arrays are (cells, d + 1). All is collective."""

    def __init__(self, equations: Equations, state: State, fields: Fields, walls: WallHeat) -> None:
        self._equations, self._state, self._fields, self._mesh = equations, state, fields, equations.mesh
        mesh, placement = equations.mesh, equations.placement
        self._entering = np.zeros(mesh.facet_tags.shape)
        self._entering[walls.facets.cell, walls.facets.side] = walls.total
        self._generated, self._outer = walls.generated, mesh.outer_facets | mesh.joined_facets
        # A contact is a sheet that lets no heat into the domain; what crosses it tells more.
        self._contacts = equations.spaces.cuts.get(TEMPERATURE, np.zeros_like(placement.sheets))
        self._sheets = placement.sheets & ~self._contacts
        inlets = [placed.mask for placed in equations.flow.boundary.inlets]
        self._open = np.logical_or.reduce([placement.wetted(*OPENINGS), *inlets, ~mesh.outer_facets])
        self._open &= ~placement.sheets & ~placement.solid[:, None]

    def of(self, mask: Array) -> BoundaryResult:
        equations, comm = self._equations, self._mesh.comm
        facets, element = equations.spaces.facets(mask), equations.spaces.elements[TEMPERATURE]
        on = facets.cell, facets.side
        weights = facets.weights * np.where(self._outer[on], 1.0, 0.5)[:, None]
        temperatures = np.einsum("fqn,fn->fq", facets.values(element), self._fields.temperature[facets.cell])
        area, total = comm.allreduce(np.array([weights.sum(), (weights * temperatures).sum()])).tolist()
        if anywhere(comm, mask & (self._outer | self._sheets)):
            behind, sign, direction = mask & self._outer, -1.0, INTO_THE_DOMAIN
            heat = self._entering[mask].sum()
            if anywhere(comm, joined := mask & self._mesh.joined_facets):
                heat -= self._leaving[joined].sum()
        else:
            (behind, direction), sign = self._first_side(mask, facets), 1.0
            heat = self._leaving[behind].sum()
        crossing = sign * self._outflow(passed) if (passed := behind & self._open).any() else np.zeros(0)
        sums = np.array([heat, crossing.clip(min=0).sum(), -crossing.clip(max=0).sum()])
        heat, inflow, outflow = (comm.allreduce(sums) + 0.0).tolist()
        excess, scales = total / area - equations.scales.reference, equations.scales
        coefficient = heat / (area * excess) + 0.0 if abs(excess) > _NOISE * scales.temperature else None
        return BoundaryResult(
            area=area,
            mean_temperature=total / area,
            heat=heat,
            flow_rate={"in": inflow, "out": outflow},
            coefficient=coefficient,
            direction=direction,
        )

    def _outflow(self, mask: Array) -> Array:
        """(facets, q): the volume that passes each point. Not collective."""
        facets = self._equations.spaces.facets(mask)
        spaces, count = self._equations.spaces, facets.weights.shape[1]
        points = spaces.facet_rule.points.reshape(self._mesh.dim + 1, count, -1)[facets.side]
        rows = self._fields.evaluate(facets.cell.repeat(count), points.reshape(-1, self._mesh.dim + 1))
        velocities = rows[:, spaces.columns[VELOCITY]].reshape(facets.normals.shape)
        return facets.weights * (velocities * facets.normals).sum(axis=2)

    # Interior boundaries

    @cached_property
    def _ranks(self) -> tuple[Array, Array]:
        """Of each facet's cell, and of the one beyond. Solids come first, then the regions that have more power, and
        then the smaller ones."""
        equations, tags = self._equations, self._mesh.cell_tags
        parts = [equations.placement.solid, self._generated, -equations.volumes]
        solid, power, size = self._mesh.comm.allreduce(
            np.array([np.bincount(tags, part, len(self._mesh.regions.holds)) for part in parts], float)
        )
        rounded = [np.array([float(f"{value:.6g}") for value in part]) for part in (size, power)]
        own = np.lexsort([*rounded, solid > 0]).argsort()[tags].repeat(self._mesh.dim + 1).reshape(self._outer.shape)
        return own, self._mesh.across(own)

    def _first_side(self, mask: Array, facets: Facets) -> tuple[Array, str]:
        """The facets from which heat and flow are counted, and that direction in words. Within a region it is along
        the axis that the boundary faces most."""
        (own, beyond), mesh = self._ranks, self._mesh
        normals = np.einsum("fq,fqi->fi", facets.weights, facets.normals)
        axis, forward = int(mesh.comm.allreduce(np.abs(normals).sum(axis=0)).argmax()), np.zeros(mask.shape)
        forward[mask] = normals[:, axis]
        ids = mesh.cell_ids.repeat(mesh.dim + 1).reshape(mask.shape)
        forward -= mesh.across(forward)
        first = mask & np.where(own != beyond, own > beyond, np.where(forward, forward > 0, ids < mesh.across(ids)))
        if not anywhere(mesh.comm, mask & (own != beyond)):
            return first, f"towards +{'xyz'[axis]}"
        held = mesh.regions.holds[mesh.cell_tags]
        names = [
            name
            for name, cells in zip(mesh.regions.names, held.T, strict=True)
            if anywhere(mesh.comm, first[cells]) and not anywhere(mesh.comm, (mask & ~first)[cells])
        ]
        return first, f"out of {' and '.join(names) or 'the first side'}"

    @cached_property
    def _leaving(self) -> Array:
        """The heat that leaves each cell by its interior facets that have a name or bound a solid region. Where no
        solid or contact tells it exactly, it is the mean of what the gradient and the flow give on the two sides."""
        equations, mesh, energy, (own, beyond) = self._equations, self._mesh, self._equations.energy, self._ranks
        surface = equations.placement.solid[:, None] & ((own != beyond) | energy.held_facets) & ~self._contacts
        facets = equations.spaces.facets(surface | ((mesh.facet_tags > 0) & ~mesh.outer_facets))
        unit = energy.conductivity / equations.numbers(self._state.at)[f"diffusivity {TEMPERATURE}"]
        flux = equations.on_facets(self._state, facets, lambda at: (at.theta * at.mass_flux - at.conduction) @ at.n)
        leaving, fluxes = np.zeros(own.shape), np.zeros((*own.shape, flux.shape[1]))
        leaving[facets.cell, facets.side], fluxes[facets.cell, facets.side] = (facets.weights * flux).sum(axis=1), flux
        leaving = (leaving - mesh.across(leaving)) / 2

        moved = [
            term for term in equations.terms if term.counts_as == MOVED and term.equation == HEAT and term.on_walls
        ]
        states = equations.cell_states(self._state)
        with equations.guarded():
            parts = [(cells.residual([TEMPERATURE]), cells.totals(moved, TEMPERATURE)[1]) for cells in states]
        residual = equations.by_cell([rows[TEMPERATURE][..., 0] for rows, _ in parts], (energy.space.nodes_per_cell,))
        leaving[surface] = self._out_of_solids(surface, -residual, fluxes)[surface]
        leaving[self._contacts] = equations.by_cell([part for _, part in parts], (mesh.dim + 1,))[self._contacts]
        return unit * leaving

    def _out_of_solids(self, surface: Array, residual: Array, fluxes: Array) -> Array:
        """From the residuals (cells, nodes) of each solid's own cells, so that its balance is exact. Where two meet,
        the poorer conductor says what passes, since its gradient tells more of how a corner's heat is shared."""
        equations, mesh, (own, beyond) = self._equations, self._mesh, self._ranks
        cells, conductivity = surface.any(axis=1), equations.materials["conductivity"]
        solids = set().union(*mesh.comm.allgather(set(zip(conductivity[cells], own[cells, 0], strict=True))))
        at_nodes, done = np.zeros((*own.shape, residual.shape[1])), np.zeros(own.shape, bool)
        for _, rank in sorted(solids):
            mask, facing = surface & (own == rank) & ~mesh.across(done), done & (beyond == rank)
            supplied = residual * (own[:, :1] == rank) + (at_nodes * facing[..., None]).sum(axis=1)
            at_nodes[mask] = budget.reaction(
                equations.energy.space, equations.spaces.facets(mask), supplied, fluxes[mask]
            )
            done |= mask
        return np.where(done, at_nodes.sum(axis=2), -mesh.across(at_nodes.sum(axis=2)))
