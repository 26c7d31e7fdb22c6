"""A sign of life whenever the command has been silent for a while. Does not need PETSc.

A factorization can hold Python's lock for minutes, so no thread could print. This file therefore also runs as a small
process of its own, which hears through a pipe what the command does, and ends when the pipe closes.
"""

import os
import select
import sys
import time
from contextlib import suppress

SILENCE = 8.0  # seconds


class Heartbeat:
    """Only the rank that `speaks` has one. Where no process can be started, the run goes on without."""

    def __init__(self, speaks: bool, silence: float = SILENCE) -> None:
        self._pipe: int | None = None
        if not speaks:
            return
        heard, pipe = os.pipe()
        words = [sys.executable, "-I", "-S", __file__, str(silence)]
        try:  # in a process group of its own, so that Ctrl-C reaches the command alone
            self._process = os.posix_spawn(
                sys.executable, words, os.environ, file_actions=[(os.POSIX_SPAWN_DUP2, heard, 0)], setpgroup=0
            )
            self._pipe, self._heard = pipe, heard  # kept open: a write to a pipe with no reader would end the command
            os.set_blocking(pipe, False)
        except OSError:
            os.close(heard)
            os.close(pipe)

    def doing(self, words: str) -> None:
        self._send(words)

    def spoke(self) -> None:
        self._send("")

    def _send(self, line: str) -> None:
        if self._pipe is not None:
            with suppress(OSError):
                os.write(self._pipe, f"{line}\n".encode())

    def __enter__(self) -> "Heartbeat":
        return self

    def __exit__(self, *_: object) -> None:
        if self._pipe is not None:
            os.close(self._pipe)
            os.close(self._heard)
            with suppress(ChildProcessError):
                os.waitpid(self._process, 0)


def _listen(silence: float) -> None:
    """An empty line says that the command has printed, and any other what it does from now on."""
    started = spoke = time.monotonic()
    doing = "reading the mesh and setting up"
    while True:
        if not select.select([0], [], [], max(spoke + silence - time.monotonic(), 0))[0]:
            spoke = time.monotonic()
            os.write(1, f"  still {doing}, after {spoke - started:.0f} s\n".encode())
        elif not (heard := os.read(0, 2**16)):
            return
        else:
            for line in heard.decode().splitlines():
                doing, spoke = line or doing, spoke if line else time.monotonic()


if __name__ == "__main__":
    with suppress(OSError):  # such as an output that was closed
        _listen(float(sys.argv[1]))
