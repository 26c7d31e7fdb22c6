"""What PETSc does for its own SNES types and leaves to a Python one."""

from collections.abc import Callable
from math import inf, isfinite
from typing import Any

from petsc4py import PETSc

from snes_bouss.solvers import linear, protocol
from snes_bouss.solvers.entry import entry_point
from snes_bouss.solvers.jacobian import matrices_of
from snes_bouss.support import compat, libpetsc, options
from snes_bouss.support.events import logged

Reason = PETSc.SNES.ConvergedReason
Schedule = PETSc.SNES.NormSchedule
_WITHOUT_KSP = ("anderson", "ngmres", "nrichardson", "ncg", "composite")  # asking would make one


class PythonSNES:
    """PETSc builds one with no arguments, and again at each `setFromOptions`, so the problem lives on the SNES."""

    uses_jacobian = False

    def __init__(self) -> None:
        self.linear_iterations = 0  # petsc4py cannot set the SNES's own count, which this is for the latest solve
        self.all_linear_iterations = 0  # of all solves, which a nonlinear preconditioner has many of
        self.linear_failure = ""  # why the last linear solve failed, if it did
        self._owned: list[Any] = []
        self._defaults: options.Options = {}  # for nested solvers, which read some options as late as their first solve
        self._built, self._workspace = False, linear.Workspace()
        self._callbacks: str | None = None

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

    def forget(self) -> None:
        """Drop what earlier solves left to speed up later ones. A nonlinear preconditioner keeps that between calls."""
        self.linear_failure = ""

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
            isolating = options.prefixed(prefix, compat.isolating_superlu(options.listed(prefix)))
            with options.overrides(isolating):
                child.setFromOptions()
        self._defaults |= isolating
        return self.own(child)

    def solve_linear(self, ksp: PETSc.KSP, b: PETSc.Vec, y: PETSc.Vec) -> bool:
        """Whether the solve succeeded."""
        while True:
            with options.overrides(self._workspace.options):
                ksp.solve(b, y)
            if not self._workspace.widen(ksp):
                break
        self.count_linear(ksp.getIterationNumber())
        self.linear_failure = linear.describe_failure(ksp)
        linear.drop_failed_factors(ksp)
        return not self.linear_failure

    def count_linear(self, iterations: int) -> None:
        self.linear_iterations += iterations
        self.all_linear_iterations += iterations

    # Called by PETSc

    @entry_point
    def setFromOptions(self, snes: PETSc.SNES) -> None:
        read = options.Reader(snes.getOptionsPrefix())
        self._callbacks = read.text("snes_python_callbacks") or self._callbacks
        rules = options.read_file("paper_rules") if read.flag("snes_paper_rules") else {}
        with options.defaults(options.prefixed(snes.getOptionsPrefix(), rules)):
            if rules:  # PETSc has read its tolerances already
                snes.setTolerances(rtol=read.number("snes_rtol", 0.0), atol=read.number("snes_atol", 0.0))
                libpetsc.set_divergence_tolerance(snes, read.number("snes_divergence_tolerance", 0.0))
            self.configure(read)

    @entry_point
    def setUp(self, snes: PETSc.SNES) -> None:
        if self._callbacks:
            protocol.attach_named(snes, self._callbacks)
        if self.uses_jacobian:
            libpetsc.set_up_matrices(snes)

    @entry_point
    def solve(self, snes: PETSc.SNES, b: PETSc.Vec | None, x: PETSc.Vec) -> None:
        # computeFunction subtracts b, and every type here works from that residual.
        self.linear_iterations, self.linear_failure = 0, ""
        if not self._built:
            self.setUp(snes)  # PETSc skips it if setFromOptions has replaced the object that it set up
            self.build(snes, x)
            self._built = True
        with logged("Bouss" + type(self).__name__[:11]), options.defaults(self._defaults, self):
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


def report(
    snes: PETSc.SNES,
    step: int,
    norm: float,
    x: PETSc.Vec,
    change: float = 0.0,
    blowup: float = inf,
    confirm: Callable[[int], int] | None = None,
) -> int:
    """Log, test and monitor an iterate; return the reason, which is 0 to go on. `change` is the last step's norm.

    Unless `norm` is the residual's, `confirm` must turn a positive reason into the one that stands.
    To go on, it calls the host's update function, which may change x.
    """
    snes.setIterationNumber(step)
    snes.setFunctionNorm(norm if isfinite(norm) else inf)
    snes.logConvergenceHistory(norm)
    size = x.norm()
    reason = snes.callConvergenceTest(step, size, change, norm) if isfinite(norm) else compat.DIVERGED_NAN
    # These methods take small steps far from a solution too, so -snes_stol proves nothing.
    if reason == Reason.CONVERGED_SNORM_RELATIVE and snes.getConvergenceTest() is None:
        reason = 0
    if reason > 0 and confirm:
        reason = confirm(reason)
    if not reason and norm > blowup:
        reason = Reason.DIVERGED_DTOL
    if not reason and step >= snes.getTolerances()[3]:
        reason = Reason.DIVERGED_MAX_IT
    compat.set_reason(snes, reason)
    snes.monitor(step, norm)
    reason = snes.getConvergedReason()  # a monitor may have set one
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


def nested_solvers(snes: PETSc.SNES) -> list[PETSc.SNES]:
    """The nonlinear preconditioner and the parts of a composite, which PETSc calls many times in one solve."""
    parts = range(snes.getCompositeNumber()) if snes.getType() == "composite" else ()
    return [snes.getCompositeSNES(index) for index in parts] + ([snes.getNPC()] if snes.hasNPC() else [])


def forget(snes: PETSc.SNES) -> None:
    """Make the next solve of `snes` take the steps that a new solver would."""
    if isinstance(context := python_context(snes), PythonSNES):
        context.forget()
    if snes.getType() not in _WITHOUT_KSP:
        linear.forget(snes.getKSP())
    for nested in nested_solvers(snes):
        forget(nested)


def twin(snes: PETSc.SNES, x: PETSc.Vec) -> PETSc.SNES:
    """A new SNES for the same equations."""
    twin, f = PETSc.SNES().create(snes.getComm()), x.duplicate()
    twin.setDM(snes.getDM())  # and with it the function, the Jacobian and the callbacks
    twin.setFunction(None, f)
    twin.setJacobian(None, *matrices_of(snes))
    libpetsc.copy_application_context(snes, twin)
    f.destroy()
    return twin
