"""What a flow was found to turn into."""

from dataclasses import dataclass, field, replace
from typing import Any

from snes_bouss.analysis.stability import Verdict
from snes_bouss.analysis.time import Evolution
from snes_bouss.output.solution import Solution
from snes_bouss.output.summary import strict


@dataclass(eq=False)
class Settled:
    """`kind` is steady, periodic or irregular; or None if the flow had not settled, and `explanation` says why.

    By boundary, `heat` and its parts `heat_flow` and `heat_radiated` are means over time, from the time `since` on.
    `uncertainty` is what the run leaves open of `heat_flow`, the mesh's error aside, and `swing` is its range.
    `solution` is the last state, `verdict` that on the last steady state, and `evolution` the run in time, if any.
    """

    kind: str | None
    solution: Solution
    verdict: Verdict | None = None
    evolution: Evolution | None = None
    heat_flow: dict[str, float] = field(default_factory=dict)
    heat_radiated: dict[str, float] = field(default_factory=dict)
    uncertainty: dict[str, float] = field(default_factory=dict)
    swing: dict[str, float] = field(default_factory=dict)
    period: float | None = None
    since: float | None = None
    periods_skipped: int = 0
    explanation: str = ""
    heat: dict[str, float] = field(default_factory=dict)

    @property
    def nusselt(self) -> float | None:
        """The mean one."""
        return replace(self.solution, heat_flow=self.heat_flow).nusselt if self.heat_flow else None

    def summary(self) -> dict[str, Any]:
        """What -bouss_summary holds under `settled`."""
        parts = ("solution", "verdict", "evolution")
        return strict(
            {name: value for name, value in vars(self).items() if name not in parts} | {"nusselt": self.nusselt}
        )
