"""Starts MPI and PETSc, runs the command, and turns its outcome into an exit code."""

import gc
import os
import sys
from collections.abc import Sequence
from time import perf_counter
from typing import Any

from snes_bouss.cli import launch
from snes_bouss.cli.failures import CONVERGED, NOT_CONVERGED, end_with, refuse, warn
from snes_bouss.cli.heartbeat import Heartbeat
from snes_bouss.support.errors import InputError
from snes_bouss.support.installation import load_numpy, load_petsc
from snes_bouss.support.option_text import Expansion, Pair, pair_words, split_words

_HELP = ("help", "h")


def main(arguments: Sequence[str] | None = None) -> int:
    started = perf_counter()
    gc.disable()  # the imports leave no garbage, and searching for it takes 3% of a small run
    try:
        mpi = launch.start_mpi()
    except InputError as error:
        return refuse(str(error), 0)
    if mismatch := launch.launcher_mismatch(mpi):
        return refuse(*mismatch)
    comm = mpi.COMM_WORLD
    for_errors = comm.Dup()
    try:
        with Heartbeat(speaks=comm.rank == 0) as heartbeat:
            return _run(comm, sys.argv[1:] if arguments is None else arguments, started, heartbeat)
    except Exception as error:
        return end_with(error, for_errors)
    finally:
        for_errors.Free()


def _run(comm: Any, arguments: Sequence[str], started: float, heartbeat: Heartbeat) -> int:
    load_numpy()
    from snes_bouss.support.parallel import on_root

    pairs, warnings = on_root(comm, lambda: _read_options(arguments))
    wants_help = any(name in _HELP for name, _ in pairs)
    _start_petsc([pair for pair in pairs if pair[0] not in _HELP])
    from snes_bouss.cli import run

    gc.freeze()
    gc.enable()
    if wants_help:
        run.show_help(comm)
        return CONVERGED
    converged = run.Run(comm, started, heartbeat, warnings).execute()
    gc.freeze()  # all of PETSc's objects are destroyed, so spare the exit a last collection
    return CONVERGED if converged else NOT_CONVERGED


def _read_options(arguments: Sequence[str]) -> tuple[list[Pair], list[str]]:
    """The options and any warnings about them. They are in PETSc's order, in which the later wins; PETSc itself reads
    the petscrc files, which come before these."""
    pairs = pair_words(split_words(os.environ.get("PETSC_OPTIONS", "")), "PETSC_OPTIONS")
    if yaml := os.environ.get("PETSC_OPTIONS_YAML"):
        pairs.append(("options_string_yaml", yaml))
    warnings: list[str] = []
    pairs = list(Expansion(warnings.append).of(pairs + pair_words(arguments, "the command line")))
    if len({value.partition("=")[0].strip().lower() for name, value in pairs if name == "bouss_vary"}) > 1:
        raise InputError("-bouss_vary changes one option in a run, but is given for two. Keep one.")
    for text in warnings:
        warn(text)
    return pairs, warnings


def _start_petsc(pairs: list[Pair]) -> None:
    words = [word for name, value in pairs for word in (f"-{name}", value) if word]
    for name in ("PETSC_OPTIONS", "PETSC_OPTIONS_YAML"):  # read already
        os.environ.pop(name, None)
    try:
        load_petsc(["snes-bouss", *words])
    except RuntimeError:
        raise InputError("PETSc could not start with these options; its message is above.") from None
    from snes_bouss.support import compat

    compat.check_build()
