"""The coefficients of the paper's equations (1.1)."""

from dataclasses import dataclass, field
from math import exp, isfinite, log

import numpy as np

from snes_bouss.problem.laws import Laws
from snes_bouss.support.errors import InputError

# Each number as powers of (nu, kappa, Ri)
_POWERS = {"nu": (1, 0, 0), "kappa": (0, 1, 0), "ri": (0, 0, 1), "pr": (1, -1, 0), "ra": (-1, -1, 1)}
_DEFAULTS = {"pr": 0.71, "kappa": 1.0, "ra": 1e6}  # taken in this order until all three are fixed


@dataclass(frozen=True)
class Coefficients:
    """Viscosity, diffusivity and Richardson number. The other fields differ from their defaults in SI runs."""

    nu: float
    kappa: float
    ri: float
    conductivity: float = 1.0  # of the fluid, in the units of fluxes and heat flows
    density: float = 1.0  # turns forces and pressures into those of (1.1)
    source_unit: float = 1.0  # gamma per unit of a heat source
    contracts: bool = False  # the fluid sinks when it is warmed, as water does below 4 degrees Celsius
    temperature: float | None = None  # at which the fluid's properties were taken
    laws: Laws = field(default=Laws(), compare=False)

    @property
    def pr(self) -> float:
        return self.nu / self.kappa

    @property
    def ra(self) -> float:
        """Per unit length and unit temperature."""
        return self.ri / (self.nu * self.kappa)

    def convected(self, difference: float, length: float) -> float:
        """About what convection leaves of the temperature difference that a given heating causes in still fluid."""
        return difference / max(1.0, (self.ra * difference * length**3 / 600) ** 0.2)


def from_numbers(**numbers: float | None) -> Coefficients:
    """From any consistent subset of ra, pr, nu, kappa and ri."""
    given = {name: value for name, value in numbers.items() if value is not None}
    for name, value in given.items():
        if not isfinite(value):
            raise InputError(f"{name} must be a finite number, not {value}.")
        if name in ("ra", "ri") and value < 0:
            raise InputError(f"{name} cannot be negative, as {value:g} is. To reverse buoyancy, reverse gravity.")
        if name not in ("ra", "ri") and value <= 0:
            raise InputError(f"{name} must be positive, not {value:g}.")
    known = {name: value for name, value in given.items() if value > 0}
    for name, value in _DEFAULTS.items():
        if _rank([*known, name]) > _rank(list(known)):
            known[name] = value
    powers, logs = np.array([_POWERS[name] for name in known]), np.array([log(value) for value in known.values()])
    solution = np.linalg.lstsq(powers, logs, rcond=None)[0]
    no_buoyancy = 0 in given.values()
    if np.abs(powers @ solution - logs).max() > 1e-6 or (no_buoyancy and given.get("ra", 0) + given.get("ri", 0) > 0):
        listing = ", ".join(f"{name} = {value:g}" for name, value in given.items())
        raise InputError(f"{listing} contradict each other: Pr = nu/kappa and Ra = Ri/(nu kappa). Leave one out.")
    if np.abs(solution).max() > log(1e60):
        raise InputError("The coefficients nu, kappa and Ri must lie between 1e-60 and 1e60. Change the units.")
    nu, kappa, ri = (
        known.get(n, float(f"{exp(s):.14g}")) for n, s in zip(("nu", "kappa", "ri"), solution, strict=True)
    )
    return Coefficients(nu, kappa, 0.0 if no_buoyancy else ri)


def _rank(names: list[str]) -> int:
    return int(np.linalg.matrix_rank([_POWERS[name] for name in names])) if names else 0
