"""What the walls leave undecided: the spin or the drift of fluid between slip walls, and the level of a temperature
that only fluxes act on. Such a problem has a whole family of solutions, and an anchor picks one."""

from dataclasses import dataclass
from math import sqrt

import numpy as np

from snes_bouss.equations.discrete_problem import DiscreteProblem
from snes_bouss.equations.discretization import TEMPERATURE, VELOCITY
from snes_bouss.fem.space import Space
from snes_bouss.problem.walls import OUTLETS
from snes_bouss.support.arrays import Array, sum_into
from snes_bouss.support.errors import InputError
from snes_bouss.support.parallel import Comm, anywhere

_ROUND = 0.02  # the share of a rigid motion's speed that may cross a wall, as it does on an uneven polygon
_BALANCED = 1e-3  # the share of all heat, or of all force, that may fail to cancel, as it does on a polygon


@dataclass(frozen=True, eq=False)
class Anchor:
    """Draws the amount of a `pattern` (nodes, components) in a field to `target`, at a `rate`.

    The equations conserve that amount, so once it is there the anchor exerts nothing. `weights`, of the same shape,
    measure it. `inertia` (nodes,) is positive where the pattern lives, and is the pattern's mass in all.
    """

    field: str
    pattern: Array
    weights: Array  # this rank's part
    inertia: Array
    target: float
    rate: float
    comm: Comm

    def _sum(self, values: Array) -> float:
        return self.comm.allreduce(float((self.weights * values).sum()))

    def amount(self, values: Array) -> float:
        return self._sum(values) / self._sum(self.pattern)

    def pull(self, amount: float) -> Array:
        """This rank's part of the rows (nodes, components), at that far from the target."""
        return self.rate * amount * self.weights


def find(equations: DiscreteProblem) -> list[Anchor]:
    """Collective."""
    may_move = equations.constraints.slip_bends or equations.mesh.periodicity
    anchors = _on_motions(equations) if may_move and not equations.spaces.axisymmetric else []
    if (level := equations.problem.mean_temperature) is not None:
        anchors += [
            _on_level(equations, cells, level)
            for cells in floating_parts(equations)
            if _net_heat(equations, cells) == 0
        ]
    return anchors


def _rate(equations: DiscreteProblem, diffusivity: float) -> float:
    """About that of the slowest mode. Matrices that hold it on their diagonal then precondition well."""
    return diffusivity * (1 + sqrt(equations.scales.peclet)) / (np.ptp(equations.mesh.bounds, axis=1) ** 2).sum()


def _shares(equations: DiscreteProblem, space: Space, cells: Array) -> Array:
    """(nodes,): these cells' volumes, shared evenly among their nodes."""
    return space.assemble(np.outer(equations.volumes * cells, np.ones(space.nodes_per_cell)) / space.nodes_per_cell)


# The level of the temperature


def floating_parts(equations: DiscreteProblem) -> list[Array]:
    """Masks (cells,) of the connected parts of the mesh that no wall ties to a temperature. Collective."""
    mesh, space, walls = equations.mesh, equations.spaces.temperature, equations.conditions(0.0).walls
    tied = equations.placement.facets("temperature").any(axis=1)
    tied[walls.facets.cell[(walls.values["h"] + walls.values["ambient"]).any(axis=1)]] = True
    part, count = space.pieces(np.ones(len(tied), bool), space.cell_nodes[:, : mesh.dim + 1])
    return [part == number for number in np.flatnonzero(mesh.comm.allreduce(sum_into(count, part, tied)) == 0)]


def _net_heat(equations: DiscreteProblem, cells: Array) -> float | None:
    """What fluxes and sources put in: 0 if they cancel, and None if there are none or fluid brings more."""
    start, placement = equations.conditions(0.0), equations.placement
    by_wall = (start.walls.facets.weights * start.walls.values["flux"])[cells[start.walls.facets.cell]].ravel()
    pairs = zip(equations.batches, start.data, strict=True)
    by_cell = equations.by_cell([batch.points.integrate(data[0].get("heating", 0.0))[:, 0] for batch, data in pairs])
    heats = np.concatenate([by_wall, by_cell[cells]]) * equations.coefficients.conductivity
    net, gross = equations.comm.allreduce(np.array([heats.sum(), np.abs(heats).sum()]))
    is_crossed = equations.references.is_open or equations.references.inlets
    if not gross or (is_crossed and anywhere(equations.comm, placement.wetted("velocity", *OUTLETS)[cells])):
        return None
    return float(net) if abs(net) > _BALANCED * gross / 2 else 0.0


def refuse_floating(equations: DiscreteProblem, parts: list[Array]) -> None:
    """A part that no wall ties to a temperature has a steady state only if its heats cancel. Collective."""
    mesh = equations.mesh
    for cells in parts:
        if (net := _net_heat(equations, cells)) != 0:
            where = " of one separate part of the mesh" * anywhere(mesh.comm, ~cells)
            gain = f", and its fluxes and sources do not cancel: they add {net:.4g}" if net else ""
            remedy = "Give a temperature, a Robin or an ambient condition to one of the boundaries"
            sentences = f"No wall fixes the temperature level{where}{gain}.", f"{remedy}: {mesh.boundaries.listing()}."
            raise InputError(" ".join([*sentences, *mesh.warnings]))


def _capacities(equations: DiscreteProblem, cells: Array) -> Array:
    """This rank's part (nodes, 1) of the heat that these cells store for a unit of each temperature."""
    space = equations.spaces.temperature
    states = equations.cell_states()
    with equations.guarded():
        rows = [state.mass()[TEMPERATURE, TEMPERATURE].sum(axis=2) for state in states]
    return sum_into(space.size, space.cell_nodes, equations.by_cell(rows, (space.nodes_per_cell,)) * cells[:, None])[
        :, None
    ]


def mean_temperature(equations: DiscreteProblem, parts: list[Array], temperature: Array) -> float:
    """Of temperatures (nodes, 1), by heat capacity: the one that a run in time keeps. Collective."""
    weights = _capacities(equations, np.logical_or.reduce(parts))
    total, capacity = equations.comm.allreduce(np.array([(weights * temperature).sum(), weights.sum()]))
    return float(f"{total / capacity:.13g}") if abs(total / capacity) > 1e-13 else 0.0


def _on_level(equations: DiscreteProblem, cells: Array, level: float) -> Anchor:
    weights, shares = _capacities(equations, cells), _shares(equations, equations.spaces.temperature, cells)
    weights *= equations.comm.allreduce(equations.volumes @ cells) / equations.comm.allreduce(weights.sum())
    rate = _rate(equations, equations.coefficients.kappa)
    return Anchor(TEMPERATURE, 1.0 * (shares > 0)[:, None], weights, shares, level, rate, equations.comm)


# Rigid motions


def _on_motions(equations: DiscreteProblem) -> list[Anchor]:
    """A rigid motion is free if no wall blocks it, and neither the buoyancy nor a force can drive it."""
    problem, constraints, space = equations.problem, equations.constraints, equations.spaces.velocity
    if problem.terms or (problem.force is not None and problem.depends_on_time):  # these may do anything
        return []
    comm, points, anchors = equations.comm, space.points(), []
    for piece in np.flatnonzero(constraints.closed):
        cells = constraints.fluid_piece == piece
        shares = _shares(equations, space, cells)
        if anywhere(comm, constraints.fixed[VELOCITY][shares > 0]):
            continue
        own = shares * space.owned
        weights = own / comm.allreduce(own.sum())
        centre = comm.allreduce(weights @ points)
        motions = _RigidMotions(centre, sqrt(comm.allreduce(weights @ ((points - centre) ** 2).sum(axis=1))))
        at_nodes = motions(points) * (shares > 0)[:, None]
        sizes, mixtures = np.linalg.eigh(
            _hindrance(equations, motions, at_nodes, own > 0) + _drive(equations, motions, cells)
        )
        for mixture in mixtures.T[sizes < 1]:
            pattern, rate = np.tensordot(mixture, at_nodes, 1), _rate(equations, equations.coefficients.nu)
            anchors.append(Anchor(VELOCITY, pattern, own[:, None] * pattern, shares, 0.0, rate, comm))
    return anchors


@dataclass(frozen=True, eq=False)
class _RigidMotions:
    """The rotations about a `centre` that have the speed 1 at this `reach` from their axis, and the translations."""

    centre: Array
    reach: float

    def __call__(self, points: Array) -> Array:
        """Their velocities (motions, ..., d) at points (..., d)."""
        arms, axes = (points - self.centre) / self.reach, np.eye(len(self.centre))
        turns = [arms[..., ::-1] * (-1, 1)] if len(axes) == 2 else [np.cross(axis, arms) for axis in axes]
        return np.array([*turns, *(np.broadcast_to(axis, arms.shape) for axis in axes)])


def _hindrance(equations: DiscreteProblem, motions: _RigidMotions, at_nodes: Array, nodes: Array) -> Array:
    """A quadratic form in the mixture of motions, which is below 1 if the walls round these `nodes` let it pass."""
    comm, blocked, periodicity = equations.comm, equations.constraints.normal_part, equations.mesh.periodicity
    form = np.zeros((len(at_nodes), len(at_nodes)))
    if blocked is not None:
        on_wall = nodes & blocked.any(axis=(1, 2))
        crossing = np.einsum("ani,nij,bnj->ab", at_nodes[:, on_wall], blocked[on_wall], at_nodes[:, on_wall])
        form += comm.allreduce(crossing) / (max(comm.allreduce(int(on_wall.sum())), 1) * _ROUND**2)
    for translation in periodicity.translations if periodicity else ():
        mismatch = motions(motions.centre + translation) - motions(motions.centre)
        form += mismatch @ mismatch.T / _BALANCED**2
    return form


def _drive(equations: DiscreteProblem, motions: _RigidMotions, cells: Array) -> Array:
    """Another, which is below 1 if the motion is level or there is no buoyancy, and the force does no work on it."""
    comm, dim = equations.comm, equations.mesh.dim
    rising = motions(equations.mesh.corners[cells].reshape(-1, dim)) @ equations.up * bool(equations.coefficients.ri)
    form = comm.allreduce(rising @ rising.T) / comm.allreduce(rising.shape[1])
    if equations.problem.force is not None:
        sums = np.zeros(len(form) + 1)
        for batch, (data, *_) in zip(equations.batches, equations.conditions(0.0).data, strict=True):
            force = np.stack(np.broadcast_arrays(*(data[f"force {i}"] for i in range(dim))), axis=-1)
            densities = [*(motions(batch.points.positions()) * force).sum(axis=-1), np.linalg.norm(force, axis=-1)]
            sums += [batch.points.integrate(density)[:, 0] @ cells[batch.cells] for density in densities]
        *work, most = comm.allreduce(sums)
        form += np.outer(work, work) / (most or 1.0) ** 2
    return form / _BALANCED**2
