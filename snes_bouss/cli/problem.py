"""From options to a Problem."""

from collections import defaultdict
from typing import Any

from snes_bouss.cli import table
from snes_bouss.mesh.built_in import BUILT_IN
from snes_bouss.mesh.source import Mesh
from snes_bouss.problem.fluids import Fluid
from snes_bouss.problem.problem import Problem
from snes_bouss.problem.tables import PROPERTIES
from snes_bouss.problem.walls import Region, Wall
from snes_bouss.support import options
from snes_bouss.support.errors import InputError


def read_mesh(read: options.Reader) -> Mesh:
    source = read.text("bouss_mesh") or "cavity"
    return Mesh(
        source.lower() if source.lower() in BUILT_IN else source,
        n=read.integer("bouss_mesh_n", 0, least=1) or None,
        height=read.number("bouss_mesh_height", 1.0, above=0),
        scale=read.number("bouss_mesh_scale", 1.0, above=0),
        refine=read.integer("bouss_refine", 0),
        grading=read.optional_number("bouss_mesh_grading"),
        flatten=read.flag("bouss_mesh_flatten"),
        max_cells=read.integer("bouss_max_cells", 0, least=1) or None,
    )


def read_problem(read: options.Reader) -> Problem:
    settings: dict[str, dict[str, dict[str, Any]]] = {"bc": defaultdict(dict), "region": defaultdict(dict)}
    for name in sorted(options.under("")):
        if found := table.group_option(name):
            kind, group, setting = found
            settings[kind][group][setting] = _read_setting(read, name, setting)
    numbers: dict[str, Any] = {n: read.optional_number(f"bouss_{n}") for n in ("ra", "pr", "nu", "kappa", "ri")}
    return Problem(
        read_mesh(read),
        **numbers,
        walls={name: Wall(**values) for name, values in settings["bc"].items()},
        regions={name: Region(**values) for name, values in settings["region"].items()},
        gravity=read.numbers("bouss_gravity"),
        heat_source=read.optional_number("bouss_heat_source"),
        element=read.text("bouss_element"),
        fluid=_read_fluid(read),
        temperature_unit=read.text("bouss_temperature_unit"),
        degree=read.integer("bouss_degree", 2),
        axisymmetric=read.flag("bouss_axisymmetric"),
        emissivity=read.optional_number("bouss_emissivity"),
    )


def _read_fluid(read: options.Reader) -> Fluid | None:
    numbers = {name: read.optional_number(f"bouss_fluid_{name}") for name in (*PROPERTIES, "temperature", "gravity")}
    name, given = read.text("bouss_fluid"), {key: value for key, value in numbers.items() if value is not None}
    variable = read.flag("bouss_fluid_variable")
    if variable and not (name or given):
        raise InputError("-bouss_fluid_variable needs a fluid. Add -bouss_fluid air or water.")
    return Fluid(name or "custom", variable=variable, **given) if name or given else None


def _read_setting(read: options.Reader, name: str, setting: str) -> Any:
    if setting in ("slip", "open", "outflow", "solid"):
        return read.flag(name)
    if setting == "periodic":
        return read.text(name)
    if setting not in ("velocity", "robin"):
        return read.optional_number(name)
    values = tuple(read.numbers(name) or ())
    if setting == "robin" and len(values) != 2:
        raise InputError(f"-{name} takes two numbers, H,T_AMBIENT.")
    return values
