"""The properties of air and water, by the temperature in degrees Celsius."""

from functools import cache

import numpy as np

from snes_bouss.problem.laws import Law
from snes_bouss.support.arrays import Array

PROPERTIES = ("density", "viscosity", "conductivity", "heat_capacity", "expansion")
KELVIN = 273.15  # at 0 degrees Celsius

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
NAMES = tuple(_TABLES)
_MARGIN = 5.0  # degrees beyond a table up to which its curves go on, so that they are smooth at its ends


def span(fluid: str) -> tuple[float, float]:
    return round(_TABLES[fluid][0][0]), round(_TABLES[fluid][-1][0])


def properties(fluid: str, celsius: float) -> dict[str, float]:
    """By the parabola through the three nearest rows; beyond the table, its last row."""
    table = np.array(_TABLES[fluid])
    celsius = np.clip(celsius, table[0, 0], table[-1, 0])
    near = table[np.argsort(np.abs(table[:, 0] - celsius), kind="stable")[:3]]
    return dict(zip(PROPERTIES, np.polyfit(near[:, 0] - celsius, near[:, 1:], 2)[-1].tolist(), strict=True))


@cache
def curve(fluid: str, name: str) -> Law:
    """One smooth function through a whole column: its logarithm is a polynomial in that of the absolute temperature.

    The density is the integral of the expansion, as its own column has too few digits near water's maximum.
    """
    table = np.array(_TABLES[fluid])
    kelvin, column = table[:, 0] + KELVIN, dict(zip(PROPERTIES, table[:, 1:].T, strict=True))
    if name == "density":
        fit = np.polynomial.Polynomial.fit(np.log(kelvin), -column["expansion"] * kelvin, 6).integ()
        fit += np.mean(np.log(column["density"]) - fit(np.log(kelvin)))
    else:
        fit = np.polynomial.Polynomial.fit(np.log(kelvin), np.log(column[name]), 6)

    def law(celsius: Array) -> Array:
        return np.exp(fit(np.log(np.clip(celsius + KELVIN, kelvin[0] - _MARGIN, kelvin[-1] + _MARGIN))))

    return law
