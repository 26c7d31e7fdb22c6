"""Fluid heated from below, where rest is a solution however unstable it is."""

import numpy as np

from snes_bouss.equations.fields import Fields
from snes_bouss.fem import reference
from snes_bouss.fem.geometry import Geometry
from snes_bouss.support.arrays import Array
from snes_bouss.support.parallel import global_range

_LEVEL = 1e-2  # the share of the squared temperature gradient that may be horizontal


def stirring(fields: Fields, fluid: Array, up: Array) -> Array | None:
    """A velocity (nodes, d) to stir the fluid with, if it lies in level layers with warm under cold. Collective.

    It rises on one side. Having no symmetry, it feeds every pattern of rolls.
    """
    mesh, element = fields.spaces.mesh, fields.spaces.temperature.element
    cells, temperature = Geometry(mesh.corners[fluid]), fields.temperature[fluid]
    slopes = (temperature - temperature[:, :1]) @ reference.derivative(element, element).sum(axis=0)
    gradient = np.einsum("ck,cki->ci", slopes, cells.inverse)
    rise = gradient @ up
    level = gradient - rise[:, None] * up
    parts = np.column_stack([np.ones(len(rise)), (level**2).sum(axis=1), np.minimum(rise, 0) ** 2, level])
    volume, across, unstable, *lean = mesh.comm.allreduce(cells.volume @ parts)
    if not across < _LEVEL * unstable:
        return None
    # Rise on the side that is warmer, if one is; otherwise along the first axis that is not vertical.
    leans = np.dot(lean, lean) > 1e-8 * unstable * volume
    directions = [up]
    for candidate in [np.array(lean)] * int(leans) + list(np.eye(mesh.dim)):
        rest = candidate - sum((candidate @ other) * other for other in directions)
        if np.linalg.norm(rest) > 0.3 * np.linalg.norm(candidate):
            directions.append(rest / np.linalg.norm(rest))
    points, lift = fields.spaces.velocity.points(), np.zeros(fields.spaces.velocity.size)
    for weight, axis in zip((1.0, 0.01), directions[1:], strict=False):
        low, high = global_range(mesh.comm, cells.corners @ axis)
        lift += weight * np.exp(4 * (points @ axis - high) / (high - low))
    return np.outer(lift, up)
