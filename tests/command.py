"""Runs the command, or a script, as a user does."""

import json
import shlex
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
IN_CI = [pytest.mark.slow, pytest.mark.promise]  # too long for ci/test, but .ci/run runs it
_PROMPT_END = {"OMPI_MCA_odls_base_sigkill_timeout": "0"}  # or mpiexec idles for 2 s after any exit code but 0


@dataclass
class Outcome:
    code: int
    out: str
    err: str
    summary: dict | None

    def refused(self, *words):
        """Exit 2, with one message that holds these words, and no traceback."""
        assert self.code == 2, self.out + self.err
        assert self.err.count("snes-bouss: error:") == 1, self.err
        assert "Traceback" not in self.err
        for word in words:
            assert word in self.err, self.err
        return True


def _no_constants(name):
    raise AssertionError(f"{name} is not strict JSON")


class Command:
    def __init__(self, folder, environment):
        self.folder, self.environment = folder, environment

    def line(self, words, ranks=1):
        return (["mpiexec", "-n", str(ranks)] if ranks > 1 else []) + [str(word) for word in words]

    def execute(self, words, ranks=1, seconds=240, **environment):
        done = subprocess.run(
            ["timeout", str(seconds), *self.line(words, ranks)],
            cwd=self.folder,
            env=self.environment | _PROMPT_END | environment,
            stdin=subprocess.DEVNULL,
            capture_output=True,
            text=True,
        )
        return Outcome(done.returncode, done.stdout, done.stderr, None)

    def python(self, *words, **keywords):
        return self.execute([sys.executable, *words], **keywords)

    def __call__(self, options="", **keywords):
        path = self.folder / "summary.json"
        path.unlink(missing_ok=True)
        outcome = self.python("-m", "snes_bouss", "-bouss_summary", path.name, *shlex.split(options), **keywords)
        if path.exists():
            outcome.summary = json.loads(path.read_text(), parse_constant=_no_constants)
        return outcome
