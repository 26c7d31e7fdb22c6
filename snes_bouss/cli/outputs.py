"""The files that the command writes."""

import os
from dataclasses import dataclass
from typing import Any

from snes_bouss.cli.answer import Answer
from snes_bouss.output import files, tables
from snes_bouss.support import options
from snes_bouss.support.errors import InputError
from snes_bouss.support.parallel import Comm, on_root

_WRITTEN = ("summary", "vtu", "plot", "csv", "checkpoint")


@dataclass(frozen=True)
class Outputs:
    summary: str | None
    vtu: str | None
    plot: str | None
    csv: str | None
    checkpoint: str | None

    def write(self, answer: Answer, contents: dict[str, Any]) -> None:
        """`contents` is the summary. Try every file before reporting one that failed."""
        tasks = [(self.summary, lambda path: write_summary(path, contents, answer.solution.mesh.comm))]
        if answer.table or answer.solution.converged:
            tasks += [(self.csv, lambda path: _write_csv(path, answer))]
        if answer.has_fields:
            tasks += [(self.vtu, lambda path: _write_vtu(path, answer))]
            tasks += [(self.plot, lambda path: _write_plot(path, answer))]
        failures = []
        for path, task in tasks:
            try:
                if path:
                    task(path)
            except InputError as error:
                failures.append(str(error))
        if failures:
            raise InputError(" ".join(failures))


# Each writer is imported only when it is used, so that the command starts sooner.


def write_summary(path: str, contents: dict[str, Any], comm: Comm) -> None:
    from snes_bouss.output import summary

    on_root(comm, lambda: summary.write(path, contents))


def _write_csv(path: str, answer: Answer) -> None:
    on_root(
        answer.solution.mesh.comm, lambda: tables.write_csv(path, answer.table or tables.of_groups(answer.solution))
    )


def _write_plot(path: str, answer: Answer) -> None:
    from snes_bouss.output.plots.plot import write_plot

    write_plot(path, answer.solution, answer.panels, answer.mode)


def _write_vtu(path: str, answer: Answer) -> None:
    from snes_bouss.output.vtu import write_vtu

    write_vtu(path, answer.solution.fields, answer.solution.solid, answer.fields)


def read_outputs(read: options.Reader, comm: Comm) -> Outputs:
    """Checked before the solve, so that no solve is lost to a bad path."""
    written = {name: read.text(f"bouss_{name}") for name in _WRITTEN}
    inputs = {name: read.text(f"bouss_{name}") for name in ("mesh", "restart")}

    def check() -> None:
        taken = {os.path.realpath(path): name for name, path in inputs.items() if path and os.path.exists(path)}
        for name, path in written.items():
            if path:
                files.check_writable(path)
                other = taken.get(os.path.realpath(path))
                if other and (name, other) != ("checkpoint", "restart") and not files.is_stream(path):
                    raise InputError(
                        f"-bouss_{name} would overwrite {path}, the file of -bouss_{other}. Choose another."
                    )
                taken[os.path.realpath(path)] = name
        if written["plot"]:
            from snes_bouss.output.plots.plot import check_format

            check_format(written["plot"])

    on_root(comm, check)
    return Outputs(**written)
