"""A run's results as one table, and as a CSV file for a spreadsheet."""

from collections.abc import Iterator, Mapping, Sequence
from io import StringIO
from math import isfinite
from typing import TYPE_CHECKING, Any, cast

from snes_bouss.output.files import PathLike, replacing
from snes_bouss.results.findings import Findings

if TYPE_CHECKING:
    from snes_bouss.results.series import TimeSeries

Table = dict[str, list[Any]]  # the columns, by their headings
_STARTS_A_FORMULA = ("=", "+", "-", "@", "\t", "\r")


class Units:
    """Puts a solution's units after a heading. Outside SI there are none."""

    def __init__(self, solution: Findings) -> None:
        self.solution = solution

    def __call__(self, heading: str, kind: str) -> str:
        problem = self.solution.problem
        is_plane = self.solution.mesh.dim == 2 and not problem.axisymmetric
        units = {"temperature": "K" if problem.zero else "C", "difference": "K", "time": "s", "length": "m"}
        units |= {"velocity": "m/s", "pressure": "Pa", "coefficient": "W/(m^2 K)", "rate": "1/s"}
        per_depth = {"heat": "W/m", "area": "m^2/m", "volume": "m^3/m", "flow": "m^3/(s m)"}
        units |= per_depth if is_plane else {"heat": "W", "area": "m^2", "volume": "m^3", "flow": "m^3/s"}
        return f"{heading} ({units[kind]})" if problem.fluid is not None and kind in units else heading


def _of_fields(values: Mapping[str, Sequence[Any]], suffix: str, units: Units) -> Iterator[tuple[str, list[Any]]]:
    """Columns from each field's values, of which a vector's are rows."""
    for name, column in values.items():
        if column and isinstance(column[0], list):
            for axis, part in zip("xyz", zip(*column, strict=True), strict=False):
                yield units(f"{name} {axis}{suffix}", name), list(part)
        else:
            yield units(name + suffix, name), list(column)


def of_series(series: "TimeSeries", solution: Findings) -> Table:
    units = Units(solution)
    table = {units("time", "time"): series.time, units("max temperature", "temperature"): series.max_temperature}
    table |= {units(f"mean temperature {n}", "temperature"): v for n, v in series.mean_temperature.items()}
    table |= {units(f"heat {name}", "heat"): values for name, values in series.heat.items()}
    for number, probe in enumerate(series.probes, 1):
        table |= _of_fields({name: v for name, v in probe.items() if name != "point"}, f" probe {number}", units)
    return table


def of_sweep(rows: Sequence[Mapping[str, Any]], varied: str, solution: Findings) -> Table:
    """Of a sweep, a variation or a branch. A row that did not converge has no results."""
    units, done = Units(solution), [row if row.get("converged", True) else {} for row in rows]
    table: Table = {varied: [row.get("value", row.get("ra")) for row in rows]}
    if any(peaks := [(row.get("peak") or {}).get("temperature") for row in done]):
        table[units("peak temperature", "temperature")] = peaks
    for key, kind in (("max_temperature", "temperature"), ("nusselt", ""), ("growth_rate", "rate"), ("stable", "")):
        column = [(row.get("stability") or {}).get(key, row.get(key)) for row in done]
        table |= {units(key.replace("_", " "), kind): column} if any(each is not None for each in column) else {}
    for name in dict.fromkeys(name for row in done for name in row.get("heat", {})):
        table[units(f"heat {name}", "heat")] = [row.get("heat", {}).get(name) for row in done]
    return table


def of_lines(lines: Sequence[Mapping[str, Any]], solution: Findings) -> Table:
    units, table = Units(solution), dict[str, list[Any]]()
    for number, line in enumerate(lines, 1):
        own = {"line": [number] * len(line["distance"])} if len(lines) > 1 else {}
        own[units("distance", "length")] = line["distance"]
        own |= {
            units(axis, "length"): list(v) for axis, v in zip("xyz", zip(*line["point"], strict=True), strict=False)
        }
        own |= _of_fields({name: line[name] for name in solution.fields.values}, "", units)
        table = {heading: [*table.get(heading, []), *column] for heading, column in own.items()}
    return table


def of_sensitivity(derivatives: Sequence[Any], solution: Findings) -> Table:
    units = Units(solution)
    table = {
        "option": [f"{each.option} {each.part}".strip() for each in derivatives],
        "value": [each.value for each in derivatives],
        "change": ["1 degree" if each.is_temperature else "10%" for each in derivatives],
        units("effect on max temperature", "difference"): [each.effect for each in derivatives],
        units("max temperature per unit", "difference"): [each.max_temperature for each in derivatives],
    }
    return table | {units(f"heat {n} per unit", "heat"): [each.heat[n] for each in derivatives] for n in solution.heat}


def of_regions(solution: Findings) -> Table:
    units, regions = Units(solution), cast(dict[str, Any], solution.regions)
    table: Table = {"region": list(regions)}
    for key in ("volume", "power", "mean_temperature", "min_temperature", "max_temperature"):
        heading = units(key.replace("_", " "), "heat" if key == "power" else key.rpartition("_")[2])
        table[heading] = [each[key] for each in regions.values()]
    return table


def of_boundaries(solution: Findings) -> Table:
    units, boundaries = Units(solution), cast(dict[str, Any], solution.boundaries)
    table: Table = {"boundary": list(boundaries)}
    for key in ("area", "mean_temperature", "heat", "coefficient"):
        table[units(key.replace("_", " "), key.rpartition("_")[2])] = [each[key] for each in boundaries.values()]
    table |= {
        units(f"flow {way}", "flow"): [each["flow_rate"][way] for each in boundaries.values()] for way in ("in", "out")
    }
    return table | {"direction": [each["direction"] for each in boundaries.values()]}


def of_groups(solution: Findings) -> Table:
    """The regions, and under them the boundaries."""
    regions, boundaries = of_regions(solution), of_boundaries(solution)
    above, below = len(solution.regions), len(solution.boundaries)
    table: Table = {"name": regions.pop("region") + boundaries.pop("boundary")}
    table["kind"] = ["region"] * above + ["boundary"] * below
    return table | {h: regions.get(h, [None] * above) + boundaries.get(h, [None] * below) for h in regions | boundaries}


def write_csv(path: PathLike, table: Table) -> None:
    """What is not known stays empty. Only letters beyond ASCII bring the mark of UTF-8 that Excel needs."""
    import csv

    text = StringIO()
    csv.writer(text).writerows(map(_cell, row) for row in [table, *zip(*table.values(), strict=True)])
    with replacing(path) as file:
        file.write(text.getvalue().encode("ascii" if text.getvalue().isascii() else "utf-8-sig", "replace"))


def _cell(value: Any) -> Any:
    if isinstance(value, str):  # a spreadsheet would run a name that looks like a formula
        return "'" * value.lstrip(" ").startswith(_STARTS_A_FORMULA) + value
    return "" if value is None or not isfinite(value) else value
