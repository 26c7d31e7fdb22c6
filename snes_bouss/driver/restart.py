"""Saving a solver's state, and starting a solver from a saved one."""

from dataclasses import replace
from typing import Any

import numpy as np
from petsc4py import PETSc

from snes_bouss.equations import transfer
from snes_bouss.equations.discretization import Discretization
from snes_bouss.equations.system import System
from snes_bouss.mesh.source import Mesh
from snes_bouss.results import checkpoint
from snes_bouss.results.files import PathLike
from snes_bouss.support.parallel import anywhere

_SETTINGS = ("n", "grading", "height", "scale", "refine")


def save(path: PathLike, system: System, x: PETSc.Vec, load: float, requested: Mesh, notes: Any) -> bool:
    """Returns whether it wrote: a state that is not finite must not replace a checkpoint."""
    with np.errstate(all="ignore"):
        fields = system.fields_at(x)
    if any(
        anywhere(system.comm, ~np.isfinite(part)) for part in (fields.velocity, fields.pressure, fields.temperature)
    ):
        return False
    header = {
        "mesh": system.problem.mesh.settings(),
        "requested_mesh": requested.settings(),
        "ra": system.coefficients.ra * load,
        "speed": system.scales.speed,
        "pressure": system.scales.pressure,
        "notes": notes,
    }
    checkpoint.write(path, fields, header)
    return True


def restore(stored: checkpoint.Checkpoint, system: System, x: PETSc.Vec, requested: Mesh) -> None:
    """Set x. Where the same request led to another resolution, as at another Ra, the fields are interpolated."""
    header, mesh, spaces = stored.header, system.mesh, system.spaces
    same_request = all(header["requested_mesh"][name] == requested.settings()[name] for name in _SETTINGS)
    same_family = requested.shape is None or requested.name == header["mesh"]["name"]
    settings = {name: header["mesh"][name] for name in _SETTINGS}
    if same_request and same_family and any(getattr(system.problem.mesh, k) != v for k, v in settings.items()):
        if requested.shape is None and settings["n"] != requested.n:
            raise stored.refuse_mesh("this one is not built in")
        mesh = replace(requested, **settings).distribute(system.comm)
    if mesh.dim != header["dimension"]:
        raise stored.refuse_mesh(f"this one is {mesh.dim}D")
    if mesh is not system.mesh or header["element"] != spaces.element:
        spaces = Discretization(mesh, header["element"])
        spaces.destroy()  # only its arrays are needed
    transfer.adopt(stored.fields(spaces), system.spaces, system.constraints, x)
    transfer.rescale(x, system.spaces, system.scales, header["speed"], header["pressure"])
