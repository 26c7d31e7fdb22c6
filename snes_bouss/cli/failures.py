"""PETSc's errors as one message and an exit code."""

import re

from petsc4py import PETSc

_NOT_CONVERGED, _OUT_OF_MEMORY = 91, 55


def explain(error: PETSc.Error) -> tuple[str, int]:
    lines = [re.sub(r"^\[\d+\] ", "", line) for line in str(error).splitlines()[1:]]
    cause = " ".join(line.rstrip(".") + "." for line in lines if not re.search(r"\(\) (at|line) ", line))
    if error.ierr == _NOT_CONVERGED:
        return f"PETSc: {cause}", 1
    remedy = "Use a coarser mesh or more ranks." if error.ierr == _OUT_OF_MEMORY else "Check the PETSc options."
    return f"PETSc: {cause} {remedy}", 2
