"""A DOLFINx program with its own forms and matrices, solved by the plugin's Picard step under two accelerators."""

import basix.ufl
import numpy as np
import ufl
from dolfinx import fem, mesh
from dolfinx.fem import petsc
from mpi4py import MPI
from petsc4py import PETSc

import snes_bouss

RA, PR = 1e4, 0.71
domain = mesh.create_unit_square(MPI.COMM_WORLD, 16, 16)
lagrange = [basix.ufl.element("Lagrange", "triangle", k, shape=shape) for k, shape in ((2, (2,)), (1, ()), (2, ()))]
space = fem.functionspace(domain, basix.ufl.mixed_element(lagrange))
state = fem.Function(space)
(u, p, t), (v, q, s), wind = ufl.TrialFunctions(space), ufl.TestFunctions(space), ufl.split(state)[0]

# The equations with the convecting velocity frozen. Its diagonal blocks are the two Picard operators.
stiffness = (PR * ufl.inner(ufl.grad(u), ufl.grad(v)) + ufl.inner(ufl.grad(t), ufl.grad(s))) * ufl.dx
convection = ufl.inner(ufl.grad(u) * wind, v) + ufl.dot(ufl.grad(t), wind) * s
frozen = stiffness + (convection - p * ufl.div(v) - q * ufl.div(u) - RA * PR * t * v[1]) * ufl.dx
frozen_form, residual_form = fem.form(frozen), fem.form(ufl.action(frozen, state))

velocities = space.sub(0).collapse()[0]
walls = mesh.locate_entities_boundary(domain, 1, lambda x: np.full(x.shape[1], True))
cold, hot = (
    fem.locate_dofs_topological(
        space.sub(2), 1, mesh.locate_entities_boundary(domain, 1, lambda x, side=side: x[0] == side)
    )
    for side in (0, 1)
)
conditions = [
    fem.dirichletbc(
        fem.Function(velocities), fem.locate_dofs_topological((space.sub(0), velocities), 1, walls), space.sub(0)
    ),
    fem.dirichletbc(
        0.0, space.sub(1).dofmap.list[0, : int(domain.comm.rank == 0)], space.sub(1)
    ),  # the pressure's level
    fem.dirichletbc(-0.5, cold, space.sub(2)),
    fem.dirichletbc(0.5, hot, space.sub(2)),
]


def load(x: PETSc.Vec) -> None:
    x.copy(state.x.petsc_vec)
    state.x.scatter_forward()


def equations(x: PETSc.Vec) -> PETSc.Vec:
    load(x)
    rows = petsc.assemble_vector(residual_form)
    rows.ghostUpdate(addv=True, mode=True)
    return rows


def residual(_: PETSc.SNES, x: PETSc.Vec, f: PETSc.Vec) -> None:
    rows = equations(x)
    petsc.set_bc(rows, conditions, x, -1.0)
    rows.copy(f)
    rows.destroy()


class Callbacks:
    """All that Picard and the B-norm need."""

    def __init__(self) -> None:
        first, last = state.x.petsc_vec.getOwnershipRange()
        dofs = [np.unique(space.sub(field).dofmap.list) for field in range(3)]
        owned = [(first + d[d < last - first]).astype(PETSc.IntType) for d in dofs]
        self._sets = [PETSc.IS().createGeneral(d) for d in (*owned, np.concatenate(owned[:2]))]
        self._frozen, self._norm = petsc.create_matrix(frozen_form), petsc.assemble_matrix(fem.form(stiffness))
        self._norm.assemble()
        self._blocks: dict[int, PETSc.Mat] = {}

    def fields(self) -> dict[str, PETSc.IS]:
        return dict(zip(("velocity", "pressure", "temperature"), self._sets, strict=False))

    def temperature_operator(self, x: PETSc.Vec) -> PETSc.Mat:
        return self._block(x, 2)

    def oseen_operator(self, x: PETSc.Vec) -> PETSc.Mat:
        return self._block(x, 3)

    def norm_matrix(self) -> PETSc.Mat:
        return self._norm

    def _block(self, x: PETSc.Vec, which: int) -> PETSc.Mat:
        load(x)
        self._frozen.zeroEntries()
        petsc.assemble_matrix(self._frozen, frozen_form, bcs=conditions).assemble()
        self._blocks[which] = self._frozen.createSubMatrix(
            self._sets[which], self._sets[which], self._blocks.get(which)
        )
        return self._blocks[which]


options = PETSc.Options()
options.insertString("-npc_snes_type python -npc_snes_python_type snes_bouss.Picard -snes_rtol 1e-10 -snes_stol 0")
options.insertString("-snes_anderson_m 3 -snes_anderson_beta 0.5 -snes_max_it 100")
for name, choice in (
    ("SNESANDERSON", "-snes_type anderson -snes_npc_side left"),
    ("snes_bouss.Anderson", "-snes_type python -snes_python_type snes_bouss.Anderson"),
):
    options.insertString(choice)
    x = state.x.petsc_vec.duplicate()
    petsc.set_bc(x, conditions)  # DOLFINx zeroes the walls' columns, so the walls start at their values
    snes = PETSc.SNES().create()
    snes.setFunction(residual, x.duplicate())
    snes_bouss.attach(snes, Callbacks())
    snes.setErrorIfNotConverged(True)
    snes.setFromOptions()
    snes.solve(None, x)
    reaction = equations(x)
    nusselt = domain.comm.allreduce(reaction.array[hot[hot < reaction.local_size]].sum())
    PETSc.Sys.Print(f"Steps of {name}: {snes.getIterationNumber()}\nNusselt number from {name}: {nusselt:.8f}")
    snes.destroy()
