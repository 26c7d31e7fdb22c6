"""A scalar that the flow carries and that diffuses, as a piece of physics."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from snes_bouss.fem.facets import Facets
from snes_bouss.forms.anchor import Anchor
from snes_bouss.forms.constraints import Constraint, wall_values
from snes_bouss.forms.field import FieldScale
from snes_bouss.forms.parameters import Parameters
from snes_bouss.forms.term import MOVED, Term
from snes_bouss.forms.weak_form import State, WeakForm
from snes_bouss.physics.base import Physics, Setup
from snes_bouss.physics.flow.flow import CROSSED, Flow
from snes_bouss.physics.scales import Scales
from snes_bouss.physics.transport import budget, level
from snes_bouss.physics.transport.references import References, held_range, mean_on
from snes_bouss.physics.transport.terms import TransportTerms
from snes_bouss.problem.placement import PlacedWall, Placement
from snes_bouss.problem.problem import Problem
from snes_bouss.problem.settings import Setting
from snes_bouss.problem.values import evaluate
from snes_bouss.problem.walls import OPENINGS, OUTLETS
from snes_bouss.support.arrays import Array
from snes_bouss.support.errors import InputError
from snes_bouss.support.parallel import anywhere, global_range, shared_errors


class Transported(TransportTerms, Physics):
    """A subclass declares one field and its `diffusivity`, and may change what TransportTerms allows.

    For a field NAME, a wall may state `NAME` or `NAME_flux`, which is into the domain. On an ambient wall `NAME` is the
    value outside. Other walls are sealed, and fluid that enters with no stated value has 0. The results are
    `NAME_flow`, all that enters by each boundary, and `NAME_range`.
    """

    diffusivity: float
    flow_name: ClassVar[str]  # of the result `NAME_flow`, which a subclass may rename

    def __init_subclass__(cls) -> None:
        if len(cls.fields) != 1:
            return
        name, own = cls.fields[0].name, {(setting.scope, setting.name) for setting in cls.settings}
        walls = [Setting("wall", name + end, family=name, makes_sheet=True, varies=True) for end in ("", "_flux")]
        implied = [s for s in (*walls, Setting("problem", f"mean_{name}")) if (s.scope, s.name) not in own]
        cls.name, cls.settings = name, (*cls.settings, *implied)
        cls.prefix, cls.flow_name = vars(cls).get("prefix", f"{name} "), vars(cls).get("flow_name", f"{name}_flow")

    @classmethod
    def place(cls, problem: Problem, placement: Placement) -> None:
        for placed in placement.with_condition(cls.name, f"{cls.name}_flux") if cls.fields[0].fluid_only else ():
            is_stated = placed.wall.get(cls.name) is not None or placed.wall.get(f"{cls.name}_flux")
            if is_stated and not anywhere(placement.mesh.comm, placed.mask[~placement.solid]):
                raise InputError(
                    f"Boundary '{placed.name}' touches only solid, which holds no {cls.name}. Drop "
                    f"-bouss_bc_{placed.name}_{placed.wall.conditions([cls.name, f'{cls.name}_flux'])[0]}."
                )

    @classmethod
    def cuts(cls, placement: Placement) -> dict[str, Array]:
        return {cls.name: placement.sheets} if cls.fields[0].fluid_only else {}

    def __init__(self, setup: Setup, earlier: Sequence[Physics]) -> None:
        super().__init__(setup, earlier)
        if len(self.fields) != 1 or not getattr(self, "diffusivity", 0) > 0:
            raise InputError(f"{type(self).__name__} must declare one field, and a diffusivity that is positive.")
        self.flow, self.space = self.earlier(Flow), self.spaces[self.name]
        self.inside = ~(self.placement.solid & self.fields[0].fluid_only)  # the mask (cells,) of where it lives
        ambient = self.placement.facets("ambient") | ~self.inside[:, None]
        self.held = [replace(each, mask=each.mask & ~ambient) for each in self.placement.with_condition(self.name)]
        self.held_facets = self.placement.facets(self.name) & ~ambient

    # What the heat does otherwise

    @property
    def conductivity(self) -> float:
        """The flux for a unit gradient, in the units of the walls' fluxes and of the results."""
        return self.diffusivity

    @property
    def flux_setting(self) -> str:
        return f"{self.name}_flux"

    @property
    def outside_setting(self) -> str:
        return self.name

    @cached_property
    def unstated_inlets(self) -> list[PlacedWall]:
        """Those that bring fluid in, but have no condition on this field."""
        stating = self.placement.facets(self.name, self.flux_setting)
        return [placed for placed in self.flow.boundary.inflows if not anywhere(self.comm, placed.mask & stating)]

    @cached_property
    def entries(self) -> Array:
        """The mask (cells, d + 1) of the facets where fluid that enters has the outside's value."""
        masks = [self.placement.wetted(*OPENINGS), *(placed.mask for placed in self.unstated_inlets)]
        return np.logical_or.reduce(masks) & ~self.held_facets & self.inside[:, None]

    @property
    def is_vented(self) -> bool:
        """Whether it may rely on the flow to take it out."""
        return bool(self.placement.has(*OPENINGS) or self.flow.boundary.inlets)

    def ties(self, form: WeakForm) -> Array:
        """The mask (cells,) of those whose walls or terms fix the field's level."""
        return (self.held_facets | self.entries).any(axis=1) | (form.outline.at_rest[self.name].decay > 0)

    @cached_property
    def references(self) -> References:
        fresh = {placed.name: 0.0 for placed in self.unstated_inlets}
        held = self._held_range(list(fresh.values()))
        return References.of(held, held if held[0] <= held[1] else (self.mean or 0.0,) * 2, self._sources(fresh))

    # Walls

    @cached_property
    def outside_values(self) -> dict[str, float]:
        """By the name of each ambient wall, at the start."""
        return self._outside_values(0.0)

    def _outside_values(self, time: float) -> dict[str, float]:
        values = {}
        for placed in self.placement.with_condition("ambient"):
            facets = self.spaces.facets(placed.mask & ~self.placement.solid[:, None])
            low, high = global_range(self.comm, self.stated_on(facets, self.outside_setting, time))
            if high - low > 1e-12 * abs(high):
                raise InputError(
                    f"The still fluid beyond '{placed.name}' must have one {self.name}, not {low:.4g} to {high:.4g}."
                )
            values[placed.name] = low
        return values

    def _held_range(self, more: Sequence[float] = ()) -> tuple[float, float]:
        return held_range(self.spaces, self.name, self.held, np.array([*self.outside_values.values(), *more]))

    def _sources(self, unstated: dict[str, float]) -> dict[str, float] | None:
        """With openings, the outside's value is that of the ambient boundaries, or else what the open ones state, or
        else the inlets."""
        if not self.placement.has(*OPENINGS):
            return None
        opened, inflowing = (
            {
                n: v
                for placed in walls
                for n, v in mean_on(self.spaces, self.name, self.held, placed, ~self.placement.solid).items()
            }
            for walls in (list(self.placement.with_condition(*OUTLETS)), self.flow.boundary.inflows)
        )
        return self.outside_values or opened or inflowing | unstated

    def stated_on(self, facets: Facets, setting: str, time: float, part: int | None = None) -> Array:
        """(facets, q): what the walls state as a setting, or as one part of it; and 0 elsewhere."""
        values = np.zeros(facets.weights.shape)
        with shared_errors(self.comm):
            for placed in self.placement.with_condition(setting):
                here, value = placed.mask[facets.cell, facets.side], placed.wall.get(setting)
                label = f"{setting.replace('_', ' ')} on '{placed.name}'"
                values[here] = evaluate(value if part is None else value[part], facets.points[here], label, time=time)
        return values

    @cached_property
    def shares(self) -> Array:
        """(cells, d + 1): what each side takes of a wall's flux, over the conductivity. A sheet gives half to each."""
        inside = np.repeat(self.inside[:, None], self.mesh.dim + 1, axis=1)
        is_shared = self.placement.sheets & (self.mesh.across(inside) if self.fields[0].fluid_only else True)
        return np.where(is_shared, 0.5, 1.0) * inside / self.conductivity

    def walls(self) -> Array:
        return self.placement.facets(self.flux_setting) & self.inside[:, None]

    def on_walls(self, facets: Facets, time: float) -> dict[str, Array]:
        on, outside = (facets.cell, facets.side), np.full(facets.weights.shape, self.references.reference)
        values = (self._outside_values(time) if time else self.outside_values) | {
            p.name: 0.0 for p in self.unstated_inlets
        }
        for placed in (placed for placed in self.placement.walls if placed.name in values):
            outside[placed.mask[on]] = values[placed.name]
        flux = self.stated_on(facets, self.flux_setting, time) * self.shares[on][:, None]
        data = {"flux": flux, "entry": facets.indicator(self.entries), "outside": outside}
        return {self.prefix + name: values for name, values in data.items()}

    def constraints(self) -> dict[str, Constraint]:
        space, absent = self.space, super().constraints()[self.name].fixed
        on_walls = space.touching(self.held_facets)

        def values(time: float) -> Array:
            return (
                wall_values(space, self.held, self.name, time)
                + (absent & ~on_walls)[:, None] * self.references.reference
            )

        return {self.name: Constraint(absent | on_walls, values)}

    # The equation

    def terms(self) -> list[Term]:
        scheme, crossed = self.spaces.scheme, self.placement.has(*CROSSED)
        # Where Scott-Vogelius's flux is no longer free of divergence at each point, it still promises a balance.
        # The linear element's test functions are the pressure's, so its continuity keeps a uniform scalar uniform.
        skew = not (self.spaces.split and (scheme.axisymmetric or self.flow.compresses)) and scheme.degree > 1
        terms = [
            (self.storage, False, "stored", True),
            (self.convection if skew else self.conservative_convection, False, MOVED, True),
            (self.of_divergence, False, MOVED, scheme.stabilizes_divergence),
            (self.diffusion, False, MOVED, True),
            (self.production, False, "generated", True),
            (self.half_of_carried if skew else self.carried, True, MOVED, crossed),
            (self.wall_flux, True, "conducted", self.placement.has(self.flux_setting)),
            (self.entering, True, "conducted", anywhere(self.comm, self.entries)),
        ]
        return [Term(term, self.fields[0].equation, on_walls, kind) for term, on_walls, kind, needed in terms if needed]

    def numbers(self, at: Parameters, scales: Scales) -> dict[str, Any]:
        return {f"diffusivity {self.name}": self.diffusivity * at.thickening}

    def field_scales(self, form: WeakForm, scales: Scales) -> dict[str, FieldScale]:
        low, high = self.references.stated
        supplied = form.comm.allreduce(np.abs(self.supplies(form)).sum()) / scales.of_scalar(1.0, self.diffusivity).flux
        size = max(high - low, supplied) or abs(high) or 1.0
        is_lone = low == high and self.mean is None and not self.references.sources  # then it is still to spread
        scale = scales.of_scalar(size, self.diffusivity, self.references.reference)
        return {self.name: replace(scale, start=0.0) if is_lone else scale}

    def supplies(self, form: WeakForm) -> Array:
        """(cells, 2): what its own source, and the walls' fluxes, put into each cell at the start."""
        terms, states = [Term(self.production, "", False), Term(self.wall_flux, "", True)], form.cell_states()
        with form.guarded():
            parts = [cells.totals(terms, self.name) for cells in states]
        return -form.by_cell([np.column_stack([inside, walls.sum(axis=1)]) for inside, walls in parts], (2,))

    @property
    def mean(self) -> float | None:
        """The level that a steady state has where nothing ties it."""
        return self.problem.get(f"mean_{self.name}")

    def anchors(self, form: WeakForm, scales: Scales) -> list[Anchor]:
        if self.mean is None:
            return []
        rate = scales.slowest_rate(self.diffusivity, self.mesh)
        parts = [cells for cells in self.floating_parts(form) if self.net_supply(form, cells) == 0]
        return [level.anchor(form, self.name, cells, self.mean, rate) for cells in parts]

    def floating_parts(self, form: WeakForm) -> list[Array]:
        """Masks (cells,) of the connected parts of the mesh in which nothing ties the level."""
        return level.untied_parts(self.spaces, self.name, self.inside, self.ties(form))

    def net_supply(self, form: WeakForm, cells: Array) -> float | None:
        """What fluxes and sources put into a floating part: 0 if they cancel, and None if that cannot be told."""
        return level.net(form, self.supplies(form)[cells] * self.conductivity / self.diffusivity)

    def refuse_floating(self, form: WeakForm, parts: list[Array]) -> None:
        """A floating part has a steady state only if what is put into it cancels."""
        for cells in parts:
            if (net := self.net_supply(form, cells)) != 0:
                where = " of one separate part of the mesh" * anywhere(self.comm, ~cells & self.inside)
                gain = f", and its fluxes and sources do not cancel: they add {net:.4g}" if net else ""
                remedy = f"Give {self.ways_to_tie} to one of the boundaries: {self.mesh.boundaries.listing()}."
                raise InputError(
                    " ".join([f"No wall fixes the {self.name} level{where}{gain}.", remedy, *self.mesh.warnings])
                )

    @property
    def ways_to_tie(self) -> str:
        return f"a {self.name}"

    # Results

    def budget(self, form: WeakForm, state: State) -> budget.Budget:
        return budget.find(form, state, self, self.held_facets, self.conductivity)

    def results(self, form: WeakForm, state: State) -> dict[str, Any]:
        found, facets = self.budget(form, state), self.spaces.facets(form.balance_facets)
        flows = (found.conducted + found.carried + found.carried_reference)[facets.cell, facets.side]
        values = state.nodes[self.name][self.space.cell_nodes[self.inside]]
        return {
            self.flow_name: budget.by_boundary(self.mesh, facets, flows),
            f"{self.name}_range": global_range(self.comm, values),
        }
