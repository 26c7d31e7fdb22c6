"""From cell matrices to PETSc's, with the rows scaled and the constraints in place."""

from collections.abc import Callable, Collection, Mapping

import numpy as np
from petsc4py import PETSc

from snes_bouss.fem.integration import Blocks
from snes_bouss.fem.layout import Layout
from snes_bouss.forms.batch import Batch
from snes_bouss.forms.cells import CellState
from snes_bouss.forms.discretization import Discretization
from snes_bouss.forms.outline import Block
from snes_bouss.forms.point import BEYOND
from snes_bouss.forms.rows import Rows
from snes_bouss.forms.weak_form import State, WeakForm
from snes_bouss.support.arrays import Array, return_free_memory
from snes_bouss.support.errors import InputError

_LARGE = 10_000  # rows on a rank


class Operator:
    """A matrix over some `fields`, with those of the `blocks` that lie among them. Its sparsity is set once, so that
    solvers keep their symbolic work. If `paired`, the matrix to build preconditioners from is a second one."""

    def __init__(
        self, spaces: Discretization, fields: Collection[str], blocks: Collection[Block], paired: bool = False
    ) -> None:
        self.layout = layout = Layout({name: spaces[name] for name in fields})
        self._columns = {row: [name for name in spaces.with_twins(fields) if (row, name) in blocks] for row in fields}
        self._blocks = [(row, column) for row, columns in self._columns.items() for column in columns]
        twins = [name for name in spaces.twins if any(column.startswith(name + BEYOND) for _, column in self._blocks)]
        self._beyond = spaces.beyond({name: layout.dofs[name][spaces[name].cell_nodes] for name in twins})
        more = [(row, spaces.twins[name].room(spaces[row])) for row in fields for name in twins]
        self.matrix = layout.create_matrix([block for block in self._blocks if block[1] in fields], more)
        self.preconditioner = layout.create_matrix([]) if paired else self.matrix

    def assemble(
        self,
        form: WeakForm,
        state: State,
        cell_matrices: Callable[[CellState], Blocks],
        rows: Rows | None = None,
        pinned: bool = False,
    ) -> None:
        """Sum the cell matrices at a state. With `rows` they are scaled as the residual is, but constrained rows stay
        zero unless `pinned`."""
        if self.matrix.assembled:
            self.matrix.zeroEntries()
        states = form.cell_states(state)
        with form.guarded():
            for cells in states:
                self._add_blocks(cells.batch, cell_matrices(cells), rows)
        for name, space in self.layout.spaces.items():
            own, constraint = self.layout.dofs[name][space.owned], form.constraints[name]
            pin = rows.pin[name] if rows and pinned else 0.0
            diagonal = np.repeat(pin * constraint.fixed[space.owned], space.components)
            self._add(own.reshape(-1, 1), own.reshape(-1, 1), diagonal)
            if pin and constraint.normal_part is not None:
                self._add(own, own, pin * constraint.normal_part[space.owned])
        self.matrix.assemble()

    def _add_blocks(self, batch: Batch, blocks: Blocks, rows: Rows | None) -> None:
        dofs, count = self.layout.dofs, len(batch.cells)
        if strays := {block for block in blocks if block[0] in dofs} - set(self._blocks):
            raise InputError(
                "A term makes the {}'s equation depend on the {}, which it did not at rest. Let it do so always, if "
                "need be with a tiny factor.".format(*min(strays))
            )
        numbers = {name: dofs[name][batch.nodes[name]].reshape(count, -1) for name in dofs}
        numbers |= {name: beyond[batch.cells].reshape(count, -1) for name, beyond in self._beyond.items()}
        for row, columns in self._columns.items():  # all of a row at once, as PETSc searches it anew at every call
            if not (columns := [name for name in columns if name in dofs or len(batch.bases) > 1]):
                continue
            shapes = [(count, numbers[row].shape[1], numbers[name].shape[1]) for name in columns]
            parts = [
                blocks[row, name] if (row, name) in blocks else np.zeros(s)
                for name, s in zip(columns, shapes, strict=True)
            ]
            matrices, indices, nodes = np.concatenate(parts, axis=2), dofs[row][batch.nodes[row]], batch.nodes[row]
            if rows is not None:
                rows.weigh(row, nodes, matrices.reshape(*indices.shape, -1))
                indices[rows.constraints[row].fixed[nodes]] = -1  # PETSc skips these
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
            self.preconditioner.setPreallocationCSR(self.matrix.getValuesCSR())
            if self.layout.sizes[0] > _LARGE:
                return_free_memory()  # the factors come next, in a block of their own
        self._add_diagonal(self.preconditioner, diagonal)

    def destroy(self) -> None:
        self.matrix.destroy()
        self.preconditioner.destroy()
