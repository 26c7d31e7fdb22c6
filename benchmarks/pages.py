"""Putting measured tables into the docs."""

import re
from pathlib import Path
from typing import Any

DOCS = Path(__file__).parents[1] / "docs"


def table(header: list[str], rows: list[list[Any]]) -> str:
    return "\n".join("| " + " | ".join(map(str, row)) + " |" for row in [header, ["---"] * len(header), *rows]) + "\n"


def publish(page: Path, name: str, text: str) -> None:
    """Print `text`, and put it between the page's comments `<!-- name -->` and `<!-- end -->`."""
    print(text, flush=True)
    pattern = re.compile(f"(?<=<!-- {name} -->\n).*?(?=<!-- end -->)", re.DOTALL)
    updated, count = pattern.subn(lambda _: f"\n{text}\n", page.read_text(), count=1)
    if count != 1:
        raise ValueError(f"{page} has no place for '{name}'")
    page.write_text(updated)
