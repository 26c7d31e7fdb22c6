"""Running whole processes, ours and the peers', and measuring their time and memory."""

import json
import os
import shlex
import subprocess
import sys
import threading
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory
from time import perf_counter
from typing import Any

import psutil

ROOT = Path(__file__).parents[1]
RESULTS = ROOT / "benchmarks/results"
OWN_BIN = Path(sys.executable).parent
PEER_BIN = ROOT / ".venv-mpich/bin"  # builds differ in speed, so a comparison runs both codes from here
PAPER = "-bouss_mesh paper -bouss_nu 0.01 -bouss_kappa 0.01"
_ENVIRONMENT = dict(os.environ) | {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1", "MKL_NUM_THREADS": "1"}


@dataclass(frozen=True)
class Measurement:
    seconds: float
    mebibytes: list[float]  # the peak resident memory of each rank
    result: dict[str, Any]

    @property
    def memory(self) -> float:
        return sum(self.mebibytes)


def measure(
    folder: Path, words: list[Any], ranks: int = 1, limit: int = 3600, checkout: Path = ROOT
) -> tuple[float, list[float], str]:
    """Run the Python in `folder` with these arguments, in `checkout`. Returns seconds, peak MiB by rank and output."""
    launcher = folder / "mpiexec" if (folder / "mpiexec").exists() else "mpiexec"
    command = ["timeout", limit, *[launcher, "-n", ranks] * (ranks > 1), folder / "python", *words]
    started, peaks, done = perf_counter(), {}, threading.Event()
    with subprocess.Popen(
        list(map(str, command)),
        env=_ENVIRONMENT,
        cwd=checkout,
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        text=True,
    ) as process:
        watcher = threading.Thread(target=_watch_memory, args=(process.pid, peaks, done))
        watcher.start()
        output = process.communicate()[0]
        seconds = perf_counter() - started
        done.set()
        watcher.join()
    if process.returncode:
        raise RuntimeError(f"{' '.join(map(str, command))} ended with {process.returncode}:\n{output[-2000:]}")
    return seconds, sorted(peaks.values(), reverse=True)[:ranks], output


def _watch_memory(pid: int, peaks: dict[int, float], done: threading.Event) -> None:
    """Reads each process's high-water mark, which Linux keeps, so that no peak falls between two looks.

    With a rank on every core, the time spent here is taken from them all. So the search for processes, which is the
    costly part, grows rare once they have started.
    """
    started, next_search, children = perf_counter(), 0.0, []
    while not done.wait(0.04 if perf_counter() < started + 5 else 0.2):
        with suppress(psutil.Error):
            if (elapsed := perf_counter() - started) > next_search:
                children, next_search = psutil.Process(pid).children(recursive=True), 2 * elapsed
        for child in children:
            with suppress(OSError):
                for line in Path(f"/proc/{child.pid}/status").read_text().splitlines():
                    if line.startswith("VmHWM"):
                        peaks[child.pid] = int(line.split()[1]) / 1024


def ours(options: str, ranks: int = 1, folder: Path = OWN_BIN, checkout: Path = ROOT, limit: int = 3600) -> Measurement:
    with TemporaryDirectory() as scratch:
        path = Path(scratch) / "summary.json"
        words = ["-m", "snes_bouss", "-bouss_summary", path, *shlex.split(options)]
        seconds, memory, _ = measure(folder, words, ranks, limit, checkout)
        return Measurement(seconds, memory, json.loads(path.read_text()))


def peer(name: str, case: Path, options: str = "", ranks: int = 1) -> Measurement:
    seconds, memory, output = measure(
        PEER_BIN, [ROOT / f"benchmarks/peers/{name}_cavity.py", case, *options.split()], ranks
    )
    return Measurement(seconds, memory, json.loads(output.splitlines()[-1]))


def peer_case(name: str, *settings: Any) -> Path:
    """Write a peer's input; benchmarks/peer_case.py lists the settings."""
    RESULTS.mkdir(exist_ok=True)
    path = RESULTS / f"{name}.npz"
    measure(OWN_BIN, ["-m", "benchmarks.peer_case", path, *settings])
    return path


def alternate(runs: Mapping[str, Callable[[], Measurement]], repeats: int) -> dict[str, list[Measurement]]:
    """Take turns, so that a drift in the machine's speed falls on all alike. Warm any caches before."""
    rounds = [{name: run() for name, run in runs.items()} for _ in range(repeats)]
    return {name: [measurements[name] for measurements in rounds] for name in runs}


def paired_ratio(these: list[Measurement], those: list[Measurement], quantity: str = "seconds") -> float:
    """The median, over the rounds, of one code's `seconds` or `memory` over the other's."""
    return median(getattr(a, quantity) / getattr(b, quantity) for a, b in zip(these, those, strict=True))


def warm_dolfinx(shape: str, element: str) -> None:
    """Have it compile its forms, which it keeps."""
    peer("dolfinx", peer_case("warming", shape, 3, 0, element, 1, 1, 10))


def median_seconds(measurements: list[Measurement]) -> float:
    return median(measurement.seconds for measurement in measurements)
