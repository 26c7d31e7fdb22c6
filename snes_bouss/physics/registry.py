"""The pieces of physics that the package has, and those that a problem needs."""

from collections.abc import Sequence
from pkgutil import resolve_name

from snes_bouss.physics.base import Physics
from snes_bouss.problem.fluids import OF_THE_FLUID
from snes_bouss.problem.problem import Problem
from snes_bouss.problem.settings import Setting
from snes_bouss.support.errors import InputError, suggestion

_REGISTERED = [
    "flow.flow:Flow",
    "energy:Energy",
    "materials:Materials",
    "power:Power",
    "parts:Parts",
    "radiation.radiation:Radiation",
    "radiation.outside:OutsideRadiation",
    "conduction:Contact",
    "conduction:Directional",
    "species:Species",
    "gas:Gas",
    "porous:Porous",
    "upwinding:Upwinding",
]
BUILT_IN: list[type[Physics]] = [resolve_name(f"{__package__}.{name}") for name in _REGISTERED]


def declared(own: Sequence[type[Physics]] = ()) -> dict[str, Setting]:
    """All settings, by option, with those of the user's `own` physics."""
    of_physics = (setting for kind in (*BUILT_IN, *own) for setting in kind.settings)
    return {setting.option(): setting for setting in (*OF_THE_FLUID, *of_physics)}


def kinds_of(problem: Problem) -> list[type[Physics]]:
    return [kind for kind in BUILT_IN if kind.applies(problem)] + list(problem.physics)


def completed(problem: Problem) -> Problem:
    """With all that its physics implies. Refuses a setting that none declares, or whose value is impossible."""
    for kind in problem.physics:
        if not (isinstance(kind, type) and issubclass(kind, Physics)) or kind in BUILT_IN:
            raise InputError(f"A problem's physics must list your own subclasses of Physics, not {kind!r}.")
    names = [field.name for kind in kinds_of(problem) for field in kind.fields]
    if twice := [name for name in names if names.count(name) > 1]:
        raise InputError(f"Two pieces of physics declare the field '{twice[0]}'. Rename one.")
    settings = declared(problem.physics).values()
    for scope, group, part in problem.parts():
        for setting in (each for each in settings if each.scope == scope and each.varies):
            if (value := setting.parsed(stated := part.get(setting.name), group)) is not stated:
                problem = problem.with_setting(scope, group, setting.name, value)
    for scope, group, part in problem.parts():
        known = {setting.name: setting for setting in settings if setting.scope == scope}
        for name in sorted(part.more.keys() - known.keys()):
            raise InputError(f"A {type(part).__name__} has no setting '{name}'.{suggestion(name, known)}")
        for name in part.conditions(list(known)):
            known[name].check(part.get(name), group)
    for kind in kinds_of(problem):
        problem = kind.completed(problem)
    return problem


def with_resolved_mesh(problem: Problem) -> Problem:
    """Completed, and with a built-in mesh as fine as its physics needs."""
    problem = completed(problem)
    return problem.with_resolved_mesh(max(kind.thinning(problem) for kind in kinds_of(problem)))
