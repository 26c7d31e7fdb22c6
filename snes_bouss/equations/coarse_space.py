"""The coarse space of the two-level preconditioner: multilinear functions on a grid over the mesh."""

from collections.abc import Sequence
from math import sqrt

import numpy as np
from mpi4py import MPI
from petsc4py import PETSc

from snes_bouss.equations.constraints import Constraints
from snes_bouss.equations.discretization import PRESSURE, VELOCITY, Discretization
from snes_bouss.equations.equations import Equations
from snes_bouss.equations.pressure import lumped_mass
from snes_bouss.equations.scales import Scales
from snes_bouss.fem.layout import Layout
from snes_bouss.mesh.grid import Grid
from snes_bouss.solvers.protocol import CoarseSpace
from snes_bouss.support import compat
from snes_bouss.support.arrays import Array
from snes_bouss.support.parallel import Comm

_BOXES_ACROSS = {2: 0.7, 3: 0.27}  # over the square root of the Peclet or Reynolds number, by dimension
_FEWEST_ACROSS = 4
_MOST_BOXES = {2: {True: 10_000, False: 4_000}, 3: {True: 1_000, False: 220}}  # that LU can take, with MUMPS or not
_NODES_PER_BOX = {2: 8, 3: 24}  # the least of the mesh's velocity nodes, so that the grid stays the coarser one
_LEAST_PEAK, _OFF_WALL = 0.1, 0.7  # a function's peak on the free nodes: at all, and over its peak on the fixed ones
_COMPRESSIBILITY = 1e-2  # holds the pressure's constant, and pressures in boxes that walls cut


def _covering_grid(spaces: Discretization, scales: Scales) -> Grid:
    """As fine as the flow's boundary layers ask, and as LU can afford. Collective."""
    dim, nodes = spaces.mesh.dim, spaces.velocity.counts.sum()
    across = max(_FEWEST_ACROSS, _BOXES_ACROSS[dim] * sqrt(max(scales.peclet, scales.reynolds)))
    most = min(_MOST_BOXES[dim][compat.has_package("mumps")], nodes / _NODES_PER_BOX[dim])
    return Grid.over(spaces.mesh, scales.length / min(across, most ** (1 / dim)))


def build(equations: Equations, fields: Sequence[str]) -> CoarseSpace:
    """The pressure lives on a grid, and the other fields on one twice as fine, which makes the pair stable.
    Collective."""
    spaces, constraints, scales = equations.spaces, equations.constraints, equations.scales
    grid = _covering_grid(spaces, scales)
    compliance = lumped_mass(equations) / (equations.coefficients.nu + scales.speed * scales.length)
    layout, comm = Layout({name: spaces.spaces[name] for name in fields}), spaces.mesh.comm
    size, entries = 0, []
    for name, space in layout.spaces.items():
        own = grid if name == PRESSURE else grid.halved()
        nodes, weights = own.weights(space.points()[space.owned])
        for component, free in enumerate(_freedom(constraints, name, space.components)[space.owned].T):
            values = weights * free[:, None]
            peak, on_walls = (_peaks(comm, own.size, nodes, part) for part in (values, weights - values))
            kept = peak > np.maximum(_LEAST_PEAK, _OFF_WALL * on_walls)
            columns = np.where(kept[nodes] & (values > 1e-12), size + np.cumsum(kept)[nodes] - 1, -1)
            entries.append((layout.dofs[name][space.owned, component, None], columns.astype(PETSc.IntType), values))
            size += int(kept.sum())
    mine, width = size // comm.size + (comm.rank < size % comm.size), 2**spaces.mesh.dim
    room = min(width, mine), min(width, size - mine)
    prolongation = PETSc.Mat().createAIJ((layout.sizes, (mine, size)), nnz=room, comm=comm)
    for rows, columns, values in entries:
        if len(rows):
            prolongation.setValuesRCV(rows, columns, values)
    prolongation.assemble()
    fine, diagonal = layout.create_vector(), prolongation.createVecRight()
    layout.insert(fine, {PRESSURE: -_COMPRESSIBILITY * compliance})
    prolongation.multTranspose(fine, diagonal)
    fine.destroy()
    return CoarseSpace(prolongation, diagonal)


def _peaks(comm: Comm, size: int, nodes: Array, values: Array) -> Array:
    """The greatest of all ranks' values at each of the grid's nodes."""
    peaks = np.zeros(size)
    np.maximum.at(peaks, nodes, values)
    comm.Allreduce(MPI.IN_PLACE, peaks, op=MPI.MAX)
    return peaks


def _freedom(constraints: Constraints, name: str, components: int) -> Array:
    """(nodes, components): 1 where a value is free, and 0 where a wall fixes it."""
    free = np.outer(~constraints.fixed[name], np.ones(components))
    if name == VELOCITY and constraints.normal_part is not None:
        free *= 1 - np.einsum("nii->ni", constraints.normal_part)
    return free
