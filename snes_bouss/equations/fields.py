"""Velocity, pressure and temperature as functions of position."""

from dataclasses import dataclass

import numpy as np
from petsc4py import PETSc

from snes_bouss.equations.discretization import FIELDS, PRESSURE, TEMPERATURE, VELOCITY, Discretization
from snes_bouss.fem import mapping
from snes_bouss.mesh.locate import Locator
from snes_bouss.support.arrays import Array

_REACH = 0.2  # a finer mesh of a curved domain has nodes outside the coarser one


@dataclass(frozen=True, eq=False)
class Fields:
    """Coefficients on this rank's cells: velocity (cells, n, d), pressure and temperature (cells, n)."""

    spaces: Discretization
    velocity: Array
    pressure: Array
    temperature: Array

    def evaluate(self, cells: Array, points: Array) -> Array:
        """Rows of velocity, pressure and temperature at one barycentric point in each of `cells`."""
        spaces, basis = self.spaces, self.spaces.velocity.element.values(points)
        heated = spaces.temperature.element
        of_heat = basis if heated is spaces.velocity.element else heated.values(points)
        return np.column_stack(
            [
                self._velocity_at(cells, points, basis),
                np.einsum("qn,qn->q", spaces.whole_pressure.values(points), self.pressure[cells]),
                np.einsum("qn,qn->q", of_heat, self.temperature[cells]),
            ]
        )

    def _velocity_at(self, cells: Array, points: Array, basis: Array) -> Array:
        mesh, element, unknowns = self.spaces.mesh, self.spaces.velocity.element, self.velocity[cells]
        velocity = np.einsum("qn,qni->qi", basis, unknowns)
        if self.spaces.split and (curved := mesh.curved[cells]).any():  # as fem/basis.py maps it
            shape, nodes = mapping.shape_of(mesh, cells[curved])
            spans = (nodes - nodes[:, :1]).transpose(0, 2, 1)
            frames = mapping.invert(mapping.piola(spans[:, None] @ shape.gradients(element.nodes)))[0]
            on_reference = np.einsum("qn,qnmi,qni->qm", basis[curved], frames, unknowns[curved])
            here = mapping.piola(spans @ shape.gradients(points[curved]))
            velocity[curved] = np.einsum("qim,qm->qi", here, on_reference)
        return velocity

    def fits(self, target: Discretization) -> bool:
        """Whether the fields lie in these spaces as they are."""
        return target.mesh is self.spaces.mesh and target.velocity.element is self.spaces.velocity.element

    def write(self, target: Discretization, x: PETSc.Vec) -> None:
        """Write these fields into a state `x` of their own spaces, or of any on the same domain. Collective."""
        if not self.fits(target):
            is_mapped = self.spaces.split and target.mesh.midpoints is not None
            if target.mesh is self.spaces.mesh and not (target.split or is_mapped):
                return self._at_nodes_of(target).write(target, x)
            return self._interpolate(target, x)
        pressure = self.pressure.mean(axis=1, keepdims=True) if target.condenses_flow else self.pressure
        for name, of_cells in zip(
            FIELDS, (self.velocity, pressure[..., None], self.temperature[..., None]), strict=True
        ):
            target.layout.insert(x, {name: target.spaces[name].at_nodes(of_cells)})

    def _at_nodes_of(self, target: Discretization) -> "Fields":
        """In other spaces on the same mesh, which needs no search."""
        own = self.spaces
        return Fields(
            target,
            own.velocity.element.values(target.velocity.element.nodes) @ self.velocity,
            self.pressure @ own.whole_pressure.values(target.whole_pressure.nodes).T,
            self.temperature @ own.temperature.element.values(target.temperature.element.nodes).T,
        )

    def _interpolate(self, target: Discretization, x: PETSc.Vec) -> None:
        locator, dim = Locator(self.spaces.mesh, _REACH), target.mesh.dim
        columns = {VELOCITY: slice(dim), PRESSURE: dim, TEMPERATURE: dim + 1}
        sampled = {}  # fields on the same nodes share one search
        for name, space in target.spaces.items():
            nodes = space.element, space.nodes_per_cell
            if nodes not in sampled:
                sampled[nodes] = locator.sample(space.points()[space.owned], self.evaluate)
            values, depth = sampled[nodes]
            place = x.array[target.layout.owned[name]].reshape(-1, space.components)
            place[np.isfinite(depth)] = values[np.isfinite(depth)][:, columns[name]].reshape(-1, space.components)
