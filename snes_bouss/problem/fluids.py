"""Real fluids, in SI units and degrees Celsius."""

from dataclasses import dataclass, fields
from math import isfinite

import numpy as np

from snes_bouss.problem.coefficients import Coefficients
from snes_bouss.support.errors import InputError

PROPERTIES = ("density", "viscosity", "conductivity", "heat_capacity", "expansion")

# Temperature and PROPERTIES at 101,325 Pa, computed with CoolProp 8.1.0. It implements Lemmon et al. (2000) and Lemmon
# and Jacobsen (2004) for dry air, and the IAPWS formulations of 1995, 2008 and 2011 for water.
_TABLES = {
    "air": (
        (-100, 2.0467, 1.1781e-05, 0.016205, 1008.8, 0.00585),
        (-75, 1.7858, 1.3229e-05, 0.018347, 1006.9, 0.0050915),
        (-50, 1.5843, 1.4614e-05, 0.020416, 1005.9, 0.0045098),
        (-25, 1.4239, 1.5942e-05, 0.022419, 1005.5, 0.0040487),
        (0, 1.2931, 1.7218e-05, 0.02436, 1005.7, 0.003674),
        (20, 1.2046, 1.8206e-05, 0.025874, 1006.1, 0.003421),
        (40, 1.1274, 1.9165e-05, 0.027354, 1006.9, 0.0032008),
        (60, 1.0596, 2.0099e-05, 0.028804, 1008, 0.0030074),
        (80, 0.99952, 2.1009e-05, 0.030225, 1009.5, 0.0028361),
        (100, 0.94587, 2.1896e-05, 0.03162, 1011.2, 0.0026834),
        (150, 0.834, 2.4027e-05, 0.035001, 1017.1, 0.0023651),
        (200, 0.74581, 2.6046e-05, 0.038249, 1025, 0.0021145),
        (250, 0.6745, 2.797e-05, 0.041382, 1034.4, 0.001912),
        (300, 0.61565, 2.9811e-05, 0.044418, 1045.1, 0.001745),
        (400, 0.52419, 3.3284e-05, 0.05024, 1068.5, 0.0014855),
        (500, 0.45639, 3.6531e-05, 0.055795, 1092.4, 0.0012932),
    ),
    "water": (
        (0.01, 999.84, 0.0017911, 0.55568, 4219.4, -6.7577e-05),
        (2, 999.94, 0.0016735, 0.56066, 4213, -3.2571e-05),
        (4, 999.97, 0.0015673, 0.56547, 4207.5, 3.4883e-07),
        (7, 999.9, 0.001427, 0.57231, 4200.6, 4.6039e-05),
        (10, 999.7, 0.0013059, 0.57878, 4195.2, 8.7934e-05),
        (15, 999.1, 0.0011376, 0.5888, 4188.5, 0.00015084),
        (20, 998.21, 0.0010016, 0.59801, 4184.1, 0.00020681),
        (25, 997.05, 0.00089002, 0.60652, 4181.3, 0.00025729),
        (30, 995.65, 0.00079722, 0.61439, 4179.8, 0.00030338),
        (40, 992.22, 0.00065273, 0.62849, 4179.4, 0.00038548),
        (50, 988.04, 0.00054652, 0.64062, 4181.3, 0.00045777),
        (60, 983.2, 0.00046604, 0.651, 4185, 0.00052325),
        (70, 977.76, 0.00040355, 0.65976, 4190.1, 0.00058396),
        (80, 971.79, 0.00035405, 0.66699, 4196.8, 0.00064136),
        (90, 965.31, 0.00031418, 0.67279, 4205.2, 0.00069661),
        (99.9, 958.42, 0.00028188, 0.67717, 4215.6, 0.00075008),
    ),
}
SOURCE = "CoolProp 8.1.0, at 101,325 Pa"
_DENSITY_CHANGE, _OTHER_CHANGE = 0.1, 0.3  # across the temperature range, beyond which it is no longer constant


@dataclass(frozen=True)
class Fluid:
    """`air`, `water` or `custom`. A property that is given replaces the table's, and `custom` needs all five.

    The table is read at `temperature`: by default, midway between the walls' temperatures.
    """

    name: str = "custom"
    density: float | None = None  # kg/m^3
    viscosity: float | None = None  # dynamic, Pa s
    conductivity: float | None = None  # W/(m K)
    heat_capacity: float | None = None  # J/(kg K)
    expansion: float | None = None  # 1/K
    temperature: float | None = None
    gravity: float = 9.80665  # m/s^2

    def __post_init__(self) -> None:
        if self.name not in (*_TABLES, "custom"):
            raise InputError(f"There is no fluid '{self.name}'. Use air, water, or custom with all five properties.")
        for name in (field.name for field in fields(self)[1:]):
            value, signed = getattr(self, name), name in ("expansion", "temperature")
            if value is None and self.name == "custom" and name in PROPERTIES:
                raise InputError(f"A custom fluid needs its {name}: give -bouss_fluid_{name}.")
            if value is not None and not (isfinite(value) and (signed or value > 0)):
                raise InputError(
                    f"The fluid's {name} must be a {'finite' if signed else 'positive'} number, not {value}."
                )

    def properties(self, temperature: float) -> dict[str, float]:
        tabulated = self._tabulated(temperature) if self.name in _TABLES else {}
        return {name: tabulated[name] if getattr(self, name) is None else getattr(self, name) for name in PROPERTIES}

    def _tabulated(self, temperature: float) -> dict[str, float]:
        """By the parabola through the three nearest rows; beyond the table, its last row."""
        table = np.array(_TABLES[self.name])
        temperature = np.clip(temperature, table[0, 0], table[-1, 0])
        near = table[np.argsort(np.abs(table[:, 0] - temperature), kind="stable")[:3]]
        return dict(zip(PROPERTIES, np.polyfit(near[:, 0] - temperature, near[:, 1:], 2)[-1].tolist(), strict=True))

    def _span(self) -> tuple[float, float]:
        return round(_TABLES[self.name][0][0]), round(_TABLES[self.name][-1][0])

    def coefficients(self, wall_temperatures: list[float], nu: float | None, kappa: float | None) -> Coefficients:
        temperature = self.temperature
        if temperature is None and wall_temperatures:
            temperature = (min(wall_temperatures) + max(wall_temperatures)) / 2
        if self.name in _TABLES and (temperature is None or not self._span()[0] <= temperature <= self._span()[1]):
            raise InputError(
                "The properties of {} are known from {} to {} degrees Celsius, ".format(self.name, *self._span())
                + ("and no wall has a constant temperature" if temperature is None else f"not at {temperature:g}")
                + ". Give a wall a temperature in Celsius, or set -bouss_fluid_temperature."
            )
        p = self.properties(temperature or 0.0)
        kappa = kappa or p["conductivity"] / (p["density"] * p["heat_capacity"])
        lift = self.gravity * p["expansion"]
        nu = nu or p["viscosity"] / p["density"]
        return Coefficients(nu, kappa, abs(lift), p["conductivity"], p["density"], kappa / p["conductivity"], lift < 0)

    def strain(self, low: float, high: float) -> str | None:
        """Why the Boussinesq approximation is doubtful between these temperatures, if it is."""
        middle, cold, hot = (self.properties(t) for t in ((low + high) / 2, low, high))
        changes = {name: abs(hot[name] - cold[name]) / (abs(middle[name]) or 1e-300) for name in PROPERTIES}
        changes["density"] = abs(middle["expansion"]) * (high - low)
        start = f"From {low:.4g} to {high:.4g} degrees Celsius"
        if self.name in _TABLES and not self._span()[0] - 0.5 <= low <= high <= self._span()[1] + 0.5:
            return f"{start}, {self.name} leaves the range of its properties, and the Boussinesq approximation fails."
        for name, change in changes.items():
            if change > (_DENSITY_CHANGE if name == "density" else _OTHER_CHANGE):
                what = f"the {name.replace('_', ' ')} changes by {min(change, 9.99):.0%}"
                return f"{start}, {what}, which strains the Boussinesq approximation."
        return None
