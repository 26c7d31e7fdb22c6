"""Print the folders that give a venv this interpreter's petsc4py, mpi4py and numpy; fail if it has no petsc4py."""

import glob
import importlib
import importlib.util
import sys
from pathlib import Path

if importlib.util.find_spec("petsc4py") is None and sys.base_prefix == "/usr":
    # Without its -dev package, Debian's petsc4py is on no path.
    sys.path += glob.glob("/usr/lib/petscdir/petsc*/*-real/lib/python3/dist-packages")

importlib.import_module("petsc4py")
specs = [importlib.util.find_spec(name) for name in ("petsc4py", "mpi4py", "numpy")]
folders = [str(Path(spec.origin).resolve().parents[1]) for spec in specs if spec and spec.origin]
print("\n".join(dict.fromkeys(folders)))
