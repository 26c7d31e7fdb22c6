"""A problem's discrete equations: all that its pieces of physics declare, and the residual that it makes."""

from collections.abc import Callable, Collection
from functools import cache
from math import inf
from typing import Any, TypeVar

import numpy as np

from snes_bouss.equations import scaling
from snes_bouss.equations.setup import pieces_of
from snes_bouss.forms.data import merged
from snes_bouss.forms.distant import Linearized
from snes_bouss.forms.field import FieldScale
from snes_bouss.forms.parameters import Parameters
from snes_bouss.forms.point import Numbers, Point
from snes_bouss.forms.rows import Rows
from snes_bouss.forms.weak_form import Nodes, State, WeakForm
from snes_bouss.physics import maximum_principle
from snes_bouss.physics.base import FLOW, HEAT, VELOCITY, Physics, Setup
from snes_bouss.physics.energy import Energy
from snes_bouss.physics.flow.flow import Flow
from snes_bouss.physics.own_terms import OwnTerms
from snes_bouss.physics.scales import Scales
from snes_bouss.physics.transport.transported import Transported
from snes_bouss.physics.upwinding import Upwinding
from snes_bouss.support.arrays import Array, sum_into
from snes_bouss.support.errors import InputError

_Kind = TypeVar("_Kind", bound=Physics)


class Equations(WeakForm):
    """`foreign` are the equations to which the user has added terms. `like` are earlier equations on the same spaces,
    whose geometry is taken over. If these differ from those only by a `nudge`, they also keep their rows' weights and
    their extent, which could jump. Collective."""

    def __init__(self, setup: Setup, like: "Equations | None" = None, nudge: bool = False) -> None:
        self.setup, self.problem, self.coefficients = setup, setup.problem, setup.coefficients
        self.placement, self.pieces = setup.placement, (pieces := pieces_of(setup))
        self.flow, self.energy, own = self.all_of(Flow)[0], self.all_of(Energy)[0], self.all_of(OwnTerms)[0]
        self.up, self.references, self.scalars = self.flow.up, self.energy.references, self.all_of(Transported)
        if fault := self.fault(*self.references.stated):
            raise InputError(fault)
        terms = {type(piece): piece.terms() for piece in pieces if type(piece) not in self.problem.physics}
        self.terms = [term for listed in terms.values() for term in listed]
        self.unstabilized_terms = [term for kind, listed in terms.items() if kind is not Upwinding for term in listed]
        points: list[Any] = [kind.point for kind in setup.kinds]
        self.foreign, self.point = {term.equation for term in own.foreign}, _joined(*points)
        self.calls_user = bool(self.coefficients.laws or self.foreign or self.problem.physics)
        self.mass_varies = bool(self.foreign or self.flow.compresses)  # with the state; or it may
        self.is_stabilized = Upwinding in setup.kinds
        self.balance_facets = setup.placement.walls_and_sheets | own.walls()
        self.distants = [distant for piece in pieces for distant in piece.distants()]
        super().__init__(setup.spaces, pieces, self.problem.depends_on_time, like)

        is_steady = self.is_stabilized and not (self.problem.depends_on_time or HEAT in self.foreign)
        self._bounds = maximum_principle.allowed(self, self.energy) if is_steady else (-inf, inf)
        self.scales: Scales = scaling.measure(self, self.energy, like.scales if like and nudge else None)
        for piece in pieces:
            self.scales = piece.rescaled(self.scales, self)
        self.field_scales: dict[str, FieldScale] = {}
        for piece in pieces:
            self.field_scales |= piece.field_scales(self, self.scales)
        s, dim = self.scales, self.mesh.dim
        self.cell_peclet = s.cell_peclet(self.mesh, self.spaces.degree)
        cell = (s.mesh_length**dim / self.mesh.cell_counts.sum()) ** (1 - 2 / dim) * s.area / s.length ** (dim - 1)
        self.rows: Rows = like.rows if like and nudge else Rows(self, self.field_scales, cell)
        anchors = [anchor for piece in pieces for anchor in piece.anchors(self, s)]
        self.anchors = [anchor for anchor in anchors if not (anchor.field == VELOCITY and FLOW in self.foreign)]

    def all_of(self, kind: type[_Kind]) -> list[_Kind]:
        return [piece for piece in self.pieces if isinstance(piece, kind)]

    def numbers(self, at: Parameters) -> Numbers:
        known = self.field_scales
        references = {
            f"reference {name}": known[name].reference if name in known else 0.0 for name in self.spaces.fields
        }
        sizes = {name: known[name].size if name in known else 1.0 for name in self.spaces.scalars}
        of_fluid = [name for name in self.spaces.scalars if self.spaces.fields[name].fluid_only]
        return merged(
            [
                {
                    "time": at.time,
                    "pseudo-time": at.pseudo_time,
                    "of the fluid": of_fluid,
                    "bounds": self._bounds,
                    "sizes": sizes,
                },
                references,
                *(piece.numbers(at, self.scales) for piece in self.pieces),
            ]
        )

    def fault(self, low: float, high: float) -> str:
        """Why the laws do not hold for fluid with this range of temperature, if they do not."""
        return next(filter(None, (piece.fault(low, high) for piece in self.pieces)), "")

    def is_anchored(self, name: str) -> bool:
        return any(anchor.field == name for anchor in self.anchors)

    @property
    def pins_properties(self) -> bool:
        """With no stated temperature, the properties' is also that of still fluid outside, or at the mean pressure. A
        run in time must then keep it."""
        is_reference = self.scales.reference == self.coefficients.temperature and not self.problem.wall_temperatures()
        return is_reference and bool(self.references.is_open or self.mesh.periodicity)

    def residual(self, state: State) -> dict[str, Array]:
        """This rank's part (nodes, components) of each field's scaled rows."""
        if self not in state.memo:
            state.memo[self] = self._residual(state)
        return state.memo[self]

    def _residual(self, state: State) -> dict[str, Array]:
        states, rows = self.cell_states(state), {}
        with self.guarded():
            parts = [cells.residual(self.spaces.fields) for cells in states]
        fixed_values = self.conditions(state.at.time).fixed_values
        for name, space in self.spaces.spaces.items():
            of_cells = self.by_cell([part[name] for part in parts], (space.nodes_per_cell, space.components))
            equations = sum_into(space.size, space.cell_nodes, of_cells)
            for anchor in (anchor for anchor in self.anchors if anchor.field == name):
                equations += anchor.pull(anchor.amount(state.nodes[name] - anchor.target * anchor.pattern))
            violation = self.rows.violation(name, state.nodes[name], fixed_values[name])
            rows[name] = self.rows.weighed(name, equations) + violation * space.owned[:, None]
        return rows

    # What joins unknowns that share no cell, and so stays out of the sparse matrices

    def _relays_among(self, fields: Collection[str]) -> list:
        blocks = self.outline.far_blocks if self.relays else {}
        return [relay for relay in self.relays if any({*block} <= {*fields} for block in blocks[relay.distant.name])]

    def reaches_far(self, fields: Collection[str]) -> bool:
        return bool(self._relays_among(fields)) or any(map(self.is_anchored, fields))

    def anchoring(self) -> dict[str, Array]:
        """(nodes, components) by field: the diagonal that stands in for the anchors in the sparse matrices."""
        diagonals: dict[str, Array] = {}
        for anchor in self.anchors:
            own = (anchor.rate * anchor.inertia * self.rows.weights[anchor.field])[:, None] + 0 * anchor.pattern
            others = diagonals.get(anchor.field, 0.0)
            diagonals[anchor.field] = np.where(np.abs(own) > np.abs(others), own, others)
        return diagonals

    def far_derivative(
        self, state: State, fields: Collection[str], weights: tuple[float, float]
    ) -> Callable[[Nodes], dict[str, Array]]:
        """What the sparse matrices leave out of these fields' Jacobian or Picard operator, times `weights[0]`, and of
        their mass matrix, times `weights[1]`. It maps a change to this rank's part of the rows. Both are collective."""
        make, picard = self.cell_state_maker(state), len(fields) < len(self.spaces.fields)
        relays = self._relays_among(fields)
        with self.guarded():
            parts = [
                Linearized(relay, {k: make(k) for k in relay.numbers}, fields, weights, picard) for relay in relays
            ]
        anchors = [anchor for anchor in self.anchors if anchor.field in fields and weights[0]]
        diagonals = {anchor.field: self.anchoring()[anchor.field] for anchor in anchors}

        def apply(change: Nodes) -> dict[str, Array]:
            rows = {name: np.zeros(values.shape) for name, values in change.items()}
            for part in parts:
                part.add_to(rows, change)
            for anchor in anchors:
                rows[anchor.field] += anchor.pull(anchor.amount(change[anchor.field]))
            rows = {name: self.rows.weighed(name, values) for name, values in rows.items()}
            for name, diagonal in diagonals.items():
                rows[name] -= diagonal * change[name] * self.spaces[name].owned[:, None]
            return rows

        return apply


@cache
def _joined(*points: Any) -> type[Point]:
    """One class with the quantities of all. Each piece's may build on the earlier ones', through `super()`."""
    ordered = list(dict.fromkeys(reversed(points)))
    return type("Point", tuple(p for p in ordered if not any(issubclass(o, p) for o in ordered if o is not p)), {})
