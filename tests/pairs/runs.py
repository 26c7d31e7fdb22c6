"""One run of the command on a problem, and what it left behind."""

import json
import shlex
import subprocess
import sys
from functools import cached_property
from pathlib import Path

from tests.pairs.fields import Fields

SECONDS = 300  # for one run, of which the longest takes a tenth on an idle core
_TIMED_OUT = (124, 137, -9)
_SETTINGS = {
    "OMP_NUM_THREADS": "1",
    "OPENBLAS_NUM_THREADS": "1",
    "OMPI_ALLOW_RUN_AS_ROOT": "1",
    "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1",
    "OMPI_MCA_rmaps_base_oversubscribe": "1",
    "PRTE_MCA_rmaps_default_mapping_policy": ":oversubscribe",
    # Cases run side by side, so their ranks must neither claim the same cores nor spin while they wait.
    "OMPI_MCA_hwloc_base_binding_policy": "none",
    "PRTE_MCA_hwloc_default_binding_policy": "none",
    "OMPI_MCA_mpi_yield_when_idle": "1",
    "OMPI_MCA_odls_base_sigkill_timeout": "0",
    "OMPI_MCA_pml": "ob1",
    "OMPI_MCA_btl": "self,vader",
}


class NoAnswer(Exception):
    """A run did not end with exit code 0. Its arguments are the outcome and the cause."""


class Run:
    """Its files stay in `folder`: NAME.sh repeats it, and NAME.txt is what it printed."""

    def __init__(self, problem, how, folder, name, changes):
        self.problem, self.how, self.folder, self.name = problem, how, Path(folder), name
        box = problem.box
        probes = how.place(box.at(problem.case.random("probes").uniform(0.45, 0.95, (4, box.dim))))
        files = {"mesh": f"{name}.msh", "summary": f"{name}.json", "vtu": f"{name}.vtu", "probe": tuple(probes.ravel())}
        self._line = ["mpiexec", "-n", str(how.ranks)] * (how.ranks > 1) + [sys.executable, "-m", "snes_bouss"]
        self._line += problem.words(how, files | changes)

    def execute(self, environment, seconds):
        self._file("msh").write_text(self.problem.box.gmsh(self.how))
        self._file("sh").write_text(shlex.join(self._line) + "\n")
        self._file("json").unlink(missing_ok=True)
        done = subprocess.run(
            ["timeout", "--kill-after", "10", str(seconds), *self._line],
            cwd=self.folder,
            env=_SETTINGS | environment,
            stdin=subprocess.DEVNULL,
            capture_output=True,
            text=True,
        )
        self._file("txt").write_text(done.stdout + done.stderr)
        if done.returncode or "Traceback" in done.stderr:
            raise NoAnswer(*self._failure(done.returncode, done.stderr, seconds))

    def _failure(self, code, errors, seconds):
        if code in _TIMED_OUT:
            return "hang", f"no end after {seconds} s"
        message = errors.partition("snes-bouss: error: ")[2].partition("\n")[0]
        if "Traceback" not in errors and not message.startswith("PETSc:"):
            if code == 2 and message:
                return "refused", message
            if code == 1 and (cause := message or self._cause()):
                return "unanswered", cause
        return "traceback", f"exit code {code}, with no cause but: {errors.strip()[-400:]}"

    def _cause(self):
        if not self._file("json").exists():
            return ""
        parts = [self.summary, *(part for part in self.summary.values() if isinstance(part, dict))]
        causes = [text for part in parts for key, text in part.items() if key.endswith("explanation") and text]
        return " ".join(causes or self.warnings)

    def _file(self, ending):
        return self.folder / f"{self.name}.{ending}"

    @cached_property
    def summary(self):
        return json.loads(self._file("json").read_text())

    @property
    def warnings(self):
        return self.summary["warnings"]

    @cached_property
    def fields(self):
        return Fields(self._file("vtu"), self.problem.box, self.how)

    @cached_property
    def frames(self):
        return [Fields(path, self.problem.box, self.how) for path in sorted(self.folder.glob(f"{self.name}_*.vtu"))]

    def temperature(self, key):
        """One of the summary's, on the problem's own scale."""
        return None if self.summary[key] is None else self.summary[key] - self.how.zero

    def heat(self, boundary):
        """Conducted and radiated into the domain."""
        return sum((self.summary[key] or {}).get(boundary, 0.0) for key in ("heat_flow", "heat_radiated"))
