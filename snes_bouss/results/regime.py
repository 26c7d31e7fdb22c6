"""The flow's own Rayleigh number, and where the steady laminar model is in doubt."""

from dataclasses import dataclass

from snes_bouss.equations.equations import Equations
from snes_bouss.support.parallel import global_range

# Air in a side-heated square oscillates from Ra 1.8e8, and in a cube from 3e7. Few flows stay steady for longer, so at
# these Rayleigh numbers, by dimension, none is. Lower Pr starts sooner.
_SURELY_UNSTEADY = {2: 5e8, 3: 1e8}


@dataclass(frozen=True)
class Regime:
    rayleigh: float  # from the fluid's height and its range of temperature
    prandtl: float
    height: float
    temperature_difference: float
    warnings: list[str]


def assess(equations: Equations, difference: float) -> Regime:
    """For fluid whose temperatures lie this far apart. Collective."""
    c = equations.coefficients
    bottom, top = global_range(equations.comm, equations.mesh.corners[~equations.placement.solid] @ equations.up)
    height, difference = max(top - bottom, 0.0), max(difference, 0.0)
    rayleigh, warnings = c.ra * difference * height**3, []
    size = min(height, equations.scales.length)  # the walls of a tall slot hold its flow back
    if c.ra * difference * size**3 > _SURELY_UNSTEADY[equations.mesh.dim] * min(1.0, c.pr / 0.7) ** 2:
        warnings.append(
            f"At Ra = {rayleigh:.2g}, by the height, the real flow is likely unsteady. A steady state solves the "
            "equations, but may not be the flow's average. -bouss_stability tells."
        )
    return Regime(rayleigh, c.pr, height, difference, warnings)


def expected(equations: Equations) -> Regime:
    """Before the solve, from the stated temperatures and an estimate of what sources and fluxes add. Collective."""
    return assess(equations, equations.scales.expected_range)
