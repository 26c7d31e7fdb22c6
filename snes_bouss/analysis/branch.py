"""The branch that the steady states form as the Rayleigh number changes."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from math import isfinite
from typing import Any

from snes_bouss.analysis.earlier import Earlier
from snes_bouss.analysis.flow_dynamics import FlowDynamics, dynamics_of
from snes_bouss.analysis.stability import Monitor, Verdict, count_solves, require_slepc, steady_state, verdict_of
from snes_bouss.driver.solver import Solver
from snes_bouss.output.solution import Solution
from snes_bouss.physics.maximum_principle import heating_range
from snes_bouss.problem.problem import Problem
from snes_bouss.results import checks
from snes_bouss.solvers.bifurcation import branches
from snes_bouss.solvers.bifurcation.crossing import BranchPoint
from snes_bouss.support.errors import InputError

Row = dict[str, Any]


@dataclass(frozen=True, eq=False)
class Branch:
    """What a continuation found. Ra is per unit length and temperature; in SI units it is that by the fluid's height
    and range of temperature at the start, and it changes as if gravity did.

    `rows` hold `ra`, `heat`, `heat_flow`, `nusselt`, `max_speed`, `stable`, `growth_rate`, `frequency` and
    `warnings`, in the order of the branch. `bifurcations` hold `ra`, `kind`, `frequency` and the number of `modes`;
    in SI units also `gravity_factor` and `temperature_difference`.
    """

    rows: list[Row]
    bifurcations: list[Row]
    searched: tuple[float, float]  # the least and the greatest Ra
    reached: bool  # whether it arrived at the end, or found the critical Ra
    failure: str  # why it stopped early, if it did
    solution: Solution  # where it ended
    verdict: Verdict | None  # on that solution
    approach: tuple[float, Solution] | None = None  # Ra and the state at the last point that was no bifurcation
    interrupted: bool = False  # whether the monitor stopped it

    @property
    def critical(self) -> Row | None:
        """The first bifurcation, if there is one."""
        return self.bifurcations[0] if self.bifurcations else None

    @property
    def near_misses(self) -> list[float]:
        """Each Ra at which a mode that does not oscillate comes near to growing, and then decays faster again. That is
        what a lack of symmetry, in the problem or only in its mesh, leaves of a branch point."""
        rates, found = [row["growth_rate"] for row in self.rows], []
        for index, row in enumerate(self.rows[1:-1], 1):
            sides = rates[max(index - 4, 0) : index], rates[index + 1 : index + 5]
            is_peak = max(*sides[0], *sides[1]) < rates[index] < 0 and not (row["frequency"] or row["bifurcation"])
            if is_peak and all(min(side) < 2 * rates[index] for side in sides):
                found.append(row["ra"])
        return found


Search = Callable[[FlowDynamics, Callable[[BranchPoint], None], float], branches.Path]


def branch(solver: Solver, ra: float, monitor: Monitor | None = None, solution: Solution | None = None) -> Branch:
    """Follow the solver's steady state to this Ra: round folds, and onto the new branch where rest gives way.

    The solver is left at the last state that was found, and its problem at that Ra. Collective. `solution` is the
    solver's latest, if the caller has it.
    """
    check_rayleigh(solver.problem, ra)

    def search(dynamics: FlowDynamics, record: Callable[[BranchPoint], None], start: float) -> branches.Path:
        return branches.follow_branch(dynamics, dynamics.solver.x, 1.0, ra / start, record, quietly(monitor))

    first = solution or steady_state(solver)
    return in_real_terms(explore(solver, search, monitor, first), solver, first)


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


def quietly(monitor: Monitor | None) -> Callable[[int], None]:
    """An eigensolver's monitor that heeds signals, and says nothing."""
    return count_solves(monitor and (lambda _: monitor("")))


def explore(
    solver: Solver,
    search: Search,
    monitor: Monitor | None,
    first: Solution,
    start: float | None = None,
    ends_at_crossing: bool = False,
) -> Branch:
    """Run a search from the solver's state, whose Ra is `start`, and leave the solver where it ends."""
    start = start or (first.coefficients.ra if first.problem.fluid is None else first.regime.rayleigh)
    if not first.converged:
        failure = "There is no steady state to start from, as the solve did not converge."
        return Branch([], [], (start, start), False, failure, first, None)
    if not start > 0:
        raise InputError("The fluid has one temperature throughout, so it has no Rayleigh number to change.")
    rows: list[Row] = []
    latest: dict[bool, tuple[float, Solution]] = {}  # the last regular point above the start, and the last below it
    earlier, system = Earlier(), solver.system
    # In SI units every state's Ra is counted by one temperature difference, so that Ra goes as the gravity does.
    difference = None if first.problem.fluid is None else start / (system.coefficients.ra * system.scales.height**3)
    with dynamics_of(solver) as dynamics:

        def record(point: BranchPoint) -> None:
            state = dynamics.solver.conclude(checks.STABILITY, at=dynamics.at, difference=difference)
            rows.append(_row(start * point.parameter, point, state))
            earlier.note(state.failed_checks, f"At Ra = {start * point.parameter:.4g}: ")
            if not point.kind:
                problem = with_buoyancy(state.problem, point.parameter)
                latest[point.parameter > 1 - 1e-9] = start * point.parameter, replace(state, problem=problem)
                latest.setdefault(False, latest[True])
            if monitor:
                monitor(_progress(rows[-1], point))

        path = search(dynamics, record, start)
        if path.last is None:
            return Branch([], [], (start, start), False, path.failure, first, None, interrupted=path.interrupted)
        verdict = verdict_of(dynamics, path.last.spectrum, path.last.critical)
        _restate(dynamics.solver, path.last.parameter)
        solution = dynamics.solver.conclude(checks.STABILITY, difference=difference)
    if dynamics.solver is not solver:
        _restate(solver, path.last.parameter)
        solver.start_from(solution)
    # The record of convergence stays that of the first solve.
    solution.convergence = replace(first.convergence, residual=solution.convergence.residual)
    solution.seconds, solution.options = first.seconds, first.options
    solution.warn("unused_options", first.failed_checks.get("unused_options", []))
    if not (ends_at_crossing and path.bifurcations):  # otherwise the answer rests on every state
        earlier.add_to(solution)
    verdict = replace(verdict, warnings=solution.warnings)
    events = [
        {"ra": start * event.parameter, "kind": event.kind, "frequency": event.frequency, "modes": event.modes}
        for event in path.bifurcations
    ]
    searched = start * path.searched[0], start * path.searched[1]
    approach = latest.get(path.last.parameter > 1 - 1e-9)
    return Branch(rows, events, searched, path.reached, path.failure, solution, verdict, approach, path.interrupted)


def _restate(solver: Solver, buoyancy: float) -> None:
    """Make the solver's problem that of its state."""
    solver.problem = with_buoyancy(solver.problem, buoyancy)
    solver.system.restate(solver.problem, solver.system.coefficients.temperature)


def in_real_terms(found: Branch, solver: Solver, first: Solution) -> Branch:
    """In SI units, add to each bifurcation the `gravity_factor`, and the `temperature_difference` between the walls at
    which it lies under the real gravity; that is None unless those walls alone heat the fluid. Collective."""
    if first.problem.fluid is None:
        return found
    low, high = first.references.stated
    is_defined = scales_with_heating(first) and high > low and not any(heating_range(solver.system.equations))
    for event in found.bifurcations:
        factor = event["ra"] / first.regime.rayleigh
        event |= {"gravity_factor": factor, "temperature_difference": factor * (high - low) if is_defined else None}
    return found


def scales_with_heating(solution: Solution) -> bool:
    """Whether more gravity does to the flow what as much more heating would, with the properties held."""
    problem = solution.problem
    return not (
        solution.coefficients.laws
        or problem.radiates
        or problem.terms
        or problem.physics
        or solution.flows
        or problem.more
    )


def _row(ra: float, point: BranchPoint, solution: Solution) -> Row:
    """At a bifurcation the verdict is that of the other modes."""
    spectrum = point.spectrum
    row = {"ra": ra, "heat_flow": solution.heat_flow, "nusselt": solution.nusselt, "max_speed": solution.max_speed}
    row |= {"heat": solution.heat, "max_temperature": solution.max_temperature, "warnings": solution.warnings}
    row["stable"] = all(mode in point.critical for mode in spectrum.growing)
    return row | {"growth_rate": spectrum.growth_rate, "frequency": spectrum.frequency, "bifurcation": point.kind}


def _progress(row: Row, point: BranchPoint) -> str:
    state = point.kind or ("stable" if row["stable"] else "unstable")
    return (
        f"  Ra {row['ra']:<12.6g} {state:<9} growth rate {row['growth_rate']:<11.4g} frequency {row['frequency']:.5g}"
    )
