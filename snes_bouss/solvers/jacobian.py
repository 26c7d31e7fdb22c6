"""The SNES's Jacobian J, and J + shift M, handed to its KSP."""

from petsc4py import PETSc

from snes_bouss.solvers import protocol
from snes_bouss.solvers.protocol import Matrices
from snes_bouss.support import libpetsc

_WITHOUT_ENTRIES = ("mffd", "python", "shell", "composite")  # types of Mat that nothing can be added to


def matrices_of(snes: PETSc.SNES) -> Matrices:
    """The operator and the preconditioning matrix. If the host left them to its DM, they are made now."""
    if not snes.getJacobian()[1]:
        libpetsc.set_up_matrices(snes)
    return snes.getJacobian()[:2]


def linearize(snes: PETSc.SNES, x: PETSc.Vec) -> Matrices:
    """Compute the Jacobian at x, and hand it to the SNES's KSP."""
    matrices = matrices_of(snes)
    snes.computeJacobian(x, *matrices)
    snes.getKSP().setOperators(*matrices)
    return matrices


class ShiftedJacobian:
    """J + shift M: from the callback `shifted_jacobian` if there is one, and otherwise from `mass_matrix`."""

    def __init__(self) -> None:
        self._sum = PETSc.Mat()  # stands in for an operator that has no entries

    def linearize(self, snes: PETSc.SNES, x: PETSc.Vec, shift: float) -> None:
        """Compute it at x, and hand it to the SNES's KSP."""
        from_host, own = protocol.optional(snes, "shifted_jacobian"), matrices_of(snes)
        if not shift:
            linearize(snes, x)
        elif from_host and own[0].getType() != "mffd":  # the host knows nothing of -snes_mf_operator's matrix
            snes.getKSP().setOperators(*(from_host(x, shift) or own))
        else:
            operator, preconditioner = linearize(snes, x)
            mass = protocol.required(snes, "mass_matrix")()
            shifted = self._add(operator, shift, mass)
            if preconditioner == operator:
                preconditioner = shifted
            elif preconditioner.getType() not in _WITHOUT_ENTRIES:
                self._add(preconditioner, shift, mass)
            snes.getKSP().setOperators(shifted, preconditioner)
            if set_shift := protocol.optional(snes, "set_shift"):
                set_shift(shift)

    def _add(self, matrix: PETSc.Mat, shift: float, mass: PETSc.Mat) -> PETSc.Mat:
        if matrix.getType() not in _WITHOUT_ENTRIES:
            matrix.axpy(shift, mass, PETSc.Mat.Structure.SUBSET_NONZERO_PATTERN)
            return matrix
        if not self._sum:
            self._sum.createPython(matrix.getSizes(), _Sum(), comm=matrix.getComm())
            self._sum.setUp()
        self._sum.getPythonContext().terms = matrix, shift, mass
        self._sum.assemble()  # so that the KSP sees a new matrix
        return self._sum

    def destroy(self) -> None:
        self._sum.destroy()


class _Sum:
    """A Python Mat for J + shift M."""

    terms: tuple[PETSc.Mat, float, PETSc.Mat]

    def mult(self, _: PETSc.Mat, x: PETSc.Vec, y: PETSc.Vec) -> None:
        jacobian, shift, mass = self.terms
        work = y.duplicate()
        jacobian.mult(x, y)
        mass.mult(x, work)
        y.axpy(shift, work)
        work.destroy()
