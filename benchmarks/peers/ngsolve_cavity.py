"""The side-heated square in NGSolve: Newton with UMFPACK, and continuation by decades, loosely on the way.

Usage: python ngsolve_cavity.py CASE.npz
"""

import json
import sys
from typing import Any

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
state = ng.GridFunction(space)
wind, heat = state.components[0], state.components[2]


def skew(w: ng.CoefficientFunction, value: ng.CoefficientFunction, slope: ng.CoefficientFunction, test: Any) -> Any:
    return ((slope * w) * test - (ng.grad(test) * w) * value) / 2


def linear(u: Any, p: Any, t: Any, theta: Any) -> Any:
    viscous = nu * ng.InnerProduct(ng.grad(u), ng.grad(v)) - p * ng.div(v) - q * ng.div(u)
    return viscous - ri * theta * v[1] + kappa * ng.grad(t) * ng.grad(s)


# The Jacobian is written out: it assembles faster than AssembleLinearization.
equations = (
    linear(*state.components, heat - 0.5)
    + skew(wind, wind, ng.grad(wind), v)
    + skew(wind, heat - 0.5, ng.grad(heat), s)
)
derivative = linear(u, p, t, t) + skew(wind, u, ng.grad(u), v) + skew(u, wind, ng.grad(wind), v)
derivative += skew(wind, t, ng.grad(t), s) + skew(u, heat - 0.5, ng.grad(heat), s)
dx = ng.dx(intrules={ng.TRIG: ng.IntegrationRule(ng.TRIG, 5)})
function, form = ng.LinearForm(equations.Compile() * dx).Assemble(), ng.BilinearForm(derivative.Compile() * dx)

free = ng.BitArray(space.FreeDofs())
free[space.Range(1).start] = False  # one pressure is pinned
state.components[2].Set(ng.x)
residual, mask, inverse, steps = function.vec, ng.Projector(free, True), None, 0


def norm() -> float:
    function.Assemble()
    return (mask * residual).Evaluate().Norm()


for share in case["shares"]:
    ri.Set(float(case["ri"]) * share)
    target = norm() * (1e-8 if share == 1 else 1e-1)
    while True:
        form.Assemble()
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
