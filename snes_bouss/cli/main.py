"""Starts MPI and PETSc, runs the command, and turns its outcome into an exit code."""

import gc
import os
import sys
from collections.abc import Sequence
from importlib import import_module
from time import perf_counter
from typing import Any

from snes_bouss.cli import table
from snes_bouss.cli.failures import CONVERGED, NOT_CONVERGED, end_with, refuse, warn
from snes_bouss.support.errors import InputError
from snes_bouss.support.option_text import Pair, expand_files, pair_words, split_words

_LAUNCHERS = (("OMPI_COMM_WORLD_SIZE", "OMPI_COMM_WORLD_RANK"), ("PMI_SIZE", "PMI_RANK"))


def main(arguments: Sequence[str] | None = None) -> int:
    started = perf_counter()
    _set_environment()
    try:
        from mpi4py import MPI
    except (ImportError, RuntimeError) as error:
        return refuse(f"Cannot load mpi4py ({error}). Run ci/setup, or install mpi4py and an MPI.", 0)
    comm = MPI.COMM_WORLD
    for size, rank in _LAUNCHERS:
        if comm.size == 1 and os.environ.get(size, "1") != "1":
            library = MPI.Get_library_version().splitlines()[0].split(",")[0].strip("\0")
            message = f"This mpiexec is from another MPI, so each rank would run alone. Use the mpiexec of {library}."
            return refuse(message, int(os.environ.get(rank, "0")))
    for_errors = comm.Dup()
    try:
        return _run(comm, sys.argv[1:] if arguments is None else arguments, started)
    except Exception as error:
        return end_with(error, for_errors)
    finally:
        for_errors.Free()


def _run(comm: Any, arguments: Sequence[str], started: float) -> int:
    from snes_bouss.support.parallel import on_root

    pairs = on_root(comm, lambda: _read_options(arguments))
    wants_help = any(name in ("help", "h") for name, _ in pairs)
    if wants_help and comm.rank == 0:
        print(table.help_text(), flush=True)
    _start_petsc(pairs)
    from snes_bouss.cli import run

    if wants_help:
        run.show_petsc_help(comm)
        return CONVERGED
    converged = run.Run(comm, started).execute()
    gc.freeze()  # all of PETSc's objects are destroyed, so spare the exit a last collection
    return CONVERGED if converged else NOT_CONVERGED


def _set_environment() -> None:
    for name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"):  # the ranks are the parallelism
        os.environ.setdefault(name, "1")
    if not any(name.startswith(("OMPI_COMM_", "PMI_", "PMIX_")) for name in os.environ):
        # Alone, Open MPI need not start a daemon or probe networks, which takes longer than a small solve.
        for name, value in (("ess_singleton_isolated", "1"), ("pml", "ob1"), ("btl", "self")):
            os.environ.setdefault(f"OMPI_MCA_{name}", value)


def _read_options(arguments: Sequence[str]) -> list[Pair]:
    pairs = pair_words(split_words(os.environ.get("PETSC_OPTIONS", "")), "PETSC_OPTIONS")
    return list(expand_files(pairs + pair_words(arguments, "the command line"), warn))


def _start_petsc(pairs: list[Pair]) -> None:
    words = [word for name, value in pairs for word in ("-help" if name == "h" else f"-{name}", value) if word]
    os.environ.pop("PETSC_OPTIONS", None)  # read already
    try:
        import petsc4py

        petsc4py.init(["snes-bouss", *words])
        import_module("petsc4py.PETSc")
    except ImportError as error:
        raise InputError(f"Cannot load petsc4py ({error}). Run ci/setup, or install petsc4py 3.18 or newer.") from None
    except RuntimeError:
        raise InputError("PETSc could not start with these options; its message is above.") from None
    from snes_bouss.support import compat

    compat.check_build()
