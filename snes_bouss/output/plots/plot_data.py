"""What a figure shows, sampled where it lies and brought to rank 0."""

from dataclasses import dataclass

import numpy as np

from snes_bouss.mesh import quadratic, simplex
from snes_bouss.mesh.locate import Locator
from snes_bouss.output.plots.wall_profiles import profiles
from snes_bouss.results.findings import Findings
from snes_bouss.support.arrays import Array
from snes_bouss.support.parallel import anywhere

_SAMPLES = 120_000
_STILL = 1e-9  # of the problem's scale of speed: a slower flow is the solver's noise
_PIECES = 4  # in which a curved edge is drawn
_QUARTERS = [[0, 3, 4], [3, 1, 5], [4, 5, 2], [3, 4, 5]]  # of a curved face, by its nodes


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
    stream: Array | None  # the stream function (Stokes's round an axis), if nothing enters or leaves the plane
    lines: Array  # (n, 2, 2) segments of the walls, the surfaces of solids, and the sheets
    unit: str  # of the temperature
    walls: dict[str, tuple[Array, Array]]  # by name: position along it from 0 to 1, and heat flux; NaN between pieces
    further: dict[str, Array]  # the other scalars, by name


def sample(solution: Findings) -> Section:
    """Collective; only rank 0 gets the data."""
    mesh, comm, dim = solution.mesh, solution.mesh.comm, solution.mesh.dim
    bounds, axes = mesh.bounds, _plane(solution)
    extent = np.ptp(bounds[axes], axis=1)
    counts = np.sqrt(_SAMPLES * extent / extent[::-1]).clip(150, 1200).astype(int) if comm.rank == 0 else (0, 0)
    x, y = (np.linspace(bounds[axis, 0], bounds[axis, 1], count) for axis, count in zip(axes, counts, strict=True))
    points = np.tile(bounds.mean(axis=1), (len(y), len(x), 1))
    points[..., axes[0]], points[..., axes[1]] = np.meshgrid(x, y)

    def evaluate(cells: Array, at: Array) -> Array:
        return np.column_stack([solution.fields.evaluate(cells, at), solution.solid[cells]])

    values, depth = Locator(mesh).sample(points.reshape(-1, dim), evaluate)
    values[depth < -1e-6] = np.nan
    if not (np.abs(values[:, :dim]) > _STILL * solution.scales.speed).any():
        values[:, :dim] *= 0
    grids = values.T.reshape(values.shape[1], len(y), len(x))
    normal = next((axis for axis in range(dim) if axis not in axes), None)
    middle = 0.0 if normal is None else bounds[normal].mean()
    middle = middle if abs(middle) > 1e-4 * np.ptp(bounds, axis=1).max() else 0.0
    cut = "" if normal is None else f" at {'xyz'[normal]} = {middle:.3g}"
    level = 0.0 if normal is None else bounds[normal].mean()
    (u, v, solid), spaces = grids[[*axes, -1]], solution.fields.spaces
    further = {
        name: np.where(spaces.fields[name].fluid_only & (solid == 1), np.nan, grids[spaces.columns[name].start])
        for name in spaces.scalars
    }
    temperature = further.pop("temperature")
    round_axis, problem = solution.problem.axisymmetric, solution.problem
    labels = ("r", "z") if round_axis else ("xyz"[axes[0]], "xyz"[axes[1]])
    stream = _stream_function(x, y, u, v, round_axis) if _is_closed(solution) and comm.rank == 0 else None
    unit = "" if problem.fluid is None else "K" if str(problem.temperature_unit).upper() == "K" else "°C"
    lines, walls = _outlines(solution, normal, level)[..., axes], profiles(solution, axes, normal, level)
    return Section(labels, cut, x, y, u, v, temperature, solid, stream, lines, unit, walls, further)


def _is_closed(solution: Findings) -> bool:
    """Whether fluid stays in the mesh, or leaves it only through periodic walls on the picture's own edges."""
    mesh = solution.mesh
    corners = mesh.corners[:, simplex.facets(mesh.dim)][mesh.joined_facets]
    on_edge = np.abs(corners[..., None] - mesh.bounds).max(axis=1) < 1e-6 * np.ptp(mesh.bounds, axis=1).min()
    leaks = np.append(np.abs(solution.wall_heat.outflow) > 1e-6 * solution.max_speed, ~on_edge.any(axis=(1, 2)))
    return mesh.dim == 2 and not anywhere(mesh.comm, leaks)


def _stream_function(x: Array, y: Array, u: Array, v: Array, round_axis: bool) -> Array:
    """The flow that passes between the lower left corner and each point: along the bottom, then upwards."""
    u, v = (np.nan_to_num(part, posinf=0, neginf=0).clip(-1e100, 1e100) * x**round_axis for part in (u, v))
    upwards, along = np.cumsum(u, axis=0) - (u + u[0]) / 2, np.cumsum(v[0]) - (v[0] + v[0, 0]) / 2
    return upwards * (y[1] - y[0]) - along * (x[1] - x[0])


def _outlines(solution: Findings, normal: int | None, level: float) -> Array:
    """(n, 2, d) segments, on rank 0."""
    mesh, facets = solution.mesh, solution.wall_heat.facets
    solid = np.repeat(solution.solid[:, None], mesh.dim + 1, axis=1)
    drawn = solid & ~mesh.across(solid)
    drawn[facets.cell, facets.side] = True
    cell, side = np.nonzero(drawn)
    nodes = mesh.nodes[cell[:, None], quadratic.facet_nodes(mesh.dim)[side]]
    if normal is None:
        along = np.linspace(0, 1, _PIECES + 1 if mesh.midpoints is not None else 2)
        points = quadratic.shape_values(np.column_stack([1 - along, along])) @ nodes
        segments = np.stack([points[:, :-1], points[:, 1:]], axis=2)
    else:  # a triangle that meets the plane has two edges that cross it
        edges = nodes[:, _QUARTERS][:, :, simplex.edges(2)].reshape(-1, 2, 3)
        edges = edges[(edges[:, 0, normal] > level) != (edges[:, 1, normal] > level)]
        start, span = edges[:, 0], edges[:, 1] - edges[:, 0]
        segments = start + span * ((level - start[:, normal]) / span[:, normal])[:, None]
    segments = segments.reshape(-1, 2, mesh.dim)
    return np.vstack(mesh.comm.gather(segments) or [segments[:0]])


def _plane(solution: Findings) -> list[int]:
    """The axes of the plane: in 3D, the vertical one and the level one with the faster flow."""
    if solution.mesh.dim == 2:
        return [0, 1]
    vertical = int(np.abs(solution.up).argmax())
    energy = solution.mesh.comm.allreduce(np.nan_to_num(solution.fields.velocity**2).sum(axis=(0, 1)))
    return [max((axis for axis in range(3) if axis != vertical), key=lambda axis: energy[axis]), vertical]
