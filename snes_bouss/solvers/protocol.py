"""What the solvers ask of a problem. Each asks only for what it needs."""

from collections.abc import Callable, Mapping
from copy import copy
from dataclasses import dataclass
from pkgutil import resolve_name
from typing import Any, Protocol

from petsc4py import PETSc

from snes_bouss.support.arrays import Array
from snes_bouss.support.errors import InputError

Matrices = tuple[PETSc.Mat, PETSc.Mat]  # an operator, and the matrix to build its preconditioner from
PAPER_SPLITS = {"temperature": ("temperature",), "oseen": ("velocity", "pressure")}
_KEY = "snes_bouss.callbacks"


@dataclass(frozen=True)
class PressureOperators:
    """On the pressure space: mass, Laplacian, and convection plus the pseudo-time shift times the mass."""

    mass: PETSc.Mat
    laplacian: PETSc.Mat
    transport: PETSc.Mat
    viscosity: float


@dataclass(frozen=True)
class CoarseSpace:
    """P, from coarse coefficients to corrections that keep the constraints; and what to add to the diagonal of
    P^T A P, so that it can be factored.

    `damping` is about what a time step of one time scale would add to the diagonal of A, and a little below zero for
    the pressure. `coarser` is a space of the same kind for P^T A P. If the rows of one field are not all scaled
    alike, `tests` is P with that scaling undone, and stands for the first P in these products.
    """

    prolongation: PETSc.Mat
    diagonal: PETSc.Vec
    damping: PETSc.Vec | None = None
    coarser: "CoarseSpace | None" = None
    tests: PETSc.Mat | None = None
    surplus: float = 0.0  # a share of A's own diagonal, which a smoother adds with the damping

    def shared(self) -> "CoarseSpace":
        """With new references to the same objects."""
        coarser = self.coarser and self.coarser.shared()
        return CoarseSpace(
            copy(self.prolongation), copy(self.diagonal), copy(self.damping), coarser, copy(self.tests), self.surplus
        )

    def destroy(self) -> None:
        for part in filter(None, (self.prolongation, self.diagonal, self.damping, self.coarser, self.tests)):
            part.destroy()


class Callbacks(Protocol):
    """All are collective. What they return stays the host's: the solvers neither change nor destroy it.

    Operators act on corrections, so their rows must be scaled and constrained as those of the SNES's residual are.
    """

    def fields(self) -> Mapping[str, PETSc.IS]:
        """This rank's entries of the state for `velocity`, `pressure`, `temperature` and any further field."""

    def splits(self) -> Mapping[str, tuple[str, ...]]:
        """The fields of each solve of a Picard step, in order. Without it they are PAPER_SPLITS."""

    def split_operator(self, name: str, x: PETSc.Vec) -> PETSc.Mat | Matrices:
        """The matrix of one of those solves, with each rank's rows field after field. Without it, `NAME_operator`
        is called."""

    def temperature_operator(self, x: PETSc.Vec) -> PETSc.Mat | Matrices:
        """Convection by the velocity in x, plus diffusion, on the entries of `temperature`."""

    def oseen_operator(self, x: PETSc.Vec) -> PETSc.Mat | Matrices:
        """The Oseen matrix at the velocity in x. Each rank's rows are its `velocity`, then its `pressure`."""

    def norm_matrix(self) -> PETSc.Mat:
        """The symmetric positive semi-definite B of the norm sqrt(x . B x)."""

    def mass_matrix(self) -> PETSc.Mat:
        """M in M dx/dt + F(x) = 0: zero in constrained rows, and within the Jacobian's sparsity."""

    def shifted_jacobian(self, x: PETSc.Vec, shift: float) -> Matrices | None:
        """Fill the SNES's operator and preconditioning matrix with J + shift M at x; it may also return the two.

        Without it, or with -snes_mf_operator, the solver adds `mass_matrix` to the Jacobian and calls `set_shift`.
        """

    def set_shift(self, shift: float) -> None:
        """Hear that `shift` times the mass matrix was added to the latest Jacobian."""

    def pressure_operators(self) -> PressureOperators:
        """At the state of the latest Jacobian or Oseen operator."""

    def coarse_space(self, fields: tuple[str, ...]) -> CoarseSpace:
        """For the Oseen matrix if `fields` is (`velocity`, `pressure`), and otherwise for the Jacobian."""

    def time_scale(self) -> float:
        """A time in which the state can change by its own size."""

    def step_size(self, x: PETSc.Vec, step: PETSc.Vec) -> float:
        """The size of a step from x, where 1 is a change as large as the solution."""

    def error_norm(self, step: PETSc.Vec) -> float:
        """In a time step, the size of a correction, where 1 is the error that the time step may make."""

    def jacobian_is_stale(self) -> bool:
        """Whether the problem has changed too much for the last Jacobian, as after a new length of time step."""

    def set_load(self, load: float) -> None:
        """Make the Rayleigh number `load` times the real one. Throughout the solvers, a load is this share."""

    def rest(self) -> PETSc.Vec:
        """A new state with no flow, to fall back on when a start leads nowhere. The solver destroys it."""

    def disturbance(self, x: PETSc.Vec) -> Array | None:
        """If x is still fluid that may be unstable, this rank's entries of a velocity to stir it with."""

    def coarsen(self) -> "CoarseProblem | None":
        """The same problem on a coarser mesh, if there is one. The solver destroys it."""

    def interpolate(self, other: Any, state: PETSc.Vec, x: PETSc.Vec) -> float:
        """Set x from a state of what `coarsen` returned. Returns the load here that a load of 1 there stands for."""


class CoarseProblem(Protocol):
    """It may also have a `load`: the share of the real Ra that it stands for. Only reports of progress use that."""

    options: Mapping[str, str]  # for its linear solvers; if empty, it takes those of the finer level

    def attach(self, snes: PETSc.SNES) -> None:
        """Give `snes` this level's function, Jacobian and callbacks."""

    def rest(self) -> PETSc.Vec:
        """A new state at rest."""

    def destroy(self) -> None: ...


def attach(snes: PETSc.SNES, callbacks: object) -> None:
    """Offer the methods of `callbacks` to `snes` and to the solvers nested in it. Call it after any `setDM`."""
    snes.getDM().setAttr(_KEY, (callbacks, snes.getOptionsPrefix()))


def attach_named(snes: PETSc.SNES, factory: str) -> None:
    """For hosts that cannot call `attach`: `factory` names a class or function that makes the callbacks from a SNES."""
    if snes.getDM().getAttr(_KEY) is None:
        try:
            make = resolve_name(factory)
        except (ImportError, AttributeError, ValueError) as error:
            raise InputError(f"Cannot load -snes_python_callbacks '{factory}': {error}.") from None
        attach(snes, make(snes))


def outermost_prefix(snes: PETSc.SNES) -> str | None:
    """The prefix of the SNES that the callbacks were attached to."""
    return (snes.getDM().getAttr(_KEY) or (None, None))[1]


def share(source: PETSc.DM, target: PETSc.DM) -> PETSc.DM:
    """Offer the callbacks of one DM on another, and return that."""
    target.setAttr(_KEY, source.getAttr(_KEY))
    return target


def of_dm(dm: PETSc.DM, name: str) -> Callable[..., Any] | None:
    return getattr((dm.getAttr(_KEY) or (None, None))[0], name, None) if dm else None


def optional(snes: PETSc.SNES, name: str) -> Callable[..., Any] | None:
    return of_dm(snes.getDM(), name)


def splits(snes: PETSc.SNES) -> Mapping[str, tuple[str, ...]]:
    declared = optional(snes, "splits")
    return declared() if declared else PAPER_SPLITS


def required(snes: PETSc.SNES, name: str) -> Callable[..., Any]:
    callback = optional(snes, name)
    if callback is None:
        raise InputError(
            f"snes_bouss.{type(snes.getPythonContext()).__name__} needs the callback '{name}'. "
            "Pass an object with that method to snes_bouss.attach(snes, callbacks), or name its class with "
            "-snes_python_callbacks module.Class."
        )
    return callback
