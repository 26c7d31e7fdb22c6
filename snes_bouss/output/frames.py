"""A series of VTU files, and the .pvd file that ParaView opens them by."""

from collections.abc import Sequence
from math import floor
from pathlib import Path
from xml.sax.saxutils import quoteattr

from snes_bouss.output.files import PathLike, replacing
from snes_bouss.output.vtu import write_vtu
from snes_bouss.results.findings import Findings
from snes_bouss.support.errors import InputError
from snes_bouss.support.parallel import on_root

Frame = tuple[float, str]  # a time, and the name of a file beside the .pvd file


class Frames:
    """Writes NAME_0000.vtu, NAME_0001.vtu, ... beside `path`, NAME.pvd, at most one in each `interval` of time.

    The .pvd file always lists what has been written, after the `earlier` frames that are still there. A write that
    fails ends the series but not the run, and leaves its message in `failure`.
    """

    def __init__(self, path: PathLike, interval: float, earlier: Sequence[Frame] = ()) -> None:
        self._path, self._interval = Path(path), interval
        self.written: list[Frame] = [(time, name) for time, name in earlier]
        self.failure = ""

    def is_due(self, time: float) -> bool:
        if not self.written:
            return not self.failure
        first, last = self.written[0][0], self.written[-1][0]
        parts = [floor((each - first) / self._interval + 1e-6) for each in (last, time)]
        return not self.failure and parts[1] > parts[0]

    def add(self, solution: Findings, time: float) -> None:
        """A frame at the time of the last one replaces it. Collective."""
        if self.failure:
            return
        if self.written and self.written[-1][0] == time:
            self.written.pop()
        name = f"{self._path.stem}_{len(self.written):04d}.vtu"
        try:
            write_vtu(self._path.with_name(name), solution.fields, solution.solid, time=time)
            self.written.append((time, name))
            on_root(solution.mesh.comm, self._write_list)
        except InputError as error:
            self.failure = str(error)

    def _write_list(self) -> None:
        present = [(time, name) for time, name in self.written if (self._path.parent / name).is_file()]
        lines = [
            '<?xml version="1.0" encoding="UTF-8"?>',
            '<VTKFile type="Collection" version="0.1">',
            "<Collection>",
            *(f'<DataSet timestep="{time!r}" file={quoteattr(name)}/>' for time, name in present),
            "</Collection>",
            "</VTKFile>\n",
        ]
        with replacing(self._path) as file:
            file.write("\n".join(lines).encode(errors="surrogateescape"))
