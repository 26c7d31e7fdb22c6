"""Meshes that are being refined, and the points at which a solution is singular."""

from dataclasses import dataclass

import numpy as np

from snes_bouss.fem.elements import lagrange
from snes_bouss.fem.space import Space
from snes_bouss.mesh import simplex
from snes_bouss.mesh.adapted import AdaptedMesh
from snes_bouss.mesh.bisection import bisect
from snes_bouss.mesh.distributed import DistributedMesh
from snes_bouss.problem.placement import Placement
from snes_bouss.support.arrays import Array
from snes_bouss.support.parallel import anywhere

_CONTRAST = 2.0  # by which the error round a singular vertex exceeds that round each of its neighbours
_BENT = 0.5  # radians, by which a wall must turn to make a corner
_LEAST_SHARE = 1e-3  # of the whole error, in the cells round it


@dataclass(frozen=True, eq=False)
class Draft:
    """A recipe and the mesh that it gives. Collective."""

    source: AdaptedMesh
    mesh: DistributedMesh

    @property
    def cells(self) -> int:
        return int(self.mesh.cell_counts.sum())

    def halved(self, times: Array, at_corners: Array | int = 0, facets: Array | bool = False) -> "Draft":
        """With each cell halved in size `times` (cells,), its parts at each corner as often as `at_corners`
        (cells, d + 1) says, and the `facets` in a mask (cells, d + 1) once."""
        source, mesh, dim = self.source, self.mesh, self.mesh.dim
        at_corners = np.broadcast_to(at_corners, mesh.facet_tags.shape)
        on_facet = (simplex.quadratic_nodes(dim)[dim + 1 :] == 0).T
        extra = np.broadcast_to(facets, mesh.facet_tags.shape) @ on_facet
        while anywhere(mesh.comm, edges := ((times > 0) | (at_corners > 0).any(axis=1))[:, None] | extra):
            source = source.then(mesh, edges)
            mesh, parent, nodes = bisect(mesh, edges)
            at_nodes = np.pad(at_corners - 1, ((0, 0), (0, edges.shape[1])))
            times, at_corners = times[parent] - 1, at_nodes[parent[:, None], nodes]
            extra = np.zeros((len(parent), edges.shape[1]), bool)
        return Draft(source, mesh)

    def uniformly_halved(self) -> "Draft":
        return self.halved(np.ones(len(self.mesh.corners), int))


def singular_corners(mesh: DistributedMesh, errors: Array) -> Array:
    """The mask (cells, d + 1) of the vertices at which the cells' `errors` (cells,) peak sharply. Collective."""
    space, total = Space(mesh, lagrange(mesh.dim, 1)), mesh.comm.allreduce(float(errors.sum()))
    shares = errors / (total or 1.0)
    columns = np.column_stack([np.log(shares + 1e-12), shares, np.ones(len(errors))])
    logs, sums, counts = space.assemble(np.repeat(columns[:, None], mesh.dim + 1, axis=1)).T
    level = (logs / counts)[space.cell_nodes]
    rival = np.full(space.size, -np.inf)
    np.maximum.at(rival, space.cell_nodes, level[:, simplex.facets(mesh.dim)].max(axis=2))
    stands_out = logs / counts > space.combine(rival, np.maximum) + np.log(_CONTRAST)
    return (stands_out & (sums > _LEAST_SHARE))[space.cell_nodes]


def suspect_corners(placement: Placement) -> Array:
    """In 2D, the mask (cells, 3) of the vertices at which any solution is likely singular: where a wall juts into the
    domain or changes its condition, and where a sheet or a region's border bends or ends. Collective."""
    mesh = placement.mesh
    if mesh.dim != 2:
        return np.zeros(mesh.facet_tags.shape, bool)
    space, others = Space(mesh, lagrange(2, 1)), simplex.facets(2)
    rays = mesh.corners[:, others] - mesh.corners[:, :, None]  # from each corner to the two others
    rays /= np.linalg.norm(rays, axis=3, keepdims=True)
    along = others[:, ::-1]  # the facet that each ray runs along
    angle = space.assemble(np.arccos(rays.prod(axis=2).sum(axis=2).clip(-1, 1)))
    material = np.zeros(mesh.facet_tags.shape, int)
    for number, (_, _, cells) in enumerate(placement.regions, 1):
        material[cells] = number
    inner, outer = (placement.sheets | (material != mesh.across(material)))[:, along], mesh.outer_facets[:, along]
    bends = np.linalg.norm(space.assemble((rays * inner[..., None]).sum(axis=2)), axis=1) > 2 * _BENT
    tags = outer * mesh.facet_tags[:, along].astype(float)
    count, total, squares = (space.assemble(part.sum(axis=2)) for part in (1.0 * outer, tags, tags**2))
    widest = np.where(count * squares > total**2, np.pi / 2, np.pi)  # that is harmless
    return (bends | (count > 0) & (angle > widest + _BENT))[space.cell_nodes]
