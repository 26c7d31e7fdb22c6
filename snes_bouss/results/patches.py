"""Whether the mesh follows the formulas in space. A step or a spot that lies within cells is seen only at their
quadrature points, which may miss it altogether, on finer meshes too."""

from collections.abc import Iterator

import numpy as np

from snes_bouss.equations.equations import Equations
from snes_bouss.mesh import simplex
from snes_bouss.problem.formulas.formula import Formula
from snes_bouss.problem.values import formulas_in
from snes_bouss.support.arrays import Array
from snes_bouss.support.parallel import Comm, anywhere, global_range

_SAMPLES, _FEWEST = 400_000, 64  # in all the cells that are in doubt, and in each
_STRAYS = 0.1  # of a formula's range: how far its bounds in a cell may lie beyond its values at the points
# The shares of its integral that may be missed: where it jumps within cells, and where the samples' own error is all.
_OF_A_STEP, _OF_A_SPOT = 1e-4, 1e-2


def unresolved(equations: Equations, time: float) -> Iterator[str]:
    """A warning for each such formula. Collective."""
    for scope, key, part in equations.problem.parts():
        if formulas := [each for each in formulas_in(part.values()) if each.variables - {"t"}]:
            corners, points, weights = _members(equations, scope, str(key))
            yield from filter(None, (_judge(each, time, corners, points, weights, equations.comm) for each in formulas))


def _members(equations: Equations, scope: str, name: str) -> tuple[Array, Array, Array]:
    """The facets or cells of a group: their corners (n, k, d), quadrature points (n, q, d) and weights (n, q)."""
    mesh = equations.mesh
    if scope == "wall":
        facets = equations.spaces.facets(
            mask := mesh.boundary_facets(mesh.boundaries.find(name)) & ~equations.placement.axis
        )
        return mesh.corners[:, simplex.facets(mesh.dim)][mask], facets.points, facets.weights
    mask = (
        mesh.region_cells(mesh.regions.find(name)) if scope == "region" else ~equations.placement.cells("heat_source")
    )
    points = equations.spaces.points(np.flatnonzero(mask))
    return mesh.corners[mask], points.positions().swapaxes(0, 1), (points.rule.weights[:, None] * points.measure).T


def _values(formula: Formula, points: Array, time: float) -> Array:
    """At points (n, q, d). It need be finite only at those that the equations use."""
    x = points.reshape(-1, points.shape[2]).T
    return np.nan_to_num(formula.unchecked(x, time) + 0 * x[0], posinf=0, neginf=0).reshape(points.shape[:2])


def _judge(formula: Formula, time: float, corners: Array, points: Array, weights: Array, comm: Comm) -> str:
    values, box = _values(formula, points, time), (corners.min(axis=1).T, corners.max(axis=1).T)
    (floor, ceiling), may_jump, _ = formula.enclosure(box, (np.full(len(corners), time),) * 2)
    low, high = global_range(comm, values)
    slack = _STRAYS * (high - low) + 1e-9 * max(abs(low), abs(high))
    doubted = may_jump | (ceiling > values.max(axis=1) + slack) | (floor < values.min(axis=1) - slack)
    shares = _spread(corners.shape[1], max(_SAMPLES // (comm.allreduce(int(doubted.sum())) or 1), _FEWEST))
    closely, areas = _values(formula, shares @ corners[doubted], time), weights.sum(axis=1)
    seen = (weights * values).sum(axis=1)
    due = seen.copy()
    due[doubted] = closely.mean(axis=1) * areas[doubted]
    area, seen_in_all, due_in_all, size = comm.allreduce(
        np.array([areas.sum(), seen.sum(), due.sum(), np.maximum(abs(seen), abs(due)).sum()])
    )
    if area and not size and "t" not in formula.variables:
        return f"The formula of {formula.origin} is 0 wherever it applies. Its x, y and z are those of the scaled mesh."
    has_step = anywhere(comm, may_jump[doubted] & (np.ptp(closely, axis=1) > slack))
    if not abs(seen_in_all - due_in_all) > (_OF_A_STEP if has_step else _OF_A_SPOT) * size:
        return ""
    return (
        f"The mesh does not follow the formula of {formula.origin}: it sees a mean of {seen_in_all / area:.4g}, where "
        f"the formula's is {due_in_all / area:.4g}. No estimate of the error includes that. Give a patch a boundary or "
        "a region of its own in the mesh, or refine around a smooth spot."
    )


def _spread(corners: int, count: int) -> Array:
    """(count, corners) barycentric points that fill a simplex evenly, from the multiples of three roots."""
    cuts = np.sort(np.outer(np.arange(count) + 0.5, np.sqrt([2, 3, 5][: corners - 1])) % 1, axis=1)
    return np.diff(cuts, prepend=0, append=1)
