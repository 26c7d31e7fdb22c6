"""Cuts a surface with parallel planes at rising offsets.

Both functions return the outlines' segments (segments, 2, 2), with the fluid always on the same hand, and the plane and
the face (segments,) of each. Segments that meet have the same point to the last bit.
"""

import numpy as np

from snes_bouss.support.arrays import Array, ramps

TURN = 0.1  # the angle through which a hyperbola may turn along one of the chords that stand for it


def cut_rings(ends: Array, offsets: Array) -> tuple[Array, Array, Array]:
    """Cut the rings that segments (r, z) sweep out, at distances b from the axis, into (z, x) with x^2 = r^2 - b^2."""
    counts = np.searchsorted(offsets, ends[:, :, 0].max(axis=1))
    rings, planes = np.repeat(np.arange(len(ends)), counts), ramps(counts)
    r, z, b = ends[rings, :, 0], ends[rings, :, 1], offsets[planes, None]
    dr, dz = np.diff(r), np.diff(z)
    rise = dz / np.where(dr == 0, 1, dr)
    z, r = z + rise * np.maximum(b - r, 0), np.maximum(r, b)
    x = np.sqrt(r**2 - b**2)

    # A cone's section is a hyperbola, which is followed by chords.
    turn = np.abs(np.diff(np.arctan2(np.abs(dz) * x, np.abs(dr) * r)))[:, 0]
    chords = 1 + (turn / TURN).astype(int)
    arc = np.repeat(np.arange(len(rings)), chords)
    t = (ramps(chords)[:, None] + [0, 1]) / chords[arc, None]
    xs = (1 - t) * x[arc, :1] + t * x[arc, 1:]
    zs = np.where(t == 0, z[arc, :1], z[arc, :1] + rise[arc] * (np.hypot(xs, b[arc]) - r[arc, :1]))
    right = np.stack([np.where(t == 1, z[arc, 1:], zs), xs], axis=2)
    return np.concatenate([right, right[:, ::-1] * [1, -1]]), np.tile(planes[arc], 2), np.tile(rings[arc], 2)


def cut_triangles(corners: Array, offsets: Array) -> tuple[Array, Array, Array]:
    """Cut triangles (faces, 3, 3) where their last coordinate equals an offset."""
    passed = np.searchsorted(offsets, corners[:, :, 2])
    first = passed.min(axis=1)
    counts = passed.max(axis=1) - first
    triangles = np.repeat(np.arange(len(corners)), counts)
    planes = first[triangles] + ramps(counts)

    # Each segment runs from the edge that rises through the plane to the edge that falls through it.
    above = passed[triangles] > planes[:, None]
    next_above = np.roll(above, -1, axis=1)
    rising, falling = np.argmax(~above & next_above, axis=1), np.argmax(above & ~next_above, axis=1)
    low = corners[triangles[:, None], np.column_stack([rising, (falling + 1) % 3])]
    high = corners[triangles[:, None], np.column_stack([(rising + 1) % 3, falling])]
    t = (offsets[planes, None] - low[..., 2]) / (high[..., 2] - low[..., 2])
    return low[..., :2] + t[..., None] * (high - low)[..., :2], planes, triangles
