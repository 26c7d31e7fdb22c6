"""Named events for -log_view."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache

from petsc4py import PETSc


@cache
def _event(name: str) -> PETSc.LogEvent:
    return PETSc.Log.Event(name)


@contextmanager
def logged(name: str) -> Iterator[None]:
    event = _event(name)
    event.begin()
    try:
        yield
    finally:
        event.end()
