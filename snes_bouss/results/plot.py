"""One figure of a solution. It uses no pyplot, so it leaves the host's plots alone."""

import warnings
from collections.abc import Callable, Sequence
from dataclasses import replace
from math import ceil
from pathlib import Path
from typing import Any

import numpy as np

from snes_bouss.equations.fields import Fields
from snes_bouss.results.files import PathLike, replacing
from snes_bouss.results.findings import Findings
from snes_bouss.results.plot_data import Section, sample
from snes_bouss.support.errors import InputError
from snes_bouss.support.parallel import on_root

FORMATS = ("png", "pdf", "svg", "eps", "jpg", "jpeg", "tif", "tiff")
_MOST_WALLS = 8
Panel = Callable[[Any], None]  # draws on the matplotlib axes that it is given; called on rank 0 alone


def check_format(path: PathLike) -> str:
    kind = Path(path).suffix.lower().removeprefix(".")
    if kind not in FORMATS:
        raise InputError(f"Cannot write the plot {path}: end its name in .png, .pdf or .svg.")
    return kind


def write_plot(path: PathLike, solution: Findings, more: Sequence[Panel] = (), mode: Fields | None = None) -> None:
    """The solution, with a `mode` of disturbance beside it and `more` panels under it. Collective."""
    kind, section = check_format(path), sample(solution)
    of_mode = None if mode is None else sample(replace(solution, fields=mode))

    def draw() -> None:
        with replacing(path) as file, np.errstate(all="ignore"), warnings.catch_warnings():
            warnings.simplefilter("ignore")  # such as letters in a name that the font lacks
            _figure(solution, section, of_mode, more).savefig(file, format=kind, dpi=150)

    on_root(solution.mesh.comm, draw)


def _figure(solution: Findings, section: Section, mode: Section | None, more: Sequence[Panel]) -> Any:
    from matplotlib.figure import Figure

    si, aspect = solution.problem.fluid is not None, np.clip(np.ptp(section.y) / np.ptp(section.x), 0.3, 1.5)
    columns = 3 if mode or len(more) == 1 else 2
    rows = ceil((2 + len(more)) / columns)
    figure = Figure(figsize=(13 if mode else 9, 3.6 * aspect + 1 + 3 * rows), layout="constrained")
    top, bottom = figure.subfigures(2, 1, height_ratios=(3.6 * aspect + 0.7, 3 * rows))
    state = "" if solution.converged else " (not converged)"
    nusselt = "" if solution.nusselt is None or state else f", Nu = {solution.nusselt:.4f}"
    ra = solution.regime.rayleigh if si else solution.coefficients.ra
    figure.suptitle(f"Ra = {ra:.3g}{' by the height' * si}, Pr = {solution.coefficients.pr:.3g}{nusselt}{state}")
    fields = top.subplots(1, 3 if mode else 2)
    draw_temperature(fields[0], section, si)
    draw_streamlines(fields[1], section, si)
    if mode:
        _draw_mode(fields[2], mode, si)
    panels = [bottom.add_subplot(rows, columns, place + 1) for place in range(2 + len(more))]
    _draw_walls(panels[0], section, si)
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
    return figure


def _frame(axes: Any, section: Section, title: str, si: bool) -> None:
    width, height = np.ptp(section.x), np.ptp(section.y)
    stretched = not 0.1 < height / width < 10
    axes.set(xlim=section.x[[0, -1]], ylim=section.y[[0, -1]], aspect="auto" if stretched else "equal")
    axes.locator_params(axis="x", nbins=2 if height > 2 * width and not stretched else 4)
    axes.set(title=title + section.cut + " (not to scale)" * stretched)
    axes.set(xlabel=section.labels[0] + " (m)" * si, ylabel=section.labels[1] + " (m)" * si)
    x, y = np.insert(section.lines, 2, np.nan, axis=1).reshape(-1, 2).T  # one line, broken after each segment
    axes.plot(x, y, color="black", linewidth=1.0)


def _filled(axes: Any, section: Section, values: Any, colours: str, label: str, centred: bool = False) -> None:
    values = np.ma.masked_outside(np.ma.masked_invalid(values), -1e100, 1e100)
    if values.count():
        margin = 1e-9 * (abs(values).max() or 1.0)
        low, high = (-abs(values).max(), abs(values).max()) if centred else (values.min(), values.max())
        levels = np.linspace(low - margin, high + margin, 22 if centred else 21)
        filled = axes.contourf(section.x, section.y, values, levels, cmap=colours)
        slender = np.ptp(section.y) / np.ptp(section.x)
        unit = slender / 2 if 2 < slender < 10 else 1.0  # the bar's place is in widths of the picture
        bar = axes.figure.colorbar(filled, cax=axes.inset_axes((1 + 0.04 * unit, 0, 0.05 * unit, 1)), label=label)
        from matplotlib.ticker import MaxNLocator

        bar.locator = MaxNLocator(6)
        bar.update_ticks()


def draw_temperature(axes: Any, section: Section, si: bool = False) -> None:
    _filled(axes, section, section.temperature, "RdBu_r", section.unit)
    _frame(axes, section, "Temperature", si)


def draw_streamlines(axes: Any, section: Section, si: bool = False) -> None:
    _filled(axes, section, np.hypot(section.u, section.v), "YlGnBu", "speed" + " (m/s)" * si)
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
        axes.contour(section.x, section.y, stream, levels, colors="black", linewidths=0.6, linestyles="solid")
    elif u.any() or v.any():
        axes.streamplot(section.x, section.y, u, v, color="black", linewidth=0.6, density=1.2, arrowsize=0.7)


def _draw_walls(axes: Any, section: Section, si: bool) -> None:
    names = sorted(section.walls, key=lambda name: -np.nanmax(np.abs(section.walls[name][1])))[:_MOST_WALLS]
    names = [name for name in section.walls if name in names]
    lines = [axes.plot(*section.walls[name])[0] for name in names]
    axes.set(title="Heat conducted into the domain", xlabel="position along the wall", ylabel="flux" + " (W/m²)" * si)
    if lines:
        # The names come from a mesh file, so they must not be read as markup.
        for text, name in zip(axes.legend(lines, ["wall"] * len(lines)).get_texts(), names, strict=True):
            text.set(text="".join(c if c.isprintable() else "?" for c in name[:40]), parse_math=False, usetex=False)
