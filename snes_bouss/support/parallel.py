"""Communication outside PETSc: errors that reach all ranks, reductions, and irregular exchanges."""

import pickle
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, TypeVar

import numpy as np
from mpi4py import MPI

from snes_bouss.support.arrays import Array

Comm = Any  # an mpi4py intracommunicator
T = TypeVar("T")


@contextmanager
def shared_errors(comm: Comm) -> Iterator[None]:
    """Raise on every rank what the block raises on any. The block itself must not communicate."""
    error = None
    try:
        yield
    except Exception as raised:
        error = raised
    first = comm.allreduce(comm.size if error is None else comm.rank, op=MPI.MIN)
    if first < comm.size:
        copy = comm.bcast(_portable(error) if error is not None else None, root=first)
        raise error if error is not None and comm.rank == first else copy


def _portable(error: Exception) -> Exception:
    try:
        return pickle.loads(pickle.dumps(error))
    except Exception:
        return RuntimeError(f"{type(error).__name__}: {error}")


def on_root(comm: Comm, task: Callable[[], T]) -> T:
    """Run `task` on rank 0 and give its result, or its error, to all."""
    result = None
    with shared_errors(comm):
        if comm.rank == 0:
            result = task()
    return comm.bcast(result)


def global_range(comm: Comm, values: Array) -> tuple[float, float]:
    """The least and greatest value over all ranks; (inf, -inf) when there is none."""
    low = comm.allreduce(float(values.min(initial=np.inf)), op=MPI.MIN)
    return low, comm.allreduce(float(values.max(initial=-np.inf)), op=MPI.MAX)


def global_max(comm: Comm, values: Array) -> float:
    """The greatest magnitude over all ranks."""
    return comm.allreduce(float(np.abs(values).max(initial=0.0)), op=MPI.MAX)


def anywhere(comm: Comm, flags: Array) -> bool:
    return comm.allreduce(bool(flags.any()), op=MPI.LOR)


class Exchange:
    """Sends row i of an array to rank `destinations[i]`, and carries one reply per row back."""

    def __init__(self, comm: Comm, destinations: Array) -> None:
        self._comm = comm
        self._order = np.argsort(destinations, kind="stable")
        self._sent = np.bincount(destinations, minlength=comm.size)
        self._received = np.array(comm.alltoall(self._sent.tolist()))
        self.sources = np.repeat(np.arange(comm.size), self._received)

    def send(self, rows: Array) -> Array:
        """The rows that arrive here, in the order of `sources`."""
        return self._swap(rows[self._order], self._sent, self._received)

    def reply(self, rows: Array) -> Array:
        answers = self._swap(rows, self._received, self._sent)
        ordered = np.empty_like(answers)
        ordered[self._order] = answers
        return ordered

    def _swap(self, rows: Array, counts_out: Array, counts_in: Array) -> Array:
        width = int(np.prod(rows.shape[1:], dtype=int))
        arrived = np.empty((counts_in.sum(), *rows.shape[1:]), rows.dtype)
        self._comm.Alltoallv([np.ascontiguousarray(rows), counts_out * width], [arrived, counts_in * width])
        return arrived
