"""Reduces every geometry to plane ones: each straight line lies in a plane, so we sample planes, then lines in them.

A 2D surface is its own only section. A body of revolution is cut parallel to its axis, and a 3D one in all directions.
The samples are evenly spread and fixed, so the result is the same on every run.
"""

from collections.abc import Callable
from functools import partial

import numpy as np

from snes_bouss.equations.radiation.lines import Sections
from snes_bouss.equations.radiation.surface import Surface
from snes_bouss.support.arrays import Array, ramps, sum_into

GOLDEN = (5**0.5 - 1) / 2  # its multiples, modulo 1, fill the unit interval most evenly
TURN = 0.1  # the angle through which a hyperbola may turn along one of the chords that stand for it

Task = Callable[[], Sections]


def plan_sections(surface: Surface, patches: Array, axisymmetric: bool) -> list[Task]:
    """Tasks of similar cost that any rank can do. Their exchange areas, in the surface's units, add up to the whole."""
    pieces, faces = surface.flat_pieces()
    if surface.dim == 2 and not axisymmetric:
        return _plan_outline(pieces, patches[faces])
    plan = _plan_rings if axisymmetric else _plan_triangles
    return plan(pieces, patches[faces], *_patch_balls(surface, patches))


def _plan_outline(ends: Array, patches: Array) -> list[Task]:
    tasks, directions = 8, int(np.clip(patches.max() // 4, 32, 128))
    return [partial(_outline, ends, patches, (i + 0.5) / tasks, directions, 1 / tasks) for i in range(tasks)]


def _plan_rings(ends: Array, patches: Array, centres: Array, radii: Array, shares: Array) -> list[Task]:
    tasks, planes, directions = 8, 256, 16
    # Every plane between a ring and the axis cuts the ring, and those that graze it cut the most.
    low, high = np.maximum(centres[:, 0] - radii, 0), np.minimum(centres[:, 0] + radii, ends[..., 0].max())
    spans = np.append(low, 0 * low), np.tile(high, 2), np.append(shares, 2 * shares)
    bounds = _spread(*spans, np.linspace(0, 1, planes + 1))[0]
    offsets, widths, phases = (bounds[1:] + bounds[:-1]) / 2, np.diff(bounds), np.arange(planes) * GOLDEN % 1
    return [
        partial(_cut_rings, ends, patches, offsets[i::tasks], widths[i::tasks], phases[i::tasks], directions)
        for i in range(tasks)
    ]


def _plan_triangles(corners: Array, patches: Array, centres: Array, radii: Array, shares: Array) -> list[Task]:
    frames, weights = _frames(int(np.clip(len(centres) // 8, 64, 192)))
    planes, directions = np.arange(32), 6

    def cut(task: int) -> Sections:
        heights = centres @ frames[task, :, 2]
        quantiles = (planes + 2**0.5 * task % 1) / len(planes)
        offsets, widths = _spread(heights - radii, heights + radii, shares, quantiles)
        phases = (3**0.5 * task + GOLDEN * planes) % 1
        return _cut_triangles(corners, patches, frames[task], offsets, weights[task] * widths, phases, directions)

    return [partial(cut, task) for task in range(len(frames))]


def _patch_balls(surface: Surface, patches: Array) -> tuple[Array, Array, Array]:
    """The centre (patches, d) and radius of a ball round each patch, and the patch's share of the planes."""
    count = int(patches.max()) + 1
    pieces, faces = surface.flat_pieces()
    owners = patches[faces]
    centres = sum_into(count, owners, pieces.mean(axis=1)) / np.bincount(owners)[:, None]
    radii = np.full(count, 1e-9)
    np.maximum.at(radii, owners, np.linalg.norm(pieces - centres[owners, None], axis=2).max(axis=1))
    kinds = np.zeros(count, int)
    kinds[patches] = surface.kinds
    # A kind of surface with few patches, such as a small heater, must not go short.
    return centres, radii, 1 / count + 0.25 / (np.bincount(kinds)[kinds] * (kinds.max() + 1))


def _spread(low: Array, high: Array, shares: Array, quantiles: Array) -> tuple[Array, Array]:
    """Rising offsets, of which each interval (low, high) draws its share, and the width that each offset stands for."""
    knots = np.concatenate([low, high])
    order = np.argsort(knots, kind="stable")
    rates = shares / shares.sum() / (high - low)
    knots, density = knots[order], np.maximum(np.cumsum(np.concatenate([rates, -rates])[order])[:-1], 0)
    below = np.append(0, np.cumsum(density * np.diff(knots)))
    wanted = np.clip(quantiles, 1e-6, 1 - 1e-6) * below[-1]
    span = np.searchsorted(below, wanted, side="right") - 1
    return knots[span] + (wanted - below[span]) / density[span], 1 / (len(quantiles) * density[span])


def _angles(phases: Array, directions: int) -> Array:
    """(directions, planes) angles that divide half a turn evenly, offset in each plane by its phase."""
    return (np.arange(directions)[:, None] + phases) * np.pi / directions


def _outline(ends: Array, patches: Array, phase: float, directions: int, share: float) -> Sections:
    """In 2D, lines carry the exchange area d(width) d(angle) / 2."""
    angles = _angles(np.array([phase]), directions)
    weights = np.full(angles.shape, share * np.pi / directions / 2)
    return Sections(ends, np.zeros(len(ends), int), patches, angles, weights)


def _cut_rings(ends: Array, patches: Array, offsets: Array, widths: Array, phases: Array, directions: int) -> Sections:
    """Cut the rings that segments (r, z) sweep out, by planes at `offsets` b from the axis, where x^2 = r^2 - b^2.

    Lines at an angle to the x axis carry the exchange area 2 |cos(angle)| d(width) d(angle) db.
    """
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
    right = np.stack([xs, np.where(t == 1, z[arc, 1:], zs)], axis=2)

    angles = _angles(phases, directions)
    weights = 2 * np.abs(np.cos(angles)) * widths * np.pi / directions
    both = np.concatenate([right, right[:, ::-1] * [-1, 1]])
    return Sections(both, np.tile(planes[arc], 2), np.tile(patches[rings[arc]], 2), angles, weights)


def _frames(wanted: int) -> tuple[Array, Array]:
    """About that many orthonormal frames (n, 3, 3), and weights (n,) that average their last columns over a hemisphere.

    These lie on circles at the heights of a Gauss rule, an odd number on each so that no box lines up with them.
    """
    circles = round((np.pi * wanted / 8) ** 0.5)
    heights, weights = (values[circles:] for values in np.polynomial.legendre.leggauss(2 * circles))
    counts = 2 * (wanted * weights / 2).astype(int) + 1
    circle = np.repeat(np.arange(circles), counts)
    azimuths = 2 * np.pi * (ramps(counts) + GOLDEN * (circle + 1)) / counts[circle]
    c, s, z, r = np.cos(azimuths), np.sin(azimuths), heights[circle], np.sqrt(1 - heights[circle] ** 2)
    frames = np.array([[-s, -z * c, r * c], [c, -z * s, r * s], [0 * r, r, z]])
    return frames.transpose(2, 0, 1), (weights / counts)[circle]


def _cut_triangles(
    corners: Array, patches: Array, frame: Array, offsets: Array, widths: Array, phases: Array, directions: int
) -> Sections:
    """Cut triangles by the planes at `offsets` along the frame's last axis.

    On average over all frames, lines carry the exchange area (2 / pi) d(width) d(angle) d(offset).
    """
    # Not a matrix product, whose round-off could differ between two copies of one vertex.
    turned = corners[..., :1] * frame[0] + corners[..., 1:2] * frame[1] + corners[..., 2:] * frame[2]
    passed = np.searchsorted(offsets, turned[:, :, 2])
    first = passed.min(axis=1)
    counts = passed.max(axis=1) - first
    triangles = np.repeat(np.arange(len(corners)), counts)
    planes = first[triangles] + ramps(counts)

    # Each segment runs from the edge that rises through the plane to the edge that falls through it.
    above = passed[triangles] > planes[:, None]
    next_above = np.roll(above, -1, axis=1)
    rising, falling = np.argmax(~above & next_above, axis=1), np.argmax(above & ~next_above, axis=1)
    low = turned[triangles[:, None], np.column_stack([rising, (falling + 1) % 3])]
    high = turned[triangles[:, None], np.column_stack([(rising + 1) % 3, falling])]
    t = (offsets[planes, None] - low[..., 2]) / (high[..., 2] - low[..., 2])
    ends = low[..., :2] + t[..., None] * (high - low)[..., :2]

    angles = _angles(phases, directions)
    return Sections(ends, planes, patches[triangles], angles, np.tile(2 * widths / directions, (directions, 1)))
