"""Fluid heated from below, where rest is a solution however unstable it is."""

import numpy as np

from snes_bouss.equations.discretization import Discretization
from snes_bouss.fem import mapping
from snes_bouss.fem.quadrature import cell_rule
from snes_bouss.mesh import simplex
from snes_bouss.support.arrays import Array
from snes_bouss.support.parallel import global_range

_LEVEL = 1e-2  # the share of the squared temperature gradient that may be horizontal


def disturbance(spaces: Discretization, lightness: Array, fluid: Array, up: Array) -> Array | None:
    """A velocity (nodes, d) to stir the fluid with, if it lies in level layers with light under heavy. Collective.

    `lightness` (cells, n) rises with the buoyancy at the temperature's nodes.
    It rises on one side. Having no symmetry, it feeds every pattern of rolls.
    """
    mesh, element, corners = spaces.mesh, spaces.temperature.element, spaces.mesh.corners[fluid]
    rule = cell_rule(mesh.dim, element.degree, element.split)
    slopes = (lightness - lightness[:, :1])[fluid] @ (rule.weights @ element.tabulate(rule.points)[1:]).T
    gradient = np.einsum("ck,cki->ci", slopes, mapping.invert(simplex.jacobians(corners))[0])
    rise = gradient @ up
    level = gradient - rise[:, None] * up
    parts = np.column_stack([np.ones(len(rise)), (level**2).sum(axis=1), np.minimum(rise, 0) ** 2, level])
    volume, across, unstable, *lean = mesh.comm.allreduce(simplex.volumes(corners) @ parts)
    if not across < _LEVEL * unstable:
        return None
    # Rise on the side that is warmer, if one is; otherwise along the first axis that is not vertical.
    leans = np.dot(lean, lean) > 1e-8 * unstable * volume
    directions = [up]
    for candidate in [np.array(lean)] * int(leans) + list(np.eye(mesh.dim)):
        rest = candidate - sum((candidate @ other) * other for other in directions)
        if np.linalg.norm(rest) > 0.3 * np.linalg.norm(candidate):
            directions.append(rest / np.linalg.norm(rest))
    points, lift = spaces.velocity.points(), np.zeros(spaces.velocity.size)
    for weight, axis in zip((1.0, 0.01), directions[1:], strict=False):
        low, high = global_range(mesh.comm, corners @ axis)
        share = (points @ axis - low) / (high - low)
        if mesh.periodicity and np.abs(mesh.periodicity.translations @ axis).max() > 0.5 * (high - low):
            share = np.sin(np.pi * share) ** 2  # rolls can slide along here, and a symmetric mesh holds symmetric ones
        lift += weight * np.exp(4 * (share - 1))
    return np.outer(lift, up)
