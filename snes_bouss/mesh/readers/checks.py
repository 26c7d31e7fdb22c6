"""What makes a mesh unfit to solve on: cells with no volume, cells that fold, and parts that are not joined."""

from collections.abc import Iterator

import numpy as np

from snes_bouss.mesh import simplex
from snes_bouss.mesh.readers.listing import place
from snes_bouss.support.arrays import Array, distinct, row_ids
from snes_bouss.support.errors import InputError

_DEGENERATE = 1e-12
_TOUCHING = 1e-3  # a gap of this share of the cells on either side of it is taken for round-off
_LEAF, _CHUNK = 4, 50_000  # points in a leaf of the search tree; boxes that descend it at once


def check_cells(points: Array, cells: Array) -> Array:
    """Refuse cells that have no volume or that fold. Returns the (cells, d + 1) mask of the outer facets."""
    dim, order = points.shape[1], np.argsort(cells, axis=1)
    rising = np.take_along_axis(cells, order, axis=1)
    spans, _, volumes = _frames(points.T.take(rising.T, axis=1))
    flat = np.flatnonzero(np.abs(volumes) <= _DEGENERATE * np.abs(spans).max(axis=(0, 1)) ** dim)
    if len(flat):
        where = place(points[cells[flat[0]]].mean(axis=0))
        raise InputError(
            f"it has a degenerate cell, with no {'area' if dim == 2 else 'volume'}, at "
            f"{where} ({len(flat)} in all). Merge coincident nodes or mesh it again."
        )
    # With rising vertices, two cells list a facet alike, and this sign tells on which side of it each lies.
    sides = np.sign(volumes)[:, None] * (-1) ** np.arange(dim + 1)
    facets = rising[:, simplex.facets(dim)].reshape(-1, dim)
    ids = row_ids(facets)
    counts = np.bincount(ids)
    folds = np.flatnonzero((counts > 2) | (np.abs(np.bincount(ids, sides.ravel())) > 1))
    if len(folds):
        where = place(points[facets[np.argmax(ids == folds[0])]].mean(axis=0))
        raise InputError(
            f"its cells fold over each other at {where}, and so overlap ({len(folds)} faces in all). Mesh it again. If "
            "it wraps round because it is periodic, give it unwrapped, and join its ends with -bouss_bc_NAME_periodic."
        )
    outer = np.empty(cells.shape, bool)
    np.put_along_axis(outer, order, (counts[ids] == 1).reshape(cells.shape), axis=1)
    return outer


def contact_warnings(points: Array, cells: Array, outer: Array) -> list[str]:
    """A warning if a vertex of the outer boundary, or the centre of a facet of it, lies in a cell that is not its own.

    That finds duplicated and hanging nodes, faces that do not match, and parts that overlap.
    """
    by_corner = np.ascontiguousarray(cells.T)
    corners = points.T.take(by_corner, axis=1)  # the cells come last, which makes numpy's reductions much faster
    _, normals, volumes = _frames(corners)
    gradients = np.concatenate([-normals.sum(axis=1, keepdims=True), normals], axis=1) / volumes
    thickness = (gradients**2).sum(axis=0).max(axis=0) ** -0.5
    owner, side = np.nonzero(outer)
    facets = cells[owner[:, None], simplex.facets(points.shape[1])[side]]
    vertices = distinct(facets)
    thinnest = np.empty(len(points))
    falling = np.argsort(-thickness)
    thinnest[cells[falling].ravel()] = np.repeat(thickness[falling], cells.shape[1])  # the last write stays
    probes = np.vstack([points[vertices], points[facets].mean(axis=1)])
    scale = np.concatenate([thinnest[vertices], thickness[owner]])
    own_vertex, own_cell = np.pad(vertices, (0, len(owner)), constant_values=-1), np.append(0 * vertices - 1, owner)

    low, high = corners.min(axis=1) - _TOUCHING * thickness, corners.max(axis=1) + _TOUCHING * thickness
    touching = np.zeros(len(probes), bool)
    for cell, probe in _in_boxes(probes, low, high):
        other = (cell != own_cell[probe]) & (by_corner.take(cell, axis=1) != own_vertex[probe]).all(axis=0)
        cell, probe = cell[other], probe[other]
        barycentric = np.einsum("jin,jn->in", gradients.take(cell, axis=2), probes[probe].T - corners[:, 0, cell])
        barycentric[0] += 1
        near = barycentric.min(axis=0) >= -_TOUCHING
        cell, probe, inside = cell[near], probe[near], barycentric[:, near].clip(min=0)
        # Beyond the sharp edge of a thin cell, small barycentric coordinates can still be a long way off.
        gaps = np.einsum("in,nij->nj", inside / inside.sum(axis=0), points[cells[cell]] - probes[probe, None])
        touching[probe[np.linalg.norm(gaps, axis=1) <= _TOUCHING * np.minimum(scale[probe], thickness[cell])]] = True
    if not touching.any():
        return []
    found = probes[touching]
    where = found[np.linalg.norm(found - found.mean(axis=0), axis=1).argmin()]
    return [
        f"Parts of the mesh touch or overlap but are not joined, as at {place(where)}, so neither heat nor fluid "
        "passes between them. Unless this is a slit that you made on purpose, make them share their nodes and faces: "
        "with BooleanFragments or Coherence in Gmsh, or Glue in Netgen."
    ]


def _frames(corners: Array) -> tuple[Array, Array, Array]:
    """For corners (d, d + 1, cells): the edges from the first corner (d, d, cells), their cofactors and determinant."""
    spans = corners[:, 1:] - corners[:, :1]
    if len(spans) == 2:
        cofactors = spans[::-1, ::-1] * np.array([[1, -1], [-1, 1]])[..., None]
    else:
        following, last = spans[:, [1, 2, 0]], spans[:, [2, 0, 1]]
        cofactors = following[[1, 2, 0]] * last[[2, 0, 1]] - following[[2, 0, 1]] * last[[1, 2, 0]]
    return spans, cofactors, (spans[:, 0] * cofactors[:, 0]).sum(axis=0)


def _in_boxes(points: Array, low: Array, high: Array) -> Iterator[tuple[Array, Array]]:
    """Pairs of a box (d, boxes) and a point (n, d) in it, a batch at a time. The points are sorted into a k-d tree."""
    depth = max(0, int(np.ceil(np.log2(len(points) / _LEAF))))
    leaf = -(-len(points) // 2**depth)
    members, levels = (np.arange(leaf * 2**depth) % len(points))[None], []  # a few are repeated, to fill the leaves
    for _ in range(depth):
        nodes, half = np.arange(len(members)), members.shape[1] // 2
        coordinates = points.T[:, members]
        axes = np.ptp(coordinates, axis=2).argmax(axis=0)
        along = coordinates[axes, nodes]
        order = np.argpartition(along, half, axis=1)
        levels.append((axes, along[nodes, order[:, half]]))
        members = np.take_along_axis(members, order, axis=1).reshape(-1, half)
    for start in range(0, low.shape[1], _CHUNK):
        box = np.arange(start, min(start + _CHUNK, low.shape[1]))
        node = np.zeros(len(box), int)
        for axes, cuts in levels:
            entry, cut = axes[node] * low.shape[1] + box, cuts[node]
            left, right = low.take(entry) <= cut, high.take(entry) >= cut
            box, node = np.concatenate([box[left], box[right]]), np.concatenate([2 * node[left], 2 * node[right] + 1])
        box, point = np.repeat(box, leaf), members[node].ravel()
        for x, least, most in zip(points.T, low, high, strict=True):
            along = x[point]
            inside = np.flatnonzero((along >= least[box]) & (along <= most[box]))
            box, point = box[inside], point[inside]
        yield box, point
