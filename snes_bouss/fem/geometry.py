"""The affine maps of a batch of cells, and of some of their facets."""

import numpy as np

from snes_bouss.fem.elements import Element
from snes_bouss.fem.quadrature import facet_rule
from snes_bouss.mesh import simplex
from snes_bouss.support.arrays import Array

DATA_DEGREE = 6  # of the quadrature for sources and wall data


class Geometry:
    """For corners (cells, d + 1, d): the Jacobians, their inverses (reference, physical) and the volumes."""

    def __init__(self, corners: Array) -> None:
        self.corners = corners
        self.dim = corners.shape[2]
        self.jacobian = simplex.jacobians(corners)
        self.inverse = np.linalg.inv(self.jacobian)
        self.volume = simplex.volumes(corners)
        self.scaled_inverse = self.volume[:, None, None] * self.inverse
        self.metric = (self.scaled_inverse @ self.inverse.transpose(0, 2, 1)).reshape(-1, self.dim**2)

    def __len__(self) -> int:
        return len(self.corners)


class Facets:
    """The facets in a mask (cells, d + 1), with a quadrature rule on each."""

    def __init__(self, corners: Array, mask: Array) -> None:
        dim = corners.shape[2]
        self.cell, self.side = np.nonzero(mask)
        self.geometry = Geometry(corners[self.cell])
        inward = np.einsum("fk,fki->fi", simplex.barycentric_gradients(dim)[self.side], self.geometry.scaled_inverse)
        self.area = dim * np.linalg.norm(inward, axis=1)
        self.normal = -dim * inward / self.area[:, None]  # outward, of unit length
        self._rule, weights = facet_rule(dim, DATA_DEGREE)
        self.points = self._rule[self.side] @ self.geometry.corners  # (facets, q, d)
        self.weights = self.area[:, None] * weights

    def values(self, element: Element) -> Array:
        """(facets, q, n) basis functions at the points."""
        return element.values(self._rule)[self.side]

    def interpolate(self, element: Element, coefficients: Array) -> Array:
        """(facets, q, ...) values of a field given on all cells as (cells, n, ...)."""
        return np.einsum("fqn,fn...->fq...", self.values(element), coefficients[self.cell])

    def normal_derivative(self, element: Element, coefficients: Array) -> Array:
        """(facets, q) for a scalar field (cells, n)."""
        direction = np.einsum("fki,fi->fk", self.geometry.inverse, self.normal)
        return np.einsum("fqnk,fk,fn->fq", element.gradients(self._rule)[self.side], direction, coefficients[self.cell])

    def moments(self, element: Element, density: Array) -> Array:
        """(facets, n) integrals of `density` (facets, q) times each basis function."""
        return np.einsum("fq,fqn->fn", self.weights * density, self.values(element))

    def nodes(self, element: Element) -> Array:
        """(facets, n) mask of the cell's nodes that lie on the facet."""
        return (element.nodes.T == 0)[self.side]
