"""Warnings that the problem, as it was stated, may not be the one that the user has in mind."""

import numpy as np

from snes_bouss.equations.discretization import TEMPERATURE
from snes_bouss.equations.equations import Equations, State
from snes_bouss.equations.surfaces import Surfaces
from snes_bouss.results.heat import WallHeat
from snes_bouss.support.parallel import anywhere, global_range

_LIKE_KELVIN = (230.0, 380.0)  # where the coldest wall of an everyday problem lies, in kelvin
_BACKFLOW = 0.01  # the share of the flow through the domain that may come in by an outlet unremarked
_LEVEL = 1e-6  # of the length's scale
_STILL = 1e-9  # of the speed's scale


def before_solving(equations: Equations) -> list[str]:
    problem, references, warnings = equations.problem, equations.references, list(equations.mesh.warnings)
    (low, high), fluid = references.stated, problem.fluid
    level_matters = fluid is not None and (fluid.follows_temperature or problem.radiates)
    if level_matters and problem.temperature_unit is None and _LIKE_KELVIN[0] < low < _LIKE_KELVIN[1]:
        warnings.append(
            f"The temperatures, {low:g} to {high:g}, are taken as degrees Celsius, but look like kelvin. Say which "
            "they are with -bouss_temperature_unit K or C."
        )
    for placed in equations.placement.with_condition("slip") if problem.radiates else ():
        if placed.wall.emissivity is None and anywhere(equations.comm, placed.mask):
            warnings.append(
                f"The slip wall '{placed.name}' radiates like any other wall, and is no mirror. If it stands for a "
                f"plane of symmetry, mesh the whole, or come near to it with -bouss_bc_{placed.name}_emissivity 0."
            )
    opened = [placed.name for placed in equations.placement.with_condition("open")]
    if opened and equations.coefficients.ri:
        taken = f"The flow depends on it, and {references.reference:g} was taken."
        remedy = f"State it with -bouss_bc_{opened[0]}_ambient T in place of _open."
        if not references.sources:
            warnings.append(f"No opening or inlet states the outside temperature. {taken} {remedy}")
        elif len(set(references.sources.values())) > 1 and not set(references.sources) <= set(references.inlets):
            warnings.append(f"The openings disagree on the outside temperature. {taken} {remedy}")
    return warnings


def after_solving(equations: Equations, heat: WallHeat, fluid_range: tuple[float, float]) -> list[str]:
    """Collective."""
    problem, warnings = equations.problem, _unstated_inflow(equations, heat)
    if problem.fluid is not None and 0 < fluid_range[1] - fluid_range[0] < 1e6:
        warnings += filter(None, [problem.fluid.strain(*fluid_range, problem.zero)])
    return warnings


def trapped_heat(equations: Equations) -> str:
    """Why a steady solve must fail if heat is put in, and only openings in the floor could let it out. Collective."""
    placement, walls = equations.placement, equations.conditions(0.0).walls
    if equations.surfaces or placement.has("temperature", "robin", "velocity", "open") or not equations.coefficients.ri:
        return ""
    if not _is_only_heated(equations):
        return ""
    rising = equations.up * (-1 if equations.coefficients.contracts else 1)
    is_open = walls.facets.weights * walls.values["ambient"] > 0
    low, high = global_range(equations.comm, (walls.facets.points @ rising)[is_open])
    floor = global_range(equations.comm, equations.mesh.corners[~placement.solid] @ rising)[0]
    if low > high or high - floor > _LEVEL * equations.scales.length:
        return ""
    return (
        "The only opening lies in the floor, so warm fluid is trapped above it and there is no steady state. Let the "
        "heat out through a higher opening, or through a wall with a temperature or a Robin condition."
    )


def _is_only_heated(equations: Equations) -> bool:
    """Whether some source or wall puts heat in, and none takes any out."""
    start = equations.conditions(0.0)
    parts = [start.walls.values["flux"], *(in_cells.get("heating", 0.0) for in_cells, *_ in start.data)]
    low, high = global_range(equations.comm, np.concatenate([np.ravel(part) for part in parts]))
    return low >= 0 and high > 0


def _unstated_inflow(equations: Equations, heat: WallHeat) -> list[str]:
    placement, on = equations.placement, (heat.facets.cell, heat.facets.side)
    inflow, unstated = np.maximum(-heat.outflow, 0) * heat.facets.area, ~placement.facets("temperature")[on]
    through = max(equations.comm.allreduce(inflow.sum()), _STILL * equations.scales.speed * equations.scales.area)
    warnings = []
    for placed in placement.with_condition("open"):
        share = equations.comm.allreduce(inflow[placed.mask[on] & unstated].sum()) / through
        if share > _BACKFLOW:
            warnings.append(
                f"Fluid enters through the open boundary '{placed.name}' ({share:.0%} of all that enters), and nothing "
                f"states its temperature. For an opening to still fluid, use -bouss_bc_{placed.name}_ambient T."
            )
    return warnings


def radiation_left_out(equations: Equations, state: State) -> float | None:
    """In air with no emissivity: roughly the heat that ordinary surfaces at these temperatures would radiate, if each
    saw all the others alike. Collective."""
    problem = equations.problem
    if problem.fluid is None or problem.fluid.name != "air" or problem.radiates or not equations.scales.expected_range:
        return None
    surfaces = Surfaces(problem, equations.spaces, equations.placement, equations.references)
    emitted = surfaces.emitted(state.nodes[TEMPERATURE], equations.conditions(state.at.time).walls)
    weights = surfaces.emissivity * surfaces.facets.area
    total, weight = equations.comm.allreduce(np.array([weights @ emitted, weights.sum()]))
    return float(equations.comm.allreduce(weights @ np.maximum(emitted - total / (weight or 1.0), 0)))
