"""Writing files so that a reader finds the old one or the new one, and never a part."""

import os
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import IO

from snes_bouss.support.arrays import Array
from snes_bouss.support.errors import InputError
from snes_bouss.support.parallel import Comm, shared_errors

PathLike = str | os.PathLike[str]


def is_stream(path: PathLike) -> bool:
    """A device or pipe, such as /dev/stdout, which must be written to and not replaced."""
    return os.path.exists(path) and not os.path.isfile(path) and not os.path.isdir(path)


def check_writable(path: PathLike) -> None:
    if is_stream(path):
        return
    target = Path(os.path.realpath(path))
    try:
        if target.is_dir() or os.fspath(path).endswith(os.sep):
            raise InputError(f"Cannot write {path}: it is a folder. Give a file name.")
        if target.exists() and not os.access(target, os.W_OK):
            raise InputError(f"Cannot write {path}: it is read-only. Choose another path.")
        _partial_of(target).touch()
        _partial_of(target).unlink()
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror}. Create its folder or choose another path.") from None


def _partial_of(target: Path) -> Path:
    return target.with_name(f".{target.name[:200]}.{os.getpid()}.partial")


@contextmanager
def replacing(path: PathLike) -> Iterator[IO[bytes]]:
    """A file that takes the place of `path` once all of it is on the disk."""
    target = Path(os.path.realpath(path))
    partial = _partial_of(target)
    try:
        if is_stream(path):
            with open(path, "wb") as stream:
                yield stream
            return
        with open(partial, "wb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        with suppress(OSError):
            partial.chmod(target.stat().st_mode)
        os.replace(partial, target)
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror}. Any earlier file is unchanged.") from None
    finally:
        with suppress(OSError):
            partial.unlink()


class SharedFile:
    """A file that rank 0 writes for all, taking one rank's data at a time. A failure waits for the end of the block."""

    def __init__(self, comm: Comm, file: IO[bytes] | None) -> None:
        self._comm, self._file = comm, file
        self.error: OSError | None = None

    def write(self, data: bytes) -> None:
        """Rank 0's bytes."""
        if self._file is not None and self.error is None:
            try:
                self._file.write(data)
            except OSError as error:
                self.error = error

    def each(self, rows: Array) -> Iterator[bytes]:
        """On rank 0, every rank's rows in turn; on the others, nothing. Collective."""
        if self._comm.rank > 0:
            self._comm.recv(source=0)  # wait to be asked, so that rank 0 holds one part at a time
            self._comm.send(rows, dest=0)
            return
        yield rows.tobytes()
        for rank in range(1, self._comm.size):
            self._comm.send(None, dest=rank)
            yield self._comm.recv(source=rank).tobytes()


@contextmanager
def replacing_shared(comm: Comm, path: PathLike) -> Iterator[SharedFile]:
    """`replacing`, for data on all ranks. Collective."""
    private = comm.Dup()  # its messages must not meet the host program's
    try:
        with ExitStack() as stack:
            with shared_errors(comm):
                shared = SharedFile(private, stack.enter_context(replacing(path)) if comm.rank == 0 else None)
            yield shared
            with shared_errors(comm), stack.pop_all():
                if shared.error:
                    raise shared.error
    finally:
        private.Free()
