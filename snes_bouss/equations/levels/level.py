"""A level's unknowns, and the prolongation from one level to the next finer one."""

from dataclasses import dataclass

import numpy as np
from petsc4py import PETSc

from snes_bouss.equations.constraints import Constraints
from snes_bouss.equations.discretization import VELOCITY, Discretization
from snes_bouss.support import compat
from snes_bouss.support.arrays import Array
from snes_bouss.support.parallel import Comm

LEAST_PEAK = 0.1  # a coarse function must reach this on the free nodes
_MOST_UNKNOWNS = {2: {True: 100_000, False: 40_000}, 3: {True: 60_000, False: 7_000}}  # for LU, with MUMPS or not

_Entries = tuple[Array, Array, Array]  # rows (n, 1), and their columns and values (n, k); a number of -1 is skipped


@dataclass(frozen=True, eq=False)
class Level:
    spaces: Discretization
    constraints: Constraints
    solid: Array  # (cells,) mask
    numbers: dict[str, Array]  # (nodes, components) by field: the row of each unknown, or -1 if it has none
    sizes: tuple[int, int]  # on this rank and in all

    @property
    def suits_lu(self) -> bool:
        return self.sizes[1] <= _MOST_UNKNOWNS[self.spaces.mesh.dim][compat.has_package("mumps")]


@dataclass(frozen=True, eq=False)
class Transfer:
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


def freedom(constraints: Constraints, name: str, components: int) -> Array:
    """(nodes, components): 1 where a value is free, and 0 where a wall fixes it."""
    free = np.outer(~constraints.fixed[name], np.ones(components))
    if name == VELOCITY and constraints.normal_part is not None:
        free *= 1 - np.einsum("nii->ni", constraints.normal_part)
    return free
