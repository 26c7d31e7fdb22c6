"""The flow's own Rayleigh number, and where the steady laminar model is in doubt."""

from dataclasses import dataclass

from snes_bouss.equations.equations import Equations
from snes_bouss.support.parallel import global_range

# About where air in a side-heated square or cube starts to oscillate, by dimension. Lower Pr starts sooner.
_UNSTEADY = {2: 1.8e8, 3: 3e7}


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
    if rayleigh > _UNSTEADY[equations.mesh.dim] * min(1.0, c.pr / 0.7) ** 2:
        warnings.append(
            f"At Ra = {rayleigh:.2g}, by the height, the real flow is likely unsteady. A steady state solves the "
            "equations, but may not be the flow's average."
        )
    return Regime(rayleigh, c.pr, height, difference, warnings)


def expected(equations: Equations) -> Regime:
    """Before the solve, from the stated temperatures and an estimate of what sources and fluxes add. Collective."""
    return assess(equations, equations.scales.temperature if equations.scales.is_heated else 0.0)
