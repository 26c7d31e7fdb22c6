"""A box of uneven simplices with named parts, as a Gmsh file."""

from functools import cached_property
from itertools import combinations, permutations
from math import factorial

import numpy as np

SIDES = {"left": (0, 0), "right": (0, 1), "front": (1, 0), "back": (1, 1), "floor": (-1, 0), "ceiling": (-1, 1)}
COLUMNS, LAYERS, ROWS = 5, 3, 4  # blocks along x, in depth and in height; parts are placed by them
_GMSH_TYPES = {2: 1, 3: 2, 4: 4}  # by the number of corners


class Box:
    """Its parts are named first, and then `lay_out` places the nodes."""

    def __init__(self):
        self.dim, self.axisymmetric = 2, False
        self.inner = 0.0  # x of the left side, over the height
        self.divisions = 1  # of a block, each way
        self.patches = []  # (name, side, first block, end): along x, or along the height on the left and the right
        self.has_block = self.has_sheet = False

    def name(self, name, side, first=0, end=COLUMNS):
        """The first name that a face gets holds. Those that get none are called `rest`."""
        self.patches.append((name, side, first, end))

    def lay_out(self, height, upside_down, random):
        """With `upside_down`, the floor is at the top."""
        shape = self.divisions * np.array([COLUMNS, *[LAYERS] * (self.dim - 2), ROWS])
        self._index = index = np.indices(shape + 1).reshape(self.dim, -1).T
        self.cells = _simplices(shape, random)

        sizes = height * np.append(random.uniform(0.8, 1.25, self.dim - 1), 1)
        widths = [random.uniform(0.8, 1.2, n) for n in shape]
        lines = [size * np.cumsum([0, *width]) / width.sum() for size, width in zip(sizes, widths, strict=True)]
        lines[0] += self.inner * height
        lines[-1] = lines[-1][-1] - lines[-1] if upside_down else lines[-1]
        self._edges = [line[:: self.divisions] for line in lines]
        # Opposite sides move alike, so that they can be joined, and the named parts keep straight edges.
        nodes = np.arange(len(index))[:, None]
        inside = (index > 0) & (index < shape)
        free = inside & inside[:, [0, -1]].all(axis=1, keepdims=True)
        free[self._in_block(nodes) | self._in_sheet(nodes)] = False
        shifts = random.uniform(-0.2, 0.2, index.shape) * free
        moved = (index + shifts[np.ravel_multi_index(tuple((index % shape).T), shape + 1)]).T
        self.points = np.column_stack([np.interp(x, range(len(at)), at) for x, at in zip(moved, lines, strict=True)])

    def at(self, shares):
        """The points (n, d) at these shares of the box's sides."""
        starts, ends = np.array([(edges[0], edges[-1]) for edges in self._edges]).T
        return starts + np.asarray(shares) * (ends - starts)

    def side(self, name):
        """Its axis, its coordinate, and the outward normal."""
        axis, end = SIDES[name]
        here, opposite = self._edges[axis][[-end, end - 1]]
        return axis, here, np.sign(here - opposite) * np.eye(self.dim)[axis]

    def outer_faces(self, corners):
        """For faces (n, d, d): the name of each that lies on the outside, or else '', and its outward normal."""
        names, normals = np.full(len(corners), "", object), np.zeros((len(corners), self.dim))
        centres, slack = corners.mean(axis=1), 1e-9 * np.ptp(self._edges[-1])
        sides = [side for side in SIDES if self.dim == 3 or side not in ("front", "back")]
        for name, side, first, end in self.patches + [("rest", side, 0, COLUMNS) for side in sides]:
            axis, coordinate, normal = self.side(side)
            along = -1 if axis == 0 else 0
            ends = self._edges[along][first : end + 1]
            chosen = (abs(corners[..., axis] - coordinate) < slack).all(axis=1) & (names == "")
            chosen &= (centres[:, along] > ends.min()) & (centres[:, along] < ends.max())
            names[chosen], normals[chosen] = name, normal
        return names, normals

    def _within(self, simplices, columns, rows):
        """Whether they lie between these edges of blocks, and in 3D short of the last layer."""
        spans = [columns, *[(0, LAYERS - 1)] * (self.dim - 2), rows]
        low, high = self.divisions * np.array(spans).T
        return ((self._index[simplices] >= low) & (self._index[simplices] <= high)).all(axis=(1, 2))

    def _in_block(self, simplices):
        return self._within(simplices, (0, 1), (1, 2)) & self.has_block

    def _in_sheet(self, simplices):
        return self._within(simplices, (2, 2), (1, 3)) & self.has_sheet

    @cached_property
    def groups(self):
        """The corners of the faces or the cells of each boundary and region."""
        faces = np.unique(np.sort(self.cells[:, faces_of(self.dim)], axis=2).reshape(-1, self.dim), axis=0)
        names = self.outer_faces(self.points[faces])[0]
        names[self._in_sheet(faces)] = "sheet"
        block = self._in_block(self.cells)
        regions = {"block": self.cells[block]} if self.has_block else {}
        return (
            {name: faces[names == name] for name in sorted(set(names) - {""})} | regions | {"bulk": self.cells[~block]}
        )

    def size(self, name):
        """The area of a boundary or the volume of a region."""
        corners = self.points[self.groups[name]]
        return float(measures(corners) @ self.girth(corners.mean(axis=1)))

    def girth(self, points):
        return 2 * np.pi * points[..., 0] if self.axisymmetric else np.ones(points.shape[:-1])

    def gmsh(self, how):
        """The file's text, under a statement."""
        random = np.random.default_rng(how.numbering)
        tags = random.permutation(len(self.points)) + 1
        points = np.pad(how.place(self.points) / how.unit, ((0, 0), (0, 3 - self.dim)))
        elements = [
            [_GMSH_TYPES[len(row)], 2, number, number, *row]
            for number, rows in enumerate(self.groups.values(), 1)
            for row in random.permutation(random.permuted(tags[rows], axis=1)).tolist()
        ]
        sections = {
            "PhysicalNames": [[v.shape[1] - 1, i, f'"{name}"'] for i, (name, v) in enumerate(self.groups.items(), 1)],
            "Nodes": sorted([tag, *point] for tag, point in zip(tags.tolist(), points.tolist(), strict=True)),
            "Elements": [[i, *element] for i, element in enumerate(elements, 1)],
        }
        lines = ["$MeshFormat", "2.2 0 8", "$EndMeshFormat"]
        for name, rows in sections.items():
            lines += [f"${name}", str(len(rows)), *(" ".join(map(str, row)) for row in rows), f"$End{name}"]
        return "\n".join(lines) + "\n"


def faces_of(dim):
    return list(combinations(range(dim + 1), dim))


def measures(corners):
    """The lengths, areas or volumes of simplices (n, corners, d)."""
    edges = corners[:, 1:] - corners[:, :1]
    return np.sqrt(np.linalg.det(edges @ edges.transpose(0, 2, 1))) / factorial(edges.shape[1])


def _simplices(shape, random):
    """Kuhn's cuts of the bricks, mirrored at random slab by slab, but so that every cell has a node inside the box."""
    dim, steps = len(shape), np.eye(len(shape), dtype=int)
    bricks = np.indices(shape).reshape(dim, -1).T
    slabs = [np.array([0, *random.integers(2, size=n - 2), 1]) for n in shape]
    mirrored = np.column_stack([slab[at] for slab, at in zip(slabs, bricks.T, strict=True)])
    paths = np.array([np.cumsum([0 * steps[0], *steps[list(order)]], axis=0) for order in permutations(range(dim))])
    corners = bricks[:, None, None] + (paths ^ mirrored[:, None, None])
    return np.ravel_multi_index(tuple(corners.reshape(-1, dim).T), shape + 1).reshape(-1, dim + 1)
