"""The results of a run in time, step by step."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from snes_bouss.support.arrays import Array

Row = dict[str, float]  # by boundary
Columns = dict[str, list[float]]


@dataclass
class TimeSeries:
    """`heat[boundary][i]` is all the heat that enters the domain at `time[i]`: conducted, radiated and carried.
    `heat_flow` is the conducted part, and `heat_radiated`, where there is radiation, the radiated one.
    `mean_temperature` is by region. Each of the `probes` has its `point`, and a list for each field. What a run that
    is continued did not record is NaN."""

    time: list[float] = field(default_factory=list)
    heat_flow: Columns = field(default_factory=dict)
    heat_radiated: Columns = field(default_factory=dict)
    heat: Columns = field(default_factory=dict)
    max_temperature: list[float] = field(default_factory=list)
    mean_temperature: Columns = field(default_factory=dict)
    probes: list[dict[str, Any]] = field(default_factory=list)

    @classmethod
    def from_notes(cls, notes: dict[str, Any], openings: list[str]) -> "TimeSeries":
        """As a checkpoint holds it. One with no `heat` does not tell what the flow carried through the `openings`."""
        series = cls(**notes)
        for name, conducted in series.heat_flow.items():
            known = np.array(conducted, float) + np.array(series.heat_radiated.get(name, 0.0), float)
            stored = series.heat.get(name, known * np.nan if name in openings else known)
            series.heat[name] = np.array(stored, float).tolist()
        return series

    @property
    def _kinds(self) -> tuple[Columns, Columns, Columns]:
        return self.heat_flow, self.heat_radiated, self.heat

    def add(self, time: float, heat_flow: Row, heat_radiated: Row, heat: Row) -> None:
        """A row at a time that is there already replaces it. Rows for other boundaries than before start anew."""
        rows = heat_flow, heat_radiated, heat
        if [row.keys() for row in rows] != [columns.keys() for columns in self._kinds]:
            self.time = []
            empty: list[Columns] = [{name: [] for name in row} for row in rows]
            self.heat_flow, self.heat_radiated, self.heat = empty
        place = slice(len(self.time) - (self.time[-1:] == [time]), None)
        self.time[place] = [time]
        for columns, row in zip(self._kinds, rows, strict=True):
            for name, value in row.items():
                columns[name][place] = [value]

    def add_state(self, hottest: float, means: Row, probes: list[dict[str, Any]]) -> None:
        """To the row that was added last."""
        before = len(self.time) - 1

        def extended(column: list[Any], value: Any) -> list[Any]:
            del column[before:]
            column += [*[np.full(np.shape(value), np.nan).tolist()] * (before - len(column)), value]
            return column

        extended(self.max_temperature, hottest)
        self.mean_temperature = {name: extended(self.mean_temperature.get(name, []), v) for name, v in means.items()}
        known = {tuple(probe["point"]): probe for probe in self.probes}
        self.probes = [
            row | {name: extended(earlier.get(name, []), value) for name, value in row.items() if name != "point"}
            for row in probes
            for earlier in [known.pop(tuple(row["point"]), {})]
        ]

    def table(self, since: float) -> tuple[Array, Array]:
        """Times (n,) from `since` on, and values (n, columns): the conducted heat flows, then the radiated."""
        first = int(np.searchsorted(self.time, since))
        columns = [column[first:] for column in (*self.heat_flow.values(), *self.heat_radiated.values())]
        return np.array(self.time[first:]), np.array(columns).reshape(len(columns), len(self.time) - first).T

    def by_boundary(self, row: Array) -> tuple[Row, Row]:
        """A row of `table` as conducted and radiated heat."""
        values = iter(row.tolist())
        return {name: next(values) for name in self.heat_flow}, {name: next(values) for name in self.heat_radiated}
