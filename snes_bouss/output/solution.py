"""The result of a solve, with the outputs that are functions of it."""

from typing import Any

from snes_bouss.output.files import PathLike
from snes_bouss.results import probes
from snes_bouss.results.findings import Findings
from snes_bouss.results.probes import Samples


class Solution(Findings):
    """Plain data, which outlive their solver. All methods are collective."""

    def probe(self, points: Any) -> Samples:
        """The fields at points (n, d), or at one point. Each rank may ask for its own points."""
        return probes.probe(self.fields, points)

    def line(self, start: Any, end: Any) -> dict[str, Any]:
        """Lists of the `distance`, the `point` and each field along a line; NaN where it is outside the mesh."""
        return probes.along(self.fields, start, end)

    def summary(self, points: Any = ()) -> dict[str, Any]:
        """What -bouss_summary writes, with probes at `points`."""
        from snes_bouss.output.summary import summarize

        return summarize(self, self.probe(points))

    def write_vtu(self, path: PathLike) -> None:
        from snes_bouss.output.vtu import write_vtu

        write_vtu(path, self.fields, self.solid)

    def plot(self, path: PathLike) -> None:
        from snes_bouss.output.plots.plot import write_plot

        write_plot(path, self)
