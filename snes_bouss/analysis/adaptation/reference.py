"""A solution's errors, as its differences from a reference that is a degree higher, and finer at singular points."""

from dataclasses import dataclass, replace
from math import inf

import numpy as np

from snes_bouss.analysis.adaptation import indicators
from snes_bouss.analysis.adaptation.grading import Draft, singular_corners, suspect_corners
from snes_bouss.analysis.adaptation.indicators import Indicators
from snes_bouss.driver.solver import Solver
from snes_bouss.equations.equations import Equations
from snes_bouss.equations.setup import place, set_up
from snes_bouss.forms.discretization import Scheme
from snes_bouss.mesh.distributed import DistributedMesh
from snes_bouss.output.solution import Solution
from snes_bouss.problem.problem import Problem
from snes_bouss.results.findings import gather
from snes_bouss.results.goals import Goals, find_peak, goals_of

_HIGHEST_DEGREE = {2: 6, 3: 3}  # by dimension, as all below
_ELEMENT = {2: "taylor-hood", 3: "balanced-taylor-hood"}
_CORNER_HALVINGS = {2: 3, 3: 1}
_SAFETY = {2: 1.3, 3: 2.0}  # for the reference's own error; in 3D, it is no finer along singular edges
_RTOL = 1e-3  # mostly, one Newton step reaches it
_NEWTON = {"snes_type": "python", "snes_python_type": "snes_bouss.PseudoTransient", "snes_pseudo_reuse": 0.3}
_MOST_STEPS = 25


@dataclass(frozen=True, eq=False)
class Estimate:
    relative: float  # the largest error, each over its scale in Goals
    errors: dict[str, float]  # of the conducted heat, by boundary
    hottest: float | None  # the error of the hottest temperature, where it counts
    reference: Solution | None = None  # None if the estimate is only the rough one of every run
    indicators: Indicators | None = None  # None if the rough ones must serve
    of_surfaces: float = 0.0  # the part of `relative` that is due to the facets between which radiation passes


def rough_estimate(solution: Solution) -> Estimate:
    assert solution.resolution
    goals, error = goals_of(solution), solution.resolution.error
    errors = {name: error * goals.heat * bool(heat) for name, heat in solution.heat_flow.items()}
    return Estimate(error, errors, error * goals.rise if goals.hottest else None)


def estimate(solution: Solution, draft: Draft, prefix: str, tolerance: float) -> Estimate | None:
    """None if there is no reference near the solution. Indicators are found only beyond `tolerance`. Collective."""
    assert solution.resolution
    dim, goals, degree = draft.mesh.dim, goals_of(solution), solution.problem.degree
    if not goals:
        return Estimate(0.0, dict.fromkeys(solution.heat_flow, 0.0), None, solution)
    corners = suspect_corners(place(solution.problem, draft.mesh))
    at_corners = _CORNER_HALVINGS[dim] * (corners | singular_corners(draft.mesh, solution.resolution.by_cell))
    higher = min(degree + 1, _HIGHEST_DEGREE[dim])
    finer = draft.halved(np.full(len(at_corners), int(higher == degree)), at_corners)
    with _Reference(solution, finer, higher, prefix) as solver:
        reference, surfaces = solver.improve(solution), solver.system.equations.placement.around_fluid()
        if not reference.converged:
            return None
        found = _compared(solution, reference, goals)
        if found.relative > tolerance:
            found = replace(found, indicators=indicators.find(solver, solution, reference, goals))
    if not solution.problem.radiates:
        return found
    # Each facet has one radiosity at any degree.
    with _Reference(solution, finer.halved(np.zeros(len(surfaces), int), facets=surfaces), higher, prefix) as solver:
        second = solver.improve(reference)
    if not second.converged:
        return None
    of_surfaces = _compared(reference, second, goals).relative
    return replace(_compared(solution, second, goals), indicators=found.indicators, of_surfaces=of_surfaces)


def _compared(solution: Solution, reference: Solution, goals: Goals) -> Estimate:
    safety = _SAFETY[solution.mesh.dim]
    errors, radiated = (
        {name: safety * abs(theirs[name] - heat) for name, heat in own.items()}
        for own, theirs in (
            (solution.heat_flow, reference.heat_flow),
            (solution.heat_radiated, reference.heat_radiated),
        )
    )
    relative, hottest = max([*errors.values(), *radiated.values(), 0.0]) / (goals.heat or inf), None
    for name, largest in goals.flows.items():
        differences = (abs(reference.flows[name][wall] - flow) for wall, flow in solution.flows[name].items())
        relative = max(relative, safety * max(differences) / largest)
    if goals.hottest:
        hottest = safety * abs(find_peak(reference.state).temperature - find_peak(solution.state).temperature)
        relative = max(relative, hottest / goals.rise)
    return Estimate(relative, errors, hottest, reference)


class _Reference(Solver):
    """Taylor-Hood for the solution's very coefficients. Its options have the prefix `estimate_`."""

    def __init__(self, solution: Solution, draft: Draft, degree: int, prefix: str) -> None:
        self._coefficients, mesh = solution.coefficients, draft.mesh
        self._scheme = Scheme(_ELEMENT[mesh.dim], degree, solution.problem.axisymmetric)  # a Problem offers no degree 6
        problem = replace(solution.problem, mesh=draft.source, element=_ELEMENT[mesh.dim])
        options = _NEWTON | {"snes_rtol": _RTOL, "snes_max_it": _MOST_STEPS}
        super().__init__(problem, options, prefix=f"{prefix}estimate_", comm=mesh.comm, mesh=mesh)

    def _discretize(self, problem: Problem, mesh: DistributedMesh) -> Equations:
        return Equations(set_up(problem, self._coefficients, mesh, self._scheme))

    def improve(self, start: Solution) -> Solution:
        self.start_from(start)
        with self.options():
            convergence = self._solve_once()
        return Solution(**gather(self.system.equations, self.system.state(self.x)), convergence=convergence)
