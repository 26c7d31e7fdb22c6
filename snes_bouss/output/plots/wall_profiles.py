"""The heat flux along each wall, in the order in which its facets follow one another."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from snes_bouss.mesh import simplex
from snes_bouss.results.findings import Findings
from snes_bouss.support.arrays import Array, row_ids

_GAP = 0.04  # between the separate pieces of a wall, over their mean length
_NEAR = 1e-6  # of a length: places that differ by less are one


def profiles(solution: Findings, axes: list[int], normal: int | None, level: float) -> dict[str, tuple[Array, Array]]:
    """By name, positions from 0 to 1 and all the heat that enters there, per area. In 3D they follow the cut at `level`
    on the axis `normal`. Collective; only rank 0 gets the data."""
    mesh, facets = solution.mesh, solution.wall_heat.facets
    flux, shown = _flux(solution)
    cell, side = facets.cell[shown], facets.side[shown]
    corners = cell[:, None], simplex.facets(mesh.dim)[side]
    points, names = mesh.corners[corners], mesh.unjoined.vertex_ids[corners][..., None]
    tags, flux = mesh.facet_tags[cell, side], flux[shown]
    if normal is not None:
        level += 1e-9 * np.ptp(mesh.bounds[normal])  # or round-off would scatter the vertices in the plane
        met, points, names = _cut(points, names[..., 0], normal, level)
        tags, flux = tags[met], flux[met]
    parts = mesh.comm.gather((tags, points[..., axes], names, flux))
    if parts is None:
        return {}
    tags, points, names, flux = map(np.concatenate, zip(*parts, strict=True))
    ends, walls = row_ids(names.reshape(-1, names.shape[2])).reshape(-1, 2), {}
    for name in solution.heat:
        on = mesh.boundaries.holds[:, mesh.boundaries.find(name)].any(axis=1)[tags]
        if np.nan_to_num(flux[on]).any():
            walls[name] = unroll(points[on], ends[on], flux[on])
    return walls


def _flux(solution: Findings) -> tuple[Array, Array]:
    """By facet, the flux and whether to show it. A sheet is shown once, with the flux of both its faces."""
    mesh, facets = solution.mesh, solution.wall_heat.facets
    places, has_area = (facets.cell, facets.side), facets.area > 0  # an axis of symmetry has none
    flux = np.divide(solution.wall_heat.total, facets.area, out=np.zeros(len(has_area)), where=has_area)
    sides = np.zeros((*mesh.facet_tags.shape, 2))
    sides[..., 0], sides[facets.cell, facets.side, 1] = mesh.cell_ids[:, None], flux
    cell_beyond, flux_beyond = mesh.across(sides)[places].T
    both = flux + np.where(mesh.outer_facets[places], 0.0, flux_beyond)
    return both, has_area & (mesh.cell_ids[facets.cell] <= cell_beyond)


def _cut(corners: Array, vertices: Array, normal: int, level: float) -> tuple[Array, Array, Array]:
    """Which triangles (n, 3, 3) meet the plane; then the two points where they do, and the edges that these lie on."""
    edges, above = simplex.edges(2), corners[..., normal] > level
    crosses = above[:, edges[:, 0]] != above[:, edges[:, 1]]
    start, end = corners[:, edges][crosses].transpose(1, 0, 2)
    points = start + (end - start) * ((level - start[:, normal]) / (end - start)[:, normal])[:, None]
    return crosses.any(axis=1), points.reshape(-1, 2, 3), np.sort(vertices[:, edges][crosses]).reshape(-1, 2, 2)


def unroll(points: Array, ends: Array, values: Array) -> tuple[Array, Array]:
    """Lay segments (n, 2, 2) with numbered `ends` (n, 2) out from 0 to 1, and give their middles and `values` in that
    order. Separate pieces follow from left to right, then upwards, with NaN between them."""
    lengths = np.linalg.norm(points[:, 1] - points[:, 0], axis=1)
    near = _NEAR * lengths.sum()
    pieces = [_orient(points, *chain, near) for chain in _chains(ends)]
    pieces.sort(
        key=lambda piece: tuple(np.round(lengths[piece] @ points[piece].mean(axis=1) / lengths[piece].sum() / near))
    )
    # A triangle that only touches the plane joins its neighbours, but has no place of its own.
    pieces = [kept for piece in pieces if len(kept := piece[lengths[piece] > _NEAR * lengths.max()])]
    position, shown, start = [], [], 0.0
    for piece in pieces:
        reached = start + np.cumsum(lengths[piece])
        places = reached - lengths[piece] / 2 if len(piece) > 1 else [start, reached[0]]  # one point draws no line
        position += [np.nan, *places]
        shown += [np.nan, *np.broadcast_to(values[piece], len(places))]
        start = reached[-1] + _GAP * lengths.sum() / len(pieces)
    return np.array(position[1:]) / reached[-1], np.array(shown[1:])


def _chains(ends: Array) -> Iterator[tuple[Array, Array, bool]]:
    """Each run of segments between free ends or forks, and then each loop: the segments, the end (0 or 1) by which
    each is entered, and whether the run closes."""
    pairs, used, meeting = ends.tolist(), np.zeros(len(ends), bool), defaultdict(list)
    for segment, pair in enumerate(pairs):
        for end in pair:
            meeting[end].append(segment)
    for first in sorted(meeting, key=lambda end: len(meeting[end]) == 2):
        for segment in meeting[first]:
            chain, entries, at = [], [], first
            while not used[segment]:
                used[segment] = True
                chain.append(segment)
                entries.append(pairs[segment].index(at))
                at = pairs[segment][1 - entries[-1]]
                if len(meeting[at]) == 2:
                    segment = sum(meeting[at]) - segment
            if chain:
                yield np.array(chain), np.array(entries), at == first


def _orient(points: Array, chain: Array, entries: Array, closed: bool, near: float) -> Array:
    """A loop runs anticlockwise from its lowest point; any other chain to the right, or upwards if that is further."""
    starts, stops = points[chain, entries], points[chain, 1 - entries]
    if not closed:
        across, up = stops[-1] - starts[0]
        return chain if (up if abs(up) > abs(across) + near else across) > 0 else chain[::-1]
    if (stops - starts)[:, 1] @ (stops + starts)[:, 0] < 0:  # twice the area enclosed
        chain, starts = chain[::-1], stops[::-1]
    lowest = starts[:, 1] < starts[:, 1].min() + near
    return np.roll(chain, -np.where(lowest, starts[:, 0], np.inf).argmin())
