"""A coarse correction of all fields together, ahead of a block preconditioner."""

from copy import copy

from petsc4py import PETSc

from snes_bouss.solvers import protocol
from snes_bouss.solvers.entry import entry_point
from snes_bouss.solvers.fields import field_names
from snes_bouss.support import compat, options
from snes_bouss.support.errors import InputError
from snes_bouss.support.events import logged

_DIRECT = {"ksp_type": "preonly", "pc_type": "lu", "pc_factor_mat_solver_type": "mumps"}
_SHIFT = 1e-8  # of the diagonal: coarse functions that see few of the mesh's nodes may not be independent
_DRIFT = 0.1  # the change of the coarse matrix up to which its factors are kept


class TwoLevel:
    """A Python PC: y = P (P^T A P)^-1 P^T x, and then y += B (x - A y). P is from the callback `coarse_space`.

    A block preconditioner leaves the coupling of the fields to the Krylov method, which takes longest over the smooth
    modes. The coarse solve (`mg_coarse_`) takes those. B has the type -pc_two_level_type, and this PC's own prefix.
    The coarse factors are kept while the matrix changes little.
    """

    def __init__(self) -> None:
        self._fine, self.coarse, self._matrix = PETSc.PC(), PETSc.KSP(), PETSc.Mat()
        self._given: protocol.CoarseSpace | None = None
        self._space: protocol.CoarseSpace  # new references to its parts, as the host may destroy its own at any time
        self._work: list[PETSc.Vec] = []

    @entry_point
    def setUp(self, pc: PETSc.PC) -> None:
        callback = protocol.of_dm(pc.getDM(), "coarse_space")
        if callback is None:
            raise InputError("snes_bouss.TwoLevel needs the callback 'coarse_space'. Pass it to snes_bouss.attach.")
        with logged("BoussCoarseSet"):
            space, matrix = callback(field_names(pc.getDM())), pc.getOperators()[1]
            if not self._fine:
                self._create(pc)
            if not (space is self._given and self._still_serves(matrix)):
                self._release()
                self._given, self._space = space, protocol.CoarseSpace(copy(space.prolongation), copy(space.diagonal))
                self._restrict(matrix)
        self._fine.setOperators(*pc.getOperators())
        self._fine.setUp()

    def _create(self, pc: PETSc.PC) -> None:
        prefix, comm = pc.getOptionsPrefix() or "", pc.getComm()
        for part, suffix in ((self._fine, ""), (self.coarse, "mg_coarse_")):
            part.create(comm)
            part.setOptionsPrefix(prefix + suffix or None)
            part.incrementTabLevel(1, pc)
        self._fine.setDM(pc.getDM())
        self._fine.setOperators(*pc.getOperators())
        with options.overrides({prefix + "pc_type": options.Reader(prefix).text("pc_two_level_type") or "fieldsplit"}):
            self._fine.setFromOptions()
        with options.defaults(options.prefixed(prefix + "mg_coarse_", compat.for_this_build(_DIRECT, comm.size))):
            self.coarse.setFromOptions()

    def _still_serves(self, matrix: PETSc.Mat) -> bool:
        """Whether the new matrix does nearly the same as the old to the latest coarse solution."""
        restricted, solved, fine, image = self._work
        self._space.prolongation.mult(solved, fine)
        matrix.mult(fine, image)
        size = restricted.norm()
        solved.pointwiseMult(solved, self._space.diagonal)
        restricted.aypx(-1.0, solved)
        self._space.prolongation.multTransposeAdd(image, restricted, restricted)
        drift = restricted.norm()
        restricted.zeroEntries()  # with no solve in between, the next test fails
        return drift < _DRIFT * size

    def _restrict(self, matrix: PETSc.Mat) -> None:
        """Anew each time: what PETSc would keep to repeat the product is half as large as the fine matrix."""
        self.coarse.reset()
        product = matrix.ptap(self._space.prolongation)
        self._matrix = product.copy()
        product.destroy()
        diagonal = self._matrix.getDiagonal()
        diagonal.aypx(1 + _SHIFT, self._space.diagonal)
        self._matrix.setOption(PETSc.Mat.Option.NEW_NONZERO_ALLOCATION_ERR, False)
        self._matrix.setDiagonal(diagonal)
        self._work = [*self._matrix.createVecs(), *matrix.createVecs()]
        diagonal.destroy()
        self.coarse.setOperators(self._matrix)
        self.coarse.setUp()

    def apply(self, pc: PETSc.PC, x: PETSc.Vec, y: PETSc.Vec) -> None:
        if self._given is None:  # forgotten, and then applied with no new matrix
            self.setUp(pc)
        restricted, solved, remainder, rest = self._work
        with logged("BoussCoarse"):
            self._space.prolongation.multTranspose(x, restricted)
            self.coarse.solve(restricted, solved)
            self._space.prolongation.mult(solved, y)
            pc.getOperators()[0].mult(y, remainder)
            remainder.aypx(-1.0, x)
        self._fine.apply(remainder, rest)
        y.axpy(1.0, rest)

    def view(self, pc: PETSc.PC, viewer: PETSc.Viewer) -> None:
        if viewer.getType() == PETSc.Viewer.Type.ASCII and self._fine:
            for title, part in (("coarse correction:", self.coarse), ("then, on the fine level:", self._fine)):
                viewer.printfASCII(title + "\n")
                part.view(viewer)

    def _release(self) -> None:
        held = (self._space.prolongation, self._space.diagonal) if self._given else ()
        for part in (self._matrix, *self._work, *held):
            part.destroy()
        self._work, self._given = [], None

    def forget(self) -> None:
        """Drop the coarse factors, and what the fine level's multigrid keeps from one matrix to the next."""
        self._release()
        self._fine.destroy()
        self.coarse.destroy()

    def reset(self, pc: PETSc.PC) -> None:
        self.forget()

    def destroy(self, pc: PETSc.PC) -> None:
        self.forget()
