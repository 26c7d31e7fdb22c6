"""VTU and XDMF files that hold several pieces or grids. meshio reads one at a time, and here they are joined."""

import re
from collections.abc import Iterator
from copy import deepcopy
from dataclasses import replace
from pathlib import Path
from xml.etree import ElementTree

import numpy as np

from snes_bouss.mesh.readers.listing import Block, Listing
from snes_bouss.support.errors import InputError

_MESHIO_NAMES = {"polyline": "Polyline", "polyvertex": "Polyvertex"}  # XDMF itself takes any letter case


def vtu_pieces(data: bytes) -> Iterator[bytes]:
    """The file once for each piece, with that one last, since meshio keeps only the last one's cells. The others must
    stay, for the offsets into appended data to hold."""
    pieces = list(re.finditer(rb"(?s)<Piece\b[^>]*(?<!/)>.*?</Piece>", data.partition(b"<AppendedData")[0]))
    pieces = [piece for piece in pieces if not re.match(rb"""[^>]*NumberOfCells=["']\s*0\s*["']""", piece[0])]
    if len(pieces) < 2:
        yield data
        return
    head, tail = data[: pieces[0].start()], data[pieces[-1].end() :]
    for last in pieces:
        yield b"".join([head, *(piece[0] for piece in pieces if piece is not last), last[0], tail])


def xdmf_grids(data: bytes, folder: Path) -> Iterator[bytes]:
    """A file for each grid that has cells of its own, which can be read from any folder. DOLFINx writes the mesh as
    one grid and each set of tags as another, on the points of the first."""
    try:
        root = ElementTree.fromstring(data)
    except ElementTree.ParseError as error:
        raise InputError(f"it is not well-formed XML ({error}), so it is cut off or damaged.") from None
    for item in root.iter("DataItem"):
        if item.get("Format") in ("HDF", "Binary") and "Reference" not in item.attrib:
            item.text = f"{folder}/{text}" if not (text := (item.text or "").strip()).startswith("/") else text
    grids = [grid for grid in root.iter("Grid") if grid.find("Topology") is not None]
    points = next(root.iter("Geometry"), None)
    if not grids or points is None:
        raise InputError("it has no grid with a Topology and a Geometry. Export the mesh itself.")
    for grid in grids:
        alone = deepcopy(root)
        for domain in alone.iter("Domain"):
            domain[:] = [part for part in domain if part.tag != "Grid"]
        copy = ElementTree.SubElement(next(alone.iter("Domain"), alone), "Grid", GridType="Uniform")
        copy.extend(part for part in grid if part.tag in ("Topology", "Geometry", "Attribute", "Information"))
        copy.extend([points] * (grid.find("Geometry") is None))
        for topology in copy.iter("Topology"):
            for key, kind in topology.items():
                topology.set(key, _MESHIO_NAMES.get(kind.lower(), kind))
        yield ElementTree.tostring(alone)


def joined(pieces: list[Listing]) -> Listing:
    """Their tags must count their points. Unless all have the same points, those at one place become one."""
    first = pieces[0]
    points, rows = first.points, [first.tags] * len(pieces)
    if not all(np.array_equal(piece.points, points) for piece in pieces):
        points, found = np.unique(np.vstack([piece.points for piece in pieces]) + 0.0, axis=0, return_inverse=True)
        rows = np.split(found.ravel(), np.cumsum([len(piece.points) for piece in pieces])[:-1])
    blocks = []
    for piece, row in zip(pieces, rows, strict=True):
        row = np.append(row, -1)  # for a node that is not there, which is refused later
        for block in piece.blocks:
            corners, edges = (
                None if nodes is None else row[nodes.clip(-1, len(row) - 1)] for nodes in (block.corners, block.edges)
            )
            blocks.append(Block(block.dim, np.asarray(corners), block.labels, edges))
    return replace(
        first,
        tags=np.arange(len(points)),
        points=points,
        blocks=blocks,
        notes=tuple(dict.fromkeys(note for piece in pieces for note in piece.notes)),
        warnings=tuple(dict.fromkeys(warning for piece in pieces for warning in piece.warnings)),
    )
