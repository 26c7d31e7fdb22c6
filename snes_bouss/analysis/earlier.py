"""Warnings about the states on the way to a question's last one."""

from dataclasses import dataclass, field
from math import inf

from snes_bouss.results.findings import Findings

_WIDER = 1.05  # times the range at the state that a warning was about, for a later one to replace it


@dataclass
class Earlier:
    """By the check's name, its warning about the state with the widest range of temperature."""

    warnings: dict[str, str] = field(default_factory=dict)
    _widths: dict[str, float] = field(default_factory=dict, init=False)

    def note(self, by_check: dict[str, list[str]], where: str = "", width: float = 0.0) -> None:
        for name, texts in by_check.items():
            if texts and (name not in self.warnings or width > _WIDER * self._widths.get(name, inf)):
                self.warnings[name], self._widths[name] = where + texts[0], width if where else inf

    def add_to(self, last: Findings) -> None:
        """Those that the last state does not give itself."""
        for name, text in self.warnings.items():
            if name not in last.failed_checks:
                last.warn(name, [text])
