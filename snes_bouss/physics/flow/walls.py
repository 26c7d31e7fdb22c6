"""The velocities that walls and solids fix, and the bodies of fluid between them."""

from functools import cached_property

import numpy as np

from snes_bouss.forms.constraints import wall_values
from snes_bouss.forms.discretization import Discretization
from snes_bouss.physics.base import PRESSURE, VELOCITY
from snes_bouss.physics.flow import slip
from snes_bouss.physics.flow.inlets import CROSSING, MovingWall, is_crossed
from snes_bouss.problem.placement import PlacedWall, Placement
from snes_bouss.problem.walls import OPENINGS
from snes_bouss.support.arrays import Array, sum_into
from snes_bouss.support.errors import InputError
from snes_bouss.support.parallel import anywhere

_LEAK = 1e-3  # the share of the flow through the walls that may fail to balance, as it does on a polygon


class FlowWalls:
    """`fixed` is a mask (nodes,). Collective.

    `normal_part` (nodes, d, d), or None, projects a slipping node's velocity onto the directions that the wall blocks.
    `body` (cells,) numbers the connected bodies of fluid, and `closed` says which have no opening. `stuck` names
    the walls with a velocity whose nodes all lie on still walls too.
    """

    def __init__(self, spaces: Discretization, placement: Placement) -> None:
        self._spaces = spaces
        mesh, velocity, fluid = spaces.mesh, spaces[VELOCITY], ~placement.solid
        self.body, count = _bodys(spaces, placement)
        self.closed = self._per_piece(placement.facets(*OPENINGS).any(axis=1), count) == 0
        no_slip = placement.walls_and_sheets & ~placement.facets("velocity", "slip", *OPENINGS)
        self._still = velocity.touching(no_slip) | velocity.touching(placement.solid)
        self.fixed = self._still | velocity.touching(placement.facets("velocity"))
        slipping = slip.find(spaces, placement)
        self._blocked = slipping.normal_part if slipping else None
        self.normal_part = slipping.normal_part * ~self.fixed[:, None, None] if slipping else None
        self.slip_bends = slipping is not None and slipping.bent
        self._moving = [MovingWall(spaces, placed, fluid) for placed in placement.with_condition("velocity")]
        self.stuck = [wall.placed.name for wall in self._moving if not anywhere(mesh.comm, wall.nodes & ~self._still)]
        if self._moving:
            self._outflow = slip.outflow_weights(spaces, mesh.outer_facets & fluid[:, None])
            slips = velocity.touching(placement.wetted("slip") | placement.axis)
            self._adjustable = (self._touched_by(self._moving) == 1) & ~self._still & ~slips

    @cached_property
    def _first_flows(self) -> list[tuple[PlacedWall, Array]]:
        return [(wall.placed, self._spaces.mesh.comm.allreduce(wall.flows(0.0).sum(axis=0))) for wall in self._moving]

    @property
    def inlets(self) -> list[PlacedWall]:
        """The walls whose velocity brings fluid in or takes it out, at the start."""
        return [placed for placed, flows in self._first_flows if is_crossed(flows)]

    @property
    def inflows(self) -> list[PlacedWall]:
        """Those that bring some in."""
        return [wall for wall, (out, across, speed) in self._first_flows if (across - out) / 2 > CROSSING * speed]

    def velocities(self, time: float) -> Array:
        """(nodes, d). Where an inlet meets a wall that fluid does not cross, that wall wins, and the inlet makes up for
        it."""
        if not self._moving:
            return np.zeros((len(self.fixed), self._spaces.mesh.dim))
        flows = [wall.flows(time) for wall in self._moving]
        self._refuse_net_flow(np.sum(flows, axis=0))
        crossed = [is_crossed(self._spaces.mesh.comm.allreduce(of_cells.sum(axis=0))) for of_cells in flows]
        inlets = [wall for wall, crosses in zip(self._moving, crossed, strict=True) if crosses]
        lids = [wall for wall in self._moving if wall not in inlets]
        space, on_lid = self._spaces[VELOCITY], self._touched_by(lids) > 0
        values, of_lids = (wall_values(space, [w.placed for w in part], "velocity", time) for part in (inlets, lids))
        if self._blocked is not None:
            values -= np.einsum("nij,nj->ni", self._blocked, values)
        values = np.where(on_lid[:, None], of_lids, values) * ~self._still[:, None]
        for wall, of_cells, crosses in zip(self._moving, flows, crossed, strict=True):
            if crosses:
                wall.deliver(values, of_cells[:, 0], self._adjustable)
        self._balance(values)
        return values

    def _touched_by(self, walls: list[MovingWall]) -> Array:
        """(nodes,): on how many of these walls each velocity node lies."""
        return sum((wall.nodes for wall in walls), np.zeros(self._spaces[VELOCITY].size, int))

    def _per_piece(self, of_cells: Array, count: int) -> Array:
        """Sum a quantity over the cells of each body of fluid."""
        fluid = self.body >= 0
        return self._spaces.mesh.comm.allreduce(sum_into(count, self.body[fluid], of_cells[fluid]))

    def _refuse_net_flow(self, flows: Array) -> None:
        for outflow, _, size in self._per_piece(flows, len(self.closed))[self.closed]:
            if abs(outflow) > _LEAK * size:
                raise InputError(
                    f"The wall velocities carry a net {'outflow from' if outflow > 0 else 'inflow to'} a closed domain "
                    f"({abs(outflow):.3g}). Make a boundary open, or balance the velocities."
                )

    def _balance(self, values: Array) -> None:
        """Spread over the walls that fluid crosses what little is left of a net flow into closed fluid."""
        space, comm, count = self._spaces[VELOCITY], self._spaces.mesh.comm, len(self.closed)
        outflow, piece = (self._outflow * values).sum(axis=1), np.full(space.size, -1)
        np.maximum.at(piece, space.cell_nodes, self.body[:, None])
        piece = space.combine(piece, np.maximum)
        mine = space.owned & (piece >= 0)
        net, total = comm.allreduce(sum_into(count, piece[mine], np.column_stack([outflow, abs(outflow)])[mine])).T
        speed = comm.allreduce(np.abs(self._outflow * values)[mine].sum())
        excess = np.divide(net, total, out=np.zeros(count), where=self.closed & (np.abs(net) > 1e-14 * speed))
        squares = (self._outflow**2).sum(axis=1)
        share = np.divide(np.abs(outflow), squares, out=np.zeros(space.size), where=squares > 0)
        values -= (np.append(excess, 0.0)[piece] * share)[:, None] * self._outflow


def _bodys(spaces: Discretization, placement: Placement) -> tuple[Array, int]:
    """Cells belong together where the pressure joins them: by its nodes, or else by the flow across their edges."""
    if not spaces.split:
        return spaces[PRESSURE].pieces(~placement.solid, spaces[PRESSURE].cell_nodes)
    on_sides = 3 + (spaces.degree - 1) * np.arange(3)[::-1]  # side k of a triangle is its edge 2 - k
    sides = np.where(placement.sheets, placement.sheets.argmin(axis=1)[:, None], np.arange(3))
    return spaces[VELOCITY].pieces(
        ~placement.solid, np.take_along_axis(spaces[VELOCITY].cell_nodes, on_sides[sides], 1)
    )
