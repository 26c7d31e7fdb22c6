"""The side-heated box in DOLFINx: Newton with MUMPS, and continuation by decades with a loose tolerance on the way.

Usage: python dolfinx_cavity.py CASE.npz [PETSc options]
"""

import json
import sys
from time import perf_counter

import basix.ufl
import numpy as np
import ufl
from dolfinx import fem, mesh
from dolfinx.fem.petsc import NonlinearProblem, assemble_vector
from mpi4py import MPI

case = np.load(sys.argv[1])
comm, dim, discontinuous = MPI.COMM_WORLD, case["points"].shape[1], bool(case["discontinuous"])
cell = "triangle" if dim == 2 else "tetrahedron"
geometry = ufl.Mesh(basix.ufl.element("Lagrange", cell, 1, shape=(dim,)))
mine = slice(None if comm.rank == 0 else 0)
domain = mesh.create_mesh(comm, case["cells"][mine], geometry, case["points"][mine])
parts = [
    basix.ufl.element("Lagrange", cell, 2, shape=(dim,)),
    basix.ufl.element("Lagrange", cell, 1, discontinuous=discontinuous),
    basix.ufl.element("Lagrange", cell, 2),
]
space = fem.functionspace(domain, basix.ufl.mixed_element(parts))
state = fem.Function(space)
(u, p, t), (v, q, s) = ufl.split(state), ufl.TestFunctions(space)
nu, kappa, ri = (fem.Constant(domain, float(case[name])) for name in ("nu", "kappa", "ri"))


def skew(carried: ufl.core.expr.Expr, test: ufl.core.expr.Expr) -> ufl.core.expr.Expr:
    return (ufl.inner(ufl.dot(ufl.grad(carried), u), test) - ufl.inner(ufl.dot(ufl.grad(test), u), carried)) / 2


theta = t - 0.5
momentum = skew(u, v) + nu * ufl.inner(ufl.grad(u), ufl.grad(v)) - p * ufl.div(v) - ri * theta * v[dim - 1]
energy = skew(theta, s) + kappa * ufl.inner(ufl.grad(t), ufl.grad(s))
residual = (momentum - q * ufl.div(u) + energy) * ufl.dx


def wall(where: float) -> np.ndarray:
    facets = mesh.locate_entities_boundary(domain, dim - 1, lambda x: np.isclose(x[0], where))
    return fem.locate_dofs_topological(space.sub(2), dim - 1, facets)


domain.topology.create_connectivity(dim - 1, dim)
outer, velocities = mesh.exterior_facet_indices(domain.topology), space.sub(0).collapse()[0]
hot, pinned = wall(1.0), space.sub(1).dofmap.list[0, : int(comm.rank == 0)]
conditions = [
    fem.dirichletbc(
        fem.Function(velocities), fem.locate_dofs_topological((space.sub(0), velocities), dim - 1, outer), space.sub(0)
    ),
    fem.dirichletbc(0.0, pinned, space.sub(1)),
    fem.dirichletbc(0.0, wall(0.0), space.sub(2)),
    fem.dirichletbc(1.0, hot, space.sub(2)),
]
options = {"snes_linesearch_type": "none", "ksp_type": "preonly", "pc_type": "lu", "pc_factor_mat_solver_type": "mumps"}
options |= {"mat_mumps_icntl_14": 100, "snes_stol": 0} | dict(
    zip((w[1:] for w in sys.argv[2::2]), sys.argv[3::2], strict=True)
)
problem = NonlinearProblem(residual, state, bcs=conditions, petsc_options_prefix="peer_", petsc_options=options)
stamps: list[float] = []
durations: list[float] = []


def stamp(_: object, step: int, __: float) -> None:
    stamps.append(perf_counter())
    if step:
        durations.append(stamps[-1] - stamps[-2])


problem.solver.setMonitor(stamp)
state.sub(2).interpolate(lambda x: x[0])
for share in case["shares"]:
    ri.value = float(case["ri"]) * share
    problem.solver.setTolerances(rtol=1e-8 if share == 1 else 1e-1, atol=0)
    problem.solve()
    if problem.solver.getConvergedReason() < 0:
        sys.exit(f"DOLFINx did not converge: reason {problem.solver.getConvergedReason()}")
reaction = assemble_vector(problem.F)
reaction.ghostUpdate(addv=True, mode=True)
nusselt = comm.allreduce(reaction.array[hot[hot < reaction.local_size]].sum()) / float(case["kappa"])
if comm.rank == 0:
    print(json.dumps({"nusselt": nusselt, "steps": len(durations), "step_seconds": durations}))
