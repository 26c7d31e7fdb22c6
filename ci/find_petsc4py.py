"""Print the folders that give a venv this interpreter's petsc4py and its companions; fail if it has no petsc4py."""

import importlib
import importlib.util
import sys
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1]))
importlib.import_module("snes_bouss.support.installation").find_debian_packages()

importlib.import_module("petsc4py")
specs = [importlib.util.find_spec(name) for name in ("petsc4py", "slepc4py", "mpi4py", "numpy")]
folders = [str(Path(spec.origin).resolve().parents[1]) for spec in specs if spec and spec.origin]
print("\n".join(dict.fromkeys(folders)))
