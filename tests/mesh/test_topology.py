"""Faces, neighbours, cuts and periodic walls."""

from dataclasses import replace

import numpy as np
import pytest
from mpi4py import MPI

from snes_bouss import Problem, Wall, solve
from snes_bouss.mesh import shapes, simplex
from snes_bouss.mesh.periodic import join
from snes_bouss.mesh.source import Mesh
from snes_bouss.mesh.survey import survey
from snes_bouss.support.errors import InputError

pytestmark = pytest.mark.parallel
COMM = MPI.COMM_WORLD
PAIRS = {2: [("left", "right"), ("bottom", "top")], 3: [("left", "right"), ("front", "back"), ("bottom", "top")]}


def box(dim, n, **settings):
    return Mesh("cavity" if dim == 2 else "cube", n=n, **settings).distribute(COMM)


def facet_centres(mesh):
    return mesh.corners[:, simplex.facets(mesh.dim)].mean(axis=2)


def euler_number(mesh):
    counts = [mesh.vertices.total, mesh.edges.total, mesh.faces.total][: mesh.dim] + [mesh.cell_counts.sum()]
    return sum(counts[::2]) - sum(counts[1::2])


@pytest.mark.parametrize("dim", [2, 3])
@pytest.mark.parametrize(("n", "refine"), [(1, 0), (3, 1)])
def test_each_facet_sees_the_cell_behind_it(dim, n, refine):
    mesh = box(dim, n, refine=refine)
    assert euler_number(mesh) == 1
    assert mesh.across(facet_centres(mesh)) == pytest.approx(facet_centres(mesh))
    cells = np.repeat(mesh.cell_ids[:, None], dim + 1, axis=1)
    assert np.array_equal(mesh.across(cells) == cells, mesh.outer_facets)


@pytest.mark.parametrize(("dim", "top", "vertices", "edges"), [(2, 0.5, 2, 2), (2, 1, 5, 4), (3, 0.5, 10, 26)])
def test_a_sheet_doubles_what_lies_on_it_but_for_its_free_edge(dim, top, vertices, edges):
    mesh = box(dim, 4, grading=0)
    centres = facet_centres(mesh)
    sheet = np.isclose(centres[..., 0], 0.5) & (centres[..., -1] < top)
    cut = mesh.cut_vertices(sheet)
    assert (cut.total - mesh.vertices.total, mesh.cut_edges(sheet).total - mesh.edges.total) == (vertices, edges)
    on_sheet = np.isclose(mesh.corners[..., 0], 0.5) & (mesh.corners[..., -1] < top - 0.1)
    left, ids = mesh.corners[..., 0].mean(axis=1, keepdims=True) < 0.5, cut.global_ids[cut.of_cells]
    sides = [np.concatenate(COMM.allgather(ids[on_sheet & side])) for side in (left, ~left)]
    assert not len(np.intersect1d(*sides))


def test_walls_that_match_only_to_a_millionth_give_the_exact_flow():
    """In an endless slot with T = x, v = Ra (x - x^3) / 6."""
    grid = shapes.box([shapes.graded(4, 0)] * 2)
    points = grid.points + 1e-6 * np.sin(9 * grid.points) * (grid.points[:, 1:] == 1) * (grid.points[:, :1] % 1 > 0)
    mesh = Mesh.from_arrays(points, grid.cells, {group.name: group.members for group in grid.boundaries})
    walls = {"top": Wall(periodic="bottom"), "left": Wall(temperature=0), "right": Wall(heat_flux=1)}
    solution = solve(Problem(mesh, ra=1000, walls=walls, degree=3))
    assert solution.converged and solution.probe((0.75, 0.3)).velocity[0, 1] == pytest.approx(54.6875, rel=1e-5)


@pytest.mark.parametrize("dim", [2, 3])
def test_one_group_may_hold_both_periodic_walls(dim):
    grid = shapes.box([shapes.graded(3, 0)] * dim)
    ends = np.vstack([group.members for group in grid.boundaries[:2]])
    mesh = join(Mesh.from_arrays(grid.points, grid.cells, {"ends": ends}).distribute(COMM), [("ends", "ends")])
    assert mesh.vertices.total == 3 * 4 ** (dim - 1)


@pytest.mark.parametrize(("dim", "count"), [(2, 1), (2, 2), (3, 1), (3, 2), (3, 3)])
@pytest.mark.parametrize(("n", "refine"), [(2, 0), (3, 0), (1, 1), (3, 1)])
def test_joined_walls_are_interior(dim, count, n, refine):
    apart = box(dim, n, refine=refine, scale=0.01)
    mesh, across = join(apart, PAIRS[dim][:count]), n * 2**refine
    assert mesh.vertices.total == across**count * (across + 1) ** (dim - count)
    assert COMM.allreduce(mesh.vertex_ids.max(initial=0), op=MPI.MAX) == mesh.vertices.total - 1
    assert euler_number(mesh) == 0
    assert mesh.periodicity.translations == pytest.approx(0.01 * np.eye(dim)[:count])
    jumps = np.linalg.norm(mesh.across(facet_centres(mesh)) - facet_centres(mesh), axis=2)
    assert jumps == pytest.approx(0.01 * mesh.joined_facets)
    assert np.array_equal(mesh.outer_facets, apart.outer_facets & ~mesh.joined_facets)
    assert mesh.unjoined is apart and survey(mesh) == survey(apart)


@pytest.mark.parametrize(
    ("n", "pairs", "message"),
    [
        (1, [("left", "right")], "two cells across"),
        (3, [("left", "top")], r"not a translation apart: one reaches from \(0, 0\) to \(0, 1\)"),
        (3, [("left", "left")], "its own partner"),
        (3, [("left", "right"), ("left", "top")], "named twice"),
        (3, [("left", "rigth")], "no boundary 'rigth'"),
    ],
)
def test_walls_that_cannot_be_joined(n, pairs, message):
    with pytest.raises(InputError, match=message):
        join(box(2, n), pairs)


def test_walls_with_other_nodes_are_refused_with_a_place():
    square = shapes.box([np.linspace(0, 1, 5)] * 2)
    points = square.points.copy()
    points[(points == (1, 0.5)).all(axis=1), 1] += 0.01
    with pytest.raises(InputError, match=r"do not match.*\(1, 0\.38\).*2 of its 4.*Periodic Curve"):
        join(Mesh(replace(square, points=points)).distribute(COMM), [("left", "right")])
