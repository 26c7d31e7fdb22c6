"""What a question gives back to the command, to print and to write."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from snes_bouss.analysis.sweep import was_interrupted
from snes_bouss.forms.fields import Fields
from snes_bouss.output.solution import Solution


@dataclass
class Answer:
    """`solution` gives the usual report, summary, VTU file and plot. The rest is added to them."""

    solution: Solution
    answered: bool  # the exit code is 0 if so, and 1 otherwise
    lines: list[str] = field(default_factory=list)  # printed after the usual report
    summary: dict[str, Any] = field(default_factory=dict)  # keys to add or replace
    fields: dict[str, Fields] = field(default_factory=dict)  # more fields for the VTU file, by name
    panels: list[Callable[[Any], None]] = field(default_factory=list)  # each draws on new axes of the plot
    table: dict[str, list[Any]] | None = None  # for the CSV file, by heading
    mode: Fields | None = None  # a disturbance to draw beside the solution
    headline: str | None = None  # printed in place of the first line of the usual report
    drawable: bool = False  # its fields are worth writing even if a signal stopped it
    outcome: str | None = None  # printed in place of the usual report

    @property
    def has_fields(self) -> bool:
        """A solve that a signal cut short leaves no state worth drawing."""
        return self.drawable or not was_interrupted(self.solution)
