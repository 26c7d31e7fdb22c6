"""Formats that are not read, each with a way to convert it."""

import re
from pathlib import Path

from snes_bouss.support.errors import InputError

_BY_GMSH = {".unv": "an I-DEAS", ".cgns": "a CGNS", ".bdf": "a Nastran", ".nas": "a Nastran", ".mesh": "a Medit"}
_FLUENT = "it is a Fluent mesh. Export it from Fluent or its mesher in Abaqus's format, as an .inp file."
_FREEFEM = 'it is a FreeFEM mesh. Save it with `load "iovtk"; savevtk("mesh.vtk", Th);`, which keeps its labels.'
_OPENFOAM = (
    "it is an OpenFOAM case. Give the file that its mesh was made from. `foamToVTK` converts its cells to a .vtu file, "
    "but leaves the patches in files of their own, which are not read."
)


def refuse_folder(path: Path) -> None:
    if any((path / part).exists() for part in ("constant/polyMesh", "polyMesh", "system/controlDict", "owner")):
        raise InputError(_OPENFOAM)
    if path.is_dir():
        raise InputError("it is a folder. Name a mesh file.")


def refuse_foreign(suffix: str, data: bytes) -> None:
    """Three programs end their files in .msh."""
    start = data[:256]
    if suffix == ".foam":
        raise InputError(_OPENFOAM)
    if suffix == ".cas" or (suffix == ".msh" and re.match(rb"\s*\(\d+\s", start)):
        raise InputError(_FLUENT)
    if suffix == ".msh" and re.match(rb"\s*\d+[ \t]+\d+[ \t]+\d+\s*\n", start):
        raise InputError(_FREEFEM)
    if suffix in _BY_GMSH:
        raise InputError(f"it is {_BY_GMSH[suffix]} mesh. Convert it with `gmsh mesh{suffix} -save -o mesh.msh`.")
