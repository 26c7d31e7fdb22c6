"""A host built on a DM, as most PETSc programs are: it makes no matrix and writes no Jacobian.

The model is a column of fluid on 0 < x < 1, with u = 0 at both ends, T(0) = 0 and T(1) = 1:
    -u'' + u u' + p = G T,    p = u / 10,    -T'' + u T' = 0.
Options choose the solver, and `Callbacks` serves dm_host.c as well:
    python dm_host.py -snes_type python -snes_python_type snes_bouss.Picard -snes_python_callbacks dm_host.Callbacks
"""

import sys

import numpy as np
import petsc4py

petsc4py.init(sys.argv)
from petsc4py import PETSc  # noqa: E402

FIELDS = ("velocity", "pressure", "temperature")
BUOYANCY = 60.0  # G


def residual(snes: PETSc.SNES, x: PETSc.Vec, f: PETSc.Vec) -> None:
    dm, buoyancy = snes.getDM(), snes.appctx
    (size,), ((first, last),), ((ghost, _),) = dm.getSizes(), dm.getRanges(), dm.getGhostRanges()
    local = dm.getLocalVec()
    dm.globalToLocal(x, local)
    nodes, h = np.arange(first, last), 1 / (size - 1)
    left, here, right = (local.array_r.reshape(-1, 3)[np.clip(nodes + k, 0, size - 1) - ghost] for k in (-1, 0, 1))
    dm.restoreLocalVec(local)
    u, p, t = here.T
    rows = 2 * here - left - right + h / 2 * u[:, None] * (right - left)
    rows[:, 0] += h**2 * (p - buoyancy * t)
    rows[:, 1] = p - u / 10
    ends = (nodes == 0) | (nodes == size - 1)
    rows[ends, 0], rows[ends, 2] = u[ends], (t - h * nodes)[ends]
    f.setArray(rows.ravel())


class Callbacks:
    """All that Picard and PseudoTransient ask for, from the SNES's DM."""

    def __init__(self, snes: PETSc.SNES) -> None:
        dm = snes.getDM()
        self._comm, (self._size,), ((first, last),) = dm.getComm(), dm.getSizes(), dm.getRanges()
        self._nodes, self._h = range(first, last), 1 / (self._size - 1)
        self._linear, self._mass = dm.createMat(), dm.createMat()
        for node in self._nodes:
            for row in (3 * node, 3 * node + 2):
                self._mass[row, row] = self._h**2 * (0 < node < self._size - 1)
        self._mass.assemble()

    def _entries(self, *fields: int) -> PETSc.IS:
        entries = [3 * node + field for field in fields for node in self._nodes]
        return PETSc.IS().createGeneral(entries, comm=self._comm)

    def _frozen(self, x: PETSc.Vec, *fields: int) -> PETSc.Mat:
        """The equations of these fields, with the convecting velocity held at that of x."""
        for node, u in zip(self._nodes, x.array_r[::3], strict=True):
            self._linear[3 * node + 1, [3 * node, 3 * node + 1]] = -0.1, 1
            for row in (3 * node, 3 * node + 2):
                if 0 < node < self._size - 1:
                    self._linear[row, [row - 3, row, row + 3]] = -1 - self._h * u / 2, 2, -1 + self._h * u / 2
                    self._linear[3 * node, 3 * node + 1] = self._h**2
                else:
                    self._linear[row, row] = 1
        self._linear.assemble()
        entries = self._entries(*fields)
        return self._linear.createSubMatrix(entries, entries)

    def fields(self) -> dict[str, PETSc.IS]:
        return {name: self._entries(field) for field, name in enumerate(FIELDS)}

    def temperature_operator(self, x: PETSc.Vec) -> PETSc.Mat:
        return self._frozen(x, 2)

    def oseen_operator(self, x: PETSc.Vec) -> PETSc.Mat:
        return self._frozen(x, 0, 1)

    def mass_matrix(self) -> PETSc.Mat:
        return self._mass


def solve(prefix: str | None = None) -> tuple[int, float]:
    """The reason that the SNES gives, and the greatest velocity."""
    dm = PETSc.DMDA().create((17,), dof=3, stencil_width=1)
    snes = PETSc.SNES().create()
    snes.setOptionsPrefix(prefix)
    snes.setDM(dm)
    snes.appctx = BUOYANCY
    snes.setFunction(residual, None)
    snes.setFromOptions()
    snes.solve(None, dm.createGlobalVec())
    outcome = snes.getConvergedReason(), snes.getSolution().strideMax(0)[1]
    snes.destroy()
    return outcome


if __name__ == "__main__":
    PETSc.Sys.Print("Reason: {}\nGreatest velocity: {:.8f}".format(*solve()))
