"""The surfaces that bound the fluid, and the radiation that they exchange."""

from typing import TYPE_CHECKING

import numpy as np

from snes_bouss.equations.data import WallData
from snes_bouss.equations.discretization import Discretization
from snes_bouss.equations.placement import Placement
from snes_bouss.equations.references import References
from snes_bouss.mesh import quadratic
from snes_bouss.problem.problem import Problem
from snes_bouss.problem.tables import KELVIN
from snes_bouss.problem.walls import OPENINGS
from snes_bouss.support.arrays import Array

if TYPE_CHECKING:
    from snes_bouss.equations.radiation import Enclosure

SIGMA = 5.670374419e-8  # W/(m^2 K^4)
USUAL_EMISSIVITY = 0.9


def around_fluid(placement: Placement) -> Array:
    """The mask (cells, d + 1) of the fluid's facets on walls, sheets, openings and solids. Collective."""
    solid = np.broadcast_to(placement.solid[:, None], placement.sheets.shape)
    return (placement.walls_and_sheets | placement.mesh.across(solid.astype(np.int8)).astype(bool)) & ~solid


class Surfaces:
    """Arrays are (facets,), on the `facets` of the fluid's cells. Collective.

    Openings are black. They emit at the outside's temperature, or at their own where they state one. `gives_heat` marks
    the surfaces whose radiation the heat equation must supply: not the openings, nor the walls held at a temperature.
    """

    def __init__(self, problem: Problem, spaces: Discretization, placement: Placement, references: References) -> None:
        mesh, self._space, self._references = spaces.mesh, spaces.temperature, references
        self.facets = facets = spaces.facets(around_fluid(placement))
        self._on = on = facets.cell, facets.side
        self._spaces, self._up, self.to_kelvin = spaces, problem.up(mesh.dim), KELVIN + problem.zero
        self._values = facets.values(spaces.temperature.element)[:, :, : spaces.temperature.nodes_per_cell]
        self._nodes = spaces.temperature.cell_nodes[facets.cell]

        of_cells = np.full(
            mesh.facet_tags.shape, USUAL_EMISSIVITY if problem.emissivity is None else problem.emissivity
        )
        for _, region, cells in placement.regions:
            of_cells[cells] = of_cells[cells] if region.emissivity is None else region.emissivity
        self.emissivity, opening = mesh.across(of_cells)[on], placement.facets(*OPENINGS)[on]
        for placed in placement.walls:
            opening |= placed.mask[on] & (placed.name in references.inlets)
        self.emissivity[opening] = 1.0
        for placed in placement.with_condition("emissivity"):
            self.emissivity[placed.mask[on]] = placed.wall.emissivity
        held = placement.facets("temperature")[on]
        self._sees_outside, self.gives_heat = opening & ~held, ~opening & ~held

    def enclosure(self, patches: int | None = None) -> "Enclosure":
        """Who sees whom. It is costly, and depends on the mesh, the solids and the sheets alone."""
        from snes_bouss.equations.radiation import Enclosure

        mesh, facets = self._spaces.mesh, self.facets
        nodes = mesh.nodes[facets.cell[:, None], quadratic.facet_nodes(mesh.dim)[facets.side]]
        inward = -np.einsum("fq,fqi->fi", facets.weights, facets.normals)
        beyond = mesh.across(np.repeat(mesh.cell_tags[:, None], mesh.dim + 1, axis=1))[self._on]
        return Enclosure(
            mesh.comm,
            nodes[:, : mesh.dim],
            inward / np.linalg.norm(inward, axis=1, keepdims=True),
            facets.area,
            mesh.facet_tags[self._on].astype(np.int64) * len(mesh.regions.holds) + beyond,
            self._spaces.axisymmetric,
            None if mesh.midpoints is None else nodes[:, mesh.dim :],
            list(mesh.periodicity.translations) if mesh.periodicity else (),
            up=self._up,
            patches=patches,
        )

    def _at_points(self, nodes: Array) -> Array:
        return np.einsum("fqn,fn->fq", self._values, nodes[self._nodes, 0])

    def _mean(self, density: Array) -> Array:
        return (self.facets.weights * density).sum(axis=1) / self.facets.area

    def emitted(self, temperature: Array, walls: WallData) -> Array:
        """The mean of sigma T^4, for the temperatures (nodes, 1)."""
        outside = np.full(self._spaces.mesh.facet_tags.shape, self._references.reference)
        ambient = walls.values["ambient"][:, 0] > 0
        outside[walls.facets.cell[ambient], walls.facets.side[ambient]] = walls.values["outside"][ambient, 0]
        at_points = np.where(self._sees_outside[:, None], outside[self._on][:, None], self._at_points(temperature))
        return SIGMA * self._mean((at_points + self.to_kelvin) ** 4)

    def emitted_change(self, temperature: Array, change: Array) -> Array:
        """The derivative of `emitted`, in the direction `change` (nodes, 1)."""
        slope = 4 * SIGMA * (self._at_points(temperature) + self.to_kelvin) ** 3
        return self._mean(slope * self._at_points(change)) * ~self._sees_outside

    def absorbed(self, irradiation: Array) -> Array:
        """(nodes, 1): this rank's part of the heat that the surfaces take up, tested against the temperature's
        basis."""
        density = self.facets.weights * (self.emissivity * self.gives_heat * irradiation)[:, None]
        tested = np.einsum("fq,fqn->fn", density, self._values)
        return np.bincount(self._nodes.ravel(), tested.ravel(), self._space.size)[:, None].astype(float)
