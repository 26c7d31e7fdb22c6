"""Who sees whom within a plane, from families of parallel lines.

The exchange area of two patches is the measure of the straight lines that join them through the fluid. For one
direction, the patches' ends divide the plane into strips whose lines all meet the same patches in the same order, so
one line stands for each strip exactly. Along it, the k-th entry into the fluid sees the k-th exit.
"""

from dataclasses import dataclass

import numpy as np

from snes_bouss.support.arrays import Array, distinct, ramps

SLIVER = 1e-10  # narrower strips are round-off
BATCH = 20_000  # segments swept at once, few enough to stay in the cache
CROWDED = 64  # where lines cross more segments than this on average, strips are merged to bound the cost
GRAZING = 2e-3  # the least angle between a line and a period, since lines along it would never end


@dataclass(frozen=True)
class Sections:
    """The outlines in which some planes cut the surface, and the directions in which to sweep them."""

    ends: Array  # (segments, 2, 2), with the fluid always on the same hand; first coordinates within (-4, 4)
    planes: Array  # (segments,)
    patches: Array  # (segments,)
    angles: Array  # (directions, planes) of the lines, from the first axis, between 0 and pi
    weights: Array  # (directions, planes) exchange area per unit of a strip's width
    period: float = 0.0  # if positive, the outlines repeat along the first axis; if not, they lie in the unit circle


@dataclass(frozen=True)
class _View:
    """Segments as several families of lines see them. Family k has the stretch (k, k + 1) of the axis `across`."""

    across: Array  # (points,)
    along: Array  # (points,)
    tails: Array  # (segments,) points
    heads: Array  # (segments,) points
    patches: Array  # (segments,)
    weights: Array  # (families,) exchange area per unit of `across`


def sight_lines(sections: Sections) -> tuple[Array, Array, Array]:
    """The two patches that each stretch of fluid joins, and its exchange area: three arrays (stretches,)."""
    places = (8.0 * sections.planes[:, None] + sections.ends[..., 0] + 1j * sections.ends[..., 1]).ravel()
    _, first, ids = np.unique(places, return_index=True, return_inverse=True)
    (x, y), planes = sections.ends.reshape(-1, 2)[first].T, sections.planes[first // 2]

    def view(angles: Array, weights: Array) -> _View:
        if sections.period:
            angles = np.clip(angles, GRAZING, np.pi - GRAZING)
        cos, sin, copies = np.cos(angles), np.sin(angles), np.arange(len(angles))[:, None]
        family = (copies * angles.shape[1] + planes).ravel()
        across = (cos[:, planes] * y - sin[:, planes] * x).ravel()
        along = (cos[:, planes] * x + sin[:, planes] * y).ravel()
        tails, heads = ((copies * len(x) + ids[end::2]).ravel() for end in (0, 1))
        patches = np.tile(sections.patches, len(angles))
        if not sections.period:
            return _View(family + (1 + across) / 2, along, tails, heads, patches, 2 * weights.ravel())
        # One period's worth of lines meets every copy of the outline, so the outline is cut into such bands.
        width, shift = sections.period * sin.ravel(), sections.period * cos.ravel()
        across, along, tails, heads, whole, source = _fold(across / width[family], along, tails, heads, shift[family])
        return _View(
            family[source] + 0.25 + across / 2, along, tails, heads, patches[whole], 2 * width * weights.ravel()
        )

    step = max(1, BATCH // max(1, len(sections.ends)))
    batches = [slice(start, start + step) for start in range(0, len(sections.angles), step)]
    found = [_sweep(view(sections.angles[batch], sections.weights[batch])) for batch in batches]
    entries, exits, areas = (np.concatenate(parts) for parts in zip(*found, strict=True))
    return entries, exits, areas


def _fold(across: Array, along: Array, tails: Array, heads: Array, shift: Array) -> tuple[Array, ...]:
    """Cut segments wherever `across` is a whole number, and move the pieces into (0, 1), by `shift` along per step.

    Returns the new `across`, `along`, `tails` and `heads`, each piece's segment, and each point's old neighbour.
    """
    bands = np.floor(across)
    steps = (bands[heads] - bands[tails]).astype(int)
    cut = np.repeat(np.arange(len(tails)), np.abs(steps))
    tail, head, sense = tails[cut], heads[cut], np.sign(steps[cut])
    before = bands[tail] + sense * ramps(np.abs(steps))
    border = before + (sense > 0)
    depth = along[tail] + (along[head] - along[tail]) * (border - across[tail]) / (across[head] - across[tail])

    # Each cut makes two points: the head of the piece before it, and the tail of the piece after it.
    source = np.concatenate([np.arange(len(across)), tail, tail])
    moves = np.concatenate([bands, before, before + sense])
    new = len(across) + np.arange(len(cut))
    return (
        np.concatenate([across, border, border]) - moves,
        np.concatenate([along, depth, depth]) + moves * shift[source],
        np.insert(new + len(cut), np.cumsum(np.abs(steps)) - np.abs(steps), tails),
        np.insert(new, np.cumsum(np.abs(steps)), heads),
        np.repeat(np.arange(len(tails)), np.abs(steps) + 1),
        source,
    )


def _sweep(view: _View) -> tuple[Array, Array, Array]:
    across, tails, heads = view.across, view.tails, view.heads
    along = view.along / (2.02 * np.abs(view.along).max(initial=1.0))  # spans less than 1, so it sorts within a line
    entering = across[heads] > across[tails]
    lines, widths, passed = _strips(view, entering)

    def crossings(low: Array, high: Array, owners: Array) -> tuple[Array, Array]:
        """The line and the patch of each crossing of segments that run from low to high, in order along the lines."""
        counts = passed[high] - passed[low]
        slopes = (along[high] - along[low]) / np.maximum(across[high] - across[low], 1e-30)
        segment = np.repeat(np.arange(len(low)), counts)
        start = low[segment]
        line = passed[start] + ramps(counts)
        order = np.argsort(line + along[start] + slopes[segment] * (lines[line] - across[start]))
        return line[order], owners[segment[order]]

    line, entries = crossings(tails[entering], heads[entering], view.patches[entering])
    exit_line, exits = crossings(heads[~entering], tails[~entering], view.patches[~entering])
    closed = np.bincount(line, minlength=len(lines)) == np.bincount(exit_line, minlength=len(lines))
    if not closed.all():  # a line through a crack, such as round-off leaves at a periodic wall
        line, entries, exits = line[closed[line]], entries[closed[line]], exits[closed[exit_line]]
    return entries, exits, (widths * view.weights[lines.astype(int)])[line]


def _strips(view: _View, entering: Array) -> tuple[Array, Array, Array]:
    """The middle and the width of each strip, and the number (points,) of middles below each point."""

    def between(cuts: Array) -> tuple[Array, Array, Array]:
        widths = np.diff(cuts)
        real = widths > SLIVER
        lines = (cuts[:-1] + widths / 2)[real]
        return lines, widths[real], np.searchsorted(lines, view.across)

    # A point at which one patch merely carries on, facing the same way, divides no strip.
    marks, size = (2.0 * view.patches + entering + 1) ** 2, len(view.across)
    cuts = distinct(view.across[np.bincount(view.tails, marks, size) != np.bincount(view.heads, marks, size)])
    lines, widths, passed = between(cuts)

    family, families = cuts.astype(int), len(view.weights)
    crossed = np.bincount(view.across[view.tails].astype(int), abs(passed[view.heads] - passed[view.tails]), families)
    counts = np.bincount(family, minlength=families)
    strides = 1 + crossed.astype(int) // (CROWDED * counts + 1)
    if (strides == 1).all():
        return lines, widths, passed
    rank = ramps(counts)
    return between(cuts[(rank % strides[family] == 0) | (rank == counts[family] - 1)])
