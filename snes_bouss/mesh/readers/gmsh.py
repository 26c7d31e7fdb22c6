"""Gmsh's formats 2.2 and 4.1, text and binary.

meshio is not used because it keeps one group per name and per entity, and trusts the counts in a file's headers.
"""

import re

import numpy as np

from snes_bouss.mesh.readers.assemble import Block, assemble, by_number
from snes_bouss.mesh.readers.numbers import Numbers, runs, too_long, too_short, whole
from snes_bouss.mesh.triangulation import Triangulation
from snes_bouss.support.arrays import Array
from snes_bouss.support.errors import InputError
from snes_bouss.support.text import decode, wide_encoding

# By Gmsh's element type: dimension, nodes, corners
_TYPES = {
    **{15: (0, 1, 1), 1: (1, 2, 2), 8: (1, 3, 2), 26: (1, 4, 2)},
    **{2: (2, 3, 3), 9: (2, 6, 3), 21: (2, 10, 3), 3: (2, 4, 4), 16: (2, 8, 4), 10: (2, 9, 4)},
    **{4: (3, 4, 4), 11: (3, 10, 4), 29: (3, 20, 4)},
}
_UNSUPPORTED = {"hexahedra": (5, 12, 17), "prisms": (6, 13, 18), "pyramids": (7, 14, 19)}
_HEADER = re.compile(rb"\$MeshFormat\s+(\d+(?:\.\d+)?)\s+([01])\s+([48])[ \t\r]*\n?", re.IGNORECASE)
_START = re.compile(rb"\$(\w+)[ \t\r]*\n")
_Types = dict[str, np.dtype] | None


def read_gmsh(data: bytes) -> Triangulation:
    header = None if wide_encoding(data) else _HEADER.search(data[:4096])
    if not header or header[2] == b"0":
        data = decode(data).encode()
        header = _HEADER.search(data[:4096])
    if not header:
        raise InputError("it has no valid $MeshFormat section, so it is cut off or not from Gmsh. Export it again.")
    version = header[1].decode()
    if version not in ("2", "2.0", "2.1", "2.2", "4.1"):
        raise InputError(f"it is in Gmsh's format {version}. Save it in format 4.1 or 2.2.")
    types = None
    if header[2] == b"1":
        order = "<" if data[header.end() : header.end() + 1] == b"\1" else ">"
        types = {kind: np.dtype(order + code) for kind, code in (("int", "i4"), ("real", "f8"))}
        types["size"] = np.dtype(f"{order}i{header[3].decode()}")
        types["record"] = np.dtype([("tag", types["int"]), ("point", types["real"], 3)])
    sections = _sections(data)
    if "partitionedentities" in sections:
        raise InputError("it is partitioned. Save it whole; it is distributed when it is read.")
    tags, points, blocks = (_read_4 if version == "4.1" else _read_2)(sections, types)
    names = re.findall(
        r'^[ \t]*(\d)[ \t]+(\d{1,18})[ \t]+"?(.*?)"?[ \t]*$', decode(sections.get("physicalnames", b"")), re.MULTILINE
    )
    return assemble(tags, points, blocks, {(int(dim), int(number)): name for dim, number, name in names})


def _sections(data: bytes) -> dict[str, bytes]:
    sections, position = {}, 0
    while start := _START.search(data, position):
        end = re.compile(rb"\$End" + start[1], re.IGNORECASE).search(data, start.end())
        if not end:
            raise InputError(f"it is cut off: the section ${start[1].decode()} never ends. Export or copy it again.")
        sections[start[1].decode().lower()], position = data[start.end() : end.start()], end.end()
    for name in ("Nodes", "Elements"):
        if name.lower() not in sections:
            raise InputError(f"it has no ${name} section, so it is cut off or not meshed. Export it again.")
    return sections


def _shape(kind: int) -> tuple[int, int, int]:
    if kind not in _TYPES:
        name = next((name for name, kinds in _UNSUPPORTED.items() if kind in kinds), f"Gmsh type {kind}")
        raise InputError(
            f"it has an unsupported cell type ({name}). Mesh with triangles, quadrilaterals or tetrahedra."
        )
    return _TYPES[kind]


def _counted(name: str, data: bytes, types: _Types) -> tuple[int, Numbers]:
    """In format 2.2 a section starts with its count as text, binary or not."""
    count, _, body = data.lstrip().partition(b"\n")
    return Numbers(name, count).one("int"), Numbers(name, body, types)


def _read_2(sections: dict[str, bytes], types: _Types) -> tuple[Array, Array, list[Block]]:
    count, nodes = _counted("$Nodes", sections["nodes"], types)
    if types:
        records = nodes.take("record", count)
        tags, points = records["tag"].astype(np.int64), records["point"].astype(float)
    else:
        records = nodes.take("real", 4 * count).reshape(-1, 4)
        tags, points = whole(records[:, 0], "$Nodes"), records[:, 1:]
    nodes.finish()

    count, elements = _counted("$Elements", sections["elements"], types)
    values, blocks = elements.rest("int"), []
    if types:  # type, count, number of tags; then for each element its number, tags and nodes
        chunks = runs(
            values, slice(0, 3), lambda k: 3 + k[1] * (1 + abs(k[2]) + _shape(k[0])[1]) * (k[1] > 0), "$Elements"
        )
        parts = [
            (c[0, 0], abs(c[0, 2]), c[:, 3:].reshape(len(c) * c[0, 1], -1)[:, 1:]) for c in chunks if c.shape[1] > 3
        ]
    else:  # number, type, number of tags, tags, nodes
        chunks = runs(values, slice(1, 3), lambda k: 3 + abs(k[1]) + _shape(k[0])[1], "$Elements")
        parts = [(c[0, 1], abs(c[0, 2]), c[:, 3:]) for c in chunks]
    for kind, skip, rows in parts:
        dim, size, corners = _shape(kind)
        physical = np.abs(rows[:, 0]) if skip else np.zeros(len(rows), int)
        blocks += by_number(dim, rows[:, skip : skip + corners], physical, size > corners)
        count -= len(rows)
    if count:
        raise (too_short if count > 0 else too_long)("$Elements")
    return tags, points, blocks


def _physical_groups(data: bytes, types: _Types) -> dict[tuple[int, int], tuple[int, ...]]:
    """By (dimension, entity)."""
    entities, groups = Numbers("$Entities", data, types), {}
    for dim, count in enumerate(entities.take("size", 4)):
        for _ in range(count):
            tag = entities.one("int")
            entities.take("real", 6 if dim else 3)
            groups[dim, tag] = tuple(np.abs(entities.take("int", entities.one("size"))).tolist())
            if dim:
                entities.take("int", entities.one("size"))
    return groups


def _read_4(sections: dict[str, bytes], types: _Types) -> tuple[Array, Array, list[Block]]:
    groups = _physical_groups(sections["entities"], types) if "entities" in sections else {}
    nodes, tags, points = Numbers("$Nodes", sections["nodes"], types), [np.zeros(0, int)], [np.zeros((0, 3))]
    parts, claimed, _, _ = nodes.take("size", 4)
    for _ in range(parts):
        (dim, _, parametric), count = nodes.take("int", 3), nodes.one("size")
        width = 3 + (min(max(int(dim), 0), 3) if parametric else 0)
        tags.append(nodes.take("size", count))
        points.append(nodes.take("real", count * width).reshape(-1, width)[:, :3])
    nodes.finish()
    if claimed > sum(map(len, tags)):
        raise too_short("$Nodes")

    elements, blocks = Numbers("$Elements", sections["elements"], types), []
    parts, claimed, _, _ = elements.take("size", 4)
    for _ in range(parts):
        (_, entity, kind), count = elements.take("int", 3), elements.one("size")
        dim, size, corners = _shape(kind)
        rows = elements.take("size", count * (1 + size)).reshape(-1, 1 + size)
        blocks.append(Block(dim, rows[:, 1 : 1 + corners], groups.get((dim, entity), ()), size > corners))
    elements.finish()
    if claimed > sum(len(block.corners) for block in blocks):
        raise too_short("$Elements")
    return np.concatenate(tags), np.vstack(points).astype(float), blocks
