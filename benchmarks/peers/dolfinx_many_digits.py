"""The side-heated square in DOLFINx to many digits: Taylor-Hood of high degree on a graded mesh, Newton with MUMPS.

Usage: python dolfinx_many_digits.py RA DEGREE N GRADING [MUMPS_ORDERING]
"""

import json
import sys

import basix.ufl
import numpy as np
import ufl
from dolfinx import fem, mesh
from dolfinx.fem.petsc import NonlinearProblem, assemble_vector
from mpi4py import MPI

PR = 0.71
target, degree, n, grading = float(sys.argv[1]), int(sys.argv[2]), int(sys.argv[3]), float(sys.argv[4])
square = mesh.create_unit_square(MPI.COMM_SELF, n, n)
plane = square.geometry.x[:, :2]
plane[:] = 0.5 + np.tanh(2 * grading * (plane - 0.5)) / (2 * np.tanh(grading))
shapes = [(degree, (2,)), (degree - 1, None), (degree, None)]
parts = [basix.ufl.element("Lagrange", "triangle", order, shape=shape) for order, shape in shapes]
space = fem.functionspace(square, basix.ufl.mixed_element(parts))
state, ra = fem.Function(space), fem.Constant(square, 0.0)
(u, p, t), (v, q, s) = ufl.split(state), ufl.TestFunctions(space)
momentum = ufl.inner(ufl.dot(u, ufl.nabla_grad(u)), v) + PR * (ufl.inner(ufl.grad(u), ufl.grad(v)) - ra * t * v[1])
energy = ufl.inner(s * u + ufl.grad(s), ufl.grad(t))
residual = (momentum - p * ufl.div(v) - q * ufl.div(u) + energy) * ufl.dx(degree=3 * degree - 1)

square.topology.create_connectivity(1, 2)
outer = mesh.exterior_facet_indices(square.topology)
across = mesh.compute_midpoints(square, 1, outer)[:, 0]
cold, hot = (fem.locate_dofs_topological(space.sub(2), 1, outer[np.isclose(across, x)]) for x in (0, 1))
conditions = [fem.dirichletbc(-0.5, cold, space.sub(2)), fem.dirichletbc(0.5, hot, space.sub(2))]
conditions.append(fem.dirichletbc(0.0, space.sub(1).dofmap.list[0, :1].copy(), space.sub(1)))
for component in (space.sub(0).sub(0), space.sub(0).sub(1)):
    conditions.append(fem.dirichletbc(0.0, fem.locate_dofs_topological(component, 1, outer), component))
options = {"snes_linesearch_type": "none", "ksp_type": "preonly", "pc_type": "lu", "pc_factor_mat_solver_type": "mumps"}
options |= {"mat_mumps_icntl_14": 200, "mat_mumps_icntl_7": [*sys.argv[5:], 7][0], "snes_stol": 0, "snes_max_it": 12}
problem = NonlinearProblem(residual, state, bcs=conditions, petsc_options_prefix="peer_", petsc_options=options)
speeds, pressures = (np.ravel(space.sub(field).collapse()[1]) for field in (0, 1))
steps = 0
for stage in [10.0**power for power in (4, 5, *np.arange(6, 12, 0.5)) if 10.0**power < 0.99 * target] + [target]:
    growth = stage / float(ra.value) if ra.value else 1.0
    state.x.array[speeds] *= growth**0.5
    state.x.array[pressures] *= growth
    ra.value = stage
    problem.solver.setTolerances(rtol=1e-8 if stage == target else 1e-1, atol=1e-12)
    problem.solve()
    steps += problem.solver.getIterationNumber()
    if problem.solver.getConvergedReason() < 0:
        sys.exit(f"DOLFINx did not converge: reason {problem.solver.getConvergedReason()}")
print(json.dumps({"nusselt": assemble_vector(problem.F).array[hot].sum(), "steps": steps}))
