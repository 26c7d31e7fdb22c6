"""Uniform refinement of a distributed mesh."""

from dataclasses import replace

import numpy as np

from snes_bouss.mesh import quadratic, simplex
from snes_bouss.mesh.distributed import DistributedMesh
from snes_bouss.mesh.groups import INTERIOR
from snes_bouss.support.arrays import Array

# Children by the parent's quadratic nodes. A tetrahedron's inner octahedron is cut along one of three diagonals.
_TRIANGLE = np.array([[[0, 3, 4], [3, 1, 5], [4, 5, 2], [5, 4, 3]]])
_TIPS = [[0, 4, 5, 6], [4, 1, 7, 8], [5, 7, 2, 9], [6, 8, 9, 3]]
_DIAGONALS = {(4, 9): (5, 6, 8, 7), (5, 8): (4, 6, 9, 7), (6, 7): (4, 5, 9, 8)}
_TETRAHEDRON = np.array(
    [_TIPS + [[*ends, ring[i - 1], ring[i]] for i in range(4)] for ends, ring in _DIAGONALS.items()]
)


def refine(mesh: DistributedMesh) -> DistributedMesh:
    """Cut every cell into 2^d. Children follow their parent's map, or a boundary's true curve where it is known.

    Periodic walls come apart, and must be joined again.
    """
    mesh, dim = mesh.unjoined, mesh.dim
    nodes = simplex.quadratic_nodes(dim)
    points = onto_curves(mesh).nodes
    ids = np.hstack([mesh.vertex_ids, mesh.vertices.total + mesh.edges.global_ids[mesh.edges.of_cells]])

    patterns = np.sort(_TRIANGLE if dim == 2 else _TETRAHEDRON, axis=2)  # rising vertices, as in the parent
    choice = np.zeros(len(points), int) if dim == 2 else _shortest_diagonal(points)
    parent = np.arange(len(points))[:, None, None]
    on_parent_facet = (nodes[patterns[..., simplex.facets(dim)]] == 0).all(axis=3)  # (pattern, child, facet, parent's)
    inherited = mesh.facet_tags[parent, on_parent_facet.argmax(axis=3)[choice]]
    midpoints = None
    if mesh.midpoints is not None:
        weights = quadratic.shape_values(nodes[patterns][:, :, simplex.edges(dim)].mean(axis=3))
        midpoints = np.empty((len(points), *weights.shape[1:3], dim))
        for pattern, of_pattern in enumerate(weights):
            midpoints[choice == pattern] = of_pattern @ points[choice == pattern, None]
        midpoints = midpoints.reshape(-1, *midpoints.shape[2:])
    children = replace(
        mesh,
        corners=points[parent, patterns[choice]].reshape(-1, dim + 1, dim),
        vertex_ids=ids[parent, patterns[choice]].reshape(-1, dim + 1),
        cell_ids=(mesh.cell_ids[:, None] * 2**dim + np.arange(2**dim)).ravel(),
        cell_tags=np.repeat(mesh.cell_tags, 2**dim),
        facet_tags=np.where(on_parent_facet.any(axis=3)[choice], inherited, INTERIOR).reshape(-1, dim + 1),
        midpoints=midpoints,
        coarser=None,
    )
    return children if midpoints is None else onto_curves(children)


def onto_curves(mesh: DistributedMesh) -> DistributedMesh:
    """Bend the edges of the boundaries whose true curve is known, so that their midpoints lie on it."""
    if not mesh.projections:
        return mesh
    middles, midpoints = simplex.quadratic_nodes(mesh.dim)[mesh.dim + 1 :], mesh.nodes[:, mesh.dim + 1 :].copy()
    for group, project in mesh.projections.items():  # 2D: an edge of the outer boundary lies in one cell only
        on_curve = mesh.boundary_facets([group]) @ (middles.T == 0)
        midpoints[on_curve] = project((middles @ mesh.corners)[on_curve])
    return replace(mesh, midpoints=midpoints)


def _shortest_diagonal(points: Array) -> Array:
    ends = points[:, np.array(list(_DIAGONALS))]
    lengths = np.linalg.norm(ends[:, :, 0] - ends[:, :, 1], axis=2)
    return (lengths * (1 + 1e-9 * np.arange(3))).argmin(axis=1)  # round-off must not break ties
