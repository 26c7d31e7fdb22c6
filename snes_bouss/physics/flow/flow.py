"""The flow as a piece of physics."""

from collections.abc import Sequence
from math import factorial, sqrt
from typing import Any

import numpy as np

from snes_bouss.fem.facets import Facets
from snes_bouss.fem.mapping import Points, shape_of
from snes_bouss.fem.quadrature import cell_rule
from snes_bouss.forms.anchor import Anchor
from snes_bouss.forms.constraints import Constraint
from snes_bouss.forms.distant import Distant
from snes_bouss.forms.field import MULTIPLIER, VECTOR, Field, FieldScale
from snes_bouss.forms.parameters import Parameters
from snes_bouss.forms.point import Data
from snes_bouss.forms.term import Term
from snes_bouss.forms.weak_form import WeakForm
from snes_bouss.physics.base import FLOW, PRESSURE, VELOCITY, Physics, Setup
from snes_bouss.physics.flow import motions, terms
from snes_bouss.physics.flow.outlets import Outlets
from snes_bouss.physics.flow.point import FlowPoint
from snes_bouss.physics.flow.walls import FlowWalls
from snes_bouss.physics.scales import Scales
from snes_bouss.problem.placement import Placement
from snes_bouss.problem.problem import Problem
from snes_bouss.problem.settings import Setting
from snes_bouss.problem.values import evaluate
from snes_bouss.problem.walls import OPENINGS, TWO_WAY
from snes_bouss.support.arrays import Array

CROSSED = ("velocity", "slip", *OPENINGS)  # where u.n need not be zero at every point
_KINDS = {"crossed": CROSSED, "open": OPENINGS, "slip": ("slip",), "ambient": ("ambient",), "two-way": TWO_WAY}


class Flow(Physics):
    """Its data on the walls are 1 on the facets of each of the _KINDS, and the `altitude`."""

    title, point, condenses = "Flow", FlowPoint, "all"
    fields = Field(VELOCITY, FLOW, "oseen", VECTOR), Field(PRESSURE, FLOW, "oseen", MULTIPLIER)
    settings = (
        Setting("problem", "ra", "RA", "1e6", "Rayleigh number, per unit length and temperature"),
        Setting("problem", "pr", "PR", "0.71", "Prandtl number"),
        Setting("problem", "nu", "NU", "Pr kappa", "viscosity"),
        Setting("problem", "ri", "RI", "Ra nu kappa", "Richardson number"),
        Setting("problem", "gravity", "X,Y[,Z]", "down the last axis", "direction of gravity"),
        Setting("problem", "axisymmetric", "", "off", "a body of revolution: x is the radius and y the axis"),
        Setting("problem", "force", "X,Y[,Z]", "none", "per volume, on the fluid", varies=True),
        Setting("wall", "velocity", "X,Y[,Z]", "no-slip", "moving wall or inlet", varies=True),
        Setting("wall", "slip", "", "no-slip", "free slip"),
        Setting("wall", "open", "", "no-slip", "an outlet into fluid at the outside's temperature"),
        Setting("wall", "outflow", "", "no-slip", "an outlet where the duct goes on"),
        Setting("wall", "ambient", "T", "no-slip", "an opening, both ways, to still fluid at T", varies=True),
        Setting("wall", "periodic", "OTHER", "no-slip", "one with the boundary OTHER, a translation away"),
        Setting("region", "solid", "", "fluid", "no flow in the region"),
    )

    @classmethod
    def applies(cls, problem: Problem) -> bool:
        return True

    @classmethod
    def cuts(cls, placement: Placement) -> dict[str, Array]:
        return {PRESSURE: placement.sheets}

    def __init__(self, setup: Setup, earlier: Sequence[Physics]) -> None:
        super().__init__(setup, earlier)
        self.up, self.boundary = self.problem.up(self.mesh.dim), FlowWalls(self.spaces, self.placement)
        self.compresses = any(kind.varies_density for kind in setup.kinds)

    def terms(self) -> list[Term]:
        placement, scheme, bends = self.placement, self.spaces.scheme, self.boundary.slip_bends
        varies = self.coefficients.laws.viscosity or any(kind.varies_viscosity for kind in self.setup.kinds)
        whole_stress = bool(varies) or self.compresses or bends
        in_cells = [
            (terms.acceleration, True),
            (terms.convection, True),
            (terms.viscosity, True),
            (terms.transposed_viscosity, whole_stress),
            (terms.pressure, True),
            (terms.continuity, True),
            (terms.buoyancy, True),
            (terms.force, self.problem.force is not None),
            (terms.unresolved_pressure, scheme.is_balanced),
            (terms.grad_div, scheme.stabilizes_divergence),
        ]
        on_walls = [
            (terms.carried_momentum, placement.has(*CROSSED)),
            (terms.open_stress, whole_stress and placement.has(*OPENINGS)),
            (terms.slip_pressure, bends and not self.spaces.split),
            (terms.entering_momentum, placement.has(*TWO_WAY)),
            (terms.outside_pressure, placement.has("ambient")),
            (terms.outlet_pressure, placement.has("outflow")),
        ]
        pairs = (False, in_cells), (True, on_walls)
        return [Term(integrand, FLOW, walls) for walls, listed in pairs for integrand, needed in listed if needed]

    def constraints(self) -> dict[str, Constraint]:
        walls = self.boundary
        return super().constraints() | {VELOCITY: Constraint(walls.fixed, walls.velocities, walls.normal_part)}

    def walls(self) -> Array:
        return self.placement.wetted(*CROSSED)

    def distants(self) -> list[Distant]:
        if not self.placement.has("outflow"):
            return []
        outlets = Outlets(self.spaces, self.placement.wetted("outflow"), self.up)
        return [Distant("outlet pressure", lambda at: at.buoyancy, outlets.pressure, outlets.facets)]

    def anchors(self, form: WeakForm, scales: Scales) -> list[Anchor]:
        problem, may_move = self.problem, self.boundary.slip_bends or self.mesh.periodicity
        if not may_move or self.spaces.axisymmetric or (problem.force is not None and problem.depends_on_time):
            return []
        rate = scales.slowest_rate(self.coefficients.nu, self.mesh)
        return motions.anchors(form, self.boundary, self.up * bool(self.coefficients.ri or scales.lift), rate)

    def materials(self) -> dict[str, Array]:
        return {"fluid": 1.0 * ~self.placement.solid}

    def in_cells(self, cells: Array, points: Points, time: float) -> Data:
        data: Data = {f"force {i}": 0.0 for i in range(points.dim)}
        if (given := self.problem.force) is not None:
            where = points.positions() if callable(given) else np.zeros((len(cells), points.dim))
            force = evaluate(given, where, "force", True, time) / self.coefficients.density
            data = {f"force {i}": force[..., i] for i in range(points.dim)}
        return data | (self._towards_nodes(cells, points, time) if self.spaces.scheme.is_balanced else {})

    def _towards_nodes(self, cells: Array, points: Points, time: float) -> Data:
        """Means over the pressure's nodes, weighted by its basis at each point, of what lies between the point and the
        node. `height k` is that of the difference in height to the power k, over k!. `work` is that of the force's line
        integral."""
        element, (shape, geometry) = self.spaces.elements[PRESSURE], shape_of(self.mesh, cells)
        weights, positions = element.values(points.rule.points), points.positions()
        near = np.argsort(weights == 0, kind="stable")[:, : (weights != 0).sum(axis=1).max()]  # in one part of a split
        weights = np.take_along_axis(weights, near, axis=1)
        ways = np.tensordot(shape.values(element.nodes), geometry, (1, 1))[near.T] - positions  # (nodes, q, cells, d)
        heights, data = ways @ self.up, dict.fromkeys(("height 1", "height 2", "height 3", "work"), 0.0)
        lowest = 1 if points.curved else element.degree + 1  # the basis reproduces lower powers, whose means are zero
        data |= {f"height {k}": np.einsum("qn,nqc->qc", weights, heights**k) / factorial(k) for k in range(lowest, 4)}
        if (given := self.problem.force) is not None:
            line = cell_rule(1, 5)
            forces = (evaluate(given, positions + share * ways, "force", True, time) for share in line.points[:, 1])
            work = sum(weight * (force * ways).sum(axis=3) for weight, force in zip(line.weights, forces, strict=True))
            data["work"] = np.einsum("qn,nqc->qc", weights, work) / self.coefficients.density
        return data

    def on_walls(self, facets: Facets, time: float) -> dict[str, Array]:
        data = {name: facets.indicator(self.placement.wetted(*kind)) for name, kind in _KINDS.items()}
        # Still fluid of different temperatures has the same pressure at the mean height of the ambient boundaries.
        heights, weights = facets.points @ self.up, facets.weights * data["ambient"]
        total, area = self.comm.allreduce(np.array([(weights * heights).sum(), weights.sum()]))
        return data | {"altitude": heights - total / (area or 1.0)}

    def numbers(self, at: Parameters, scales: Scales) -> dict[str, Any]:
        pace = sqrt(abs(at.buoyancy))
        # A mesh with cells of twice the size, as multigrid uses, has unstable modes of its own from about 70.
        coarseness = min(max((pace * scales.cell_peclet(self.mesh, self.spaces.degree) - 40) / 30, 0.0), 1.0)
        return {
            "nu": self.coefficients.nu * at.thickening,
            "up": tuple(self.up.tolist()),
            "turnover": pace * scales.speed / scales.length,
            "coarseness": float(max(coarseness, at.least_coarseness)),
        }

    def field_scales(self, form: WeakForm, scales: Scales) -> dict[str, FieldScale]:
        nu, speed, pressure = self.coefficients.nu, scales.speed, scales.pressure
        return {
            VELOCITY: FieldScale(speed, pressure * scales.area, nu, nu),
            PRESSURE: FieldScale(pressure, speed * scales.area),
        }
