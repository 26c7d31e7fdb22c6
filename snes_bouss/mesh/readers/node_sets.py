"""Boundaries from sets of nodes, which is how some finite-element programs state a wall."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from snes_bouss.mesh.readers.cutting import sides
from snes_bouss.mesh.readers.listing import Block, Label, Listing
from snes_bouss.support.arrays import Array, row_ids


def outer_faces(cells: list[Block], among: list[Array] | None = None) -> list[Array]:
    """The faces (n, k) that only one cell has, for each k. `among` masks the cells of each block whose faces count."""
    by_size = defaultdict(list)
    for block, counts in zip(cells, among or [np.ones(len(block.corners), bool) for block in cells], strict=True):
        for face in sides(block.dim, block.corners.shape[1]):
            by_size[len(face)].append(np.column_stack([block.corners[:, face], counts]))
    outer = []
    for faces in map(np.vstack, by_size.values()):
        ids = row_ids(np.sort(np.abs(faces[:, :-1]), axis=1))
        outer.append(faces[(np.bincount(ids)[ids] == 1) & (faces[:, -1] == 1), :-1])
    return outer


def with_node_sets(listing: Listing, cells: list[Block], sets: Mapping[Label, Array]) -> Listing:
    """With a boundary of the outer faces of each set that does not merely repeat a group of faces or cells. `cells`
    lists each cell once."""
    if not (cells and sets):
        return listing
    dim, outer = cells[0].dim, outer_faces(cells)
    blocks, made = list(listing.blocks), []
    for label, nodes in sets.items():
        namesakes = [b for b in listing.blocks if len(b.corners) and _folded(label) in map(_folded, b.labels)]
        if namesakes and all(b.dim < dim or np.isin(b.corners, nodes).all() for b in namesakes):
            continue
        held = [faces for faces in (faces[np.isin(faces, nodes).all(axis=1)] for faces in outer) if len(faces)]
        blocks += [Block(dim - 1, faces, (label,)) for faces in held] or [Block(0, nodes[:, None], (label,))]
        made += [str(label)] * bool(held)
    note = f"These node sets became boundaries, of the outer faces whose corners they all hold: {', '.join(made)}."
    return replace(listing, blocks=blocks, notes=listing.notes + (note,) * bool(made))


def _folded(label: Label) -> str:
    return str(label).lower()
