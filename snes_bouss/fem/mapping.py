"""The maps from the reference simplex to a mesh's cells, which are affine or quadratic."""

from functools import cached_property
from math import factorial, pi

import numpy as np

from snes_bouss.fem.elements import Element, lagrange
from snes_bouss.fem.quadrature import Rule
from snes_bouss.mesh import simplex
from snes_bouss.mesh.distributed import DistributedMesh
from snes_bouss.support.arrays import Array


def shape_of(mesh: DistributedMesh, cells: Array | slice) -> tuple[Element, Array]:
    """The element that maps these cells, and their nodes (cells, n, d) for it."""
    if mesh.curved[cells].any():
        return lagrange(mesh.dim, 2), mesh.nodes[cells]
    return lagrange(mesh.dim, 1), mesh.corners[cells]


def invert(jacobians: Array) -> tuple[Array, Array]:
    """The inverses and determinants of matrices (..., d, d), for d = 2 or 3."""
    if jacobians.shape[-1] == 2:
        adjugate = jacobians[..., ::-1, ::-1].swapaxes(-1, -2) * np.array([[1, -1], [-1, 1]])
    else:
        columns = jacobians.swapaxes(-1, -2)
        adjugate = np.cross(columns[..., [1, 2, 0], :], columns[..., [2, 0, 1], :])
    determinant = (adjugate[..., 0, :] * jacobians[..., 0]).sum(axis=-1)
    return adjugate / determinant[..., None, None], determinant


def piola(jacobians: Array) -> Array:
    """J / det J, which maps a vector field so that its flux through every surface is kept."""
    return jacobians / invert(jacobians)[1][..., None, None]


def outward_normals(inverse: Array, determinant: Array, sides: Array) -> tuple[Array, Array]:
    """Unit normals (..., d) of the facets `sides`, and the area that each would have if it were flat."""
    dim = inverse.shape[-1]
    inward = (simplex.barycentric_gradients(dim)[sides][..., None] * inverse).sum(axis=-2)
    length = np.linalg.norm(inward, axis=-1)
    return -inward / length[..., None], length * np.abs(determinant) / factorial(dim - 1)


class Points:
    """The points of a rule in some cells. An integral is the sum of `rule.weights` times `measure` times the integrand.

    Arrays end in (q, cells), or in (cells,) if they are the same at all points of a cell, as on straight cells.
    `inverse[k, j]` is the derivative of reference coordinate k by x_j. With a mask `facets` (cells, d + 1) the rule
    must be a facet rule: the measure is then that of the masked facets and zero on the others, and `normal` points
    outwards. If `axisymmetric`, the measure is that of the body that turns about the second axis.
    """

    def __init__(
        self, mesh: DistributedMesh, cells: Array, rule: Rule, axisymmetric: bool, facets: Array | None = None
    ) -> None:
        self.rule, self.dim, self.count, self.axisymmetric = rule, mesh.dim, len(cells), axisymmetric
        self._mesh, self._cells, self.on_facets = mesh, cells, facets is not None
        self.curved = bool(mesh.curved[cells].any())
        jacobians = self.jacobians(rule.points) if self.curved else simplex.jacobians(mesh.corners[cells])
        inverse, determinant = invert(jacobians)
        self.inverse = np.ascontiguousarray(np.moveaxis(inverse, (-2, -1), (0, 1)))
        self.measure = np.abs(determinant) / factorial(self.dim)
        if facets is not None:
            sides = np.arange(self.dim + 1).repeat(len(rule.points) // (self.dim + 1))
            normal, area = outward_normals(inverse, determinant, sides[:, None])
            self.normal, self.measure = np.ascontiguousarray(np.moveaxis(normal, -1, 0)), area * facets.T[sides]
        if axisymmetric:
            self.measure = self.measure * (2 * pi * self.positions()[..., 0])

    def positions(self) -> Array:
        """(q, cells, d)"""
        shape, nodes = shape_of(self._mesh, self._cells)
        return np.tensordot(shape.values(self.rule.points), nodes, (1, 1))

    def jacobians(self, points: Array) -> Array:
        """(n, cells, d, d) at barycentric points (n, d + 1)."""
        shape, nodes = shape_of(self._mesh, self._cells)
        return np.einsum("qnk,cni->qcik", shape.gradients(points), nodes - nodes[:, :1], optimize=True)

    @cached_property
    def curvature(self) -> Array:
        """One over the distance from the axis, and zero on it."""
        radius = self.positions()[..., 0]
        return np.divide(1, radius, out=np.zeros_like(radius), where=radius > 1e-12 * radius.max(axis=0))

    @cached_property
    def cell_size(self) -> Array:
        """(cells,) the side of the square or cube that would split into cells of this volume."""
        return (factorial(self.dim) * simplex.volumes(self._mesh.corners[self._cells])) ** (1 / self.dim)

    def integrate(self, density: Array | float, groups: int = 1) -> Array:
        """(cells, groups): the integrals over equal runs of the points, such as over each facet."""
        parts = self.rule.weights[:, None] * self.measure * density
        return parts.reshape(groups, len(parts) // groups, self.count).sum(axis=1).T
