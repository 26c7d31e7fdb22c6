"""Several fields in one PETSc vector, and the matrices over them."""

from collections.abc import Iterable, Mapping

import numpy as np
from petsc4py import PETSc

from snes_bouss.fem.space import Space
from snes_bouss.support.arrays import Array


class Layout:
    """Each rank stores its own nodes field after field, with the components of a node together."""

    def __init__(self, spaces: Mapping[str, Space]) -> None:
        self.spaces = dict(spaces)
        self.comm = next(iter(spaces.values())).mesh.comm
        sizes = sum((space.counts * space.components for space in spaces.values()), np.zeros(self.comm.size, int))
        self.sizes = int(sizes[self.comm.rank]), int(sizes.sum())
        start = np.cumsum(sizes) - sizes
        self.start = int(start[self.comm.rank])
        self.dofs: dict[str, Array] = {}  # (nodes, components) global numbers
        self.owned: dict[str, slice] = {}  # each field's place in this rank's array
        for name, space in spaces.items():
            first = start[space.owner] + space.index * space.components
            self.dofs[name] = (first[:, None] + np.arange(space.components)).astype(PETSc.IntType)
            end = start + space.counts * space.components
            self.owned[name] = slice(start[self.comm.rank] - self.start, end[self.comm.rank] - self.start)
            start = end

    def create_vector(self) -> PETSc.Vec:
        vector = PETSc.Vec().create(self.comm)
        vector.setSizes(self.sizes)
        vector.setType("standard")
        return vector

    def index_set(self, name: str) -> PETSc.IS:
        place = self.owned[name]
        indices = PETSc.IS().createStride(place.stop - place.start, self.start + place.start, 1, comm=self.comm)
        indices.setBlockSize(self.spaces[name].components)
        return indices

    def insert(self, vector: PETSc.Vec, values: Mapping[str, Array]) -> None:
        """Write node values (nodes, components) that the ranks agree on."""
        for name, at_nodes in values.items():
            vector.array[self.owned[name]] = at_nodes[self.spaces[name].owned].ravel()

    def create_matrix(self, blocks: Iterable[tuple[str, str]], more: Iterable[tuple[str, Array]] = ()) -> PETSc.Mat:
        """An AIJ matrix with room for the given (row field, column field) blocks and for the diagonal, and in the rows
        of some fields for `more` (nodes,) entries."""
        counts = {name: np.zeros((space.size, 2)) for name, space in self.spaces.items()}
        for row, column in blocks:
            counts[row] += self.spaces[column].components * self.spaces[row].neighbours(self.spaces[column])
        for row, room in more:
            counts[row] += room[:, None]
        rows = [
            np.repeat(space.combine(counts[name])[space.owned], space.components, axis=0)
            for name, space in self.spaces.items()
        ]
        room = np.minimum(np.vstack(rows) + (1, 0), (self.sizes[0], self.sizes[1] - self.sizes[0]))
        near, far = np.ascontiguousarray(room.T, PETSc.IntType)
        return PETSc.Mat().createAIJ((self.sizes, self.sizes), nnz=(near, far) if len(near) else (0, 0), comm=self.comm)


class Halo:
    """Moves values between a global vector and the nodes of this rank's cells."""

    def __init__(self, layout: Layout, fields: Iterable[str] = ()) -> None:
        """For these `fields`, or else for all."""
        numbers = {name: layout.dofs[name] for name in fields or layout.dofs}
        self._shapes = {name: dofs.shape for name, dofs in numbers.items()}
        wanted = np.concatenate([dofs.ravel() for dofs in numbers.values()])
        self._ends = np.cumsum([dofs.size for dofs in numbers.values()])[:-1]
        self._local = PETSc.Vec().createSeq(len(wanted), comm=PETSc.COMM_SELF)
        template, indices = layout.create_vector(), PETSc.IS().createGeneral(wanted, comm=PETSc.COMM_SELF)
        self._scatter = PETSc.Scatter().create(template, indices, self._local, None)
        template.destroy()
        indices.destroy()

    def read(self, vector: PETSc.Vec) -> dict[str, Array]:
        """(nodes, components) by field. Collective."""
        self._scatter.scatter(vector, self._local)
        parts = np.split(self._local.array_r.copy(), self._ends)
        return {name: part.reshape(shape) for (name, shape), part in zip(self._shapes.items(), parts, strict=True)}

    def sum_into(self, vector: PETSc.Vec, values: Mapping[str, Array]) -> None:
        """Set `vector` to the sum of all ranks' node values. Collective."""
        self._local.array[:] = np.concatenate([values[name].ravel() for name in self._shapes])
        vector.zeroEntries()
        self._scatter.scatter(self._local, vector, addv=True, mode=PETSc.ScatterMode.REVERSE)

    def destroy(self) -> None:
        self._scatter.destroy()
        self._local.destroy()
