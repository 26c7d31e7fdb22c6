"""PETSc's DMPlex, read a stratum at a time."""

from collections.abc import Callable, Iterator
from contextlib import closing
from dataclasses import replace
from itertools import combinations
from typing import Any

import numpy as np
from petsc4py import PETSc

from snes_bouss.mesh.readers.assemble import assemble
from snes_bouss.mesh.readers.curves import middle_weights
from snes_bouss.mesh.readers.listing import Block, Label, Listing, reading
from snes_bouss.mesh.readers.plex_topology import Topology, strata
from snes_bouss.mesh.triangulation import Triangulation
from snes_bouss.support.arrays import Array, distinct, row_ids
from snes_bouss.support.errors import InputError
from snes_bouss.support.parallel import Comm, on_root, shared_errors

_NUMBERED_LABELS, _OWN_LABELS = ("Face Sets", "Cell Sets", "marker"), ("depth", "celltype", "ghost", "vtk", "dim")
_SQUARE = [(0, 0), (1, 0), (1, 1), (0, 1)]
_REFERENCE_CORNERS = {  # of PETSc's cells, moved into the unit box, by dimension and number of corners
    (2, 3): [(0, 0), (1, 0), (0, 1)],
    (2, 4): _SQUARE,
    (3, 4): [(0, 0, 0), (0, 1, 0), (1, 0, 0), (0, 0, 1)],
    (3, 8): [(*corner, z) for z in (0, 1) for corner in _SQUARE],
}
_PERIODIC = (
    "it is periodic, so its cells would fold over each other. Make it without periodicity (for a Gmsh file, with "
    "-dm_plex_gmsh_periodic 0), and join its ends with Wall(periodic=...)."
)
_UNKNOWN_LAYOUT = "its coordinates are not those of a Lagrange element with nodes at the vertices. Project them to one."


def from_plex(plex: PETSc.DMPlex) -> Triangulation:
    """Collective. Values of `Face Sets`, `Cell Sets` and `marker` become group numbers, and other labels names."""
    with reading("the DMPlex"):
        if plex.getType() != "plex":
            raise InputError(f"it is a DM of type {plex.getType()}. Convert it with dm.convert('plex').")
        comm, numbers = plex.getComm().tompi4py(), plex.getVertexNumbering().getIndices().astype(np.int64)
        if hasattr(plex, "getCoordinatesLocalized") and plex.getCoordinatesLocalized():
            raise InputError(_PERIODIC)  # in older versions, the check for folds finds it
        with closing(_Coordinates(plex)) as coordinates, shared_errors(comm):
            part = _read_part(plex, coordinates, np.where(numbers < 0, -numbers - 1, numbers), comm)
        parts = comm.gather(part)

        def join() -> Triangulation:
            tags, where = np.unique(np.concatenate([part.tags for part in parts]), return_index=True)
            points = np.vstack([part.points for part in parts])[where]
            blocks = [block for part in parts for block in part.blocks]
            return assemble(Listing(tags, points, blocks, notes=max(part.notes for part in parts)))

        return on_root(comm, join)


def _read_part(plex: PETSc.DMPlex, coordinates: "_Coordinates", numbers: Array, comm: Comm) -> Listing:
    """This rank's cells. `numbers` are the global numbers of its vertices."""
    dim, first = plex.getDimension(), plex.getDepthStratum(0)[0]
    if dim < 2 or not len(numbers):
        return Listing(numbers[:0], np.zeros((0, plex.getCoordinateDim())), [])
    topology = Topology(plex)

    def blocks(members: Array, height: int, labels: tuple[Label, ...]) -> Iterator[Block]:
        start, end = plex.getHeightStratum(height)
        for corners in topology.corners(members[(members >= start) & (members < end)], dim - height):
            yield Block(dim - height, corners - first, labels)

    listed = list(blocks(np.arange(*plex.getHeightStratum(0)), 0, ()))
    if any(len(distinct(row_ids(np.sort(block.corners, axis=1)))) < len(block.corners) for block in listed):
        raise InputError(_PERIODIC)  # two cells across a period have the same vertices
    points, ends, midpoints, order = coordinates.read(topology, listed)
    names = [plex.getLabelName(i) for i in range(plex.getNumLabels())]
    for name in (name for name in names if name not in _OWN_LABELS and (name != "marker" or "Face Sets" not in names)):
        for value, members in strata(plex, name):
            for height in (0, 1) if topology.has_faces else (0,):
                listed += blocks(members, height, (value if name in _NUMBERED_LABELS else name,))

    listed = [replace(block, corners=numbers[block.corners]) for block in listed]
    tags = -1 - comm.rank - comm.size * np.arange(len(ends))  # no vertex and no other rank has these
    listed[0] = replace(listed[0], edges=np.column_stack([numbers[ends], tags]))
    note = f"The cells of order {order} became second-order cells, through the midpoints of their edges."
    return Listing(np.append(numbers, tags), np.vstack([points, midpoints]), listed, notes=(note,) * (order > 2))


class _Coordinates:
    """PETSc keeps coordinates on vertices, on edges too if they are of high order, or all in their cells."""

    def __init__(self, plex: PETSc.DMPlex) -> None:
        """Collective."""
        self._plex, self._space = plex, plex.getCoordinateDM()
        self._values, self._section = plex.getCoordinatesLocal(), plex.getCoordinateSection()

    def close(self) -> None:
        """Let go on all ranks at once. A traceback could keep these alive on one, and the host's destroy would hang."""
        for held in (self._section, self._values, self._space):
            held.destroy()

    def read(self, topology: Topology, cells: list[Block]) -> tuple[Array, Array, Array, int]:
        """The vertices (n, d), the ends (m, 2) and midpoints (m, d) of edges that may be curved, and their order."""
        if not self._values:
            raise InputError("it has no coordinates. Set them first.")
        vertices, edges = self._plex.getDepthStratum(0), self._plex.getDepthStratum(1)
        points, between = self._on(*vertices), self._on(*edges)
        if not points.shape[1]:
            return self._by_cell(cells, len(points))
        if not topology.has_faces or not between.shape[1]:
            return points[:, 0], np.zeros((0, 2), int), points[:0, 0], 1
        ends, places = topology.cones(np.arange(*edges)) - vertices[0], np.array([0.5])
        if between.shape[1] > 1:
            nodes = self._reference_nodes()
            places = np.sort(nodes[(np.abs(nodes[:, 1:]) < 1e-9).all(axis=1), 0])[1:-1]
        return points[:, 0], ends, middle_weights(places) @ np.hstack([points[ends, 0], between]), len(places) + 1

    def _by_cell(self, cells: list[Block], count: int) -> tuple[Array, Array, Array, int]:
        values, corners = self._on(*self._plex.getHeightStratum(0)), cells[0].corners
        if len(cells) > 1 or not values.shape[1] or (cells[0].dim, corners.shape[1]) not in _REFERENCE_CORNERS:
            raise InputError(_UNKNOWN_LAYOUT)
        nodes, reference = self._reference_nodes(), np.array(_REFERENCE_CORNERS[cells[0].dim, corners.shape[1]])
        at_corner = (np.abs(nodes - reference[:, None]) < 1e-9).all(axis=2)
        if not at_corner.any(axis=1).all():
            raise InputError(_UNKNOWN_LAYOUT)
        points = np.empty((count, values.shape[2]))
        # PETSc's Gmsh reader turns a tetrahedron's nodes. The right order is the one in which the cells agree.
        for order in [[2, 0, 1, 3]] * (reference.shape == (4, 3)) + [list(range(len(reference)))]:
            points[corners] = own = values[:, at_corner.argmax(axis=1)[order]]
            if np.abs(points[corners] - own).max() <= 1e-9 * np.ptp(points, axis=0).max():
                break
        else:
            raise InputError(_PERIODIC)
        reference = reference[order]
        ends, midpoints = [], []
        for pair in map(list, combinations(range(len(reference)), 2)):
            start, chord = reference[pair[0]], reference[pair[1]] - reference[pair[0]]
            if len(reference) == cells[0].dim + 1 or np.abs(chord).sum() == 1:  # an edge, not a diagonal
                along = (nodes - start) @ chord / (chord @ chord)
                on_edge = np.flatnonzero((np.abs(nodes - start - np.outer(along, chord)) < 1e-9).all(axis=1))
                inner = on_edge[np.argsort(along[on_edge])][1:-1]
                ends.append(corners[:, pair])
                midpoints.append(middle_weights(along[inner]) @ np.hstack([own[:, pair], values[:, inner]]))
        return points, np.vstack(ends), np.vstack(midpoints), len(inner) + 1

    def _on(self, start: int, end: int) -> Array:
        """(points, nodes, d) for points start..end-1, which all have as many nodes."""
        section, width, (least, most) = self._section, self._plex.getCoordinateDim(), self._section.getChart()
        size = section.getDof(start) if least <= start < end <= most else 0
        if not size:
            return np.zeros((end - start, 0, width))
        offsets = section.getOffset(start) + size * np.arange(end - start)
        if any(section.getOffset(start + k) != offsets[k] for k in np.linspace(0, end - start - 1, 16, dtype=int)):
            offsets = np.fromiter(map(section.getOffset, range(start, end)), int)  # the host has reordered them
        return self._values.array_r[offsets[:, None] + np.arange(size)].reshape(end - start, -1, width)

    def _reference_nodes(self) -> Array:
        """(nodes, dim): where the coordinates' element has its nodes, in the unit box."""
        element = self._space.getField(0)[0] if self._space.getNumFields() else None
        if not isinstance(element, PETSc.FE):
            raise InputError(_UNKNOWN_LAYOUT)
        dual = _borrowed(element.getDualSpace)
        firsts = range(0, dual.getDimension(), self._plex.getCoordinateDim())  # each node has one for each component
        return (np.array([_borrowed(dual.getFunctional, k).getData()[0] for k in firsts]) + 1) / 2


def _borrowed(getter: Callable[..., Any], *arguments: int) -> Any:
    """Some getters of petsc4py 3.18 take no reference, so dropping their result would destroy the host's object."""
    first = getter(*arguments)
    count = first.getRefCount()
    second = getter(*arguments)
    if second.getRefCount() == count:
        first.incRef()
        second.incRef()
    return first
