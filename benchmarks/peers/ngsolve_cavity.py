"""The side-heated square in NGSolve: Newton with UMFPACK, and continuation by decades with a loose tolerance on the way.

Usage: python ngsolve_cavity.py CASE.npz
"""

import json
import sys

import ngsolve as ng
import numpy as np
from netgen import meshing

case = np.load(sys.argv[1])
points, cells = case["points"], case["cells"].astype(np.int32)
sides = points[cells[:, 1:]] - points[cells[:, :1]]
cells = np.ascontiguousarray(np.where((np.linalg.det(sides) > 0)[:, None], cells, cells[:, ::-1]))
edges = np.vstack([cells[:, [i, (i + 1) % 3]] for i in range(3)])
grid = meshing.Mesh(dim=2)
grid.AddPoints(np.pad(points, ((0, 0), (0, 1))))
grid.AddElements(dim=2, index=grid.AddRegion("fluid", dim=2), data=cells, base=0)
for name, axis, end in (("left", 0, 0), ("right", 0, 1), ("bottom", 1, 0), ("top", 1, 1)):
    on_wall = np.ascontiguousarray(edges[np.isclose(points[edges, axis], end).all(axis=1)])
    grid.AddElements(dim=1, index=grid.AddRegion(name, dim=1), data=on_wall, base=0)
mesh = ng.Mesh(grid)

pressures = (ng.L2 if case["discontinuous"] else ng.H1)(mesh, order=1)
space = ng.VectorH1(mesh, order=2, dirichlet=".*") * pressures * ng.H1(mesh, order=2, dirichlet="left|right")
(u, p, t), (v, q, s) = space.TnT()
nu, kappa, ri = float(case["nu"]), float(case["kappa"]), ng.Parameter(0.0)
momentum = ((ng.Grad(u) * u) * v - (ng.Grad(v) * u) * u) / 2 + nu * ng.InnerProduct(ng.Grad(u), ng.Grad(v))
momentum += -p * ng.div(v) - ri * (t - 0.5) * v[1]
energy = (u * ng.grad(t) * s - u * ng.grad(s) * (t - 0.5)) / 2 + kappa * ng.grad(t) * ng.grad(s)
form = ng.BilinearForm(space)
form += (momentum - q * ng.div(u) + energy).Compile() * ng.dx(bonus_intorder=1)

state, free = ng.GridFunction(space), ng.BitArray(space.FreeDofs())
free[space.Range(1).start] = False  # one pressure is pinned
state.components[2].Set(ng.x)
residual, mask, inverse, steps = state.vec.CreateVector(), ng.Projector(free, True), None, 0


def norm() -> float:
    form.Apply(state.vec, residual)
    return (mask * residual).Evaluate().Norm()


for share in case["shares"]:
    ri.Set(float(case["ri"]) * share)
    target = norm() * (1e-8 if share == 1 else 1e-2)
    while True:
        form.AssembleLinearization(state.vec)
        if inverse is None:
            inverse = form.mat.Inverse(free, inverse="umfpack")
        else:
            inverse.Update()
        state.vec.data -= inverse * residual
        steps += 1
        if norm() < target:
            break
        if steps > 50:
            sys.exit("NGSolve did not converge")
indicator = ng.GridFunction(space)
indicator.components[2].Set(1, definedon=mesh.Boundaries("right"))
print(json.dumps({"nusselt": ng.InnerProduct(indicator.vec, residual) / kappa, "steps": steps}))
