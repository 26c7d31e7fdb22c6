"""The checks that every question's states pass. Each returns its warnings, so a good run has none. All are collective.

To add a check, add its function to one of the two lists.
"""

from collections.abc import Callable

from snes_bouss.results.checks import answer, model, statement
from snes_bouss.results.checks.subject import IN_TIME, STABILITY, STEADY, Purpose, Subject
from snes_bouss.results.findings import Findings

__all__ = ["IN_TIME", "STABILITY", "STEADY", "Purpose", "Subject", "of_problem", "review"]

# These need no state, so they also run before the solve.
_OF_THE_PROBLEM: list[Callable[[Subject], list[str]]] = [
    model.flow_regime,
    model.boussinesq,
    model.opaque_fluid,
    model.of_physics,
    statement.mesh_file,
    statement.temperature_unit,
    statement.radiating_slip_walls,
    statement.outside_temperature,
    statement.inlet_temperature,
    statement.stuck_walls,
    statement.missing_capacities,
    statement.temperatures_that_meet,
    statement.formulas_in_time,
    statement.formulas_in_space,
    statement.idle_starts,
]
_OF_THE_STATE: list[Callable[[Subject, Findings], list[str]]] = [
    model.absolute_zero,
    model.property_temperature,
    answer.unstated_inflow,
    answer.distorted_outlets,
    answer.heat_balance,
    answer.temperature_bounds,
    answer.polygonal_walls,
    answer.level_part,
    answer.coarse_mesh,
]


def of_problem(subject: Subject) -> dict[str, list[str]]:
    """The warnings that need no state, by the name of their check."""
    return {check.__name__: check(subject) for check in _OF_THE_PROBLEM}


def review(subject: Subject, found: Findings, trust_state: bool) -> None:
    """Put each check's warnings into `found`, in place of any that it gave before."""
    warnings = of_problem(subject)
    if trust_state:
        warnings |= {check.__name__: check(subject, found) for check in _OF_THE_STATE}
    for name, texts in warnings.items():
        found.warn(name, texts)
