"""What PETSc does for its own SNES types and leaves to a Python one."""

from math import inf, isfinite
from typing import Any

from petsc4py import PETSc

from snes_bouss.solvers.linear import Workspace, describe_failure
from snes_bouss.support import compat, options
from snes_bouss.support.events import logged

Reason = PETSc.SNES.ConvergedReason
Schedule = PETSc.SNES.NormSchedule


class PythonSNES:
    """PETSc builds one with no arguments, and again at each `setFromOptions`, so the problem lives on the SNES."""

    def __init__(self) -> None:
        self.linear_iterations = 0  # petsc4py cannot set the SNES's own count
        self.linear_failure = ""  # why the last linear solve failed, if it did
        self._owned: list[Any] = []
        self._defaults: options.Options = {}  # for nested solvers, which read some options as late as their first solve
        self._built, self._workspace = False, Workspace()

    def configure(self, read: options.Reader) -> None:
        """Read this type's options."""

    def build(self, snes: PETSc.SNES, x: PETSc.Vec) -> None:
        """Make work vectors and nested solvers, before the first solve."""

    def iterate(self, snes: PETSc.SNES, x: PETSc.Vec) -> int:
        """Solve, and return the reason."""
        raise NotImplementedError

    def describe(self) -> list[str | PETSc.Object]:
        """The lines and nested solvers that -snes_view shows."""
        return []

    def own(self, thing: Any) -> Any:
        """Destroy it along with this solver."""
        self._owned.append(thing)
        return thing

    def nest(self, snes: PETSc.SNES, child: Any, suffix: str, defaults: options.Options) -> Any:
        """Give a new KSP or SNES its prefix, its indentation and its default options."""
        prefix = (snes.getOptionsPrefix() or "") + suffix
        child.setOptionsPrefix(prefix)
        child.incrementTabLevel(1, snes)
        self._defaults |= options.prefixed(prefix, defaults)
        with options.defaults(self._defaults):
            child.setFromOptions()
        return self.own(child)

    def solve_linear(self, ksp: PETSc.KSP, b: PETSc.Vec, y: PETSc.Vec) -> bool:
        """Whether the solve succeeded."""
        while True:
            with options.overrides(self._workspace.options):
                ksp.solve(b, y)
            if not self._workspace.widen(ksp):
                break
        self.linear_iterations += ksp.getIterationNumber()
        self.linear_failure = describe_failure(ksp)
        return not self.linear_failure

    # Called by PETSc

    def setFromOptions(self, snes: PETSc.SNES) -> None:
        self.configure(options.Reader(snes.getOptionsPrefix()))

    def solve(self, snes: PETSc.SNES, b: PETSc.Vec | None, x: PETSc.Vec) -> None:
        # computeFunction subtracts b, and every type here works from that residual.
        if not (snes.getOptionsPrefix() or "").endswith("npc_"):  # PETSc never resets a preconditioner's count
            self.linear_iterations = 0
        self.linear_failure = ""
        if not self._built:
            self.build(snes, x)
            self._built = True
        with logged("Bouss" + type(self).__name__[:11]), options.defaults(self._defaults):
            compat.set_reason(snes, self.iterate(snes, x))

    def view(self, snes: PETSc.SNES, viewer: PETSc.Viewer) -> None:
        if viewer.getType() != PETSc.Viewer.Type.ASCII:
            return
        for item in self.describe():
            if isinstance(item, str):
                viewer.printfASCII(f"  {item}\n")
            else:
                viewer.pushASCIITab()
                item.view(viewer)
                viewer.popASCIITab()

    def reset(self, snes: PETSc.SNES) -> None:
        while self._owned:
            self._owned.pop().destroy()
        self._defaults, self._built = {}, False

    def destroy(self, snes: PETSc.SNES) -> None:
        self.reset(snes)


def report(snes: PETSc.SNES, step: int, norm: float, x: PETSc.Vec, change: float = 0.0, blowup: float = inf) -> int:
    """Log, test and monitor an iterate; return the reason, which is 0 to go on. `change` is the last step's norm."""
    snes.setIterationNumber(step)
    snes.setFunctionNorm(norm if isfinite(norm) else inf)
    snes.logConvergenceHistory(norm)
    size = x.norm()
    reason = snes.callConvergenceTest(step, size, change, norm) if isfinite(norm) else compat.DIVERGED_NAN
    # These methods take small steps far from a solution too, so -snes_stol proves nothing.
    if reason == Reason.CONVERGED_SNORM_RELATIVE and snes.getConvergenceTest() is None:
        reason = 0
    if not reason and norm > blowup:
        reason = Reason.DIVERGED_DTOL
    if not reason and step >= snes.getTolerances()[3]:
        reason = Reason.DIVERGED_MAX_IT
    compat.set_reason(snes, reason)
    snes.monitor(step, norm)
    if not reason and (update := snes.getUpdate()):
        function, args, keywords = update
        function(snes, step, *args, **keywords)
    return reason


def say(snes: PETSc.SNES, line: str) -> None:
    """Print a monitor's line, indented as the SNES is."""
    PETSc.Sys.Print("  " * (snes.getTabLevel() + 2) + line, comm=snes.getComm())


def residual(snes: PETSc.SNES, x: PETSc.Vec) -> PETSc.Vec:
    """F(x) - b, in the SNES's own vector."""
    f = snes.getFunction()[0]
    snes.computeFunction(x, f)
    return f


def python_context(snes: PETSc.SNES) -> Any:
    return snes.getPythonContext() if snes.getType() == "python" else None


def linear_iterations(snes: PETSc.SNES) -> int:
    """SNESGetLinearSolveIterations, for the types here too."""
    context = python_context(snes)
    return context.linear_iterations if isinstance(context, PythonSNES) else snes.getLinearSolveIterations()
