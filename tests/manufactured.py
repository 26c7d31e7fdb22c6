"""Exact solutions in 2D, 3D and about an axis. Their sources come from numerical derivatives, not from the package."""

from dataclasses import dataclass

import numpy as np

from snes_bouss import Laws, Mesh, Problem, Wall

NU, KAPPA, RI = 0.5, 0.7, 3.0
LAWS = Laws(
    buoyancy=lambda t: np.sin(t / 2), viscosity=lambda t: np.exp((4 - t) / 3), conductivity=lambda t: 0.2 + t**2 / 20
)
_H = 5e-4


def derivative(function, axis):
    """By a step along the imaginary axis, which is exact to round-off."""
    return lambda x: function(x + 1e-30j * np.eye(len(x))[axis][:, None]).imag * 1e30


def difference(function, axis, x):
    """Of fourth order, for a function that holds a `derivative`."""
    shift = _H * np.eye(len(x))[axis][:, None]
    return (8 * (function(x + shift) - function(x - shift)) - function(x + 2 * shift) + function(x - 2 * shift)) / (
        12 * _H
    )


@dataclass(frozen=True)
class Exact:
    dim: int = 2
    axisymmetric: bool = False
    laws: Laws | None = None

    def velocity(self, x):
        if self.axisymmetric:
            r, z = x
            return np.array(
                [-2 * r * np.cos(r * r) * np.cos(2 * z), 2 * (np.cos(r * r) - r * r * np.sin(r * r)) * np.sin(2 * z)]
            )
        if self.dim == 2:
            return np.array([np.sin(2 * x[0]) * np.cos(3 * x[1]) * 3, -2 * np.cos(2 * x[0]) * np.sin(3 * x[1])])
        return np.sin(2 * x[[2, 0, 1]]) + np.cos(x[[1, 2, 0]])

    def pressure(self, x):
        return 5 * np.cos(np.pi * x[0]) * np.exp(x[-1])

    def temperature(self, x):
        first = x[0] ** 2 if self.axisymmetric else x[0]
        return np.exp(first) * np.sin(2 * x[-1] + x[1]) + 4

    def _law(self, name, x):
        return getattr(self.laws, name)(self.temperature(x)) if self.laws else np.ones(x.shape[1])

    def _divergence(self, flux, x):
        """`flux(j)` is the function of its component j."""
        return sum(difference(flux(j), j, x) for j in range(self.dim)) + (flux(0)(x) / x[0] if self.axisymmetric else 0)

    def _convected(self, field, x):
        return sum(u * derivative(field, j)(x) for j, u in enumerate(self.velocity(x)))

    def force(self, x):
        def stress(j):
            def column(y):
                across = [derivative(lambda z: self.velocity(z)[j], i)(y) for i in range(self.dim)]
                return NU * self._law("viscosity", y) * (derivative(self.velocity, j)(y) + across)

            return column

        if self.dim == 3 and not self.laws:  # by hand, as the balanced element asks for the force at millions of points
            viscous = -NU * (4 * np.sin(2 * x[[2, 0, 1]]) + np.cos(x[[1, 2, 0]]))
        else:
            viscous = self._divergence(stress, x)
        f = self._convected(self.velocity, x) - viscous
        f += [derivative(self.pressure, i)(x) for i in range(self.dim)]
        if self.axisymmetric:
            f[0] += 2 * NU * self._law("viscosity", x) * self.velocity(x)[0] / x[0] ** 2
        f[-1] -= RI * (self._law("buoyancy", x) if self.laws else self.temperature(x))
        return f

    def heat_source(self, x):
        def flux(j):
            return lambda y: KAPPA * self._law("conductivity", y) * derivative(self.temperature, j)(y)

        return self._convected(self.temperature, x) - self._divergence(flux, x)

    def problem(self, mesh, walls=None, **settings):
        if walls is None:
            walls = (
                ["left"] * (not self.axisymmetric) + ["right", "bottom", "top"] + ["front", "back"] * (self.dim == 3)
            )
        return Problem(
            mesh,
            nu=NU,
            kappa=KAPPA,
            ri=RI,
            walls=dict.fromkeys(walls, Wall(temperature=self.temperature, velocity=self.velocity)),
            force=self.force,
            heat_source=self.heat_source,
            axisymmetric=self.axisymmetric,
            laws=self.laws,
            **settings,
        )

    def errors(self, solution):
        """The L2 errors of velocity, pressure (less its mean) and temperature."""
        assert solution.converged
        mesh, fields, dim, cells = solution.mesh, solution.fields, self.dim, np.arange(len(solution.mesh.corners))
        points = fields.spaces.points(cells)
        x, at = points.positions().reshape(-1, dim).T, points.rule.points
        weights = (points.rule.weights[:, None] * points.measure).ravel()
        exact = np.vstack([self.velocity(x), self.pressure(x), self.temperature(x)]).T
        errors = fields.evaluate(np.tile(cells, len(at)), np.repeat(at, len(cells), axis=0))[:, : dim + 2] - exact
        errors[:, dim] -= mesh.comm.allreduce(weights @ errors[:, dim]) / mesh.comm.allreduce(weights.sum())
        totals = mesh.comm.allreduce(weights @ errors**2)
        return np.sqrt([totals[:dim].sum(), totals[dim], totals[dim + 1]])


def problem(dim, n, element):
    return Exact(dim).problem(Mesh("cavity" if dim == 2 else "cube", n=n, grading=0), element=element)


def errors(solution):
    return Exact(solution.mesh.dim).errors(solution)
