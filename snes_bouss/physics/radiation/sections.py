"""Reduces every geometry to plane ones: each straight line lies in a plane, so we sample planes, then lines in them.

A 2D surface is its own only section. A body of revolution is cut parallel to its axis, and a 3D one in all directions.
The samples are evenly spread and fixed, so the result is the same on every run.
"""

from collections.abc import Callable
from functools import partial

import numpy as np

from snes_bouss.physics.radiation.cuts import cut_rings, cut_triangles
from snes_bouss.physics.radiation.lines import Sections
from snes_bouss.physics.radiation.surface import Surface
from snes_bouss.support.arrays import Array, ramps, sum_into

GOLDEN = (5**0.5 - 1) / 2  # its multiples, modulo 1, fill the unit interval most evenly
PLANES, DIRECTIONS = 32, 6  # in 3D: the planes for each normal, and the directions in each plane

Task = Callable[[], Sections]
Balls = tuple[Array, Array, Array]


def plan_sections(surface: Surface, patches: Array, axisymmetric: bool, translations: Array) -> list[Task]:
    """Tasks of similar cost that any rank can do. Their exchange areas, in the surface's units, add up to the whole.

    The surface repeats by each of `translations` (fewer than d, d), in its own units. All planes contain the first.
    """
    pieces, faces = surface.flat_pieces()
    owners = patches[faces]
    period = float(np.linalg.norm(translations[0])) if len(translations) else 0.0
    if axisymmetric:
        return _plan_rings(pieces, owners, _patch_balls(surface, patches), period)
    if surface.dim == 2:
        return _plan_outline(_turned(pieces, _axes_along(translations)) if period else pieces, owners, period)
    if period:
        return _plan_periodic_triangles(pieces, owners, _patch_balls(surface, patches), translations)
    return _plan_triangles(pieces, owners, _patch_balls(surface, patches))


def _plan_outline(ends: Array, patches: Array, period: float) -> list[Task]:
    """In 2D, lines carry the exchange area d(width) d(angle) / 2."""
    tasks, directions = 8, int(np.clip(patches.max() // 4, 32, 128))

    def sweep(task: int) -> Sections:
        angles = _angles(np.array([(task + 0.5) / tasks]), directions)
        weights = np.full(angles.shape, np.pi / (2 * tasks * directions))
        return Sections(ends, np.zeros(len(ends), int), patches, angles, weights, period)

    return [partial(sweep, task) for task in range(tasks)]


def _plan_rings(ends: Array, patches: Array, balls: Balls, period: float) -> list[Task]:
    """Lines at an angle to the axis carry the exchange area 2 sin(angle) d(width) d(angle) d(offset)."""
    tasks, planes, directions = 8, 256, 16
    centres, radii, shares = balls
    # Every plane between a ring and the axis cuts the ring, and those that graze it cut the most.
    low, high = np.maximum(centres[:, 0] - radii, 0), np.minimum(centres[:, 0] + radii, ends[..., 0].max())
    spans = np.append(low, 0 * low), np.tile(high, 2), np.append(shares, 2 * shares)
    bounds = _spread(*spans, np.linspace(0, 1, planes + 1))[0]
    offsets, angles = (bounds[1:] + bounds[:-1]) / 2, _angles(np.arange(planes) * GOLDEN % 1, directions)
    weights = 2 * np.sin(angles) * np.diff(bounds) * np.pi / directions

    def cut(task: int) -> Sections:
        outline, cutting, rings = cut_rings(ends, offsets[task::tasks])
        return Sections(outline, cutting, patches[rings], angles[:, task::tasks], weights[:, task::tasks], period)

    return [partial(cut, task) for task in range(tasks)]


def _plan_triangles(corners: Array, patches: Array, balls: Balls) -> list[Task]:
    """On average over the planes' normals, lines carry the exchange area (2 / pi) d(width) d(angle) d(offset)."""
    frames, weights = _frames(_normal_count(patches))

    def cut(task: int) -> Sections:
        offsets, widths = _offsets(balls, frames[task, :, 2], task)
        outline, cutting, triangles = cut_triangles(_turned(corners, frames[task]), offsets)
        angles = _angles((3**0.5 * task + GOLDEN * np.arange(PLANES)) % 1, DIRECTIONS)
        per_width = np.broadcast_to(2 * weights[task] * widths / DIRECTIONS, angles.shape)
        return Sections(outline, cutting, patches[triangles], angles, per_width)

    return [partial(cut, task) for task in range(len(frames))]


def _plan_periodic_triangles(corners: Array, patches: Array, balls: Balls, translations: Array) -> list[Task]:
    """On average over planes that contain the first axis, lines carry sin(angle) d(width) d(angle) d(offset)."""
    axes, period, tasks = _axes_along(translations), float(np.linalg.norm(translations[0])), _normal_count(patches)

    def cut(task: int) -> Sections:
        c, s = np.cos(np.pi * (task + 0.5) / tasks), np.sin(np.pi * (task + 0.5) / tasks)
        frame = axes @ [[1, 0, 0], [0, c, -s], [0, s, c]]
        turned = _turned(corners, frame)
        if len(translations) == 1:
            offsets, widths = _offsets(balls, frame[:, 2], task)
            outline, cutting, triangles = cut_triangles(turned, offsets)
        else:  # Planes that lie the second translation apart are one, so their outlines are joined.
            step = translations[1] @ frame
            step *= np.sign(step[2])
            planes = int(np.ceil(PLANES * step[2] / np.ptp(turned[..., 2])))
            widths = np.full(planes, step[2] / planes)
            numbers = np.arange(np.floor(-1 / widths[0]) - 1, 1 / widths[0]).astype(int)
            outline, cutting, triangles = cut_triangles(turned, (numbers + 2**0.5 * task % 1) * widths[0])
            copies, cutting = np.divmod(numbers[cutting], planes)
            outline -= np.column_stack([copies * step[0] % period, copies * step[1]])[:, None]
        angles = _angles((3**0.5 * task + GOLDEN * np.arange(len(widths))) % 1, DIRECTIONS)
        weights = np.sin(angles) * widths * np.pi / (DIRECTIONS * tasks)
        return Sections(outline, cutting, patches[triangles], angles, weights, period)

    return [partial(cut, task) for task in range(tasks)]


def _normal_count(patches: Array) -> int:
    return int(np.clip(patches.max() // 8, 64, 192))


def _offsets(balls: Balls, normal: Array, task: int) -> tuple[Array, Array]:
    """Offsets (PLANES,) along the normal, densest where the patches are, and the width that each stands for."""
    centres, radii, shares = balls
    quantiles = (np.arange(PLANES) + 2**0.5 * task % 1) / PLANES
    return _spread(centres @ normal - radii, centres @ normal + radii, shares, quantiles)


def _axes_along(translations: Array) -> Array:
    """(d, d) orthonormal columns, of which the first span the translations."""
    return np.linalg.qr(translations.T, mode="complete")[0]


def _turned(points: Array, axes: Array) -> Array:
    """Coordinates along the axes. The round-off of a matrix product could differ between two copies of one vertex."""
    return np.add.reduce([points[..., k, None] * axes[k] for k in range(len(axes))])


def _patch_balls(surface: Surface, patches: Array) -> Balls:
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
