"""Panels for the plot: the spectrum, the bifurcation diagram, sweeps, runs in time and lines."""

from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import numpy as np

from snes_bouss.output.plots.labels import draw_walls, largest_walls
from snes_bouss.output.tables import Table, Units
from snes_bouss.results.series import TimeSeries
from snes_bouss.solvers.bifurcation.modes import Spectrum

Row = dict[str, Any]
_MARKS = {"hopf": ("Hopf", "o"), "fold": ("fold", "s"), "branch": ("branch point", "D")}
_MOST_CURVES = 8
_GROWS, _DECAYS = "tab:red", "tab:blue"


def draw_spectrum(axes: Any, spectrum: Spectrum, si: bool, at_crossing: bool = False) -> None:
    values = np.array([*spectrum.eigenvalues, *(value.conjugate() for value in spectrum.eigenvalues)], complex)
    axes.axvline(0, color="black", linewidth=0.8)
    colours = [_GROWS if value.real > 0 and not at_crossing else _DECAYS for value in values]
    axes.scatter(values.real, values.imag, color=colours, zorder=3)
    if spectrum.neutral:
        neutral = np.array([mode.eigenvalue for mode in spectrum.neutral])
        axes.scatter(neutral.real, neutral.imag, facecolor="white", edgecolor="black", label="neutral", zorder=3)
        axes.legend()
    verdict = {True: "stable", False: "unstable", None: "undecided"}[spectrum.stable]
    title = "Spectrum at the crossing" if at_crossing else f"Spectrum: {verdict}"
    axes.set(title=title, xlabel="growth rate" + " (1/s)" * si, ylabel="frequency" + " (rad/s)" * si)
    axes.margins(0.1)
    axes.locator_params(axis="x", nbins=6)


def _measure(rows: Sequence[Row]) -> tuple[list[float], str]:
    """What to draw against Ra. With sources or given fluxes, no heat flow depends on it."""
    if all(row["nusselt"] is not None for row in rows):
        return [row["nusselt"] for row in rows], "Nu"
    flows = [max(map(abs, row["heat"].values()), default=0.0) for row in rows]
    if _is_constant(flows) and all("max_speed" in row for row in rows):
        return [row["max_speed"] for row in rows], "top speed"
    return flows, "largest heat flow"


def _is_constant(values: Sequence[float]) -> bool:
    """But for the solver's noise, which is not worth drawing."""
    return len(values) > 1 and bool(np.ptp(values) < 1e-4 * max(values))


def _frame(axes: Any, rows: Sequence[Row], title: str, name: str) -> None:
    """Axes with Ra along the bottom."""
    axes.set(title=title, xlabel="Ra", ylabel=name)
    if _spans_a_decade([row["ra"] for row in rows]):
        axes.set(xscale="log")
    else:
        axes.locator_params(axis="x", nbins=5)


def _spans_a_decade(values: Sequence[float]) -> bool:
    return bool(values) and 0 < 10 * min(values) <= max(values)


def draw_branch(axes: Any, rows: Sequence[Row]) -> None:
    """Stable states lie on a solid line, and unstable ones on a dashed one."""
    values, name = _measure(rows)
    lines = {}
    for (first, low), (second, high) in pairwise(zip(rows, values, strict=True)):
        stable = first["stable"] and second["stable"]
        style = {"color": _DECAYS if stable else _GROWS, "linestyle": "-" if stable else "--", "marker": "."}
        lines["stable" if stable else "unstable"] = axes.plot([first["ra"], second["ra"]], [low, high], **style)[0]
    for row, value in zip(rows, values, strict=True):
        if row["bifurcation"]:
            label, marker = _MARKS[row["bifurcation"]]
            lines[label] = axes.plot(row["ra"], value, marker, color="black", markerfacecolor="white", zorder=3)[0]
    _frame(axes, rows, "Bifurcation diagram", name)
    if _is_constant(values):
        axes.set(ylim=(0.9 * values[0], 1.1 * values[0]))
    if lines:
        axes.legend(lines.values(), lines.keys())


def draw_growth(axes: Any, rows: Sequence[Row], si: bool) -> None:
    axes.axhline(0, color="black", linewidth=0.8)
    axes.plot([row["ra"] for row in rows], [row["growth_rate"] for row in rows], ".-", color="black")
    _frame(axes, rows, "Leading mode along the branch", "growth rate" + " (1/s)" * si)


def draw_sweep(axes: Any, sweep: Sequence[Row]) -> None:
    rows = sorted((row for row in sweep if row["converged"]), key=lambda row: row["ra"])
    values, name = _measure(rows)
    axes.plot([row["ra"] for row in rows], values, "o-", color="black")
    _frame(axes, rows, "Sweep", name)
    if _is_constant(values):
        axes.set(ylim=(0.9 * values[0], 1.1 * values[0]))
    elif axes.get_xscale() == "log" and min(values) > 0:  # a power law is then a straight line
        axes.set(yscale="log")


def draw_series(axes: Any, series: TimeSeries, si: bool, since: float | None = None) -> None:
    """The largest heat flows. If `since` is given, only the largest, with the stretch that was averaged shaded."""
    time, columns = np.array(series.time), {name: np.array(column) for name, column in series.heat.items()}
    late = time >= time[0] + 0.02 * np.ptp(time)  # a sudden start begins with a spike that would flatten the rest
    names = largest_walls({name: column[late] for name, column in columns.items()})
    if since is not None and names:
        names = [max(names, key=lambda name: np.nan_to_num(columns[name][time >= since]).mean())]
        axes.axvspan(since, time[-1], color="0.88")
    draw_walls(axes, {name: (time, columns[name]) for name in names}, linewidth=1 if since is None else 0.5)
    axes.set(title="Heat flow into the domain", xlabel="time" + " (s)" * si)
    shown = np.ma.masked_invalid([columns[name][late] for name in names]).compressed()
    if shown.size and np.ptp(shown):
        axes.set_ylim(shown.min() - 0.1 * np.ptp(shown), shown.max() + 0.1 * np.ptp(shown))


def draw_temperatures(axes: Any, table: Table) -> None:
    """The hottest, the regions' and the probes', from the table of a time series."""
    (label, time), *others = table.items()
    curves = {name: column for name, column in others if name.startswith(("max temp", "mean temp", "temperature"))}
    unit = next(iter(curves)).removeprefix("max ")
    names = [
        name.partition(" (")[0].replace("temperature ", "").replace("max temperature", "hottest") for name in curves
    ]
    columns = [(np.array(time), np.array(column, float)) for column in curves.values()]
    draw_walls(axes, dict(list(zip(names, columns, strict=True))[:_MOST_CURVES]))
    axes.set(title="Temperatures", xlabel=label, ylabel=unit)


def draw_variation(axes: Any, table: Table) -> None:
    """The hottest temperature against the varied option; or the heat flows, if a wall holds that."""
    (label, values), *others = table.items()
    order, columns = np.argsort(values), {name: np.array(column, float) for name, column in others}
    hottest = next((name for name in columns if name.startswith(("peak temp", "max temp"))), "")
    if hottest and np.nanmax(columns[hottest]) - np.nanmin(columns[hottest]) > 1e-9 * np.nanmax(abs(columns[hottest])):
        axes.plot(np.array(values)[order], columns[hottest][order], "o-", color="black")
        axes.set(ylabel=hottest)
    else:
        heat = {name: column for name, column in columns.items() if name.startswith("heat")}
        draw_walls(
            axes, {name: (np.array(values)[order], heat[name][order]) for name in largest_walls(heat)}, marker="o"
        )
    axes.set(title="Variation", xscale="log" if _spans_a_decade(values) else "linear")
    axes.set_xlabel(label, parse_math=False)


def draw_line(axes: Any, line: Row, units: Units) -> None:
    ends = " to ".join(f"({', '.join(f'{x:.3g}' for x in line['point'][k])})" for k in (0, -1))
    axes.plot(line["distance"], line["temperature"], color=_GROWS)
    axes.set(title=f"From {ends}", xlabel=units("distance", "length"))
    axes.set_ylabel(units("temperature", "temperature"), color=_GROWS)
    speeds = axes.twinx()
    speeds.plot(line["distance"], np.linalg.norm(line["velocity"], axis=1), color=_DECAYS)
    speeds.set_ylabel(units("speed", "velocity"), color=_DECAYS)
