"""How a solve went."""

from dataclasses import dataclass

from snes_bouss.solvers.nonlinear.anderson import Step


@dataclass(frozen=True)
class Convergence:
    converged: bool
    reason: str  # PETSc's name
    iterations: int
    linear_iterations: int
    history: list[float]  # the norms that the convergence test saw
    residual: float  # the norm of the scaled residual at the end
    explanation: str  # why it did not converge, and what to try
    steps: list[Step]  # of snes_bouss.Anderson
    evaluations: int | None  # of its map
