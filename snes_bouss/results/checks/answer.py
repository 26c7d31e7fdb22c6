"""Checks that a state is a good solution of the equations."""

from math import isinf

import numpy as np

from snes_bouss.forms.parameters import Parameters
from snes_bouss.forms.weak_form import State
from snes_bouss.physics.flow.outlets import Outlets
from snes_bouss.problem.walls import OUTLETS
from snes_bouss.results import resolution
from snes_bouss.results.checks.subject import Subject
from snes_bouss.results.findings import Findings
from snes_bouss.results.goals import goals_of
from snes_bouss.support.parallel import global_range
from snes_bouss.support.text import percent, place

LEAKY_ELEMENTS = ("taylor-hood", "mini")  # these keep the heat balance only as well as the mesh resolves the flow
_BACKFLOW = 0.01  # the share of the flow through the domain that may come in by an outlet unremarked
_STILL = 1e-9  # of the speed's scale
_DISTORTING = 0.2  # of the dynamic pressure, which changes the speed by about a tenth
_IMBALANCE = 0.02  # of the heat that passes
_OVERSHOOT = 0.01  # of the rise from the coldest temperature to the hottest
_STABILIZED_OVERSHOOT = 0.05  # what upwinding may leave, as in a plume
_OF_PARTS = 0.1  # an error that is worth a warning where the report gives a sound estimate anyway
_SEVERAL_PATTERNS = 1e5  # Ra by a level part's half-width; a dish has shown them at about 2e5
_REFINE = "Add -bouss_accuracy 1e-3, which refines where it is needed, or use a finer mesh."


def _remedy(subject: Subject, found: Findings) -> str:
    if found.problem.mesh.is_cad:
        return f"Add -bouss_mesh_fineness {found.problem.mesh.finer().fineness:.3g}, or -bouss_accuracy 0.02."
    can_adapt = not subject.purpose.in_time and not (found.resolution and isinf(found.resolution.error))
    return _REFINE if can_adapt and subject.purpose.assumes_steady else "Use a finer mesh, or add -bouss_refine 1."


def unstated_inflow(subject: Subject, found: Findings) -> list[str]:
    equations, heat = subject.equations, found.wall_heat
    placement, on = equations.placement, (heat.facets.cell, heat.facets.side)
    inflow, unstated = np.maximum(-heat.outflow, 0) * heat.facets.area, ~placement.facets("temperature")[on]
    through = max(equations.comm.allreduce(inflow.sum()), _STILL * equations.scales.speed * equations.scales.area)
    warnings = []
    for placed in placement.with_condition(*OUTLETS):
        share = equations.comm.allreduce(inflow[placed.mask[on] & unstated].sum()) / through
        if share > _BACKFLOW:
            taken = f"It was taken to have {equations.references.reference:.4g}"
            harm = taken if placed.wall.outflow else "Nothing states its temperature, so the answer may be meaningless"
            warnings.append(
                f"Fluid enters through the open boundary '{placed.name}' ({share:.0%} of all that enters). {harm}. For "
                f"an opening to still fluid, use -bouss_bc_{placed.name}_ambient T."
            )
    return warnings


def distorted_outlets(subject: Subject, found: Findings) -> list[str]:
    """An `open` outlet has one pressure at all heights. Fluid that is lighter than the outside is then pushed to its
    top, as far as its own hydrostatic pressure outweighs its inertia and its friction."""
    equations, heat, warnings = subject.equations, found.wall_heat, []
    comm, at = equations.comm, Parameters(buoyancy=subject.buoyancy)
    for placed in equations.placement.with_condition("open"):
        outlet = Outlets(equations.spaces, placed.mask & ~equations.placement.solid[:, None], equations.up)
        state = State(found.state.at_nodes(equations.spaces), at)
        pressure = outlet.pressure(equations.on_facets(state, outlet.facets, lambda point: point.buoyancy))
        push, height = (np.ptp(global_range(comm, v)) for v in (pressure, outlet.facets.points @ equations.up))
        here = placed.mask[heat.facets.cell, heat.facets.side]
        flow, area = comm.allreduce(
            np.array([np.abs(heat.outflow * heat.facets.area)[here].sum(), outlet.facets.area.sum()])
        )
        speed = flow / area
        if push > _STILL * equations.scales.pressure and push > _DISTORTING * speed * (
            speed + 12 * equations.coefficients.nu / height
        ):
            warnings.append(
                f"Buoyancy distorts the flow at the open boundary '{placed.name}', whose pressure is that of fluid at "
                f"{equations.references.reference:.4g}. If the duct goes on, use -bouss_bc_{placed.name}_outflow; if "
                f"it ends in still fluid, -bouss_bc_{placed.name}_ambient T."
            )
    return warnings


def heat_balance(subject: Subject, found: Findings) -> list[str]:
    balance = found.heat_balance
    if not abs(balance.imbalance) > _IMBALANCE or not (balance.heat_in + balance.heat_out or goals_of(found).rise):
        return []
    stored = f", and {balance.stored:.3g} is stored" if balance.stored else ""
    element = " The default element keeps the balance better." * (found.element in LEAKY_ELEMENTS)
    return [
        f"Heat is not conserved on this mesh: {balance.heat_in:.3g} goes in and {balance.heat_out:.3g} goes out"
        f"{stored}.{element} {_remedy(subject, found)}"
    ]


def temperature_bounds(subject: Subject, found: Findings) -> list[str]:
    (least, most), (low, high) = found.bounds, found.temperature_range
    share = _STABILIZED_OVERSHOOT if subject.equations.is_stabilized else _OVERSHOOT
    allowed, warnings = share * goals_of(found).rise, []
    for sign, reached, bound, words in ((-1, low, least, "falls to"), (1, high, most, "rises to")):
        if sign * (reached - bound) > allowed > 0:
            point = resolution.worst_point(found.mesh, (sign * found.state.temperature).max(axis=1))
            causes = "walls, sources and the start" if subject.purpose.in_time else "walls and sources"
            warnings.append(
                f"The temperature {words} {reached:.4g} near {place(point)}, outside the bounds "
                f"that {causes} allow: nothing takes it {'above' if sign > 0 else 'below'} {bound:.4g}. The mesh does "
                f"not resolve the flow there. {_remedy(subject, found)}"
            )
    return warnings


def level_part(subject: Subject, found: Findings) -> list[str]:
    """Over a flat part the fluid rises in cells, whose pattern two meshes may share though it is not the real one."""
    if found.problem.get("surround") is None or subject.purpose.in_time:
        return []
    low, high = global_range(found.mesh.comm, found.mesh.corners[found.solid] @ found.up)
    if high - low > 0.99 * found.scales.height or found.regime.rayleigh < _SEVERAL_PATTERNS:
        return []
    return [
        "The part is wide and level, so the flow over it may have several steady states, or none that is stable. They "
        "can differ by 15% in the rise, which the error estimate does not see."
    ]


def polygonal_walls(_: Subject, found: Findings) -> list[str]:
    judged = found.resolution
    return [judged.left_out] if judged and judged.of_polygons >= resolution.WARN_FROM else []


def coarse_mesh(subject: Subject, found: Findings) -> list[str]:
    judged = found.resolution
    if not judged or judged.of_cells < (_OF_PARTS if judged.of_two_meshes else resolution.WARN_FROM):
        return []
    what = "the rise to the hottest temperature" if judged.of_hottest else "the heat flows"
    size = percent(judged.error) if judged.error < 0.2 else "20% or more"
    harm = "" if isinf(judged.error) else f": {what} may be off by roughly {size}"
    return [f"The mesh is too coarse, most of all near {place(judged.worst_point)}{harm}. {_remedy(subject, found)}"]
