"""Steady states as the Rayleigh number changes: the branch that they form, and where it loses stability."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from math import isfinite
from typing import Any

from snes_bouss.analysis.flow_dynamics import FlowDynamics, dynamics_of, twin_of
from snes_bouss.analysis.stability import Monitor, Verdict, count_solves, is_steady, require_slepc, verdict_of
from snes_bouss.driver.solver import Solver
from snes_bouss.mesh.limits import MeshTooLarge
from snes_bouss.problem.problem import Problem
from snes_bouss.results.solution import Solution
from snes_bouss.solvers import branches
from snes_bouss.solvers.crossing import Point
from snes_bouss.support.errors import InputError

REACH = 1000.0  # the factor in Ra by which a search for the critical one looks each way
_MOST_MESHES = 4
_FINER = 1.1  # a mesh that is not this much finer is not worth a second search
Row = dict[str, Any]


@dataclass(frozen=True, eq=False)
class Branch:
    """What a continuation found. Ra is per unit length and temperature; in SI units it is that by the fluid's height
    and range of temperature at the start, and it changes as if gravity did.

    `rows` hold `ra`, `heat_flow`, `nusselt`, `max_speed`, `stable`, `growth_rate` and `frequency`, in the order of
    the branch. `bifurcations` hold `ra`, `kind`, `frequency` and the number of `modes`.
    """

    rows: list[Row]
    bifurcations: list[Row]
    searched: tuple[float, float]  # the least and the greatest Ra
    reached: bool  # whether it arrived at the end, or found the critical Ra
    failure: str  # why it stopped early, if it did
    solution: Solution  # where it ended
    verdict: Verdict | None  # on that solution

    @property
    def critical(self) -> Row | None:
        """The first bifurcation, if there is one."""
        return self.bifurcations[0] if self.bifurcations else None


Search = Callable[[FlowDynamics, Callable[[Point], None], float], branches.Path]


def branch(solver: Solver, ra: float, monitor: Monitor | None = None, solution: Solution | None = None) -> Branch:
    """Follow the solver's steady state to this Ra: round folds, and onto the new branch where rest gives way.

    The solver is left at the last state that was found, and its problem at that Ra. Collective. `solution` is the
    solver's latest, if the caller has it.
    """
    check_rayleigh(solver.problem, ra)

    def search(dynamics: FlowDynamics, record: Callable[[Point], None], start: float) -> branches.Path:
        return branches.follow_branch(dynamics, dynamics.solver.x, 1.0, ra / start, record, _quietly(monitor))

    return _explore(solver, search, monitor, solution)


def critical(
    solver: Solver, monitor: Monitor | None = None, solution: Solution | None = None, reach: float = REACH
) -> Branch:
    """Find the nearest Ra, within a factor of `reach`, at which the solver's steady state loses or gains stability.

    The solver is left there. If the resolution of a built-in mesh was left open, and that Ra needs a finer one, the
    result comes from a second search on such a mesh. Collective.
    """
    check_rayleigh(solver.problem)
    if not (isfinite(reach) and reach > 1):
        raise InputError(f"The search must reach a factor of more than 1 in Ra, not {reach:g}.")

    def search(dynamics: FlowDynamics, record: Callable[[Point], None], _: float) -> branches.Path:
        return branches.find_critical(dynamics, dynamics.solver.x, 1.0, (1 / reach, reach), record, _quietly(monitor))

    found = _in_order(_explore(solver, search, monitor, solution))
    for _ in range(_MOST_MESHES):
        problem = _on_finer_mesh(solver, found)
        if problem is None:
            break
        if monitor:
            monitor(f"That Ra needs a finer mesh. Searching again with n = {problem.mesh.n}.")
        try:
            finer = twin_of(solver, found.solution, problem)
        except MeshTooLarge as limit:
            found.solution.warnings.append(f"The critical Ra comes from a mesh that is too coarse for it. {limit}")
            break
        with finer:
            start = replace(found.solution, convergence=replace(found.solution.convergence, converged=True))
            again = _in_order(_explore(finer, search, monitor, start))
            if not again.rows:  # the state is too far from that of the finer mesh for Newton's method alone
                again = _in_order(_explore(finer, search, monitor, finer.solve()))
        searched = min(found.searched[0], again.searched[0]), max(found.searched[1], again.searched[1])
        earlier = [row for row in found.rows if not again.searched[0] / 1.1 <= row["ra"] <= again.searched[1] * 1.1]
        same_side = [row for row in earlier if again.critical and _agrees(row, again)]
        found = _in_order(replace(again, rows=same_side + again.rows, searched=searched))
    return found


def _agrees(row: Row, found: Branch) -> bool:
    """Whether a row from a coarser mesh has the verdict that the finer one gives on that side of its crossing."""
    side = [
        other for other in found.rows if (other["ra"] - found.bifurcations[0]["ra"]) * (row["ra"] - other["ra"]) > 0
    ]
    return all(other["stable"] == row["stable"] for other in side)


def _in_order(found: Branch) -> Branch:
    """A search goes both ways from its start."""
    return replace(found, rows=sorted(found.rows, key=lambda row: row["ra"]))


def _on_finer_mesh(solver: Solver, found: Branch) -> Problem | None:
    used, requested = found.solution.problem, solver.requested_mesh
    if not found.reached or found.failure or requested.n is not None or requested.shape is None:
        return None
    problem = replace(used, mesh=requested).with_resolved_mesh()
    return problem if problem.mesh.n >= _FINER * used.mesh.n else None


def check_rayleigh(problem: Problem, end: float = 1.0) -> None:
    """Refuse a continuation that cannot be made, before anything is solved."""
    if not (isfinite(end) and end > 0):
        raise InputError(f"The Rayleigh number to follow the branch to must be positive, not {end:g}.")
    if not problem.coefficients().ra > 0:
        raise InputError("To change the Rayleigh number, start from a positive one. This problem has no buoyancy.")
    require_slepc()


def with_buoyancy(problem: Problem, factor: float) -> Problem:
    """The problem with its Rayleigh number multiplied."""
    if problem.fluid is None:
        return problem.at_rayleigh(factor * problem.coefficients().ra)
    return replace(problem, fluid=replace(problem.fluid, gravity=factor * problem.fluid.gravity))


def _quietly(monitor: Monitor | None) -> Callable[[int], None]:
    return count_solves(monitor and (lambda _: monitor("")))


def _explore(solver: Solver, search: Search, monitor: Monitor | None, first: Solution | None) -> Branch:
    if first is None:
        first = _as_solved(solver.evaluate()) if is_steady(solver) else solver.solve()
    start = first.coefficients.ra if first.problem.fluid is None else first.regime.rayleigh
    if not first.converged:
        failure = "There is no steady state to start from, as the solve did not converge."
        return Branch([], [], (start, start), False, failure, first, None)
    if not start > 0:
        raise InputError("The fluid has one temperature throughout, so it has no Rayleigh number to change.")
    rows: list[Row] = []
    with dynamics_of(solver) as dynamics:

        def record(point: Point) -> None:
            rows.append(_row(start * point.parameter, point, dynamics.solver.evaluate(dynamics.at)))
            if monitor:
                monitor(_progress(rows[-1], point))

        path = search(dynamics, record, start)
        if path.last is None:
            return Branch([], [], (start, start), False, path.failure, first, None)
        verdict = verdict_of(dynamics, path.last.spectrum, path.last.critical)
        solution = _restated(dynamics.solver, path.last.parameter, first)
    if dynamics.solver is not solver:
        _restated(solver, path.last.parameter, first)
        solver.start_from(solution)
    events = [
        {"ra": start * event.parameter, "kind": event.kind, "frequency": event.frequency, "modes": event.modes}
        for event in path.bifurcations
    ]
    searched = start * path.searched[0], start * path.searched[1]
    return Branch(rows, events, searched, path.reached, path.failure, solution, verdict)


def _restated(solver: Solver, buoyancy: float, first: Solution) -> Solution:
    """Make the solver's problem that of its state. The record of convergence stays that of the `first` solve."""
    solver.problem = with_buoyancy(solver.problem, buoyancy)
    solver.system.restate(solver.problem, solver.system.coefficients.temperature)
    solution = solver.evaluate()
    convergence = replace(first.convergence, residual=solution.convergence.residual)
    return replace(solution, convergence=convergence, seconds=first.seconds, options=first.options)


def _as_solved(solution: Solution) -> Solution:
    return replace(solution, convergence=replace(solution.convergence, converged=True, reason="CONVERGED_FNORM_ABS"))


def _row(ra: float, point: Point, solution: Solution) -> Row:
    """At a bifurcation the verdict is that of the other modes."""
    spectrum = point.spectrum
    row = {"ra": ra, "heat_flow": solution.heat_flow, "nusselt": solution.nusselt, "max_speed": solution.max_speed}
    row["stable"] = all(mode in point.critical for mode in spectrum.growing)
    return row | {"growth_rate": spectrum.growth_rate, "frequency": spectrum.frequency, "bifurcation": point.kind}


def _progress(row: Row, point: Point) -> str:
    state = point.kind or ("stable" if row["stable"] else "unstable")
    return (
        f"  Ra {row['ra']:<12.6g} {state:<9} growth rate {row['growth_rate']:<11.4g} frequency {row['frequency']:.5g}"
    )
