"""The few functions of PETSc's C library that some or all versions of petsc4py leave out."""

import ctypes
from functools import cache
from typing import Any

from petsc4py import PETSc


@cache
def _library() -> ctypes.PyDLL:
    return ctypes.PyDLL(PETSc.__file__)  # names are also looked up in what petsc4py links to


def _call(name: str, *arguments: Any) -> None:
    values = [ctypes.c_void_p(item.handle) if isinstance(item, PETSc.Object) else item for item in arguments]
    if error := getattr(_library(), name)(*values):
        raise PETSc.Error(error)


def option_was_read(name: str) -> bool:
    """Whether the database holds this option, and anything has asked for it."""
    used = ctypes.c_int(0)
    _call("PetscOptionsUsed", None, name.encode(), ctypes.byref(used))
    return bool(used.value)


def set_up_matrices(snes: PETSc.SNES) -> None:
    """Make the matrices that the host left to its DM, and let geometric multigrid compute its coarse ones."""
    _call("SNESSetUpMatrices", snes)


def set_divergence_tolerance(snes: PETSc.SNES, tolerance: float) -> None:
    _call("SNESSetDivergenceTolerance", snes, ctypes.c_double(tolerance))


def copy_application_context(source: PETSc.SNES, target: PETSc.SNES) -> None:
    """A host's callbacks, in Python or in C, may ask the SNES that they are handed for it."""
    if source.appctx is not None:
        target.appctx = source.appctx
    pointer = ctypes.c_void_p()
    _call("SNESGetApplicationContext", source, ctypes.byref(pointer))
    _call("SNESSetApplicationContext", target, pointer)


def unlock(x: PETSc.Vec) -> None:
    """Release the read locks that PETSc leaves on a state when a monitor or a residual raises an exception."""
    if hasattr(_library(), "VecLockReadPop"):  # an optimised 3.18 has no locks
        locks = ctypes.c_int64(0)
        _call("VecLockGet", x, ctypes.byref(locks))
        for _ in range(ctypes.c_int32(locks.value).value):
            _call("VecLockReadPop", x)
