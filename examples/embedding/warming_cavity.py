"""A cavity that warms from rest, in a PETSc TS. Anderson-accelerated Picard steps solve each implicit time step.

Every -ts_ option works; try -ts_dt 0.002 -ts_max_time 0.1.
"""

import sys
from math import exp

import petsc4py

petsc4py.init(sys.argv)
from petsc4py import PETSc  # noqa: E402

import snes_bouss  # noqa: E402

RAMP = 0.1  # the time over which the walls reach their temperatures
walls = {"left": snes_bouss.Wall(temperature=-0.5), "right": snes_bouss.Wall(temperature=0.5)}
problem = snes_bouss.Problem(snes_bouss.Mesh(n=8), ra=1e4, walls=walls)
# Interior temperatures have their own time derivative, so they must stay in the state.
steady = snes_bouss.Solver(problem, {"bouss_condense": "flow"}, prefix="steady_")
system, x, mass = steady.system, steady.x.copy(), steady.system.mass_matrix()
wall_rows = x.duplicate()
system.residual(x, wall_rows)  # at rest, only the walls' rows are not zero


def residual(_: PETSc.TS, time: float, x: PETSc.Vec, rate: PETSc.Vec, f: PETSc.Vec) -> None:
    system.residual(x, f)
    mass.multAdd(rate, f, f)
    f.axpy(-exp(-((time / RAMP) ** 3)), wall_rows)


class Callbacks:
    """The steady operators plus BDF2's 1.5 M / dt. They act on corrections, so need not be exact at the start."""

    fields, norm_matrix = system.fields, system.norm_matrix
    flow = system.fields()["temperature"].complement(*x.getOwnershipRange())
    flow_mass = mass.createSubMatrix(flow, flow)
    heat_mass = mass.createSubMatrix(system.fields()["temperature"], system.fields()["temperature"])

    def temperature_operator(self, x: PETSc.Vec) -> tuple[PETSc.Mat, ...]:
        return self._shifted(system.temperature_operator(x), self.heat_mass)

    def oseen_operator(self, x: PETSc.Vec) -> tuple[PETSc.Mat, ...]:
        return self._shifted(system.oseen_operator(x), self.flow_mass)

    def _shifted(self, pair: tuple[PETSc.Mat, PETSc.Mat], mass: PETSc.Mat) -> tuple[PETSc.Mat, ...]:
        for matrix in pair[: 1 if pair[0] == pair[1] else 2]:
            matrix.axpy(1.5 / ts.getTimeStep(), mass, PETSc.Mat.Structure.SUBSET_NONZERO_PATTERN)
        return pair


options = PETSc.Options()
defaults = {"ts_type": "bdf", "ts_adapt_type": "none", "ts_dt": 0.02, "ts_max_time": 1.5, "snes_type": "python"}
defaults |= {"snes_python_type": "snes_bouss.Anderson", "snes_anderson_m": 3, "snes_atol": 1e-9, "snes_rtol": 0}
defaults |= {"npc_snes_type": "python", "npc_snes_python_type": "snes_bouss.Picard"}
for name, value in defaults.items():
    if name not in options:
        options[name] = value

ts = PETSc.TS().create()
ts.setIFunction(residual, x.duplicate())
ts.setExactFinalTime(PETSc.TS.ExactFinalTime.MATCHSTEP)
snes_bouss.attach(ts.getSNES(), Callbacks())
ts.setFromOptions()
ts.solve(x)

x.copy(steady.x)
now, settled = steady.evaluate(), steady.solve()
PETSc.Sys.Print(f"Temperature at (0.75, 0.75): {now.probe((0.75, 0.75)).temperature[0]:.10f}")
PETSc.Sys.Print(
    f"Nusselt number, less heat being stored: {now.nusselt:.8f}\nSteady Nusselt number: {settled.nusselt:.8f}"
)
ts.destroy()
steady.destroy()
