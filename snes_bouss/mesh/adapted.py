"""A mesh that was refined locally, as a recipe that any number of ranks can follow."""

import base64
import zlib
from collections.abc import Mapping
from dataclasses import dataclass, field, fields, replace
from typing import Any

import numpy as np
from mpi4py import MPI

from snes_bouss.mesh.bisection import balanced, bisect
from snes_bouss.mesh.distributed import DistributedMesh
from snes_bouss.mesh.periodic import Name, join
from snes_bouss.mesh.source import Mesh
from snes_bouss.support.arrays import Array
from snes_bouss.support.errors import InputError
from snes_bouss.support.parallel import Comm


class CutsDoNotFit(InputError):
    pass


@dataclass(frozen=True)
class AdaptedMesh(Mesh):
    """A Mesh, and then one pass of bisection for each of `cuts`, with the walls in `periodic` cut alike.

    A pass has a byte for each cell, in the global order, whose bit k marks edge k. It is held as zlib's data in base64.
    """

    cuts: tuple[str, ...] = field(default=(), kw_only=True, repr=False)
    periodic: tuple[tuple[Name, Name], ...] = field(default=(), kw_only=True)

    @classmethod
    def of(cls, source: Mesh, **changes: Any) -> "AdaptedMesh":
        return cls(**{each.name: getattr(source, each.name) for each in fields(source)} | changes)

    @classmethod
    def from_settings(cls, source: Mesh, settings: Mapping[str, Any]) -> Mesh:
        """`source`, with the passes that `settings` hold in place of any of its own."""
        plain = Mesh(**{each.name: getattr(source, each.name) for each in fields(Mesh)})
        periodic = tuple(map(tuple, settings.get("periodic", ())))
        return cls.of(plain, cuts=tuple(settings["cuts"]), periodic=periodic) if "cuts" in settings else plain

    def settings(self) -> dict[str, Any]:
        return super().settings() | {"cuts": list(self.cuts), "periodic": [list(pair) for pair in self.periodic]}

    def coarser(self) -> Mesh | None:
        return replace(self, cuts=self.cuts[:-1]) if self.cuts else super().coarser()

    def finer(self) -> Mesh:
        """With every edge cut."""
        return replace(self, cuts=(*self.cuts, ""))

    def distribute(self, comm: Comm, straight: bool = False, degree: int = 2) -> DistributedMesh:
        mesh = join(super().distribute(comm, straight, degree), self.periodic)
        for cut in self.cuts:
            mesh = bisect(mesh, _decoded(cut, mesh))[0]
        return balanced(mesh).unjoined

    def then(self, mesh: DistributedMesh, edges: Array) -> "AdaptedMesh":
        """With one more pass, which cuts the masked edges (cells, edges) of `mesh`, its own. Collective."""
        marks = np.zeros(mesh.cell_counts.sum(), np.uint8)
        marks[mesh.cell_ids] = edges @ (1 << np.arange(edges.shape[1]))
        mesh.comm.Allreduce(MPI.IN_PLACE, marks, op=MPI.MAX)
        cut = base64.b64encode(zlib.compress(marks.tobytes())).decode()
        return replace(self, cuts=(*self.cuts, cut), periodic=mesh.periodicity.pairs if mesh.periodicity else ())


def _decoded(cut: str, mesh: DistributedMesh) -> Array:
    """The mask (cells, edges). An empty pass marks all."""
    cells = int(mesh.cell_counts.sum())
    try:
        data = zlib.decompressobj().decompress(base64.b64decode(cut), cells + 1) if cut else b"\xff" * cells
    except (ValueError, TypeError, zlib.error):
        data = b""
    if len(data) != cells:
        raise CutsDoNotFit("The local refinements were made for another mesh. Give the mesh that they started from.")
    marks = np.frombuffer(data, np.uint8)[mesh.cell_ids]
    return (marks[:, None] >> np.arange(mesh.dim * (mesh.dim + 1) // 2)) & 1 > 0
