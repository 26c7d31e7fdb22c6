"""Under mpiexec only the tests marked `parallel` run, by default one case of each. A failure on one rank ends all."""

import os
import sys
from importlib import import_module
from itertools import groupby

import pytest

# All tests stay on this machine, so Open MPI need not start a daemon or probe networks in each process.
for name, value in (("ess_singleton_isolated", "1"), ("pml", "ob1"), ("btl", "self,vader")):
    os.environ.setdefault(f"OMPI_MCA_{name}", value)
LAUNCH_ENVIRONMENT = dict(os.environ)  # as it was before MPI started
WORLD = None


@pytest.hookimpl(trylast=True)
def pytest_configure(config):
    global WORLD
    if config.getoption("numprocesses", None) and not hasattr(config, "workerinput"):
        return  # pytest-xdist's controller: workers cannot start MPI if their parent has
    WORLD = import_module("mpi4py.MPI").COMM_WORLD
    if WORLD.rank > 0:
        reporter = config.pluginmanager.get_plugin("terminalreporter")
        reporter._tw._file = open(os.devnull, "w")  # noqa: SIM115


def pytest_addoption(parser):
    parser.addoption("--every-case", action="store_true", help="under mpiexec, run all cases of a parametrized test")


@pytest.hookimpl(trylast=True)
def pytest_collection_modifyitems(config, items):
    if WORLD.size > 1:
        items[:] = [item for item in items if item.get_closest_marker("parallel")]
        if not config.getoption("--every-case"):
            items[:] = [next(cases) for _, cases in groupby(items, lambda item: item.function)]


def pytest_runtest_logreport(report):
    if report.failed and WORLD is not None and WORLD.size > 1:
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
