"""How much each cell adds to the errors: what its elements miss of the reference, times what they miss of its adjoint.

This is the dual weighted residual method of Becker and Rannacher, with both factors taken from interpolation errors.
"""

from dataclasses import dataclass

import numpy as np

from snes_bouss.driver.solver import Solver
from snes_bouss.equations.discretization import FIELDS, PRESSURE, TEMPERATURE, VELOCITY
from snes_bouss.equations.equations import Equations
from snes_bouss.equations.fields import Fields
from snes_bouss.equations.point import Sample
from snes_bouss.equations.terms.term import HEAT
from snes_bouss.fem import integration, mapping
from snes_bouss.fem.elements import Element, constant, lagrange
from snes_bouss.fem.layout import Halo
from snes_bouss.fem.quadrature import cell_rule
from snes_bouss.fem.quantity import VALUE, ZERO, Quantity
from snes_bouss.mesh import simplex
from snes_bouss.mesh.distributed import DistributedMesh
from snes_bouss.mesh.locate import Locator
from snes_bouss.output.solution import Solution
from snes_bouss.results.goals import Goals, find_peak
from snes_bouss.results.weak_form import places
from snes_bouss.support.arrays import Array, sum_into

_INSIDE = 1e-3  # by which nodes move towards the centre, so that they sample their own cell


@dataclass(frozen=True, eq=False)
class Indicators:
    """(cells,): `errors`, to a common factor; and their `decay`, the ratio to those of one degree less."""

    errors: Array
    decay: Array


def find(solver: Solver, solution: Solution, reference: Solution, goals: Goals) -> Indicators | None:
    """On the solution's cells. `solver` has just found the reference; None unless it holds an LU. Collective."""
    if not (solver.linear_solver.startswith("direct") and reference.convergence.iterations):
        return None
    mesh, degree, c = solution.mesh, solution.problem.degree, solution.coefficients
    element, dim = lagrange(mesh.dim, degree + 1), mesh.dim
    both = reference.state, _adjoint(solver, solution, reference, goals)
    conductivity = solver.system.equations.materials.conductivity
    primal, dual, conductivity = _at_nodes(mesh, element, *both, conductivity)
    inverse, volumes = mapping.invert(simplex.jacobians(mesh.corners))[0], simplex.volumes(mesh.corners)
    if solution.problem.axisymmetric:
        volumes = volumes * mesh.corners[..., 0].mean(axis=1)

    def products(degree: int) -> Array:
        (u, p, t), (v, q, s) = (
            (
                _missed(values[..., :dim], element, degree, inverse),
                _missed(values[..., dim, None], element, degree - 1),
                _missed(values[..., dim + 1, None], element, degree, inverse),
            )
            for values in (primal, dual)
        )
        return volumes * (c.nu * u * v + p * v + u * q + c.kappa * conductivity * t * s)

    errors = products(degree)
    if not 0 < mesh.comm.allreduce(errors.sum()) < np.inf:
        return None
    return Indicators(errors, errors / np.maximum(products(degree - 1), np.finfo(float).tiny))


def _at_nodes(mesh: DistributedMesh, element: Element, primal: Fields, dual: Fields, of_cells: Array) -> list[Array]:
    """Both fields (cells, n, d + 2) at the element's nodes in `mesh`, and a quantity (cells,) of their own cells."""
    own = primal.spaces
    if own.mesh is mesh:
        flow, pressure = (each.values(element.nodes) for each in (own.velocity.element, own.whole_pressure))
        parts = [(flow @ f.velocity, f.pressure @ pressure.T, f.temperature @ flow.T) for f in (primal, dual)]
        return [*map(np.dstack, parts), of_cells]
    shape, nodes = mapping.shape_of(mesh, slice(None))
    points = shape.values((1 - _INSIDE) * element.nodes + _INSIDE / (mesh.dim + 1)) @ nodes

    def evaluate(cells: Array, at: Array) -> Array:
        return np.column_stack([primal.evaluate(cells, at), dual.evaluate(cells, at), of_cells[cells]])

    values = Locator(own.mesh).sample(points.reshape(-1, mesh.dim), evaluate)[0]
    values = values.reshape(len(points), element.size, 2 * mesh.dim + 5)
    return [*np.split(values[..., :-1], 2, axis=2), values[:, 0, -1]]


def _missed(values: Array, element: Element, degree: int, inverse: Array | None = None) -> Array:
    """(cells,): the root mean square of what interpolation at this degree misses of `values` (cells, n, components);
    or of its gradient, given the cells' inverse Jacobians."""
    lower = lagrange(element.dim, degree) if degree else constant(element.dim)
    rule = cell_rule(element.dim, 2 * element.degree)
    rest: Array = values - lower.values(element.nodes) @ element.values(lower.nodes) @ values
    if inverse is None:
        return np.sqrt(((element.values(rule.points) @ rest) ** 2).sum(axis=2) @ rule.weights)
    slopes = np.tensordot(rest, element.gradients(rule.points), (1, 1)) @ inverse[:, None]
    return np.sqrt((slopes**2).sum(axis=(1, 3)) @ rule.weights)


def _adjoint(solver: Solver, solution: Solution, reference: Solution, goals: Goals) -> Fields:
    """For the sum of all goals, each weighted by its own error, so that no two errors cancel."""
    system, equations, c = solver.system, solver.system.equations, reference.coefficients
    spaces, table, heated = system.spaces, system.mesh.boundaries, system.spaces.temperature
    weights = [reference.heat_flow.get(name, 0.0) - solution.heat_flow.get(name, 0.0) for name in table.names]
    on_facets = (table.holds @ np.array(weights) * c.conductivity / (c.kappa * goals.heat**2))[system.mesh.facet_tags]
    # The heat through a wall that is held at its temperature is the residual, tested with 1 on that wall.
    on_facet = (heated.element.nodes.T == 0).astype(float)
    held = equations.placement.facets("temperature")
    total, count = (heated.assemble(part @ on_facet) for part in (held * on_facets, held))
    on_walls = total / np.maximum(count, 1)
    slopes = _heat_slopes(equations, reference.state, on_walls[heated.cell_nodes], on_facets)
    if goals.hottest:
        peak = find_peak(reference.state)
        weight = (peak.temperature - find_peak(solution.state).temperature) / goals.rise**2
        slopes[TEMPERATURE][peak.cell, :, 0] += weight * heated.element.values(peak.point)

    halo, right, left = Halo(spaces.layout), solver.x.duplicate(), solver.x.duplicate()
    halo.sum_into(right, {n: sum_into(s.size, s.cell_nodes, slopes[n]) for n, s in spaces.spaces.items()})
    with solver.options():
        solver.snes.getKSP().getPC().applyTranspose(right, left)
    scaled = halo.read(left)
    for part in (halo, right, left):
        part.destroy()
    z = {n: -system.rows.weigh(n, np.arange(s.size), scaled[n][..., None])[..., 0] for n, s in spaces.spaces.items()}
    z[TEMPERATURE][:, 0] += on_walls
    z = {name: z[name][space.cell_nodes] for name, space in spaces.spaces.items()}
    return Fields(spaces, z[VELOCITY], z[PRESSURE][..., 0], z[TEMPERATURE][..., 0])


def _heat_slopes(equations: Equations, fields: Fields, test: Array, on_facets: Array) -> dict[str, Array]:
    """(cells, n, components) by field: the derivatives of the heat equation tested with `test` (cells, n), less those
    of the terms that conduct heat out through the walls, weighted by `on_facets` (cells, d + 1)."""
    slopes = {n: np.zeros((*s.cell_nodes.shape, s.components)) for n, s in equations.spaces.spaces.items()}
    heat, everywhere = [term for term in equations.terms if term.equation == HEAT], places(equations, fields, FIELDS)
    with equations.guarded():
        for place in everywhere:
            cells, swapped = place.batch.cells, ZERO
            tested = Sample(place.bases, {TEMPERATURE: test[cells, :, None]})
            for (slot, trial), factor in place.integrand(heat).parts.items():
                if slot and trial:
                    swapped += Quantity({(trial, None): factor * tested.value(*slot)})
            if place.on_walls:
                weights = on_facets[cells].T.repeat(len(equations.spaces.facet_rule.weights) // on_facets.shape[1], 0)
                conducted = place.integrand([term for term in heat if term.counts_as == "conducted"])
                for (slot, trial), factor in conducted.parts.items():
                    if trial and slot == (TEMPERATURE, 0, VALUE):
                        swapped += Quantity({(trial, None): -factor * weights})
            for name, part in integration.vectors(swapped, place.bases).items():
                slopes[name][cells] += part
    return slopes
