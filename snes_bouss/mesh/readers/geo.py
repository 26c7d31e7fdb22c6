"""Gmsh's .geo scripts, which the optional gmsh package runs.

Gmsh gets a process of its own. It keeps one global session, which a host program may be using, it carries its own
PETSc, and a script can end the process that runs it.
"""

import re
import subprocess
import sys
from dataclasses import replace
from importlib.util import find_spec
from pathlib import Path
from tempfile import TemporaryDirectory

from snes_bouss.mesh.readers import geo_process
from snes_bouss.mesh.readers.gmsh import read_gmsh
from snes_bouss.mesh.readers.listing import Listing, missing_package
from snes_bouss.support.errors import InputError
from snes_bouss.support.text import decode

_LIBRARIES = "libglu1-mesa libgl1 libxrender1 libxcursor1 libxfixes3 libxft2 libxinerama1 libgomp1"
_MOST_MESSAGES = 3


def read_geo(data: bytes, path: Path) -> Listing:
    package = find_spec("gmsh")
    if package is None or package.origin is None:
        raise missing_package("gmsh")
    with TemporaryDirectory() as folder:
        script, output = path.absolute(), Path(folder) / "mesh.msh"
        # Gmsh reads only plain UTF-8, and drops most of a last line that has no end.
        text = decode(data).encode().removesuffix(b"\n") + b"\n"
        if text != data.replace(b"\r\n", b"\n") or path.suffix.lower() != ".geo":
            script = Path(folder) / "script.geo"
            script.write_bytes(_with_full_paths(text, path.absolute().parent))
        command = [sys.executable, "-I", geo_process.__file__, Path(package.origin).parent, script, output]
        run = subprocess.run(
            list(map(str, command)), stdin=subprocess.DEVNULL, stdout=subprocess.PIPE, stderr=subprocess.STDOUT
        )
        log = re.sub(r"\x1b\[\d*m", "", decode(run.stdout)).replace(str(script), path.name)
        if run.returncode == geo_process.CANNOT_LOAD:
            raise InputError(
                f"the package gmsh cannot be loaded ({log.strip().splitlines()[-1]}). On Debian or Ubuntu, install its "
                f"libraries with `sudo apt-get install {_LIBRARIES}`."
            )
        log = re.sub(rf"(?m)^Error(?=.*{geo_process.HARMLESS})", "Warning", log)
        errors = _messages("Error", log)
        if errors or run.returncode:
            last = log.strip().rpartition("\n")[2] or f"it ended with code {run.returncode}"
            raise InputError(f"Gmsh failed on it: {errors or last}")
        if not output.exists():
            raise InputError("the script ended Gmsh before the mesh was read. Remove its Exit command.")
        listing = read_gmsh(output.read_bytes())
    warnings = _messages("Warning", log)
    return replace(listing, notes=(*listing.notes, f"Gmsh warned: {warnings}")) if warnings else listing


def _messages(kind: str, log: str) -> str:
    found = dict.fromkeys(re.findall(rf"(?m)^{kind} *: *(\w.*?|['\"].*?)\s*$", log))
    return "; ".join(list(found)[:_MOST_MESSAGES])


def _with_full_paths(text: bytes, folder: Path) -> bytes:
    """So that a copy of a script finds the files that lie beside the original."""
    opening = rb'(\b(?:Include|Merge|ShapeFromFile)\s*\(?\s*")(?!/)'
    return re.sub(opening, lambda match: match[1] + bytes(folder) + b"/", text)
