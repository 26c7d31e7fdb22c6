"""Fluid heated from below, where rest is a solution however unstable it is."""

import numpy as np

from snes_bouss.equations.equations import Equations
from snes_bouss.forms.cells import CellState
from snes_bouss.forms.weak_form import State
from snes_bouss.mesh import simplex
from snes_bouss.physics.base import VELOCITY
from snes_bouss.support.arrays import Array
from snes_bouss.support.parallel import global_max, global_range

_LEVEL = 1e-2  # the share of the buoyancy's squared gradient that may be horizontal
_STILL = 0.01  # of the speed's scale
_NO_ROLLS = 10  # a Rayleigh number below any onset


def _buoyancy_gradients(cells: CellState) -> Array:
    """(cells, scalars, d): the integral of each scalar's part in the gradient."""
    scalars, points = cells.batch.spaces.scalars, cells.batch.points
    at = cells.points(scalars)[0]
    slopes = {trial[0]: part for (_, trial), part in at.buoyancy.parts.items() if trial}  # type: ignore[attr-defined]
    parts = [slopes.get(name, 0.0) * at.field(name, 0, j).value for name in scalars for j in range(points.dim)]
    return np.hstack([points.integrate(part) for part in parts]).reshape(-1, len(scalars), points.dim)


def disturbance(equations: Equations, state: State) -> Array | None:
    """A velocity (nodes, d) to stir the fluid with, if it is nearly still and lies in level layers, with some scalar
    making it light under heavy. It rises on one side. Having no symmetry, it feeds every pattern of rolls. Collective.
    """
    mesh, spaces, s, up, fluid = (
        equations.mesh,
        equations.spaces,
        equations.scales,
        equations.up,
        ~equations.placement.solid,
    )
    slowest = min(equations.field_scales[name].diffusivity for name in spaces.scalars)
    if (
        s.lift * s.length**3 < _NO_ROLLS * s.nu * slowest
        or global_max(mesh.comm, state.nodes[VELOCITY]) > _STILL * s.speed
    ):
        return None
    states, corners = equations.cell_states(state), mesh.corners[fluid]
    with equations.guarded():
        integrals = equations.by_cell([_buoyancy_gradients(cells) for cells in states], (len(spaces.scalars), mesh.dim))
    gradients = integrals[fluid] / equations.volumes[fluid, None, None]
    rises = gradients @ up
    level = (gradients - rises[..., None] * up).sum(axis=1)
    parts = np.column_stack(
        [np.ones(len(level)), (level**2).sum(axis=1), (np.minimum(rises, 0) ** 2).sum(axis=1), level]
    )
    volume, across, unstable, *lean = mesh.comm.allreduce(simplex.volumes(corners) @ parts)
    if not across < _LEVEL * unstable:
        return None
    # Rise on the side that is lighter, if one is; otherwise along the first axis that is not vertical.
    leans = np.dot(lean, lean) > 1e-8 * unstable * volume
    directions = [up]
    for candidate in [np.array(lean)] * int(leans) + list(np.eye(mesh.dim)):
        rest = candidate - sum((candidate @ other) * other for other in directions)
        if np.linalg.norm(rest) > 0.3 * np.linalg.norm(candidate):
            directions.append(rest / np.linalg.norm(rest))
    points, lift = spaces[VELOCITY].points(), np.zeros(spaces[VELOCITY].size)
    for weight, axis in zip((1.0, 0.01), directions[1:], strict=False):
        low, high = global_range(mesh.comm, corners @ axis)
        share = (points @ axis - low) / (high - low)
        if mesh.periodicity and np.abs(mesh.periodicity.translations @ axis).max() > 0.5 * (high - low):
            share = np.sin(np.pi * share) ** 2  # rolls can slide along here, and a symmetric mesh holds symmetric ones
        lift += weight * np.exp(4 * (share - 1))
    return np.outer(lift * ~equations.constraints[VELOCITY].fixed, up)
