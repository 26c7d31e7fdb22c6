"""How large a mesh may be."""

import os
from contextlib import suppress
from pathlib import Path

import numpy as np
from mpi4py import MPI
from petsc4py import PETSc

from snes_bouss.mesh.distributed import DistributedMesh
from snes_bouss.support.errors import InputError
from snes_bouss.support.parallel import Comm

# For a solve with the default element and solver, by dimension
_BYTES_PER_CELL = {2: 30_000, 3: 50_000}
_UNKNOWNS_PER_CELL, _ENTRIES_PER_CELL = {2: 28, 3: 7}, {2: 450, 3: 800}
_BYTES_PER_RANK = 150e6
_LINEAR = 4  # sixteenths of these, for the linear element


def node_memory(root: Path = Path("/")) -> int:
    """Physical memory, or the share of it that a container or a batch queue allows."""
    memory, groups = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"), [Path()]
    with suppress(OSError):
        groups += [Path(line.partition(":/")[2]) for line in (root / "proc/self/cgroup").read_text().splitlines()]
    for group in {ancestor for own in groups for ancestor in (own, *own.parents)}:
        for path in (group / "memory.max", "memory" / group / "memory.limit_in_bytes"):
            with suppress(OSError, ValueError):
                memory = min(memory, int((root / "sys/fs/cgroup" / path).read_text()))
    return memory


def default_limits(comm: Comm, degree: int = 2) -> dict[int, int]:
    """The most cells, by dimension, that fit the memory of all nodes and PETSc's index width. Collective."""
    memory = sum(dict(comm.allgather((MPI.Get_processor_name(), node_memory()))).values())
    largest = int(np.iinfo(PETSc.IntType).max)
    return {
        dim: min(memory // size, largest // _UNKNOWNS_PER_CELL[dim], comm.size * largest // _ENTRIES_PER_CELL[dim])
        * 16
        // max(degree**4, _LINEAR)  # as the entries of a cell's matrix grow
        for dim, size in _BYTES_PER_CELL.items()
    }


def likely_memory(mesh: DistributedMesh, degree: int) -> float:
    """In bytes, on all ranks."""
    of_cell = _BYTES_PER_CELL[mesh.dim] * max(degree**4, _LINEAR) / 16
    return float(of_cell * mesh.cell_counts.sum() + _BYTES_PER_RANK * mesh.comm.size)


class MeshTooLarge(InputError):
    pass


def check_size(cells: float, dim: int, refinements: int, limit: int) -> None:
    if (total := cells * 2.0 ** min(dim * refinements, 900)) > limit:
        raise MeshTooLarge(
            f"The mesh would have {total:.3g} cells, past the limit of {limit:,} that memory and PETSc's index width "
            "set. Use a coarser mesh or more nodes, or raise the limit with -bouss_max_cells."
        )
