"""The built-in meshes."""

from collections.abc import Sequence
from itertools import permutations

import numpy as np

from snes_bouss.mesh import simplex
from snes_bouss.mesh.triangulation import Group, Triangulation
from snes_bouss.support.arrays import Array, row_ids

_SIDES = {2: (("left", "right"), ("bottom", "top")), 3: (("left", "right"), ("front", "back"), ("bottom", "top"))}


def graded(cells: int, grading: float) -> Array:
    """Points on [0, 1] with a tanh law: end cells are about cosh(grading)^2 times finer than central ones."""
    uniform = np.linspace(-1, 1, cells + 1)
    return (1 + (np.tanh(grading * uniform) / np.tanh(grading) if grading else uniform)) / 2


def drawn_out(across: Array, length: float, stretch: float) -> Array:
    """Points on a long side of a box, in units of its short side, whose points are `across`.

    The ends are graded like the short side, and the cells between are `stretch` times as long as its central ones.
    Their number is even, so that the box keeps its symmetry.
    """
    widths = np.diff(across)[: len(across) // 2]
    end = widths * stretch ** (np.arange(len(widths)) / len(widths))
    middle = widths[-1] * stretch
    half = np.append(end, np.full(max(0, round((length / 2 - end.sum()) / middle)), middle))
    points = np.cumsum([0, *half, *half[::-1]])
    return length * (points / points[-1])


def box(axes: Sequence[Array], mirrored: bool = True) -> Triangulation:
    """A tensor grid cut into simplices. If `mirrored`, the cuts are mirrored at the mid-planes, so that diagonals
    run into every corner and no cell has all its vertices on the walls."""
    dim, shape = len(axes), [len(axis) for axis in axes]
    points = np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1).reshape(-1, dim)
    bricks = np.indices([n - 1 for n in shape]).reshape(dim, -1).T
    flipped = mirrored & (2 * bricks >= np.array(shape) - 1)
    steps = np.eye(dim, dtype=int)
    paths = np.array([np.cumsum([0 * steps[0], *steps[list(order)]], axis=0) for order in permutations(range(dim))])
    grid = bricks[:, None, None] + (paths ^ flipped[:, None, None])
    cells = np.ravel_multi_index(tuple(grid.reshape(-1, dim).T), shape).reshape(-1, dim + 1)
    return _with_sides(points, cells)


def paper_cavity(n: int) -> Triangulation:
    """n x n squares cut from lower left to upper right, with the three rows at each wall cut in four."""
    coarse = box([graded(n, 0)] * 2, mirrored=False)
    centres = coarse.points[coarse.cells].mean(axis=1)
    marked = np.minimum(centres, 1 - centres).min(axis=1) < 3 / n
    ends = np.sort(coarse.cells[:, simplex.facets(2)], axis=2).reshape(-1, 2)
    edge = row_ids(ends).reshape(-1, 3)  # edge k is opposite vertex k
    cut = np.zeros(edge.max() + 1, bool)
    cut[edge[marked]] = True
    midpoints = np.empty((len(cut), 2))
    midpoints[edge.ravel()] = coarse.points[ends].mean(axis=1)
    middle = (len(coarse.points) + np.cumsum(cut) - 1)[edge]

    # Turn each triangle so that edge 0 is the odd one out: its only cut edge, or its only whole one.
    cuts = cut[edge].sum(axis=1)
    turn = ((cut[edge] == (cuts == 1)[:, None]).argmax(axis=1)[:, None] + np.arange(3)) % 3
    nodes = np.hstack([np.take_along_axis(coarse.cells, turn, 1), np.take_along_axis(middle, turn, 1)])
    patterns = (
        [[0, 1, 2]],
        [[0, 1, 3], [0, 3, 2]],
        [[0, 5, 4], [5, 1, 2], [5, 2, 4]],
        [[0, 5, 4], [5, 1, 3], [4, 3, 2], [3, 4, 5]],
    )
    cells = np.vstack([nodes[cuts == count][:, pattern].reshape(-1, 3) for count, pattern in enumerate(patterns)])
    return _with_sides(np.vstack([coarse.points, midpoints[cut]]), cells)


def _with_sides(points: Array, cells: Array) -> Triangulation:
    dim = points.shape[1]
    facets = cells[:, simplex.facets(dim)].reshape(-1, dim)
    sides = [
        Group(name, facets[(points[:, axis] == end)[facets].all(axis=1)])
        for axis, names in enumerate(_SIDES[dim])
        for name, end in zip(names, (points[:, axis].min(), points[:, axis].max()), strict=True)
    ]
    return Triangulation(points, cells, tuple(sides), (Group("fluid", np.arange(len(cells))),))
