"""Checks that the laminar Boussinesq model still applies."""

from snes_bouss.results import regime
from snes_bouss.results.checks.subject import Subject
from snes_bouss.results.findings import Findings

_OTHER_PROPERTIES = 0.15  # the change in the properties, as Fluid.change counts it, that moves a heat flow by some 4%
_DIVERGED = 1e6  # degrees


def flow_regime(subject: Subject) -> list[str]:
    equations, flow = subject.equations, regime.assess(subject.equations, subject.difference, subject.buoyancy)
    if cause := regime.turbulence(equations, flow, subject.fluid_range):
        return [
            f"{cause}, the real flow is likely unsteady and turbulent. The model is laminar, so its heat flows and "
            "draughts may be off by a factor of two, and the mesh's error is the smaller one. The solver may also "
            "find no steady state."
        ]
    if subject.purpose.assumes_steady and regime.is_surely_unsteady(equations, flow):
        return [
            f"At Ra = {flow.rayleigh:.2g}, by the height, the real flow is likely unsteady. A steady state solves the "
            "equations, but may not be the flow's average. -bouss_stability tells."
        ]
    return []


def boussinesq(subject: Subject) -> list[str]:
    problem, (low, high) = subject.equations.problem, subject.fluid_range
    if problem.fluid is None or subject.equations.flow.compresses or not 0 <= high - low < _DIVERGED:
        return []
    return list(filter(None, [problem.fluid.strain(low, high, problem.zero)]))


def opaque_fluid(subject: Subject) -> list[str]:
    problem = subject.equations.problem
    if not (problem.radiates and problem.fluid.name == "water"):
        return []
    return [
        "Water is opaque to thermal radiation, but here the radiation passes through it. Leave out the emissivities. "
        "For what an outer face radiates, give -bouss_bc_NAME_outside_emissivity."
    ]


def of_physics(subject: Subject) -> list[str]:
    pieces = subject.equations.pieces
    return [text for piece in pieces for text in piece.doubts(subject.start, subject.purpose.stores_heat)]


def absolute_zero(subject: Subject, found: Findings) -> list[str]:
    if not found.problem.below_zero(coldest := found.temperature_range[0]):
        return []
    return [
        f"The temperature falls to {coldest:.4g}, which is below absolute zero, so this answer cannot be real. Check "
        "the signs of powers and fluxes, and the values of formulas."
    ]


def property_temperature(subject: Subject, found: Findings) -> list[str]:
    fluid, zero, taken, (low, high) = (
        found.problem.fluid,
        found.problem.zero,
        found.fluid_temperature,
        subject.fluid_range,
    )
    if taken is None or subject.equations.flow.compresses or not 0 <= high - low < _DIVERGED:
        return []
    if subject.purpose.in_time and fluid.temperature is None and not subject.equations.pins_properties:
        return []  # they follow the fluid, a step behind
    nearest = fluid.within_table(min(max(taken, low), high), zero)
    if fluid.change(taken, nearest, zero) < _OTHER_PROPERTIES:
        return []
    remedy = (
        "Leave out -bouss_fluid_temperature, or set it"
        if fluid.temperature is not None
        else "Set -bouss_fluid_temperature"
    )
    return [
        f"The properties of the {fluid.name} are those at {taken:.4g}, but it lies between {low:.4g} and {high:.4g}, "
        f"where they differ. {remedy} within that range."
    ]
