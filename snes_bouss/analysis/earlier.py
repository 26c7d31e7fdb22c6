"""Warnings about the states on the way to a question's last one."""

from dataclasses import dataclass, field

from snes_bouss.results.findings import Findings


@dataclass
class Earlier:
    """The first warning of each check, by the check's name."""

    warnings: dict[str, str] = field(default_factory=dict)

    def note(self, by_check: dict[str, list[str]], where: str = "") -> None:
        for name, texts in by_check.items():
            if texts:
                self.warnings.setdefault(name, where + texts[0])

    def add_to(self, last: Findings) -> None:
        """Those that the last state does not give itself."""
        for name, text in self.warnings.items():
            if name not in last.failed_checks:
                last.warn(name, [text])
