"""Who sees whom within a plane, from families of parallel lines.

The exchange area of two patches is the measure of the straight lines that join them through the fluid. For one
direction, the patches' ends divide the plane into strips whose lines all meet the same patches in the same order, so
one line stands for each strip exactly. Along it, the k-th entry into the fluid sees the k-th exit.
"""

from dataclasses import dataclass

import numpy as np

from snes_bouss.support.arrays import Array, ramps

SLIVER = 1e-10  # narrower strips are round-off
BATCH = 20_000  # segments swept at once, few enough to stay in the cache


@dataclass(frozen=True)
class Sections:
    """The outlines, within the unit circle, in which some planes cut the surface, and the directions to sweep."""

    ends: Array  # (segments, 2, 2), with the fluid always on the same hand
    planes: Array  # (segments,)
    patches: Array  # (segments,)
    angles: Array  # (directions, planes) of the lines, from the first axis
    weights: Array  # (directions, planes) exchange area per unit of a strip's width


def sight_lines(sections: Sections) -> tuple[Array, Array, Array]:
    """The two patches that each stretch of fluid joins, and its exchange area: three arrays (stretches,)."""
    corners = (4.0 * sections.planes[:, None] + sections.ends[..., 0] + 1j * sections.ends[..., 1]).ravel()
    _, first, ids = np.unique(corners, return_index=True, return_inverse=True)
    points, planes, segments = sections.ends.reshape(-1, 2)[first], sections.planes[first // 2], ids.reshape(-1, 2)
    step = max(1, BATCH // max(1, len(segments)))
    found = [
        _sweep(
            points, planes, segments, sections.patches, sections.angles[i : i + step], sections.weights[i : i + step]
        )
        for i in range(0, len(sections.angles), step)
    ]
    entries, exits, areas = (np.concatenate(parts) for parts in zip(*found, strict=True))
    return entries, exits, areas


def _sweep(
    points: Array, planes: Array, segments: Array, patches: Array, angles: Array, weights: Array
) -> tuple[Array, Array, Array]:
    """`sight_lines` for points (n, 2) in planes (n,), joined by segments (m, 2) of patches (m,)."""
    # Each pair of a direction and a plane gets its own stretch of one long axis across the lines.
    cos, sin = np.cos(angles)[:, planes], np.sin(angles)[:, planes]
    family = np.arange(len(angles))[:, None] * angles.shape[1] + planes
    across = (family + (1 + cos * points[:, 1] - sin * points[:, 0]) / 2).ravel()
    along = ((1 + cos * points[:, 0] + sin * points[:, 1]) / 2).ravel()
    tail, head = ((np.arange(len(angles))[:, None] * len(points) + end).ravel() for end in segments.T)
    patches = np.tile(patches, len(angles))
    entering = across[head] > across[tail]

    # A point at which one patch merely carries on, facing the same way, divides no strip.
    marks = (2.0 * patches + entering + 1) ** 2
    cuts = np.sort(across[np.bincount(tail, marks, len(across)) != np.bincount(head, marks, len(across))])
    widths = np.diff(cuts)
    real = widths > SLIVER
    lines, widths = (cuts[:-1] + widths / 2)[real], widths[real]
    passed = np.searchsorted(lines, across)

    def crossings(low: Array, high: Array, owners: Array) -> tuple[Array, Array]:
        """The line and the patch of each crossing of segments that run from low to high, in order along the lines."""
        counts = passed[high] - passed[low]
        slopes = (along[high] - along[low]) / np.maximum(across[high] - across[low], SLIVER / 4)
        segment = np.repeat(np.arange(len(low)), counts)
        start = low[segment]
        line = passed[start] + ramps(counts)
        order = np.argsort(line + along[start] + slopes[segment] * (lines[line] - across[start]))
        return line[order], owners[segment[order]]

    line, entries = crossings(tail[entering], head[entering], patches[entering])
    exit_line, exits = crossings(head[~entering], tail[~entering], patches[~entering])
    closed = np.bincount(line, minlength=len(lines)) == np.bincount(exit_line, minlength=len(lines))
    if not closed.all():
        line, entries, exits = line[closed[line]], entries[closed[line]], exits[closed[exit_line]]
    return entries, exits, (2 * widths * weights.ravel()[lines.astype(int)])[line]
