"""Abaqus and CalculiX input files.

meshio is not used because it gives sets to the wrong elements when only some *ELEMENT lines name one, reads no
*SURFACE, and knows none of the heat-transfer elements.
"""

import re
from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from snes_bouss.mesh.readers.abaqus_cards import Card, nodes_of, placed, read_model
from snes_bouss.mesh.readers.cutting import sides
from snes_bouss.mesh.readers.listing import VTK_SHAPES, Block, Label, Listing, Shape, label_of
from snes_bouss.mesh.readers.node_sets import outer_faces, with_node_sets
from snes_bouss.mesh.readers.numbers import whole
from snes_bouss.mesh.triangulation import AXISYMMETRIC_WARNING
from snes_bouss.support.arrays import Array, ramps
from snes_bouss.support.errors import InputError
from snes_bouss.support.text import decode

_ENTITY = re.compile(r"(line|surface|volume)\d+")  # Gmsh makes a set of each, beside the user's groups
_NUMBER = re.compile(r"\d{1,18}")
_NONE = np.zeros(0, int)


@dataclass(frozen=True, eq=False)
class _Elements:
    """Those of one *ELEMENT card."""

    kind: str
    shape: Shape
    numbers: Array
    nodes: Array

    def block(self, members: Array, label: Label) -> Block:
        return self.shape.block(self.nodes[np.isin(self.numbers, members)], (label,))

    @property
    def is_shell(self) -> bool:
        return bool(re.match(r"(D?S|STRI|(SF)?M3D|R3D)\d", self.kind))


class _Sets:
    """Sets of element or node numbers. Their names hold in any letter case, and a set may be given in parts.

    An assembly's sets may name those of its `part`.
    """

    def __init__(self, part: "_Sets | None" = None) -> None:
        self._members: dict[str, list[Array]] = defaultdict(list)
        self._part = part
        self.shown: dict[str, str] = {}  # those that become groups, as they are first spelt

    def __getitem__(self, name: str) -> Array:
        key = name.strip('" ').lower()
        if key in self._members:
            return np.concatenate(self._members[key])
        if self._part:
            return self._part[name.split(".", 1)[-1]]  # after the instance's name
        raise InputError(f"it uses the set '{name}', which it does not define. Export it again.")

    def listed(self, word: str) -> Array:
        """One number, or the members of a set."""
        number = word.rpartition(".")[2] if self._part else word
        return np.array([int(number)]) if _NUMBER.fullmatch(number) else self[word]

    def add(self, name: str, members: Array, hidden: bool = False) -> None:
        self._members[name.lower()].append(members)
        if not hidden:
            self.shown.setdefault(name.lower(), name)

    def read(self, card: Card) -> None:
        name, keyword = card.parameters.get(card.keyword, ""), card.keyword
        if name.startswith("gmsh:"):  # meshio's bookkeeping
            return
        words = [word.strip() for word in re.split(r"[,\n]", card.data) if word.strip()]
        named = [word for word in words if word[0].isalpha() or word[0] in '_"']
        members = whole(card.numbers(" ".join(word for word in words if word not in named)), keyword)
        if "generate" in card.parameters:
            rows = [[*whole(row, keyword), 1, 1][:3] for row in card.rows()]
            first, last, step = np.array(rows, int).reshape(-1, 3).T
            counts = ((last - first) // step.clip(min=1) + 1).clip(min=0)
            if counts.sum() > 1e8:
                raise InputError(f"its set '{name}' claims more than it can hold. Export it again.")
            members = np.repeat(first, counts) + ramps(counts) * np.repeat(step, counts)
        owner = self._part if self._part and "instance" in card.parameters else self
        members = _NONE if owner._part else members  # the assembly's own nodes, such as reference points
        self.add(name, np.concatenate([members, *map(owner.listed, named)]), "internal" in card.parameters)


class _Scope:
    """The mesh's own cards or the assembly's, and the nodes, elements and sets that they define."""

    def __init__(self, cards: list[Card], part: "_Scope | None" = None) -> None:
        self.nodes: list[Array] = [np.zeros((0, 4))]
        self.elements: list[_Elements] = []
        self.element_sets: _Sets = _Sets(part.element_sets if part else None)
        self.node_sets: _Sets = _Sets(part.node_sets if part else None)
        self.surfaces: list[Card] = []
        self.materials: dict[str, list[Array]] = defaultdict(list)
        has_sets = any(card.keyword == "elset" for card in cards)
        for card in cards:
            parameters = card.parameters
            if card.keyword == "node" and card.data.strip():
                self.nodes.append(nodes_of(card))
                numbers = _NONE if part else whole(self.nodes[-1][:, 0], "*NODE")
                self.node_sets.add(parameters.get("nset", ""), numbers, hidden=True)
            elif card.keyword == "element" and card.data.strip():
                self.elements.append(_elements(card))
                name = parameters.get("elset", "")
                hidden = not name or (has_sets and bool(_ENTITY.fullmatch(name.lower())))
                self.element_sets.add(name, self.elements[-1].numbers, hidden)
            elif card.keyword in ("elset", "nset"):
                (self.element_sets if card.keyword == "elset" else self.node_sets).read(card)
            elif card.keyword == "surface" and parameters.get("type", "").lower() == "node":
                members = [self.node_sets.listed(word) for word, _ in _pairs(card)]
                self.node_sets.add(parameters.get("name", ""), np.concatenate([_NONE, *members]))
            elif card.keyword == "surface" and parameters.get("type", "element").lower() == "element":
                self.surfaces.append(card)
        for card in cards:
            if card.keyword.endswith("section") and {"elset", "material"} <= card.parameters.keys():
                self.materials[card.parameters["material"]].append(self.element_sets[card.parameters["elset"]])

    @property
    def names(self) -> set[str]:
        surfaces = {card.parameters.get("name", "").lower() for card in self.surfaces}
        return surfaces | self.element_sets.shown.keys() | self.node_sets.shown.keys()


def read_abaqus(data: bytes) -> Listing:
    model = read_model(decode(data))
    part = _Scope(model.mesh)
    assembly, instance = _Scope(model.assembly, part), model.instance.parameters.get("name") if model.instance else None
    dim = max((each.shape.dim for each in part.elements), default=0)
    cells = [each for each in part.elements if each.shape.dim == dim and dim > 1]
    whole_blocks = [each.shape.block(each.nodes) for each in cells]

    def of_part(name: str) -> Label:
        """Where the assembly has a group of the same name, the part's goes by its full name."""
        return f"{instance or 'part'}.{name}" if name.lower() in assembly.names else label_of(name)

    blocks = list(whole_blocks)
    node_sets: dict[Label, Array] = {}
    scopes: list[tuple[_Scope, Callable[[str], Label]]] = [(part, of_part), (assembly, label_of)]
    for scope, label in scopes:
        for name in scope.element_sets.shown.values():
            blocks += [each.block(scope.element_sets[name], label(name)) for each in part.elements]
        for card in scope.surfaces:
            blocks += _surface(label(card.parameters.get("name", "")), card, scope.element_sets, part.elements, dim)
        node_sets |= {label(name): scope.node_sets[name] for name in scope.node_sets.shown.values()}
        for name, members in scope.materials.items():
            blocks += _material(name, np.concatenate(members), cells, [part.element_sets, assembly.element_sets])

    table = np.vstack(part.nodes)
    warnings = (AXISYMMETRIC_WARNING,) * any("AX" in each.kind for each in cells)
    listing = Listing(whole(table[:, 0], "*NODE"), placed(table[:, 1:], model.instance), blocks, warnings=warnings)
    return with_node_sets(listing, whole_blocks, node_sets)


def _elements(card: Card) -> _Elements:
    kind = card.parameters.get("type", "").upper()
    digits = re.search(r"\d+", re.sub(r"[123]D(?=\d)", "", kind).replace("STRI65", "6"))
    size = int(digits[0]) if digits else 0
    dim = 3 if re.match(r"[A-Z]*[CFH]3D|SC\d", kind) else 2
    if re.match(r"T[23]D|B[23]\d|DC1D|R2D", kind):
        dim, size = 1, len(next(card.rows())) - 1
    if (dim, size) not in VTK_SHAPES:
        raise InputError(f"it has an unsupported cell type ({kind}). Export only the mesh of the domain.")
    values = whole(card.numbers(), "*ELEMENT")
    if len(values) % (size + 1):
        raise InputError(f"its elements of type {kind} do not have {size} nodes each, so it is cut off or damaged.")
    rows = values.reshape(-1, size + 1)
    if (dim, size) == (1, 3) and kind != "B33H":  # the middle node comes second, except as meshio writes it
        rows = rows[:, [0, 1, 3, 2]]
    return _Elements(kind, VTK_SHAPES[dim, size], rows[:, 0], rows[:, 1:])


def _material(name: str, members: Array, cells: list[_Elements], scopes: list[_Sets]) -> list[Block]:
    """A region, unless a set of that name is one already."""
    namesakes = [sets[name] for sets in scopes if name.lower() in sets.shown]
    if any(not len(np.setxor1d(members, namesake)) for namesake in namesakes):
        return []
    return [each.block(members, f"{name}_material" if namesakes else label_of(name)) for each in cells]


def _pairs(card: Card) -> Iterator[list[str]]:
    return ([word.strip() for word in f"{line},".split(",")[:2]] for line in card.data.splitlines() if line.strip())


def _surface(label: Label, card: Card, sets: _Sets, elements: list[_Elements], dim: int) -> Iterator[Block]:
    """Each line has an element or a set of them, and which of its sides is meant: by default, those that are free."""
    by_side, cells = defaultdict(list), [each for each in elements if each.shape.dim == dim]
    for word, side in _pairs(card):
        by_side[side.upper()].append(sets.listed(word))
    for side, parts in by_side.items():
        members = np.concatenate(parts)
        yield from (each.block(members, label) for each in elements if each.shape.dim < dim)
        chosen = [np.isin(each.numbers, members) for each in cells]
        if side in ("", "EDGE"):
            free = outer_faces([each.shape.block(each.nodes) for each in cells], chosen)
            yield from (Block(dim - 1, faces, (label,)) for faces in free)
        else:
            yield from (_side(each, c, side, label) for each, c in zip(cells, chosen, strict=True) if c.any())


def _side(elements: _Elements, chosen: Array, side: str, label: Label) -> Block:
    """A shell's S1 and S2 are its two faces, so in CalculiX its edges start at S3. Abaqus calls them E1 to E4."""
    shape, nodes = elements.shape, elements.nodes[chosen]
    if shape.dim == 2 and side in ("SPOS", "SNEG", "SP", "SN", *("S1", "S2") * elements.is_shell):
        return shape.block(nodes, (label,))
    faces, first = sides(shape.dim, shape.corners), 3 if elements.is_shell else 1
    names = {f"S{k}": face for k, face in enumerate(faces, first)}
    if shape.dim == 2:
        names |= {f"E{k}": face for k, face in enumerate(faces, 1)}
    if side not in names:
        raise InputError(
            f"its surface '{label}' has the side {side}, but those of a {elements.kind} are {', '.join(names)}."
        )
    return Block(shape.dim - 1, nodes[:, names[side]], (label,))
