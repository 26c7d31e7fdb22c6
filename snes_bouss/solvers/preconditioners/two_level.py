"""A coarse correction of all fields together, ahead of a smoother. Nested in itself, it is a multigrid cycle."""

from math import inf

from petsc4py import PETSc

from snes_bouss.solvers import protocol
from snes_bouss.solvers.entry import entry_point
from snes_bouss.solvers.fields import field_names
from snes_bouss.solvers.preconditioners.schwarz import Schwarz
from snes_bouss.support import compat, options
from snes_bouss.support.errors import InputError
from snes_bouss.support.events import logged

_DIRECT = {"ksp_type": "preonly", "pc_type": "lu", "pc_factor_mat_solver_type": "mumps"}
_CYCLES = {"ksp_type": "fgmres", "ksp_max_it": "2", "ksp_convergence_test": "skip"}
_SWEEPS = (0.7, 0.7)  # their weights: an incomplete LU overshoots in some modes
_SHIFT = 1e-8  # of the diagonal: coarse functions that see few of the mesh's nodes may not be independent
_COARSE_CHANGE, _FINE_CHANGE = 0.25, 0.15  # the changes of the matrix up to which coarse levels and smoother are kept


class TwoLevel:
    """A Python PC: y = P (P^T A P)^-1 P^T x, and then y += B (x - A y). P is from the callback `coarse_space`.

    B has the type -pc_two_level_type, and this PC's own prefix. The type `schwarz` is two sweeps of schwarz.py, or
    `fieldsplit` if the space has no `damping`. The coarse problem is solved by LU (`mg_coarse_`). If its space has a
    coarser one, it gets a few Krylov iterations (`mg_levels_`) with a TwoLevel of its own instead. The coarse levels
    and the sweeps' factors are kept while the matrix changes little.
    """

    def __init__(self, space: protocol.CoarseSpace | None = None, prefix: str = "") -> None:
        """A nested one is given its space, and the prefix of the outermost."""
        self._nested, self._prefix = space, prefix
        self._fine: PETSc.PC | Schwarz | None = None
        self.coarse, self._matrix = PETSc.KSP(), PETSc.Mat()
        self._given: protocol.CoarseSpace | None = None
        self._space: protocol.CoarseSpace  # new references to its parts, as the host may destroy its own at any time
        self._work: list[PETSc.Vec] = []

    @entry_point
    def setUp(self, pc: PETSc.PC) -> None:
        space, matrix = self._nested or self._ask_host(pc), pc.getOperators()[1]
        with logged("BoussCoarseSet"):
            if space is not self._given:
                self.forget()
                self._given, self._space = space, space.shared()
                self._tests = self._space.tests or self._space.prolongation
                self._create(pc)
            change = self._change(matrix) if self._work else inf
            if not change < _COARSE_CHANGE:
                self._restrict(matrix)
        if isinstance(self._fine, Schwarz):
            if not change < _FINE_CHANGE:
                with logged("BoussSmoothSet"):
                    self._fine.factor(matrix)
        elif self._fine:
            self._fine.setOperators(*pc.getOperators())
            self._fine.setUp()

    def _ask_host(self, pc: PETSc.PC) -> protocol.CoarseSpace:
        callback, self._prefix = protocol.of_dm(pc.getDM(), "coarse_space"), pc.getOptionsPrefix() or ""
        if callback is None:
            raise InputError("snes_bouss.TwoLevel needs the callback 'coarse_space'. Pass it to snes_bouss.attach.")
        with logged("BoussCoarseSpace"):
            return callback(field_names(pc.getDM()))

    def _create(self, pc: PETSc.PC) -> None:
        prefix, comm, space = self._prefix, pc.getComm(), self._space
        kind = "schwarz" if self._nested else options.Reader(prefix).text("pc_two_level_type") or "fieldsplit"
        if kind == "schwarz" and space.damping is not None:
            self._fine = Schwarz(prefix, pc.getOperators()[1], space.damping, space.surplus)
        else:
            self._fine = self._native_smoother(pc, "fieldsplit" if kind == "schwarz" else kind)
        suffix, defaults = ("mg_levels_", _CYCLES) if space.coarser else ("mg_coarse_", _DIRECT)
        self.coarse.create(comm)
        self.coarse.setOptionsPrefix(prefix + suffix)
        self.coarse.incrementTabLevel(1, pc)
        with options.defaults(options.prefixed(prefix + suffix, compat.for_this_build(defaults, comm.size))):
            self.coarse.setFromOptions()
        if space.coarser:
            self.coarse.getPC().setType("python")
            self.coarse.getPC().setPythonContext(TwoLevel(space.coarser, prefix))

    def _native_smoother(self, pc: PETSc.PC, kind: str) -> PETSc.PC:
        smoother = PETSc.PC().create(pc.getComm())
        smoother.setOptionsPrefix(self._prefix or None)
        smoother.incrementTabLevel(1, pc)
        smoother.setDM(pc.getDM())
        smoother.setOperators(*pc.getOperators())
        with options.overrides({self._prefix + "pc_type": kind}):
            smoother.setFromOptions()
        return smoother

    def _change(self, matrix: PETSc.Mat) -> float:
        """The relative difference between what the new matrix and the old do to the latest coarse solution."""
        restricted, solved, fine, image = self._work
        self._space.prolongation.mult(solved, fine)
        matrix.mult(fine, image)
        self._matrix.mult(solved, restricted)
        size = restricted.norm()
        solved.pointwiseMult(solved, self._space.diagonal)
        restricted.aypx(-1.0, solved)
        self._tests.multTransposeAdd(image, restricted, restricted)
        solved.zeroEntries()  # with no solve in between, the next test fails
        return restricted.norm() / size if size else inf

    def _restrict(self, matrix: PETSc.Mat) -> None:
        self.coarse.reset()
        self._release_matrix()
        self._matrix = _projected(matrix, self._space.prolongation, self._tests)
        diagonal = self._matrix.getDiagonal()
        diagonal.aypx(1 + _SHIFT, self._space.diagonal)
        self._matrix.setOption(PETSc.Mat.Option.NEW_NONZERO_ALLOCATION_ERR, False)
        self._matrix.setDiagonal(diagonal)
        self._work = [*self._matrix.createVecs(), *matrix.createVecs()]
        diagonal.destroy()
        self.coarse.setOperators(self._matrix)
        self.coarse.setUp()

    def apply(self, pc: PETSc.PC, x: PETSc.Vec, y: PETSc.Vec) -> None:
        if self._fine is None:  # forgotten, and then applied with no new matrix
            self.setUp(pc)
        assert self._fine
        restricted, solved, remainder, rest = self._work
        with logged("BoussCoarse"):
            self._tests.multTranspose(x, restricted)
            self.coarse.solve(restricted, solved)
            self._space.prolongation.mult(solved, y)
        for weight in _SWEEPS if isinstance(self._fine, Schwarz) else (1.0,):
            pc.getOperators()[0].mult(y, remainder)
            remainder.aypx(-1.0, x)
            self._fine.apply(remainder, rest)
            y.axpy(weight, rest)

    def view(self, pc: PETSc.PC, viewer: PETSc.Viewer) -> None:
        if viewer.getType() == PETSc.Viewer.Type.ASCII and self._fine:
            for title, part in (("coarse correction:", self.coarse), ("then, on the fine level:", self._fine)):
                viewer.printfASCII(title + "\n")
                part.view(viewer)

    def _release_matrix(self) -> None:
        for part in (self._matrix, *self._work):
            part.destroy()
        self._work = []

    def forget(self) -> None:
        """Drop the coarse levels, and what the smoother keeps from one matrix to the next."""
        self.coarse.destroy()
        self._release_matrix()
        if self._fine:
            self._fine.destroy()
        if self._given:
            self._space.destroy()
        self._fine = self._given = None

    def reset(self, pc: PETSc.PC) -> None:
        self.forget()

    def destroy(self, pc: PETSc.PC) -> None:
        self.forget()


def _projected(matrix: PETSc.Mat, prolongation: PETSc.Mat, tests: PETSc.Mat) -> PETSc.Mat:
    """P^T A P, without what PETSc would keep to repeat the product, which is half as large as A."""
    if matrix.getComm().size > 1 and tests is prolongation:
        product = matrix.ptap(prolongation)
    else:  # here two products take half the time; on several ranks they only take more memory
        image = matrix.matMult(prolongation)
        product = tests.transposeMatMult(image)
        image.destroy()
    plain = product.copy()
    product.destroy()
    return plain
