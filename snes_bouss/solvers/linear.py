"""Linear solves that fail: naming the cause, and giving MUMPS more workspace."""

from collections.abc import Iterator

from petsc4py import PETSc

from snes_bouss.solvers.preconditioners.isolated_lu import IsolatedLU
from snes_bouss.solvers.preconditioners.two_level import TwoLevel
from snes_bouss.support import compat, options

Reason = PETSc.KSP.ConvergedReason
_MOST_WORKSPACE = 2000  # per cent above MUMPS's estimate

# MUMPS's error codes, INFOG(1)
_WORKSPACE_ERRORS = (-8, -9, -11, -14, -15, -17, -20)
_SINGULAR_ERRORS = (-6, -10)
_CAP_ERROR = -19
_MORE_MEMORY = "Use more nodes, or -bouss_solver multigrid."
_CAUSES = {
    **dict.fromkeys((-5, -7, -13), f"ran out of memory. {_MORE_MEMORY}"),
    **dict.fromkeys(_WORKSPACE_ERRORS, f"ran out of workspace, even with 20 times its estimate. {_MORE_MEMORY}"),
    _CAP_ERROR: "needs more memory than -mat_mumps_icntl_23 allows. Raise that cap, or use more nodes.",
    -38: "was built with no parallel ordering. Leave out -mat_mumps_icntl_28 2.",
    -39: "cannot combine its parallel analysis with the other options. Leave out -mat_mumps_icntl_28 2.",
    -51: "has a graph too large for its 32-bit ordering. Use -bouss_solver multigrid.",
    -90: "could not use its out-of-core files. Check that -mat_mumps_ooc_tmpdir exists and has room.",
}


def _python_context(pc: PETSc.PC) -> object:
    return pc.getPythonContext() if pc.getType() == "python" else None


def _inner_solvers(pc: PETSc.PC) -> list[PETSc.KSP]:
    if isinstance(context := _python_context(pc), TwoLevel):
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


def _failed_factors(ksp: PETSc.KSP) -> list[tuple[PETSc.PC, int]]:
    return list(_mumps_errors(ksp.getPC())) if ksp.getConvergedReason() < 0 else []


def drop_failed_factors(ksp: PETSc.KSP) -> None:
    """A MUMPS factor that has failed once refuses every later matrix, so the next solve must make a new one."""
    failed = _failed_factors(ksp)
    for pc, _ in failed:
        matrices = pc.getOperators()
        pc.reset()
        pc.setOperators(*matrices)
    if failed:
        ksp.getOperators()[1].assemble()  # only a new set-up makes a preconditioner forget its failure
        ksp.setOperators(*ksp.getOperators())


def forget(ksp: PETSc.KSP) -> None:
    """Drop what the preconditioner would keep from earlier matrices."""
    if isinstance(context := _python_context(ksp.getPC()), TwoLevel):
        context.forget()


class Workspace:
    """Gives MUMPS more room where it ran out, within any cap of the user's (-mat_mumps_icntl_23).

    `options` must be in force in later solves, which may analyse anew. They do not change what is computed.
    """

    def __init__(self) -> None:
        self.options: options.Options = {}

    def widen(self, ksp: PETSc.KSP) -> bool:
        """Returns whether the last solve failed for lack of room, and is worth another try."""
        widened = False
        for pc, code in _failed_factors(ksp):
            name = (pc.getOptionsPrefix() or "") + "mat_mumps_icntl_14"
            room = max(pc.getFactorMatrix().getMumpsIcntl(14), int(self.options.get(name, 0)))
            if code in _WORKSPACE_ERRORS and room < _MOST_WORKSPACE:
                self.options[name], widened = str(max(50, 2 * room)), True
        if widened:
            drop_failed_factors(ksp)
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
    failed = _failed_factors(ksp)
    for pc, code in failed:
        if code not in _SINGULAR_ERRORS:
            capped = code in _WORKSPACE_ERRORS and pc.getFactorMatrix().getMumpsIcntl(23) > 0
            cause = _CAUSES.get(_CAP_ERROR if capped else code, "failed. Its manual explains this value of INFOG(1).")
            return f"{start} with error {code}: MUMPS {cause}"
    if failed or ksp.getPC().getType() in ("lu", "redundant") or isinstance(_python_context(ksp.getPC()), IsolatedLU):
        return f"{start}: the matrix is singular. Check the walls, and any -bouss_augmentation or -pc_ options."
    return f"{start}: an inner solve of the preconditioner failed, or a block is singular. Try -bouss_solver direct."
