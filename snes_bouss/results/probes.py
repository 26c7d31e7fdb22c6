"""The fields at given points."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from snes_bouss.forms.fields import ByName, Fields
from snes_bouss.mesh.distributed import DistributedMesh
from snes_bouss.mesh.locate import Locator
from snes_bouss.support.arrays import Array
from snes_bouss.support.errors import InputError
from snes_bouss.support.parallel import shared_errors

_Evaluate = Callable[[Array, Array], Array]  # at a barycentric point in each of some cells
_ON_A_LINE, _FEWEST_INSIDE = 201, 3  # points
_ON_WALL = 0.1  # how far outside a cell, in its own heights, a point on a curved wall may lie


@dataclass(frozen=True, eq=False)
class Samples(ByName):
    """Values at n points: `velocity` (n, d), and `pressure`, `temperature` and each further field (n,)."""

    points: Array
    values: dict[str, Array]

    def rows(self) -> list[dict[str, Any]]:
        """For each point, its place and its values, as plain numbers."""
        columns = {"point": self.points} | {name: getattr(self, name) for name in self.values}
        return [{name: column[k].tolist() for name, column in columns.items()} for k in range(len(self.points))]


def probe(fields: Fields, points: Any) -> Samples:
    """Collective."""
    points, values = _sample(fields.spaces.mesh, points, fields.evaluate)
    return Samples(points, {name: values[:, columns] for name, columns in fields.spaces.columns.items()})


def along(fields: Fields, start: Any, end: Any) -> dict[str, Any]:
    """Lists of the `distance`, the `point` and each field along a line, with NaN outside the mesh. Collective."""
    points, values = _sample_line(fields.spaces.mesh, start, end, fields.evaluate)
    samples = Samples(points, {name: values[:, columns] for name, columns in fields.spaces.columns.items()})
    places = {"distance": np.linalg.norm(points - points[0], axis=1).tolist(), "point": points.tolist()}
    return places | {name: getattr(samples, name).tolist() for name in samples.values}


def lines_of(mesh: DistributedMesh, numbers: Sequence[float]) -> Array:
    """(lines, 2, d) from a list of their ends. Refuses a line that misses the mesh. Collective."""
    if len(numbers) % (2 * mesh.dim):
        raise InputError(f"-bouss_line takes two points for each line, so {2 * mesh.dim} numbers in {mesh.dim}D.")
    for start, end in (lines := np.reshape(numbers, (-1, 2, mesh.dim))):
        _sample_line(mesh, start, end, lambda cells, _: np.zeros((len(cells), 0)))
    return lines


def _sample_line(mesh: DistributedMesh, start: Any, end: Any, evaluate: _Evaluate) -> tuple[Array, Array]:
    first, last = _as_rows([start, end], mesh.dim)
    points = np.linspace(first, last, _ON_A_LINE)
    values, depth = Locator(mesh, _ON_WALL).sample(points, evaluate)
    outside = depth < (-1e-9 if mesh.midpoints is None else -1e-3)
    if (misses := (~outside).sum() < _FEWEST_INSIDE) or (first == last).all():
        cause = "lies all but wholly outside the mesh" if misses else "has no length"
        raise InputError(
            f"The -bouss_line from {first.tolist()} to {last.tolist()} {cause}. Check its ends and their unit."
        )
    return points, np.where(outside[:, None], np.nan, values)


def check_points(mesh: DistributedMesh, points: Any) -> None:
    """Refuse points that are not in the mesh. Collective."""
    _sample(mesh, points, lambda cells, _: np.zeros((len(cells), 0)))


def _as_rows(points: Any, dim: int) -> Array:
    wrong = InputError(f"Each probe needs {dim} coordinates, all finite numbers, as the mesh is {dim}D.")
    try:
        points = np.asarray(points, float)
    except (TypeError, ValueError):
        raise wrong from None
    if not (points.shape[-1:] == (dim,) or (points.ndim == 1 and points.size % dim == 0)):
        raise wrong
    if not np.isfinite(points).all():
        raise wrong
    return points.reshape(-1, dim)


def _sample(mesh: DistributedMesh, points: Any, evaluate: _Evaluate) -> tuple[Array, Array]:
    with shared_errors(mesh.comm):
        points = _as_rows(points, mesh.dim)
    if not mesh.comm.allreduce(len(points)):
        return points, evaluate(np.zeros(0, int), np.zeros((0, mesh.dim + 1)))
    values, depth = Locator(mesh, _ON_WALL).sample(points, evaluate)
    low, high = mesh.bounds.T
    beyond = (np.abs(points - (low + high) / 2) > (0.5 + 1e-6) * (high - low)).any(axis=1)
    depth[beyond & ((mesh.midpoints is None) | (depth < -1e-3))] = -np.inf  # a curved cell may bulge past its nodes
    if outside := mesh.comm.allreduce(points[depth < -_ON_WALL][:1].tolist()):
        raise InputError(f"The probe at {outside[0]} is outside the mesh. Move it inside.")
    return points, values
