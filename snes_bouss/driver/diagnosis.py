"""Why a solve failed, and what to try."""

from petsc4py import PETSc

from snes_bouss.solvers import progress
from snes_bouss.solvers.linear import describe_failure
from snes_bouss.solvers.nonlinear.base import PythonSNES, Reason, python_context
from snes_bouss.solvers.nonlinear.continuation import Continuation
from snes_bouss.support import compat


def linear_failure(snes: PETSc.SNES) -> str:
    """What went wrong in a linear solve of this SNES or of its preconditioner, if anything."""
    context = python_context(snes)
    mine = context.linear_failure if isinstance(context, PythonSNES) else describe_failure(snes.getKSP())
    return mine or (linear_failure(snes.getNPC()) if snes.hasNPC() else "")


def remark(snes: PETSc.SNES) -> str:
    """What there is to say of a solve that converged."""
    if not (rate := progress.drift(snes)):
        return ""
    return (
        f"The pattern can slide, and this mesh pushes it along at about {rate:.0e} of the flow's speed. "
        f"That leaves a residual of {snes.getFunctionNorm():.0e}, and changes no heat flow."
    )


def explain(snes: PETSc.SNES, ra: float) -> str:
    reason, reached = snes.getConvergedReason(), progress.reached(snes)
    is_auto = isinstance(python_context(snes), Continuation)
    if progress.drift(snes):
        return f"{remark(snes)} Raise -snes_atol above it."
    if reason > 0 or (reason == Reason.DIVERGED_LOCAL_MIN and not is_auto):
        return "The solver stopped while the residual was still large."
    failure = linear_failure(snes)
    if failure and (reason == Reason.DIVERGED_LINEAR_SOLVE or (reason == Reason.DIVERGED_INNER and not is_auto)):
        return failure
    sentences = []
    if is_auto and 0 < reached < 1:
        share = f"Ra = {ra * reached:.3g}" if ra else f"{reached**0.5:.0%} of the Reynolds number"
        sentences.append(f"It got as far as {share}.")
    if reason == Reason.DIVERGED_MAX_IT:
        sentences.append("It reached the iteration limit; raise -snes_max_it.")
    elif reason == Reason.DIVERGED_FUNCTION_COUNT:
        sentences.append("It reached the limit on evaluations of the residual; raise -snes_max_funcs.")
    elif is_auto and reason == Reason.DIVERGED_LOCAL_MIN:
        sentences.append(f"Round-off holds the residual at {snes.getFunctionNorm():.0e}; raise -snes_atol above that.")
    elif is_auto and not reached and (above := python_context(snes).supercriticality or 0) > 1:
        sentences.append(
            f"Rest is unstable, as Ra is {above:.3g} times that at the onset of rolls, but it found no steady rolls. "
            "Try a finer mesh (-bouss_refine 1), or follow the flow in time with -bouss_time."
        )
    elif is_auto and progress.is_doubtful(snes):
        sentences.append("A finer mesh seldom helps there. -snes_continuation_persist makes it try for longer.")
    elif is_auto:
        sentences.append(
            ("" if reached else "It solved no easier version of the problem either. ")
            + "Try a finer mesh (-bouss_refine 1) or a lower Ra; there may be no steady flow here."
        )
    elif reason == compat.DIVERGED_NAN:
        sentences.append("The residual is not finite.")
    return " ".join(sentences + ["The default solver, -bouss_solver auto, reaches further."] * (not is_auto))
