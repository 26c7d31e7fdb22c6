"""The rigid motions that the walls leave free: the spin or the drift of fluid between slip walls."""

from dataclasses import dataclass
from math import sqrt

import numpy as np

from snes_bouss.forms.anchor import BALANCED, Anchor
from snes_bouss.forms.weak_form import WeakForm
from snes_bouss.physics.base import VELOCITY
from snes_bouss.physics.flow.walls import FlowWalls
from snes_bouss.support.arrays import Array
from snes_bouss.support.parallel import anywhere

_ROUND = 0.02  # the share of a rigid motion's speed that may cross a wall, as it does on an uneven polygon


def anchors(form: WeakForm, walls: FlowWalls, up: Array, rate: float) -> list[Anchor]:
    """A rigid motion is free if no wall blocks it, nothing drags on it, and neither a force nor the buoyancy can drive
    it. Without buoyancy, `up` is zero. Collective."""
    comm, space, dragged = form.comm, form.spaces[VELOCITY], form.outline.at_rest[VELOCITY].decay > 0
    points, found = space.points(), []
    for body in np.flatnonzero(walls.closed):
        cells = walls.body == body
        shares = space.shares(form.volumes * cells)
        if anywhere(comm, walls.fixed[shares > 0]) or anywhere(comm, dragged[cells]):
            continue
        own = shares * space.owned
        weights = own / comm.allreduce(own.sum())
        centre = comm.allreduce(weights @ points)
        motions = _RigidMotions(centre, sqrt(comm.allreduce(weights @ ((points - centre) ** 2).sum(axis=1))))
        at_nodes = motions(points) * (shares > 0)[:, None]
        sizes, mixtures = np.linalg.eigh(
            _hindrance(form, motions, at_nodes, own > 0) + _drive(form, motions, cells, up)
        )
        for mixture in mixtures.T[sizes < 1]:
            pattern = np.tensordot(mixture, at_nodes, 1)
            found.append(Anchor(VELOCITY, pattern, own[:, None] * pattern, shares, 0.0, rate, comm))
    return found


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


def _hindrance(form: WeakForm, motions: _RigidMotions, at_nodes: Array, nodes: Array) -> Array:
    """A quadratic form in the mixture of motions, which is below 1 if the walls round these `nodes` let it pass."""
    comm, blocked, periodicity = form.comm, form.constraints[VELOCITY].normal_part, form.mesh.periodicity
    square = np.zeros((len(at_nodes), len(at_nodes)))
    if blocked is not None:
        on_wall = nodes & blocked.any(axis=(1, 2))
        crossing = np.einsum("ani,nij,bnj->ab", at_nodes[:, on_wall], blocked[on_wall], at_nodes[:, on_wall])
        square += comm.allreduce(crossing) / (max(comm.allreduce(int(on_wall.sum())), 1) * _ROUND**2)
    for translation in periodicity.translations if periodicity else ():
        mismatch = motions(motions.centre + translation) - motions(motions.centre)
        square += mismatch @ mismatch.T / BALANCED**2
    return square


def _drive(form: WeakForm, motions: _RigidMotions, cells: Array, up: Array) -> Array:
    """Another, which is below 1 if the motion is level or there is no buoyancy, and the force does no work on it."""
    comm, dim = form.comm, form.mesh.dim
    rising = motions(form.mesh.corners[cells].reshape(-1, dim)) @ up
    square = comm.allreduce(rising @ rising.T) / comm.allreduce(rising.shape[1])
    sums = np.zeros(len(square) + 1)
    for batch, (data, *_) in zip(form.batches, form.conditions(0.0).data, strict=True):
        force = np.stack(np.broadcast_arrays(*(data[f"force {i}"] for i in range(dim))), axis=-1)
        densities = [*(motions(batch.points.positions()) * force).sum(axis=-1), np.linalg.norm(force, axis=-1)]
        sums += [batch.points.integrate(density)[:, 0] @ cells[batch.cells] for density in densities]
    *work, most = comm.allreduce(sums)
    square += np.outer(work, work) / (most or 1.0) ** 2
    return square / BALANCED**2
