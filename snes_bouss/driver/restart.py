"""Saving a solver's state, and starting a solver from a saved one."""

from dataclasses import replace
from typing import Any

import numpy as np
from petsc4py import PETSc

from snes_bouss.driver.system import System
from snes_bouss.equations.discretization import Discretization, Scheme
from snes_bouss.equations.fields import Fields
from snes_bouss.mesh.source import Mesh
from snes_bouss.results import checkpoint
from snes_bouss.results.files import PathLike
from snes_bouss.support.errors import InputError
from snes_bouss.support.parallel import anywhere

_SETTINGS = ("n", "grading", "height", "scale", "refine", "stretch")


def save(path: PathLike, system: System, x: PETSc.Vec, load: float, requested: Mesh, notes: Any) -> bool:
    """Returns whether it wrote: a state that is not finite must not replace a checkpoint."""
    with np.errstate(all="ignore"):
        fields = system.fields_at(x)
    if any(
        anywhere(system.comm, ~np.isfinite(part)) for part in (fields.velocity, fields.pressure, fields.temperature)
    ):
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


def stored_fields(stored: checkpoint.Checkpoint, system: System, requested: Mesh) -> Fields:
    """On the system's mesh, or on their own where the same request led to another resolution, as at another Ra."""
    header, source, mesh = stored.header, system.problem.mesh, system.mesh
    same_request = all(header["requested_mesh"].get(name) == requested.settings().get(name) for name in _SETTINGS)
    same_family = requested.shape is None or requested.name == header["mesh"]["name"]
    settings = {name: header["mesh"].get(name) for name in _SETTINGS}
    if same_request and same_family and any(getattr(source, name) != value for name, value in settings.items()):
        if requested.shape is None and settings["n"] != requested.n:
            raise stored.refuse_mesh("this one is not built in")
        source = replace(requested, **settings)
        mesh = source.distribute(system.comm)
    if mesh.dim != header["dimension"]:
        raise stored.refuse_mesh(f"this one is {mesh.dim}D")
    scheme = Scheme(header["element"], header.get("degree", 2))
    try:
        return stored.fields(Discretization(mesh, scheme))
    except InputError:
        if "degree" in header or mesh.midpoints is None:
            raise
    # A file with no degree is from before cells were curved, and refining then left new corners off the curve.
    # The cells are the same ones, and their values move with them.
    fields = stored.fields(Discretization(source.distribute(system.comm, straight=True), scheme))
    return replace(fields, spaces=Discretization(mesh, scheme))
