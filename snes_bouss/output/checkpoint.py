"""Checkpoint files. docs/results.md describes the format."""

import json
import os
import struct
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import IO, Any

import numpy as np

from snes_bouss.forms.discretization import Discretization, Scheme
from snes_bouss.forms.field import VECTOR
from snes_bouss.forms.fields import Fields
from snes_bouss.mesh.distributed import DistributedMesh, distribute
from snes_bouss.mesh.triangulation import Triangulation
from snes_bouss.output.files import PathLike, replacing_shared
from snes_bouss.physics.energy import Energy
from snes_bouss.physics.flow.flow import Flow
from snes_bouss.support.arrays import Array
from snes_bouss.support.errors import InputError
from snes_bouss.support.parallel import Comm, Exchange, anywhere, global_max, on_root, shared_errors

VERSION = 2
_MAGIC = b"snes_bouss checkpoint\n"
_START = struct.Struct(f"<{len(_MAGIC)}sII")  # the magic line, the version, and the length of the header
_BLOCK = 2**16  # cells that rank 0 reads at a time


def write(path: PathLike, fields: Fields, header: dict[str, Any]) -> None:
    """Collective."""
    mesh, comm = fields.spaces.mesh, fields.spaces.mesh.comm
    cells, parts = int(mesh.cell_counts.sum()), (mesh.corners, *fields.values.values())
    records = np.hstack([part.reshape(len(part), int(np.prod(part.shape[1:]))) for part in parts])
    to_blocks = Exchange(comm, mesh.cell_ids * comm.size // cells)
    records = to_blocks.send(records)[np.argsort(to_blocks.send(mesh.cell_ids))]
    layout: dict[str, Any] = {"dimension": mesh.dim, "cells": cells, "record": records.shape[1]}
    layout |= {"element": fields.spaces.element, "degree": fields.spaces.degree}
    layout["fields"] = {name: values.shape[1:] for name, values in fields.values.items()}
    text = json.dumps(header | layout, allow_nan=False).encode()
    start = _START.pack(_MAGIC, VERSION, len(text)) + text
    with replacing_shared(comm, path) as file:
        file.write(start)
        checksum = zlib.crc32(start)
        for chunk in file.each(records.astype("<f8")):
            file.write(chunk)
            checksum = zlib.crc32(chunk, checksum)
        file.write(struct.pack("<I", checksum))


@dataclass(frozen=True)
class Checkpoint:
    """A file that was found whole."""

    path: str
    header: dict[str, Any]
    offset: int  # of the records

    def refuse_mesh(self, difference: str) -> InputError:
        return InputError(
            f"The checkpoint {self.path} is for another mesh ({self.header['mesh']['name']}, "
            f"{self.header['cells']:,} cells): {difference}. Give the mesh options that it was written with."
        )

    def fields(self, spaces: Discretization) -> Fields:
        """The stored fields that these spaces have too. They must have the stored element and mesh. Collective."""
        mesh = spaces.mesh
        if (mesh.dim, mesh.cell_counts.sum()) != (self.header["dimension"], self.header["cells"]):
            raise self.refuse_mesh(f"this one has {mesh.cell_counts.sum():,}")
        shapes = [(mesh.dim + 1, mesh.dim), *self.header["fields"].values()]
        parts = np.split(self._records(mesh), np.cumsum([np.prod(shape) for shape in shapes])[:-1], axis=1)
        corners, *values = (part.reshape(-1, *shape) for part, shape in zip(parts, shapes, strict=True))
        if anywhere(mesh.comm, np.abs(corners - mesh.corners) > 1e-9 * global_max(mesh.comm, mesh.corners)):
            raise self.refuse_mesh("its cells lie elsewhere")
        stored = dict(zip(self.header["fields"], values, strict=True))
        return Fields(spaces, {name: stored[name] for name in spaces.fields})

    def cells(self, comm: Comm) -> DistributedMesh:
        """The stored cells, straight, and each apart from its neighbours. That is enough to sample the fields."""

        def build() -> Triangulation:
            dim, count = self.header["dimension"], self.header["cells"]
            with _opened(self.path) as file:
                file.seek(self.offset)
                records = np.frombuffer(file.read(8 * self.header["record"] * count), "<f8").reshape(count, -1)
            points = records[:, : dim * (dim + 1)].reshape(-1, dim).astype(float)
            return Triangulation(points, np.arange(len(points)).reshape(count, -1))

        return distribute(build, comm)

    def _records(self, mesh: DistributedMesh) -> Array:
        width, comm = self.header["record"], mesh.comm
        records = np.empty((len(mesh.cell_ids), width))
        for first in range(0, self.header["cells"], _BLOCK):
            block = np.zeros((0, width))
            with shared_errors(comm):
                if comm.rank == 0:
                    with _opened(self.path) as file:
                        file.seek(self.offset + 8 * width * first)
                        count = min(_BLOCK, self.header["cells"] - first)
                        block = np.frombuffer(file.read(8 * width * count), "<f8").reshape(count, width).astype(float)
            mine = (mesh.cell_ids >= first) & (mesh.cell_ids < first + _BLOCK)
            request = Exchange(comm, np.zeros(mine.sum(), int))
            records[mine] = request.reply(block[request.send(mesh.cell_ids[mine]) - first])
        return records


def read(path: PathLike, comm: Comm) -> Checkpoint:
    """Check the whole file and return its header. Collective."""
    return on_root(comm, lambda: _verified(os.fspath(path)))


@contextmanager
def _opened(path: str) -> Iterator[IO[bytes]]:
    try:
        with open(path, "rb") as file:
            yield file
    except OSError as error:
        raise InputError(f"Cannot read the checkpoint {path}: {error.strerror}. Check the path.") from None


def _verified(path: str) -> Checkpoint:
    damaged = InputError(f"The checkpoint {path} is damaged or cut off. Restart from a copy of it, or from rest.")
    with _opened(path) as file:
        size, start = os.fstat(file.fileno()).st_size, file.read(_START.size)
        if not _MAGIC.startswith(start[: len(_MAGIC)]):
            raise InputError(f"{path} is not a checkpoint, or is damaged. Give a file that -bouss_checkpoint wrote.")
        if size < _START.size + 4:
            raise damaged
        _, version, length = _START.unpack(start)
        checksum, left = zlib.crc32(start), size - _START.size - 4
        while chunk := file.read(min(left, 2**22)):
            checksum, left = zlib.crc32(chunk, checksum), left - len(chunk)
        if file.read(4) != struct.pack("<I", checksum):
            raise damaged
        if not 1 <= version <= VERSION:
            raise InputError(f"The checkpoint {path} has format version {version}. Use a newer snes_bouss to open it.")
        file.seek(_START.size)
        try:
            header = json.loads(file.read(min(length, size)))
            header = _from_version_1(header) if version == 1 else header
            whole = "fields" in header and size == _START.size + length + 8 * header["cells"] * header["record"] + 4
        except (ValueError, KeyError, TypeError):
            whole = False
    if not whole:
        raise damaged
    return Checkpoint(path, header, _START.size + length)


def _from_version_1(header: dict[str, Any]) -> dict[str, Any]:
    """That format holds velocity, pressure and temperature, and does not list them."""
    dim, scheme = header["dimension"], Scheme(header["element"], header.get("degree", 2))
    fields = (*Flow.fields, *Energy.fields)
    shapes = {each.name: [scheme.element_of(each, dim).size, dim if each.kind == VECTOR else 1] for each in fields}
    return header | {"fields": shapes}
