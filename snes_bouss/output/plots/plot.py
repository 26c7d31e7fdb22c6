"""One figure of a solution. It uses no pyplot, so it leaves the host's plots alone."""

import warnings
from collections.abc import Callable, Sequence
from dataclasses import replace
from math import ceil
from pathlib import Path
from typing import Any

import numpy as np

from snes_bouss.forms.fields import Fields
from snes_bouss.output.files import PathLike, replacing
from snes_bouss.output.plots.labels import draw_walls, largest_walls, thin_tick_labels
from snes_bouss.output.plots.part import temperature_panel
from snes_bouss.output.plots.plot_data import Section, sample
from snes_bouss.results.findings import Findings
from snes_bouss.support.arrays import Array
from snes_bouss.support.errors import InputError
from snes_bouss.support.parallel import anywhere, on_root

FORMATS = ("png", "pdf", "svg", "eps", "jpg", "jpeg", "tif", "tiff")
_SLENDEREST = 10  # of the domains that are drawn to scale: the longer side over the shorter
_LEFT, _RIGHT, _BELOW, _ABOVE = 0.95, 1.35, 0.6, 0.5  # inches round a picture, for its labels and its colour bar
_TALLEST, _TITLE, _PANEL = 4.5, 0.3, 3.0  # inches: of a picture, the figure's title, and a row of panels
Panel = Callable[[Any], None]  # draws on the matplotlib axes that it is given; called on rank 0 alone


def check_format(path: PathLike) -> str:
    kind = Path(path).suffix.lower().removeprefix(".")
    if kind not in FORMATS:
        raise InputError(f"Cannot write the plot {path}: end its name in .png, .pdf or .svg.")
    return kind


def write_plot(path: PathLike, solution: Findings, more: Sequence[Panel] = (), mode: Fields | None = None) -> None:
    """The solution, with a `mode` of disturbance beside it and `more` panels under it. Collective."""
    kind, section = check_format(path), sample(solution)
    if solution.problem.mesh.is_cad and anywhere(solution.mesh.comm, solution.solid):
        more = [temperature_panel(solution, section.unit), *more]
    of_mode = None if mode is None else sample(replace(solution, fields=mode))

    def draw() -> None:
        with replacing(path) as file, np.errstate(all="ignore"), warnings.catch_warnings():
            warnings.simplefilter("ignore")  # such as letters in a name that the font lacks
            _figure(solution, section, of_mode, more).savefig(file, format=kind, dpi="figure")

    on_root(solution.mesh.comm, draw)


def _figure(solution: Findings, section: Section, mode: Section | None, more: Sequence[Panel]) -> Any:
    from matplotlib.figure import Figure

    si, columns = solution.problem.fluid is not None, 3 if mode or len(more) == 1 else 2
    count = 2 + len(section.further) + bool(mode)
    rows, width = ceil((2 + len(more)) / columns), 3 + 4 * count
    places, above = _place_pictures(section, count, width)
    height = _TITLE + above + _PANEL * rows
    figure = Figure(figsize=(width, height), dpi=150, layout="constrained")
    figure.get_layout_engine().set(rect=(0, 0, 1, _PANEL * rows / height))
    state = "" if solution.converged else " (not converged)"
    nusselt = "" if solution.nusselt is None or state else f", Nu = {solution.nusselt:.4f}"
    ra = solution.regime.rayleigh if si else solution.coefficients.ra
    title = f"Ra = {ra:.3g}{' by the height' * si}, Pr = {solution.coefficients.pr:.3g}{nusselt}{state}"
    figure.suptitle(title, y=1 - 0.1 / height, in_layout=False)
    fields = [figure.add_axes(place) for place in (places + [0, _PANEL * rows, 0, 0]) / ([width, height] * 2)]
    draw_temperature(fields[0], section, si)
    draw_streamlines(fields[1], section, si)
    for axes, (name, values) in zip(fields[2:], section.further.items(), strict=False):
        _filled(axes, section, values, "viridis", "")
        _frame(axes, section, name.replace("_", " ").capitalize(), si)
    if mode:
        _draw_mode(fields[-1], mode, si)
    panels = [figure.add_subplot(rows, columns, place + 1) for place in range(2 + len(more))]
    _draw_fluxes(panels[0], section, si)
    history = np.array([norm if 0 < norm < np.inf else np.nan for norm in solution.convergence.history])
    panels[1].plot(history, ".-", color="black")
    panels[1].set(
        title="Convergence", xlabel="step", ylabel="residual", yscale="log" if np.isfinite(history).any() else "linear"
    )
    panels[1].xaxis.get_major_locator().set_params(integer=True)
    for axes in panels:
        axes.grid(alpha=0.3)
    for draw, axes in zip(more, panels[2:], strict=True):
        draw(axes)
    thin_tick_labels(figure)
    return figure


def _shape(section: Section) -> tuple[float, bool]:
    """A picture's height over its width, and whether that is not the domain's own."""
    true = np.ptp(section.y) / np.ptp(section.x)
    if 1 / _SLENDEREST < true < _SLENDEREST:
        return true, False
    return (4.0 if true > 1 else 1 / 6), True


def _place_pictures(section: Section, count: int, width: float) -> tuple[Array, float]:
    """Left, bottom, width and height of each picture, and the height of them all, in inches. Flat ones are stacked.

    Matplotlib's own layout leaves too little room for the labels of axes whose shape is fixed.
    """
    shape = _shape(section)[0]
    columns = 1 if shape < 0.3 else count
    wide = min(width / columns - _LEFT - _RIGHT, _TALLEST / shape)
    below = _BELOW + 0.4 * _is_narrow(section)
    row, column = np.divmod(np.arange(count), columns)
    step = below + wide * shape + _ABOVE
    left = (column + 0.5) * width / columns - (wide + _RIGHT - _LEFT) / 2
    places = np.broadcast_arrays(left, below + step * row[::-1], wide, wide * shape)
    return np.column_stack(places), step * count / columns


def _is_narrow(section: Section) -> bool:
    """Whether labels fit under the picture only if they stand upright."""
    return _shape(section)[0] > 3


def _frame(axes: Any, section: Section, title: str, si: bool) -> None:
    stretched = _shape(section)[1]
    axes.set(xlim=section.x[[0, -1]], ylim=section.y[[0, -1]], aspect="auto" if stretched else "equal")
    axes.locator_params(axis="x", nbins=2 if _is_narrow(section) else "auto")
    axes.tick_params(axis="x", labelrotation=90 * _is_narrow(section))
    axes.set_title(title + section.cut + " (not to scale)" * stretched, pad=17)  # clear of the colour bar's exponent
    axes.set(xlabel=section.labels[0] + " (m)" * si, ylabel=section.labels[1] + " (m)" * si)
    x, y = np.insert(section.lines, 2, np.nan, axis=1).reshape(-1, 2).T  # one line, broken after each segment
    axes.plot(x, y, color="black", linewidth=1.0)


def _filled(axes: Any, section: Section, values: Any, colours: Any, label: str, centred: bool = False) -> None:
    values = np.ma.masked_outside(np.ma.masked_invalid(values), -1e100, 1e100)
    if values.count():
        margin = 1e-9 * (abs(values).max() or 1.0)
        low, high = (-abs(values).max(), abs(values).max()) if centred else (values.min(), values.max())
        levels = np.linspace(low - margin, high + margin, 22 if centred else 21)
        filled = axes.contourf(section.x, section.y, values, levels, cmap=colours)
        _add_bar(axes, filled, label)


def _add_bar(axes: Any, filled: Any, label: str) -> None:
    """As high as the picture, and of one width whatever that picture's."""
    from matplotlib.ticker import AutoLocator
    from matplotlib.transforms import ScaledTranslation, blended_transform_factory

    inches_beside = axes.figure.dpi_scale_trans + ScaledTranslation(1, 0, axes.transAxes)
    place = axes.inset_axes((0.12, 0, 0.14, 1), transform=blended_transform_factory(inches_beside, axes.transAxes))
    axes.figure.colorbar(filled, cax=place, label=label, ticks=AutoLocator())


def draw_temperature(axes: Any, section: Section, si: bool = False) -> None:
    _filled(axes, section, section.temperature, "RdBu_r", section.unit)
    _frame(axes, section, "Temperature", si)


def draw_streamlines(axes: Any, section: Section, si: bool = False) -> None:
    from matplotlib import colormaps, colors

    speed = np.hypot(section.u, section.v)
    if np.ma.masked_invalid(speed).max() == 0:
        axes.text(0.5, 0.5, "at rest", transform=axes.transAxes, ha="center", va="center", backgroundcolor="white")
    else:
        pale = colors.ListedColormap(colormaps["YlGnBu"](np.linspace(0, 0.65, 64)))  # black arrows show on all of it
        _filled(axes, section, speed, pale, "speed" + " (m/s)" * si)
        _draw_flow(axes, section)
    _frame(axes, section, "Streamlines", si)


def _draw_mode(axes: Any, section: Section, si: bool) -> None:
    """A mode has no size of its own, so its temperature is scaled to 1."""
    largest = np.nanmax(np.abs(section.temperature), initial=0.0)
    _filled(axes, section, section.temperature / (largest or 1.0), "RdBu_r", "temperature, to any scale", centred=True)
    _draw_flow(axes, section)
    _frame(axes, section, "Leading mode", si)


def _draw_flow(axes: Any, section: Section) -> None:
    u, v = (np.nan_to_num(part, posinf=0, neginf=0).clip(-1e100, 1e100) for part in (section.u, section.v))
    if section.stream is not None and (u.any() or v.any()):
        stream = np.ma.array(section.stream, mask=np.isnan(section.u) | (section.solid == 1))
        levels = np.linspace(stream.min(), stream.max(), 16)[1:-1]
        levels = levels[np.abs(levels) > 0.02 * np.ptp(levels)]  # the walls' own level is all noise
        drawn = axes.contour(section.x, section.y, stream, levels, colors="black", linewidths=0.6, linestyles="solid")
        for number, line in enumerate(line for level in drawn.allsegs for line in level if len(line) > 2):
            _add_arrow(axes, section, line, share=(0.3 + 0.382 * number) % 1)  # staggered, so that they stay apart
    elif u.any() or v.any():
        axes.streamplot(section.x, section.y, u, v, color="black", linewidth=0.6, density=1.2, arrowsize=0.7)


def _add_arrow(axes: Any, section: Section, line: Array, share: float) -> None:
    """On a streamline (n, 2), at about this share of its points, and pointing the way of the flow along it."""
    from matplotlib.patches import FancyArrowPatch

    column, row = (np.searchsorted(grid[:-1], at) for grid, at in zip((section.x, section.y), line[1:].T, strict=True))
    steps = np.diff(line, axis=0)
    forwards = np.nansum(section.u[row, column] * steps[:, 0] + section.v[row, column] * steps[:, 1]) > 0
    middle = 1 + int((0.05 + 0.9 * share) * (len(line) - 2))
    tail, head = line[[middle - 1, middle + 1] if forwards else [middle + 1, middle - 1]]
    style = {"arrowstyle": "-|>", "mutation_scale": 7, "shrinkA": 0, "shrinkB": 0, "linewidth": 0.6, "zorder": 2}
    axes.add_patch(FancyArrowPatch(tail, head, color="black", **style))


def _draw_fluxes(axes: Any, section: Section, si: bool) -> None:
    names = largest_walls({name: flux for name, (_, flux) in section.walls.items()})
    draw_walls(axes, {name: section.walls[name] for name in names})
    axes.set(title="Heat flux into the domain", ylabel="flux" + " (W/m²)" * si)
    axes.set(xlabel="position along the wall" + section.cut)
