"""Adapting the mesh and the degree until the heat flows and the hottest temperature are as accurate as asked."""

from collections.abc import Callable
from dataclasses import replace
from itertools import pairwise
from math import inf, log
from time import perf_counter

import numpy as np

from snes_bouss.analysis.adaptation import plan, reference
from snes_bouss.analysis.adaptation.grading import Draft, singular_corners
from snes_bouss.analysis.adaptation.reference import Estimate
from snes_bouss.analysis.remeshing import remesh_until
from snes_bouss.driver.solver import Solver
from snes_bouss.equations.setup import place
from snes_bouss.mesh import limits
from snes_bouss.mesh.adapted import AdaptedMesh
from snes_bouss.mesh.bisection import balanced
from snes_bouss.output.solution import Solution
from snes_bouss.physics.registry import with_resolved_mesh
from snes_bouss.problem.placement import joined
from snes_bouss.problem.problem import Problem
from snes_bouss.results import jumps, resolution
from snes_bouss.results.error_estimate import Accuracy, Refinement
from snes_bouss.results.goals import find_peak
from snes_bouss.support.errors import InputError

_LEAST_TOLERANCE = 1e-10  # the nonlinear solves are no better
_HIGHEST_DEGREE = 5
_AIM = 0.4  # of the tolerance, so that the next level is likely the last
_CRUDE = 0.1  # a rough error beyond which no reference is sought
_FAR, _SMALL = 300, 1500  # a factor in the error, and a number of cells
_RESIDUAL, _MOST_RESIDUAL = 1e-3, 1e-9  # that later levels are solved to: over the tolerance, and at most
_FEW_CELLS = 128  # on a first mesh with fewer, solution and reference may agree by chance
_HOPELESS, _DOUBTFUL = (
    500,
    40,
)  # cell Peclet numbers: of a mesh that is not tried, and of one that may be why a solve fails
_PATIENCE, _PROGRESS = 4, 0.8  # levels in which the estimate must fall to this share
_TELLING = 1.5  # the growth in unknowns from which the levels can show an order
_REFERENCE_MEMORY = {2: 3, 3: 6}  # over the solve's, by dimension


def first_level(problem: Problem) -> Problem:
    """Where a box's resolution is ours to choose, start below the usual one: in 2D, with that for a high degree."""
    mesh = with_resolved_mesh(problem).mesh
    if problem.mesh.n is not None or mesh.grading is None or mesh.n is None or mesh.refine:
        return problem
    if mesh.shape == "cube":
        return replace(problem, mesh=replace(mesh, n=2 * max(2, round(mesh.n / 4))))
    return replace(problem, mesh=with_resolved_mesh(replace(problem, degree=_HIGHEST_DEGREE)).mesh)


def refine_until(solver: Solver, tolerance: float, on_level: Callable[[Solver], None] | None = None) -> Solution:
    """Solve, then refine locally or raise the degree, until the estimated relative errors of the heat flows, and of the
    hottest temperature if heating sets it, are below `tolerance`. `on_level` sees each later solver before it solves.

    Returns the last solution; its `accuracy` holds the estimate. If the size limit comes first, it is the best one, and
    does not count as converged. A solver that has loaded an adapted checkpoint goes on from that level. Collective.
    """
    if not tolerance >= _LEAST_TOLERANCE:
        raise InputError(f"The accuracy must be {_LEAST_TOLERANCE:g} or more, not {tolerance:g}.")
    if solver.problem.mesh.is_cad:
        return remesh_until(solver, tolerance, on_level)
    if solver.problem.has_linear_element:
        raise InputError("-bouss_accuracy needs a CAD file with -bouss_element linear. Leave out the element.")
    return _Search(solver, tolerance, on_level).run()


class _Search:
    def __init__(self, first: Solver, tolerance: float, on_level: Callable[[Solver], None] | None) -> None:
        self._first, self._tolerance, self._on_level = first, tolerance, on_level
        self._problem, mesh = first.system.problem, first.system.mesh
        self._draft = Draft(AdaptedMesh.of(self._problem.mesh), mesh)
        self._limit = self._problem.mesh.max_cells or (
            limits.default_limits(first.comm)[mesh.dim] // _REFERENCE_MEMORY[mesh.dim]
        )
        self._may_raise = (
            mesh.dim == 2
            and self._problem.element in (None, "taylor-hood")
            and first.linear_solver.startswith("direct")
        )
        self._levels: list[Refinement] = []
        self._seconds = {"estimate": 0.0}
        self._peclet = first.system.cell_peclet  # of the latest level

    def run(self) -> Solution:
        if jumps.describe(self._first.system.equations):
            return self._without_accuracy(_INFINITE)
        solution, best = self._start(), None
        while True:
            if not solution.converged:
                if self._may_be_too_crude(solution) and self._halve_all(solution.problem.degree):
                    solution = self._solve(solution.problem.degree, best)
                    continue
                if best is None or solution.convergence.reason == "DIVERGED_USER":
                    return self._timed(solution)
                return self._fall_short(best, f"A finer level did not converge. {solution.convergence.explanation}")
            found = self._estimate(solution)
            if best is None or found.relative <= _error(best) or (found.reference and _error(best) < self._tolerance):
                best = solution
            met = found.reference is not None and found.relative < self._tolerance
            if met and (len(self._levels) > 1 or self._draft.cells >= _FEW_CELLS):
                return self._timed(solution)
            if self._has_stalled():
                return self._fall_short(best, _STALLED.format(", ".join(f"{x:.4g}" for x in _worst_point(solution))))
            degree = self._advance(solution, found)
            if degree is None:
                return self._timed(solution) if met else self._fall_short(best, _TOO_LARGE.format(self._limit))
            solution = self._solve(degree, found.reference or solution)

    def _start(self) -> Solution:
        first, stored, degree = self._first, self._first.stored, self._problem.degree
        if stored and isinstance(stored.source, AdaptedMesh):
            self._draft = Draft(stored.source, joined(self._problem, stored.fields.spaces.mesh))
            first.stored, degree = None, max(degree, stored.fields.spaces.degree * self._may_raise)
            with self._solver(degree) as solver:
                solver.adopt(stored)
                return self._run(solver)
        while self._peclet > _HOPELESS and self._halve_all(degree):
            self._peclet /= 2
        if self._draft.mesh is not first.system.mesh:
            return self._solve(degree, None)
        return self._counted(first, first.solve())

    # Solving

    def _solver(self, degree: int) -> Solver:
        first, draft = self._first, self._draft
        element = self._problem.element if degree == self._problem.degree else "taylor-hood"
        problem = replace(self._problem, mesh=draft.source, degree=degree, element=element)
        solver = Solver(problem, first.given_options, prefix=first.prefix, comm=first.comm, mesh=draft.mesh)
        solver.requested_mesh = first.requested_mesh
        if solver.settings.default_tolerance:  # the reference sees what is left of the residual too
            enough = min(_RESIDUAL * self._tolerance, _MOST_RESIDUAL)
            solver.snes.setTolerances(atol=max(solver.snes.getTolerances()[1], solver.system.rows.round_off, enough))
        return solver

    def _solve(self, degree: int, start: Solution | None) -> Solution:
        with self._solver(degree) as solver:
            if start:
                solver.start_from(start)
            return self._run(solver)

    def _run(self, solver: Solver) -> Solution:
        if self._on_level:
            self._on_level(solver)
        return self._counted(solver, solver.solve())

    def _counted(self, solver: Solver, solution: Solution) -> Solution:
        self._peclet = solver.system.cell_peclet
        self._seconds |= {phase: self._seconds.get(phase, 0.0) + time for phase, time in solution.seconds.items()}
        if solution.converged and solution.resolution is None:
            solution.resolution = resolution.judge(solver.system.equations, solution, solver.system.state(solver.x))
        return solution

    def _may_be_too_crude(self, failed: Solution) -> bool:
        """A finer mesh is no cure where the user stopped the solve, or allowed it only a few steps."""
        reason, steps = failed.convergence.reason, failed.convergence.iterations
        was_cut_short = reason == "DIVERGED_USER" or (reason == "DIVERGED_MAX_IT" and steps < 50)
        return self._peclet > _DOUBTFUL and not was_cut_short

    # Estimating

    def _estimate(self, solution: Solution) -> Estimate:
        """Also writes it into the solution."""
        assert solution.resolution
        started, found, tolerance = perf_counter(), None, self._tolerance
        if solution.resolution.error < _CRUDE and not self._is_far_off(solution):
            found = reference.estimate(solution, self._draft, self._first.prefix, tolerance)
        if found:  # which overrules the rough judgement
            solution.resolution = replace(solution.resolution, error=found.relative, of_cells=found.relative)
            solution.warn("coarse_mesh", [])
        found = found or reference.rough_estimate(solution)
        if found.hottest is not None:
            solution.temperature_range = solution.temperature_range[0], find_peak(solution.state).temperature
        unknowns = sum(solution.unknowns.values())
        self._levels.append(
            Refinement(self._draft.cells, unknowns, solution.heat_flow, solution.problem.degree, found.relative)
        )
        met = found.reference is not None and found.relative < tolerance
        solution.accuracy = Accuracy(
            tolerance, met, found.relative, self._order(), found.errors, self._levels, found.hottest
        )
        self._seconds["estimate"] += perf_counter() - started
        return found

    def _is_far_off(self, solution: Solution) -> bool:
        """Whether so many digits are missing, on so small a mesh, that only the highest degree is worth trying."""
        assert solution.resolution
        is_small = self._draft.cells <= min(_SMALL, self._limit / plan.weight(_HIGHEST_DEGREE) / 2)
        can_skip = self._may_raise and is_small and solution.problem.degree < _HIGHEST_DEGREE - 1
        return can_skip and _FAR * self._tolerance < solution.resolution.error < _CRUDE / 3

    def _order(self) -> float | None:
        """Only if each level has lowered the estimate, and the unknowns have grown enough to tell."""
        first, last, errors = self._levels[0], self._levels[-1], [level.relative_error or 0.0 for level in self._levels]
        if last.unknowns < _TELLING * first.unknowns or not all(a > b > 0 for a, b in pairwise(errors)):
            return None
        order = self._draft.mesh.dim * log(errors[0] / errors[-1]) / log(last.unknowns / first.unknowns)
        return order if order <= 2 * last.degree else None  # no heat flow converges faster

    def _has_stalled(self) -> bool:
        errors = [level.relative_error or 0.0 for level in self._levels]
        return min(errors[-_PATIENCE:]) > _PROGRESS * min(errors[:-_PATIENCE], default=inf)

    # Refining

    def _advance(self, solution: Solution, found: Estimate) -> int | None:
        """Move on to the next mesh, and return its degree; None at the size limit."""
        assert solution.resolution
        draft, degree, aim = self._draft, solution.problem.degree, _AIM * self._tolerance
        mesh, comm = draft.mesh, draft.mesh.comm
        if not found.reference and self._is_far_off(solution):
            return _HIGHEST_DEGREE
        degrees = range(degree, _HIGHEST_DEGREE + 1) if self._may_raise and found.indicators else [degree]
        by_cell = found.indicators.errors if found.indicators else solution.resolution.by_cell
        total = comm.allreduce(by_cell.sum())
        if found.relative < self._tolerance or not total:  # then a second level is only to confirm the first
            degree = min(degree + self._may_raise, _HIGHEST_DEGREE)
            return degree if self._halve_all(degree) else None
        corners = singular_corners(mesh, by_cell)
        decay = found.indicators.decay if found.indicators else np.ones(len(by_cell))
        errors = plan.Errors(
            comm, mesh.dim, degree, by_cell / total, decay, corners.any(axis=1), solution.state.spaces.split
        )
        surfaces = found.of_surfaces > aim and place(solution.problem, mesh).around_fluid()
        gain, room = max(found.relative - found.of_surfaces, aim) / aim, float(self._limit)
        while room > draft.cells:  # keeping the cells' shapes may take more of them than was planned
            step = plan.choose(errors, gain, degrees, room)
            finer = draft.halved(step.halvings * ~errors.singular, step.halvings[:, None] * corners, surfaces)
            if finer.cells * plan.weight(step.degree) <= self._limit:
                self._draft = Draft(finer.source, balanced(finer.mesh))
                return step.degree if step.degree > degree or finer.cells > draft.cells else None
            room = 0.8 * min(room, step.cells * plan.weight(step.degree))
        return None

    def _halve_all(self, degree: int) -> bool:
        fits = self._draft.cells * 2**self._draft.mesh.dim * plan.weight(degree) <= self._limit
        self._draft = self._draft.uniformly_halved() if fits else self._draft
        return fits

    # The end

    def _timed(self, solution: Solution) -> Solution:
        solution.seconds = self._seconds
        return solution

    def _without_accuracy(self, cause: str) -> Solution:
        """Where refining cannot lead to an answer, the first level's is kept, with no estimate."""
        solution = self._first.solve()
        if not solution.converged:
            return solution
        level = Refinement(self._draft.cells, sum(solution.unknowns.values()), solution.heat_flow, self._problem.degree)
        self._seconds |= solution.seconds
        solution.accuracy = Accuracy(self._tolerance, False, None, None, {}, [level])
        return self._fall_short(solution, cause)

    def _fall_short(self, best: Solution, cause: str) -> Solution:
        assert best.accuracy
        explanation = f"The accuracy {self._tolerance:g} was not reached. {cause}"
        best.convergence = replace(best.convergence, converged=False, explanation=explanation)
        best.accuracy = replace(best.accuracy, met=False)
        return self._timed(best)


def _error(solution: Solution) -> float:
    return (solution.accuracy and solution.accuracy.relative_error) or 0.0


def _worst_point(solution: Solution) -> list[float]:
    return solution.resolution.worst_point if solution.resolution else []


_TOO_LARGE = (
    "The next level would pass the size limit of {:,} cells of degree 2. Use more nodes, or raise the limit with "
    "-bouss_max_cells."
)
_INFINITE = "Two fixed temperatures meet, so a heat flow is infinite. The warning says where."
_STALLED = (
    "Refining has stopped reducing the error, which is greatest near ({}). If a wall's temperature jumps there, "
    "the heat flow is infinite: smooth the jump. Otherwise ask for less."
)
