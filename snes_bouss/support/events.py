"""Named events and stages for -log_view."""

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


@cache
def _stage(name: str) -> PETSc.LogStage:
    return PETSc.Log.Stage(name)


@contextmanager
def staged(name: str) -> Iterator[None]:
    stage = _stage(name)
    stage.push()
    try:
        yield
    finally:
        stage.pop()
