"""Whether the mesh resolves a solution, judged without solving anything.

The residual is tested with the functions of the next degree. Its square over the diagonal of the operator is about the
dissipation that the mesh misses, and the relative error of a heat flow is of the size of the missed share.
"""

from functools import cache
from math import inf

import numpy as np

from snes_bouss.equations.discretization import PRESSURE, TEMPERATURE, VELOCITY
from snes_bouss.equations.equations import Equations, State
from snes_bouss.equations.fields import Fields
from snes_bouss.fem import integration, mapping
from snes_bouss.fem.basis import Basis, table
from snes_bouss.fem.elements import Element, lagrange
from snes_bouss.fem.quadrature import cell_rule
from snes_bouss.fem.quantity import Quantity
from snes_bouss.fem.space import Space
from snes_bouss.mesh import simplex
from snes_bouss.mesh.distributed import DistributedMesh
from snes_bouss.problem.walls import OPENINGS
from snes_bouss.results import jumps
from snes_bouss.results.error_estimate import Resolution
from snes_bouss.results.findings import Findings
from snes_bouss.results.goals import Goals, find_peak, goals_of
from snes_bouss.results.polygons import straightened_walls
from snes_bouss.results.weak_form import Place, places
from snes_bouss.support.arrays import Array
from snes_bouss.support.text import percent

WARN_FROM = 7e-3  # a factor of three from both 2%, which must draw a warning, and 0.2%, which must not
_HEAT_WEIGHT, _FLOW_WEIGHT = 2.0, 0.06  # error per missed share of the thermal and of the viscous dissipation
_CONVECTION = 4.0  # the weight of convection beside diffusion in the diagonal
_CONVECTED = 1.5  # the integral of |u.grad T| over the heat flow, from which on the flow's error counts in full


def judge(equations: Equations, found: Findings, state: State) -> Resolution:
    """`found` are the findings of `state`. Collective."""
    mesh, goals = equations.mesh, goals_of(found)
    by_cell = _missed_shares(equations, found.state, state, goals) if goals.heat else np.zeros(len(mesh.corners))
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


def _missed_shares(equations: Equations, fields: Fields, state: State, goals: Goals) -> Array:
    """(cells,)"""
    mesh, placement, c = equations.mesh, equations.placement, equations.coefficients
    space = Space(mesh, _next_element(mesh.dim, equations.spaces.degree))
    residual, totals = _tested(equations, fields, state, space.element)
    viscosity, conductivity, shear, motion, slopes, convected = totals
    heat, length = goals.heat * c.kappa / c.conductivity, equations.scales.length
    shear += (motion + equations.volumes * (c.kappa / length) ** 2) / length**2  # a uniform or still flow has none
    viscous, thermal, convected = mesh.comm.allreduce(
        np.array([viscosity @ shear, conductivity @ slopes, convected.sum()])
    )
    diffusion, convection = _diagonals(equations, fields, space.element)
    squares, convection = space.assemble(residual) ** 2, space.assemble(convection)

    def missed(of_nodes: Array, diffusivity: Array, fixed: Array) -> Array:
        return ~fixed * of_nodes / np.hypot(space.assemble(diffusivity[:, None] * diffusion), _CONVECTION * convection)

    held = space.touching(placement.facets("temperature"))
    shares = _HEAT_WEIGHT * missed(squares[:, -1], conductivity, held) / max(heat * goals.rise, thermal)
    weight = _FLOW_WEIGHT * min(1.0, convected / (_CONVECTED * heat)) ** 2
    shares += weight * missed(squares[:, :-1].sum(axis=1), viscosity, _no_flow_test(equations, space)) / viscous
    return (shares / space.assemble(np.ones(space.cell_nodes.shape)))[space.cell_nodes].sum(axis=1)


@cache
def _next_element(dim: int, degree: int) -> Element:
    """A Space takes at most one node in a face, so quartic tetrahedra lose theirs."""
    whole = lagrange(dim, degree + 1)
    if dim == 2 or whole.shared_nodes(2) <= 1:
        return whole
    kept = (whole.nodes > 0).sum(axis=1) != 3
    return Element(whole.nodes[kept], whole.degree, lambda points: whole.tabulate(points)[..., kept])


def _tested(equations: Equations, fields: Fields, state: State, element: Element) -> tuple[Array, Array]:
    """The residual (cells, n, d + 1) of momentum and heat against `element`; and (6, cells): the means of viscosity and
    diffusivity, and the integrals of |grad u|^2, |u|^2, |grad T|^2 and |u.grad T|."""
    cells, everywhere = len(equations.volumes), places(equations, fields, state=state)
    residual, totals = np.zeros((cells, element.size, equations.mesh.dim + 1)), np.zeros((6, cells))
    with equations.guarded():
        for place in everywhere:
            residual[place.batch.cells] += _tested_at(place, equations, element)
            if not place.on_walls:
                totals[:, place.batch.cells] = _totals(place)
    totals[:2] /= equations.volumes
    return residual, totals


def _tested_at(place: Place, equations: Equations, element: Element) -> Array:
    spaces, points, whole = equations.spaces, place.bases[VELOCITY].points, place.integrand(equations.terms)
    if spaces.split and not (place.on_walls or spaces.scheme.is_balanced):
        whole += -Quantity.of(_missed_pressure(place)) * place.at.grad_v.trace()
    whole = Quantity({key: part for key, part in whole.parts.items() if key[0] and key[0][0] != PRESSURE})
    bases = {VELOCITY: Basis(points, element, points.dim), TEMPERATURE: Basis(points, element)}
    residual = np.zeros((points.count, element.size, points.dim + 1))
    for name, tested in integration.vectors(whole, bases).items():
        residual[..., slice(points.dim) if name == VELOCITY else slice(points.dim, None)] = tested
    return residual


def _totals(place: Place) -> list[Array]:
    at = place.at
    densities = [at.nu.value, at.kappa * at.conductivity.value]
    densities += [sum(entry.value**2 for entry in tensor.ravel()) for tensor in (at.grad_u, at.u, at.grad_theta)]
    densities.append(np.abs((at.u @ at.grad_theta).value))
    return [place.bases[VELOCITY].points.integrate(density)[:, 0] for density in densities]


def _missed_pressure(place: Place) -> Array:
    """(q, cells): the part of the hydrostatic pressure that Scott-Vogelius's pressure does not hold. It drives no flow
    with that element, so it must not count as a residual."""
    at, basis = place.at, place.bases[PRESSURE]
    weights, functions = basis.points.rule.weights, table(basis.element, basis.points.rule)[0]
    height = (at.x @ at.up).value
    height = height - weights @ height
    slope, bend = (part.value for part in at.lift_slopes)
    pressure = height * (at.lift(at.theta).value - height / 2 * (slope - height / 3 * bend))
    weighted = functions.T * weights
    return pressure - functions @ np.linalg.solve(weighted @ functions, weighted) @ pressure


def _diagonals(equations: Equations, fields: Fields, element: Element) -> tuple[Array, Array]:
    """(cells, n): the integrals of each function's squared gradient, and about that of it times its convection."""
    rule, volumes = cell_rule(element.dim, 2 * element.degree), equations.volumes[:, None]
    inverse, gradients = mapping.invert(simplex.jacobians(equations.mesh.corners))[0], element.gradients(rule.points)
    stiffness = np.einsum("q,qnk,qnl->kln", rule.weights, gradients, gradients).reshape(-1, element.size)
    diffusion = (inverse @ inverse.swapaxes(1, 2)).reshape(-1, len(stiffness)) @ stiffness
    crossings = np.abs(fields.velocity @ inverse.swapaxes(1, 2)).max(axis=2).mean(axis=1, keepdims=True)
    return volumes * diffusion, volumes * crossings * element.degree * (rule.weights @ element.values(rule.points) ** 2)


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
