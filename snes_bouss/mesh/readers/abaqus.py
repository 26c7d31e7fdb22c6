"""Abaqus and CalculiX input files.

meshio is not used because it gives sets to the wrong elements when only some *ELEMENT lines name one, reads no
*SURFACE, and knows none of the heat-transfer elements.
"""

import re
from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from snes_bouss.mesh.readers.cutting import FACES
from snes_bouss.mesh.readers.listing import VTK_SHAPES, Block, Label, Listing, Shape, label_of
from snes_bouss.mesh.readers.numbers import Numbers, whole
from snes_bouss.support.arrays import Array, ramps, row_ids
from snes_bouss.support.errors import InputError
from snes_bouss.support.text import decode

_ENTITY = re.compile(r"(line|surface|volume)\d+")  # Gmsh makes a set of each, beside the user's groups
_Card = tuple[str, dict[str, str], str]  # keyword, parameters, data


class _Sets:
    """Sets of element or node numbers. Their names hold in any letter case, and a set may be given in parts."""

    def __init__(self) -> None:
        self._parts: dict[str, list[Array]] = defaultdict(list)
        self.shown: dict[str, str] = {}  # those that become groups, as they are first spelt

    def __getitem__(self, name: str) -> Array:
        key = name.strip('" ').lower()
        key = key if key in self._parts else key.split(".", 1)[-1]  # after an instance's name
        if key not in self._parts:
            raise InputError(f"it uses the set '{name}', which it does not define. Export it again.")
        return np.concatenate(self._parts[key])

    def add(self, name: str, members: Array, hidden: bool = False) -> None:
        self._parts[name.lower()].append(members)
        if not hidden:
            self.shown.setdefault(name.lower(), name)

    def read(self, keyword: str, parameters: dict[str, str], data: str) -> None:
        name = parameters.get(keyword, "")
        if name.startswith("gmsh:"):  # meshio's bookkeeping
            return
        words = [word.strip() for word in re.split(r"[,\n]", data) if word.strip()]
        named = [word for word in words if word[0].isalpha() or word[0] in '_"']
        members = whole(_numbers(keyword, " ".join(word for word in words if word not in named)), keyword)
        if "generate" in parameters:
            first, last, step = (
                np.array([[*whole(row, keyword), 1, 1][:3] for row in _rows(keyword, data)], int).reshape(-1, 3).T
            )
            counts = ((last - first) // step.clip(min=1) + 1).clip(min=0)
            if counts.sum() > 1e8:
                raise InputError(f"its set '{name}' claims more than it can hold. Export it again.")
            members = np.repeat(first, counts) + ramps(counts) * np.repeat(step, counts)
        self.add(name, np.concatenate([members, *(self[word] for word in named)]), "internal" in parameters)


def read_abaqus(data: bytes) -> Listing:
    cards = list(_cards(decode(data)))
    if any(keyword == "include" or "input" in parameters for keyword, parameters, _ in cards):
        raise InputError("it includes other files. Export the mesh as one file.")
    moved = [bool(re.search("[1-9]", body)) for keyword, _, body in cards if keyword in ("instance", "system")]
    if any(moved) or sum(keyword == "instance" for keyword, _, _ in cards) > 1:
        raise InputError(
            "it is an assembly of several parts, or of a moved one. Export it without parts and assemblies."
        )
    nodes, kinds, elements, node_sets = [np.zeros((0, 4))], [], _Sets(), _Sets()
    has_sets = any(keyword == "elset" for keyword, _, _ in cards)
    for keyword, parameters, body in cards:
        if keyword == "node" and body.strip():
            nodes.append(_nodes(body))
            node_sets.add(parameters.get("nset", ""), whole(nodes[-1][:, 0], "*NODE"), hidden=True)
        elif keyword == "element" and body.strip():
            kinds.append(_elements(parameters.get("type", "").upper(), body))
            name = parameters.get("elset", "")
            elements.add(name, kinds[-1][1][:, 0], not name or (has_sets and bool(_ENTITY.fullmatch(name.lower()))))
        elif keyword in ("elset", "nset"):
            (elements if keyword == "elset" else node_sets).read(keyword, parameters, body)

    dim = max((shape.dim for shape, _ in kinds), default=0)
    cells = [(shape, rows) for shape, rows in kinds if shape.dim == dim and dim > 1]
    blocks = [shape.block(rows[:, 1:]) for shape, rows in cells]
    for name in elements.shown.values():
        blocks += [
            shape.block(rows[np.isin(rows[:, 0], elements[name]), 1:], (label_of(name),)) for shape, rows in kinds
        ]
    for keyword, parameters, body in cards:
        if keyword == "surface" and parameters.get("type", "element").lower() == "element":
            blocks += _surface(label_of(parameters.get("name", "")), body, elements, cells, kinds)
    from_nodes = list(_on_node_sets(node_sets, blocks, dim)) if cells else []
    names = ", ".join(dict.fromkeys(str(block.labels[0]) for block in from_nodes))
    note = f"These node sets became boundaries, of the outer faces whose corners they all hold: {names}."
    table = np.vstack(nodes)
    return Listing(whole(table[:, 0], "*NODE"), table[:, 1:], blocks + from_nodes, notes=(note,) * bool(names))


def _cards(text: str) -> Iterator[_Card]:
    pieces = re.split(r"(?m)^[ \t]*\*(.*(?:,[ \t]*\n[ \t]*\w+[ \t]*=.*)*)$", re.sub(r"(?m)^[ \t]*\*\*.*$", "", text))
    for head, body in zip(pieces[1::2], pieces[2::2], strict=True):
        keyword, *pairs = (part.partition("=") for part in head.split(","))
        yield (
            keyword[0].strip().lower(),
            {key.strip().lower(): value.strip().strip('"') for key, _, value in pairs},
            body,
        )


def _numbers(section: str, data: str) -> Array:
    return Numbers(f"*{section.upper()}", data.replace(",", " ").encode()).rest("real")


def _rows(section: str, data: str) -> Iterator[Array]:
    return (_numbers(section, line) for line in data.splitlines() if line.strip())


def _nodes(data: str) -> Array:
    """(n, 4): the number and the point of each."""
    values, count = _numbers("node", data), len(re.findall(r"(?m)^[ \t]*\S", data))
    width = len(next(_rows("node", data)))
    if width not in (3, 4, 7) or len(values) != count * width:  # 7 has a normal too
        raise InputError("its *NODE lines do not each have a number and 2 or 3 coordinates. Export it again.")
    return np.pad(values.reshape(count, width), ((0, 0), (0, 1)))[:, :4]


def _elements(kind: str, data: str) -> tuple[Shape, Array]:
    """Their shape, and rows of an element's number and its nodes."""
    digits = re.search(r"\d+", re.sub(r"[123]D(?=\d)", "", kind).replace("STRI65", "6"))
    size = int(digits[0]) if digits else 0
    dim = 3 if re.match(r"[A-Z]*[CF]3D", kind) else 2
    if re.match(r"T[23]D|B[23]\d|DC1D|R2D", kind):
        dim, size = 1, len(next(_rows("element", data))) - 1
    if (dim, size) not in VTK_SHAPES:
        raise InputError(f"it has an unsupported cell type ({kind}). Export only the mesh of the domain.")
    values = whole(_numbers("element", data), "*ELEMENT")
    if len(values) % (size + 1):
        raise InputError(f"its elements of type {kind} do not have {size} nodes each, so it is cut off or damaged.")
    rows = values.reshape(-1, size + 1)
    if (dim, size) == (1, 3) and kind != "B33H":  # the middle node comes second, except as meshio writes it
        rows = rows[:, [0, 1, 3, 2]]
    return VTK_SHAPES[dim, size], rows


def _sides(dim: int, corners: int) -> tuple[tuple[int, ...], ...]:
    """In the order of Abaqus's S1, S2 and so on."""
    return FACES[corners] if dim == 3 else tuple((k, (k + 1) % corners) for k in range(corners))


def _surface(
    label: Label, data: str, elements: _Sets, cells: list[tuple[Shape, Array]], kinds: list[tuple[Shape, Array]]
) -> Iterator[Block]:
    """Each line has an element or a set of them, and which of its sides is meant."""
    by_side = defaultdict(list)
    for line in filter(str.strip, data.splitlines()):
        name, side, *_ = (word.strip() for word in f"{line},".split(","))
        by_side[side.upper()].append(np.array([int(name)]) if re.fullmatch(r"\d{1,18}", name) else elements[name])
    for side, parts in by_side.items():
        members = np.concatenate(parts)
        if not re.fullmatch(r"S[1-6]", side):
            if any(np.isin(rows[:, 0], members).any() for _, rows in cells):
                raise InputError(f"its surface '{label}' does not say which sides it has. Give them as S1 to S6.")
            yield from (shape.block(rows[np.isin(rows[:, 0], members), 1:], (label,)) for shape, rows in kinds)
            continue
        for shape, rows in cells:
            for face in _sides(shape.dim, shape.corners)[int(side[1]) - 1 :][:1]:
                yield Block(shape.dim - 1, rows[np.isin(rows[:, 0], members), 1:][:, face], (label,))


def _on_node_sets(sets: _Sets, blocks: list[Block], dim: int) -> Iterator[Block]:
    """The outer faces of each node set that does not merely repeat a group of faces or cells."""
    by_size = defaultdict(list)
    for block in (block for block in blocks if not block.labels and sets.shown):
        for face in _sides(dim, block.corners.shape[1]):
            by_size[len(face)].append(block.corners[:, face])
    outer = []
    for faces in map(np.vstack, by_size.values()):
        ids = row_ids(np.sort(np.abs(faces), axis=1))
        outer.append(faces[np.bincount(ids)[ids] == 1])
    for name in sets.shown.values():
        namesakes = [b for b in blocks if len(b.corners) and str(label_of(name)).lower() in map(_folded, b.labels)]
        if not namesakes or not all(b.dim < dim or np.isin(b.corners, sets[name]).all() for b in namesakes):
            held = (faces[np.isin(faces, sets[name]).all(axis=1)] for faces in outer)
            yield from (Block(dim - 1, faces, (label_of(name),)) for faces in held if len(faces))


def _folded(label: Label) -> str:
    return str(label).lower()
