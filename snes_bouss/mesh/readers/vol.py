"""Netgen's .vol format. Netgen's own reader is not used because a damaged file can crash it."""

import re
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from snes_bouss.mesh.readers.listing import Block, Listing, Shape
from snes_bouss.mesh.readers.numbers import Numbers, runs, too_long, too_short, whole
from snes_bouss.mesh.triangulation import PERIODIC_NOTE
from snes_bouss.support.arrays import Array, distinct
from snes_bouss.support.errors import InputError
from snes_bouss.support.text import decode

_KEYWORD = re.compile(r"^[ \t]*([a-z][a-z0-9_]*)[ \t]*$", re.MULTILINE | re.IGNORECASE)
_SURFACES = {"surfaceelements": 0, "surfaceelementsgi": 1, "surfaceelementsuv": 2}  # further numbers per node
# The width of a row, the column of its first node, that of its group in a 2D and in a 3D file, and its first group
_SEGMENTS = {
    "edgesegments": (4, 2, 0, 0, 1),
    "edgesegmentsgi": (6, 2, 0, 0, 1),
    "edgesegmentsgi2": (12, 2, 0, 8, 1),
    "edgesegmentsgi3": (7, 0, 6, 6, 0),
}
_SHAPES = {  # by dimension and number of nodes
    **{(dim, corners): Shape(dim, corners) for dim, corners in ((2, 3), (2, 4), (3, 4), (3, 5), (3, 6), (3, 8))},
    (2, 6): Shape(2, 3, "12 02 01"),
    (2, 8): Shape(2, 4, "01 32 03 12"),
    (3, 10): Shape(3, 4, "01 02 03 12 13 23"),
    (3, 13): Shape(3, 5, "01 32 30 12 04 14 24 34"),
    (3, 12): Shape(3, 6, "02 01 12 35 34 45"),
    (3, 15): Shape(3, 6, "01 02 12 03 14 25 34 35 45"),
    (3, 20): Shape(3, 8, "01 23 30 12 45 67 74 56 04 15 26 37"),
}
_RENUMBERED = (
    "The boundaries have no names, and this Netgen numbers them in the order of the geometry's edges, whatever numbers "
    "bc= gave them. Check them with -bouss_mesh_info, or name them, as in bc='hot'."
)
_UNCURVED = "The file's Curve() data is not read, so its walls are straight pieces. Call SecondOrder() before Save()."


def read_vol(data: bytes, edge_groups: Mapping[int, int] | None = None) -> Listing:
    """Netgen's newer 2D files number a boundary by its edge. `edge_groups` gives the group of each, if it is known."""
    text = re.sub(r"(?m)^[ \t]*#.*$", "", decode(data))
    end = re.search(r"(?mi)^[ \t]*endmesh[ \t]*$", text)
    if not end:
        raise InputError("it has no line 'endmesh', so it is cut off or not from Netgen. Export or copy it again.")
    pieces = _KEYWORD.split(text[: end.start()])
    sections = {name.lower(): body for name, body in zip(pieces[1::2], pieces[2::2], strict=True)}
    stated = Numbers("dimension", sections.get("dimension", "3").encode()).one("int")
    points = _table(sections, "points", 3)
    solids = [
        b for shape, head, nodes in _cells(sections, "volumeelements", 3) for b in shape.blocks(nodes, head[:, 0])
    ]
    # A face that was meshed without dim=2 is a surface in 3D, and its names stand one section further on.
    dim = 3 if solids else 2
    regions, boundaries = ("materials", "bcnames") if stated == dim else ("bcnames", "cd2names")
    region_names, boundary_names = _names(sections, regions), _names(sections, boundaries)

    surfaces = [part for name in _SURFACES for part in _cells(sections, name, 2)]
    if any(block.corners.shape[1] == 6 and block.edges is not None for block in solids):
        surfaces = [part for surface in surfaces for part in _six_node_quadrilaterals(*surface, solids)]
    column = _group_column(surfaces, region_names) if stated == 2 else 1
    blocks = [b for shape, head, nodes in surfaces for b in shape.blocks(nodes, head[:, column] - (column == 0))]
    blocks += solids or _segments(sections, stated)
    numbers = {label for block in blocks if block.dim == dim - 1 for label in block.labels}
    boundary_names = {number: name for number, name in boundary_names.items() if number in numbers}

    notes, warnings = [], []
    if edge_groups is not None:
        blocks = [replace(b, labels=(edge_groups[int(b.labels[0])],)) if b.dim == 1 and b.labels else b for b in blocks]
        boundary_names = {edge_groups[edge]: name for edge, name in boundary_names.items()}
    elif stated == 2 and not boundary_names and len(numbers) > 1 and _from_splines(sections):
        warnings.append(_RENUMBERED)
    if "identifications" in sections and "2" in sections.get("identificationtypes", "1 2").split()[1:]:
        notes.append(PERIODIC_NOTE)
    if "curvedelements" in sections and all(block.edges is None for block in blocks):
        notes.append(_UNCURVED)
    names = {(d, n): name for d, named in ((dim, region_names), (dim - 1, boundary_names)) for n, name in named.items()}
    return Listing(np.arange(1, len(points) + 1), points, blocks, names, tuple(notes), tuple(warnings))


def _names(sections: dict[str, str], section: str) -> dict[int, str]:
    rows = re.findall(r"(?m)^[ \t]*(\d{1,18})[ \t]+(\S.*?)[ \t]*$", sections.get(section, ""))
    return {int(number): name for number, name in rows if name != "default"}  # Netgen's word for no name


def _group_column(surfaces: list[tuple[Shape, Array, Array]], names: Mapping[int, str]) -> int:
    """Which column holds a 2D cell's region. Netgen's mesher uses `bcnr`, but a mesh that was built by hand may tell
    its regions apart only by `domin` or by `surfnr`, which the file counts from 2."""
    heads = np.vstack([np.zeros((0, 4), int), *(head for _, head, _ in surfaces)])
    found = {column: set(distinct(heads[:, column] - (column == 0)).tolist()) for column in (1, 2, 0)}
    # Prefer the column that holds every named region, and then one that tells any regions apart.
    return max(found, key=lambda column: (set(names) <= found[column], len(found[column]) > 1))


def _six_node_quadrilaterals(
    shape: Shape, head: Array, nodes: Array, solids: list[Block]
) -> list[tuple[Shape, Array, Array]]:
    """Beside second-order prisms, a face of six nodes is a quadrilateral if its fourth node is a corner."""
    if nodes.shape[1] != 6:
        return [(shape, head, nodes)]
    four = np.isin(nodes[:, 3], np.concatenate([block.corners.ravel() for block in solids]))
    return [(shape, head[~four], nodes[~four]), (Shape(2, 4), head[four], nodes[four])]


def _from_splines(sections: dict[str, str]) -> bool:
    """Whether the edges come from a SplineGeometry, in a Netgen that does not save their `bc` numbers."""
    meshed = re.search(r"(?m)^[ \t]*[1-9]\d*[ \t]+-?\d", sections.get("edgedescriptors", ""))
    return bool(meshed) and sections.get("geomtype", "0").strip() != "12"  # 12 is OpenCASCADE


def _segments(sections: dict[str, str], stated: int) -> list[Block]:
    blocks = []
    for name, (width, first, in_2d, in_3d, base) in _SEGMENTS.items():
        rows = _table(sections, name, width)
        numbers = whole(rows[:, in_2d if stated == 2 else in_3d], name) + 1 - base
        blocks += Shape(1, 2).blocks(whole(rows[:, first : first + 2], name), numbers)
    return blocks


def _table(sections: dict[str, str], name: str, width: int) -> Array:
    numbers = Numbers(name, sections.get(name, "0").encode())
    rows = numbers.take("real", numbers.one("int") * width).reshape(-1, width)
    numbers.finish()
    return rows


def _cells(sections: dict[str, str], name: str, dim: int) -> list[tuple[Shape, Array, Array]]:
    """For each run of cells of one shape: that shape, the columns before the number of nodes, and the nodes.

    Those columns are `matnr` for a solid, and `surfnr`, `bcnr`, `domin` and `domout` for a surface.
    """
    size = 1 if dim == 3 else 4

    def width(key: list[int]) -> int:
        if (dim, key[0]) not in _SHAPES:
            raise InputError(f"it has an unsupported cell type ({key[0]} nodes in {dim}D). Export it again.")
        return size + 1 + key[0] * (1 + _SURFACES.get(name, 0))

    numbers, parts = Numbers(name, sections.get(name, "0").encode()), []
    count = numbers.one("int")
    for rows in runs(numbers.rest("real"), slice(size, size + 1), width, name):
        nodes = int(rows[0, size])
        columns = whole(rows[:, : size + 1 + nodes], name)
        parts.append((_SHAPES[dim, nodes], columns[:, :size], columns[:, size + 1 :]))
        count -= len(rows)
    if count:
        raise (too_short if count > 0 else too_long)(name)
    return parts
