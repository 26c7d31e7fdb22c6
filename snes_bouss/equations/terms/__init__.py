"""The weak form, as a list of terms. With theta = T - T_reference, it is the paper's (2.6) and (2.7)."""

from snes_bouss.equations.constraints import Constraints
from snes_bouss.equations.discretization import Discretization
from snes_bouss.equations.placement import Placement
from snes_bouss.equations.terms import energy, momentum, walls
from snes_bouss.equations.terms.term import FLOW, HEAT, MOVED, Term, checked
from snes_bouss.problem.laws import Laws
from snes_bouss.problem.problem import Problem
from snes_bouss.problem.walls import OPENINGS, TWO_WAY


def choose(
    problem: Problem, laws: Laws, spaces: Discretization, placement: Placement, constraints: Constraints
) -> list[Term]:
    """The terms that a problem has."""
    whole_stress = bool(laws.viscosity) or constraints.slip_bends
    crossed, ambient = placement.has("velocity", "slip", *OPENINGS), placement.has("ambient")
    # About an axis, Scott-Vogelius is no longer free of divergence at each point, but it still promises a heat balance.
    skew = not (spaces.split and spaces.axisymmetric)
    terms = [
        (Term(momentum.acceleration, FLOW), True),
        (Term(momentum.convection, FLOW), True),
        (Term(momentum.viscosity, FLOW), True),
        (Term(momentum.transposed_viscosity, FLOW), whole_stress),
        (Term(momentum.pressure, FLOW), True),
        (Term(momentum.continuity, FLOW), True),
        (Term(momentum.buoyancy, FLOW), True),
        (Term(momentum.force, FLOW), problem.force is not None),
        (Term(momentum.unresolved_pressure, FLOW), spaces.scheme.is_balanced),
        (Term(momentum.grad_div, FLOW), spaces.scheme.guards_divergence),
        (Term(energy.storage, HEAT, counts_as="stored"), True),
        (Term(energy.convection, HEAT, counts_as=MOVED), skew),
        (Term(energy.conservative_convection, HEAT, counts_as=MOVED), not skew),
        (Term(energy.heat_of_divergence, HEAT, counts_as=MOVED), spaces.scheme.guards_divergence),
        (Term(energy.conduction, HEAT, counts_as=MOVED), True),
        (Term(energy.heating, HEAT), True),
        (Term(walls.carried_momentum, FLOW, on_walls=True), crossed),
        (Term(walls.half_of_carried_heat, HEAT, on_walls=True, counts_as=MOVED), crossed and skew),
        (Term(walls.carried_heat, HEAT, on_walls=True, counts_as=MOVED), crossed and not skew),
        (Term(walls.wall_flux, HEAT, on_walls=True), placement.has("heat_flux", "robin")),
        (Term(walls.open_stress, FLOW, on_walls=True), whole_stress and placement.has(*OPENINGS)),
        (Term(walls.slip_pressure, FLOW, on_walls=True), constraints.slip_bends and not spaces.split),
        (Term(walls.entering_momentum, FLOW, on_walls=True), placement.has(*TWO_WAY)),
        (Term(walls.entering_heat, HEAT, on_walls=True), placement.has(*TWO_WAY)),
        (Term(walls.outside_pressure, FLOW, on_walls=True), ambient),
        (Term(walls.outlet_pressure, FLOW, on_walls=True), placement.has("outflow")),
        (Term(walls.radiation, HEAT, on_walls=True), problem.radiates),
    ]
    return [term for term, needed in terms if needed] + list(map(checked, problem.terms))
