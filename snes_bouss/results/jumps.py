"""Places where two fixed temperatures meet. The heat flux grows as one over the distance from such a place, so the heat
flow between the two walls is infinite, and every halving of the cells adds the same amount to it."""

import numpy as np

from snes_bouss.equations.equations import Equations
from snes_bouss.physics.base import TEMPERATURE
from snes_bouss.problem.values import evaluate
from snes_bouss.support.parallel import shared_errors
from snes_bouss.support.text import place

_JUMP = 1e-6  # of the temperature's scale
_ON_AXIS = 1e-9  # of the length's scale


def describe(equations: Equations, time: float = 0.0) -> str:
    """The largest jump and its remedy, or nothing. Collective."""
    walls, space, mesh = (
        list(equations.placement.with_condition("temperature")),
        equations.spaces[TEMPERATURE],
        equations.mesh,
    )
    if len(walls) < 2:
        return ""
    touching = np.array([space.touching(placed.mask) for placed in walls])
    meets = touching.sum(axis=0) > 1
    if mesh.dim == 3:  # walls that share a single point pass a finite heat
        meets[space.cell_nodes[:, :4]] = False
    points = space.points()[meets] if meets.any() else np.zeros((0, mesh.dim))
    values = np.full((len(walls), len(points)), np.nan)
    with shared_errors(mesh.comm):
        for row, placed, on in zip(values, walls, touching[:, meets], strict=True):
            row[on] = evaluate(placed.wall.temperature or 0.0, points[on], f"temperature on '{placed.name}'", time=time)
    sizes = np.nanmax(values, axis=0) - np.nanmin(values, axis=0)
    if equations.problem.axisymmetric:  # and so do those that meet on the axis
        sizes *= points[:, 0] > _ON_AXIS * equations.scales.length
    mine = [
        (sizes[k], points[k].tolist(), values[:, k].tolist())
        for k in np.flatnonzero(sizes > _JUMP * equations.scales.temperature)
    ]
    largest = max(mesh.comm.allreduce([max(mine)] if mine else []), default=None)
    if largest is None:
        return ""
    _, point, there = largest
    cold, hot = int(np.nanargmin(there)), int(np.nanargmax(there))
    return (
        f"The fixed temperatures of '{walls[cold].name}' ({there[cold]:.6g}) and '{walls[hot].name}' "
        f"({there[hot]:.6g}) meet at {place(point)}. The heat flow between them is infinite: it grows with each "
        "refinement, so no accuracy is claimed for it. Make one of them a Robin wall, or leave an insulated gap "
        "between them."
    )
