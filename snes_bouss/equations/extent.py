"""The size of what drives the flow: the whole fluid, or in open air the body that heats or cools it."""

from dataclasses import dataclass
from math import pi

import numpy as np

from snes_bouss.forms.discretization import Discretization
from snes_bouss.mesh import simplex
from snes_bouss.problem.placement import Placement
from snes_bouss.problem.walls import OPENINGS
from snes_bouss.support.arrays import Array
from snes_bouss.support.parallel import global_range

# The share of the mesh's outline that is open. A box with one open side has 1/4 or less, and the air round a body on a
# floor, cut at its planes of symmetry, about 1/2.
_OPEN_AIR = 0.35


@dataclass(frozen=True)
class Extent:
    length: float
    height: float
    area: float  # of a cut
    mesh_length: float  # the side of a square or cube as large as the mesh
    volume: float  # of the whole domain


def find(spaces: Discretization, placement: Placement, up: Array, volumes: Array, heated: Array) -> Extent:
    """`volumes` are the cells', and `heated` (n, d) the points on this rank at which heat enters or leaves. The body is
    the box round those and the solids. Collective."""
    mesh, comm = spaces.mesh, spaces.mesh.comm
    measure, volume = comm.allreduce(np.array([simplex.volumes(mesh.corners).sum(), volumes.sum()])).tolist()
    side = measure ** (1 / mesh.dim)
    bottom, top = global_range(comm, mesh.corners[~placement.solid] @ up)
    whole = Extent(side, max(top - bottom, 0.0), volume / side, side, volume)
    if not _is_open_air(spaces, placement):
        return whole

    body = np.vstack([heated, mesh.corners[placement.solid].reshape(-1, mesh.dim)])
    level = np.linalg.svd(up[None])[2][1:]  # the directions across gravity
    (low, high), *across = (global_range(comm, body @ direction) for direction in (up, *level))
    widths = np.array([right - left for left, right in across])
    height = min(max(high - low, float(widths.min()) / 2), whole.height)  # a level plate drives by its half-width
    if not height > 0:
        return whole
    length = min(height, side)
    turn = pi * sum(global_range(comm, body[:, 0])) if spaces.axisymmetric else 1.0
    area = turn * float(np.maximum([height, *widths], length).prod()) / length
    return Extent(length, height, min(area, whole.area), side, volume)


def _is_open_air(spaces: Discretization, placement: Placement) -> bool:
    if not placement.has(*OPENINGS):
        return False
    outline = spaces.facets(spaces.mesh.outer_facets)
    is_open = placement.wetted(*OPENINGS)[outline.cell, outline.side]
    opened, total = spaces.mesh.comm.allreduce(np.array([outline.area @ is_open, outline.area.sum()]))
    return opened > _OPEN_AIR * total
