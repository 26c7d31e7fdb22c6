from snes_bouss.mesh.readers.arrays import from_arrays
from snes_bouss.mesh.readers.netgen import from_netgen, import_netgen_2d
from snes_bouss.mesh.readers.plex import from_plex

__all__ = ["from_arrays", "from_netgen", "from_plex", "import_netgen_2d"]
