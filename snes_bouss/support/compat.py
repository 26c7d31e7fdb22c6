"""All that differs between PETSc's versions and builds."""

import atexit
import gc
from collections.abc import Iterator, Mapping
from contextlib import contextmanager

import numpy as np
from petsc4py import PETSc

from snes_bouss.support.errors import InputError
from snes_bouss.support.options import Options, Reader

DIVERGED_NAN = -4  # renamed in 3.25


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
    return options


_reserved: set[int] = set()  # communicators, by their Fortran handles


def prepare_packages(options: Mapping[str, str], comm: PETSc.Comm) -> None:
    """Call it before these options are used. Collective.

    PETSc lends one SuperLU_DIST process grid to whichever factor comes first. A second factor that lives at the same
    time overwrites that grid and later frees it, and the next borrower crashes. So a tiny factor borrows it for good.
    """
    if "superlu_dist" not in options.values() or not has_package("superlu_dist"):
        return
    for each in (comm, PETSc.COMM_SELF):
        matrix = PETSc.Mat().createAIJ(((1, None), (1, None)), nnz=1, comm=each)
        if (handle := matrix.getComm().tompi4py().py2f()) not in _reserved:
            _reserved.add(handle)
            row = matrix.getOwnershipRange()[0]
            matrix[row, row] = 1.0
            matrix.assemble()
            pc = PETSc.PC().create(each)
            pc.setOptionsPrefix("bouss_reserved_")
            pc.setType("lu")
            pc.setFactorSolverType("superlu_dist")
            pc.setOperators(matrix)
            pc.setUp()
            pc.incRef()
        matrix.destroy()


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
