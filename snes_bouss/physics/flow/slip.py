"""The directions in which slip walls, and the axis of symmetry, block the flow."""

from dataclasses import dataclass

import numpy as np

from snes_bouss.fem import integration
from snes_bouss.fem.quantity import VALUE, Quantity
from snes_bouss.forms.discretization import Discretization
from snes_bouss.physics.base import VELOCITY
from snes_bouss.problem.placement import Placement
from snes_bouss.support.arrays import Array, sum_into
from snes_bouss.support.parallel import anywhere

_CORNER = np.tan(np.radians(40) / 2) ** 2  # slip facets that meet at more than 40 degrees form a corner
_FLAT = 1e-12


@dataclass(frozen=True, eq=False)
class Slip:
    normal_part: Array  # (nodes, d, d) projects a node's velocity onto the blocked directions
    bent: bool  # whether a slip wall curves anywhere, be it in straight pieces


def outflow_weights(spaces: Discretization, mask: Array) -> Array:
    """(nodes, d): the flow out through the masked facets, for a unit of each velocity unknown. Collective."""
    return spaces[VELOCITY].assemble(outflow_by_cell(spaces, mask))


def outflow_by_cell(spaces: Discretization, mask: Array) -> Array:
    """Each cell's part (cells, n, d) of those weights."""
    space = spaces[VELOCITY]
    weights = np.zeros((len(mask), space.element.size, space.components))
    for cells in spaces.groups(mask.any(axis=1), 10**6):
        points = spaces.points(cells, mask[cells])
        outflow = Quantity({((VELOCITY, i, VALUE), None): normal for i, normal in enumerate(points.normal)})
        weights[cells] = integration.vectors(outflow, spaces.bases(points))[VELOCITY]
    return weights[:, : space.nodes_per_cell]


def find(spaces: Discretization, placement: Placement) -> Slip | None:
    """Collective."""
    space, dim, walls = spaces[VELOCITY], spaces.mesh.dim, placement.wetted("slip")
    if not anywhere(spaces.mesh.comm, walls | placement.axis):
        return None
    facets = spaces.facets(walls | placement.axis)
    facet, local = np.nonzero(facets.nodes(space.element))
    nodes, normals = space.cell_nodes[facets.cell[facet], local], facets.normals_at_nodes(space.element)[facet, local]
    products = space.combine(sum_into(space.size, nodes, normals[:, :, None] * normals[:, None]))
    spread, directions = np.linalg.eigh(products)
    blocked = spread > _CORNER * spread[:, -1:]
    turns = ((spread > _FLAT * spread[:, -1:]) & ~blocked).any() or (np.ptp(facets.normals, axis=1) > 1e-6).any()

    # On a smooth wall, take the normal through which the discrete flow carries no mass. In 3D a vertex carries next to
    # none in any direction, so the mean by area stands in; on flat faces the two agree.
    if dim == 2:
        mean = outflow_weights(spaces, walls) * ~space.touching(placement.axis)[:, None]
    else:
        mean = space.combine(sum_into(space.size, nodes, facets.area[facet, None] * normals))
    smooth = (blocked.sum(axis=1) == 1) & (np.linalg.norm(mean, axis=1) > 0)
    directions[smooth, :, dim - 1] = mean[smooth] / np.linalg.norm(mean[smooth], axis=1, keepdims=True)
    normal_part = (directions * blocked[:, None]) @ directions.transpose(0, 2, 1)
    return Slip(normal_part, anywhere(spaces.mesh.comm, np.array(turns)))
