"""The flow's own Rayleigh number, and whether a real flow there is steady or laminar."""

from dataclasses import dataclass, field, replace

import numpy as np

from snes_bouss.equations.equations import Equations
from snes_bouss.physics.base import TEMPERATURE, VELOCITY
from snes_bouss.problem.walls import OPENINGS
from snes_bouss.results.bounds import Range
from snes_bouss.support.parallel import global_max

# Air in a side-heated square oscillates from Ra 1.8e8, and in a cube from 3e7. Few flows stay steady for longer, so at
# these Rayleigh numbers, by dimension, none is. Lower Pr starts sooner.
_SURELY_UNSTEADY = {2: 5e8, 3: 1e8}
# The usual rules of thumb for the start of turbulence, as Rayleigh and Grashof numbers that must both be passed:
_ALONG_A_WALL = 1e9, 1e9  # by the height
_ACROSS_A_GAP = 1e5, 1e5  # by the width; in a narrower one, such as a window's, the walls keep the flow laminar
_OVER_A_FLOOR = 1e7, 3e6  # by the size of a warm floor or a cold ceiling
_IN_A_DUCT = 4000  # a Reynolds number, by the hydraulic diameter
_LEVEL = 0.7  # the cosine of the slope up to which a wall counts as a floor or a ceiling


@dataclass(frozen=True)
class Regime:
    rayleigh: float  # from the height that drives the flow, and the fluid's range of temperature
    prandtl: float
    height: float
    temperature_difference: float
    warnings: list[str] = field(default_factory=list)  # all those of the solution


def assess(equations: Equations, difference: float, buoyancy: float = 1.0) -> Regime:
    """For fluid whose temperatures lie this far apart, with a factor on the problem's buoyancy."""
    c, height, difference = equations.coefficients, equations.scales.height, max(difference, 0.0)
    return Regime(buoyancy * c.ra * difference * height**3, c.pr, height, difference)


def expected(equations: Equations) -> Regime:
    """Before the solve, from the stated temperatures and an estimate of what sources and fluxes add."""
    return assess(equations, equations.scales.expected_range)


def is_surely_unsteady(equations: Equations, flow: Regime) -> bool:
    rayleigh = _by_size(
        _as_driven(equations, flow), equations.scales.length
    )  # the walls of a tall slot hold its flow back
    return rayleigh > _SURELY_UNSTEADY[equations.mesh.dim] * min(1.0, flow.prandtl / 0.7) ** 2


def turbulence(equations: Equations, flow: Regime, fluid_range: Range) -> str:
    """What makes the real flow turbulent, as the start of a sentence; or nothing. Collective."""

    def passes(rayleigh: float, limits: tuple[float, float]) -> bool:
        return rayleigh > max(limits[0], limits[1] * flow.prandtl)

    placement, inlets, flow = equations.placement, equations.flow.boundary.inlets, _as_driven(equations, flow)
    if not (passes(flow.rayleigh, _OVER_A_FLOOR) or inlets):
        return ""
    walls = equations.spaces.facets(placement.around_fluid() & ~placement.facets("slip", *OPENINGS))
    volume, area = equations.comm.allreduce(np.array([equations.volumes @ ~placement.solid, walls.area.sum()]))
    gap = 2 * volume / area if area else np.inf
    if passes(flow.rayleigh, _ALONG_A_WALL) and passes(_by_size(flow, gap), _ACROSS_A_GAP):
        return f"At Ra = {flow.rayleigh:.2g}, by the height"
    if passes(rayleigh := _by_size(flow, _overturning_size(equations, fluid_range, flow)), _OVER_A_FLOOR):
        return f"At Ra = {rayleigh:.2g} over a warm floor or under a cold ceiling"
    if area and (reynolds := _inlet_reynolds(equations, gap)) > _IN_A_DUCT:
        return f"At a Reynolds number of {reynolds:.2g} behind the inlet"
    return ""


def _as_driven(equations: Equations, flow: Regime) -> Regime:
    """With the Ra that would give the flow its speed, where other fields drive it too, or a drag holds it back."""
    s = equations.scales
    return replace(flow, rayleigh=(flow.rayleigh + s.other_lift * flow.height**3 / (s.nu * s.kappa)) * s.freedom)


def _by_size(flow: Regime, size: float) -> float:
    """The Rayleigh number by a size, if that is less than the height."""
    return flow.rayleigh * min(1.0, size / flow.height) ** 3 if flow.rayleigh else 0.0


def _overturning_size(equations: Equations, fluid_range: Range, flow: Regime) -> float:
    """The width of the walls that make the fluid lighter from below, or heavier from above."""
    start, space = equations.conditions(0.0), equations.spaces[TEMPERATURE]
    low, high = fluid_range if fluid_range[0] <= fluid_range[1] else equations.references.stated
    middle = low + max(high - low, flow.temperature_difference) / 2
    heats, walls = np.zeros(equations.mesh.outer_facets.shape), start.walls  # its sign tells
    through = walls["flux"] + walls["h"] * (walls["behind"] - middle)
    heats[equations.facets.cell, equations.facets.side] = through.mean(axis=1)
    held = equations.spaces.facets(equations.placement.facets("temperature") & ~equations.placement.facets("velocity"))
    on_facet = held.nodes(space.element)[:, : space.nodes_per_cell]
    above = start.fixed_values[TEMPERATURE][space.cell_nodes[held.cell], 0] - middle
    heats[held.cell, held.side] = (above * on_facet).sum(axis=1)

    facets = equations.spaces.facets(equations.placement.around_fluid())
    rising = equations.up * (-1 if equations.coefficients.contracts else 1)
    overturns = np.sign(heats[facets.cell, facets.side]) * (facets.normals.mean(axis=1) @ rising) < -_LEVEL
    area = equations.comm.allreduce(float(facets.area @ overturns))
    return area if equations.mesh.dim == 2 and not equations.problem.axisymmetric else area**0.5


def _inlet_reynolds(equations: Equations, gap: float) -> float:
    """By the fastest inlet's speed, and the hydraulic diameter of the duct or the inlet, whichever is the smaller."""
    speeds = np.linalg.norm(equations.conditions(0.0).fixed_values[VELOCITY], axis=1)
    is_plane, greatest = equations.mesh.dim == 2 and not equations.problem.axisymmetric, 0.0
    for placed in equations.flow.boundary.inlets:
        area = equations.comm.allreduce(float(equations.spaces.facets(placed.mask).area.sum()))
        speed = global_max(equations.comm, speeds[equations.spaces[VELOCITY].touching(placed.mask)])
        greatest = max(greatest, speed * min(2 * gap, 2 * area if is_plane else area**0.5))
    return greatest / equations.coefficients.nu
