"""Saving a solver's state, and starting a solver from a saved one."""

from collections.abc import Collection
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from petsc4py import PETSc

from snes_bouss.driver.system import System
from snes_bouss.forms.discretization import Discretization, Scheme
from snes_bouss.forms.fields import Fields
from snes_bouss.mesh.adapted import AdaptedMesh, CutsDoNotFit
from snes_bouss.mesh.source import Mesh
from snes_bouss.output import checkpoint
from snes_bouss.output.files import PathLike
from snes_bouss.support.arrays import Array
from snes_bouss.support.errors import InputError
from snes_bouss.support.parallel import anywhere

_SETTINGS = ("n", "grading", "height", "scale", "refine", "stretch")
_SAME_PLACE = 0.5  # the overlap of two meshes of one part, whose surroundings may differ


def save(path: PathLike, system: System, x: PETSc.Vec, load: float, requested: Mesh, notes: Any) -> bool:
    """Returns whether it wrote: a state that is not finite must not replace a checkpoint."""
    with np.errstate(all="ignore"):
        fields = system.fields_at(x)
    if any(anywhere(system.comm, ~np.isfinite(values)) for values in fields.values.values()):
        return False
    temperature = system.coefficients.temperature
    header = {
        "mesh": system.problem.mesh.settings(),
        "requested_mesh": requested.settings(),
        "ra": system.coefficients.ra * load,
        "speed": system.scales.speed,
        "pressure": system.scales.pressure,
        "zero": system.problem.zero,
        "fluid_celsius": None if temperature is None else temperature + system.problem.zero,
        "notes": notes,
    }
    checkpoint.write(path, fields, header)
    return True


@dataclass(frozen=True, eq=False)
class Stored:
    """A checkpoint's contents. `source` gives the mesh of the `fields`."""

    header: dict[str, Any]
    source: Mesh
    fields: Fields

    def mismatch(self, wanted: Collection[str]) -> list[str]:
        """A warning, if a problem with these fields cannot take just what is stored."""
        started = list(self.fields.values)
        lacking, unused = ([name for name in names if name not in started] for names in (wanted, self.header["fields"]))
        remarks = [f" It has no {' or '.join(lacking)}, which starts as it would with no checkpoint."] * bool(lacking)
        remarks += [f" Its {' and '.join(unused)} is not used."] * bool(unused)
        return [
            f"The checkpoint has other fields than the problem, and starts its {', '.join(started)}.{''.join(remarks)}"
        ] * bool(remarks)


def read(path: PathLike, system: System, requested: Mesh) -> Stored:
    stored = checkpoint.read(path, system.comm)
    return Stored(stored.header, _stored_source(stored, system, requested), stored_fields(stored, system, requested))


def _stored_source(stored: checkpoint.Checkpoint, system: System, requested: Mesh) -> Mesh:
    """The system's mesh; or the checkpoint's own, if that was adapted or the same request led to another resolution,
    as at another Ra."""
    header, source = stored.header, system.problem.mesh
    same_request = all(header["requested_mesh"].get(name) == requested.settings().get(name) for name in _SETTINGS)
    same_family = requested.shape is None or requested.name == header["mesh"]["name"]
    settings = {name: header["mesh"].get(name) for name in _SETTINGS}
    if same_request and same_family and any(getattr(source, name) != value for name, value in settings.items()):
        if requested.shape is None and settings["n"] != requested.n:
            raise stored.refuse_mesh("this one is not built in")
        source = replace(requested, **settings)
    return AdaptedMesh.from_settings(source, header["mesh"])


def _overlap(first: Array, second: Array) -> float:
    """The least share, on any axis, that two meshes' bounds (d, 2) have in common."""
    lows, highs = np.stack([first, second]).transpose(2, 0, 1)
    return float(((highs.min(axis=0) - lows.max(axis=0)) / (highs.max(axis=0) - lows.min(axis=0))).min())


def stored_fields(stored: checkpoint.Checkpoint, system: System, requested: Mesh) -> Fields:
    header, source = stored.header, _stored_source(stored, system, requested)
    if system.mesh.dim != header["dimension"]:
        raise stored.refuse_mesh(f"this one is {system.mesh.dim}D")
    try:
        mesh = system.mesh if source == system.problem.mesh else source.distribute(system.comm)
    except CutsDoNotFit:
        raise stored.refuse_mesh("it was adapted from one with other cells") from None
    scheme = Scheme(header["element"], header.get("degree", 2))
    sizes = {name: shape[0] for name, shape in header["fields"].items()}
    shared = [
        each for each in system.spaces.fields.values() if sizes.get(each.name) == scheme.element_of(each, mesh.dim).size
    ]
    try:
        return stored.fields(Discretization(mesh, scheme, shared))
    except InputError:
        # Such a mesh depends on the heating and on the mesher's version, so the same file may give other cells.
        if source.is_fitted and "fit" in header["mesh"] and Path(header["mesh"]["name"]).name == Path(source.name).name:
            cells = stored.cells(system.comm)
            if _overlap(cells.bounds, mesh.bounds) > _SAME_PLACE:
                return stored.fields(Discretization(cells, scheme, shared))
        if "degree" in header or mesh.midpoints is None:
            raise
    # A file with no degree is from before cells were curved, and refining then left new corners off the curve.
    # The cells are the same ones, and their values move with them.
    fields = stored.fields(Discretization(source.distribute(system.comm, straight=True), scheme, shared))
    return replace(fields, spaces=Discretization(mesh, scheme, shared))
