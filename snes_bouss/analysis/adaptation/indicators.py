"""How much each cell adds to the errors: what its elements miss of the reference, times what they miss of its adjoint.

This is the dual weighted residual method of Becker and Rannacher, with both factors taken from interpolation errors.
"""

from dataclasses import dataclass

import numpy as np

from snes_bouss.driver.solver import Solver
from snes_bouss.equations.equations import Equations
from snes_bouss.fem import integration, mapping
from snes_bouss.fem.elements import Element, constant, lagrange
from snes_bouss.fem.layout import Halo
from snes_bouss.fem.quadrature import cell_rule
from snes_bouss.fem.quantity import VALUE, ZERO, Quantity
from snes_bouss.forms.fields import Fields
from snes_bouss.forms.point import Sample
from snes_bouss.forms.weak_form import State
from snes_bouss.mesh import simplex
from snes_bouss.mesh.distributed import DistributedMesh
from snes_bouss.mesh.locate import Locator
from snes_bouss.output.solution import Solution
from snes_bouss.physics.base import PRESSURE, TEMPERATURE, VELOCITY
from snes_bouss.results.goals import Goals, find_peak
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
    mesh, degree, spaces = solution.mesh, solution.problem.degree, solver.system.spaces
    element, at_rest = lagrange(mesh.dim, degree + 1), solver.system.equations.outline.at_rest
    both = reference.state, _adjoint(solver, solution, reference, goals)
    of_cells = np.column_stack([part for own in at_rest.values() for part in (own.diffusivity, own.decay)])
    primal, dual, of_cells = _at_nodes(mesh, element, *both, of_cells)
    inverse, volumes = mapping.invert(simplex.jacobians(mesh.corners))[0], simplex.volumes(mesh.corners)
    if solution.problem.axisymmetric:
        volumes = volumes * mesh.corners[..., 0].mean(axis=1)

    def products(degree: int) -> Array:
        def missed(name: str, lower: int, inverse: Array | None = None) -> list[Array]:
            return [_missed(values[..., spaces.columns[name]], element, lower, inverse) for values in (primal, dual)]

        (u, v), (p, q) = missed(VELOCITY, degree, inverse), missed(PRESSURE, degree - 1)
        total = p * v + u * q
        for name, diffusivity, decay in zip(at_rest, of_cells.T[::2], of_cells.T[1::2], strict=True):
            total += diffusivity * np.multiply(*((u, v) if name == VELOCITY else missed(name, degree, inverse)))
            total += decay * np.multiply(*missed(name, degree)) if decay.any() else 0.0
        return volumes * total

    errors = products(degree)
    if not 0 < mesh.comm.allreduce(errors.sum()) < np.inf:
        return None
    return Indicators(errors, errors / np.maximum(products(degree - 1), np.finfo(float).tiny))


def _at_nodes(mesh: DistributedMesh, element: Element, primal: Fields, dual: Fields, of_cells: Array) -> list[Array]:
    """Both fields (cells, n, columns) at the element's nodes in `mesh`, and values (cells, k) of their own cells."""
    own = primal.spaces
    if own.mesh is mesh:
        tables = {name: each.values(element.nodes) for name, each in own.elements.items()}
        return [*(np.dstack([tables[name] @ f.values[name] for name in tables]) for f in (primal, dual)), of_cells]
    shape, nodes = mapping.shape_of(mesh, slice(None))
    points = shape.values((1 - _INSIDE) * element.nodes + _INSIDE / (mesh.dim + 1)) @ nodes

    def evaluate(cells: Array, at: Array) -> Array:
        return np.column_stack([primal.evaluate(cells, at), dual.evaluate(cells, at), of_cells[cells]])

    values = Locator(own.mesh).sample(points.reshape(-1, mesh.dim), evaluate)[0]
    both, of_cells = np.split(values.reshape(len(points), element.size, values.shape[1]), [-of_cells.shape[1]], axis=2)
    return [*np.split(both, 2, axis=2), of_cells[:, 0]]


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
    system, equations, table = solver.system, solver.system.equations, solver.system.mesh.boundaries
    spaces, on_walls = system.spaces, {}
    slopes = {name: np.zeros((*space.cell_nodes.shape, space.components)) for name, space in spaces.spaces.items()}
    old, new = (each.flows | {TEMPERATURE: each.heat_flow} for each in (solution, reference))
    for scalar in equations.scalars:
        name, space = scalar.name, scalar.space
        if largest := (goals.flows | {TEMPERATURE: goals.heat}).get(name):
            weights = np.array([new[name].get(wall, 0.0) - old[name].get(wall, 0.0) for wall in table.names])
            weights *= scalar.conductivity / (scalar.diffusivity * largest**2)
            on_facets = (table.holds @ weights)[system.mesh.facet_tags]
            # The flow through a wall that holds the value is the residual, tested with 1 on that wall.
            on_facet, held = (space.element.nodes.T == 0).astype(float), scalar.held_facets
            total, count = (space.assemble(part @ on_facet) for part in (held * on_facets, held))
            on_walls[name] = total / np.maximum(count, 1)
            _add_slopes(slopes, equations, system.state(solver.x), name, on_walls[name][space.cell_nodes], on_facets)
    if goals.hottest:
        peak = find_peak(reference.state)
        weight = (peak.temperature - find_peak(solution.state).temperature) / goals.rise**2
        slopes[TEMPERATURE][peak.cell, :, 0] += weight * spaces.elements[TEMPERATURE].values(peak.point)

    halo, right, left = Halo(spaces.layout), solver.x.duplicate(), solver.x.duplicate()
    halo.sum_into(right, {n: sum_into(s.size, s.cell_nodes, slopes[n]) for n, s in spaces.spaces.items()})
    with solver.options():
        solver.snes.getKSP().getPC().applyTranspose(right, left)
    scaled = halo.read(left)
    for part in (halo, right, left):
        part.destroy()
    z = {name: -system.rows.weighed(name, values) for name, values in scaled.items()}
    for name, values in on_walls.items():
        z[name][:, 0] += values
    return Fields(spaces, {name: z[name][space.cell_nodes] for name, space in spaces.spaces.items()})


def _add_slopes(
    slopes: dict[str, Array], equations: Equations, state: State, name: str, test: Array, on_facets: Array
) -> None:
    """To (cells, n, components) by field, add the derivatives of a scalar's equation tested with `test` (cells, n),
    less those of the terms that conduct it out through the walls, weighted by `on_facets` (cells, d + 1)."""
    states, fields = equations.cell_states(state), list(slopes)
    with equations.guarded():
        for cells in states:
            here, terms = cells.batch.cells, cells.terms_of([name])
            conducted = cells.integrands(
                [term for term in terms if term.on_walls and term.counts_as == "conducted"], fields
            )
            weights = on_facets[here].T.repeat(len(equations.spaces.facet_rule.weights) // on_facets.shape[1], 0)
            for whole, out, bases in zip(cells.integrands(terms, fields), conducted, cells.bases, strict=True):
                tested = Sample(bases, {name: test[here, :, None]})
                parts: list = [
                    (trial, part * tested.value(*slot)) for (slot, trial), part in whole.parts.items() if slot and trial
                ]
                parts += [
                    (trial, -part * weights) for (slot, trial), part in out.parts.items() if slot == (name, 0, VALUE)
                ]
                swapped = sum(
                    (Quantity({(trial, None): part}) for trial, part in parts if trial and trial[0] in slopes), ZERO
                )
                for field, part in integration.vectors(swapped, bases).items():
                    slopes[field][here] += part
