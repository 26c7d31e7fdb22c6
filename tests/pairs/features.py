"""The features, the values of each, and what cannot go together.

A value is a function that changes a Problem. They run in the order of FEATURES, so each may read what those above it
have set. The flows are gentle, so that a mesh of a few hundred cells resolves them and they have one steady state.

The wall `drive` heats or cools the fluid, and `sink` ties it to the surroundings. No two fixed temperatures touch.
"""

from dataclasses import dataclass
from functools import partial

import numpy as np

from tests.pairs.problem import Problem, Vector

# The values that leave a box heated from below at rest, until it starts to convect one way round or the other.
LAYER = {"drive": "below", "motion": "no-slip", "solid": "none", "sheet": "none", "openings": "none", "radiation": "no"}


def nothing(p):
    pass


def options(**given):
    return lambda p: p.set(**given)


def axisymmetric(p):
    p.box.axisymmetric = True
    p.box.inner = p.draw(0.3, 1) if p.case.has(periodic="yes") or p.draw(0, 1) < 0.3 else 0.0
    p.set(axisymmetric=True)


def three_dimensional(p):
    p.box.dim = 3


def degree(p, choices):
    p.set(degree=int(p.random.choice(choices)))
    p.box.divisions = 2 if p.box.dim == 2 and p.options["degree"] <= 3 else 1


def cooled(p):
    p.sign = -1


def _rayleigh(p):
    """In a slot with no ends the fluid need not return, and so it flows far faster."""
    return p.draw(100, 300) if is_endless_slot(p) else p.draw(1000, 3000)


def no_fluid(p):
    p.rayleigh, p.length, p.level, p.difference = _rayleigh(p), p.draw(0.5, 2), p.draw(-3, 3), p.draw(0.5, 4)
    p.set(ra=p.rayleigh / p.length**3 / p.difference, pr=10 ** p.draw(-0.3, 1))


def _fluid(p, name, density, viscosity, conductivity, heat_capacity, expansion):
    """Sizes the box for its Ra. Only the capacity must be right, to a few per cent."""
    p.rayleigh, p.conductivity, p.capacity = _rayleigh(p), conductivity, density * heat_capacity
    p.expansion = expansion
    diffusion = viscosity / density * conductivity / p.capacity
    p.length = (p.rayleigh * diffusion / (9.80665 * expansion * p.difference)) ** (1 / 3)
    p.set(fluid=name)


def air(p):
    p.level, p.difference = p.draw(-10, 80), p.draw(2, 12)
    kelvin = 273.15 + p.degrees(0.5)
    _fluid(p, "air", 353 / kelvin, 1.85e-5 * (kelvin / 300) ** 0.78, 0.0264 * (kelvin / 300) ** 0.85, 1007, 1 / kelvin)


def water(p):
    p.level, p.difference = p.draw(20, 70), p.draw(0.5, 3)
    _fluid(p, "water", 990, 2.414e-5 * 10 ** (247.8 / (p.level + 133)), 0.63, 4183, 7.5e-6 * (p.level + 9))


def custom(p):
    p.level, p.difference = p.draw(0, 100), p.draw(1, 20)
    given = {"density": p.draw(700, 1500), "conductivity": p.draw(0.1, 1), "heat_capacity": p.draw(1000, 3000)}
    given |= {"viscosity": 10 ** p.draw(0, 2) * given["conductivity"] / given["heat_capacity"]}
    given |= {"expansion": 1 / (273.15 + p.level) if p.case.has(density="gas") else p.draw(2e-4, 1e-3)}
    _fluid(p, "custom", **given)
    p.set(**{f"fluid_{name}": value for name, value in given.items()})


def periodic(p):
    """In depth if there is one, and otherwise along the wall that drives the flow."""
    flat = ("left", "right") if p.case.has(drive="below") else ("floor", "ceiling")
    for name, side in zip(("one", "other"), ("front", "back") if p.box.dim == 3 else flat, strict=True):
        p.box.name(name, side)
    p.set(bc_one_periodic="other")


def is_endless_slot(p):
    return p.case.has(periodic="yes", drive="side") and p.box.dim == 2


def _openings(p):
    if is_endless_slot(p):
        places = ("left", 0, 1), ("left", 2, 3)
    else:
        places = ("floor", 0, 2) if p.case.has(drive="below") else ("floor", 1, 3), ("ceiling", 2, 5)
    p.box.name("inlet", *places[0])
    p.box.name("outlet", *places[1])


def inlet(p, outlet):
    _openings(p)
    velocity = p.along(0, p.speed) if is_endless_slot(p) else p.along(-1, p.sign * p.speed)
    p.set(bc_inlet_velocity=Vector(p.draw(4, 10) * np.array(velocity)), bc_inlet_temperature=p.degrees(0))
    p.options[f"bc_outlet_{outlet}"] = True


def ambient(p):
    _openings(p)
    p.set(bc_inlet_ambient=p.degrees(0), bc_outlet_ambient=p.degrees(0))


def _sink(p, sides, may_be_fixed):
    for side in sides:
        p.box.name("sink", side)
    if may_be_fixed and p.draw(0, 1) < 0.5:
        p.set(bc_sink_temperature=p.degrees(0))
    else:
        p.set(bc_sink_robin=p.robin(p.draw(4, 10), 0))


def from_the_side(p):
    p.box.name("drive", "right")
    has_axis = p.box.axisymmetric and not p.box.inner
    _sink(p, ("floor", "ceiling") if has_axis else ("left",), may_be_fixed=not has_axis)


def from_below(p):
    """Or from above, if the fluid is cooled. A strip off the middle decides which way the fluid turns."""
    p.is_unique = not p.case.has(**LAYER)
    p.box.name("drive", "floor", *((3, 4) if p.is_unique else ()))
    _sink(p, ("ceiling",), may_be_fixed=True)


def moving(p):
    p.set(bc_drive_velocity=p.along(0 if p.case.has(drive="below") else -1, p.speed * p.draw(-6, 6)))


def solid(p, heated, axes=1):
    p.box.has_block = True
    along = tuple(p.conductivity * 10 ** p.draw(-0.3, 2) for _ in range(axes))
    p.set(region_block_solid=True, region_block_conductivity=along)
    p.set(region_block_capacity=p.capacity * p.draw(0.5, 4))
    if heated:
        p.set(region_block_heat_source=p.flux / p.length * p.draw(1, 4))


def sheet(p, fixed):
    p.box.has_sheet = True
    p.options |= (
        {"bc_sheet_temperature": p.degrees(p.draw(0.2, 0.4))}
        if fixed
        else {"bc_sheet_heat_flux": p.flux * p.draw(0.1, 0.4)}
    )


def contact(p):
    p.box.has_sheet = True
    p.set(bc_sheet_resistance=p.length / p.conductivity * p.draw(0.05, 1))


def behind_a_resistance(p):
    p.set(bc_drive_temperature=p.degrees(1), bc_drive_resistance=p.length / p.conductivity / p.draw(8, 20))


def about_the_area(p):
    """Of the wall that drives the flow; the box is not laid out yet."""
    share = 0.2 if p.case.has(drive="below") and p.is_unique else 1.0
    girth = 2 * np.pi * (p.box.inner + 0.8) * p.length if p.box.axisymmetric else 1.0
    return share * girth * p.length ** (p.box.dim - 1)


def porous(p):
    p.set(region_bulk_permeability=p.length**2 * p.draw(0.03, 0.2), region_bulk_porosity=p.draw(0.6, 0.95))
    p.set(region_bulk_forchheimer=p.draw(0, 0.5))


def substance(p):
    """It enters where the heat does, and adds to the buoyancy."""
    le, ratio = p.draw(0.7, 2), p.sign * p.draw(0.1, 0.4)
    diffusivity = p.speed * p.length / le if p.is_si else 1.0  # outside SI, fluxes are in its units
    p.set(bc_drive_concentration_flux=diffusivity / p.length, bc_sink_concentration=0.0)
    if p.is_si:
        p.set(fluid_diffusivity=diffusivity, fluid_solutal_expansion=ratio * p.expansion * p.difference)
    else:
        p.set(le=le, buoyancy_ratio=ratio * p.difference)


def radiation(p):
    p.set(emissivity=p.draw(0.2, 1), bc_drive_emissivity=p.draw(0.2, 1))
    p.due_warnings += ["opaque"] * p.case.has(fluid="water")


def steady(p):
    p.first_leg = p.stronger(0.5)


def accuracy(p):
    p.set(accuracy=p.draw(0.005, 0.02) if p.box.dim == 2 else p.draw(0.08, 0.12))
    p.first_leg = {"accuracy": 3 * p.options["accuracy"]}


def sweep(p):
    ra = p.options.get("ra", p.rayleigh)
    p.set(ra=None, sweep=(ra * p.draw(0.1, 0.4), ra * p.draw(1.2, 2), ra))
    p.first_leg = {"sweep": p.options["sweep"][:2]}


def _from_a_steady_state(p, **question):
    p.set(**question)
    p.first_leg = dict.fromkeys(question) | p.stronger(0.5)


def critical(p):
    _from_a_steady_state(p, critical=True, critical_reach=2.0 if p.is_unique else 30.0)


def branch(p):
    _from_a_steady_state(p, branch=p.options.get("ra", p.rayleigh) * (p.draw(1.5, 2.5) if p.is_unique else 4))


def settle(p):
    p.options |= {} if p.is_unique else p.stronger(4)
    _from_a_steady_state(p, settle=True)


def in_time(p, ends, **more):
    p.set(time=p.time * p.draw(*ends), initial_temperature=p.degrees(p.draw(0.4, 0.6)), **more)
    p.first_leg = {"time": p.options["time"] * p.draw(0.3, 0.7)}


def two_ranks(p):
    p.first.ranks = p.second.ranks = 2


def restart(p):
    p.restarts = True


def in_kelvin(p):
    """Without a fluid, just another zero."""
    p.second.zero = 273.15
    p.second.options |= {"temperature_unit": "K"} if p.is_si else {}


def in_millimetres(p):
    p.second.unit = p.second.options["mesh_scale"] = 1e-3


def turned(p):
    """About a far point. A body of revolution can only be stood on its head."""
    dim = p.box.dim
    p.second.rotation, p.second.origin = np.linalg.qr(p.random.normal(size=(dim, dim)))[0], p.random.normal(size=dim)
    if p.box.axisymmetric:
        p.second.rotation, p.second.origin[0] = np.diag([1.0, -1.0]), 0
    p.second.origin *= 5 * p.length
    p.second.options["gravity"] = p.along(-1, -1.0)


def renumbered(p):
    p.second.numbering = 1


def on_other_ranks(p):
    p.second.ranks = 3 - p.first.ranks


ELEMENTS = ("balanced-taylor-hood", "scott-vogelius", "taylor-hood", "mini")
FEATURES = {
    "geometry": {"plane": nothing, "axisymmetric": axisymmetric, "3D": three_dimensional},
    "element": {name: options(element=name) for name in ELEMENTS},
    "degree": {name: partial(degree, choices=k) for name, k in {"2": [2], "3": [3], "high": [4, 5]}.items()},
    "sense": {"heated": nothing, "cooled": cooled},
    "fluid": {"air": air, "water": water, "custom": custom, "none": no_fluid},
    "properties": {"constant": nothing, "variable": options(fluid_variable=True)},
    "density": {"boussinesq": nothing, "gas": options(low_mach=True)},
    "periodic": {"no": nothing, "yes": periodic},
    "openings": {
        "none": nothing,
        "open": partial(inlet, outlet="open"),
        "outflow": partial(inlet, outlet="outflow"),
        "ambient": ambient,
    },
    "drive": {"side": from_the_side, "below": from_below},
    "wall": {
        "temperature": lambda p: p.set(bc_drive_temperature=p.degrees(1)),
        "flux": lambda p: p.set(bc_drive_heat_flux=p.flux * p.draw(1, 2)),
        "robin": lambda p: p.set(bc_drive_robin=p.robin(p.draw(8, 20), 1)),
        "resistance": behind_a_resistance,
        "power": lambda p: p.set(bc_drive_power=p.flux * p.draw(1, 2) * about_the_area(p)),
    },
    "motion": {"no-slip": nothing, "slip": options(bc_drive_slip=True), "moving": moving},
    "solid": {
        "none": nothing,
        "passive": partial(solid, heated=False),
        "source": partial(solid, heated=True),
        "layered": lambda p: solid(p, heated=False, axes=p.box.dim),
    },
    "sheet": {
        "none": nothing,
        "temperature": partial(sheet, fixed=True),
        "flux": partial(sheet, fixed=False),
        "contact": contact,
    },
    "porous": {"no": nothing, "yes": porous},
    "substance": {"no": nothing, "yes": substance},
    "radiation": {"no": nothing, "yes": radiation},
    "question": {
        "steady": steady,
        "accuracy": accuracy,
        "sweep": sweep,
        "stability": partial(_from_a_steady_state, stability=True),
        "critical": critical,
        "branch": branch,
        "time": partial(in_time, ends=(0.08, 0.2), frames=16),
        "long-time": partial(in_time, ends=(20, 40), frames=0, **{"-ts_rtol": 0.03}),
        "settle": settle,
    },
    "ranks": {"1": nothing, "2": two_ranks},
    "restart": {"no": nothing, "yes": restart},
    "restated": {
        "kelvin": in_kelvin,
        "millimetres": in_millimetres,
        "turned": turned,
        "renumbered": renumbered,
        "ranks": on_other_ranks,
    },
}

# These are given to a case only if it then covers more pairs.
COSTLY = {("geometry", "3D"), ("degree", "3"), ("degree", "high"), ("ranks", "2"), ("restart", "yes")}
COSTLY |= {("question", name) for name in ("accuracy", "critical", "branch", "time", "long-time")}

# Cases that every set has, as pairs alone would seldom lead to a bifurcation.
WANTED = [LAYER | {"question": name} for name in ("critical", "branch", "settle")]


@dataclass(frozen=True)
class Conflict:
    values: dict[str, str]
    reason: str
    named: tuple[str, ...] = ()  # the options that the refusal must name; none if the box cannot even state it


CONFLICTS = [
    Conflict({"geometry": "3D", "element": "scott-vogelius"}, "the split is one of triangles", ("element",)),
    Conflict({"geometry": "3D", "degree": "high"}, "3D stops at degree 3", ("degree",)),
    *(Conflict({"element": "mini", "degree": k}, "it has one degree", ("element", "degree")) for k in ("3", "high")),
    *(
        Conflict({"fluid": name, "properties": "variable"}, "only air and water have tables", ("fluid_variable",))
        for name in ("none", "custom")
    ),
    *(Conflict({"fluid": name, "density": "gas"}, "it is no gas", ("low_mach", "fluid")) for name in ("none", "water")),
    Conflict({"question": "sweep", "density": "gas"}, "with a fluid, Ra is not free", ("sweep", "fluid")),
    Conflict(
        {"porous": "yes", "radiation": "yes"}, "no clear fluid is left", ("emissivity", "region_NAME_permeability")
    ),
    Conflict({"solid": "layered", "restated": "turned"}, "the options give conductivities along the axes alone"),
    Conflict({"fluid": "none", "radiation": "yes"}, "radiation needs SI units", ("emissivity", "fluid")),
    *(
        Conflict({"question": "sweep", feature: value}, "with a fluid, Ra is not free", ("sweep", "fluid"))
        for feature, values in {"fluid": "air water custom", "properties": "variable", "radiation": "yes"}.items()
        for value in values.split()
    ),
    Conflict({"geometry": "axisymmetric", "periodic": "yes", "drive": "below"}, "an endless pipe has no floor"),
]


def build(case):
    p = Problem(case)
    for feature, values in FEATURES.items():
        p.random = case.random(feature)
        values[case.values[feature]](p)
    p.box.lay_out(p.length, p.sign < 0, case.random("mesh"))
    return p
