"""The unknowns that walls and solids fix."""

from dataclasses import dataclass

import numpy as np

from snes_bouss.equations.discretization import PRESSURE, TEMPERATURE, VELOCITY, Discretization
from snes_bouss.equations.walls import Placement
from snes_bouss.fem.geometry import Facets
from snes_bouss.fem.space import Space
from snes_bouss.problem.values import evaluate
from snes_bouss.support.arrays import Array, sum_into
from snes_bouss.support.errors import InputError
from snes_bouss.support.parallel import shared_errors

_CORNER = np.tan(np.radians(40) / 2) ** 2  # slip facets that meet at more than 40 degrees form a corner
_LEAK = 1e-3  # the share of the flow through the walls that may fail to balance, as it does on a polygon


@dataclass(frozen=True, eq=False)
class Constraint:
    fixed: Array  # (nodes,) mask
    values: Array  # (nodes, components), zero where not fixed


class Constraints:
    """`of[field]` for each field, and the velocity nodes that slip. Collective.

    `normal_part` (nodes, d, d) projects a slipping node's velocity onto the directions that the wall blocks.
    `fluid_piece` (cells,) numbers the connected bodies of fluid, and `closed` says which have no open boundary.
    """

    def __init__(self, spaces: Discretization, placement: Placement) -> None:
        self._space, self._placement = spaces.velocity, placement
        mesh, fluid = spaces.mesh, ~placement.solid
        vertices = slice(mesh.dim + 1)
        links = vertices if spaces.pressure.element.on_vertices else slice(vertices.stop, 2 * vertices.stop)
        self.fluid_piece, count = spaces.velocity.pieces(fluid, links)
        self.closed = self._per_piece(placement.facets("open").any(axis=1), count) == 0

        moving = _wall_values(spaces.velocity, placement, "velocity")
        no_slip = mesh.outer_facets & ~placement.facets("velocity", "slip", "open")
        still = spaces.velocity.touching(no_slip) | spaces.velocity.touching(placement.solid)
        velocity = Constraint(moving.fixed | still, np.where(still[:, None], 0.0, moving.values))
        self.normal_part = self._slip(velocity.fixed)
        self._balance(velocity.values)
        self.of = {
            VELOCITY: velocity,
            PRESSURE: Constraint(~spaces.pressure.touching(fluid), np.zeros((spaces.pressure.size, 1))),
            TEMPERATURE: _wall_values(spaces.temperature, placement, "temperature"),
        }
        self._check_temperature_level(spaces.temperature)

    def _per_piece(self, of_cells: Array, count: int) -> Array:
        """Sum a quantity over the cells of each body of fluid."""
        fluid = self.fluid_piece >= 0
        return self._space.mesh.comm.allreduce(sum_into(count, self.fluid_piece[fluid], of_cells[fluid]))

    def _slip(self, fixed: Array) -> Array | None:
        space, dim = self._space, self._space.mesh.dim
        if not any(self._placement.with_condition("slip")):
            return None
        facets = Facets(space.mesh.corners, self._placement.facets("slip"))
        facet, local = np.nonzero(facets.nodes(space.element))
        nodes, normal = space.cell_nodes[facets.cell[facet], local], facets.normal[facet]
        spread, directions = np.linalg.eigh(
            space.combine(sum_into(space.size, nodes, normal[:, :, None] * normal[:, None]))
        )
        blocked = spread > _CORNER * spread[:, -1:]
        # On a smooth wall, the area-weighted normal is the one through which the discrete flow carries no mass.
        mean = space.combine(sum_into(space.size, nodes, facets.area[facet, None] * normal))
        smooth = (blocked.sum(axis=1) == 1) & (np.linalg.norm(mean, axis=1) > 0)
        directions[smooth, :, dim - 1] = mean[smooth] / np.linalg.norm(mean[smooth], axis=1, keepdims=True)
        return (directions * (blocked & ~fixed[:, None])[:, None]) @ directions.transpose(0, 2, 1)

    def _balance(self, values: Array) -> None:
        """Refuse a net flow into closed fluid, and spread over the openings what interpolation alone leaves of one."""
        space, mesh, count = self._space, self._space.mesh, len(self.closed)
        if not any(self._placement.with_condition("velocity")):
            return
        given = np.zeros((len(mesh.corners), 2))  # by cell: outflow, and the size it is compared with
        with shared_errors(mesh.comm):
            for placed in self._placement.with_condition("velocity"):
                wall = Facets(mesh.corners, placed.mask)
                u = evaluate(placed.wall.velocity or (), wall.points, f"velocity on '{placed.name}'", vector=True)
                densities = np.stack([np.einsum("fqi,fi->fq", u, wall.normal), np.linalg.norm(u, axis=2)], axis=2)
                given += sum_into(len(given), wall.cell, np.einsum("fq,fqk->fk", wall.weights, densities))
        for outflow, size in self._per_piece(given, count)[self.closed]:
            if abs(outflow) > _LEAK * size:
                raise InputError(
                    f"The wall velocities carry a net {'outflow from' if outflow > 0 else 'inflow to'} a closed domain "
                    f"({abs(outflow):.3g}). Make a boundary open, or balance the velocities."
                )
        facets = Facets(mesh.corners, mesh.outer_facets & (self.fluid_piece >= 0)[:, None])
        nodes = space.cell_nodes[facets.cell]
        areas = facets.moments(space.element, np.ones(1))[:, : space.nodes_per_cell, None] * facets.normal[:, None]
        outflow = (space.combine(sum_into(space.size, nodes, areas)) * values).sum(axis=1)
        piece = np.full(space.size, -1)
        piece[nodes] = self.fluid_piece[facets.cell, None]
        piece = space.combine(piece, np.maximum)
        mine = space.owned & (piece >= 0)
        net, total = mesh.comm.allreduce(sum_into(count, piece[mine], np.column_stack([outflow, abs(outflow)])[mine])).T
        speed = mesh.comm.allreduce(np.abs(areas).sum() * np.abs(values).max(initial=0))
        excess = np.divide(net, total, out=np.zeros(count), where=self.closed & (np.abs(net) > 1e-14 * speed))
        values *= 1 - (np.append(excess, 0.0)[piece] * np.sign(outflow))[:, None]

    def _check_temperature_level(self, space: Space) -> None:
        mesh = space.mesh
        anchored = self._placement.facets("temperature").any(axis=1)
        with shared_errors(mesh.comm):
            for placed in self._placement.with_condition("robin"):
                wall, (h, _) = Facets(mesh.corners, placed.mask), placed.wall.robin or (0, 0)
                values = evaluate(h, wall.points, f"Robin coefficient on '{placed.name}'")
                if (values < 0).any():
                    raise InputError(f"The Robin coefficient on '{placed.name}' cannot be negative.")
                anchored[wall.cell[values.any(axis=1)]] = True
        piece, count = space.pieces(np.ones(len(anchored), bool), slice(mesh.dim + 1))
        if not mesh.comm.allreduce(sum_into(count, piece, anchored)).all():
            where = " of one separate part of the mesh" if count > 1 else ""
            raise InputError(
                f"No wall fixes the temperature level{where}. Give a temperature or a Robin condition to one of the "
                f"boundaries: {mesh.boundaries.listing()}."
            )


def _wall_values(space: Space, placement: Placement, condition: str) -> Constraint:
    """Node values from the walls with this condition; their mean where walls meet."""
    total, count, points = np.zeros((space.size, space.components)), np.zeros(space.size), space.points()
    for placed in placement.with_condition(condition):
        on_wall = space.touching(placed.mask)
        name = f"{condition} on '{placed.name}'"
        with shared_errors(space.mesh.comm):
            values = evaluate(getattr(placed.wall, condition), points[on_wall], name, space.components > 1)
        total[on_wall] += values.reshape(-1, space.components)
        count += on_wall
    return Constraint(count > 0, total / np.maximum(count, 1)[:, None])
