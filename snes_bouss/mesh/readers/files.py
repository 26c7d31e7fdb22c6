"""Opening a mesh file, whatever its format."""

import gzip
import os
import zlib
from collections.abc import Callable
from pathlib import Path

from snes_bouss.mesh.readers.assemble import assemble
from snes_bouss.mesh.readers.gmsh import read_gmsh
from snes_bouss.mesh.readers.listing import Listing, reading
from snes_bouss.mesh.readers.vol import read_vol
from snes_bouss.mesh.triangulation import Triangulation
from snes_bouss.support.errors import InputError

_BYTES_PER_CELL = 400  # more than any format needs
_READERS: dict[str, Callable[[bytes], Listing]] = {".msh": read_gmsh, ".vol": read_vol}


def read_file(path: str | os.PathLike[str], max_cells: int) -> Triangulation:
    reader = _READERS.get(Path(os.fspath(path).lower().removesuffix(".gz")).suffix)
    with reading(f"the mesh {os.fspath(path)}"):
        data = _contents(Path(path), max_cells * _BYTES_PER_CELL + 2**16)
        if reader is None:
            raise InputError("its format is unknown. Use a .msh file from Gmsh, or a .vol or .vol.gz file from Netgen.")
        if not data:
            raise InputError("it is empty. Export or copy it again.")
        return assemble(reader(data))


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
