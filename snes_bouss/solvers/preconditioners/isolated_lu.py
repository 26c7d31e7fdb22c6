"""LU on a communicator of its own, for SuperLU_DIST."""

from petsc4py import PETSc

from snes_bouss.solvers.entry import entry_point
from snes_bouss.support import options


class IsolatedLU:
    """A Python PC that is PCLU, under the same prefix, of a copy of the matrix.

    All of SuperLU_DIST's factors on one communicator share a process grid. Once two have lived together, PETSc frees it
    too early, and crashes at the next factor or at the exit.
    """

    def __init__(self) -> None:
        self._lu, self._matrix = PETSc.PC(), PETSc.Mat()

    @entry_point
    def setUp(self, pc: PETSc.PC) -> None:
        given = pc.getOperators()[1]
        entries = given.getValuesCSR()
        if self._lu:
            self._matrix.zeroEntries()
            self._matrix.setValuesCSR(*entries)
            self._matrix.assemble()
        else:
            self._comm, prefix = pc.getComm().tompi4py().Dup(), pc.getOptionsPrefix()
            self._matrix.createAIJ(given.getSizes(), csr=entries, comm=self._comm)
            self._matrix.setOption(PETSc.Mat.Option.NEW_NONZERO_ALLOCATION_ERR, False)
            self._matrix.setOption(PETSc.Mat.Option.NEW_NONZERO_LOCATION_ERR, False)
            self._lu.create(self._comm)
            self._lu.setOptionsPrefix(prefix)
            self._lu.setOperators(self._matrix)
            with options.overrides(options.prefixed(prefix, {"pc_type": "lu"})):
                self._lu.setFromOptions()
        self._lu.setUp()

    def apply(self, pc: PETSc.PC, x: PETSc.Vec, y: PETSc.Vec) -> None:
        self._lu.apply(x, y)

    def applyTranspose(self, pc: PETSc.PC, x: PETSc.Vec, y: PETSc.Vec) -> None:
        self._lu.applyTranspose(x, y)

    def view(self, pc: PETSc.PC, viewer: PETSc.Viewer) -> None:
        if self._lu:
            self._lu.view(viewer)

    def reset(self, pc: PETSc.PC) -> None:
        if self._lu:
            self._lu.destroy()
            self._matrix.destroy()
            self._comm.Free()

    def destroy(self, pc: PETSc.PC) -> None:
        self.reset(pc)
