"""The one path from a state to an answer. Every question takes it for each state that it reports."""

from dataclasses import replace
from math import isfinite
from time import perf_counter

from snes_bouss.equations.equations import Equations
from snes_bouss.forms.weak_form import State
from snes_bouss.output.solution import Solution
from snes_bouss.problem.fluids import SLACK
from snes_bouss.results import bounds, checks, radiation_hint, regime, resolution, two_meshes
from snes_bouss.results.bounds import Range
from snes_bouss.results.checks import Purpose, Subject
from snes_bouss.results.checks.answer import LEAKY_ELEMENTS
from snes_bouss.results.convergence import Convergence
from snes_bouss.results.findings import Findings, gather
from snes_bouss.results.trapped import trapped_heat
from snes_bouss.support.errors import InputError

CHECK_THE_STATED = "Check the stated temperatures, and their unit."


class OutsideTheLaws(InputError):
    """A `solution` was found, but where the laws of its properties do not hold."""

    def __init__(self, solution: Solution, fault: str) -> None:
        super().__init__(fault)
        self.solution = solution
        solution.convergence = replace(solution.convergence, converged=False, explanation=fault)


def expected(equations: Equations, purpose: Purpose) -> Subject:
    """What is known before a steady solve. Collective."""
    return Subject(equations, purpose, bounds.touched(equations), equations.scales.expected_range)


def as_found(equations: Equations, purpose: Purpose, found: Findings, buoyancy: float = 1.0) -> Subject:
    fluid_range = bounds.clipped(found.fluid_range, found.bounds)
    return Subject(equations, purpose, fluid_range, found.regime.temperature_difference, buoyancy)


def conclude(
    equations: Equations,
    state: State,
    convergence: Convergence,
    purpose: Purpose,
    *,
    judges_mesh: bool,
    allowed: Range | None = None,
    difference: float | None = None,
    coarser: Findings | None = None,
) -> Solution:
    """The state's findings, with the warnings of all checks. Collective.

    A run in time gives the bounds that its past has `allowed`. A continuation gives the `difference` of temperature by
    which it counts Ra. The mesh is judged by the answer on a `coarser` one, if there is any.
    """
    solution = Solution(**gather(equations, state), convergence=convergence)
    solution.bounds = allowed or bounds.allowed(equations)
    if difference is not None:
        solution.regime = regime.assess(equations, difference, state.at.buoyancy)
    is_a_state = (convergence.converged or purpose.in_time) and all(map(isfinite, solution.temperature_range))
    if not is_a_state:
        checks.review(expected(equations, purpose), solution, trust_state=False)
        _add_likely_cause(equations, solution, coarser)
        return solution
    if judges_mesh:
        started = perf_counter()
        solution.resolution = resolution.judge(equations, solution, state)
        if coarser:
            solution.resolution = two_meshes.judged(solution.resolution, solution, coarser)
        solution.seconds["resolution"] = perf_counter() - started
    solution.radiation_left_out = radiation_hint.left_out(equations, state, solution)
    subject = replace(as_found(equations, purpose, solution, state.at.buoyancy), time=state.at.time)
    checks.review(subject, solution, trust_state=True)
    return solution


def law_fault(equations: Equations, fluid_range: Range, slack: float = SLACK) -> str:
    """Why the laws of the fluid's properties do not hold over this range, if they do not."""
    problem, (low, high) = equations.problem, fluid_range
    if not low <= high:
        return ""
    is_variable = problem.fluid is not None and problem.fluid.variable
    outside = problem.fluid.outside_table(low, high, problem.zero, slack) if is_variable else None
    return outside or equations.fault(low, high)


def refuse_unlawful_walls(equations: Equations) -> None:
    """Collective."""
    if fault := law_fault(equations, bounds.touched(equations)):
        raise InputError(f"{fault} {CHECK_THE_STATED}")


def expected_turbulence(equations: Equations) -> str:
    """As regime.turbulence, before the solve. Collective."""
    return regime.turbulence(equations, regime.expected(equations), bounds.touched(equations))


def _add_likely_cause(equations: Equations, failed: Solution, coarser: Findings | None) -> None:
    """Put the likely reason why a steady solve failed before the solver's own account."""
    convergence = failed.convergence
    if convergence.reason == "DIVERGED_USER":
        return
    cause = equations.fault(*failed.fluid_range) or trapped_heat(equations)
    if not cause and (where := expected_turbulence(equations)):
        cause = f"{where}, the real flow is likely turbulent, and the laminar equations may have no steady state."
    if not cause and failed.element in LEAKY_ELEMENTS and convergence.reason == "DIVERGED_INNER":
        cause = (
            f"On a coarse mesh, {failed.element} makes or loses heat, which can leave it with no solution. The default "
            "element does not: leave out -bouss_element."
        )
    if not cause and equations.problem.mesh.is_cad and convergence.reason == "DIVERGED_INNER":
        damped = f" A coarser mesh damps it, and gives {coarser.max_temperature:.4g} at the hottest." if coarser else ""
        cause = (
            f"The flow may have no steady state, as over a wide, level surface.{damped} -bouss_settle seeks its mean."
        )
        convergence = replace(convergence, explanation="")  # its advice to refine would not help
    if cause:
        failed.convergence = replace(convergence, explanation=f"{cause} {convergence.explanation}".strip())
