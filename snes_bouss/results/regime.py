"""The flow's own Rayleigh number, and where the steady Boussinesq model is in doubt."""

from dataclasses import dataclass

from snes_bouss.equations.system import System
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


def assess(system: System, fluid_range: tuple[float, float]) -> Regime:
    """Collective."""
    c, fluid = system.coefficients, system.problem.fluid
    bottom, top = global_range(system.comm, system.mesh.corners[~system.placement.solid] @ system.up)
    height, difference = max(top - bottom, 0.0), max(fluid_range[1] - fluid_range[0], 0.0)
    rayleigh, warnings = c.ra * difference * height**3, []
    if rayleigh > _UNSTEADY[system.mesh.dim] * min(1.0, c.pr / 0.7) ** 2:
        warnings.append(
            f"At Ra = {rayleigh:.2g}, by the height, the real flow is likely unsteady. This steady state solves the "
            "equations, but may not be the flow's average."
        )
    if fluid is not None and 0 < difference < 1e6 and (strain := fluid.strain(*fluid_range)):
        warnings.append(strain)
    return Regime(rayleigh, c.pr, height, difference, warnings)
