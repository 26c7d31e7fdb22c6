"""Finding and loading mpi4py and petsc4py, which pip does not manage for us. Does not need PETSc."""

import sys
from collections.abc import Sequence
from functools import cache
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path
from types import ModuleType
from typing import Any

from snes_bouss.support.errors import InputError

_DEBIAN_LIBRARIES = Path("/usr/lib")
_SELDOM_USED = ("random", "ma", "polynomial")  # they take a tenth of a small run's time and memory


def find_debian_packages() -> None:
    """Put Debian's petsc4py on the path if there is no other, and its slepc4py if the petsc4py is Debian's.

    Debian keeps both in folders that are on no path unless further packages are installed.
    """
    if sys.base_prefix != "/usr":  # they are built for the system's Python
        return
    if not find_spec("petsc4py"):
        builds = _DEBIAN_LIBRARIES.glob("petscdir/petsc[0-9]*/*-real/lib/python3/dist-packages/petsc4py")
        sys.path += [str(package.parent) for package in sorted(builds)[-1:]]
    petsc4py = find_spec("petsc4py")
    if petsc4py and petsc4py.origin and not find_spec("slepc4py"):
        folder = str(Path(petsc4py.origin).resolve().parents[1])
        beside = folder.replace("/petscdir/petsc", "/slepcdir/slepc")
        if beside != folder and Path(beside).is_dir():
            sys.path.append(beside)


def load_mpi(start: bool = True) -> Any:
    """The module mpi4py.MPI. Its first loading starts MPI, unless the caller is going to."""
    try:
        if not start:
            import_module("mpi4py").rc(initialize=False, finalize=True)
        return import_module("mpi4py.MPI")
    except (ImportError, RuntimeError) as error:
        raise InputError(
            f"Cannot load mpi4py ({error}). Install it with the MPI that your PETSc uses; on Debian or Ubuntu, "
            "with `sudo apt-get install python3-mpi4py openmpi-bin`."
        ) from None


def load_numpy() -> None:
    """Load numpy without the parts that few runs use. numpy 2 waits for their first use, and this makes the releases
    before 1.26, which have no `_core`, do so too. For the command only."""
    spec = find_spec("numpy")
    if "numpy" in sys.modules or not (spec and spec.origin) or Path(spec.origin).with_name("_core").exists():
        return
    sys.modules.update({f"numpy.{name}": ModuleType(name) for name in _SELDOM_USED})
    try:
        numpy = import_module("numpy")
    finally:
        for name in _SELDOM_USED:
            del sys.modules[f"numpy.{name}"]
    for name in _SELDOM_USED:
        delattr(numpy, name)
    usual = numpy.__getattr__
    vars(numpy)["__getattr__"] = lambda name: import_module(f"numpy.{name}") if name in _SELDOM_USED else usual(name)


def load_petsc(arguments: Sequence[str] | None = None) -> None:
    """Load petsc4py.PETSc, and start PETSc with these `arguments` unless it has started already."""
    load_mpi()  # some builds of PETSc find their MPI library only once it is loaded
    _find_once()
    try:
        if arguments is not None:
            import_module("petsc4py").init(list(arguments))
        import_module("petsc4py.PETSc")
    except (ImportError, ValueError, AttributeError, OSError) as error:
        raise InputError(f"Cannot load petsc4py ({error}). {_remedy(error)}") from None


_find_once = cache(find_debian_packages)


def _remedy(error: Exception) -> str:
    if isinstance(error, ModuleNotFoundError) and error.name == "petsc4py":
        return (
            "Install it: on Debian or Ubuntu, `sudo apt-get install python3-petsc4py-real` and use a venv made by "
            "`/usr/bin/python3 -m venv --system-site-packages`; with conda, `conda install -c conda-forge petsc4py`. "
            "In a clone, ci/setup does this."
        )
    if "numpy" in sys.modules and any(word in str(error) for word in ("numpy", "_ARRAY_API")):
        numpy = sys.modules["numpy"]
        return (
            f"It was built for another numpy than the {numpy.__version__} in {Path(numpy.__path__[0]).parent}. "
            f"Bring back that numpy, usually with `{sys.executable} -m pip install 'numpy<2' matplotlib`, "
            "or rebuild petsc4py."
        )
    return f"Install a petsc4py 3.18 or newer that was built for {sys.executable}, or load its libraries' modules."
