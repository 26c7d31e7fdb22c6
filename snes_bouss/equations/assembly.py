"""From cell matrices to PETSc's, with the rows scaled and the constraints in place."""

from collections.abc import Callable, Mapping, Sequence

import numpy as np
from petsc4py import PETSc

from snes_bouss.equations.cells import Batch, CellState
from snes_bouss.equations.discretization import VELOCITY
from snes_bouss.equations.equations import Equations, State
from snes_bouss.equations.rows import Rows
from snes_bouss.fem.integration import Blocks
from snes_bouss.fem.layout import Layout
from snes_bouss.support import libpetsc
from snes_bouss.support.arrays import Array, return_free_memory
from snes_bouss.support.errors import InputError

_LARGE = 10_000  # rows on a rank


class Operator:
    """A matrix over some of the fields. Its sparsity is set once, so that solvers keep their symbolic work."""

    def __init__(self, layout: Layout, blocks: Sequence[tuple[str, str]], paired: bool = False) -> None:
        """If `paired`, the matrix to build preconditioners from is a second one."""
        self.layout, self._blocks = layout, blocks
        self.matrix = layout.create_matrix(blocks)
        self.preconditioner = layout.create_matrix([]) if paired else self.matrix

    def assemble(
        self,
        equations: Equations,
        state: State,
        cell_matrices: Callable[[CellState], Blocks],
        scaled: bool = True,
        pinned: bool = True,
    ) -> None:
        """Sum the cell matrices at a state. If `scaled`, rows are as the residual's, but constrained ones stay zero
        unless `pinned`."""
        if self.matrix.assembled:
            self.matrix.zeroEntries()
        dofs, rows, states = self.layout.dofs, equations.rows if scaled else None, equations.cell_states(state)
        with equations.guarded():
            for cells in states:
                self._add_blocks(cells.batch, cell_matrices(cells), rows)
        for name, space in self.layout.spaces.items():
            own = dofs[name][space.owned]
            diagonal = rows.pins[name][space.owned] if rows is not None and pinned else np.zeros(len(own))
            self._add(own.reshape(-1, 1), own.reshape(-1, 1), np.repeat(diagonal, space.components))
            if name == VELOCITY and rows is not None and pinned and rows.constraints.normal_part is not None:
                self._add(own, own, rows.slip_pin * rows.constraints.normal_part[space.owned])
        self.matrix.assemble()

    def _add_blocks(self, batch: Batch, blocks: Blocks, rows: Rows | None) -> None:
        dofs, count = self.layout.dofs, len(batch.cells)
        if strays := blocks.keys() - set(self._blocks):
            raise InputError("No term may make the {}'s equation depend on the {}.".format(*min(strays)))
        numbers = {name: dofs[name][batch.nodes[name]].reshape(count, -1) for name in dofs}
        for row in dofs:  # all blocks of a row at once, since PETSc searches each row anew at every call
            columns = [name for name in dofs if (row, name) in self._blocks]
            if not columns:
                continue
            shapes = [(count, numbers[row].shape[1], numbers[name].shape[1]) for name in columns]
            parts = [
                blocks[row, name] if (row, name) in blocks else np.zeros(s)
                for name, s in zip(columns, shapes, strict=True)
            ]
            matrices, indices, nodes = np.concatenate(parts, axis=2), dofs[row][batch.nodes[row]], batch.nodes[row]
            if rows is not None:
                rows.weigh(row, nodes, matrices.reshape(*indices.shape, -1))
                indices[rows.constraints.fixed[row][nodes]] = -1  # PETSc skips these
            self._add(indices.reshape(count, -1), np.hstack([numbers[name] for name in columns]), matrices)

    def _add(self, rows: Array, columns: Array, values: Array) -> None:
        if len(rows):
            self.matrix.setValuesRCV(rows, columns, values.reshape(len(rows), -1), addv=True)

    def _add_diagonal(self, matrix: PETSc.Mat, diagonal: Mapping[str, Array]) -> None:
        vector = self.layout.create_vector()
        self.layout.insert(vector, {name: values for name, values in diagonal.items() if name in self.layout.spaces})
        matrix.setDiagonal(vector, addv=True)
        vector.destroy()

    def add_diagonal(self, diagonal: Mapping[str, Array]) -> None:
        """To `matrix`. It is given as (nodes, components) by field."""
        if diagonal:
            self._add_diagonal(self.matrix, diagonal)

    def perturb(self, diagonal: Mapping[str, Array]) -> None:
        """Set `preconditioner` to `matrix` plus a diagonal, given as (nodes, 1) by field."""
        if self.preconditioner.assembled:
            self.matrix.copy(self.preconditioner, PETSc.Mat.Structure.SAME_NONZERO_PATTERN)
        else:
            libpetsc.become_copy(self.preconditioner, self.matrix)
            if self.layout.sizes[0] > _LARGE:
                return_free_memory()  # the factors come next, in a block of their own
        self._add_diagonal(self.preconditioner, diagonal)

    def destroy(self) -> None:
        self.matrix.destroy()
        self.preconditioner.destroy()
