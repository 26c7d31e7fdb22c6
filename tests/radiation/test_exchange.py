"""The exchange between faces alone, against closed forms and a Monte Carlo ray tracer."""

from dataclasses import replace

import numpy as np
import pytest
from mpi4py import MPI

from snes_bouss import InputError
from snes_bouss.physics.radiation.enclosure import Enclosure
from tests.surfaces import Faces, arc, box, path, polygon, sphere, traced_view_factors, view_factors

pytestmark = pytest.mark.parallel
LONG = [pytest.mark.slow, pytest.mark.promise]


def sheet(faces):
    return faces + faces.reversed()


def half_circle(radius, n):
    return arc(radius, n, -np.pi / 2, np.pi / 2).revolved()


def comb(n):
    """A room (kinds 0 to 3) round a base with three thin fins, 40 times as high as the gaps between them are wide."""
    teeth = [(x + dx, y) for x in (0.4, 0.412, 0.424) for dx, y in [(0, 0.3), (0, 0.7), (0.002, 0.7), (0.002, 0.3)]]
    return box((0, 0), (1, 1), n) + polygon([(0.35, 0.2), (0.35, 0.3), *teeth, (0.5, 0.3), (0.5, 0.2)], n, 4)


def rings(n):
    vessel = polygon([(0, 0), (1, 0.2), (1.3, 1), (0, 1.4)], n).revolved()
    return vessel + polygon([(0.3, 0.5), (0.5, 0.9), (0.7, 0.4)], n, 3) + sheet(path([(0.8, 0.5), (1, 0.9)], n, 6))


def room(n):
    plate = box((0.7, 0.1, 0.1), (0.8, 0.9, 0.8), n, 12)
    obstacle = box((0.3, 0.3, 0.2), (0.6, 0.7, 0.5), n, 6).reversed()
    return box((0, 0, 0), (1, 1, 1), n) + obstacle + sheet(plate[plate.kinds == 12])


def net_flows(faces, comm, emissivity, emitted, **options):
    """By kind, from values on all faces."""
    own = slice(comm.rank, None, comm.size)
    falling = faces[own].enclosure(comm, **options).exchange(emissivity[own]).irradiation(emitted[own])
    flows = (faces.areas * emissivity)[own] * (emitted[own] - falling)
    return comm.allreduce(np.bincount(faces.kinds[own], flows, faces.kinds.max() + 1))


def assert_as_traced(found, faces, kind, rays=40_000, **options):
    traced = traced_view_factors(faces, kind, rays, **options)
    assert np.all(abs(found[kind] - traced) < 4 * np.sqrt(traced / rays) + 1e-3), (found[kind], traced)


@pytest.mark.parametrize(("n", "patches"), [(1, None), (30, None), (200, 60)])
def test_a_rectangle_follows_the_crossed_strings(comm, n, patches):
    opposite = (np.hypot(2, 1) - 1) / 2
    found = view_factors(box((0, 0), (2, 1), n), comm, patches=patches)
    assert found[0] == pytest.approx([0, (1 - opposite) / 2, opposite, (1 - opposite) / 2], abs=3e-5)


def test_a_baffle_shades_as_the_strings_stretched_round_it_say(comm):
    faces = box((0, 0), (1, 1), 7) + sheet(path([(0, 0.5), (0.6, 0.5)], 5, 4))
    through = (2 * (np.hypot(0.6, 0.5) + np.hypot(0.4, 0.5)) - 2 * np.hypot(0.6, 0.5) - 1) / 2
    assert view_factors(faces, comm)[0, 2] == pytest.approx(through, abs=3e-5)


@pytest.mark.parametrize(("n", "error"), [(1, 2e-3), pytest.param(12, 5e-4, marks=pytest.mark.slow)])
def test_the_view_factors_of_a_cube(comm, n, error):
    opposite = np.kron(np.eye(3), [[0, 1], [1, 0]])
    exact = 0.199825 * opposite + 0.200044 * (1 - opposite - np.eye(6))
    assert view_factors(box((0, 0, 0), (1, 1, 1), n), comm) == pytest.approx(exact, abs=error)


def test_coaxial_discs_and_cylinders_follow_the_catalogue(comm):
    assert view_factors(box((0, 0), (1, 1), 5).revolved(), comm)[0, 2] == pytest.approx((3 - 5**0.5) / 2, abs=1e-4)
    # The outer of two coaxial cylinders sees the inner one, and itself past it. Lengths are in inner radii.
    r, h = 2.0, 2.0
    a, b, c = h**2 + r**2 - 1, h**2 - r**2 + 1, np.sqrt(4 * r**2 + h**2)
    bracket = np.sqrt((a + 2) ** 2 - 4 * r**2) * np.arccos(b / (r * a)) + b * np.arcsin(1 / r) - np.pi * a / 2
    inner = (1 - (np.arccos(b / a) - bracket / (2 * h)) / np.pi) / r
    bracket = c / h * np.arcsin((4 * (r**2 - 1) + h**2 / r**2 * (r**2 - 2)) / (h**2 + 4 * (r**2 - 1)))
    bracket += np.pi / 2 * (c / h - 1) - np.arcsin((r**2 - 2) / r**2)
    itself = 1 - 1 / r + 2 / (np.pi * r) * np.arctan(2 * np.sqrt(r**2 - 1) / h) - h / (2 * np.pi * r) * bracket
    found = view_factors(box((1, 0), (r, h), 6).revolved(), comm)
    assert found[1, [3, 1]] == pytest.approx([inner, itself], abs=2e-4)


@pytest.mark.parametrize(
    ("shape", "n", "ratio"),
    [
        (arc, 48, 2),
        (arc, 200, 1.01),
        (half_circle, 24, 2),
        (half_circle, 40, 1.02),
        pytest.param(sphere, 3, 2, marks=LONG),
    ],
)
def test_concentric_surfaces_follow_their_formula(comm, shape, n, ratio):
    faces = shape(1, n).reversed() + shape(ratio, n).named(1)
    inner, outer = np.bincount(faces.kinds, faces.areas)
    flows = net_flows(faces, comm, np.array([0.6, 0.3])[faces.kinds], 1.0 - faces.kinds)
    assert flows[0] == pytest.approx(inner / (1 / 0.6 + inner / outer * (1 / 0.3 - 1)), rel=5e-4)


def test_curved_faces_are_followed_through_their_midpoints(comm):
    # The outer circle's chords would cut into the inner circle.
    faces = arc(1, 24).reversed() + arc(1.006, 24, np.pi / 24, 2 * np.pi + np.pi / 24).named(1)
    faces = faces[comm.rank :: comm.size]
    radii = np.array([1, 1.006])[faces.kinds]
    midpoints = (faces.centres * (radii / np.linalg.norm(faces.centres, axis=1))[:, None])[:, None]
    enclosure = Enclosure(comm, faces.corners, faces.normals, radii * np.pi / 12, faces.kinds, midpoints=midpoints)
    falling = enclosure.exchange(np.ones(len(radii))).irradiation(1.0 - faces.kinds)
    assert falling == pytest.approx(faces.kinds / 1.006, abs=2e-4)


@pytest.mark.slow
@pytest.mark.promise
def test_curved_triangles_shade_as_their_midpoints_say(comm):
    ball = sphere(0.4, 2).reversed().named(6)
    faces = box((-0.5, -0.5, -0.5), (0.5, 0.5, 0.5), 1) + ball
    midpoints = faces.corners[:, [[0, 1], [0, 2], [1, 2]]].mean(axis=2)
    midpoints[12:] *= 0.4 / np.linalg.norm(midpoints[12:], axis=2, keepdims=True)
    areas = faces.areas * np.where(faces.kinds == 6, 4 * np.pi * 0.4**2 / ball.areas.sum(), 1)
    enclosure = Enclosure(MPI.COMM_SELF, faces.corners, faces.normals, areas, faces.kinds, midpoints=midpoints)
    opposite = enclosure.exchange(np.ones(len(areas))).irradiation(1.0 * (faces.kinds == 0))[faces.kinds == 1].mean()

    random = np.random.default_rng(0)
    starts = np.column_stack([np.full(200_000, -0.5), random.random((200_000, 2)) - 0.5])
    ways = random.normal(size=starts.shape)
    ways = ways / np.linalg.norm(ways, axis=1)[:, None] + [1, 0, 0]
    clear = np.linalg.norm(np.cross(starts, ways), axis=1) > 0.4 * np.linalg.norm(ways, axis=1)
    arrives = (abs(starts + ways / ways[:, :1])[:, 1:] < 0.5).all(axis=1)
    assert opposite == pytest.approx((clear & arrives).mean(), abs=3e-3)  # flat faces give 0.01 more


@pytest.mark.parametrize(
    ("shape", "n", "patches", "kinds"),
    [
        pytest.param(comb, 40, 150, (2, 8), marks=LONG),
        (rings, 4, None, (0, 6)),
        pytest.param(room, 5, 300, (1, 12), marks=LONG),
    ],
)
def test_shadows_fall_as_traced_rays_say(comm, shape, n, patches, kinds):
    found = view_factors(shape(n), comm, patches=patches)
    for kind in kinds:
        assert_as_traced(found, shape(1), kind)


def test_a_small_heater_lights_a_large_room_smoothly(comm):
    pipe = arc(0.01, 24).reversed().named(4)
    faces = (box((-0.5, -0.5), (0.5, 0.5), 50) + pipe)[comm.rank :: comm.size]
    falling = faces.enclosure(comm).exchange(np.ones(len(faces.kinds))).irradiation(1.0 * (faces.kinds == 4))
    walls = faces.kinds < 4
    assert falling[walls] == pytest.approx(0.01 * 0.5 / (faces.centres[walls] ** 2).sum(axis=1), rel=0.025)


@pytest.mark.parametrize(
    ("shape", "n", "patches"),
    [(comb, 10, 80), pytest.param(comb, 30, None, marks=LONG), (rings, 3, None), pytest.param(room, 2, 60, marks=LONG)],
)
def test_heat_is_conserved_and_the_numbering_does_not_matter(comm, shape, n, patches):
    faces, random = shape(n), np.random.default_rng(0)
    count, dim = faces.normals.shape
    emissivity, emitted = np.clip(random.uniform(-0.3, 1.3, count), 0, 1), random.random(count)
    exchange = faces.enclosure(MPI.COMM_SELF, patches=patches).exchange(emissivity)
    falling = exchange.irradiation(emitted)
    assert exchange.irradiation(np.full(count, 7.0)) == pytest.approx(7, abs=1e-12)
    assert (faces.areas * emissivity) @ (emitted - falling) == pytest.approx(0, abs=1e-13)
    assert 0 < falling.min() < falling.max() < 1

    # Shuffled, with round-off in the corners, and with no face on the first of several ranks.
    own = random.permutation(count)
    own = own if comm.size == 1 else own[comm.rank - 1 :: comm.size - 1] if comm.rank else own[:0]
    turns = np.argsort(random.random((len(own), dim)), axis=1)
    corners = faces.corners[own[:, None], turns] * (1 + 2e-16 * random.normal(size=(len(own), dim, dim)))
    other = replace(faces[own], corners=corners, kinds=-3 * faces.kinds[own]).enclosure(comm, patches=patches)
    assert other.exchange(emissivity[own]).irradiation(emitted[own]) == pytest.approx(falling[own], abs=1e-11)


@pytest.mark.parametrize(("shape", "n", "error"), [(comb, 8, 2e-4), pytest.param(room, 2, 1e-2, marks=LONG)])
def test_neither_the_frame_nor_the_unit_of_length_matters(comm, shape, n, error):
    faces = shape(n)
    dim = faces.normals.shape[1]
    turn = np.linalg.qr(np.random.default_rng(0).normal(size=(dim, dim)))[0]
    moved = Faces(1e-4 * (faces.corners @ turn + 300), faces.normals @ turn, faces.kinds)
    values = np.full(len(faces.kinds), 0.7), 1.0 * (faces.kinds > 3)
    flows = net_flows(faces, comm, *values)
    assert net_flows(moved, comm, *values) * 1e4 ** (dim - 1) == pytest.approx(flows, abs=error * abs(flows).max())


def test_in_2d_turning_the_faces_together_with_gravity_changes_nothing(comm):
    faces, turn = comb(4), np.array([[np.cos(1), np.sin(1)], [-np.sin(1), np.cos(1)]])
    turned = Faces(faces.corners @ turn, faces.normals @ turn, faces.kinds)
    assert view_factors(turned, comm, up=turn[1]) == pytest.approx(view_factors(faces, comm), abs=1e-10)


@pytest.mark.slow
def test_narrow_gaps_get_the_patches_that_they_need(comm):
    """Forty shiny fins. With the usual number of patches they would radiate several percent too much."""
    teeth = [
        (x + dx, y) for x in np.linspace(0.4, 0.6, 40) for dx, y in [(0, 0.3), (0, 0.36), (1e-3, 0.36), (1e-3, 0.3)]
    ]
    faces = box((0, 0), (1, 1), 10) + polygon(
        [(0.39, 0.29), (0.39, 0.3), *teeth, (0.61, 0.3), (0.61, 0.29)], 10, 4
    ).named(4)
    values = np.where(faces.kinds > 3, 0.2, 0.9), (faces.kinds > 3) * (1.3 - faces.centres[:, 1])
    grouped, single = (net_flows(faces, comm, *values, patches=limit)[4] for limit in (None, len(faces.kinds)))
    assert grouped == pytest.approx(single, rel=3e-3)


@pytest.mark.parametrize("geometry", ["plane", "axisymmetric", "space"])
def test_nothing_passes_a_sheet_that_parts_two_bodies(comm, geometry):
    if geometry == "space":
        left, right = box((0, 0, 0), (1, 1, 1), 4), box((1, 0, 0), (1.3, 1, 1), 4)
    else:  # The sheet meets the floor at a shallow angle, and one body is a thin wedge.
        left, right = polygon([(1, 0), (1.5, 0), (3, 0.2), (1, 1)], 20), polygon([(1.5, 0), (3, 0), (3, 0.2)], 20)
    faces = (left + right).named(0)
    faces = faces.revolved() if geometry == "axisymmetric" else faces
    emitted = (1.0 * (np.arange(len(faces.kinds)) < len(left.kinds)))[comm.rank :: comm.size]
    enclosure = faces[comm.rank :: comm.size].enclosure(comm, patches=15)
    assert enclosure.exchange(np.full(len(emitted), 0.5)).irradiation(emitted) == pytest.approx(emitted, abs=1e-13)
    # One body has only perfect mirrors.
    assert enclosure.exchange(0.5 * emitted).irradiation(emitted) == pytest.approx(emitted, abs=1e-13)


def test_a_rough_surface_does_not_take_a_patch_for_each_face(comm):
    angles = np.linspace(0, 2 * np.pi, 200, endpoint=False)
    star = polygon(np.column_stack([np.cos(angles), np.sin(angles)]) * np.tile([1, 1.05], 100)[:, None]).named(0)
    assert len(star[comm.rank :: comm.size].enclosure(comm, patches=50).patch_areas) < 60


def layer(dim, periodic, n):
    """A block in a cell that repeats along the first `periodic` axes, and the translations."""
    size = np.array([0.5, 0.8, 1.0])[-dim:]
    cell, block = box(0 * size, size, n), box(0.2 * size, 0.6 * size, n, 2 * dim).reversed()
    faces = cell[(cell.normals[:, :periodic] == 0).all(axis=1)] + block
    return replace(faces, kinds=np.unique(faces.kinds, return_inverse=True)[1]), np.diag(size)[:periodic]


@pytest.mark.parametrize(
    ("dim", "periodic"), [(2, 1), pytest.param(3, 1, marks=LONG), pytest.param(3, 2, marks=pytest.mark.slow)]
)
def test_rays_pass_through_periodic_walls(comm, dim, periodic):
    faces, translations = layer(dim, periodic, 2)
    turn = np.linalg.qr(np.random.default_rng(0).normal(size=(dim, dim)))[0]
    turned = Faces(faces.corners @ turn, faces.normals @ turn, faces.kinds)
    found = view_factors(turned, comm, translations=[*translations @ turn, -translations[0] @ turn])
    reach = 10 if periodic == 1 else 7
    images = (np.indices([2 * reach + 1] * periodic).reshape(periodic, -1).T - reach) @ translations
    assert_as_traced(found, layer(dim, periodic, 1)[0], faces.kinds.max() - 2, rays=6000, images=images)
    assert abs(found.diagonal()[: 2 * (dim - periodic)]).max() < 1e-3  # flat walls cannot see themselves


def test_an_endless_row_of_pipes_and_an_endless_tube_follow_their_formulas(comm):
    plates = path([(-1, -1), (1, -1)], 8) + path([(1, 1), (-1, 1)], 8, 1)
    found = view_factors(plates + arc(0.5, 128).reversed().named(2), comm, translations=[(2, 0)])
    assert found[0, 2] == pytest.approx(1 - 0.75**0.5 + 0.5 * np.arctan(3**0.5), abs=2e-4)  # Hottel
    tube = (path([(1, 1), (1, 0)], 4) + path([(3, 0), (3, 1)], 4, 1)).revolved()
    assert view_factors(tube, comm, translations=[(0, 1)]) == pytest.approx(np.array([[0, 3], [1, 2]]) / 3, abs=1e-4)


def test_bad_input_is_refused_on_every_rank(comm):
    faces = box((0, 0), (1, 1), 2)[comm.rank :: comm.size]
    for bad in (-0.1, 1.1, np.nan):
        with pytest.raises(InputError, match="between 0 and 1"):
            faces.enclosure(comm).exchange(np.full(len(faces.kinds), bad if comm.rank == 0 else 0.5))
    with pytest.raises(InputError, match="open"):
        faces[faces.kinds > 0].enclosure(comm)
    with pytest.raises(InputError, match="has none"):
        faces[:0].enclosure(comm)
    with pytest.raises(InputError, match="not periodic"):
        faces.enclosure(comm, translations=np.eye(2))
