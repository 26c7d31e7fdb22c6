"""Cell residuals and cell matrices of the coupled equations, with the interior unknowns eliminated."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from snes_bouss.equations import forms
from snes_bouss.equations.data import CellData
from snes_bouss.equations.discretization import PRESSURE, TEMPERATURE, VELOCITY, Discretization
from snes_bouss.fem.condensation import Elimination, Extension, constant_divergence_extension, mean_free_pressure
from snes_bouss.fem.elements import Element
from snes_bouss.fem.geometry import Geometry
from snes_bouss.support.arrays import Array

Blocks = dict[tuple[str, str], Array]  # cell matrices by (row field, column field)


@dataclass(frozen=True, eq=False)
class Parameters:
    nu: float
    kappa: float
    lift: Array  # Ri times the unit vector against gravity
    reference: float  # T_ref


class Batch:
    """A run of cells small enough for its work arrays to stay in cache."""

    def __init__(self, spaces: Discretization, cells: slice) -> None:
        self.spaces, self.cells = spaces, cells
        self.geometry = Geometry(spaces.mesh.corners[cells])
        self.nodes = {name: space.cell_nodes[cells] for name, space in spaces.spaces.items()}
        self.extension = constant_divergence_extension(self.geometry) if spaces.condenses_flow else None

    def load(self, data: CellData, thermal_load: Array, robin: tuple[Array, Array]) -> None:
        self.conductivity, self.crossed = data.conductivity[self.cells], data.crossed[self.cells]
        self.force = None if data.force is None else data.force[self.cells]
        self.thermal_load = thermal_load[self.cells]
        here = (robin[0] >= self.cells.start) & (robin[0] < self.cells.stop)
        self.robin_cells, self.robin = robin[0][here] - self.cells.start, robin[1][here]

    def velocity_rows(self, matrices: Array) -> Array:
        return self.extension.rows(matrices) if self.extension else matrices

    def velocity_columns(self, matrices: Array) -> Array:
        return self.extension.columns(matrices) if self.extension else matrices

    def divergence(self) -> Array:
        """(cells, pressures, velocities). A constant pressure does not see interior velocities."""
        whole = forms.divergence(self.geometry, self.spaces.pressure.element, self.spaces.velocity.element)
        return whole[:, :, : self.extension.outer] if self.extension else whole

    def field_matrices(self, velocity: Array, temperature: Array) -> Blocks:
        """The diagonal blocks for scalar cell matrices that do not depend on the state."""
        flow = self.velocity_rows(self.velocity_columns(forms.each_component(velocity, self.geometry.dim)))
        if self.spaces.condenses_heat:  # extend the temperature as conduction does
            element = self.spaces.temperature.element
            conduction = forms.diffusion(self.geometry, element)
            harmonic = Extension(
                Elimination(conduction, element.outer_size).response(conduction[:, :, : element.outer_size])
            )
            temperature = harmonic.rows(harmonic.columns(temperature))
        return {(VELOCITY, VELOCITY): flow, (TEMPERATURE, TEMPERATURE): temperature}


class CellState:
    """A state on a batch, from node values by field. Each piece is computed when first needed.

    Given the velocity, the interior temperatures of a cell solve a linear system. So they are eliminated exactly from
    the nonlinear equations, and the Jacobian of what remains is the Schur complement of the whole one.
    """

    def __init__(self, batch: Batch, parameters: Parameters, nodes: dict[str, Array]) -> None:
        self._batch, self._parameters, self._nodes = batch, parameters, nodes
        self._cells, self._count = batch.geometry, len(batch.geometry)
        self._flow_element = batch.spaces.velocity.element
        self._heat_element = batch.spaces.temperature.element
        self._outer = batch.spaces.temperature.nodes_per_cell
        u = nodes[VELOCITY][batch.nodes[VELOCITY]].reshape(self._count, -1)
        self.velocity = (batch.extension.extend(u) if batch.extension else u).reshape(self._count, -1, self._cells.dim)
        self._wind = forms.wind(self._cells, self.velocity)

    def convection(self, element: Element, crossed: Array) -> Array:
        return forms.convection(self._wind, self._flow_element, element, crossed)

    @cached_property
    def _convection(self) -> Array:
        return self.convection(self._flow_element, self._batch.crossed)

    @cached_property
    def _flow_matrix(self) -> Array:
        matrices = forms.diffusion(self._cells, self._flow_element, self._parameters.nu)
        matrices += self._convection
        return matrices

    @cached_property
    def _heat_matrix(self) -> Array:
        batch, kappa = self._batch, self._parameters.kappa
        matrices = forms.diffusion(self._cells, self._heat_element, kappa * batch.conductivity)
        matrices[batch.robin_cells] += kappa * batch.robin
        if self._heat_element is self._flow_element:
            matrices += self._convection
        else:
            matrices += self.convection(self._heat_element, batch.crossed)
        return matrices

    @cached_property
    def _elimination(self) -> Elimination:
        return Elimination(self._heat_matrix, self._outer)

    @cached_property
    def theta(self) -> Array:
        """(cells, n) T - T_ref."""
        theta = self._nodes[TEMPERATURE][self._batch.nodes[TEMPERATURE], 0] - self._parameters.reference
        if self._batch.spaces.condenses_heat:
            return self._elimination.complete(theta, self._parameters.kappa * self._batch.thermal_load)
        return theta

    def _momentum_without_pressure(self) -> Array:
        momentum = self._flow_matrix @ self.velocity
        lift = self._parameters.lift
        momentum -= forms.buoyant_force(self._cells, self._flow_element, self._heat_element, lift, self.theta)
        return momentum if self._batch.force is None else momentum - self._batch.force

    def pressure(self) -> Array:
        """(cells, n) coefficients of the whole pressure."""
        p = self._nodes[PRESSURE][self._batch.nodes[PRESSURE], 0]
        return p + mean_free_pressure(self._cells, self._momentum_without_pressure()) if self._batch.extension else p

    def energy(self) -> Array:
        """(cells, nodes) residual."""
        transported = np.einsum("cab,cb->ca", self._heat_matrix[:, : self._outer], self.theta)
        return transported - self._parameters.kappa * self._batch.thermal_load[:, : self._outer]

    def residual(self) -> dict[str, Array]:
        """(cells, nodes, components) by field."""
        batch, element = self._batch, self._batch.spaces.pressure.element
        momentum = self._momentum_without_pressure()
        p = self._nodes[PRESSURE][batch.nodes[PRESSURE], 0]
        momentum += forms.pressure_force(self._cells, element, self._flow_element, p)
        return {
            VELOCITY: batch.velocity_rows(momentum.reshape(self._count, -1, 1)).reshape(
                self._count, -1, self._cells.dim
            ),
            PRESSURE: forms.continuity(self._wind, element, self._flow_element)[:, :, None],
            TEMPERATURE: self.energy()[:, :, None],
        }

    def temperature_operator(self) -> Blocks:
        """The matrix of the Picard step's temperature equation, the paper's (1.4)."""
        matrices = self._heat_matrix
        if self._batch.spaces.condenses_heat:
            matrices = self._heat_extension.columns(matrices[:, : self._outer])
        return {(TEMPERATURE, TEMPERATURE): matrices}

    @cached_property
    def _heat_extension(self) -> Extension:
        return Extension(self._elimination.response(self._heat_matrix[:, :, : self._outer]))

    def oseen_operator(self) -> Blocks:
        """The matrix of the Picard step's flow equations, the paper's (1.2) and (1.3)."""
        extension, matrices = self._batch.extension, self._flow_matrix
        if extension:
            return self._flow_blocks(extension.columns_of_each_component(matrices, self._cells.dim))
        return self._flow_blocks(forms.each_component(matrices, self._cells.dim))

    def _flow_blocks(self, momentum: Array) -> Blocks:
        divergence = self._batch.divergence()
        return {
            (VELOCITY, VELOCITY): self._batch.velocity_rows(momentum),
            (VELOCITY, PRESSURE): divergence.transpose(0, 2, 1),
            (PRESSURE, VELOCITY): divergence,
        }

    def jacobian(self) -> Blocks:
        """The matrix of the Newton step, the paper's (5.1) to (5.3)."""
        batch, cells, flow, heat = self._batch, self._cells, self._flow_element, self._heat_element
        momentum = np.empty((self._count, flow.size, cells.dim, flow.size * cells.dim))
        for i in range(cells.dim):
            momentum[:, :, i] = forms.convection_derivative(cells, self.velocity[:, :, i], flow, flow, batch.crossed)
            momentum[:, :, i, i :: cells.dim] += self._flow_matrix
        blocks = self._flow_blocks(batch.velocity_columns(momentum.reshape(self._count, flow.size * cells.dim, -1)))
        buoyancy = batch.velocity_rows(forms.buoyancy(cells, flow, heat, self._parameters.lift))
        stirring = batch.velocity_columns(forms.convection_derivative(cells, self.theta, flow, heat, batch.crossed))
        if batch.spaces.condenses_heat:
            inner, response = slice(self._outer, None), self._elimination.response(stirring)
            blocks[VELOCITY, VELOCITY] += buoyancy[:, :, inner] @ response
            stirring = stirring[:, : self._outer] + self._heat_matrix[:, : self._outer, inner] @ response
            buoyancy = self._heat_extension.columns(buoyancy)
        return (
            blocks
            | {(VELOCITY, TEMPERATURE): buoyancy, (TEMPERATURE, VELOCITY): stirring}
            | self.temperature_operator()
        )
