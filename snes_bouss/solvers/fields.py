"""The fields of a state: a DM that tells PCFIELDSPLIT about them, and access to their entries."""

from collections.abc import Mapping, Sequence

import numpy as np
from petsc4py import PETSc

from snes_bouss.solvers import protocol
from snes_bouss.support.arrays import Array
from snes_bouss.support.parallel import Comm

_Part = tuple[Array, int]  # positions in this rank's array, and their block size
_NAMES = "snes_bouss.fields"


def local_positions(indices: PETSc.IS, x: PETSc.Vec) -> Array:
    """Where this rank's entries of an index set stand in its array of x."""
    return indices.getIndices() - x.getOwnershipRange()[0]


def field_dm(comm: Comm, size: int, fields: Mapping[str, PETSc.IS]) -> PETSc.DM:
    """A DM for vectors with `size` entries here, whose fields can be grouped and split again to any depth."""
    start = comm.scan(size) - size
    return _shell(
        comm, {name: (indices.getIndices() - start, indices.getBlockSize()) for name, indices in fields.items()}
    )


def packed_dm(comm: Comm, fields: Mapping[str, PETSc.IS]) -> PETSc.DM:
    """The same for vectors in which each rank holds these fields one after another."""
    return _shell(
        comm, _packed({name: (indices.getIndices(), indices.getBlockSize()) for name, indices in fields.items()})
    )


def field_names(dm: PETSc.DM) -> tuple[str, ...]:
    """Those of a DM from this module; any other has none."""
    return dm.getAttr(_NAMES) or ()


def _packed(parts: Mapping[str, _Part]) -> dict[str, _Part]:
    ends = np.cumsum([len(positions) for positions, _ in parts.values()])
    return {
        name: (np.arange(end - len(positions), end), block)
        for (name, (positions, block)), end in zip(parts.items(), ends, strict=True)
    }


def _shell(comm: Comm, parts: Mapping[str, _Part]) -> PETSc.DM:
    names, size = list(parts), sum(len(positions) for positions, _ in parts.values())
    start = comm.scan(size) - size

    def group(dm: PETSc.DM, numbers: Sequence[int]) -> tuple[PETSc.IS, PETSc.DM]:
        chosen = {names[number]: parts[names[number]] for number in numbers}
        positions = np.concatenate([positions for positions, _ in chosen.values()])
        indices = PETSc.IS().createGeneral((start + positions).astype(PETSc.IntType), comm=comm)
        if len(numbers) == 1:
            indices.setBlockSize(parts[names[numbers[0]]][1])
        return indices, protocol.share(dm, _shell(comm, _packed(chosen)))

    def split(dm: PETSc.DM) -> tuple[list[str], list[PETSc.IS], list[PETSc.DM]]:
        groups = [group(dm, [number]) for number in range(len(names))]
        return list(names), [indices for indices, _ in groups], [part for _, part in groups]

    dm = PETSc.DMShell().create(comm)
    dm.setCreateFieldDecomposition(split)
    dm.setCreateSubDM(group)
    dm.setAttr(_NAMES, tuple(names))
    return dm
