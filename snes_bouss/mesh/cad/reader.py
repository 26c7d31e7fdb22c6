"""Running the mesher on a CAD file until one of its settings gives a sound mesh."""

import json
import os
import subprocess
import sys
from dataclasses import asdict
from functools import lru_cache
from importlib.util import find_spec
from pathlib import Path
from tempfile import TemporaryDirectory
from time import monotonic
from typing import Any

import numpy as np

from snes_bouss.mesh.cad.meshed import Meshed, Unsound, size_warnings
from snes_bouss.mesh.cad.request import ATTEMPTS, REFUSED, TOO_LARGE, Request
from snes_bouss.mesh.limits import MeshTooLarge, check_size
from snes_bouss.mesh.readers.listing import missing_package, reading
from snes_bouss.support.errors import InputError

_SECONDS, _SECONDS_PER_CELL = 60.0, 5e-4  # that an attempt may take: some five times what a good one needs
_SECONDS_PER_BYTE = 2e-5  # likewise, to read and mend the file


def read_cad(request: Request) -> Meshed:
    with reading(f"the CAD file {request.path}"):
        if find_spec("netgen") is None:
            raise missing_package("netgen-mesher")
        try:
            data = Path(request.path).read_bytes()
        except OSError as error:
            raise InputError(f"{error.strerror}. Check the path.") from None
        if not data:
            raise InputError("it is empty. Export or copy it again.")
        return _meshed(request, data)


@lru_cache(maxsize=2)  # a run may ask for its mesh again, as for a restart
def _meshed(request: Request, data: bytes) -> Meshed:
    failures = []
    with TemporaryDirectory() as name:
        folder = Path(name)
        copy = folder / f"part{Path(request.path).suffix.lower()}"  # Netgen goes by a suffix in lower case
        copy.write_bytes(data)
        (folder / "request.json").write_text(json.dumps(asdict(request) | {"path": str(copy)}))
        for attempt in range(len(ATTEMPTS)):
            code, plan = _run(folder, attempt, _SECONDS + _SECONDS_PER_BYTE * len(data)), _plan(folder)
            if code == REFUSED:
                raise InputError((folder / "refusal.txt").read_text())
            if plan is None:
                raise InputError(f"OpenCASCADE could not read it: {_failure(folder, code)}. Export it again, as STEP.")
            if code == TOO_LARGE:
                try:
                    check_size(plan["cells"], 3, 0, request.max_cells)
                except MeshTooLarge as error:
                    raise MeshTooLarge(" ".join([str(error), *size_warnings(plan, request)])) from None
            try:
                if code != 0:
                    raise Unsound(_failure(folder, code))
                with np.load(folder / "mesh.npz") as arrays:
                    return Meshed.checked(dict(arrays), plan, request, data)
            except Unsound as failure:
                failures.append(str(failure))
    raise InputError(
        f"Netgen could not mesh it with any of {len(ATTEMPTS)} settings: {'; '.join(dict.fromkeys(failures))}. "
        "Remove its smallest features in the CAD program, try another -bouss_least_feature, or give a mesh."
    )


def _failure(folder: Path, code: int | None) -> str:
    if code is None or code < 0:
        return "it crashed" if code else "it ran out of time"
    last = (folder / "errors.txt").read_text(errors="replace").strip().rpartition("\n")[2]
    return f"it gave up ({last[:200]})"


def _plan(folder: Path) -> dict[str, Any] | None:
    return json.loads(path.read_text()) if (path := folder / "plan.json").exists() else None


def _run(folder: Path, attempt: int, seconds: float) -> int | None:
    """The exit code, or None if it took too long. It gets more time once it has planned a large mesh."""
    command = [sys.executable, "-m", "snes_bouss.mesh.cad.mesher", str(folder), str(attempt)]
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(os.path.abspath(entry) for entry in sys.path)}
    quiet, started = subprocess.DEVNULL, monotonic()
    with open(folder / "errors.txt", "wb") as errors:
        child = subprocess.Popen(command, cwd=folder, env=environment, stdin=quiet, stdout=quiet, stderr=errors)
    try:
        for is_last in (False, True):
            extra = _SECONDS_PER_CELL * (_plan(folder) or {"cells": 0})["cells"] if is_last else 0.0
            try:
                return child.wait(max(seconds + extra - (monotonic() - started), 0.0))
            except subprocess.TimeoutExpired:
                continue
        return None
    finally:
        child.kill()
        child.wait()
