"""Linear solves that fail: naming the cause, and giving MUMPS more workspace."""

from collections.abc import Iterator

from petsc4py import PETSc

from snes_bouss.solvers.two_level import TwoLevel
from snes_bouss.support import compat, options

Reason = PETSc.KSP.ConvergedReason
_WORKSPACE_ERRORS = (-8, -9, -11, -14, -15, -17, -19, -20)  # MUMPS's INFOG(1)
_SINGULAR_ERRORS = (-6, -10)
_MOST_WORKSPACE = 2000  # per cent above MUMPS's estimate


def _inner_solvers(pc: PETSc.PC) -> list[PETSc.KSP]:
    if pc.getType() == "python" and isinstance(context := pc.getPythonContext(), TwoLevel):
        return [context.coarse] if context.coarse else []
    return pc.getFieldSplitSubKSP() if pc.getType() == "fieldsplit" else []


def _mumps_errors(pc: PETSc.PC) -> Iterator[tuple[PETSc.PC, int]]:
    """The MUMPS factorizations that failed in a preconditioner that has been set up."""
    for inner in _inner_solvers(pc):
        if inner.getConvergedReason() < 0:
            yield from _mumps_errors(inner.getPC())
    if (
        pc.getType() == "lu"
        and pc.getFactorSolverType() == "mumps"
        and (code := pc.getFactorMatrix().getMumpsInfog(1)) < 0
    ):
        yield pc, code


class Workspace:
    """Gives MUMPS more room where it ran out. `options` must be in force in later solves, which may analyse anew."""

    def __init__(self) -> None:
        self.options: options.Options = {}

    def widen(self, ksp: PETSc.KSP) -> bool:
        """Returns whether the last solve failed for lack of room, and is worth another try."""
        widened = False
        for pc, code in list(_mumps_errors(ksp.getPC())) if ksp.getConvergedReason() < 0 else []:
            prefix, matrices = pc.getOptionsPrefix() or "", pc.getOperators()
            room = max(pc.getFactorMatrix().getMumpsIcntl(14), int(self.options.get(prefix + "mat_mumps_icntl_14", 0)))
            if code in _WORKSPACE_ERRORS and room < _MOST_WORKSPACE:
                self.options |= {
                    prefix + "mat_mumps_icntl_14": str(max(50, 2 * room)),
                    prefix + "mat_mumps_icntl_23": "0",
                }
                pc.reset()
                pc.setOperators(*matrices)
                widened = True
        if widened:
            ksp.getOperators()[1].assemble()  # only a new set-up makes a preconditioner forget its failure
            ksp.setOperators(*ksp.getOperators())
        return widened


def describe_failure(ksp: PETSc.KSP) -> str:
    """Empty if the last solve did not fail."""
    reason = ksp.getConvergedReason()
    if reason >= 0:
        return ""
    prefix, name = ksp.getOptionsPrefix() or "", compat.reason_name(reason, Reason)
    start = f"The linear solve{f' {prefix}' if prefix else ''} failed ({name})"
    if reason not in (Reason.DIVERGED_PCSETUP_FAILED, Reason.DIVERGED_NANORINF):
        remedy = f"Raise -{prefix}ksp_max_it, or try another linear solver in -bouss_solver."
        return f"{start} after {ksp.getIterationNumber()} iterations. {remedy}"
    codes = [code for _, code in _mumps_errors(ksp.getPC())]
    if codes and codes[0] not in _SINGULAR_ERRORS:
        return f"{start}: MUMPS ran out of memory (error {codes[0]}). Use more nodes, or -bouss_solver multigrid."
    if codes or ksp.getPC().getType() in ("lu", "redundant"):
        return f"{start}: the matrix is singular. Check the walls, and any -bouss_augmentation or -pc_ options."
    return f"{start}: an inner solve of the preconditioner failed, or a block is singular. Try -bouss_solver direct."
