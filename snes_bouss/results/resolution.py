"""Whether the mesh resolves a solution, judged without solving anything.

The residual is tested with the functions of the next degree. Its square over the diagonal of the operator is about the
dissipation that the mesh misses, and the relative error of a heat flow is of the size of the missed share.
"""

from functools import cache
from math import inf

import numpy as np

from snes_bouss.equations.equations import Equations
from snes_bouss.fem import integration, mapping
from snes_bouss.fem.basis import Basis, table
from snes_bouss.fem.elements import Element, lagrange
from snes_bouss.fem.quadrature import cell_rule
from snes_bouss.fem.quantity import ZERO, Quantity, vector
from snes_bouss.fem.space import Space
from snes_bouss.forms.fields import Fields
from snes_bouss.forms.outline import diffusivity, reaction
from snes_bouss.forms.weak_form import State
from snes_bouss.mesh import simplex
from snes_bouss.mesh.distributed import DistributedMesh
from snes_bouss.physics.base import PRESSURE, TEMPERATURE, VELOCITY
from snes_bouss.physics.flow.point import FlowPoint
from snes_bouss.problem.walls import OPENINGS
from snes_bouss.results import jumps
from snes_bouss.results.error_estimate import Resolution
from snes_bouss.results.findings import Findings
from snes_bouss.results.goals import Goals, find_peak, goals_of
from snes_bouss.results.polygons import straightened_walls
from snes_bouss.support.arrays import Array
from snes_bouss.support.text import percent

WARN_FROM = 7e-3  # a factor of three from both 2%, which must draw a warning, and 0.2%, which must not
_HEAT_WEIGHT, _FLOW_WEIGHT = 2.0, 0.06  # error per missed share of the thermal and of the viscous dissipation
_CONVECTION = 4.0  # the weight of convection beside diffusion in the diagonal
_CONVECTED = 1.5  # the integral of |u.grad T| over the heat flow, from which on the flow's error counts in full


def judge(equations: Equations, found: Findings, state: State) -> Resolution:
    """`found` are the findings of `state`. Collective."""
    mesh, goals = equations.mesh, goals_of(found)
    by_cell = _missed_shares(equations, found, state, goals) if goals else np.zeros(len(mesh.corners))
    error = mesh.comm.allreduce(float(by_cell.sum()))
    if goals.heat:  # heat that is lost or gained must be missing from some heat flow
        error = max(error, abs(found.heat_balance.imbalance) * found.heat_balance.throughput / (2 * goals.heat))
    if goals.hottest:  # what is reported is the hottest node
        error += (find_peak(found.state).temperature - found.temperature_range[1]) / goals.rise
    point = worst_point(mesh, by_cell)
    names, size = straightened_walls(equations)
    left_out = (
        f"Straight cells follow the curve of {', '.join(names)}. The error estimate leaves out how that polygon "
        f"differs from the true curve, roughly {percent(size)}, and refining does not reduce it. Use a mesh of "
        "second order (in Gmsh, -order 2)."
    )
    whole = inf if jumps.describe(equations, state.at.time) else error
    return Resolution(whole, goals.hottest, point, left_out if names else "", by_cell, error, size)


def worst_point(mesh: DistributedMesh, by_cell: Array) -> list[float]:
    """The centre of the cell with the greatest value. Collective."""
    mine = [(by_cell[cell], mesh.corners[cell].mean(axis=0).tolist()) for cell in np.argsort(-by_cell)[:1]]
    return max(mesh.comm.allreduce(mine))[1]


def _missed_shares(equations: Equations, found: Findings, state: State, goals: Goals) -> Array:
    """(cells,)"""
    mesh, comm, volumes, length = equations.mesh, equations.comm, equations.volumes, equations.scales.length
    uncut = Space(mesh, _next_element(mesh.dim, equations.spaces.degree))
    residuals, totals = _tested(equations, found.state, state, uncut.element)
    diffusion, mass, convection = _diagonals(equations, found.state, uncut.element)

    def missed(name: str, space: Space, fixed: Array, least: float) -> Array:
        """The share of a field's dissipation, which is at least this."""
        diffusivity, decay, slopes, squares, _ = totals[name]
        diagonal = space.assemble((diffusivity[:, None] * diffusion + decay[:, None] * mass) / volumes[:, None])
        diagonal = np.hypot(diagonal, _CONVECTION * space.assemble(convection))
        of_nodes = np.divide((space.assemble(residuals[name]) ** 2).sum(axis=1), diagonal, 0 * diagonal, where=~fixed)
        whole = max(least, comm.allreduce(float((diffusivity * slopes + decay * squares) @ (1 / volumes))))
        return (of_nodes / space.assemble(np.ones(space.cell_nodes.shape)))[space.cell_nodes].sum(axis=1) / whole

    shares, carried = np.zeros(len(volumes)), 0.0
    for scalar in equations.scalars:
        name, cut = scalar.name, equations.spaces.cuts.get(scalar.name)
        if (
            passing := (goals.flows | {TEMPERATURE: goals.heat}).get(name, 0.0)
            * scalar.diffusivity
            / scalar.conductivity
        ):
            space = uncut if cut is None else Space(mesh, uncut.element, cut=cut)
            fixed = space.touching(scalar.held_facets) | ~space.touching(scalar.inside)
            span = goals.rise if name == TEMPERATURE else float(np.ptp(found.results[f"{name}_range"]))
            shares += _HEAT_WEIGHT * missed(name, space, fixed, passing * span)
            carried = max(carried, comm.allreduce(totals[name][4].sum()) / (_CONVECTED * passing))
    # A uniform or still flow has no shear.
    totals[VELOCITY][2] += (totals[VELOCITY][3] + volumes * (equations.coefficients.kappa / length) ** 2) / length**2
    return shares + _FLOW_WEIGHT * min(1.0, carried) ** 2 * missed(
        VELOCITY, uncut, _no_flow_test(equations, uncut), 0.0
    )


@cache
def _next_element(dim: int, degree: int) -> Element:
    """A Space takes at most one node in a face, so quartic tetrahedra lose theirs."""
    whole = lagrange(dim, degree + 1)
    if dim == 2 or whole.shared_nodes(2) <= 1:
        return whole
    kept = (whole.nodes > 0).sum(axis=1) != 3
    return Element(whole.nodes[kept], whole.degree, lambda points: whole.tabulate(points)[..., kept])


def _tested(equations: Equations, fields: Fields, state: State, element: Element) -> tuple[dict, dict]:
    """For each field that evolves: its residual (cells, n, components) against `element`; and its `_totals`."""
    spaces, count, states = equations.spaces, len(equations.volumes), equations.cell_states(state, whole=fields)
    residuals = {name: np.zeros((count, element.size, spaces[name].components)) for name in spaces.evolving}
    totals = {name: np.zeros((5, count)) for name in spaces.evolving}
    with equations.guarded():
        for cells in states:
            points: list = cells.points(spaces.evolving, picard=True)
            for on_walls, at in enumerate(points):
                whole = sum((term.at(at) for term in equations.unstabilized_terms if term.on_walls == on_walls), ZERO)
                if spaces.split and not (on_walls or spaces.scheme.is_balanced):
                    whole += -Quantity.of(_missed_pressure(at)) * at.grad_v.trace()
                tested = Quantity({key: part for key, part in whole.parts.items() if key[0] and key[0][0] != PRESSURE})
                bases = {name: Basis(at.points, element, spaces[name].components) for name in residuals}
                for name, part in integration.vectors(tested, bases).items():
                    residuals[name][cells.batch.cells] += part
                for name in () if on_walls else totals:
                    totals[name][:, cells.batch.cells] = _totals(at, whole, name)
    return residuals, totals


def _totals(at: FlowPoint, integrand: Quantity, name: str) -> list[Array]:
    """The integrals over each cell of the diffusivity and the decay that the terms give a field f, and of |grad f|^2,
    |f|^2 and |u.grad f|."""
    is_flow, dim = name == VELOCITY, at.points.dim
    values, slopes = (at.u, at.grad_u) if is_flow else (vector([at.field(name)]), at.grad(name))
    densities = [diffusivity(integrand, name, dim), np.maximum(reaction(integrand, name, is_flow * (dim - 1)), 0)]
    densities += [sum(entry.value**2 for entry in tensor.ravel()) for tensor in (slopes, values)]
    densities.append(
        0.0 if is_flow else np.abs(sum(u.value * slope.value for u, slope in zip(at.u, slopes, strict=True)))
    )
    return [at.points.integrate(density)[:, 0] for density in densities]


def _missed_pressure(at: FlowPoint) -> Array:
    """(q, cells): the part of the hydrostatic pressure that Scott-Vogelius's pressure does not hold. It drives no flow
    with that element, so it must not count as a residual."""
    weights, functions = at.points.rule.weights, table(at.sample.bases[PRESSURE].element, at.points.rule)[0]
    down = weights @ (height := (at.x @ at.up).value) - height
    pressure = -at.hydrostatic(*map(Quantity.of, (down, down**2 / 2, down**3 / 6))).value + 0 * down
    weighted = functions.T * weights
    return pressure - functions @ np.linalg.solve(weighted @ functions, weighted) @ pressure


def _diagonals(equations: Equations, fields: Fields, element: Element) -> tuple[Array, Array, Array]:
    """(cells, n): the integrals of each function's squared gradient, of its square, and about that of it times its
    convection."""
    rule, volumes = cell_rule(element.dim, 2 * element.degree), equations.volumes[:, None]
    inverse, gradients = mapping.invert(simplex.jacobians(equations.mesh.corners))[0], element.gradients(rule.points)
    stiffness = np.einsum("q,qnk,qnl->kln", rule.weights, gradients, gradients).reshape(-1, element.size)
    diffusion = (inverse @ inverse.swapaxes(1, 2)).reshape(-1, len(stiffness)) @ stiffness
    crossings = np.abs(fields.velocity @ inverse.swapaxes(1, 2)).max(axis=2).mean(axis=1, keepdims=True)
    mass = volumes * (rule.weights @ element.values(rule.points) ** 2)
    return volumes * diffusion, mass, mass * crossings * element.degree


def _no_flow_test(equations: Equations, space: Space) -> Array:
    """The nodes where the velocity is not free; and those round a moving wall's ends, where its jump dissipates as much
    on any mesh, but moves no heat."""
    placement = equations.placement
    fixed = space.touching(placement.walls_and_sheets & ~placement.facets(*OPENINGS) | placement.axis)
    fixed |= space.touching(placement.solid)
    if placement.has("velocity"):
        still = placement.walls_and_sheets & ~placement.facets("velocity", "slip", *OPENINGS)
        ends = space.touching(placement.facets("velocity")) & (space.touching(still) | space.touching(placement.solid))
        fixed |= space.touching(ends[space.cell_nodes].any(axis=1))
    return fixed
