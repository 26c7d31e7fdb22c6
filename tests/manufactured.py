"""An exact solution in 2D and 3D. Its sources come from high-order differences, not from the package."""

import numpy as np

from snes_bouss import Mesh, Problem, Wall
from snes_bouss.fem.geometry import Geometry
from snes_bouss.fem.quadrature import cell_rule

NU, KAPPA, RI = 0.5, 0.7, 3.0
_H = 1e-2
_FIRST = np.array([-1, 9, -45, 0, 45, -9, 1]) / (60 * _H)
_SECOND = np.array([2, -27, 270, -490, 270, -27, 2]) / (180 * _H**2)


def _derivative(function, x, axis, stencil=_FIRST):
    shift = _H * np.eye(len(x))[axis][:, None]
    return sum(weight * function(x + k * shift) for k, weight in enumerate(stencil, -3))


def velocity(x):
    if len(x) == 2:
        return np.array([np.sin(2 * x[0]) * np.cos(3 * x[1]) * 3, -2 * np.cos(2 * x[0]) * np.sin(3 * x[1])])
    return np.array([np.sin(2 * x[2]) + np.cos(x[1]), np.sin(2 * x[0]) + np.cos(x[2]), np.sin(2 * x[1]) + np.cos(x[0])])


def pressure(x):
    return 5 * np.cos(np.pi * x[0]) * np.exp(x[-1])  # its mean is zero


def temperature(x):
    return np.exp(x[0]) * np.sin(2 * x[-1] + x[1]) + 4


def _transport(field, x, diffusivity):
    u = velocity(x)
    return sum(u[i] * _derivative(field, x, i) - diffusivity * _derivative(field, x, i, _SECOND) for i in range(len(x)))


def force(x):
    f = _transport(velocity, x, NU) + np.array([_derivative(pressure, x, i) for i in range(len(x))])
    f[-1] -= RI * temperature(x)
    return f


def problem(dim, n, element):
    sides = ["left", "right", "bottom", "top"] + ["front", "back"] * (dim == 3)
    return Problem(
        Mesh("cavity" if dim == 2 else "cube", n=n, grading=0),
        nu=NU,
        kappa=KAPPA,
        ri=RI,
        walls=dict.fromkeys(sides, Wall(temperature=temperature, velocity=velocity)),
        force=force,
        heat_source=lambda x: _transport(temperature, x, KAPPA),
        element=element,
    )


def errors(solution):
    """The L2 errors of velocity, pressure and temperature."""
    mesh, fields, dim = solution.mesh, solution.fields, solution.mesh.dim
    rule, weights = cell_rule(dim, 6, split=solution.element == "scott-vogelius")
    x = (rule @ mesh.corners).reshape(-1, dim).T
    cells = np.repeat(np.arange(len(mesh.corners)), len(rule))
    exact = np.vstack([velocity(x), pressure(x), temperature(x)]).T
    squares = (fields.evaluate(cells, np.tile(rule, (len(mesh.corners), 1))) - exact) ** 2
    totals = mesh.comm.allreduce(np.outer(Geometry(mesh.corners).volume, weights).ravel() @ squares)
    return np.sqrt([totals[:dim].sum(), totals[dim], totals[dim + 1]])
