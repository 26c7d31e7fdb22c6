"""Opening a mesh file, whatever its format."""

import gzip
import os
import zlib
from pathlib import Path

from snes_bouss.mesh.readers.assemble import assemble
from snes_bouss.mesh.readers.foreign import refuse_folder, refuse_foreign
from snes_bouss.mesh.readers.listing import Listing, reading
from snes_bouss.mesh.triangulation import Triangulation
from snes_bouss.support.errors import InputError

_BYTES_PER_CELL = 400  # more than any format needs
_FORMATS = ".msh, .geo, .vol, .med, .inp, .su2, .xdmf, .vtu, .vtk, .step, .brep or .iges"


def read_file(path: str | os.PathLike[str], max_cells: int) -> Triangulation:
    with reading(f"the mesh {os.fspath(path)}"):
        refuse_folder(Path(path))
        data = _contents(Path(path), max_cells * _BYTES_PER_CELL + 2**16)
        suffix = Path(Path(path).name.lower().removesuffix(".gz")).suffix
        refuse_foreign(suffix, data)
        if not data:
            raise InputError("it is empty. Export or copy it again.")
        return assemble(_listing(Path(path), suffix, data))


def _listing(path: Path, suffix: str, data: bytes) -> Listing:
    """Each reader is imported when it is needed."""
    if suffix == ".msh":
        from snes_bouss.mesh.readers.gmsh import read_gmsh

        return read_gmsh(data)
    if suffix == ".vol":
        from snes_bouss.mesh.readers.vol import read_vol

        return read_vol(data)
    if suffix == ".geo":
        from snes_bouss.mesh.readers.geo import read_geo

        return read_geo(data, path)
    if suffix == ".inp":
        from snes_bouss.mesh.readers.abaqus import read_abaqus

        return read_abaqus(data)
    if suffix == ".med":
        from snes_bouss.mesh.readers.med import read_med

        return read_med(data)
    from snes_bouss.mesh.readers import through_meshio

    if suffix == ".su2":
        return through_meshio.read_su2(data)
    if suffix not in (".xdmf", ".xmf", ".vtu", ".vtk"):
        raise InputError(f"its format is unknown. Use a {_FORMATS} file.")
    return through_meshio.read_with_cell_data(suffix[1:].replace("xmf", "xdmf"), data, path)


def _contents(path: Path, limit: int) -> bytes:
    try:
        with open(path, "rb") as file:
            stream = gzip.GzipFile(fileobj=file) if file.peek(2)[:2] == b"\x1f\x8b" else file
            chunks, size = [], 0
            while size <= limit and (chunk := stream.read(2**22)):
                chunks.append(chunk)
                size += len(chunk)
    except (EOFError, zlib.error, gzip.BadGzipFile):
        raise InputError("it is cut off or damaged, and cannot be unpacked. Copy it again.") from None
    except OSError as error:
        raise InputError(f"{error.strerror}. Check the path.") from None
    if size > limit:
        raise InputError(
            f"it holds more than the limit of {limit:,} bytes. Use a smaller mesh, or raise -bouss_max_cells."
        )
    return b"".join(chunks)
