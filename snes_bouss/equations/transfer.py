"""Carrying a state over from another mesh or another problem."""

from collections.abc import Iterable

from petsc4py import PETSc

from snes_bouss.equations.equations import Equations
from snes_bouss.forms.fields import Fields
from snes_bouss.physics.base import PRESSURE, VELOCITY
from snes_bouss.support.events import logged


def adopt(fields: Fields, equations: Equations, x: PETSc.Vec) -> None:
    """Set x, a state of `equations`, from fields on this mesh or on another of the same domain. Those that it lacks
    are put at rest. Collective."""
    spaces = equations.spaces
    for name in spaces.fields.keys() - fields.values.keys():
        x.array[spaces.layout.owned[name]] = equations.field_scales[name].at_rest
    with logged("BoussTransfer"):
        fields.write(spaces, x)
    if not fields.fits(spaces):
        set_walls(x, equations, [name for name in spaces.fields if name in fields.values])


def set_walls(x: PETSc.Vec, equations: Equations, fields: Iterable[str], time: float = 0.0) -> None:
    """Give these fields of a state their fixed values. Collective."""
    for name in fields:
        space = equations.spaces[name]
        values = x.array[equations.spaces.layout.owned[name]].reshape(-1, space.components)
        fixed = equations.constraints[name].fixed[space.owned]
        values[fixed] = equations.conditions(time).fixed_values[name][space.owned][fixed]


def rescale(x: PETSc.Vec, equations: Equations, speed: float, pressure: float) -> None:
    """Bring a state from a problem with this `speed` and `pressure` to the scales of `equations`."""
    owned = equations.spaces.layout.owned
    x.array[owned[VELOCITY]] *= equations.scales.speed / speed
    x.array[owned[PRESSURE]] *= equations.scales.pressure / pressure
