"""MED files, as Salome and Gmsh write them, through the optional h5py package.

meshio is not used because it knows only some of the cell types, and fails on cells that are in no group.
"""

import io
from collections import defaultdict
from importlib import import_module
from typing import Any

import numpy as np

from snes_bouss.mesh.readers.listing import VTK_SHAPES, Block, Label, Listing, Shape, label_of, missing_package
from snes_bouss.mesh.readers.node_sets import with_node_sets
from snes_bouss.support.arrays import Array, distinct
from snes_bouss.support.errors import InputError
from snes_bouss.support.text import decode

_KINDS = {1: "SE2 SE3", 2: "TR3 TR6 TR7 QU4 QU8 QU9", 3: "TE4 T10 PY5 P13 PE6 P15 P18 HE8 H20 H27"}
_SHAPES = {"PO1": Shape(0, 1)} | {
    kind: VTK_SHAPES[dim, int(kind.lstrip("EHPQRSTUY"))] for dim, kinds in _KINDS.items() for kind in kinds.split()
}


def read_med(data: bytes) -> Listing:
    try:
        h5py = import_module("h5py")
    except ImportError:
        raise missing_package("h5py") from None
    try:
        with h5py.File(io.BytesIO(data)) as file:
            return _listing(file)
    except InputError:
        raise
    except Exception as error:  # a damaged file raises any kind
        raise InputError(f"it is cut off, damaged or no MED file ({str(error)[:200]}). Export it again.") from None


def _listing(file: Any) -> Listing:
    """Each node and cell has a family, which lists its groups."""
    if len(names := list(file["ENS_MAA"])) != 1:
        raise InputError(f"it holds {len(names)} meshes ({', '.join(names)}). Export one of them.")
    mesh = file["ENS_MAA"][names[0]]
    width, families = mesh.attrs["ESP"], _families(mesh["FAS"] if "FAS" in mesh else file["FAS"][names[0]])
    mesh = mesh if "NOE" in mesh else mesh[min(mesh)]  # the first of its steps in time
    points = mesh["NOE/COO"][()].reshape(width, -1).T
    tags, blocks, whole = np.arange(1, len(points) + 1), [], []
    for kind, cells in mesh["MAI"].items():
        if kind not in _SHAPES:
            raise InputError(f"it has an unsupported cell type ({kind}). Mesh it with no polygons or polyhedra.")
        nodes = cells["NOD"][()].astype(np.int64).reshape(-1, cells["NOD"].attrs["NBR"]).T
        family = _family_of(cells, len(nodes))
        whole.append(_SHAPES[kind].block(nodes))
        blocks += [_SHAPES[kind].block(nodes[family == f], families.get(f, ())) for f in distinct(family)]
    family, sets = _family_of(mesh["NOE"], len(points)), defaultdict(list)
    for number in distinct(family):
        for label in families.get(number, ()):
            sets[label].append(tags[family == number])
    dim = max((block.dim for block in whole), default=0)
    cells_once: list[Block] = [block for block in whole if block.dim == dim > 1]
    node_sets = {label: np.concatenate(parts) for label, parts in sets.items()}
    return with_node_sets(Listing(tags, points, blocks), cells_once, node_sets)


def _family_of(entities: Any, count: int) -> Array:
    return entities["FAM"][()] if "FAM" in entities else np.zeros(count, int)


def _families(listed: Any) -> dict[int, tuple[Label, ...]]:
    """Those of cells have negative numbers, and those of nodes positive ones."""
    return {
        int(family.attrs["NUM"]): tuple(label_of(decode(name.tobytes().rstrip(b"\0 "))) for name in family["GRO/NOM"])
        for owners in ("ELEME", "NOEUD")
        for family in listed.get(owners, {}).values()
        if "GRO" in family
    }
