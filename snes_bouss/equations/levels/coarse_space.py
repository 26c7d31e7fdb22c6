"""All the levels, linked as the plugin takes them, with the damping that keeps their smoothers stable."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np
from petsc4py import PETSc

from snes_bouss.equations.equations import Equations
from snes_bouss.equations.levels import aggregates, grid, meshes
from snes_bouss.equations.levels.level import Level, Transfer
from snes_bouss.equations.pressure import Compliance, nodal_volumes
from snes_bouss.fem.layout import Layout
from snes_bouss.forms.parameters import STATED
from snes_bouss.physics.base import PRESSURE
from snes_bouss.solvers.protocol import CoarseSpace
from snes_bouss.support.arrays import Array
from snes_bouss.support.parallel import Comm, anywhere

# The shares of its own diagonal, and of a time step's damping, that the smoother gets over aggregates; by whether the
# element is linear. In open air the whole damping would swamp the large, calm cells. The diagonal also tames slivers.
_OVER_AGGREGATES = {True: (0.1, 1e-3), False: (0.2, 0.1)}
_COMPRESSIBILITY = 1e-2  # holds the pressure's constant, and pressures in cells that walls cut


def build(equations: Equations, fields: Sequence[str]) -> CoarseSpace:
    """Collective."""
    spaces, layout = equations.spaces, Layout({name: equations.spaces.spaces[name] for name in fields})
    levels = [Level(spaces, equations.constraints, equations.placement.solid, layout.dofs, layout.sizes)]
    if not equations.is_stabilized or spaces.split:
        levels += meshes.coarser_levels(equations, fields)
    is_intricate = spaces.mesh.dim == 3 and len(levels) == 1 and not equations.problem.mesh.shape  # for a grid
    if by_aggregates := (equations.is_stabilized or is_intricate) and not spaces.split:
        transfers = aggregates.transfers(equations, levels[0], fields)
    else:
        transfers = [meshes.transfer(fine, coarse, equations) for fine, coarse in pairwise(levels)]
        if len(levels) == 1 or not levels[-1].suits_lu:
            transfers.append(grid.transfer(levels[-1], equations.scales))
    surplus, share = _OVER_AGGREGATES[spaces.degree == 1] if by_aggregates else (0.0, 1.0)
    damping = layout.create_vector()
    layout.insert(damping, {n: _damping(equations, n) * (1 if n == PRESSURE else share) for n in fields})
    space = _linked(equations.comm, transfers, damping, surplus, _unscaling(equations, layout))
    if spaces.split:  # its discontinuous pressure leaves an incomplete LU no room for the Schur complement
        damping.destroy()
        return replace(space, damping=None)
    return space


def _damping(equations: Equations, name: str) -> Array:
    """(nodes, components): a time step as long as the flow's time scale would add this to the diagonal."""
    scales, space = equations.scales, equations.spaces.spaces[name]
    if name == PRESSURE:
        return -_COMPRESSIBILITY * Compliance(equations)(STATED)
    rates = nodal_volumes(equations, space) * equations.rows.weights[name] * scales.speed / scales.length
    return np.outer(rates, np.ones(space.components))


def _unscaling(equations: Equations, layout: Layout) -> Array | None:
    """By row, what undoes the lesser weight of a good conductor's rows, so that a coarse row is a true balance."""
    factors = np.ones(layout.sizes[0])
    for name in (name for name in layout.spaces if name in equations.spaces.scalars):
        weights = (equations.rows.weights[name] * equations.field_scales[name].flux)[layout.spaces[name].owned]
        factors[layout.owned[name]] = 1 / np.where(weights > 0, weights, 1.0)
    return factors if anywhere(equations.comm, factors > 1.001) else None


def _linked(
    comm: Comm, transfers: list[Transfer], damping: PETSc.Vec, surplus: float, unscaling: Array | None = None
) -> CoarseSpace:
    """From the first transfer down."""
    transfer, *others = transfers
    squares, tests = transfer.matrix(comm, power=2), None
    if unscaling is not None:
        tests, factors = transfer.matrix(comm), damping.duplicate()
        factors.setArray(unscaling)
        for matrix in (squares, tests):
            matrix.diagonalScale(factors)
        factors.destroy()
    below, diagonal = squares.createVecRight(), squares.createVecRight()
    squares.multTranspose(damping, below)
    squares.destroy()
    rates = below.array_r  # zero where no finer node sees a function
    diagonal.setArray(np.select([rates > 0, rates < 0], [transfer.damping * rates, rates], 1.0))
    coarser = _linked(comm, others, below, surplus) if others else None
    if not others:
        below.destroy()
    return CoarseSpace(transfer.matrix(comm), diagonal, damping, coarser, tests, surplus)
