"""An error as one message and an exit code, on any number of ranks. Does not need PETSc."""

import re
import sys
import time
import traceback
from typing import Any

from snes_bouss.support.errors import InputError

CONVERGED, NOT_CONVERGED, BAD_INPUT = 0, 1, 2
_PETSC_NOT_CONVERGED, _PETSC_OUT_OF_MEMORY = 91, 55
_MORE_MEMORY = "Use a coarser mesh or more nodes."
_PATIENCE = 5.0  # seconds for the other ranks to meet the same error


def refuse(message: str, rank: int) -> int:
    if rank == 0:
        print(f"snes-bouss: error: {message}", file=sys.stderr, flush=True)
    return BAD_INPUT


def warn(message: str) -> None:
    print(f"snes-bouss: warning: {message}", file=sys.stderr, flush=True)


def explain(error: Exception) -> tuple[str, int] | None:
    """None for an error that is not the input's or the machine's, and so needs its traceback."""
    if isinstance(error, InputError):
        return str(error), BAD_INPUT
    if isinstance(error, MemoryError):
        return f"Out of memory. {_MORE_MEMORY}", BAD_INPUT
    if not type(error).__module__.startswith("petsc4py"):
        return None
    lines = [re.sub(r"^\[\d+\] ", "", line) for line in str(error).splitlines()[1:]]
    cause = " ".join(line.rstrip(".") + "." for line in lines if not re.search(r"\(\) (at|line) ", line))
    number = getattr(error, "ierr", None)
    if number == _PETSC_NOT_CONVERGED:
        return f"PETSc: {cause}", NOT_CONVERGED
    remedy = (
        "Write a point for a decimal comma." if re.search(r"string \S*\d,\d", cause) else "Check the PETSc options."
    )
    return f"PETSc: {cause} {_MORE_MEMORY if number == _PETSC_OUT_OF_MEMORY else remedy}", BAD_INPUT


def end_with(error: Exception, comm: Any) -> int:
    """Report an error, and return the exit code. `comm` must be used for nothing else.

    If it struck only some ranks, the others would wait for ever, so all are aborted.
    """
    explanation = explain(error)
    message, code = explanation or ("", NOT_CONVERGED)
    request, deadline = comm.Ibarrier(), time.monotonic() + _PATIENCE
    while not (everywhere := request.Test()) and time.monotonic() < deadline:
        time.sleep(0.01)
    if explanation:
        refuse(message, comm.rank if everywhere else 0)
    elif comm.rank == 0 or not everywhere:
        traceback.print_exception(error)
    return code if everywhere else comm.Abort(code)
