"""Checks that the problem, as it was stated, is the one that the user has in mind."""

from snes_bouss.mesh.distributed import DistributedMesh
from snes_bouss.mesh.triangulation import AXISYMMETRIC_WARNING
from snes_bouss.physics.base import TEMPERATURE
from snes_bouss.physics.maximum_principle import heating_range
from snes_bouss.problem.problem import Problem
from snes_bouss.problem.values import formulas_in
from snes_bouss.problem.walls import THERMAL_CONDITIONS
from snes_bouss.results import jumps
from snes_bouss.results.bounds import NOTHING, spanning
from snes_bouss.results.checks.subject import Subject
from snes_bouss.support.parallel import anywhere

_LIKE_KELVIN = (230.0, 380.0)  # where the coldest wall of an everyday problem lies, in kelvin


def of_mesh(mesh: DistributedMesh, problem: Problem) -> list[str]:
    """The reader's warnings, less any that the problem has answered."""
    return [text for text in mesh.warnings if not (text == AXISYMMETRIC_WARNING and problem.axisymmetric)]


def mesh_file(subject: Subject) -> list[str]:
    return of_mesh(subject.equations.mesh, subject.equations.problem)


def temperature_unit(subject: Subject) -> list[str]:
    equations, problem = subject.equations, subject.equations.problem
    is_stated = equations.placement.has("temperature", "robin", "ambient") or equations.is_anchored(TEMPERATURE)
    of_walls = equations.references.stated if is_stated else NOTHING
    low, high = spanning(of_walls, subject.start)
    level_matters = problem.fluid is not None and (problem.fluid.follows_temperature or problem.radiates)
    if not (level_matters and problem.temperature_unit is None and _LIKE_KELVIN[0] < low < _LIKE_KELVIN[1]):
        return []
    return [
        f"The temperatures, {low:g} to {high:g}, are taken as degrees Celsius, but look like kelvin. Say which "
        "they are with -bouss_temperature_unit K or C."
    ]


def radiating_slip_walls(subject: Subject) -> list[str]:
    equations = subject.equations
    return [
        f"The slip wall '{placed.name}' radiates like any other wall, and is no mirror. If it stands for a "
        f"plane of symmetry, mesh the whole, or come near to it with -bouss_bc_{placed.name}_emissivity 0."
        for placed in equations.placement.with_condition("slip")
        if equations.problem.radiates and placed.wall.emissivity is None and anywhere(equations.comm, placed.mask)
    ]


def outside_temperature(subject: Subject) -> list[str]:
    equations, references = subject.equations, subject.equations.references
    opened = [placed.name for placed in equations.placement.with_condition("open")]
    if not (opened and equations.coefficients.ri):
        return []
    taken = f"The flow depends on it, and {references.reference:g} was taken."
    remedy = f"State it with -bouss_bc_{opened[0]}_ambient T in place of _open."
    if not references.sources:
        return [f"No opening or inlet states the outside temperature. {taken} {remedy}"]
    inlets = {placed.name for placed in equations.flow.boundary.inlets}
    if len(set(references.sources.values())) > 1 and not set(references.sources) <= inlets:
        return [f"The openings disagree on the outside temperature. {taken} {remedy}"]
    return []


def inlet_temperature(subject: Subject) -> list[str]:
    equations = subject.equations
    is_heated = equations.placement.has("temperature", "robin", "ambient") or any(heating_range(equations))
    stating = equations.placement.facets(*THERMAL_CONDITIONS)
    unstated = [
        each.name for each in equations.flow.boundary.inflows if not anywhere(equations.comm, each.mask & stating)
    ]
    return [
        f"Nothing states the temperature of the fluid that enters by '{name}', so it takes that of the fluid inside, "
        f"and the heat flows mean little. Give -bouss_bc_{name}_temperature."
        for name in unstated * is_heated
    ]


def stuck_walls(subject: Subject) -> list[str]:
    return [
        f"The wall '{name}' does not move the fluid, as all its nodes lie on still walls too. Refine the mesh there."
        for name in subject.equations.flow.boundary.stuck
    ]


def missing_capacities(subject: Subject) -> list[str]:
    equations, regions = subject.equations, subject.equations.placement.regions
    if equations.problem.fluid is None or not (subject.purpose.stores_heat or equations.is_anchored(TEMPERATURE)):
        return []
    lacks = equations.placement.solid.copy()
    for _, region, cells in regions:
        lacks &= ~cells | (region.capacity is None)
    return [
        f"The solid '{name}' has no heat capacity of its own, so it stores heat as the fluid does, and this answer "
        f"depends on that. Give -bouss_region_{name}_capacity, its density times its specific heat; most solids have "
        "1e6 to 4e6 J/(m^3 K)."
        for name, region, cells in regions
        if region.solid and anywhere(equations.comm, cells & lacks)
    ]


def temperatures_that_meet(subject: Subject) -> list[str]:
    return list(filter(None, [jumps.describe(subject.equations)]))


def formulas_in_time(subject: Subject) -> list[str]:
    values = [] if subject.purpose.in_time else [part.values() for _, _, part in subject.equations.problem.parts()]
    return [
        f"{origin} holds the time, but this question is about a steady state, so t = 0 was taken. Add -bouss_time."
        for origin in dict.fromkeys(each.origin for each in formulas_in(values) if "t" in each.variables)
    ]


def formulas_in_space(subject: Subject) -> list[str]:
    if not formulas_in([part.values() for _, _, part in subject.equations.problem.parts()]):
        return []
    from snes_bouss.results import patches

    return list(dict.fromkeys(patches.unresolved(subject.equations, subject.time)))


def idle_starts(subject: Subject) -> list[str]:
    equations = subject.equations
    return [
        f"-bouss_region_{name}_initial_temperature has no effect on a steady state. Add -bouss_time, or drop it."
        for name, region, _ in equations.placement.regions
        if region.get("initial_temperature") is not None and not subject.purpose.in_time
        if equations.placement.has("temperature", "robin", "ambient")
    ]
