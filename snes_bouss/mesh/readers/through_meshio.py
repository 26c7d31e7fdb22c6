"""The formats that the optional meshio package reads, with their groups: SU2, XDMF, VTU and VTK."""

import io
import re
from collections.abc import Callable, Mapping
from contextlib import redirect_stderr
from dataclasses import replace
from importlib import import_module
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

from snes_bouss.mesh.readers import pieces
from snes_bouss.mesh.readers.listing import VTK_SHAPES, Label, Listing, label_of, missing_package
from snes_bouss.support.arrays import Array, distinct
from snes_bouss.support.errors import InputError
from snes_bouss.support.text import decode

_DIMENSIONS = {"vertex": 0, "line": 1, "triangle": 2, "quad": 2, "tetra": 3, "pyramid": 3, "wedge": 3, "hexahedron": 3}
# Cell data that holds group numbers, as meshio, Gmsh and FEniCS name it; 0 is no group
_GROUP_DATA = ("gmsh:physical", "CellEntityIds", "cell_tags", "su2:tag", "medit:ref", "name_to_read")
_XDMF_LIMITS = "It needs the .h5 file beside it, and first-order cells unless all are of one type."
_SU2_KEYWORDS = "NDIME|NPOIN|NELEM|NMARK|MARKER_TAG|MARKER_ELEMS"  # any other says nothing of the cells
_Labels = Callable[[int], tuple[Label, ...]]  # the groups of a cell, from its value in the cell data


def read_su2(data: bytes) -> Listing:
    """meshio drops the markers' names, and reads plain text only, so it gets a tidy copy with numbered markers."""
    text, markers = re.sub(r"%.*", "", decode(data)), []

    def keyword(match: re.Match[str]) -> str:
        if match[1].upper() == "MARKER_TAG":
            markers.append(label_of(match[2].strip()))
            return f"MARKER_TAG= {len(markers)}"
        return f"{match[1].upper()}= {match[2]}"

    lines = [" ".join(line.split()) for line in re.sub(r"(?m)^\s*(\w+)[ \t]*=(.*)$", keyword, text).splitlines()]
    text = "\n".join(filter(None, lines)) + "\n"
    if re.search(r"(?m)^NZONE= (?!1$)", text):
        raise InputError("it has several zones. Export them as one mesh, with shared nodes.")
    for name, count, rows in re.findall(r"(?m)^(NPOIN|NELEM|MARKER_ELEMS)= (\d{1,18}).*\n((?:[^=\n]*\n)*)", text):
        if rows.count("\n") != int(count):
            raise InputError(f"its {name} does not have the {count} lines that it claims, so it is cut off or damaged.")
    if sum(map(int, re.findall(r"(?m)^NMARK= (\d{1,18})", text))) != len(markers):
        raise InputError("it does not have as many markers as NMARK says, so it is cut off or damaged.")
    text = re.sub(rf"(?m)^(?!(?:{_SU2_KEYWORDS})=)\w+=.*\n(?:[^=\n]*\n)*", "", text)
    mesh, warnings = _read("su2", text.encode())
    return _listing(mesh, warnings, "su2:tag", lambda marker: tuple(markers[marker - 1 : marker]))


def read_with_cell_data(kind: str, data: bytes, path: Path) -> Listing:
    """XDMF, VTU and VTK have no groups as such. An array of whole numbers on the cells stands for them."""
    if kind == "vtk":
        is_text = re.search(r"(?m)^\s*ASCII\s*$", decode(data[:1024]))
        return _with_cell_data(*_read(kind, decode(data).replace("\xa0", " ").encode() if is_text else data))
    files = pieces.vtu_pieces(data) if kind == "vtu" else pieces.xdmf_grids(data, path.absolute().parent)
    return pieces.joined([_with_cell_data(*_read(kind, file)) for file in files])


def _with_cell_data(mesh: Any, warnings: tuple[str, ...]) -> Listing:
    candidates = [name for name, parts in mesh.cell_data.items() if _can_be_groups(name, parts)]
    known = [name for name in _GROUP_DATA if name in candidates]
    if known:
        least = -np.inf if known[0] == "cell_tags" else 0  # MED numbers its families downwards
        listing = _listing(mesh, warnings, known[0], lambda value: (abs(value),) * (least < value != 0))
    elif len(candidates) == 1:
        # meshio writes sets as one array, named by all of them, that holds each cell's place in that list.
        names, most = candidates[0].split("-"), max(part.max(initial=0) for part in mesh.cell_data[candidates[0]])
        sets = {k: label_of(name) for k, name in enumerate(names)} if most == len(names) - 1 else {}
        listing = _listing(mesh, warnings, candidates[0], lambda value: (sets.get(value, value),) * (value >= 0))
    else:
        doubt = (
            f"Any of {', '.join(candidates)} could hold the mesh's groups, so none was read. Name that one cell_tags."
        )
        return _listing(mesh, warnings + (doubt,) * bool(candidates), "", lambda _: ())
    note = f"The groups are the values of the cell data '{(known or candidates)[0]}'."
    return replace(listing, names=_names(mesh.field_data), notes=(note,))


def _can_be_groups(name: str, parts: list[Array]) -> bool:
    if any(part.size != len(part) for part in parts) or re.match(r"gmsh:(?!physical)|vtk[A-Z]", name):
        return False
    return all(part.dtype.kind in "iu" or (name in _GROUP_DATA and (part % 1 == 0).all()) for part in parts)


def _names(field_data: Mapping[str, Any]) -> dict[tuple[int, int], str]:
    """meshio keeps Gmsh's names as field data of a number and a dimension."""
    pairs = {name: np.ravel(value) for name, value in field_data.items()}
    return {(int(p[1]), int(p[0])): name for name, p in pairs.items() if len(p) == 2 and p.dtype.kind in "iu"}


def _read(kind: str, data: bytes) -> tuple[Any, tuple[str, ...]]:
    """meshio's mesh, and what it warned of. It reads only files, and text only in plain UTF-8."""
    packages = ("meshio", "h5py") if kind == "xdmf" else ("meshio",)
    try:
        meshio, *_ = (import_module(name) for name in packages)
    except ImportError:
        raise missing_package(*packages) from None
    try:
        with TemporaryDirectory() as folder, redirect_stderr(io.StringIO()) as printed:
            (Path(folder) / "mesh").write_bytes(data)
            mesh = getattr(meshio, kind).read(f"{folder}/mesh")  # meshio.read would end the program on an error
    except Exception as error:  # a damaged file raises any kind
        cause = " ".join(str(error).split()) or ("it is not well-formed XML in UTF-8" if kind == "vtu" else repr(error))
        remedy = f"{_XDMF_LIMITS} Otherwise export it as .vtu or .msh." if kind == "xdmf" else "Export it as .msh."
        raise InputError(f"meshio cannot read it as {kind.upper()} ({cause[:200]}). {remedy}") from None
    said = " ".join(printed.getvalue().split()).removeprefix("Warning: ")
    return mesh, (f"Part of the mesh may be missing, as meshio says: {said[:300]}",) * bool(said)


def _listing(mesh: Any, warnings: tuple[str, ...], data: str, labels: _Labels) -> Listing:
    points, blocks = np.asarray(mesh.points, float), []
    if points.ndim != 2 or points.shape[1] not in (2, 3):
        raise InputError("it has no points with 2 or 3 coordinates. Export it again.")
    for index, cells in enumerate(mesh.cells):
        dim = _DIMENSIONS.get(cells.type.rstrip("0123456789"))
        if dim == 0 or not len(cells.data):
            continue
        if dim is None or (dim, cells.data.shape[1]) not in VTK_SHAPES:
            raise InputError(f"it has an unsupported cell type ({cells.type}). Export it as a .msh file.")
        nodes, parts = cells.data.astype(np.int64), mesh.cell_data.get(data)
        values = np.ravel(parts[index]).astype(np.int64) if parts else np.zeros(len(nodes), int)
        shape = VTK_SHAPES[dim, nodes.shape[1]]
        blocks += [shape.block(nodes[values == value], labels(int(value))) for value in distinct(values)]
    return Listing(np.arange(len(points)), points, blocks, warnings=warnings)
