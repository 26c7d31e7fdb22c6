"""Materials, sources and wall data at one time, by the names under which the terms ask for them.

Thermal data are in units of the fluid's conductivity, so that kappa multiplies them all.
"""

from math import factorial

import numpy as np

from snes_bouss.equations.discretization import Discretization
from snes_bouss.equations.placement import Placement
from snes_bouss.fem.facets import Facets
from snes_bouss.fem.mapping import Points, shape_of
from snes_bouss.fem.quadrature import cell_rule
from snes_bouss.fem.quantity import Coefficient
from snes_bouss.problem.coefficients import Coefficients
from snes_bouss.problem.problem import Problem
from snes_bouss.problem.values import Scalar, Vector, evaluate
from snes_bouss.problem.walls import OPENINGS, TWO_WAY
from snes_bouss.support.arrays import Array
from snes_bouss.support.errors import InputError
from snes_bouss.support.parallel import global_range, shared_errors

Data = dict[str, Coefficient]
_MATERIALS = ("conductivity", "capacity", "follows")
IN_CELLS = (*_MATERIALS, "heating", "force 0", "force 1", "force 2", "work", "height 1", "height 2", "height 3")
ON_WALLS = (
    *_MATERIALS,
    *("crossed", "slip", "open", "ambient", "two-way", "flux", "h", "behind", "outside", "altitude", "outlet pressure"),
    *("emissivity", "irradiation", "sigma", "to kelvin"),
)


class Materials:
    """(cells,) relative to the fluid's: `conductivity` and `capacity`; and `follows`, 1 where the fluid's law holds."""

    def __init__(self, c: Coefficients, placement: Placement) -> None:
        self.conductivity, self.capacity = np.ones((2, len(placement.solid)))
        self.follows = 1.0 * ~placement.solid
        for _, region, cells in placement.regions:
            if region.conductivity is not None:
                self.conductivity[cells], self.follows[cells] = region.conductivity / c.conductivity, 0.0
            if region.capacity is not None:
                self.capacity[cells] = region.capacity * c.source_unit


def in_cells(
    problem: Problem, c: Coefficients, placement: Placement, cells: Array, points: Points, time: float
) -> Data:
    """`heating`, and the components `force 0`, `force 1`, ..., where the problem has them."""
    data: Data = {}

    def sample(value: Scalar | Vector, name: str, among: Array, vector: bool = False) -> Array:
        """(q or 1, cells, ...)"""
        where = points.positions()[:, among] if callable(value) else np.zeros((1, among.sum(), points.dim))
        values = evaluate(value, where, name, vector, time)
        spread = np.zeros((len(values), len(cells), *values.shape[2:]))
        spread[:, among] = values
        return spread

    rest, sources = np.ones(len(cells), bool), []
    for name, region, mask in placement.regions:
        if region.heat_source is not None:
            sources.append(sample(region.heat_source, f"heat source in '{name}'", mask[cells]))
            rest &= ~mask[cells]
    if problem.heat_source is not None:
        sources.append(sample(problem.heat_source, "heat source", rest))
    if sources:
        data["heating"] = sum(sources) * c.source_unit / c.kappa
    if problem.force is not None:
        force = sample(problem.force, "force", np.ones(len(cells), bool), vector=True) / c.density
        data |= {f"force {i}": force[..., i] for i in range(points.dim)}
    return {name: values[0] if len(values) == 1 else values for name, values in data.items()}


def towards_nodes(
    problem: Problem, c: Coefficients, spaces: Discretization, cells: Array, points: Points, time: float
) -> Data:
    """Means over the pressure's nodes, weighted by its basis at each point, of what lies between the point and the
    node.

    `height k` is that of the difference in height to the power k, over k!. `work` is that of the force's line integral.
    """
    element, (shape, geometry) = spaces.whole_pressure, shape_of(spaces.mesh, cells)
    weights, positions = element.values(points.rule.points), points.positions()
    near = np.argsort(weights == 0, kind="stable")[:, : (weights != 0).sum(axis=1).max()]  # of a split cell, one part's
    weights = np.take_along_axis(weights, near, axis=1)
    ways = np.tensordot(shape.values(element.nodes), geometry, (1, 1))[near.T] - positions  # (nodes, q, cells, d)
    heights = ways @ problem.up(points.dim)
    lowest = 1 if points.curved else element.degree + 1  # the basis reproduces the lower powers, whose means are zero
    data = {f"height {k}": np.einsum("qn,nqc->qc", weights, heights**k) / factorial(k) for k in range(lowest, 4)}
    if problem.force is not None:
        line = cell_rule(1, 5)
        forces = (evaluate(problem.force, positions + share * ways, "force", True, time) for share in line.points[:, 1])
        work = sum(weight * (force * ways).sum(axis=3) for weight, force in zip(line.weights, forces, strict=True))
        data["work"] = np.einsum("qn,nqc->qc", weights, work) / c.density
    return data


class WallData:
    """Arrays (facets, q) in `values`, on the `facets` that have a term of their own. Collective.

    The flux into the domain is `flux + h (behind - T)`; a sheet takes half of it on each side. `crossed`, `slip`,
    `open`, `ambient` and `two-way` are 1 on the facets of their kind, and `outside` is the temperature beyond an
    ambient one.
    """

    def __init__(self, facets: Facets, c: Coefficients, placement: Placement, time: float) -> None:
        self.facets, comm, on = facets, placement.mesh.comm, (facets.cell, facets.side)
        kinds = {"crossed": ("velocity", "slip", *OPENINGS), "open": OPENINGS}
        kinds |= {"slip": ("slip",), "ambient": ("ambient",), "two-way": TWO_WAY}
        ones = np.ones(facets.weights.shape)
        self.values = {name: placement.wetted(*kind)[on][:, None] * ones for name, kind in kinds.items()}
        self.values |= {name: 0 * ones for name in ("flux", "h", "behind", "outside")}
        with shared_errors(comm):
            for placed in placement.walls:
                wall, here = placed.wall, placed.mask[on]
                h, behind = wall.robin or (None, None)
                for name, value, words in (
                    ("flux", wall.heat_flux, "heat flux"),
                    ("h", h, "Robin coefficient"),
                    ("behind", behind, "ambient temperature"),
                    ("outside", wall.ambient, "ambient temperature"),
                ):
                    if value is not None:
                        label = f"{words} on '{placed.name}'"
                        self.values[name][here] = evaluate(value, facets.points[here], label, time=time)
                if (self.values["h"][here] < 0).any():
                    raise InputError(f"The Robin coefficient on '{placed.name}' cannot be negative.")
        for name in ("flux", "h"):
            self.values[name] *= np.where(placement.sheets[on], 0.5, 1.0)[:, None] / c.conductivity
        for placed in placement.with_condition("ambient"):
            low, high = global_range(comm, self.values["outside"][placed.mask[on]])
            if high - low > 1e-12 * abs(high):
                raise InputError(
                    f"The still fluid beyond '{placed.name}' must have one temperature, not {low:.4g} to {high:.4g}."
                )


def onto_cells(facets: Facets, values: Array, cells: Array, sides: int) -> Array:
    """Values (facets, q) as those at all facet points of some cells, in rising order: (sides x q, cells)."""
    here = np.isin(facets.cell, cells)
    spread = np.zeros((sides, values.shape[1], len(cells)))
    spread[facets.side[here], :, np.searchsorted(cells, facets.cell[here])] = values[here]
    return spread.reshape(-1, len(cells))
