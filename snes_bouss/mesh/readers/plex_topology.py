"""The vertices of a DMPlex's cells and faces, found for many at once."""

import ctypes
from collections.abc import Iterator

import numpy as np
from petsc4py import PETSc

from snes_bouss.support.arrays import Array
from snes_bouss.support.errors import InputError

# The (dimension, cone size) of the shapes that are read, in a mesh with faces and edges and in a bare one
_SIZES = {
    True: {(1, 2), (2, 3), (2, 4), (3, 4), (3, 5), (3, 6)},
    False: {(2, 3), (2, 4), (3, 4), (3, 5), (3, 6), (3, 8)},
}
_TYPE = PETSc.DM.PolytopeType
_BARE_ORDERS = {  # where a bare cell's vertices are not in a Block's order
    _TYPE.SEG_PRISM_TENSOR: [0, 1, 3, 2],
    _TYPE.TRI_PRISM: [0, 2, 1, 3, 4, 5],
    _TYPE.HEXAHEDRON: [0, 3, 2, 1, 4, 5, 6, 7],
}
# The two side faces that meet at each corner of the base, in the order that the corners have in a bare cell
_SIDES = {_TYPE.TETRAHEDRON: [(1, 2), (1, 3), (2, 3)], _TYPE.HEXAHEDRON: [(2, 5), (2, 4), (3, 4), (3, 5)]}


def strata(plex: PETSc.DMPlex, label: str) -> Iterator[tuple[int, Array]]:
    """Each value of a label, with this rank's points that have it."""
    for value in plex.getLabelIdIS(label).getIndices().tolist():
        if plex.getStratumSize(label, value):
            yield value, plex.getStratumIS(label, value).getIndices()


class Topology:
    """The cones of all of this rank's points, in one array."""

    def __init__(self, plex: PETSc.DMPlex) -> None:
        self.has_faces = plex.getDepth() == plex.getDimension()
        if not self.has_faces and plex.getDepth() != 1:
            raise InputError("it has only some of its faces and edges. Call its interpolate() first.")
        self._sizes, self._types = np.zeros((2, plex.getChart()[1]), np.int64)
        plex.getCellTypeLabel()  # makes the label if it is missing
        for kind, points in strata(plex, "celltype"):
            self._sizes[points], self._types[points] = plex.getConeSize(points[0]), kind
        self._starts = np.cumsum(self._sizes) - self._sizes
        # petsc4py gives one cone a call, so PETSc's C function for all of them is called through its module.
        address = ctypes.POINTER(np.ctypeslib.as_ctypes_type(PETSc.IntType))()
        if ctypes.CDLL(PETSc.__file__).DMPlexGetCones(ctypes.c_void_p(plex.handle), ctypes.byref(address)):
            raise InputError("PETSc cannot list its cells.")
        self._cones = np.ctypeslib.as_array(address, (int(self._sizes.sum()),)).astype(np.int64)

    def cones(self, points: Array) -> Array:
        """(..., k) for points (...). A shorter cone than the longest repeats its last entry."""
        sizes = self._sizes[points][..., None]
        return self._cones[self._starts[points][..., None] + np.minimum(np.arange(sizes.max()), sizes - 1)]

    def corners(self, points: Array, dim: int) -> Iterator[Array]:
        """For each kind of cell among `points`, as they first occur, their vertices (n, k) in a Block's order."""
        kinds, first = np.unique(self._types[points], return_index=True)
        for kind in kinds[np.argsort(first)]:
            cones = self.cones(points[self._types[points] == kind])
            if (dim, cones.shape[1]) not in _SIZES[self.has_faces]:
                raise InputError("it has an unsupported cell type, such as a polygon or a ghost cell.")
            if dim == 1:
                yield cones
            elif self.has_faces:
                yield self._polygons(cones) if dim == 2 else self._solids(cones, kind)
            else:
                yield cones[:, _BARE_ORDERS.get(kind, slice(None))]

    def _polygons(self, edges: Array) -> Array:
        ends = self.cones(edges)
        if edges.shape[1] == 4:  # an extruded quadrilateral lists opposite edges together
            apart = ~(ends[:, 0, :, None] == ends[:, 1, None]).any(axis=(1, 2))
            ends[apart] = ends[apart][:, [0, 2, 1, 3]]
        starts_here = (ends[..., :1] == np.roll(ends, 1, axis=1)).any(axis=2)
        return np.where(starts_here, ends[..., 0], ends[..., 1])

    def _solids(self, faces: Array, kind: int) -> Array:
        """The first face is the base. From each of its corners, one edge leads up."""
        base, ends = self._polygons(self.cones(faces[:, 0])), self.cones(self.cones(faces))
        if kind in _SIDES:
            on_face = (ends.reshape(*faces.shape, -1, 1) == base[:, None, None]).any(axis=2)
            base = np.take_along_axis(base, on_face[:, np.array(_SIDES[kind])].all(axis=2).argmax(axis=2), axis=1)
        ends = ends[:, 1:].reshape(len(faces), -1, 2)
        in_base = (ends[..., None] == base[:, None, None]).any(axis=3)
        foot, head = np.where(in_base[..., :1], ends, ends[..., ::-1]).transpose(2, 0, 1)
        rising = (foot[:, None] == base[..., None]) & ~in_base.all(axis=2)[:, None]
        above = np.take_along_axis(head, rising.argmax(axis=2), axis=1)
        return np.hstack([base, above if faces.shape[1] == base.shape[1] + 2 else above[:, :1]])
