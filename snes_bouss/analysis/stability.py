"""Whether a steady state is one that nature would show."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

from snes_bouss.analysis.flow_dynamics import FlowDynamics, dynamics_of
from snes_bouss.driver import conclusion
from snes_bouss.driver.solver import Solver
from snes_bouss.forms.fields import Fields
from snes_bouss.output.solution import Solution
from snes_bouss.results import checks
from snes_bouss.solvers.bifurcation.eigensolver import load_slepc
from snes_bouss.solvers.bifurcation.modes import Mode, Spectrum
from snes_bouss.solvers.bifurcation.spectrum import rightmost_modes

require_slepc = load_slepc
Monitor = Callable[[str], None]  # hears progress in words, on every rank, and may raise Interrupted
_STEADY = 1e-7  # a scaled residual below this needs no solve
_REPORT_EVERY = 200  # linear solves
_REPEATED = 1e-2  # eigenvalues are one, split by the mesh, if they differ by this share of the distance to the next


@dataclass(frozen=True, eq=False)
class Verdict(Spectrum):
    """Rates are in the problem's units. A mode's `vector` is laid out as the solver's state, unless that solver
    condenses the temperature.

    `shapes` holds the leading mode's fields by name: `mode`, and `mode imaginary` if it oscillates; then `mode 2` and
    so on, if its eigenvalue is repeated. `left_out` names the disturbances that the mesh cannot hold. `warnings` are
    those of the state that was judged.
    """

    shapes: dict[str, Fields] = field(default_factory=dict)
    left_out: str = ""
    warnings: list[str] = field(default_factory=list)

    def summary(self) -> dict[str, Any]:
        return super().summary() | {"left_out": self.left_out}


def stability(solver: Solver, monitor: Monitor | None = None, solution: Solution | None = None) -> Verdict:
    """The linear stability of the solver's steady state, which is solved for first if need be. Collective.

    With a `solution` of the solver's problem, perhaps on a finer mesh, it is that which is judged.
    """
    require_slepc()
    solution = solution or steady_state(solver)
    if not solution.converged:
        failure = "There is no steady state to judge, as the solve did not converge."
        return Verdict([], 0.0, 0, failure, warnings=list(solution.warnings))
    with dynamics_of(solver, solution) as dynamics:
        subject = conclusion.as_found(dynamics.solver.system.equations, checks.STABILITY, solution)
        checks.review(subject, solution, trust_state=False)  # the state itself was checked when it was found
        verdict = verdict_of(dynamics, rightmost_modes(dynamics, dynamics.solver.x, count_solves(monitor)))
    return replace(verdict, warnings=list(solution.warnings))


def steady_state(solver: Solver) -> Solution:
    """The solver's, which is solved for unless it is there already."""
    return solver.conclude(checks.STABILITY) if is_steady(solver) else solver.solve()


def is_steady(solver: Solver) -> bool:
    f = solver.x.duplicate()
    solver.system.residual(solver.x, f)
    norm = f.norm()
    f.destroy()
    return bool(norm < _STEADY)


def count_solves(monitor: Monitor | None) -> Callable[[int], None]:
    """The eigensolver's monitor. It calls `monitor` often, so that signals are heeded, but mostly with no words."""
    earlier = 0

    def on_solves(solves: int) -> None:
        nonlocal earlier
        due, earlier = solves // _REPORT_EVERY > earlier // _REPORT_EVERY, solves
        if monitor:
            monitor(f"  eigenvalues: {solves} linear solves" if due else "")

    return on_solves


def verdict_of(dynamics: FlowDynamics, spectrum: Spectrum, shown: tuple[Mode, ...] = ()) -> Verdict:
    """For the spectrum at the present state of `dynamics`. The shapes are those of the `shown` or leading modes."""
    shapes = {}
    for number, mode in enumerate(shown or _leading(spectrum.modes), 1):
        name = "mode" if number == 1 else f"mode {number}"
        shapes[name] = dynamics.fields_of(dynamics.solver.x, mode.vector.real)
        if mode.oscillates:
            shapes[f"{name} imaginary"] = dynamics.fields_of(dynamics.solver.x, mode.vector.imag)
    return Verdict(**vars(spectrum), shapes=shapes, left_out=_left_out(dynamics.solver))


def _leading(modes: list[Mode]) -> list[Mode]:
    distances = [abs(mode.eigenvalue - modes[0].eigenvalue) for mode in modes]
    return [mode for mode, distance in zip(modes, distances, strict=True) if distance <= _REPEATED * max(distances)]


def _left_out(solver: Solver) -> str:
    problem, mesh, kinds = solver.problem, solver.system.mesh, []
    if problem.axisymmetric:
        kinds.append("vary round the axis or swirl about it")
    elif mesh.dim == 2:
        kinds.append("vary in the third direction or move along it")
    if mesh.periodicity is not None:
        kinds.append("are longer than the period")
    if any(wall.slip for wall in problem.walls.values()):
        kinds.append("cross a slip wall, should that stand for a plane of symmetry")
    scope = "axisymmetric verdict" if problem.axisymmetric else f"{mesh.dim}D verdict"
    return f"This {scope} leaves out disturbances that {', and those that '.join(kinds)}." if kinds else ""
