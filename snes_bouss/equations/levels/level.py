"""A level's unknowns, and the prolongation from one level to the next finer one."""

from dataclasses import dataclass

from petsc4py import PETSc

from snes_bouss.forms.constraints import Constraint
from snes_bouss.forms.discretization import Discretization
from snes_bouss.support import compat
from snes_bouss.support.arrays import Array
from snes_bouss.support.parallel import Comm

LEAST_PEAK = 0.1  # a coarse function must reach this on the free nodes
_MOST_UNKNOWNS = {2: {True: 100_000, False: 40_000}, 3: {True: 60_000, False: 7_000}}  # for LU, with MUMPS or not

_Entries = tuple[Array, Array, Array]  # rows (n, 1), and their columns and values (n, k); a number of -1 is skipped


@dataclass(frozen=True, eq=False)
class Level:
    spaces: Discretization
    constraints: dict[str, Constraint]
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
