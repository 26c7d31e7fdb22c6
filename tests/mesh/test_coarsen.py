"""Coarser meshes for a solver's start."""

from dataclasses import replace

import numpy as np
import pytest
from mpi4py import MPI

from snes_bouss import Problem, Region, Wall, solve
from snes_bouss.mesh import shapes, simplex
from snes_bouss.mesh.coarsen import coarsen
from snes_bouss.mesh.periodic import join
from snes_bouss.mesh.source import Mesh
from snes_bouss.mesh.survey import survey
from snes_bouss.mesh.triangulation import Group, Triangulation

pytestmark = pytest.mark.parallel
COMM = MPI.COMM_WORLD


def furnished(dim, n):
    """A unit box of shuffled, uneven cells, with a hole, a block, a sheet, and a patch on its floor."""
    rng, box = np.random.default_rng(0), shapes.box([np.linspace(0, 1, n + 1)] * dim)

    def within(rows, low, high):
        return ((box.points[rows] > np.array(low) / 12 - 1e-9) & (box.points[rows] < high / 12 + 1e-9)).all(axis=(1, 2))

    cells = box.cells[~within(box.cells, 10, np.array(11))]
    facets = np.unique(np.sort(cells[:, simplex.facets(dim)].reshape(-1, dim)), axis=0)
    sheet = facets[within(facets, [9] + [1] * (dim - 1), np.array([9] + [4] * (dim - 1)))]
    patch = facets[within(facets, [2] * (dim - 1) + [0], np.array([5] * (dim - 1) + [0]))]
    block = np.flatnonzero(within(cells, 0, np.array(2)))
    on_planes = np.isin(np.rint(box.points * 12 * n), n * np.array([0, 1, 2, 4, 5, 9, 10, 11, 12]))
    inner = ~np.isin(box.points, (0, 1)).any(axis=1, keepdims=True)
    points = box.points + rng.uniform(-0.15, 0.15, box.points.shape) / n * (inner & ~on_planes)
    used = rng.permutation(np.unique(cells))
    number = np.zeros(len(points), int)
    number[used] = np.arange(len(used))
    groups = [*box.boundaries, Group("sheet", sheet, 7), Group("patch", patch)]
    groups = tuple(replace(group, members=number[group.members]) for group in groups)
    return Triangulation(points[used], number[cells], groups, (Group("block", block),))


def measures(mesh):
    sizes = survey(mesh)
    groups = {(group.name, group.number): group.measure for group in (*sizes.boundaries, *sizes.regions)}
    return groups | {"whole": sizes.measure}


def euler_number(mesh):
    counts = [mesh.vertices.total, mesh.edges.total, mesh.faces.total][: mesh.dim] + [mesh.cell_counts.sum()]
    return sum(counts[::2]) - sum(counts[1::2])


@pytest.mark.parametrize(("dim", "n"), [(2, 24), (3, 12)])
@pytest.mark.parametrize("pairs", [[], [("left", "right"), ("bottom", "top")]])
def test_groups_and_topology_last(dim, n, pairs):
    fine = join(Mesh(furnished(dim, n), scale=1e-3).distribute(COMM), pairs)
    coarse = coarsen(fine)
    assert 0.1 < coarse.cell_counts.sum() / fine.cell_counts.sum() < 0.3
    assert measures(coarse) == pytest.approx(measures(fine), rel=1e-10, abs=0)  # so no cell is folded either
    assert euler_number(coarse) == euler_number(fine)
    assert (coarse.periodicity is None) == (not pairs)


def test_a_graded_grid_keeps_every_other_line():
    lines = shapes.graded(16, 3.0)
    coarse = coarsen(Mesh(shapes.box([lines, 5 * lines], mirrored=False)).distribute(COMM))
    corners = np.vstack(COMM.allgather(coarse.corners))
    assert len(corners) == 128
    assert np.unique(corners[..., 0]) == pytest.approx(lines[::2])
    assert simplex.volumes(corners) == pytest.approx(np.ptp(corners, axis=1).prod(axis=1) / 2)


def test_the_coarse_mesh_is_the_same_on_any_rank_count():
    source = Mesh(furnished(2, 24))
    alone, shared = (coarsen(source.distribute(comm)) for comm in (MPI.COMM_SELF, COMM))
    assert np.array_equal(alone.corners[shared.cell_ids], shared.corners)


def test_curved_walls_keep_their_shape_on_every_level():
    pytest.importorskip("netgen")
    mesh, levels = replace(Mesh("annulus", n=10).distribute(COMM), coarser=None), 0
    exact = measures(mesh)
    while mesh := coarsen(mesh):
        levels += 1
        assert measures(mesh) == pytest.approx(exact, rel=0.03) and euler_number(mesh) == 0
    assert levels >= 2


def test_a_refined_mesh_gives_its_parent():
    source = Mesh(furnished(2, 12), scale=2.0)
    assert np.array_equal(coarsen(replace(source, refine=1).distribute(COMM)).corners, source.distribute(COMM).corners)


@pytest.mark.parametrize("counts", [(6, 6), (4, 200)])
def test_small_and_narrow_meshes_have_none(counts):
    assert coarsen(Mesh(shapes.box([np.arange(n + 1.0) for n in counts])).distribute(COMM)) is None


def test_a_mesh_from_arrays_gets_a_coarse_start():
    walls = {"left": Wall(temperature=0), "right": Wall(temperature=1), "sheet": Wall(temperature=0.2)}
    problem = Problem(Mesh(furnished(2, 24)), ra=1e5, walls=walls, regions={"block": Region(solid=True)})
    started, from_rest = (solve(problem, {"snes_continuation_coarse": coarse}) for coarse in (True, False))
    assert started.heat_flow == pytest.approx(from_rest.heat_flow, rel=1e-7)
    assert started.convergence.history[1] < 0.1 * from_rest.convergence.history[1]
