"""A problem on its spaces: its list of terms, with the data, the constraints and the scales that they need."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass, field
from math import sqrt
from typing import TYPE_CHECKING, Any

import numpy as np

from snes_bouss.equations import data, extent, references, terms
from snes_bouss.equations.cells import Batch, CellState, Form
from snes_bouss.equations.constraints import Constraints
from snes_bouss.equations.data import Data, Materials, WallData
from snes_bouss.equations.discretization import TEMPERATURE, VELOCITY, Discretization
from snes_bouss.equations.outlets import Outlets
from snes_bouss.equations.parameters import STATED, Parameters
from snes_bouss.equations.placement import Placement
from snes_bouss.equations.point import RATE, Physics
from snes_bouss.equations.rows import Rows
from snes_bouss.equations.scales import Drives, cell_peclet, coarseness, measure
from snes_bouss.equations.surfaces import SIGMA, Surfaces, around_fluid
from snes_bouss.fem.facets import Facets
from snes_bouss.problem.coefficients import Coefficients
from snes_bouss.problem.problem import Problem
from snes_bouss.problem.walls import OPENINGS
from snes_bouss.support.arrays import Array
from snes_bouss.support.errors import InputError
from snes_bouss.support.parallel import global_max, shared_errors

if TYPE_CHECKING:
    from snes_bouss.equations.radiation import Enclosure

Nodes = Mapping[str, Array]  # (nodes, components) by field, on this rank's cells
_BATCH_POINTS = 24_000
_TIMES_KEPT = 4
_FAINT = 1e-3  # of the strongest heat source: the tail of a smooth one is no part of the body


@dataclass(frozen=True, eq=False)
class Conditions:
    """All that may depend on the time."""

    fixed_values: dict[str, Array]  # (nodes, components) by field
    walls: WallData
    data: list[list[Data]]  # by batch: in its cells, and on its walls


@dataclass(frozen=True, eq=False)
class State:
    nodes: Nodes
    at: Parameters
    rates: Nodes | None = None  # the derivatives in time
    memo: dict[Any, Any] = field(default_factory=dict, init=False)  # what equations have worked out from it


NO_STATE = State({}, STATED)  # for matrices that depend on none


class DiscreteProblem:
    """Plain arrays that never change, so a result depends on its arguments alone. Collective.

    `like` is an earlier one on the same spaces, whose geometry is taken over.
    """

    def __init__(
        self,
        problem: Problem,
        c: Coefficients,
        spaces: Discretization,
        placement: Placement,
        like: "DiscreteProblem | None" = None,
    ) -> None:
        self.problem, self.coefficients, self.spaces, self.placement = problem, c, spaces, placement
        self.mesh, self.comm, self.up = spaces.mesh, spaces.mesh.comm, problem.up(spaces.mesh.dim)
        self.constraints, self.materials = Constraints(spaces, placement), Materials(c, placement)
        self.terms = terms.choose(problem, c.laws, spaces, placement, self.constraints)
        self._walls = self._facets_with_terms()
        self._wall_facets, walled = spaces.facets(self._walls), self._walls.any(axis=1)
        self.batches: list[Batch] = (
            like.batches
            if like and (like._walls == self._walls).all()
            else [
                Batch(spaces, cells, self._walls[cells])
                for part in (~walled, walled)
                for cells in spaces.groups(part, _BATCH_POINTS)
            ]
        )
        self.volumes = self.by_cell([batch.points.integrate(1.0)[:, 0] for batch in self.batches])

        walls = WallData(self._wall_facets, c, placement, 0.0)
        level = c.temperature if problem.mean_temperature is None else problem.mean_temperature
        self.references = references.derive(spaces, placement, walls, level or 0.0)
        if fault := c.laws.fault(*self.references.stated):
            raise InputError(fault)
        self.surfaces = Surfaces(problem, spaces, placement, self.references) if problem.radiates else None
        if self.surfaces:
            self._enclosure: Enclosure = like._enclosure if like and like.surfaces else self.surfaces.enclosure()
            self.exchange = self._enclosure.exchange(self.surfaces.emissivity)
        self.outlets = Outlets(spaces, placement.wetted("outflow"), self.up) if placement.has("outflow") else None
        self._varies, self._conditions = problem.depends_on_time, {0.0: self._evaluate_conditions(0.0, walls)}
        sizes = extent.find(spaces, placement, self.up, self.volumes, self._heated_points())
        self.scales = measure(c, sizes, self.references, self._drives())
        self.cell_peclet = cell_peclet(self.scales, self.mesh, spaces.degree)
        self.rows = Rows(spaces, self.constraints, c, self.scales, self.materials.conductivity)

    @property
    def pins_properties(self) -> bool:
        """With no stated temperature, the properties' is also that of still fluid outside, or at the mean pressure. A
        run in time must then keep it."""
        is_reference = self.scales.reference == self.coefficients.temperature and not self.problem.wall_temperatures()
        return is_reference and bool(self.references.is_open or self.mesh.periodicity)

    def _facets_with_terms(self) -> Array:
        placement = self.placement
        mask = placement.wetted("velocity", "slip", *OPENINGS) | placement.facets("heat_flux", "robin")
        if self.problem.radiates:
            mask |= around_fluid(placement)
        return mask | (placement.walls_and_sheets & any(term.on_walls for term in self.problem.terms))

    def by_cell(self, parts: list[Array], shape: tuple[int, ...] = ()) -> Array:
        """Arrays (cells, *shape), one for each batch, as one in the mesh's order."""
        whole = np.zeros((len(self.mesh.corners), *shape))
        for batch, part in zip(self.batches, parts, strict=True):
            whole[batch.cells] = part
        return whole

    # Data

    def conditions(self, time: float) -> Conditions:
        """Collective."""
        time = time if self._varies else 0.0
        if time not in self._conditions:
            walls = WallData(self._wall_facets, self.coefficients, self.placement, time)
            latest = list(self._conditions.items())[-_TIMES_KEPT:]
            self._conditions = dict(latest) | {time: self._evaluate_conditions(time, walls)}
        return self._conditions[time]

    def _evaluate_conditions(self, time: float, walls: WallData) -> Conditions:
        facets, c, sides = walls.facets, self.coefficients, self.mesh.dim + 1
        # Still fluid of different temperatures has the same pressure at the mean height of the ambient boundaries.
        heights, weights = facets.points @ self.up, facets.weights * walls.values["ambient"]
        total, area = self.comm.allreduce(np.array([(weights * heights).sum(), weights.sum()]))
        on_walls = walls.values | {"altitude": heights - total / (area or 1.0)}
        on_walls = {name: values for name, values in on_walls.items() if values.any()}
        by_batch = []
        with shared_errors(self.comm):
            for batch in self.batches:
                in_cells = data.in_cells(self.problem, c, self.placement, batch.cells, batch.points, time)
                materials = {name: values[batch.cells] for name, values in vars(self.materials).items()}
                in_cells |= materials
                if self.spaces.scheme.is_balanced:
                    in_cells |= data.towards_nodes(self.problem, c, self.spaces, batch.cells, batch.points, time)
                by_batch.append([in_cells])
                if len(batch.bases) > 1:
                    own = {name: data.onto_cells(facets, v, batch.cells, sides) for name, v in on_walls.items()}
                    by_batch[-1].append(own | materials | self._radiative_data(batch))
        return Conditions(self.constraints.values(time), walls, by_batch)

    def _radiative_data(self, batch: Batch) -> Data:
        if not self.surfaces:
            return {}
        emissivity = self.surfaces.emissivity * self.surfaces.gives_heat / self.coefficients.conductivity
        return {
            "emissivity": self._on_walls(self.surfaces.facets, emissivity[:, None], batch),
            "sigma": SIGMA,
            "to kelvin": self.surfaces.to_kelvin,
        }

    def _on_walls(self, facets: Facets, values: Array, batch: Batch) -> Array:
        return data.onto_cells(facets, values * np.ones_like(facets.weights), batch.cells, self.mesh.dim + 1)

    def data_at(self, at: Parameters, temperature: Array | None) -> list[list[Data]]:
        """That of `conditions`, and what the walls get from temperatures (nodes, 1) elsewhere. Collective."""
        conditions, distant = self.conditions(at.time), {}
        if self.surfaces and temperature is not None:
            falling = self.exchange.irradiation(self.surfaces.emitted(temperature, conditions.walls))
            distant["irradiation"] = self.surfaces.facets, falling[:, None]
        if self.outlets and temperature is not None:
            distant["outlet pressure"] = self.outlets.facets, self.outlets.pressure(temperature, self.physics(at))
        return [
            [in_cells, *(own | {name: self._on_walls(*v, batch) for name, v in distant.items()} for own in on_walls)]
            for batch, (in_cells, *on_walls) in zip(self.batches, conditions.data, strict=True)
        ]

    def _heated_points(self) -> Array:
        """(n, d): where walls or sources put heat in or take it out at the start, or a force acts."""
        start, space, reference = self.conditions(0.0), self.spaces.temperature, self.references.reference
        walls, on_wall = start.walls.values, self.constraints.fixed[TEMPERATURE]
        held = on_wall & ~np.isclose(start.fixed_values[TEMPERATURE][:, 0], reference, rtol=1e-9)
        passing = (walls["flux"] != 0) | (walls["h"] * (walls["behind"] - reference) != 0)
        heating = self.by_cell(
            [
                batch.points.integrate(np.abs(in_cells.get("heating", 0.0)))[:, 0]
                for batch, (in_cells, *_) in zip(self.batches, start.data, strict=True)
            ]
        )
        density = heating / self.volumes
        driven = (density > _FAINT * global_max(self.comm, density)) | (self.problem.force is not None)
        in_cells = self.mesh.corners[driven].reshape(-1, self.mesh.dim)
        return np.vstack([space.points()[held], start.walls.facets.points[passing], in_cells])

    def _drives(self) -> Drives:
        start, sums = self.conditions(0.0), np.zeros(3)
        sums[::2] = [np.abs(start.walls.facets.weights * start.walls.values[name]).sum() for name in ("flux", "h")]
        for batch, (in_cells, *_) in zip(self.batches, start.data, strict=True):
            force = np.sqrt(sum(in_cells.get(f"force {i}", 0.0) ** 2 for i in range(self.mesh.dim)))
            sums[:2] += [batch.points.integrate(part).sum() for part in (np.abs(in_cells.get("heating", 0.0)), force)]
        speed = global_max(self.comm, np.linalg.norm(start.fixed_values[VELOCITY], axis=1))
        power, push, conductance = self.comm.allreduce(sums).tolist()
        return Drives(power, conductance, push, speed)

    def physics(self, at: Parameters) -> Physics:
        c, scales = self.coefficients, self.scales
        lift = c.ri * at.buoyancy * (-1 if c.contracts else 1)
        nu, kappa = c.nu * at.thickening, c.kappa * at.thickening
        up, pace = tuple(self.up.tolist()), sqrt(abs(at.buoyancy))
        turnover = pace * scales.speed / scales.length
        coarse = max(at.least_coarseness, coarseness(pace * self.cell_peclet))
        return Physics(nu, kappa, lift, up, scales.reference, scales.temperature, c.laws, at.time, turnover, coarse)

    def cell_states(self, state: State = NO_STATE) -> Iterator[CellState]:
        """One for each batch. The call is collective; going through them is not."""
        physics, nodes = self.physics(state.at), dict(state.nodes)
        by_batch = self.data_at(state.at, nodes.get(TEMPERATURE))
        if TEMPERATURE in nodes:
            nodes[TEMPERATURE] = nodes[TEMPERATURE] - physics.reference
        nodes |= {RATE + name: state.rates[name] for name in (VELOCITY, TEMPERATURE)} if state.rates else {}

        def on(batch: Batch, data: list[Data]) -> CellState:
            cells = CellState(Form(batch, self.terms, data, physics), nodes, state.memo.get((self, batch)))
            if cells.heat:
                state.memo[self, batch] = cells.heat
            return cells

        return map(on, self.batches, by_batch)

    @contextmanager
    def guarded(self) -> Iterator[None]:
        """For work on the cells. A diverging state is the solver's to report, and a user's function may fail."""
        calls_user = self.coefficients.laws or self.problem.terms
        with np.errstate(all="ignore"), shared_errors(self.comm) if calls_user else nullcontext():
            yield
