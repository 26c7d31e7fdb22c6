"""The result of a solve. It holds no PETSc object, and outlives its solver."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any

import numpy as np
from petsc4py import PETSc

from snes_bouss.equations.fields import Fields
from snes_bouss.equations.system import System
from snes_bouss.mesh.built_in import shape_factor
from snes_bouss.mesh.distributed import DistributedMesh
from snes_bouss.mesh.locate import Locator
from snes_bouss.problem.problem import THERMAL_CONDITIONS
from snes_bouss.results.convergence import Convergence
from snes_bouss.results.error_estimate import Accuracy
from snes_bouss.results.files import PathLike
from snes_bouss.results.heat import WallHeat
from snes_bouss.results.plot import write_plot
from snes_bouss.results.regime import assess
from snes_bouss.results.summary import summarize
from snes_bouss.support.arrays import Array, sum_into
from snes_bouss.support.errors import InputError
from snes_bouss.support.parallel import global_max, global_range

_ON_WALL = 0.1  # how far outside a cell, in its own heights, a point on a curved wall may lie


@dataclass(frozen=True, eq=False)
class Samples:
    """Values at n points: `velocity` (n, d), `pressure` (n,) and `temperature` (n,)."""

    points: Array
    velocity: Array
    pressure: Array
    temperature: Array


class Solution:
    """`heat_flow` is the heat conducted into the domain, by boundary; `heat_carried` is what the flow brings in."""

    def __init__(
        self, system: System, x: PETSc.Vec, convergence: Convergence, seconds: dict[str, float], options: dict[str, str]
    ) -> None:
        self.problem, self.coefficients, self.mesh = system.problem, system.coefficients, system.mesh
        self.convergence, self.seconds, self.options = convergence, seconds, options
        self.element, self.unknowns = system.spaces.element, system.spaces.unknowns
        self.scales, self.up, self.solid = system.scales, system.up, system.placement.solid
        self.accuracy: Accuracy | None = None
        with np.errstate(all="ignore"):  # a diverged state is reported, not refused
            self.state = fields = system.fields_at(x)  # with the pressure as the solver holds it
            self.fields = replace(fields, pressure=_true_pressure(system, fields))
            self.wall_heat = heat = WallHeat(system, x, fields)
            self.heat_flow, self.heat_carried = heat.by_boundary(heat.conducted), heat.by_boundary(heat.carried)
            self.heat_balance = heat.balance()
            self.temperature_range = global_range(system.comm, fields.temperature)
            self.max_speed = global_max(system.comm, np.linalg.norm(fields.velocity, axis=2))
            self.regime = assess(system, global_range(system.comm, fields.temperature[~self.solid]))
        self.warnings.extend(self.mesh.warnings)

    @property
    def warnings(self) -> list[str]:
        return self.regime.warnings

    @property
    def converged(self) -> bool:
        return self.convergence.converged

    @property
    def nusselt(self) -> float | None:
        """Heat flow over that of conduction, for a built-in mesh heated from one wall to the opposite one."""
        walls, mesh = self.problem.all_walls(), self.problem.mesh
        held = {self.mesh.boundaries.find(key)[0]: w for key, w in walls.items() if w.conditions(THERMAL_CONDITIONS)}
        if mesh.shape is None or len(held) != 2 or self.problem.heat_source or self.problem.regions:
            return None
        (first, a), (second, b) = ((group, wall.temperature) for group, wall in sorted(held.items()))
        if first // 2 != second // 2 or not (isinstance(a, Real) and isinstance(b, Real)) or a == b:
            return None
        name = self.mesh.boundaries.names[second]
        conduction = (
            self.coefficients.conductivity
            * (float(b) - float(a))
            * shape_factor(mesh.shape, name, mesh.height, mesh.scale)
        )
        return self.heat_flow[name] / conduction

    def probe(self, points: Any) -> Samples:
        """The fields at points (n, d), or at one point. Collective; each rank may ask for its own points."""
        points, values = _sample(self.mesh, points, self.fields.evaluate)
        return Samples(points, values[:, :-2], values[:, -2], values[:, -1])

    def summary(self, points: Any = ()) -> dict[str, Any]:
        """What -bouss_summary writes, with probes at `points`. Collective."""
        return summarize(self, self.probe(points))

    def write_vtu(self, path: PathLike) -> None:
        """Collective."""
        from snes_bouss.results.vtu import write_vtu

        write_vtu(path, self.fields, self.solid)

    def plot(self, path: PathLike) -> None:
        """Collective."""
        write_plot(path, self)


def check_points(mesh: DistributedMesh, points: Any) -> None:
    """Refuse points that are not in the mesh. Collective."""
    _sample(mesh, points, lambda cells, _: np.zeros((len(cells), 0)))


def _sample(mesh: DistributedMesh, points: Any, evaluate: Callable[[Array, Array], Array]) -> tuple[Array, Array]:
    points = np.asarray(points, float)
    fits = points.shape[-1:] == (mesh.dim,) or (points.ndim == 1 and points.size % mesh.dim == 0)
    if not all(mesh.comm.allgather(fits)):
        raise InputError(f"Each probe needs {mesh.dim} coordinates, as the mesh is {mesh.dim}D.")
    points = points.reshape(-1, mesh.dim)
    if not mesh.comm.allreduce(len(points)):
        return points, np.zeros((0, mesh.dim + 2))
    values, depth = Locator(mesh, _ON_WALL).sample(points, evaluate)
    low, high = np.array([global_range(mesh.comm, mesh.corners[..., axis]) for axis in range(mesh.dim)]).T
    depth[(np.abs(points - (low + high) / 2) > (0.5 + 1e-6) * (high - low)).any(axis=1)] = -np.inf
    if outside := mesh.comm.allreduce(points[depth < -_ON_WALL][:1].tolist()):
        raise InputError(f"The probe at {outside[0]} is outside the mesh. Move it inside.")
    return points, values


def _true_pressure(system: System, fields: Fields) -> Array:
    """Zero in solids, and of mean zero in closed fluid. It is the p of (1.1), except in open fluid and SI runs,
    where it is what exceeds the pressure of still fluid at the reference temperature."""
    piece, closed = system.constraints.fluid_piece, system.constraints.closed
    fluid = piece >= 0
    height = system.spaces.whole_pressure.nodes @ system.mesh.corners[fluid] @ system.up
    shut, hydrostatic = closed[piece[fluid], None], system.coefficients.ri * system.scales.reference * height
    p = fields.pressure[fluid] + (shut * hydrostatic if system.problem.fluid is None else 0.0)
    integrals = system.volumes[fluid, None] * np.column_stack([p.mean(axis=1), np.ones(len(p))])
    total, volume = system.comm.allreduce(sum_into(len(closed), piece[fluid], integrals)).T
    pressure = np.zeros_like(fields.pressure)
    pressure[fluid] = p - shut * (total / volume)[piece[fluid], None]
    return system.coefficients.density * pressure
