"""The fields as one grid of quadratic cells, in VTK's XML format."""

import base64
import re
from collections.abc import Iterable, Mapping
from xml.sax.saxutils import quoteattr

import numpy as np

from snes_bouss.equations.fields import Fields
from snes_bouss.fem import elements
from snes_bouss.fem.space import Space
from snes_bouss.mesh import quadratic, simplex
from snes_bouss.results.files import PathLike, SharedFile, replacing_shared
from snes_bouss.support.arrays import Array, sum_into

_CELL_TYPES = {2: 22, 3: 24}
_EDGES = {2: [[0, 1], [1, 2], [2, 0]], 3: [[0, 1], [1, 2], [2, 0], [0, 3], [1, 3], [2, 3]]}  # in VTK's order
_TYPES = {"f8": "Float64", "i8": "Int64", "u1": "UInt8"}
_TIME = (
    '<FieldData>\n<DataArray type="Float64" Name="TimeValue" NumberOfTuples="1" format="ascii">{:.17g}</DataArray>\n'
    "</FieldData>\n"
)
_BATCH = 2048  # cells
_INWARDS = 4e-15  # a node is moved this far into its part of the split, whose pressure it then takes
_NOT_XML = re.compile("[^\x20-\ud7ff\ue000-\ufffd\U00010000-\U0010ffff]")


def write_vtu(
    path: PathLike, fields: Fields, solid: Array, extra: Mapping[str, Fields] = {}, time: float | None = None
) -> None:
    """Scott-Vogelius is written on the split mesh, its discontinuous pressure averaged at the nodes. Collective.

    Each of the `extra` fields, on the same mesh, adds the arrays "NAME velocity" and "NAME temperature".
    """
    mesh, split = fields.spaces.mesh.unjoined, fields.spaces.velocity.element.split
    dim, comm = mesh.dim, mesh.comm
    space = Space(mesh, (elements.split_lagrange if split else elements.lagrange)(dim, 2))
    parts = simplex.barycentric_split(dim) if split else np.eye(dim + 1)[None]
    cells = _connectivity(space, parts)

    point_data = _at_nodes(fields, space, parts, solid)
    for name, other in extra.items():
        values = _at_nodes(other, space, parts, solid)
        point_data |= {f"{name} {field}": values[field] for field in ("velocity", "temperature")}
    points = np.zeros((space.size, 3))
    points[space.cell_nodes, :dim] = quadratic.shape_values(space.element.nodes) @ mesh.nodes

    holds = np.repeat(mesh.regions.holds[mesh.cell_tags], len(parts), axis=0)
    numbers = [index + 1 if number is None else number for index, number in enumerate(mesh.regions.numbers)]
    region = np.array([*numbers, 0])[np.column_stack([holds, np.ones(len(cells), bool)]).argmax(axis=1)]
    names = np.array(mesh.regions.names, object)
    masks = {f"region {name}": holds[:, names == name].any(axis=1).astype("u1") for name in mesh.regions.names}
    before = comm.scan(len(cells)) - len(cells)
    sections = {
        "Points": {"points": points[space.owned]},
        "Cells": {
            "connectivity": cells.ravel(),
            "offsets": (before + 1 + np.arange(len(cells))) * cells.shape[1],
            "types": np.full(len(cells), _CELL_TYPES[dim], "u1"),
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


def _at_nodes(fields: Fields, space: Space, parts: Array, solid: Array) -> dict[str, Array]:
    """The fields at the owned nodes: the mean of what the parts around each give, and of the fluid's for pressure."""
    dim, nodes = space.mesh.dim, space.element.nodes
    part, node = np.nonzero((nodes @ np.linalg.inv(parts)).min(axis=2) > -1e-9)
    at = nodes[node] + _INWARDS * (parts[part].mean(axis=1) - nodes[node]) * (len(parts) > 1)
    values = np.empty((len(solid), len(at), dim + 2))
    for start in range(0, len(solid), _BATCH):
        cells = np.arange(start, min(start + _BATCH, len(solid)))
        rows = fields.evaluate(np.repeat(cells, len(at)), np.tile(at, (len(cells), 1)))
        values[cells] = rows.reshape(len(cells), len(at), -1)

    def mean(columns: slice, cells: Array | slice) -> Array:
        chosen = values[cells, :, columns]
        counted = np.concatenate([chosen, np.ones_like(chosen[..., :1])], axis=2)
        sums = space.combine(sum_into(space.size, space.cell_nodes[cells][:, node], counted))[space.owned]
        return sums[:, :-1] / np.maximum(sums[:, -1:], 1)

    return {
        "velocity": np.pad(mean(slice(dim), slice(None)), ((0, 0), (0, 3 - dim))),
        "pressure": mean(slice(dim, dim + 1), ~solid)[:, 0],
        "temperature": mean(slice(dim + 1, None), slice(None))[:, 0],
    }


def _node_numbers(nodes: Array, points: Array) -> Array:
    """Which of the barycentric `nodes` each of `points` (..., d + 1) is."""
    return np.abs(points[..., None, :] - nodes).sum(axis=-1).argmin(axis=-1)


def _connectivity(space: Space, parts: Array) -> Array:
    """(cells x parts, nodes) global point numbers, with every cell positively oriented."""
    dim = space.mesh.dim
    corners = np.array([parts, parts[:, [1, 0, *range(2, dim + 1)]]])  # as they are, and mirrored
    local = _node_numbers(
        space.element.nodes, np.concatenate([corners, corners[:, :, _EDGES[dim]].mean(axis=3)], axis=2)
    )
    mirrored = np.linalg.det(simplex.jacobians(space.mesh.corners)) < 0
    nodes = space.cell_nodes[np.arange(len(mirrored))[:, None, None], local[mirrored.astype(int)]]
    return space.global_numbers[nodes].reshape(-1, local.shape[2]).astype(np.int64)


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
