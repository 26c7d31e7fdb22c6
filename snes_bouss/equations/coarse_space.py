"""The levels of the multigrid preconditioner: Taylor-Hood on coarser meshes, and then perhaps a grid over the mesh."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from math import sqrt

import numpy as np
from mpi4py import MPI
from petsc4py import PETSc

from snes_bouss.equations.constraints import Constraints
from snes_bouss.equations.discretization import PRESSURE, VELOCITY, Discretization, Scheme
from snes_bouss.equations.equations import Equations
from snes_bouss.equations.placement import Placement
from snes_bouss.equations.pressure import lumped_mass, nodal_volumes
from snes_bouss.equations.scales import Scales, cell_peclet
from snes_bouss.fem.layout import Layout
from snes_bouss.fem.space import Space
from snes_bouss.mesh.coarsen import coarsen
from snes_bouss.mesh.grid import Grid
from snes_bouss.mesh.locate import Locator
from snes_bouss.solvers.protocol import CoarseSpace
from snes_bouss.support import compat
from snes_bouss.support.arrays import Array
from snes_bouss.support.errors import InputError
from snes_bouss.support.parallel import Comm

_RESOLVED, _USABLE = 100, 260  # cell Peclet numbers, up to which a mesh's correction is good, and of any use
_COARSE_DAMPING = 0.5  # on a level that does not resolve the flow; without, it overshoots
_FEW_UNKNOWNS = 6_000  # a level with no more needs no coarser one
_MOST_UNKNOWNS = {2: {True: 100_000, False: 40_000}, 3: {True: 60_000, False: 7_000}}  # for LU, with MUMPS or not
_MOST_BOXES = {2: {True: 10_000, False: 4_000}, 3: {True: 1_000, False: 220}}  # likewise, of a grid
_BOXES_ACROSS = {2: 0.7, 3: 0.27}  # over the square root of the Peclet or Reynolds number, by dimension
_FEWEST_ACROSS = 4
_NODES_PER_BOX = {2: 8, 3: 24}  # the least of the mesh's velocity nodes, so that the grid stays the coarser one
_LEAST_PEAK, _OFF_WALL = 0.1, 0.7  # a function's peak on the free nodes: at all, and over its peak on the fixed ones
_COMPRESSIBILITY = 1e-2  # holds the pressure's constant, and pressures in cells that walls cut
_REACH = 0.5  # of a coarse cell: a curved wall's nodes lie outside the coarser mesh
_INWARDS, _NEGLIGIBLE = 1e-7, 1e-5

_Entries = tuple[Array, Array, Array]  # rows (n, 1), and their columns and values (n, k); a number of -1 is skipped


@dataclass(frozen=True, eq=False)
class _Level:
    spaces: Discretization
    constraints: Constraints
    solid: Array  # (cells,) mask
    numbers: dict[str, Array]  # (nodes, components) by field: the row of each unknown, or -1 if it has none
    sizes: tuple[int, int]  # on this rank and in all

    @property
    def suits_lu(self) -> bool:
        return self.sizes[1] <= _MOST_UNKNOWNS[self.spaces.mesh.dim][compat.has_package("mumps")]


@dataclass(frozen=True, eq=False)
class _Transfer:
    """A prolongation, with its sizes on this rank and in all, and the share of the damping that its level gets."""

    rows: tuple[int, int]
    columns: tuple[int, int]
    entries: list[_Entries]
    damping: float = 0.0

    def matrix(self, comm: Comm, power: int = 1) -> PETSc.Mat:
        """With each entry raised to this power."""
        width, (mine, size) = max(values.shape[1] for _, _, values in self.entries), self.columns
        matrix = PETSc.Mat().createAIJ(
            (self.rows, self.columns), nnz=(min(width, mine), min(width, size - mine)), comm=comm
        )
        for rows, columns, values in self.entries:
            if len(rows):
                matrix.setValuesRCV(rows.astype(PETSc.IntType), columns.astype(PETSc.IntType), values**power)
        matrix.assemble()
        return matrix


def build(equations: Equations, fields: Sequence[str]) -> CoarseSpace:
    """Collective."""
    spaces, layout = equations.spaces, Layout({name: equations.spaces.spaces[name] for name in fields})
    levels = [_Level(spaces, equations.constraints, equations.placement.solid, layout.dofs, layout.sizes)]
    levels += _coarser_levels(equations, fields)
    transfers = [_from_mesh(fine, coarse, equations.scales) for fine, coarse in pairwise(levels)]
    if len(levels) == 1 or not levels[-1].suits_lu:
        transfers.append(_from_grid(levels[-1], equations.scales))
    damping = layout.create_vector()
    layout.insert(damping, {name: _damping(equations, name) for name in fields})
    space = _linked(equations.comm, transfers, damping)
    if spaces.split:  # its discontinuous pressure leaves an incomplete LU no room for the Schur complement
        damping.destroy()
        return replace(space, damping=None)
    return space


def _damping(equations: Equations, name: str) -> Array:
    """(nodes, components): a time step as long as the flow's time scale would add this to the diagonal."""
    scales, space = equations.scales, equations.spaces.spaces[name]
    if name == PRESSURE:
        return -_COMPRESSIBILITY * lumped_mass(equations) / (equations.coefficients.nu + scales.speed * scales.length)
    rates = nodal_volumes(equations, space) * equations.rows.weights[name] * scales.speed / scales.length
    return np.outer(rates, np.ones(space.components))


def _linked(comm: Comm, transfers: list[_Transfer], damping: PETSc.Vec) -> CoarseSpace:
    """From the first transfer down."""
    transfer, *others = transfers
    squares = transfer.matrix(comm, power=2)
    below, diagonal = squares.createVecRight(), squares.createVecRight()
    squares.multTranspose(damping, below)
    squares.destroy()
    rates = below.array_r  # zero where no finer node sees a function
    diagonal.setArray(np.select([rates > 0, rates < 0], [transfer.damping * rates, rates], 1.0))
    coarser = _linked(comm, others, below) if others else None
    if not others:
        below.destroy()
    return CoarseSpace(transfer.matrix(comm), diagonal, damping, coarser)


def _freedom(constraints: Constraints, name: str, components: int) -> Array:
    """(nodes, components): 1 where a value is free, and 0 where a wall fixes it."""
    free = np.outer(~constraints.fixed[name], np.ones(components))
    if name == VELOCITY and constraints.normal_part is not None:
        free *= 1 - np.einsum("nii->ni", constraints.normal_part)
    return free


# Coarser meshes


def _coarser_levels(equations: Equations, fields: Sequence[str]) -> Iterator[_Level]:
    """One that does not resolve the flow is taken only where LU cannot end the list. Under a higher degree, the first
    has the same mesh."""
    spaces, scheme = equations.spaces, Scheme("taylor-hood", axisymmetric=equations.spaces.axisymmetric)
    mesh, most = spaces.mesh if spaces.degree > 2 else coarsen(spaces.mesh), _USABLE
    while mesh is not None and cell_peclet(equations.scales, mesh) <= most:
        try:
            placement = Placement(equations.problem, mesh)
            coarse = Discretization(mesh, scheme, placement.sheets)
            constraints = Constraints(coarse, placement)
        except InputError:  # it is too coarse for the walls' conditions
            return
        free = {name: _freedom(constraints, name, coarse.spaces[name].components) > _LEAST_PEAK for name in fields}
        level = _Level(coarse, constraints, placement.solid, *_number(coarse, free))
        yield level
        mesh = coarsen(mesh) if level.sizes[1] > _FEW_UNKNOWNS else None
        most = _RESOLVED if level.suits_lu else _USABLE


def _number(spaces: Discretization, free: dict[str, Array]) -> tuple[dict[str, Array], tuple[int, int]]:
    """Rows for the `free` unknowns alone."""
    comm, owned = spaces.mesh.comm, {name: mask & spaces.spaces[name].owned[:, None] for name, mask in free.items()}
    counts = comm.allgather(sum(int(mask.sum()) for mask in owned.values()))
    start, numbers = sum(counts[: comm.rank]), {}
    for name, mask in owned.items():
        own = np.where(mask, start + np.cumsum(mask).reshape(mask.shape) - 1, -1)
        numbers[name], start = spaces.spaces[name].combine(own, np.maximum), start + int(mask.sum())
    return numbers, (counts[comm.rank], sum(counts))


def _from_mesh(fine: _Level, coarse: _Level, scales: Scales) -> _Transfer:
    """The coarse functions' values at the fine nodes."""
    locator, entries = Locator(coarse.spaces.mesh, _REACH), []
    for name, numbers in fine.numbers.items():
        space, source = fine.spaces.spaces[name], coarse.spaces.spaces[name]
        free = _freedom(fine.constraints, name, space.components)
        wanted = space.owned & free.any(axis=1)

        def evaluate(cells: Array, points: Array, name: str = name, source: Space = source) -> Array:
            columns = coarse.numbers[name][source.cell_nodes[cells]]
            return np.hstack([source.element.values(points), *columns.transpose(2, 0, 1)])

        found = locator.sample(_points_within(space, fine.solid)[wanted], evaluate)[0]
        weights, *by_component = np.hsplit(found, 1 + space.components)
        for component, columns in enumerate(by_component):
            values = weights * free[wanted, component, None]
            own = np.where(np.abs(values) > _NEGLIGIBLE, columns, -1)
            entries.append((numbers[wanted, component, None], own, values))
    unresolved = min(1.0, cell_peclet(scales, coarse.spaces.mesh) / (1.3 * _RESOLVED)) ** 4
    return _Transfer(fine.sizes, coarse.sizes, entries, _COARSE_DAMPING * unresolved)


def _points_within(space: Space, solid: Array) -> Array:
    """(nodes, d): each node, moved a hair into one of its cells, so that it is on the right side of a sheet."""
    points, centres = space.points(), np.empty((space.size, space.mesh.dim))
    for cells in (solid, ~solid):  # the fluid's win
        centres[space.cell_nodes[cells]] = space.mesh.corners[cells].mean(axis=1, keepdims=True)
    return points + _INWARDS * (centres - points)


# A grid


def _covering_grid(spaces: Discretization, scales: Scales) -> Grid:
    """As fine as the flow's boundary layers ask, and as LU can afford. Collective."""
    dim, nodes = spaces.mesh.dim, spaces.velocity.counts.sum()
    across = max(_FEWEST_ACROSS, _BOXES_ACROSS[dim] * sqrt(max(scales.peclet, scales.reynolds)))
    most = min(_MOST_BOXES[dim][compat.has_package("mumps")], nodes / _NODES_PER_BOX[dim])
    return Grid.over(spaces.mesh, scales.length / min(across, most ** (1 / dim)))


def _from_grid(fine: _Level, scales: Scales) -> _Transfer:
    """Multilinear functions. The pressure lives on a grid, and the other fields on one twice as fine, which makes the
    pair stable."""
    grid, comm, size, entries = _covering_grid(fine.spaces, scales), fine.spaces.mesh.comm, 0, []
    for name, numbers in fine.numbers.items():
        space, own = fine.spaces.spaces[name], grid if name == PRESSURE else grid.halved()
        nodes, weights = own.weights(space.points()[space.owned])
        for component, free in enumerate(_freedom(fine.constraints, name, space.components)[space.owned].T):
            values = weights * free[:, None]
            peak, on_walls = (_peaks(comm, own.size, nodes, part) for part in (values, weights - values))
            kept = peak > np.maximum(_LEAST_PEAK, _OFF_WALL * on_walls)
            columns = np.where(kept[nodes] & (values > 1e-12), size + np.cumsum(kept)[nodes] - 1, -1)
            entries.append((numbers[space.owned, component, None], columns, values))
            size += int(kept.sum())
    return _Transfer(fine.sizes, (size // comm.size + (comm.rank < size % comm.size), size), entries)


def _peaks(comm: Comm, size: int, nodes: Array, values: Array) -> Array:
    """The greatest of all ranks' values at each of the grid's nodes."""
    peaks = np.zeros(size)
    np.maximum.at(peaks, nodes, values)
    comm.Allreduce(MPI.IN_PLACE, peaks, op=MPI.MAX)
    return peaks
