"""The pressure convection-diffusion approximation of the Schur complement."""

from copy import copy

from petsc4py import PETSc

from snes_bouss.solvers import protocol
from snes_bouss.solvers.entry import entry_point
from snes_bouss.support import options
from snes_bouss.support.errors import InputError
from snes_bouss.support.events import logged

_DEFAULTS = {
    "mass_": {"ksp_type": "cg", "pc_type": "jacobi", "ksp_rtol": "1e-3"},
    "laplacian_": {"ksp_type": "preonly", "pc_type": "gamg"},
}


class PCD:
    """A Python PC for the pressure block: S^-1 = -M^-1 (nu + N L^-1), from the callback `pressure_operators`.

    The viscous part is kept apart from L^-1, so it stays exact however roughly L is inverted. The two solves have the
    prefixes `pcd_mass_` and `pcd_laplacian_`.
    """

    def __init__(self) -> None:
        self._solvers: dict[str, PETSc.KSP] = {}
        self._work: list[PETSc.Vec] = []
        self._transport, self._viscosity = PETSc.Mat(), 0.0

    @entry_point
    def setUp(self, pc: PETSc.PC) -> None:
        callback = protocol.of_dm(pc.getDM(), "pressure_operators")
        if callback is None:
            raise InputError(
                "snes_bouss.PCD needs the callback 'pressure_operators', and a DM with the state's fields."
            )
        operators: protocol.PressureOperators = callback()
        self._transport.destroy()
        self._transport = copy(operators.transport)  # a new reference, as the host may destroy its own at any time
        self._viscosity = operators.viscosity
        for suffix, matrix in (("mass_", operators.mass), ("laplacian_", operators.laplacian)):
            prefix = f"{pc.getOptionsPrefix() or ''}pcd_{suffix}"
            with options.defaults(options.prefixed(prefix, _DEFAULTS[suffix])):
                if suffix not in self._solvers:
                    self._solvers[suffix] = ksp = PETSc.KSP().create(pc.getComm())
                    ksp.setOptionsPrefix(prefix)
                    ksp.incrementTabLevel(1, pc)
                    ksp.setFromOptions()
                self._solvers[suffix].setOperators(matrix)
                self._solvers[suffix].setUp()
        self._work = self._work or list(operators.mass.createVecs())

    def apply(self, pc: PETSc.PC, x: PETSc.Vec, y: PETSc.Vec) -> None:
        potential, total = self._work
        with logged("BoussPCD"):
            self._solvers["laplacian_"].solve(x, potential)
            self._transport.mult(potential, total)
            total.axpby(-self._viscosity, -1.0, x)
            self._solvers["mass_"].solve(total, y)

    def view(self, pc: PETSc.PC, viewer: PETSc.Viewer) -> None:
        if viewer.getType() == PETSc.Viewer.Type.ASCII:
            viewer.printfASCII("pressure convection-diffusion, with solves for the mass matrix and the Laplacian:\n")
            for ksp in self._solvers.values():
                ksp.view(viewer)

    def destroy(self, pc: PETSc.PC) -> None:
        for part in (*self._solvers.values(), *self._work, self._transport):
            part.destroy()
        self._solvers, self._work = {}, []
