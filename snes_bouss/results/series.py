"""Heat flows through time, and their panel in the plot."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from snes_bouss.support.arrays import Array

_MOST_WALLS = 6


@dataclass
class TimeSeries:
    """`heat_flow[boundary][i]` is the heat conducted into the domain at `time[i]`, and so for `heat_radiated`."""

    time: list[float] = field(default_factory=list)
    heat_flow: dict[str, list[float]] = field(default_factory=dict)
    heat_radiated: dict[str, list[float]] = field(default_factory=dict)

    def add(self, time: float, heat_flow: dict[str, float], heat_radiated: dict[str, float]) -> None:
        """A row at a time that is there already replaces it. Rows for other boundaries than before start anew."""
        if (heat_flow.keys(), heat_radiated.keys()) != (self.heat_flow.keys(), self.heat_radiated.keys()):
            self.time = []
            self.heat_flow = {name: [] for name in heat_flow}
            self.heat_radiated = {name: [] for name in heat_radiated}
        place = slice(len(self.time) - (self.time[-1:] == [time]), None)
        self.time[place] = [time]
        for columns, row in ((self.heat_flow, heat_flow), (self.heat_radiated, heat_radiated)):
            for name, value in row.items():
                columns[name][place] = [value]

    def table(self, since: float) -> tuple[Array, Array]:
        """Times (n,) from `since` on, and values (n, columns): the conducted heat flows, then the radiated."""
        first = int(np.searchsorted(self.time, since))
        columns = [column[first:] for column in (*self.heat_flow.values(), *self.heat_radiated.values())]
        return np.array(self.time[first:]), np.array(columns).reshape(len(columns), len(self.time) - first).T

    def by_boundary(self, row: Array) -> tuple[dict[str, float], dict[str, float]]:
        """A row of `table` as conducted and radiated heat."""
        values = iter(row.tolist())
        return {name: next(values) for name in self.heat_flow}, {name: next(values) for name in self.heat_radiated}


def draw_series(axes: Any, series: TimeSeries, si: bool, since: float | None = None) -> None:
    """The largest heat flows. If `since` is given, only the largest, with the stretch that was averaged shaded."""
    time, columns = np.array(series.time), {name: np.array(column) for name, column in series.heat_flow.items()}
    late = time >= time[0] + 0.02 * np.ptp(time)  # a sudden start begins with a spike that would flatten the rest
    names = sorted(columns, key=lambda name: -np.abs(columns[name][late]).max())
    names = [name for name in names if columns[name].any()][:_MOST_WALLS]
    if since is not None and names:
        names = [max(names, key=lambda name: columns[name][time >= since].mean())]
        axes.axvspan(since, time[-1], color="0.88")
    lines = [axes.plot(time, columns[name], linewidth=1 if since is None else 0.5)[0] for name in names]
    axes.set(title="Heat flow into the domain", xlabel="time" + " (s)" * si)
    if not lines:
        return
    shown = np.concatenate([columns[name][late] for name in names])
    if np.isfinite(shown).all() and np.ptp(shown):
        axes.set_ylim(shown.min() - 0.1 * np.ptp(shown), shown.max() + 0.1 * np.ptp(shown))
    # The names come from a mesh file, so they must not be read as markup.
    for text, name in zip(axes.legend(lines, ["wall"] * len(lines)).get_texts(), names, strict=True):
        text.set(text="".join(c if c.isprintable() else "?" for c in name[:40]), parse_math=False, usetex=False)
