"""Groups faces into patches: compact and nearly flat pieces of one kind of surface, on one body of fluid."""

import numpy as np

from snes_bouss.physics.radiation.surface import Surface, area_vectors, vertex_ids
from snes_bouss.support.arrays import Array, row_ids, sum_into

SMOOTH = np.cos(np.radians(35))  # neighbours whose normals differ by more meet at a crease
BENDING = 2.0  # how much the spread of a patch's normals counts, against that of its points over its size


def group_faces(surface: Surface, limit: int, emphasis: Array | float = 1.0) -> Array:
    """The patch (faces,) of each face. There are about `limit` at most, unless the surface has more separate pieces.

    Patches are smaller in proportion to the `emphasis` of their faces.
    """
    count = len(surface.corners)
    if count <= limit:
        return np.arange(count)
    vectors = area_vectors(surface.corners)
    sizes = np.maximum(np.linalg.norm(vectors, axis=1), 1e-300)
    normals, centres = vectors / sizes[:, None], surface.corners.mean(axis=1)
    # Half of the patches go by area. The others go where the mesh is fine, since that is where things vary.
    shares = (sizes / sizes.sum() + 1 / count) * emphasis

    links = _neighbours(surface.corners)
    links = links[:, surface.kinds[links[0]] == surface.kinds[links[1]]]
    patches = _connected(count, links[:, (normals[links[0]] * normals[links[1]]).sum(axis=1) > SMOOTH])
    rough = patches.max() >= limit  # then patches must reach over creases
    if rough:
        patches = _connected(count, links)

    while (room := limit - patches.max() - 1) > 0:
        need, side = _halves(patches, centres, normals, shares)
        chosen = np.zeros(len(need), bool)
        chosen[np.argsort(-need, kind="stable")[:room]] = True
        chosen &= need > 0.6 * need.max()
        labels = 2 * patches + (side & chosen[patches])
        # A half may fall into pieces, such as the floor on either side of a fin. They are parted if there is room.
        links = links[:, labels[links[0]] == labels[links[1]]]
        patches = _connected(count, links)
        rough |= patches.max() > 1.1 * limit
        if rough:
            patches = np.unique(labels, return_inverse=True)[1]
    return patches


def _halves(patches: Array, centres: Array, normals: Array, shares: Array) -> tuple[Array, Array]:
    """How much each patch needs halving (patches,), and the half (faces,) in which each face would lie."""
    count = patches.max() + 1
    totals = np.bincount(patches, shares)
    weights = (shares / totals[patches])[:, None]
    offsets, tilts = (values - sum_into(count, patches, weights * values)[patches] for values in (centres, normals))
    extent, bend = (np.bincount(patches, (weights * values**2).sum(axis=1)) for values in (offsets, tilts))
    features = np.hstack([offsets / np.sqrt(np.maximum(extent, 1e-300))[patches, None], BENDING * tilts])
    spread = sum_into(count, patches, (weights * features)[:, :, None] * features[:, None, :])
    axes = np.linalg.eigh(spread)[1][:, :, -1]
    need = totals * (1 + BENDING**2 * bend) * (np.bincount(patches) > 1)
    return need, (features * axes[patches]).sum(axis=1) > 0


def _neighbours(corners: Array) -> Array:
    """(2, links) faces that continue each other, on the same side, across a ridge at which no third face ends.

    A ridge is a corner in 2D and an edge in 3D. Where a sheet stands on a wall, the wall's two parts are not linked.
    """
    vertices = vertex_ids(corners)
    count, dim = vertices.shape
    if dim == 2:
        ridges, rising = vertices.ravel(), np.tile([True, False], count)
    else:
        ends = np.stack([vertices, np.roll(vertices, -1, axis=1)], axis=2).reshape(-1, 2)
        ridges, rising = row_ids(np.sort(ends, axis=1)), ends[:, 0] < ends[:, 1]
    faces = np.repeat(np.arange(count), dim)
    places = row_ids(np.sort(vertices, axis=1))[faces]  # the two faces of a sheet share one
    order = np.lexsort((places, ridges))
    ridges, rising, faces, places = ridges[order], rising[order], faces[order], places[order]
    new_place = (np.diff(ridges, prepend=-1) != 0) | (np.diff(places, prepend=-1) != 0)
    plain = np.bincount(ridges, new_place)[ridges] == 2
    # Faces on the same side run along their common ridge in opposite senses.
    links = []
    for step in (1, 2, 3):
        a, b = slice(None, -step), slice(step, None)
        linked = plain[a] & (ridges[a] == ridges[b]) & (places[a] != places[b]) & (rising[a] != rising[b])
        links.append(np.stack([faces[a][linked], faces[b][linked]]))
    return np.hstack(links)


def _connected(count: int, links: Array) -> Array:
    """(count,) the connected part, counting from 0, of each node of a graph with edges (2, links)."""
    roots = np.arange(count)
    while links.size:
        roots[links.max(axis=0)] = links.min(axis=0)
        while ((above := roots[roots]) != roots).any():
            roots = above
        links = roots[links]
        links = links[:, links[0] != links[1]]
    return np.unique(roots, return_inverse=True)[1]
