"""Closed surfaces for the radiation tests, made without a mesh, and a Monte Carlo ray tracer to check them by."""

from dataclasses import dataclass, replace

import numpy as np

from snes_bouss.physics.radiation.enclosure import Enclosure


@dataclass(frozen=True)
class Faces:
    corners: np.ndarray
    normals: np.ndarray
    kinds: np.ndarray
    axisymmetric: bool = False

    def __add__(self, other):
        parts = (np.concatenate([getattr(self, k), getattr(other, k)]) for k in ("corners", "normals", "kinds"))
        return Faces(*parts, self.axisymmetric)

    def __getitem__(self, chosen):
        return Faces(self.corners[chosen], self.normals[chosen], self.kinds[chosen], self.axisymmetric)

    def reversed(self):
        return replace(self, normals=-self.normals)

    def named(self, kind):
        return replace(self, kinds=np.full(len(self.kinds), kind))

    def revolved(self):
        return replace(self[self.corners[:, :, 0].max(axis=1) > 1e-12], axisymmetric=True)

    @property
    def centres(self):
        return self.corners.mean(axis=1)

    @property
    def areas(self):
        sides = self.corners[:, 1:] - self.corners[:, :1]
        if sides.shape[1] == 2:
            return np.linalg.norm(np.cross(sides[:, 0], sides[:, 1]), axis=1) / 2
        return np.linalg.norm(sides[:, 0], axis=1) * (2 * np.pi * self.centres[:, 0] if self.axisymmetric else 1)

    def enclosure(self, comm, **options):
        return Enclosure(comm, self.corners, self.normals, self.areas, self.kinds, self.axisymmetric, **options)


def path(points, n=1, kind=0):
    """Straight stretches of n faces each, with the fluid on their left. Their kinds count up from `kind`."""
    points = np.array(points, float)
    nodes = np.linspace(points[:-1], points[1:], n + 1, axis=1)
    corners = np.stack([nodes[:, :-1], nodes[:, 1:]], axis=2).reshape(-1, 2, 2)
    along = corners[:, 1] - corners[:, 0]
    normals = along[:, ::-1] * [-1, 1] / np.linalg.norm(along, axis=1)[:, None]
    return Faces(corners, normals, kind + np.repeat(np.arange(len(points) - 1), n))


def polygon(points, n=1, kind=0):
    return path([*points, points[0]], n, kind)


def arc(radius, n, start=0.0, stop=2 * np.pi):
    angles = np.linspace(start, stop, n + 1)
    return path(np.round(np.column_stack([np.cos(angles), np.sin(angles)]), 14) * radius).named(0)


def box(low, high, n, kind=0):
    """Fluid inside. Kinds count from `kind`: in 3D low x, high x, low y, ...; in 2D anticlockwise from the floor."""
    if len(low) == 2:
        return polygon([low, (high[0], low[1]), high, (low[0], high[1])], n, kind)
    i, j = (index.ravel()[:, None, None] for index in np.indices((n, n)))
    u, v = (i + [[0, 1, 1], [0, 1, 0]]).reshape(-1, 3) / n, (j + [[0, 0, 1], [0, 1, 1]]).reshape(-1, 3) / n
    corners = np.concatenate([np.roll(np.stack([0 * u + side, u, v], 2), k, 2) for k in range(3) for side in (0, 1)])
    normals = np.repeat([sign * np.eye(3)[k] for k in range(3) for sign in (1, -1)], len(u), axis=0)
    return Faces(low + corners * np.subtract(high, low), normals, kind + np.repeat(np.arange(6), len(u)))


def sphere(radius, n):
    corners = box((-1, -1, -1), (1, 1, 1), n).corners
    corners = radius * corners / np.linalg.norm(corners, axis=2, keepdims=True)
    normals = np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])
    normals *= -(np.sign((normals * corners[:, 0]).sum(axis=1)) / np.linalg.norm(normals, axis=1))[:, None]
    return Faces(corners, normals, np.zeros(len(corners), int))


def view_factors(faces, comm, **options):
    """(kinds, kinds) from the row's kind to the column's: the mean irradiation when only the latter emits."""
    mine = faces[comm.rank :: comm.size]
    exchange = mine.enclosure(comm, **options).exchange(np.ones(len(mine.kinds)))
    count = faces.kinds.max() + 1
    falling = [
        np.bincount(mine.kinds, mine.areas * exchange.irradiation(1.0 * (mine.kinds == k)), count) for k in range(count)
    ]
    return comm.allreduce(np.array(falling).T) / np.bincount(faces.kinds, faces.areas)[:, None]


def traced_view_factors(faces, kind, rays, images=((0, 0, 0),)):
    """(kinds,) from one kind to all, by random rays in space. Each ray is tried against every face and its images."""
    random = np.random.default_rng(1)
    chances = faces.areas * (faces.kinds == kind)
    source = faces[random.choice(len(chances), rays, p=chances / chances.sum())]
    dim = faces.corners.shape[2]
    weights = random.dirichlet(np.ones(dim), rays)
    if faces.axisymmetric:  # more rays start where the ring is wider
        r0, r1 = source.corners[:, :, 0].T
        radius = np.sqrt(weights[:, 0] * r0**2 + weights[:, 1] * r1**2)
        t = np.where(r0 == r1, weights[:, 1], (radius - r0) / np.where(r0 == r1, 1, r1 - r0))
        weights = np.column_stack([1 - t, t])
    starts = np.pad(np.einsum("rk,rkd->rd", weights, source.corners), ((0, 0), (0, 3 - dim)))
    ways = random.normal(size=(rays, 3))
    ways /= np.linalg.norm(ways, axis=1)[:, None]
    ways[:, :dim] += source.normals  # a unit sphere that touches the face gives Lambert's law

    nearest, struck = np.full(rays, np.inf), np.full(rays, faces.kinds.max() + 1)
    for corners, normal, target in zip(faces.corners, faces.normals, faces.kinds, strict=True):
        for image in images:
            meet = _meet_ring if faces.axisymmetric else _meet_flat
            with np.errstate(all="ignore"):
                for distance, valid in meet(corners + image[:dim], normal, starts, ways):
                    closer = valid & (distance > 1e-9) & (distance < nearest)
                    nearest[closer], struck[closer] = distance[closer], target
    return np.bincount(struck, minlength=faces.kinds.max() + 2)[:-1] / rays


def _meet_flat(corners, normal, starts, ways):
    starts, ways = starts[:, : len(normal)], ways[:, : len(normal)]
    distance = (corners[0] - starts) @ normal / (ways @ normal)
    local = (starts + distance[:, None] * ways - corners[0]) @ np.linalg.pinv(corners[1:] - corners[0])
    yield distance, (ways @ normal < 0) & (local.min(axis=1) >= 0) & (local.sum(axis=1) <= 1)


def _meet_ring(corners, normal, starts, ways):
    (r0, y0), (r1, y1) = corners
    if y0 == y1:
        distances = [(y0 - starts[:, 1]) / ways[:, 1]]
    else:
        slope = (r1 - r0) / (y1 - y0)
        radius, growth = r0 + slope * (starts[:, 1] - y0), slope * ways[:, 1]
        a = ways[:, 0] ** 2 + ways[:, 2] ** 2 - growth**2
        b, c = starts[:, 0] * ways[:, 0] - radius * growth, starts[:, 0] ** 2 - radius**2
        distances = [(-b + sign * np.sqrt(b**2 - a * c)) / a for sign in (1, -1)]
    for distance in distances:
        x, y, z = (starts + distance[:, None] * ways).T
        r = np.hypot(x, z)
        inside = (r - r0) * (r - r1) <= 0 if y0 == y1 else (y - y0) * (y - y1) <= 0
        yield distance, inside & (normal[0] * (x * ways[:, 0] + z * ways[:, 2]) / r + normal[1] * ways[:, 1] < 0)
