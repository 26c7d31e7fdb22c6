"""The program that meshes a .geo script: python -I geo_process.py GMSH_FOLDER SCRIPT OUTPUT. It imports only gmsh."""

import sys
from importlib import import_module

CANNOT_LOAD = 3  # an exit code


def main(folder: str, script: str, output: str) -> None:
    sys.path.insert(0, folder)
    try:
        gmsh = import_module("gmsh")
        gmsh.initialize(readConfigFiles=False)
    except Exception as error:
        print(error)
        sys.exit(CANNOT_LOAD)
    gmsh.option.setNumber("General.Verbosity", 2)  # errors and warnings
    gmsh.open(script)
    dim = gmsh.model.getDimension()
    if dim > 0 and not len(gmsh.model.mesh.getElementTypes(dim)):  # the script may have meshed it already
        gmsh.model.mesh.generate(dim)
    if not gmsh.model.getPhysicalGroups(dim):  # Gmsh would leave the cells out
        gmsh.option.setNumber("Mesh.SaveAll", 1)
    gmsh.option.setNumber("Mesh.MshFileVersion", 4.1)
    gmsh.option.setNumber("Mesh.Binary", 1)
    gmsh.write(output)


if __name__ == "__main__":
    main(*sys.argv[1:])
