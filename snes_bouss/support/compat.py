"""All that differs between PETSc's versions and builds."""

import atexit
import gc
from collections.abc import Iterator, Mapping
from contextlib import contextmanager

import numpy as np
from petsc4py import PETSc

from snes_bouss.support.errors import InputError
from snes_bouss.support.options import Options, Reader, prefixed

DIVERGED_NAN = -4  # renamed in 3.25
ISOLATED_LU = "snes_bouss.solvers.preconditioners.isolated_lu.IsolatedLU"


def reason_name(reason: int, family: type = PETSc.SNES.ConvergedReason) -> str:
    """PETSc's name for a reason, such as DIVERGED_MAX_IT."""
    names = [name for name, value in vars(family).items() if value == reason and name.startswith(("CONV", "DIV"))]
    return names[0] if names else {-10: "DIVERGED_JACOBIAN_DOMAIN", -11: "DIVERGED_TR_DELTA"}.get(reason, str(reason))


def check_build() -> None:
    if np.dtype(PETSc.ScalarType) != np.float64:
        kind = "complex scalars" if np.dtype(PETSc.ScalarType).kind == "c" else f"{np.dtype(PETSc.ScalarType)} scalars"
        raise InputError(f"This PETSc has {kind}. Use a build with real double precision ones.")
    if PETSc.Sys.getVersion() < (3, 18):
        raise InputError(f"This PETSc is {version()}. Use 3.18 or newer.")
    if Reader("").flag("fp_trap"):
        raise InputError("-fp_trap would abort a correct run, which uses infinity in numpy. Leave it out.")


def version() -> str:
    return ".".join(map(str, PETSc.Sys.getVersion()))


def set_reason(snes: PETSc.SNES, reason: int) -> None:
    """With -snes_error_if_not_converged, newer PETSc refuses any but a positive reason. SNESSolve raises in the end."""
    strict = snes.getErrorIfNotConverged()
    snes.setErrorIfNotConverged(False)
    snes.setConvergedReason(reason)
    snes.setErrorIfNotConverged(strict)


@contextmanager
def python_errors() -> Iterator[None]:
    """Newer petsc4py wraps an error from a Python callback in its own. Raise the first one, as 3.18 does."""
    try:
        yield
    except PETSc.Error as error:
        cause: BaseException = error
        while isinstance(cause, PETSc.Error) and cause.__cause__:
            cause = cause.__cause__
        raise cause from None


def has_package(name: str) -> bool:
    return bool(PETSc.Sys.hasExternalPackage(name))


def for_this_build(options: Mapping[str, str], ranks: int) -> Options:
    """Default options, with what this PETSc has in place of a MUMPS or hypre that it lacks."""
    options = dict(options)
    for name, value in list(options.items()):
        if name.endswith("pc_type") and value == "hypre" and not has_package("hypre"):
            options[name] = "gamg"
        if name.endswith("pc_factor_mat_solver_type") and value == "mumps" and not has_package("mumps"):
            prefix = name.removesuffix("pc_factor_mat_solver_type")
            options[name] = "superlu_dist" if ranks > 1 and has_package("superlu_dist") else "petsc"
            if options[name] == "petsc":  # its default takes the small pressure diagonal for zero
                options |= {f"{prefix}{inner}pc_factor_zeropivot": "1e-300" for inner in ("", "redundant_")}
            if ranks > 1 and options[name] == "petsc" and options.get(prefix + "pc_type") == "lu":
                options |= {prefix + "pc_type": "redundant", prefix + "redundant_pc_type": "lu"}
    return options | isolating_superlu(options)


def isolating_superlu(options: Mapping[str, str]) -> Options:
    """The options that hand each of these SuperLU_DIST factorizations to isolated_lu.py, which says why."""
    isolating: Options = {}
    for name, value in options.items():
        prefix = name.removesuffix("pc_factor_mat_solver_type")
        if value == "superlu_dist" and options.get(prefix + "pc_type") == "lu" and has_package("superlu_dist"):
            isolating |= prefixed(prefix, {"pc_type": "python", "pc_python_type": ISOLATED_LU})
    return isolating


def _keep_python_solvers_past_exit() -> None:
    """petsc4py 3.18 crashes if PetscFinalize, which runs after Python has ended, destroys a Python SNES."""
    if PETSc.Sys.isFinalized():
        return
    gc.collect()
    if hasattr(PETSc, "garbage_cleanup"):  # from 3.18.1
        PETSc.garbage_cleanup()
    for thing in gc.get_objects():
        if isinstance(thing, PETSc.SNES | PETSc.TS | PETSc.KSP) and thing:
            thing.incRef()


if PETSc.Sys.getVersion() < (3, 19):
    atexit.register(_keep_python_solvers_past_exit)
