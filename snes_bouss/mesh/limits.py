"""How large a mesh may be."""

import os
from contextlib import suppress
from pathlib import Path

import numpy as np
from mpi4py import MPI
from petsc4py import PETSc

from snes_bouss.errors import InputError
from snes_bouss.parallel import Comm

# For a solve with the default element and solver, by dimension
_BYTES_PER_CELL = {2: 30_000, 3: 50_000}
_UNKNOWNS_PER_CELL, _ENTRIES_PER_CELL = {2: 28, 3: 7}, {2: 450, 3: 800}


def _node_memory() -> int:
    """Physical memory, or a container's share of it."""
    memory = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    for path in ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes"):
        with suppress(OSError, ValueError):
            memory = min(memory, int(Path(path).read_text()))
    return memory


def default_limits(comm: Comm) -> dict[int, int]:
    """The most cells, by dimension, that fit the memory of all nodes and PETSc's index width. Collective."""
    memory = sum(dict(comm.allgather((MPI.Get_processor_name(), _node_memory()))).values())
    largest = int(np.iinfo(PETSc.IntType).max)
    return {
        dim: min(memory // size, largest // _UNKNOWNS_PER_CELL[dim], comm.size * largest // _ENTRIES_PER_CELL[dim])
        for dim, size in _BYTES_PER_CELL.items()
    }


class MeshTooLarge(InputError):
    pass


def check_size(cells: float, dim: int, refinements: int, limit: int) -> None:
    if (total := cells * 2.0 ** min(dim * refinements, 900)) > limit:
        raise MeshTooLarge(
            f"The mesh would have {total:.3g} cells, past the limit of {limit:,} that memory and PETSc's index width "
            "set. Use a coarser mesh or more nodes, or raise the limit with -bouss_max_cells."
        )
