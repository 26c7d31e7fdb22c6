"""The cards of an Abaqus or CalculiX input file: its keywords, their data, and the part or assembly that holds each."""

import re
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from snes_bouss.mesh.readers.numbers import Numbers
from snes_bouss.support.arrays import Array
from snes_bouss.support.errors import InputError

# These make or move nodes or elements by rule.
_GENERATORS = ("ngen", "nfill", "ncopy", "nmap", "elgen", "elcopy", "system", "imperfection")
_WRITTEN_OUT = "Export the mesh with each node's x, y and z and each element written out."


@dataclass(frozen=True)
class Card:
    keyword: str  # in lower case, as are the names of its parameters
    parameters: dict[str, str]
    data: str

    def numbers(self, text: str | None = None) -> Array:
        """All those of its data, or of a part of it."""
        words = (self.data if text is None else text).replace(",", " ")
        return Numbers(f"*{self.keyword.upper()}", words.encode()).rest("real")

    def rows(self) -> Iterator[Array]:
        """The numbers of each line. An empty field is zero."""
        lines = (re.sub(r",(?=\s*,)", ",0", line) for line in self.data.splitlines() if line.strip())
        return map(self.numbers, lines)


@dataclass(frozen=True)
class Model:
    """The cards of the mesh, and those of the assembly round it, whose names are its own. A file with no parts has
    only the first."""

    mesh: list[Card]
    assembly: list[Card]
    instance: Card | None


def read_model(text: str) -> Model:
    outside: list[Card] = []
    parts: dict[str, list[Card]] = {}
    instances: list[tuple[Card, list[Card]]] = []
    inside = outside
    for card in _cards(text):
        _refuse_if_unreadable(card)
        if card.keyword == "part":
            inside = parts.setdefault(card.parameters.get("name", "").lower(), [])
        elif card.keyword == "instance":  # which may hold the mesh itself
            inside = list(parts.get(card.parameters.get("part", "").lower(), ()))
            instances.append((card, inside))
        elif card.keyword in ("end part", "end instance"):
            inside = outside
        else:
            inside.append(card)
    bodies: list[tuple[Card | None, list[Card]]] = [*instances] or [(None, cards) for cards in parts.values()]
    bodies = [(card, cards) for card, cards in [*bodies, (None, outside)] if any(c.keyword == "element" for c in cards)]
    if len(bodies) > 1:
        raise InputError(
            "it is an assembly of several parts, which share no nodes. Merge them into one part, and export that."
        )
    instance, mesh = bodies[0] if bodies else (None, outside)
    return Model(mesh, [] if mesh is outside else outside, instance)


def _cards(text: str) -> Iterator[Card]:
    pieces = re.split(r"(?m)^[ \t]*\*(.*(?:,[ \t]*\n[ \t]*\w+[ \t]*=.*)*)$", re.sub(r"(?m)^[ \t]*\*\*.*$", "", text))
    for head, data in zip(pieces[1::2], pieces[2::2], strict=True):
        keyword, *pairs = (part.partition("=") for part in head.split(","))
        parameters = {key.strip().lower(): value.strip().strip('"') for key, _, value in pairs}
        yield Card(" ".join(keyword[0].lower().split()), parameters, data)


def _refuse_if_unreadable(card: Card) -> None:
    if card.keyword == "include" or "input" in card.parameters:
        raise InputError("it includes other files. Export the mesh as one file.")
    if card.keyword in _GENERATORS and (card.keyword != "system" or re.search("[1-9]", card.data)):
        raise InputError(f"it makes or moves nodes or elements with *{card.keyword.upper()}. {_WRITTEN_OUT}")
    if card.keyword == "node" and (system := card.parameters.get("system", "R").upper()) not in ("R", "C"):
        raise InputError(f"it gives nodes with SYSTEM={system}. {_WRITTEN_OUT}")


def nodes_of(card: Card) -> Array:
    """(n, 4): the number and the point of each. A coordinate that is left out is zero, and a normal may follow."""
    values, count = card.numbers(), len(re.findall(r"(?m)^[ \t]*\S", card.data))
    width = len(next(card.rows()))
    if len(re.findall(rf"(?m)^[ \t]*[^,\s]+(?:[, \t]+?[^,\s]+){{{width - 1}}}[,\s]*?$", card.data)) == count:
        table = np.pad(values.reshape(count, width), ((0, 0), (0, 3)))[:, :4]
    else:
        table = np.array([[*row, 0, 0, 0][:4] for row in card.rows()])
    if card.parameters.get("system", "").upper() == "C":
        radius, angle = table[:, 1].copy(), np.radians(table[:, 2])
        table[:, 1], table[:, 2] = radius * np.cos(angle), radius * np.sin(angle)
    return table


def placed(points: Array, instance: Card | None) -> Array:
    """An instance is first shifted, and then turned by an angle about the line from one point to another."""
    rows = [np.pad(row, (0, 7)) for row in instance.rows()] if instance else []
    points = points + rows[0][:3] if rows else points
    if len(rows) < 2 or not (angle := np.radians(rows[1][6])):
        return points
    origin, axis = rows[1][:3], rows[1][3:6] - rows[1][:3]
    if not axis.any():
        raise InputError("its *INSTANCE is turned about an axis of no length, so it is damaged.")
    axis, arms = axis / np.linalg.norm(axis), points - origin
    along = np.outer(arms @ axis, axis)
    return origin + along + np.cos(angle) * (arms - along) + np.sin(angle) * np.cross(axis, arms)
