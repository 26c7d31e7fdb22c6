"""Gmsh's formats 2.2 and 4.1, text and binary.

meshio is not used because it keeps one group per name and per entity, and trusts the counts in a file's headers.
"""

import re
from collections.abc import Callable
from dataclasses import replace
from math import comb

import numpy as np

from snes_bouss.mesh.readers.listing import Block, Listing, Shape
from snes_bouss.mesh.readers.numbers import Numbers, runs, too_long, too_short, whole
from snes_bouss.mesh.triangulation import PERIODIC_NOTE
from snes_bouss.support.arrays import Array
from snes_bouss.support.errors import InputError
from snes_bouss.support.text import decode, wide_encoding

# For each shape: its dimension, corners and edges; its nodes at order p; its element types from order 1 up; and, from
# order 2 up, the types that have nodes on their edges only.
_FAMILIES: tuple[tuple[int, int, str, Callable[[int], int], list[int], list[int]], ...] = (
    (0, 1, "", lambda p: 1, [15], []),
    (1, 2, "01", lambda p: p + 1, [1, 8, 26, 27, 28, *range(62, 67)], []),
    (2, 3, "01 12 20", lambda p: comb(p + 2, 2), [2, 9, 21, 23, 25, *range(42, 47)], [9, 20, 22, 24, *range(52, 57)]),
    (
        2,
        4,
        "01 12 23 30",
        lambda p: (p + 1) ** 2,
        [3, 10, 36, 37, 38, *range(47, 52)],
        [16, 39, 40, 41, *range(57, 62)],
    ),
    (3, 4, "01 12 20 30 32 31", lambda p: comb(p + 3, 3), [4, 11, 29, 30, 31, *range(71, 76)], [11, 137, 32, 33]),
    (3, 5, "01 03 04 12 14 23 24 34", lambda p: comb(2 * p + 4, 3) // 4, [7, 14, 118, 119, 120], [19, 125, 126, 127]),
    (3, 6, "01 02 03 12 14 25 34 35 45", lambda p: (p + 1) * comb(p + 2, 2), [6, 13, 90, 91, 106], [18, 111, 112, 113]),
    (3, 8, "01 03 04 12 15 23 26 37 45 47 56 67", lambda p: (p + 1) ** 3, [5, 12, 92, 93, 94], [17, 99, 100, 101]),
)
# By element type: its shape and its number of nodes
TYPES = {
    kind: (Shape(dim, corners, edges, p), nodes(p) if complete else corners + (p - 1) * len(edges.split()))
    for dim, corners, edges, nodes, *kinds in _FAMILIES
    for complete, listed in zip((True, False), kinds, strict=True)
    for p, kind in enumerate(listed, 1 if complete else 2)
}
_SAVE_ALL = "Format 2.2 loses all groups when Mesh.SaveAll is set. Save it with Mesh.SaveAll = 0, or in format 4.1."
_HEADER = re.compile(rb"\$MeshFormat\s+(\d+(?:\.\d+)?)\s+([01])\s+([48])[ \t\r]*\n?", re.IGNORECASE)
_START = re.compile(rb"\$(\w+)[ \t\r]*\n")
_Types = dict[str, np.dtype] | None


def read_gmsh(data: bytes) -> Listing:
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
    periodic = bool(sections.get("periodic", b"").strip(b"0\0 \t\r\n"))
    listing = Listing(
        tags, points, blocks, {(int(d), int(n)): name for d, n, name in names}, (PERIODIC_NOTE,) * periodic
    )
    return listing if version == "4.1" or any(b.labels for b in blocks) else replace(listing, if_lost=_SAVE_ALL)


def _sections(data: bytes) -> dict[str, bytes]:
    sections, position = {}, 0
    while start := _START.search(data, position):
        end = re.compile(rb"\$End" + start[1], re.IGNORECASE).search(data, start.end())
        if not end:
            raise InputError(f"it is cut off: the section ${start[1].decode()} never ends. Export or copy it again.")
        sections[start[1].decode().lower()], position = data[start.end() : end.start()], end.end()
    for name in ("Nodes", "Elements"):
        if name.lower() not in sections and (name != "Nodes" or "parametricnodes" not in sections):
            raise InputError(f"it has no ${name} section, so it is cut off or not meshed. Export it again.")
    return sections


def _shape(kind: int) -> tuple[Shape, int]:
    if kind not in TYPES:
        raise InputError(
            f"it has an unsupported cell type (Gmsh type {kind}). Mesh it with Mesh.ElementOrder = 1 or 2."
        )
    return TYPES[kind]


def _counted(name: str, data: bytes, types: _Types) -> tuple[int, Numbers]:
    """In format 2.2 a section starts with its count as text, binary or not."""
    count, _, body = data.lstrip().partition(b"\n")
    return Numbers(name, count).one("int"), Numbers(name, body, types)


def _parametric_nodes(data: bytes, types: _Types) -> tuple[Array, Array]:
    """A row has a tag, a point, the dimension and number of its entity, and its place on a curve or a surface."""
    name = "$ParametricNodes"
    count, nodes = _counted(name, data, types)
    real = 2 if types else 1  # binary data is read as integers, two to a real number
    values, size = nodes.rest("int" if types else "real"), 1 + 3 * real
    chunks = runs(values, slice(size, size + 1), lambda dim: size + 2 + real * (dim[0] % 3), name)
    rows = np.vstack([values[:0].reshape(0, size), *(chunk[:, :size] for chunk in chunks)])
    if len(rows) != count:
        raise (too_short if len(rows) < count else too_long)(name)
    points = np.ascontiguousarray(rows[:, 1:], types["int"]).view(types["real"]) if types else rows[:, 1:]
    return whole(rows[:, 0], name), points.astype(float)


def _nodes_2(data: bytes, types: _Types) -> tuple[Array, Array]:
    count, nodes = _counted("$Nodes", data, types)
    if types:
        records = nodes.take("record", count)
        tags, points = records["tag"].astype(np.int64), records["point"].astype(float)
    else:
        records = nodes.take("real", 4 * count).reshape(-1, 4)
        tags, points = whole(records[:, 0], "$Nodes"), records[:, 1:]
    nodes.finish()
    return tags, points


def _read_2(sections: dict[str, bytes], types: _Types) -> tuple[Array, Array, list[Block]]:
    if "nodes" in sections:
        tags, points = _nodes_2(sections["nodes"], types)
    else:
        tags, points = _parametric_nodes(sections["parametricnodes"], types)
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
        physical = np.abs(rows[:, 0]) if skip else np.zeros(len(rows), int)
        blocks += _shape(kind)[0].blocks(rows[:, skip:], physical)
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
    nodes, tags, points = Numbers("$Nodes", sections.get("nodes", b""), types), [np.zeros(0, int)], [np.zeros((0, 3))]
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
        shape, size = _shape(kind)
        rows = elements.take("size", count * (1 + size)).reshape(-1, 1 + size)
        blocks.append(shape.block(rows[:, 1:], groups.get((shape.dim, entity), ())))
    elements.finish()
    if claimed > sum(len(block.corners) for block in blocks):
        raise too_short("$Elements")
    return np.concatenate(tags), np.vstack(points).astype(float), blocks
