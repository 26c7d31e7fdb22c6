"""Curved walls that a mesh renders with straight cells. No refinement of that mesh brings them nearer the curve."""

import numpy as np

from snes_bouss.equations.equations import Equations
from snes_bouss.fem import mapping
from snes_bouss.mesh import simplex
from snes_bouss.support.arrays import Array, distinct, row_ids, sum_into

_LEAST_TURN, _CORNER = np.radians([0.1, 46])  # between neighbouring facets of a curve
_DIRECTIONS = 4  # that its facets must face; fewer make a chamfer or a roof


def straightened_walls(equations: Equations) -> tuple[list[str], float]:
    """Their names, and roughly the relative error that they cause. Collective.

    A polygon that turns by an angle a at each corner lies inside its circle by a^2 / 12 of the radius, on average.
    """
    mesh, dim = equations.mesh, equations.mesh.dim
    if mesh.midpoints is not None or equations.problem.mesh.shape or equations.problem.mesh.is_cad:
        return [], 0.0
    material = np.repeat((equations.materials["conductivity"] + 1e30 * equations.placement.solid)[:, None], dim + 1, 1)
    cell, side = np.nonzero(equations.placement.walls_and_sheets | (material < mesh.across(material)))
    normals = mapping.outward_normals(*mapping.invert(simplex.jacobians(mesh.corners[cell])), side)[0]
    vertices = mesh.unjoined.vertex_ids[cell[:, None], simplex.facets(dim)[side]]
    parts = mesh.comm.gather((mesh.facet_tags[cell, side], vertices, normals))
    turns = mesh.comm.bcast(_turns(*map(np.concatenate, zip(*parts, strict=True))) if parts else None)
    table = mesh.boundaries
    names = [
        next((f"'{n}'" for n, held in zip(table.names, table.holds[tag], strict=True) if held), "") for tag in turns
    ]
    return sorted({name or "a wall with no name" for name in names}), max(turns.values(), default=0.0) ** 2 / 12


def _turns(tags: Array, vertices: Array, normals: Array) -> dict[int, float]:
    """The typical angle between neighbouring facets, for each tag whose facets (n,) follow a curve."""
    if not len(tags):
        return {}
    dim = normals.shape[1]
    tags, normals = tags.repeat(dim), normals.repeat(dim, axis=0)
    joint = row_ids(np.column_stack([tags, vertices.ravel()]))
    spread = np.linalg.eigvalsh(sum_into(joint.max() + 1, joint, normals[:, :, None] * normals[:, None]))
    turn = 2 * np.arctan(np.sqrt(np.abs(spread[:, :-1].sum(axis=1)) / spread[:, -1]))[joint]
    bent, turns = (turn > _LEAST_TURN) & (turn < _CORNER), {}
    for tag in distinct(tags[bent]):
        here = bent & (tags == tag)
        facing = np.unique((normals[here, :, None] * normals[here, None]).reshape(here.sum(), -1).round(3), axis=0)
        if len(facing) >= _DIRECTIONS:
            turns[int(tag)] = float(np.sqrt(np.mean(turn[here] ** 2)))
    return turns
