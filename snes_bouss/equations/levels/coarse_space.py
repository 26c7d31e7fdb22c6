"""All the levels, linked as the plugin takes them, with the damping that keeps their smoothers stable."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np
from petsc4py import PETSc

from snes_bouss.equations.equations import Equations
from snes_bouss.equations.levels import grid, meshes
from snes_bouss.equations.levels.level import Level, Transfer
from snes_bouss.equations.pressure import Compliance, nodal_volumes
from snes_bouss.fem.layout import Layout
from snes_bouss.forms.parameters import STATED
from snes_bouss.physics.base import PRESSURE
from snes_bouss.solvers.protocol import CoarseSpace
from snes_bouss.support.arrays import Array
from snes_bouss.support.parallel import Comm

_COMPRESSIBILITY = 1e-2  # holds the pressure's constant, and pressures in cells that walls cut


def build(equations: Equations, fields: Sequence[str]) -> CoarseSpace:
    """Collective."""
    spaces, layout = equations.spaces, Layout({name: equations.spaces.spaces[name] for name in fields})
    levels = [Level(spaces, equations.constraints, equations.placement.solid, layout.dofs, layout.sizes)]
    levels += meshes.coarser_levels(equations, fields)
    transfers = [meshes.transfer(fine, coarse, equations) for fine, coarse in pairwise(levels)]
    if len(levels) == 1 or not levels[-1].suits_lu:
        transfers.append(grid.transfer(levels[-1], equations.scales))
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
        return -_COMPRESSIBILITY * Compliance(equations)(STATED)
    rates = nodal_volumes(equations, space) * equations.rows.weights[name] * scales.speed / scales.length
    return np.outer(rates, np.ones(space.components))


def _linked(comm: Comm, transfers: list[Transfer], damping: PETSc.Vec) -> CoarseSpace:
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
