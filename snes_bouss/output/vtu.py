"""The fields as one grid of cells of their own degree, in VTK's XML format."""

import base64
import re
from collections.abc import Iterable, Mapping
from xml.sax.saxutils import quoteattr

import numpy as np

from snes_bouss.fem.elements import node_numbers
from snes_bouss.fem.space import Space
from snes_bouss.forms.discretization import Discretization
from snes_bouss.forms.fields import Fields
from snes_bouss.mesh import quadratic, simplex
from snes_bouss.output.files import PathLike, SharedFile, replacing_shared
from snes_bouss.physics.base import TEMPERATURE
from snes_bouss.support.arrays import Array, sum_into

_QUADRATIC_CELLS, _LAGRANGE_CELLS = {2: 22, 3: 24}, {2: 69, 3: 71}  # VTK's types; more readers know the first
_EDGES = {2: [[0, 1], [1, 2], [2, 0]], 3: [[0, 1], [1, 2], [2, 0], [0, 3], [1, 3], [2, 3]]}  # in VTK's order
_FACES = {2: [[0, 1, 2]], 3: [[0, 1, 3], [2, 3, 1], [0, 3, 2], [0, 2, 1]]}
_TYPES = {"f8": "Float64", "i8": "Int64", "u1": "UInt8"}
_TIME = (
    '<FieldData>\n<DataArray type="Float64" Name="TimeValue" NumberOfTuples="1" format="ascii">{:.17g}</DataArray>\n'
    "</FieldData>\n"
)
_BATCH = 50_000  # points
_INWARDS = 4e-15  # a node is moved this far into its part of the split, whose pressure it then takes
_NOT_XML = re.compile("[^\x20-\ud7ff\ue000-\ufffd\U00010000-\U0010ffff]")


def write_vtu(
    path: PathLike, fields: Fields, solid: Array, extra: Mapping[str, Fields] = {}, time: float | None = None
) -> None:
    """Scott-Vogelius is written on the split mesh, its discontinuous pressure averaged at the nodes. Collective.

    Each of the `extra` fields, on the same mesh, adds the arrays "NAME velocity", "NAME temperature" and so on.
    """
    spaces, mesh = fields.spaces, fields.spaces.mesh.unjoined
    dim, comm = mesh.dim, mesh.comm
    grid = _Grid(spaces)
    space, parts, cells = grid.space, grid.parts, grid.connectivity()

    point_data = grid.sample(fields, solid)
    for name, other in extra.items():
        values = grid.sample(other, solid)
        point_data |= {f"{name} {field}": values[field] for field in other.spaces.evolving}

    holds = np.repeat(mesh.regions.holds[mesh.cell_tags], len(parts), axis=0)
    numbers = [index + 1 if number is None else number for index, number in enumerate(mesh.regions.numbers)]
    region = np.array([*numbers, 0])[np.column_stack([holds, np.ones(len(cells), bool)]).argmax(axis=1)]
    names = np.array(mesh.regions.names, object)
    masks = {f"region {name}": holds[:, names == name].any(axis=1).astype("u1") for name in mesh.regions.names}
    before = comm.scan(len(cells)) - len(cells)
    sections = {
        "Points": {"points": grid.points()},
        "Cells": {
            "connectivity": cells.ravel(),
            "offsets": (before + 1 + np.arange(len(cells))) * cells.shape[1],
            "types": np.full(len(cells), (_QUADRATIC_CELLS if spaces.degree == 2 else _LAGRANGE_CELLS)[dim], "u1"),
        },
        "PointData": point_data,
        "CellData": {"region": region, **masks},
    }
    sizes = f'NumberOfPoints="{space.counts.sum()}" NumberOfCells="{comm.allreduce(len(cells))}"'
    with replacing_shared(comm, path) as file:
        file.write(
            b'<?xml version="1.0" encoding="UTF-8"?>\n'
            b'<VTKFile type="UnstructuredGrid" version="1.0" byte_order="LittleEndian" header_type="UInt64">\n'
            + f"<UnstructuredGrid>\n{'' if time is None else _TIME.format(time)}<Piece {sizes}>\n".encode()
        )
        for section, arrays in sections.items():
            file.write(f"<{section}>\n".encode())
            for name, values in arrays.items():
                _write_array(file, name, values, comm.allreduce(values.nbytes))
            file.write(f"</{section}>\n".encode())
        file.write(b"</Piece>\n</UnstructuredGrid>\n</VTKFile>\n")


class _Grid:
    """VTK's cells, one for each of the `parts` of a cell. Periodic walls are apart, and so are the sides of a cut.

    `space` numbers their points. Those of a part are evenly spaced, unlike the element's nodes.
    """

    def __init__(self, spaces: Discretization) -> None:
        mesh, self._degree = spaces.mesh.unjoined, spaces.degree
        cut = np.logical_or.reduce(list(spaces.cuts.values())) if spaces.cuts else None
        self.space = Space(mesh, spaces.elements[TEMPERATURE], cut=cut)
        self.parts = simplex.barycentric_split(mesh.dim) if spaces.split else np.eye(mesh.dim + 1)[None]
        self._at = _lattice(mesh.dim, self._degree) @ self.parts / self._degree
        self._nodes = self._numbers(self.parts)

    def _numbers(self, parts: Array) -> Array:
        """(parts, n): the element's node for each point. It lies nearer the edges, but rounds to that point."""
        steps = np.rint(self._degree * self.space.element.nodes @ np.linalg.inv(parts))
        return np.array([node_numbers(of_part, _lattice(self.space.mesh.dim, self._degree)) for of_part in steps])

    def connectivity(self) -> Array:
        """(cells x parts, n) global point numbers, with every cell positively oriented."""
        space, dim = self.space, self.space.mesh.dim
        local = np.array([self._nodes, self._numbers(self.parts[:, [1, 0, *range(2, dim + 1)]])])
        tangents = quadratic.shape_gradients(np.full(dim + 1, 1 / (dim + 1))).T @ space.mesh.nodes
        mirrored = np.linalg.det(tangents) < 0
        nodes = space.cell_nodes[np.arange(len(mirrored))[:, None, None], local[mirrored.astype(int)]]
        return space.global_numbers[nodes].reshape(-1, local.shape[2]).astype(np.int64)

    def points(self) -> Array:
        """(owned points, 3) coordinates."""
        space, points = self.space, np.zeros((self.space.size, 3))
        on_cells = quadratic.shape_values(self._at) @ space.mesh.nodes[:, None]
        points[space.cell_nodes[:, self._nodes], : space.mesh.dim] = on_cells
        return points[space.owned]

    def sample(self, fields: Fields, solid: Array) -> dict[str, Array]:
        """The fields at the owned points: the mean of what the cells round each give, or only the fluid's cells."""
        space, dim = self.space, self.space.mesh.dim
        inwards = (self.parts.mean(axis=1, keepdims=True) - self._at) * (len(self.parts) > 1)
        at = (self._at + _INWARDS * inwards).reshape(-1, dim + 1)
        spaces, width = fields.spaces, max(columns.stop for columns in fields.spaces.columns.values())
        values = np.empty((len(solid), len(at), width))
        for cells in np.array_split(np.arange(len(solid)), len(solid) * len(at) // _BATCH + 1):
            rows = fields.evaluate(np.repeat(cells, len(at)), np.tile(at, (len(cells), 1)))
            values[cells] = rows.reshape(len(cells), len(at), width)

        def mean(columns: slice, cells: Array | slice) -> Array:
            chosen, nodes = values[cells, :, columns], space.cell_nodes[cells][:, self._nodes.ravel()]
            counted = np.concatenate([chosen, np.ones_like(chosen[..., :1])], axis=2)
            sums = space.combine(sum_into(space.size, nodes, counted))[space.owned]
            return sums[:, :-1] / np.maximum(sums[:, -1:], 1)

        sampled = {}
        for name, field in spaces.fields.items():
            means = mean(spaces.columns[name], ~solid if field.fluid_only and name != spaces.vector else slice(None))
            sampled[name] = np.pad(means, ((0, 0), (0, 3 - dim))) if name == spaces.vector else means[:, 0]
        return sampled


def _lattice(dim: int, degree: int) -> Array:
    """(n, d + 1): the degree times the barycentric points of VTK's Lagrange cell, up to degree 3 in 3D."""
    unit = np.eye(dim + 1, dtype=int)
    if degree == 0:
        return 0 * unit[:1]
    on_edges = [(degree - step) * unit[a] + step * unit[b] for a, b in _EDGES[dim] for step in range(1, degree)]
    on_faces = [(1 + _lattice(2, degree - 3)) @ unit[face] for face in _FACES[dim] if degree >= 3]
    return np.vstack([degree * unit, *on_edges, *on_faces])


def _write_array(file: SharedFile, name: str, values: Array, size: int) -> None:
    components = f' NumberOfComponents="{values.shape[1]}"' if values.ndim > 1 else ""
    kind, label = values.dtype.str[1:], quoteattr(_NOT_XML.sub("?", name))
    file.write(f'<DataArray type="{_TYPES[kind]}" Name={label}{components} format="binary">\n'.encode())
    _write_base64(file, size.to_bytes(8, "little"), file.each(values.astype("<" + kind)))
    file.write(b"\n</DataArray>\n")


def _write_base64(file: SharedFile, pending: bytes, chunks: Iterable[bytes]) -> None:
    for chunk in chunks:
        pending += chunk
        whole = len(pending) // 3 * 3
        file.write(base64.b64encode(pending[:whole]))
        pending = pending[whole:]
    file.write(base64.b64encode(pending))
