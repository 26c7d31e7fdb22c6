"""Netgen's .vol format. Netgen's own reader is not used because a damaged file can crash it."""

import re

import numpy as np

from snes_bouss.mesh.readers.assemble import Block, assemble, by_number
from snes_bouss.mesh.readers.numbers import Numbers, runs, too_long, too_short, whole
from snes_bouss.mesh.triangulation import Triangulation
from snes_bouss.support.arrays import Array
from snes_bouss.support.errors import InputError
from snes_bouss.support.text import decode

_KEYWORD = re.compile(r"^[ \t]*([a-z][a-z0-9_]*)[ \t]*$", re.MULTILINE | re.IGNORECASE)
_SURFACES = {"surfaceelements": 0, "surfaceelementsgi": 1, "surfaceelementsuv": 2}  # further numbers per node
# The width of a row, the column of its group, what makes that count from 1, and the column of its first node
_SEGMENTS = {
    "edgesegments": (4, 0, 0, 2),
    "edgesegmentsgi": (6, 0, 0, 2),
    "edgesegmentsgi2": (12, 0, 0, 2),
    "edgesegmentsgi3": (7, 6, 1, 0),
}
_CORNERS = {2: {3: 3, 6: 3, 4: 4, 8: 4}, 3: {4: 4, 10: 4}}  # by dimension and number of nodes


def read_vol(data: bytes) -> Triangulation:
    text = re.sub(r"(?m)^[ \t]*#.*$", "", decode(data))
    end = re.search(r"(?mi)^[ \t]*endmesh[ \t]*$", text)
    if not end:
        raise InputError("it has no line 'endmesh', so it is cut off or not from Netgen. Export or copy it again.")
    pieces = _KEYWORD.split(text[: end.start()])
    sections = {name.lower(): body for name, body in zip(pieces[1::2], pieces[2::2], strict=True)}
    dim = Numbers("dimension", sections.get("dimension", "3").encode()).one("int")
    points = _table(sections, "points", 3)
    blocks: list[Block] = []
    for name, extra in _SURFACES.items():  # surface, group, two domains, number of nodes, nodes
        blocks += _cells(sections, name, dim=2, group=1, size=4, extra=extra)
    blocks += _cells(sections, "volumeelements", dim=3, group=0, size=1, extra=0)
    for name, (width, group, shift, first) in _SEGMENTS.items():
        if dim == 2 and name in sections:
            rows = _table(sections, name, width)
            blocks += by_number(1, whole(rows[:, first : first + 2], name), whole(rows[:, group], name) + shift)
    names = {
        (names_dim, int(number)): name
        for names_dim, section in ((dim, "materials"), (dim - 1, "bcnames"))
        for number, name in re.findall(r"(?m)^[ \t]*(\d{1,18})[ \t]+(\S.*?)[ \t]*$", sections.get(section, ""))
        if name != "default"  # Netgen's word for no name
    }
    return assemble(np.arange(1, len(points) + 1), points, blocks, names)


def _table(sections: dict[str, str], name: str, width: int) -> Array:
    numbers = Numbers(name, sections.get(name, "0").encode())
    rows = numbers.take("real", numbers.one("int") * width).reshape(-1, width)
    numbers.finish()
    return rows


def _cells(sections: dict[str, str], name: str, dim: int, group: int, size: int, extra: int) -> list[Block]:
    """`group` and `size` are the columns of a row's group and number of nodes; its nodes follow the latter."""

    def width(key: list[int]) -> int:
        if key[0] not in _CORNERS[dim]:
            raise InputError(
                f"it has an unsupported cell type ({key[0]} nodes in {dim}D). Mesh with triangles, quadrilaterals or "
                "tetrahedra."
            )
        return size + 1 + key[0] * (1 + extra)

    numbers, blocks = Numbers(name, sections.get(name, "0").encode()), []
    count = numbers.one("int")
    for rows in runs(numbers.rest("real"), slice(size, size + 1), width, name):
        nodes = int(rows[0, size])
        corners = whole(rows[:, size + 1 : size + 1 + _CORNERS[dim][nodes]], name)
        blocks += by_number(dim, corners, whole(rows[:, group], name), nodes > corners.shape[1])
        count -= len(rows)
    if count:
        raise (too_short if count > 0 else too_long)(name)
    return blocks
