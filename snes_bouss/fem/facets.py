"""A list of facets with their quadrature points, for data on walls and for results there."""

from math import pi

import numpy as np

from snes_bouss.fem import mapping
from snes_bouss.fem.elements import Element
from snes_bouss.fem.quadrature import Rule
from snes_bouss.mesh.distributed import DistributedMesh
from snes_bouss.support.arrays import Array


class Facets:
    """Those in a mask (cells, d + 1): facet f is side `side[f]` of cell `cell[f]`.

    `points` and the outward unit `normals` are (facets, q, d). The `weights` (facets, q) sum to each facet's `area`.
    """

    def __init__(self, mesh: DistributedMesh, mask: Array, rule: Rule, axisymmetric: bool = False) -> None:
        self.cell, self.side = np.nonzero(mask)
        self._shape, self._nodes = mapping.shape_of(mesh, self.cell)
        self._rule = rule.points.reshape(mesh.dim + 1, -1, mesh.dim + 1)
        self.points = self.values(self._shape) @ self._nodes
        self.normals, self.weights = self._frames(self._rule)
        self.weights = self.weights * rule.weights[: self._rule.shape[1]]
        if axisymmetric:
            self.weights = self.weights * (2 * pi * self.points[..., 0].clip(min=0))
        self.area = self.weights.sum(axis=1)

    def _frames(self, points: Array) -> tuple[Array, Array]:
        """Normals and area densities at barycentric points (d + 1, q, d + 1), given by side."""
        spans = (self._nodes - self._nodes[:, :1]).transpose(0, 2, 1)[:, None]
        inverse, determinant = mapping.invert(spans @ self._shape.gradients(points)[self.side])
        return mapping.outward_normals(inverse, determinant, self.side[:, None])

    def values(self, element: Element) -> Array:
        """(facets, q, n) basis functions at the points."""
        return element.values(self._rule)[self.side]

    def indicator(self, of_cells: Array) -> Array:
        """(facets, q) from a mask, or values, (cells, d + 1)."""
        return of_cells[self.cell, self.side, None] * np.ones(self.weights.shape)

    def mean(self, density: Array) -> Array:
        """(facets,) from (facets, q)."""
        return (self.weights * density).sum(axis=1) / self.area

    def moments(self, element: Element, density: Array) -> Array:
        """(facets, n) integrals of `density` (facets, q) times each basis function."""
        return np.einsum("fq,fqn->fn", self.weights * density, self.values(element))

    def nodes(self, element: Element) -> Array:
        """(facets, n) mask of the cell's nodes that lie on the facet."""
        return (element.nodes.T == 0)[self.side]

    def normals_at_nodes(self, element: Element) -> Array:
        """(facets, n, d), of which those at the facet's own nodes have a meaning."""
        return self._frames(np.broadcast_to(element.nodes, (len(self._rule), *element.nodes.shape)))[0]
