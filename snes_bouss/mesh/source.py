"""The mesh as the user names it."""

import os
from collections.abc import Callable, Mapping
from dataclasses import asdict, dataclass, field, replace
from functools import partial
from math import ceil, inf, isfinite, log10
from numbers import Integral
from typing import Any

import numpy as np
from petsc4py import PETSc

from snes_bouss.mesh import limits
from snes_bouss.mesh.built_in import BUILT_IN, LONG
from snes_bouss.mesh.distributed import DistributedMesh, distribute
from snes_bouss.mesh.fit import Fit
from snes_bouss.mesh.refine import onto_curves, refine
from snes_bouss.mesh.triangulation import Triangulation
from snes_bouss.support.errors import InputError, suggestion
from snes_bouss.support.parallel import Comm

_USUAL_DECADES = {2: 6, 3: 5}  # a box with a given n is graded as for this log10(Ra), by dimension
_SLOT_STRETCH, _LAYER_STRETCH = 1.6, 1.0  # an upright slot's eddies are long, but a level layer's rolls are round
_FEWEST_HALVED = {2: 8, 3: 6}  # cells across, by dimension
_COARSEST = 0.25  # fineness
_CAD = ".step", ".stp", ".brep", ".iges", ".igs"
FINER = 1.5  # from one box, or one mesh of a CAD file, to the next; refinement would cost 8 times as much in 3D


@dataclass(frozen=True)
class Mesh:
    """`source`, refined `refine` times and then multiplied by `scale`.

    The source is a built-in mesh's name, the path of a mesh file, a CAD file or a .geo script, a Netgen mesh or
    geometry, or a DMPlex.

    `n` is the number of cells per unit length of a built-in mesh or a geometry, and `grading` the strength of
    their crowding at a box's walls; a built-in mesh takes both from the Rayleigh number if `n` is None. `height` is
    that of `cavity`. `max_cells` replaces the limit that memory sets. `flatten` reads an extruded mesh as 2D.

    With a `stretch`, which a long cavity with no `n` chooses itself, `n` counts across the short side only. The long
    side is graded at its ends, and between them its cells are that many times as long as the widest ones across.

    `wall_layers` lines the walls with so many thin layers of cells; a CAD file has them by default. Its mesh need not
    follow curves below `least_feature`, in metres. `fineness` divides the sizes of its cells, and `room` multiplies the
    distances to its surroundings.
    """

    source: Any = "cavity"
    n: int | None = None
    height: float = 1.0
    scale: float = 1.0
    refine: int = 0
    grading: float | None = None
    max_cells: int | None = None
    flatten: bool = False
    stretch: float | None = field(default=None, kw_only=True)
    wall_layers: int | None = field(default=None, kw_only=True)
    least_feature: float | None = field(default=None, kw_only=True)
    room: float = field(default=1.0, kw_only=True)
    fineness: float = field(default=1.0, kw_only=True)
    fit: Fit | None = field(default=None, kw_only=True, repr=False)  # from its problem, if it `is_fitted`

    def __post_init__(self) -> None:
        if isinstance(self.source, PETSc.DM):
            from snes_bouss.mesh.readers.plex import from_plex

            object.__setattr__(self, "source", from_plex(self.source))
        for name, value in (("height", self.height), ("scale", self.scale)):
            if not (isfinite(value) and 1e-30 < value < 1e30):
                raise InputError(f"The mesh's {name} must be a positive number from 1e-30 to 1e30, not {value}.")
        for name, value, least in (("n", 1 if self.n is None else self.n, 1), ("refine", self.refine, 0)):
            if not isinstance(value, Integral) or value < least:
                raise InputError(f"The mesh's {name} must be a whole number from {least} up, not {value}.")
        if self.grading is not None and not (self._is_box and 0 <= self.grading <= 5):
            raise InputError("Only cavity and cube have a grading, and it must be from 0 to 5.")
        if self.height != 1 and self.shape != "cavity":
            raise InputError("Only the mesh 'cavity' has a height to set.")
        if self.stretch is not None and not (self.shape == "cavity" and 0.1 <= self.stretch <= 100):
            raise InputError("Only the mesh 'cavity' has a stretch, and it must be from 0.1 to 100.")
        if not (self.wall_layers is None or (isinstance(self.wall_layers, Integral) and 0 <= self.wall_layers <= 40)):
            raise InputError(f"-bouss_wall_layers must be a whole number from 0 to 40, not {self.wall_layers}.")
        for option, given, default, low, high in (
            ("least_feature", self.least_feature, None, 0.0, inf),
            ("surround_size", self.room, 1.0, 0.1, 20.0),
            ("mesh_fineness", self.fineness, 1.0, _COARSEST, 20.0),
        ):
            if given != default and not self.is_cad:
                raise InputError(f"-bouss_{option} is for a CAD file: .step, .brep or .iges. Leave it out.")
            if given is not None and not low <= given < high:
                raise InputError(f"-bouss_{option} must be at least {low:g} and below {high:g}, not {given}.")
        if self.n is not None and self.shape is None and not hasattr(self.source, "GenerateMesh"):
            raise InputError("Only a built-in mesh has a resolution n to set. Refine any other mesh instead.")

    @classmethod
    def from_arrays(
        cls,
        points: Any,
        cells: Any,
        boundaries: Mapping[Any, Any] | None = None,
        regions: Mapping[Any, Any] | None = None,
        **settings: Any,
    ) -> "Mesh":
        """From points (n, d) and cells (m, k), or rows of mixed length: triangles, quadrilaterals, tetrahedra,
        pyramids, prisms or hexahedra, in VTK's order. By name or number, `boundaries` lists faces as their point
        numbers, and `regions` lists cell numbers."""
        from snes_bouss.mesh.readers.arrays import from_arrays

        return cls(from_arrays(points, cells, boundaries or {}, regions or {}), **settings)

    @property
    def shape(self) -> str | None:
        """The name of the built-in mesh, if this is one."""
        return self.source if isinstance(self.source, str) and self.source in BUILT_IN else None

    @property
    def name(self) -> str:
        return os.fspath(self.source) if isinstance(self.source, str | os.PathLike) else "mesh from Python"

    @property
    def is_cad(self) -> bool:
        return isinstance(self.source, str | os.PathLike) and self.name.lower().endswith(_CAD)

    @property
    def is_fitted(self) -> bool:
        """Whether its cells depend on the problem's walls and heating."""
        return self.is_cad or bool(self.wall_layers)

    @property
    def _is_box(self) -> bool:
        return self.shape is not None and BUILT_IN[self.shape].gradings is not None

    def settings(self) -> dict[str, Any]:
        """Plain values, for JSON."""
        numbers = {name: np.array(getattr(self, name)).item() for name in ("n", "grading", "height", "scale", "refine")}
        unusual: dict[str, Any] = {"stretch": self.stretch and float(self.stretch), "flatten": bool(self.flatten)}
        unusual |= {"fit": self.fit and asdict(self.fit)}
        fitted = {name: getattr(self, name) for name in ("wall_layers", "least_feature", "room", "fineness")}
        numbers |= fitted if self.is_fitted else {}
        return {"name": self.name, **numbers, **{name: value for name, value in unusual.items() if value}}

    def resolved(self, rayleigh: float, degree: int = 2) -> "Mesh":
        """With what was left open chosen for elements of this degree, and for a flow whose Rayleigh number per unit
        length cubed is `rayleigh`."""
        if self.shape is None:
            return self
        shape, width, n, stretch = BUILT_IN[self.shape], min(1.0, self.height), self.n, self.stretch
        decades = log10(max(rayleigh * (self.scale * width) ** 3, 1.0))
        if n is None:
            across = shape.cells_across(decades, degree, max(1.0, self.height) / width)
            n = ceil(across / width)
            if stretch is None and not 1 / LONG <= self.height <= LONG:
                stretch = _SLOT_STRETCH if self.height > 1 else _LAYER_STRETCH
        else:  # then the mesh must not depend on Ra
            decades = _USUAL_DECADES[shape.dim]
        grading = self.grading
        if grading is None and shape.gradings is not None:
            grading = round(float(np.interp(decades, shape.decades, shape.gradings)), 6)
        return replace(self, n=n, grading=grading, stretch=stretch)

    def coarser(self) -> "Mesh | None":
        """The same domain with cells of up to twice the size, or None."""
        if self.refine:
            return replace(self, refine=self.refine - 1)
        if self.is_cad:
            return replace(self, fineness=self.fineness / FINER) if self.fineness >= FINER * _COARSEST else None
        if (
            self.shape is None
            or self.n is None
            or self.n * min(1.0, self.height) < _FEWEST_HALVED[BUILT_IN[self.shape].dim]
        ):
            return None
        return replace(self, n=ceil(self.n / 2))

    def finer(self) -> "Mesh":
        """The next mesh in a study of convergence."""
        if self._is_box and self.n and not self.refine:
            return replace(self, n=2 * ceil(self.n * FINER / 2))
        if self.is_cad and not self.refine:  # a new mesh follows the true surfaces
            return replace(self, fineness=self.fineness * FINER)
        return replace(self, refine=self.refine + 1)

    def distribute(self, comm: Comm, straight: bool = False, degree: int = 2) -> DistributedMesh:
        """Collective. With `straight`, cells lose their curves before refinement, as in a version 1 checkpoint.

        The size limit allows for elements of this `degree`.
        """
        most = dict.fromkeys((2, 3), self.max_cells) if self.max_cells else limits.default_limits(comm, degree)

        def build() -> Triangulation:
            whole = self.resolved(0.0)._triangulate(most)
            if self.flatten:
                from snes_bouss.mesh.readers.extrusion import flatten

                whole = flatten(whole)
            if self.wall_layers and not self.is_cad:
                from snes_bouss.mesh.fitted import with_layers

                whole = with_layers(whole, self)
            return whole

        mesh = distribute(build, comm)
        limits.check_size(int(mesh.cell_counts.sum()), mesh.dim, self.refine, most[mesh.dim])
        mesh = replace(mesh, midpoints=None) if straight else onto_curves(mesh)
        known = partial(self._halved, comm) if self.shape else None
        scaled = self._scaled(mesh, known)
        for _ in range(self.refine):
            mesh = refine(mesh)
            scaled = self._scaled(mesh, partial(replace, scaled))
        return scaled

    def _scaled(self, mesh: DistributedMesh, coarser: Callable[[], DistributedMesh | None] | None) -> DistributedMesh:
        midpoints = None if mesh.midpoints is None else mesh.midpoints * self.scale
        return replace(mesh, corners=mesh.corners * self.scale, midpoints=midpoints, projections={}, coarser=coarser)

    def _halved(self, comm: Comm) -> DistributedMesh | None:
        mesh = replace(self.resolved(0.0), refine=0).coarser()
        return mesh.distribute(comm) if mesh else None

    def _triangulate(self, most: Mapping[int, int]) -> Triangulation:
        source = self.source
        if self.shape and self.n:
            shape = BUILT_IN[self.shape]
            cells = (
                shape.density
                * float(min(self.n, 10**50)) ** (shape.dim - 1)
                * max(1.0, min(self.n, 10**50) * self.height)
            )
            limits.check_size(cells / (self.stretch or 1.0), shape.dim, self.refine, most[shape.dim])
            return shape.build(self.n, self.height, self.grading or 0.0, self.stretch)
        if isinstance(source, Triangulation):
            return source
        if self.is_cad:
            from snes_bouss.mesh.fitted import of_cad_file

            return of_cad_file(self, most[3])
        if isinstance(source, str) and "." not in source and not os.path.exists(source):
            raise InputError(
                f"There is no mesh '{source}'.{suggestion(source, BUILT_IN)} Use {', '.join(BUILT_IN)} or a file."
            )
        if isinstance(source, str | os.PathLike):
            from snes_bouss.mesh.readers.files import read_file

            return read_file(source, max(most.values()))
        if hasattr(source, "GenerateMesh") or hasattr(source, "Save"):
            from snes_bouss.mesh.readers.netgen import from_netgen

            return from_netgen(source, self.n)
        raise InputError(f"A {type(source).__name__} is no mesh. Give a name, a path, a Netgen object or a DMPlex.")
