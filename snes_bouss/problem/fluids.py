"""Real fluids, in SI units. Temperatures are in the problem's unit, whose zero is `zero` degrees Celsius."""

from dataclasses import dataclass
from math import isfinite
from typing import Any

import numpy as np

from snes_bouss.problem import tables
from snes_bouss.problem.coefficients import Coefficients
from snes_bouss.problem.laws import Law, Laws, apply
from snes_bouss.problem.settings import Setting, Stated, takes_more
from snes_bouss.problem.tables import KELVIN, PROPERTIES
from snes_bouss.support.errors import InputError

_LAWS = ("density", "viscosity", "conductivity")
_DENSITY_CHANGE, _OTHER_CHANGE = 0.1, 0.3  # across the temperature range, beyond which it is no longer constant
_OVERSHOOT = 0.02  # the share of its range by which a discrete temperature may pass its bounds
_LEAST_EXPANSION = 1e-7  # 1/K
SLACK = 0.5  # degrees by which a steady solution may leave the table

OF_THE_FLUID = (
    Setting("fluid", "variable", "", "off", "density, viscosity and conductivity follow the temperature"),
    Setting("fluid", "temperature", "T", "within the fluid's range", "where its properties are taken"),
    Setting("fluid", "density", "RHO", "the fluid's", "in kg/m^3"),
    Setting("fluid", "viscosity", "MU", "the fluid's", "dynamic, in Pa s"),
    Setting("fluid", "conductivity", "K", "the fluid's", "in W/(m K)"),
    Setting("fluid", "heat_capacity", "CP", "the fluid's", "in J/(kg K)"),
    Setting("fluid", "expansion", "BETA", "the fluid's", "in 1/K"),
    Setting("fluid", "gravity", "G", "9.80665", "in m/s^2"),
)


@takes_more
@dataclass(frozen=True)
class Fluid(Stated):
    """`air`, `water` or `custom`. A property that is given replaces the table's, and `custom` needs all five.

    Constant properties are those at `temperature`, which by default lies near the middle of the fluid's solved range.
    With `variable`, the table's density, viscosity and conductivity follow the temperature at each point. Each of these
    three may also be given as a function of it; a density that is one takes the place of the expansion.
    """

    name: str = "custom"
    density: float | Law | None = None  # kg/m^3
    viscosity: float | Law | None = None  # dynamic, Pa s
    conductivity: float | Law | None = None  # W/(m K)
    heat_capacity: float | None = None  # J/(kg K)
    expansion: float | None = None  # 1/K
    temperature: float | None = None
    gravity: float = 9.80665  # m/s^2
    variable: bool = False

    def __post_init__(self) -> None:
        if self.name not in (*tables.NAMES, "custom"):
            raise InputError(f"There is no fluid '{self.name}'. Use air, water, or custom with all five properties.")
        if callable(self.density) and self.expansion is not None:
            raise InputError("A density that is a function of the temperature sets the expansion. Leave that out.")
        for name in (*PROPERTIES, "temperature", "gravity"):
            value, signed = getattr(self, name), name in ("expansion", "temperature")
            if (callable(value) and name in _LAWS) or (name == "expansion" and callable(self.density)):
                continue
            if value is None and self.name == "custom" and name in PROPERTIES:
                raise InputError(f"A custom fluid needs its {name}: give -bouss_fluid_{name}.")
            if value is not None and (callable(value) or not (isfinite(value) and (signed or value > 0))):
                raise InputError(
                    f"The fluid's {name} must be a {'finite' if signed else 'positive'} number, not {value}."
                )
        if self.variable and not self._laws(0.0):
            raise InputError(
                "All properties of this fluid are given as constants, so none can vary. Use air or water, leave out "
                "-bouss_fluid_variable, or give functions of the temperature from Python."
            )

    @property
    def follows_temperature(self) -> bool:
        """Whether it matters at which temperature the properties are taken."""
        return any(getattr(self, name) is None or callable(getattr(self, name)) for name in PROPERTIES)

    def _laws(self, zero: float) -> dict[str, Law]:
        """The properties that vary from point to point."""
        laws = {name: getattr(self, name) for name in _LAWS if callable(getattr(self, name))}
        for name in _LAWS if self.variable and self.name in tables.NAMES else ():
            if getattr(self, name) is None and (name != "density" or self.expansion is None):
                laws[name] = lambda t, name=name: tables.curve(self.name, name)(t + zero)
        return laws

    def properties(self, temperature: float, zero: float = 0.0) -> dict[str, float]:
        values: dict[str, Any] = tables.properties(self.name, temperature + zero) if self.name in tables.NAMES else {}
        values |= {name: getattr(self, name) for name in PROPERTIES if getattr(self, name) is not None}
        for name, law in self._laws(zero).items():
            below, values[name], above = apply(law, temperature + np.array([-0.01, 0, 0.01]), name).tolist()
            if not 0 < values[name] < np.inf:
                raise InputError(f"The law of the {name} gives a value that is not positive at T = {temperature:.5g}.")
            if name == "density":
                values["expansion"] = (below - above) / (0.02 * values[name])
        return values

    def within_table(self, temperature: float, zero: float) -> float:
        """The nearest temperature at which the properties are known."""
        return float(np.clip(temperature + zero, *tables.span(self.name))) - zero if self._uses_table else temperature

    @property
    def _uses_table(self) -> bool:
        given = [name for name in PROPERTIES if getattr(self, name) is not None]
        return len(given) + callable(self.density) < len(PROPERTIES)

    def coefficients(
        self, temperature: float, stated: tuple[float, float], zero: float, nu: float | None, kappa: float | None
    ) -> Coefficients:
        """With the properties at `temperature`, for a problem whose walls state this range of temperature."""
        if self.outside_table(temperature, temperature, zero):
            low, high = (end - zero for end in tables.span(self.name))
            unit, other = ("kelvin", "Celsius, leave out") if zero else ("degrees Celsius", "kelvin, add")
            raise InputError(
                f"The properties of {self.name} are known from {low:g} to {high:g} {unit}, not at {temperature:g}. If "
                f"your temperatures are in {other} -bouss_temperature_unit K; or else set -bouss_fluid_temperature."
            )
        p, laws = self.properties(temperature, zero), self._laws(zero)
        if "density" in laws:  # the expansion may vanish at one temperature, so its mean size stands for it
            densities = apply(laws["density"], np.linspace(stated[0] - 0.5, stated[1] + 0.5, 33), "density")
            change = np.nansum(np.abs(np.diff(densities))) / (stated[1] - stated[0] + 1)
            p["expansion"] = max(float(change) / p["density"], _LEAST_EXPANSION)

        def relative(name: str, unit: float) -> Law | None:
            return (lambda t: apply(laws[name], t, name) / unit) if name in laws else None

        kappa = kappa or p["conductivity"] / (p["density"] * p["heat_capacity"])
        return Coefficients(
            nu or p["viscosity"] / p["density"],
            kappa,
            abs(self.gravity * p["expansion"]),
            p["conductivity"],
            p["density"],
            kappa / p["conductivity"],
            p["expansion"] < 0,
            temperature,
            Laws(
                buoyancy=relative("density", -p["density"] * p["expansion"]),
                viscosity=relative("viscosity", p["viscosity"]),
                conductivity=relative("conductivity", p["conductivity"]),
            ),
        )

    def change(self, first: float, second: float, zero: float = 0.0) -> float:
        """The sum of the relative changes of the constant properties between two temperatures, and so about that of
        the Rayleigh number."""
        varying = set(self._laws(zero))
        varying |= {"expansion"} if "density" in varying else set()
        a, b = (self.properties(temperature, zero) for temperature in (first, second))
        constant = [name for name in PROPERTIES if name not in varying - {"density"}]  # which still sets the inertia
        return sum(abs(a[name] - b[name]) / (max(abs(a[name]), abs(b[name])) or 1.0) for name in constant)

    def outside_table(self, low: float, high: float, zero: float, slack: float = SLACK) -> str | None:
        """A sentence, if this range of temperature leaves the table."""
        slack = slack + _OVERSHOOT * (high - low) if high > low else 1e-9
        for temperature in (low, high):
            if abs(self.within_table(temperature, zero) - temperature) > slack:
                first, last = (end - zero for end in tables.span(self.name))
                known = f"the range of its properties, {first:g} to {last:g}"
                fate = "" if self.name != "water" else ": it freezes" if temperature < first else ": it boils"
                return f"At {temperature:.4g} {_unit(zero)}, the {self.name} leaves {known}{fate}."
        return None

    def strain(self, low: float, high: float, zero: float = 0.0) -> str | None:
        """Why the Boussinesq approximation is doubtful between these temperatures, if it is, and what to do."""
        if outside := self.outside_table(low, high, zero):
            return f"{outside} The Boussinesq approximation fails there; check the temperatures and the heating."
        middle, cold, hot = (self.properties(t, zero) for t in ((low + high) / 2, low, high))
        start, laws = f"From {low:.4g} to {high:.4g} {_unit(zero)}", self._laws(zero)
        changes = {name: abs(hot[name] - cold[name]) / (abs(middle[name]) or 1e-300) for name in PROPERTIES}
        if (change := abs(middle["expansion"]) * (high - low)) > _DENSITY_CHANGE:
            estimate = f"Take the result as an estimate{'' if laws else '; -bouss_fluid_variable improves it'}."
            return (
                f"{start}, the density changes by {min(change, 9.99):.0%}, which strains the Boussinesq approximation. "
                f"{'Add -bouss_low_mach, which does without it.' if self.name == 'air' else estimate}"
            )
        if "density" not in laws and cold["expansion"] * hot["expansion"] < 0:
            return (
                f"{start}, the {self.name} passes its density maximum, at {4 - zero:g}, so a constant expansion gives "
                "the wrong flow in the Boussinesq approximation. Add -bouss_fluid_variable."
            )
        for name in ("viscosity", "conductivity", "expansion"):
            if changes[name] > _OTHER_CHANGE and name.replace("expansion", "density") not in laws:
                return (
                    f"{start}, the {name} changes by {min(changes[name], 9.99):.0%}, which strains the Boussinesq "
                    "approximation. Add -bouss_fluid_variable."
                )
        return None


def _unit(zero: float) -> str:
    return "K" if zero == -KELVIN else "degrees Celsius"
