"""The operators on the pressure space from which PCD approximates the Schur complement."""

from collections.abc import Iterable, Sequence

import numpy as np
from petsc4py import PETSc

from snes_bouss.equations import forms
from snes_bouss.equations.assembly import Operator
from snes_bouss.equations.discretization import PRESSURE, VELOCITY, Discretization
from snes_bouss.equations.kernels import Batch, CellState
from snes_bouss.equations.rows import Rows
from snes_bouss.fem import reference
from snes_bouss.fem.layout import Layout
from snes_bouss.solvers.protocol import PressureOperators
from snes_bouss.support.arrays import Array, sum_into
from snes_bouss.support.parallel import global_range

_BLOCK = (PRESSURE, PRESSURE)


class PressureSpace:
    """Rows are scaled as the continuity equation's are."""

    def __init__(self, spaces: Discretization, batches: Sequence[Batch], rows: Rows, fluid: Array) -> None:
        self._spaces, self._rows, element = spaces, rows, spaces.pressure.element
        layout = Layout({PRESSURE: spaces.pressure})
        self._mass, self._transport = Operator(layout, [_BLOCK]), Operator(layout, [_BLOCK])
        self._fluid = fluid[:, None, None]
        self._mass.assemble(
            ((b, {_BLOCK: forms.mass(b.geometry, element, element) * self._fluid[b.cells]}) for b in batches), rows
        )
        self._laplacian = self._discrete_laplacian(batches)

    def _discrete_laplacian(self, batches: Sequence[Batch]) -> PETSc.Mat:
        """B Q^-1 B^T for a diagonal velocity mass Q: it suits every element and every kind of wall."""
        spaces, velocity, mesh = self._spaces, self._spaces.velocity, self._spaces.mesh
        layout, diagonal = (
            spaces.layout,
            np.diag(reference.mass(velocity.element, velocity.element))[: velocity.nodes_per_cell],
        )
        volumes = np.concatenate([np.zeros(0), *(batch.geometry.volume for batch in batches)])
        lumped = velocity.combine(
            sum_into(velocity.size, velocity.cell_nodes, np.outer(volumes, diagonal / diagonal.sum()))
        )
        both = Operator(layout, [(VELOCITY, PRESSURE), (PRESSURE, VELOCITY)])
        blocks = ((batch, batch.divergence()) for batch in batches)
        both.assemble(
            ((b, {(PRESSURE, VELOCITY): d, (VELOCITY, PRESSURE): d.transpose(0, 2, 1)}) for b, d in blocks),
            self._rows,
            pinned=False,
        )
        u, p = layout.index_set(VELOCITY), layout.index_set(PRESSURE)
        divergence, gradient = both.matrix.createSubMatrix(p, u), both.matrix.createSubMatrix(u, p)
        scale, weights = gradient.createVecLeft(), self._rows.weights[VELOCITY]
        inverse = np.divide(1, lumped * weights, out=np.zeros(velocity.size), where=weights > 0)
        scale.setArray(np.repeat(inverse[velocity.owned], mesh.dim))
        gradient.diagonalScale(scale)
        laplacian = divergence.matMult(gradient)
        # A shift far below its least eigenvalue takes the place of each closed region's null space.
        extent = sum(np.ptp(global_range(mesh.comm, mesh.corners[..., axis])) ** 2 for axis in range(mesh.dim))
        laplacian.axpy(0.1 / extent, self._mass.matrix)
        for part in (both, u, p, divergence, gradient, scale):
            part.destroy()
        return laplacian

    def operators(self, states: Iterable[tuple[Batch, CellState]], viscosity: float, shift: float) -> PressureOperators:
        element = self._spaces.pressure.element

        def transport(batch: Batch, state: CellState) -> Array:
            matrices = shift * forms.mass(batch.geometry, element, element)
            if element.on_vertices:  # a discontinuous pressure has no gradient to convect by
                matrices += state.convection(element, np.zeros_like(batch.crossed))
            return matrices * self._fluid[batch.cells]

        self._transport.assemble(
            ((batch, {_BLOCK: transport(batch, state)}) for batch, state in states), self._rows, pinned=False
        )
        return PressureOperators(self._mass.matrix, self._laplacian, self._transport.matrix, viscosity)

    def destroy(self) -> None:
        for part in (self._mass, self._transport, self._laplacian):
            part.destroy()
