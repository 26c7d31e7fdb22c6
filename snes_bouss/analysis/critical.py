"""The Rayleigh number at which a steady state loses stability, on a mesh that is fine enough for it."""

from dataclasses import replace
from math import inf, isfinite

from snes_bouss.analysis.branch import Branch, Search, check_rayleigh, explore, in_real_terms, quietly
from snes_bouss.analysis.flow_dynamics import twin_of
from snes_bouss.analysis.stability import Monitor, steady_state
from snes_bouss.driver.solver import Solver
from snes_bouss.mesh.limits import MeshTooLarge
from snes_bouss.mesh.source import Mesh
from snes_bouss.output.solution import Solution
from snes_bouss.physics.registry import with_resolved_mesh
from snes_bouss.problem.problem import Problem
from snes_bouss.solvers.bifurcation.branches import find_critical
from snes_bouss.support.errors import InputError, Interrupted

REACH = 1000.0  # the factor in Ra by which the search looks each way
_ACCURACY, _BEST_ACCURACY = 4e-3, 1e-4  # the default where the mesh is ours to choose; and what the search can tell
_ORDER = 2  # at which the error is taken to fall with the cells' size; it reaches 4 only on very fine meshes
_UNASKED = {2: 600_000, 3: 120_000}  # unknowns, by dimension, beyond which only -bouss_accuracy refines
_MOST_MESHES = 8
_COARSER = 1.4


def critical(
    solver: Solver,
    monitor: Monitor | None = None,
    solution: Solution | None = None,
    reach: float = REACH,
    accuracy: float | None = None,
) -> Branch:
    """Find the nearest Ra, within a factor of `reach`, at which the solver's steady state loses or gains stability.

    The solver is left there, on its own mesh. If an `accuracy` is given, or the resolution of a built-in mesh was left
    open, the search is repeated on other meshes until the relative error of Ra is estimated to be that small. The
    result is then the finest mesh's, and its `critical` holds `ra_error`. Collective.
    """
    check_search(solver.problem, reach, accuracy)
    first = solution or steady_state(solver)
    found = explore(solver, _search(reach, monitor), monitor, first, ends_at_crossing=True)
    mesh = solver.requested_mesh
    is_open = mesh.n is None and mesh.shape not in (None, "paper")
    if found.critical and not found.interrupted and (is_open or accuracy):
        found = _Refinement(solver, found, monitor, reach).until(accuracy, is_open)
    rows = sorted(found.rows, key=lambda row: row["ra"])  # a search goes both ways
    return in_real_terms(replace(found, rows=rows), solver, first)


def check_search(problem: Problem, reach: float, accuracy: float | None) -> None:
    check_rayleigh(problem)
    if not (isfinite(reach) and reach > 1):
        raise InputError(f"The search must reach a factor of more than 1 in Ra, not {reach:g}.")
    if accuracy is not None and not accuracy >= _BEST_ACCURACY:
        raise InputError(f"The accuracy of a critical Ra must be {_BEST_ACCURACY:g} or more, not {accuracy:g}.")


def _search(reach: float, monitor: Monitor | None, unstable_side: int = 0) -> Search:
    return lambda dynamics, record, _: find_critical(
        dynamics, dynamics.solver.x, 1.0, (1 / reach, reach), record, quietly(monitor), unstable_side
    )


class _Refinement:
    """Repeats a search on other meshes, each time from where it last ended."""

    def __init__(self, solver: Solver, found: Branch, monitor: Monitor | None, reach: float) -> None:
        self._solver, self._found, self._monitor, self._reach = solver, found, monitor, reach
        start = found.rows[0]
        self._unstable_side = 1 if (found.bifurcations[0]["ra"] > start["ra"]) == start["stable"] else -1

    def until(self, accuracy: float | None, is_open: bool) -> Branch:
        error, first, is_compared = inf, self._found, False
        try:
            for _ in range(_MOST_MESHES):
                found, used = self._found, self._found.solution.problem.mesh
                usual = with_resolved_mesh(replace(found.solution.problem, mesh=self._solver.requested_mesh)).mesh
                if is_open and usual.n >= 1.15 * used.n:  # the search has come far from where the mesh was chosen
                    mesh = usual
                else:
                    if is_open and not is_compared:
                        error = _error(self._on(replace(used, n=max(2, round(used.n / _COARSER)))), found)
                    mesh = used.finer()
                    if error <= (accuracy or _ACCURACY) or not (accuracy or _is_cheap(found.solution, mesh)):
                        break
                again = self._on(mesh)
                if not again.critical:
                    return self._without(again)
                is_compared = mesh is not usual  # which is graded otherwise
                error = _error(found, again) if is_compared else inf
                self._found = self._joined(first, again)
        except MeshTooLarge as limit:
            self._found.solution.warnings.append(f"The critical Ra needs a finer mesh. {limit}")
        except Interrupted as stop:
            return replace(self._found, failure=str(stop), interrupted=True)
        event = self._found.bifurcations[0]
        event["ra_error"] = error * event["ra"] if error < inf else None
        if error > (accuracy or 5 * _ACCURACY):
            self._found.solution.warnings.append(
                "The critical Ra still changes with the mesh. To refine further, give -bouss_accuracy or more nodes."
            )
        return self._found

    def _on(self, mesh: Mesh) -> Branch:
        found, event = self._found, self._found.bifurcations[0]
        ra, state, side = event["ra"], found.solution, self._unstable_side
        ends_there = event["kind"] != "hopf" and not all(
            row["max_speed"] < 1e-3 * state.scales.speed for row in found.rows
        )
        if ends_there and found.approach:  # on the other mesh the branch may not reach so far
            (ra, state), side = found.approach, 0
        search = _search(self._reach, self._monitor, side)
        with twin_of(self._solver, state, replace(state.problem, mesh=mesh)) as twin:
            if self._monitor:
                self._monitor(f"Again, on {twin.system.mesh.cell_counts.sum():,} cells:")
            again = explore(twin, search, self._monitor, found.solution, ra, ends_at_crossing=True)
            if not again.rows and not again.interrupted:  # too far from this mesh's state for Newton's method alone
                again = explore(twin, search, self._monitor, twin.solve(), ra, ends_at_crossing=True)
        if again.interrupted:
            raise Interrupted(again.failure)
        return again

    def _joined(self, first: Branch, again: Branch) -> Branch:
        """With those rows of the first search that lie well away, and whose verdict still holds."""
        ra, (low, high) = again.bifurcations[0]["ra"], again.searched
        rows = [
            row
            for row in first.rows
            if not (row["bifurcation"] or low / 1.05 < row["ra"] < high * 1.05)
            and row["stable"] == ((row["ra"] - ra) * self._unstable_side < 0)
        ]
        searched = min(low, first.searched[0]), max(high, first.searched[1])
        return replace(again, rows=rows + again.rows, searched=searched)

    def _without(self, again: Branch) -> Branch:
        """The finer mesh has no crossing, so the coarser one's cannot be trusted."""
        if again.rows:
            return again
        return replace(self._found, bifurcations=[], reached=False, failure=again.failure)


def _error(coarse: Branch, fine: Branch) -> float:
    """The relative error of the finer mesh's critical Ra."""
    if not (coarse.critical and fine.critical) or coarse.critical["kind"] != fine.critical["kind"]:
        return inf
    meshes = coarse.solution.mesh, fine.solution.mesh
    gain = (meshes[1].cell_counts.sum() / meshes[0].cell_counts.sum()) ** (_ORDER / meshes[0].dim)
    return float(abs(coarse.critical["ra"] / fine.critical["ra"] - 1) / (gain - 1)) if gain > 1 else inf


def _is_cheap(solution: Solution, finer: Mesh) -> bool:
    used, dim = solution.problem.mesh, solution.mesh.dim
    growth = (finer.n or 1) / (used.n or 1) * 2 ** (finer.refine - used.refine)
    return bool(sum(solution.unknowns.values()) * growth**dim <= _UNASKED[dim])
