"""Keeping a factorization while the matrix changes little."""

from petsc4py import PETSc

from snes_bouss.solvers import linear
from snes_bouss.solvers.nonlinear.base import PythonSNES


class ReusingSolver:
    """Solves with a KSP. Keeps its preconditioner until a solve needs more than `iterations` (0: never)."""

    def __init__(self, owner: PythonSNES, ksp: PETSc.KSP, iterations: int) -> None:
        self._owner, self._ksp, self._iterations = owner, ksp, iterations
        self.forget()

    def forget(self) -> None:
        """Begin again with a new preconditioner."""
        linear.forget(self._ksp)
        self._age = 0  # solves since the preconditioner was made
        self._wait, self._backoff = 1, 1  # solves to go before it is kept again, and the next such wait

    def solve(self, b: PETSc.Vec, y: PETSc.Vec) -> bool:
        """Whether the solve succeeded."""
        if self._wait or not self._iterations or self._ksp.getType() == "preonly":
            self._wait = max(self._wait - 1, 0)
            return self._attempt(b, y, reuse=False)
        solved = self._attempt(b, y, reuse=True)
        if not solved or self._ksp.getIterationNumber() > self._iterations:
            # If it did not last for even one more solve, the matrix is changing fast: try less and less often.
            self._backoff = min(2 * self._backoff, 16) if self._age == 1 else 1
            self._wait = self._backoff
        return solved or self.solve(b, y)

    def _attempt(self, b: PETSc.Vec, y: PETSc.Vec, reuse: bool) -> bool:
        ksp, limit = self._ksp, self._ksp.getTolerances()[3]
        self._age = self._age + 1 if reuse else 0
        ksp.getPC().setReusePreconditioner(reuse)
        ksp.setTolerances(max_it=min(limit, 2 * self._iterations) if reuse else limit)
        solved = self._owner.solve_linear(ksp, b, y)
        ksp.setTolerances(max_it=limit)
        return solved
