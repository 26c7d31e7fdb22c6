"""The mesh as the user names it."""

import os
from dataclasses import dataclass, replace
from math import ceil, isfinite, log10
from typing import Any

import numpy as np

from snes_bouss.errors import InputError
from snes_bouss.mesh import shapes
from snes_bouss.mesh.distributed import DistributedMesh, distribute
from snes_bouss.mesh.refine import refine
from snes_bouss.mesh.triangulation import Triangulation
from snes_bouss.parallel import Comm

# The built-in meshes and their default wall temperatures
BUILT_IN = {
    "cavity": {"left": 0.0, "right": 1.0},
    "paper": {"left": 0.0, "right": 1.0},
    "cube": {"left": 0.0, "right": 1.0},
}


@dataclass(frozen=True)
class Mesh:
    """A built-in mesh by name, refined `refine` times and then multiplied by `scale`.

    `n` is the number of cells per unit length and `grading` the strength of their crowding at the walls; both follow
    the Rayleigh number when they are None. `height` is that of `cavity`.
    """

    source: Any = "cavity"
    n: int | None = None
    height: float = 1.0
    scale: float = 1.0
    refine: int = 0
    grading: float | None = None

    def __post_init__(self) -> None:
        for name, value in (("height", self.height), ("scale", self.scale), ("n", 1 if self.n is None else self.n)):
            if not (isfinite(value) and value > 0):
                raise InputError(f"The mesh's {name} must be a positive number, not {value}.")
        if self.refine < 0:
            raise InputError(f"The number of refinements cannot be negative, as {self.refine} is.")
        if self.grading is not None and not 0 <= self.grading <= 5:
            raise InputError(f"The mesh's grading must be from 0 to 5, not {self.grading}.")
        if self.height != 1 and self.shape != "cavity":
            raise InputError("Only the mesh 'cavity' has a height to set.")
        if self.n is not None and self.shape is None:
            raise InputError("Only a built-in mesh has a resolution n to set. Refine any other mesh instead.")

    @property
    def shape(self) -> str | None:
        """The name of the built-in mesh, if this is one."""
        return self.source if isinstance(self.source, str) and self.source in BUILT_IN else None

    def shape_factor(self, wall: str) -> float:
        """The heat that a built-in mesh conducts from `wall` to the opposite one, per conductivity and degree."""
        if self.shape == "cube":
            return self.scale
        return self.height if wall in ("left", "right") else 1 / self.height

    def resolved(self, rayleigh: float) -> "Mesh":
        """With `n` and `grading` chosen for a flow whose Rayleigh number per unit length cubed is `rayleigh`."""
        if self.shape is None:
            return self
        width = self.scale * min(1.0, self.height)
        decades = log10(np.clip(rayleigh * width**3, 1e3, 1e12))
        n, grading = _resolution(self.shape, decades)
        n = ceil(n / min(1.0, self.height))
        return replace(self, n=self.n or n, grading=grading if self.grading is None else self.grading)

    def coarser(self) -> "Mesh | None":
        """The same domain at about half the resolution, if there is such a mesh."""
        if self.refine:
            return replace(self, refine=self.refine - 1)
        if self.n is None or self.n * min(1.0, self.height) < 8:
            return None
        return replace(self, n=ceil(self.n / 2))

    def distribute(self, comm: Comm) -> DistributedMesh:
        mesh = distribute(self.resolved(0.0)._triangulate, comm)
        for _ in range(self.refine):
            mesh = refine(mesh)
        return replace(mesh, corners=mesh.corners * self.scale, projections={})

    def _triangulate(self) -> Triangulation:
        if self.n is None or self.grading is None:
            raise InputError(f"There is no mesh '{os.fspath(self.source)}'. Use one of {', '.join(BUILT_IN)}.")
        if self.shape == "paper":
            return shapes.paper_cavity(self.n)
        sides = (1.0, 1.0, 1.0) if self.shape == "cube" else (1.0, self.height)
        return shapes.box([side * shapes.graded(max(1, round(self.n * side)), self.grading) for side in sides])


def _resolution(shape: str, decades: float) -> tuple[int, float]:
    """Cells per unit length and grading at Ra = 10^decades."""
    if shape == "paper":
        return 32, 0.0
    return 2 * ceil(np.interp(decades, [3, 6, 9], [16, 32, 64]) / 2), float(
        np.interp(decades, [3, 6, 9], [1, 1.6, 2.4])
    )
