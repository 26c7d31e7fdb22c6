"""The program that meshes a .geo script: python -I geo_process.py GMSH_FOLDER SCRIPT OUTPUT. It imports only gmsh."""

import re
import sys
from importlib import import_module

CANNOT_LOAD = 3  # an exit code
HARMLESS = "Unknown (number|string|color) option"  # an error, but only that an older Gmsh had more options


def main(folder: str, script: str, output: str) -> None:
    sys.path.insert(0, folder)
    try:
        gmsh = import_module("gmsh")
        gmsh.initialize(readConfigFiles=False)
    except Exception as error:
        print(error)
        sys.exit(CANNOT_LOAD)
    gmsh.option.setNumber("General.Verbosity", 2)  # errors and warnings
    gmsh.option.setNumber("General.AbortOnError", 0)
    gmsh.logger.start()
    gmsh.open(script)
    if any(line.startswith("Error") and not re.search(HARMLESS, line) for line in gmsh.logger.get()):
        sys.exit(1)
    dim = gmsh.model.getDimension()
    # The script may have meshed it already, or only what it had drawn by then.
    if dim > 0 and not all(len(gmsh.model.mesh.getElementTypes(*part)) for part in gmsh.model.getEntities(dim)):
        gmsh.model.mesh.generate(dim)
    if not gmsh.model.getPhysicalGroups(dim):  # Gmsh would leave the cells out
        gmsh.option.setNumber("Mesh.SaveAll", 1)
    gmsh.option.setNumber("Mesh.MshFileVersion", 4.1)
    gmsh.option.setNumber("Mesh.Binary", 1)
    gmsh.write(output)


if __name__ == "__main__":
    main(*sys.argv[1:])
