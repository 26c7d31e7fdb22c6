"""The volumes and areas of parts of a mesh, before there are spaces on it."""

import numpy as np

from snes_bouss.fem.facets import Facets
from snes_bouss.fem.mapping import Points
from snes_bouss.fem.quadrature import cell_rule, facet_rule
from snes_bouss.mesh.distributed import DistributedMesh
from snes_bouss.support.arrays import Array


def volumes(mesh: DistributedMesh, cells: Array, axisymmetric: bool) -> Array:
    """Of each of this rank's cells in a mask (cells,)."""
    rule = cell_rule(mesh.dim, 4 if mesh.midpoints is not None else 1)  # exact, also about an axis
    return Points(mesh, np.flatnonzero(cells), rule, axisymmetric).integrate(1.0)[:, 0] if cells.any() else np.zeros(0)


def area(mesh: DistributedMesh, mask: Array, axisymmetric: bool) -> float:
    """Of the facets in a mask (cells, d + 1), which marks both sides of an interior one. Collective."""
    facets = Facets(mesh, mask, facet_rule(mesh.dim, 7), axisymmetric)
    return mesh.comm.allreduce(float(facets.area @ np.where(mesh.outer_facets[mask], 1.0, 0.5)))
