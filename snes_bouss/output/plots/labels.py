"""What all panels of a figure share: the walls' colours and names, and tick labels that stay apart."""

from typing import Any

import numpy as np

from snes_bouss.support.arrays import Array

_MOST_WALLS = 8  # in a panel
_NEGLIGIBLE = 1e-8  # of the largest wall's heat: the round-off of an insulated one
_WALL = "wall "  # before its name, in the label of a wall's line
_ROOM = 1.5  # points round each tick label


def largest_walls(values: dict[str, Array]) -> list[str]:
    """The names of as many walls as a panel can show, in the order given."""
    sizes = {name: np.abs(each[np.isfinite(each)]).max(initial=0.0) for name, each in values.items()}
    largest = sorted(sizes, key=lambda name: -sizes[name])[:_MOST_WALLS]
    return [name for name in values if name in largest and sizes[name] > _NEGLIGIBLE * sizes[largest[0]]]


def draw_walls(axes: Any, curves: dict[str, tuple[Array, Array]], **style: Any) -> None:
    """A curve for each name, with a legend. A wall that the figure shows already keeps its colour."""
    from matplotlib import colormaps

    drawn = [line for panel in axes.figure.figure.axes for line in panel.lines]
    colours = {line.get_label(): line.get_color() for line in drawn if line.get_label().startswith(_WALL)}
    pairs, lines = colormaps["tab20"].colors, []
    palette = pairs[::2] + pairs[1::2]  # the strong ones first
    for name, curve in curves.items():
        colour = colours.setdefault(_WALL + name, palette[len(colours) % len(palette)])
        lines += axes.plot(*curve, color=colour, label=_WALL + name, **style)
    if lines:
        # The names come from a mesh file, so they must not be read as markup.
        for text, name in zip(axes.legend(lines, ["wall"] * len(lines)).get_texts(), curves, strict=True):
            text.set(text="".join(c if c.isprintable() else "?" for c in name[:40]), parse_math=False, usetex=False)


def thin_tick_labels(figure: Any) -> None:
    """Fix the layout, and hide each tick label that would touch an earlier one of its panel. Matplotlib chooses ticks
    by a guess at their labels' size."""
    figure.get_layout_engine().execute(figure)
    figure.set_layout_engine("none")
    for axes in (each for panel in figure.axes for each in (panel, *panel.child_axes)):
        for axis in (axes.xaxis, axes.yaxis):
            taken: list[Any] = []
            for label in _in_view(axis):
                box = label.get_window_extent().padded(_ROOM * figure.dpi / 72)
                if box.count_overlaps(taken):
                    label.set_visible(False)
                else:
                    taken.append(box)


def _in_view(axis: Any) -> list[Any]:
    """Its tick labels, the major ones first. Matplotlib also lists some beyond the ends, which it does not draw."""
    scale, k = axis.get_transform().transform, "xy".index(axis.axis_name)
    low, high = scale(axis.get_view_interval())
    labels = [label for which in ("major", "minor") for label in axis.get_ticklabels(which=which) if label.get_text()]
    shares = (scale(np.array([label.get_position()[k] for label in labels])) - low) / (high - low)
    return [label for label, share in zip(labels, shares, strict=True) if -1e-10 <= share <= 1 + 1e-10]
