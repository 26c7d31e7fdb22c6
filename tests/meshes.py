"""Meshes that the tests make themselves, as arrays and as files."""

import struct

import numpy as np
import pytest

from snes_bouss import Mesh
from snes_bouss.mesh import shapes
from snes_bouss.mesh.survey import survey


def grid(n, dim=2):
    return shapes.box([shapes.graded(n, 0)] * dim)


def square(n, dim=2, rotation=None, shuffle=None):
    """The unit box with the regions `block`, near the middle of its floor, and `layer`, where x < 1/3."""
    box = grid(n, dim)
    centres = box.points[box.cells].mean(axis=1)
    regions = {"block": (abs(centres[:, 0] - 0.5) < 1 / 6) & (centres[:, -1] < 1 / 3), "layer": centres[:, 0] < 1 / 3}
    points, cells, number = (
        box.points if rotation is None else box.points @ rotation.T,
        box.cells,
        np.arange(len(box.points)),
    )
    if shuffle is not None:
        number, order = shuffle.permutation(len(points)), shuffle.permutation(len(cells))
        points, cells = points[np.argsort(number)], shuffle.permuted(number[cells], axis=1)[order]
        regions = {name: mask[order] for name, mask in regions.items()}
    return Mesh.from_arrays(points, cells, {group.name: number[group.members] for group in box.boundaries}, regions)


def sizes(comm, source, **keywords):
    return survey((source if isinstance(source, Mesh) else Mesh(source, **keywords)).distribute(comm))


def gmsh_file(folder, script, name="mesh.msh", comm=None):
    """The file that Gmsh writes for a script. With `comm`, rank 0 writes it for all."""
    gmsh = pytest.importorskip("gmsh")
    if comm is None or comm.rank == 0:
        (folder / "mesh.geo").write_text(script + "\n")
        gmsh.initialize(readConfigFiles=False, interruptible=False)
        try:
            gmsh.option.setNumber("General.Terminal", 0)
            gmsh.open(str(folder / "mesh.geo"))
            gmsh.model.mesh.generate(3)
            gmsh.write(str(folder / name))
        finally:
            gmsh.finalize()
    if comm is not None:
        comm.barrier()
    return folder / name


def msh_text(points, elements):
    """Gmsh's format 2.2, for elements (type, group, nodes counted from 0)."""
    nodes = [f"{k} " + " ".join(map(str, [*point, 0][:3])) for k, point in enumerate(points, 1)]
    rows = [
        f"{k} {kind} 2 {group} 1 " + " ".join(str(node + 1) for node in row)
        for k, (kind, group, row) in enumerate(elements, 1)
    ]
    sections = {"MeshFormat": ["2.2 0 8"], "Nodes": [str(len(nodes)), *nodes], "Elements": [str(len(rows)), *rows]}
    return "".join("\n".join([f"${name}", *lines, f"$End{name}\n"]) for name, lines in sections.items())


class Sample:
    """A 2 x 2 grid with a gap in its numbering, an unused node, and groups that overlap and share a number."""

    def __init__(self):
        box = grid(2)
        self.tags = 10 + 3 * np.arange(len(box.points) + 1)
        self.points = np.vstack([np.pad(box.points, ((0, 0), (0, 1)), constant_values=7), [5, 5, 5]])
        left, right = (self.tags[group.members] for group in box.boundaries[:2])
        self.entities = [(1, 1, left, [1, 3]), (1, 1, right, [2, 3]), (2, 2, self.tags[box.cells], [1])]
        self.names = {(1, 1): "Cold wall", (1, 2): "hot-wall", (1, 3): "both", (2, 1): "Luft ü"}

    def gmsh(self, version, binary=False):
        def pack(codes, *values):
            return struct.pack("<" + codes, *values) if binary else (" ".join(map(str, values)) + "\n").encode()

        def section(name, *parts):
            return f"${name}\n".encode() + b"".join(parts) + b"\n" * binary + f"$End{name}\n".encode()

        names = [f'{dim} {number} "{name}"\n'.encode() for (dim, number), name in self.names.items()]
        text = section("MeshFormat", f"{version} {int(binary)} 8\n".encode(), pack("i", 1) * binary)
        text += section("PhysicalNames", f"{len(names)}\n".encode(), *names)
        nodes, tags = len(self.tags), self.tags.tolist()
        if version == 2.2:
            rows = [(kind, g, row) for _, kind, part, groups in self.entities for g in groups for row in part.tolist()]
            heads = [(kind, 1, 2, i, g, 1) if binary else (i, kind, 2, g, 1) for i, (kind, g, _) in enumerate(rows, 1)]
            elements = [
                pack("i" * len((*head, *row[2])), *head, *row[2]) for head, row in zip(heads, rows, strict=True)
            ]
            points = [pack("iddd", tag, *point) for tag, point in zip(tags, self.points.tolist(), strict=True)]
            return (
                text + section("Nodes", b"%d\n" % nodes, *points) + section("Elements", b"%d\n" % len(rows), *elements)
            )
        entities, elements = [pack("4Q", 0, *(sum(e[0] == dim for e in self.entities) for dim in (1, 2, 3)))], []
        for tag, (dim, kind, part, groups) in enumerate(self.entities, 1):
            entities.append(pack(f"i6dQ{len(groups)}iQ", tag, *[0] * 6, len(groups), *groups, 0))
            elements += [
                pack("3iQ", dim, tag, kind, len(part)),
                *(pack(f"{len(row) + 1}Q", 1, *row) for row in part.tolist()),
            ]
        count = sum(len(entity[2]) for entity in self.entities)
        points = [pack("Q", tag) for tag in tags] + [pack("3d", *point) for point in self.points.tolist()]
        text += section("Entities", *entities)
        text += section("Nodes", pack("4Q", 1, nodes, 1, max(tags)), pack("3iQ", 2, 1, 0, nodes), *points)
        return text + section("Elements", pack("4Q", len(self.entities), count, 1, count), *elements)


# The box 3 x 1 x 1: hexahedra up to x = 1, prisms up to 2, then pyramids and tetrahedra
MIXED = """Point(1) = {0, 0, 0}; Extrude {0, 1, 0} {Point{1}; Layers{2};}
a[] = Extrude {1, 0, 0} {Curve{1}; Layers{2}; Recombine;}; b[] = Extrude {1, 0, 0} {Curve{a[0]}; Layers{2};};
Extrude {0, 0, 1} {Surface{a[1], b[1]}; Layers{2}; Recombine;}
middle[] = Surface In BoundingBox{1.9, -1, -1, 2.1, 2, 2};
Extrude {1, 0, 0} {Surface{middle[0]};}
Mesh.MeshSizeMin = 0.5; Mesh.MeshSizeMax = 0.5;
Physical Surface("hot", 1) = Surface In BoundingBox{-0.1, -1, -1, 0.1, 2, 2};
Physical Surface("cold", 2) = Surface In BoundingBox{2.9, -1, -1, 3.1, 2, 2};
Physical Surface("floor", 3) = Surface In BoundingBox{-1, -1, -0.1, 4, 2, 0.1};
Physical Volume("bricks", 4) = {1}; Physical Volume("rest", 5) = {2, 3};
"""

VOL = b"""mesh3d
dimension
2
# surfnr bcnr domin domout np p1 p2 p3
surfaceelements
2
 2 1 0 0 3 1 2 3
 2 1 0 0 3 1 3 4
volumeelements
0
edgesegmentsgi3
2
 2 3 -1 -1 0 1 0
 4 1 -1 -1 0 1 1
points
4
 0.0 0.0 0.0
 1.0 0.0 0.0
 1.0 1.0 0.0
 0.0 1.0 0.0
materials
1
1 my air
bcnames
2
1\thot wall
2\tdefault
endmesh
"""
