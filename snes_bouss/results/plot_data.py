"""What a figure shows, sampled where it lies and brought to rank 0."""

from dataclasses import dataclass

import numpy as np

from snes_bouss.mesh import simplex
from snes_bouss.mesh.locate import Locator
from snes_bouss.results.findings import Findings
from snes_bouss.support.arrays import Array
from snes_bouss.support.parallel import anywhere, global_range

_SAMPLES = 120_000


@dataclass(frozen=True, eq=False)
class Section:
    """A 2D solution, or the mid-plane of a 3D one. Grid arrays are (len(y), len(x)), and NaN outside the mesh."""

    labels: tuple[str, str]
    cut: str  # where the plane lies, in 3D
    x: Array
    y: Array
    u: Array
    v: Array
    temperature: Array
    solid: Array
    closed: bool  # nothing enters or leaves the plane, so the flow has a stream function
    walls: dict[str, tuple[Array, Array]]  # by name: position along it from 0 to 1, and heat flux


def sample(solution: Findings) -> Section:
    """Collective; only rank 0 gets the data."""
    mesh, comm, dim = solution.mesh, solution.mesh.comm, solution.mesh.dim
    bounds = np.array([global_range(comm, mesh.corners[..., axis]) for axis in range(dim)])
    axes = _plane(solution)
    extent = np.ptp(bounds[axes], axis=1)
    counts = np.sqrt(_SAMPLES * extent / extent[::-1]).clip(150, 1200).astype(int) if comm.rank == 0 else (0, 0)
    x, y = (np.linspace(bounds[axis, 0], bounds[axis, 1], count) for axis, count in zip(axes, counts, strict=True))
    points = np.tile(bounds.mean(axis=1), (len(y), len(x), 1))
    points[..., axes[0]], points[..., axes[1]] = np.meshgrid(x, y)

    def evaluate(cells: Array, at: Array) -> Array:
        return np.column_stack([solution.fields.evaluate(cells, at), solution.solid[cells]])

    values, depth = Locator(mesh).sample(points.reshape(-1, dim), evaluate)
    values[depth < -1e-6] = np.nan
    grids = values.T.reshape(dim + 3, len(y), len(x))
    normal = next((axis for axis in range(dim) if axis not in axes), None)
    cut = "" if normal is None else f" at {'xyz'[normal]} = {bounds[normal].mean():.3g}"
    closed = dim == 2 and not anywhere(comm, np.abs(solution.wall_heat.outflow) > 1e-6 * solution.max_speed)
    walls = _wall_fluxes(solution, axes, normal, 0.0 if normal is None else bounds[normal].mean())
    labels = "xyz"[axes[0]], "xyz"[axes[1]]
    return Section(labels, cut, x, y, grids[axes[0]], grids[axes[1]], grids[dim + 1], grids[dim + 2], closed, walls)


def _plane(solution: Findings) -> list[int]:
    """The axes of the plane: in 3D, the vertical one and the level one with the faster flow."""
    if solution.mesh.dim == 2:
        return [0, 1]
    vertical = int(np.abs(solution.up).argmax())
    energy = solution.mesh.comm.allreduce(np.nan_to_num(solution.fields.velocity**2).sum(axis=(0, 1)))
    return [max((axis for axis in range(3) if axis != vertical), key=lambda axis: energy[axis]), vertical]


def _wall_fluxes(
    solution: Findings, axes: list[int], normal: int | None, level: float
) -> dict[str, tuple[Array, Array]]:
    mesh, heat = solution.mesh, solution.wall_heat
    facets = heat.facets
    corners = mesh.corners[facets.cell[:, None], simplex.facets(mesh.dim)[facets.side]]
    shown = np.ones(len(corners), bool)
    if normal is not None:
        shown = (corners[..., normal].min(axis=1) <= level) & (corners[..., normal].max(axis=1) > level)
    tags = mesh.facet_tags[facets.cell, facets.side]
    rows = np.column_stack([tags, corners.mean(axis=1)[:, axes], heat.local_flux])[shown]
    rows = np.vstack(mesh.comm.gather(rows) or [rows[:0]])
    walls = {}
    for name in solution.heat_flow:
        on = mesh.boundaries.holds[:, mesh.boundaries.find(name)].any(axis=1)[rows[:, 0].astype(int)]
        if np.nan_to_num(rows[on, 3]).any():
            position = _along(rows[on, 1:3])
            position, flux = np.sort(position), rows[on, 3][np.argsort(position)]
            gaps = 1 + np.flatnonzero(
                np.diff(position) > max(0.1, 8 / len(position))
            )  # between a wall's separate pieces
            walls[name] = np.insert(position, gaps, np.nan), np.insert(flux, gaps, np.nan)
    return walls


def _along(points: Array) -> Array:
    """From 0 to 1: along a nearly straight wall, or else anticlockwise round it from its lowest direction."""
    offsets = points - points.mean(axis=0)
    spreads, directions = np.linalg.eigh(offsets.T @ offsets)
    if spreads[0] > 0.05 * spreads[1]:
        return np.arctan2(offsets[:, 0], -offsets[:, 1]) / (2 * np.pi) % 1
    distance = offsets @ directions[:, 1] * np.sign(directions[np.abs(directions[:, 1]).argmax(), 1])
    return (distance - distance.min()) / (np.ptp(distance) or 1.0)
