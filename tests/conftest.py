"""Under mpiexec only the tests marked `parallel` run, and a failure on one rank ends all."""

import os
import sys

import pytest

LAUNCH_ENVIRONMENT = dict(os.environ)  # as it was before MPI started

from mpi4py import MPI  # noqa: E402

WORLD = MPI.COMM_WORLD


@pytest.hookimpl(trylast=True)
def pytest_configure(config):
    if WORLD.rank > 0:
        reporter = config.pluginmanager.get_plugin("terminalreporter")
        reporter._tw._file = open(os.devnull, "w")  # noqa: SIM115


def pytest_collection_modifyitems(items):
    if WORLD.size > 1:
        items[:] = [item for item in items if item.get_closest_marker("parallel")]


def pytest_runtest_logreport(report):
    if report.failed and WORLD.size > 1:
        os.write(sys.__stderr__.fileno(), f"\nRank {WORLD.rank}: {report.nodeid}\n{report.longreprtext}\n".encode())
        WORLD.Abort(1)


@pytest.fixture
def comm():
    return WORLD


@pytest.fixture
def shared_path(tmp_path):
    """One temporary folder for all ranks."""
    yield WORLD.bcast(tmp_path)
    WORLD.barrier()


@pytest.fixture
def command(tmp_path):
    from tests.command import Command

    return Command(tmp_path, LAUNCH_ENVIRONMENT)
