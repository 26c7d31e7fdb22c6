"""From options to a Problem."""

from collections import defaultdict
from functools import cache
from typing import Any

from petsc4py import PETSc

from snes_bouss.cli import table
from snes_bouss.mesh.built_in import BUILT_IN
from snes_bouss.mesh.groups import plain_name
from snes_bouss.mesh.source import Mesh
from snes_bouss.physics.registry import completed, kinds_of
from snes_bouss.problem.fluids import Fluid
from snes_bouss.problem.problem import Problem
from snes_bouss.problem.settings import Setting
from snes_bouss.problem.tables import PROPERTIES
from snes_bouss.problem.walls import Region, Wall
from snes_bouss.support import options
from snes_bouss.support.errors import InputError
from snes_bouss.support.option_text import are_numbers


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
        wall_layers=read.integer("bouss_wall_layers", 0) if read.text("bouss_wall_layers") else None,
        least_feature=read.optional_number("bouss_least_feature"),
        room=read.number("bouss_surround_size", 1.0),
        fineness=read.number("bouss_mesh_fineness", 1.0),
        max_cells=read.integer("bouss_max_cells", 0, least=1) or None,
    )


def read_problem(read: options.Reader) -> Problem:
    stated: dict[str, dict[str, dict[str, Any]]] = defaultdict(lambda: defaultdict(dict))  # by scope, then by group
    for name in sorted(options.under("")):
        if found := table.setting_of(name):
            setting, group = found
            if setting.name == "outside_emissivity" and f"{group}_outside" in _boundaries(read_mesh(read)):
                setting, group = table.SETTINGS["bouss_bc_NAME_emissivity"], f"{group}_outside"
            stated[setting.scope][group][setting.name] = _read_value(read, setting, group)
    problem = Problem(
        read_mesh(read),
        **stated["problem"][""],
        walls={name: Wall(**values) for name, values in stated["wall"].items()},
        regions={name: Region(**values) for name, values in stated["region"].items()},
        element=read.text("bouss_element"),
        fluid=_fluid(
            read.text("bouss_fluid") or ("air" if "surround" in stated["problem"][""] else None), stated["fluid"][""]
        ),
        temperature_unit=read.text("bouss_temperature_unit"),
        degree=read.integer("bouss_degree", 2),
    )
    fields = [field.name for kind in kinds_of(completed(problem)) for field in kind.fields]
    for name in (name for name in table.FURTHER_FIELDS if name not in fields and read.text(f"bouss_initial_{name}")):
        raise InputError(
            f"-bouss_initial_{name} needs a wall that states the {name}, or its flux. Add one, or drop it."
        )
    return problem


@cache
def _boundaries(mesh: Mesh) -> list[str]:
    """As options spell them. One whose name ends in `_outside` takes its own emissivity. Collective."""
    return [] if mesh.shape else list(map(plain_name, mesh.distribute(PETSc.COMM_WORLD.tompi4py()).boundaries.names))


def _fluid(name: str | None, given: dict[str, Any]) -> Fluid | None:
    given = {setting: value for setting, value in given.items() if value is not False}
    if given and not (name or given.keys() & {*PROPERTIES, "temperature", "gravity"}):
        raise InputError(f"-bouss_fluid_{min(given)} needs a fluid. Add -bouss_fluid air or water.")
    return Fluid(name or "custom", **given) if name or given else None


def _read_value(read: options.Reader, setting: Setting, group: str) -> Any:
    """By how the help shows it: as nothing, as a word, or as numbers, of which those in brackets may be left out."""
    name, shown = setting.option(group), setting.value or ""
    if shown in ("", *table.WORDS):
        return read.text(name) if shown else read.flag(name)
    if setting.varies and not are_numbers(text := read.text(name) or ""):
        return setting.parsed(text, group)
    if "," not in shown:
        return read.optional_number(name)
    values, needed = tuple(read.numbers(name) or ()), shown.partition("[")[0].count(",") + 1
    if "[" not in shown and len(values) != needed:
        raise InputError(f"-{name} takes {needed} numbers, {shown}.")
    return values[0] if needed == len(values) == 1 else values
