"""Carrying a state over from another mesh or another problem."""

from petsc4py import PETSc

from snes_bouss.equations.discretization import PRESSURE, VELOCITY, Discretization
from snes_bouss.equations.equations import Equations
from snes_bouss.equations.fields import Fields
from snes_bouss.equations.scales import Scales
from snes_bouss.support.events import logged


def adopt(fields: Fields, equations: Equations, x: PETSc.Vec) -> None:
    """Set x, a state of `equations`, from fields on this mesh or on another of the same domain. Collective."""
    spaces = equations.spaces
    with logged("BoussTransfer"):
        fields.write(spaces, x)
    if fields.fits(spaces):
        return
    for name, space in spaces.spaces.items():
        values = x.array[spaces.layout.owned[name]].reshape(-1, space.components)
        fixed = equations.constraints.fixed[name][space.owned]
        values[fixed] = equations.conditions(0.0).fixed_values[name][space.owned][fixed]


def rescale(x: PETSc.Vec, spaces: Discretization, scales: Scales, speed: float, pressure: float) -> None:
    """Bring a state from a problem with this `speed` and `pressure` to one with `scales`."""
    owned = spaces.layout.owned
    x.array[owned[VELOCITY]] *= scales.speed / speed
    x.array[owned[PRESSURE]] *= scales.pressure / pressure
