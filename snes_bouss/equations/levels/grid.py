"""The last level, where no coarser mesh is small enough for LU: multilinear functions on a grid over the mesh."""

from math import sqrt

import numpy as np
from mpi4py import MPI

from snes_bouss.equations.levels.level import LEAST_PEAK, Level, Transfer
from snes_bouss.forms.discretization import Discretization
from snes_bouss.mesh.grid import Grid
from snes_bouss.physics.base import PRESSURE, VELOCITY
from snes_bouss.physics.scales import Scales
from snes_bouss.support import compat
from snes_bouss.support.arrays import Array
from snes_bouss.support.parallel import Comm

_MOST_BOXES = {2: {True: 10_000, False: 4_000}, 3: {True: 1_000, False: 220}}  # for LU, with MUMPS or not
_BOXES_ACROSS = {2: 0.7, 3: 0.27}  # over the square root of the Peclet or Reynolds number, by dimension
_FEWEST_ACROSS = 4
_NODES_PER_BOX = {2: 8, 3: 24}  # the least of the mesh's velocity nodes, so that the grid stays the coarser one
_OFF_WALL = 0.7  # the least of a function's peak on the free nodes over that on the fixed ones


def _covering_grid(spaces: Discretization, scales: Scales) -> Grid:
    """As fine as the flow's boundary layers ask, and as LU can afford. Collective."""
    dim, nodes = spaces.mesh.dim, spaces[VELOCITY].counts.sum()
    across = max(_FEWEST_ACROSS, _BOXES_ACROSS[dim] * sqrt(max(scales.peclet, scales.reynolds)))
    most = min(_MOST_BOXES[dim][compat.has_package("mumps")], nodes / _NODES_PER_BOX[dim])
    return Grid.over(spaces.mesh, max(scales.length / across, scales.mesh_length / most ** (1 / dim)))


def transfer(fine: Level, scales: Scales) -> Transfer:
    """Multilinear functions. The pressure lives on a grid, and the other fields on one twice as fine, which makes the
    pair stable."""
    grid, comm, size, entries = _covering_grid(fine.spaces, scales), fine.spaces.mesh.comm, 0, []
    for name, numbers in fine.numbers.items():
        space, own = fine.spaces.spaces[name], grid if name == PRESSURE else grid.halved()
        nodes, weights = own.weights(space.points()[space.owned])
        for component, free in enumerate(fine.constraints[name].freedom(space.components)[space.owned].T):
            values = weights * free[:, None]
            peak, on_walls = (_peaks(comm, own.size, nodes, part) for part in (values, weights - values))
            kept = peak > np.maximum(LEAST_PEAK, _OFF_WALL * on_walls)
            columns = np.where(kept[nodes] & (values > 1e-12), size + np.cumsum(kept)[nodes] - 1, -1)
            entries.append((numbers[space.owned, component, None], columns, values))
            size += int(kept.sum())
    return Transfer(fine.sizes, (size // comm.size + (comm.rank < size % comm.size), size), entries)


def _peaks(comm: Comm, size: int, nodes: Array, values: Array) -> Array:
    """The greatest of all ranks' values at each of the grid's nodes."""
    peaks = np.zeros(size)
    np.maximum.at(peaks, nodes, values)
    comm.Allreduce(MPI.IN_PLACE, peaks, op=MPI.MAX)
    return peaks
