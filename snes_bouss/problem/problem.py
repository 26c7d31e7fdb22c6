"""The problem as the user states it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from numbers import Integral
from typing import Any

import numpy as np

from snes_bouss.mesh.built_in import BUILT_IN
from snes_bouss.mesh.fit import Fit
from snes_bouss.mesh.groups import plain_name
from snes_bouss.mesh.source import Mesh
from snes_bouss.problem.coefficients import Coefficients, from_numbers
from snes_bouss.problem.fluids import Fluid
from snes_bouss.problem.laws import Laws
from snes_bouss.problem.settings import Setting, Stated, takes_more
from snes_bouss.problem.tables import KELVIN
from snes_bouss.problem.values import Scalar, Vector, depends_on_time
from snes_bouss.problem.walls import FLOW_CONDITIONS, THERMAL_CONDITIONS, Region, Wall
from snes_bouss.support.errors import InputError

_TEMPERATURES = ("temperature", "ambient", "robin")
_USUAL_RISE = 30.0  # K, to size a mesh by where no number says more
_ROOM = 20.0  # degrees Celsius: a first guess at the fluid's temperature, where no wall states a constant one


@takes_more
@dataclass(frozen=True)
class Problem(Stated):
    """Boussinesq flow. Walls and regions go by the mesh's names or numbers.

    Give any consistent subset of `ra`, `pr`, `nu`, `kappa` and `ri`. Or give a `fluid`, for SI units;
    then `nu` and `kappa` alone may be given too. Gravity points down the last axis by default. It also takes the
    settings that further physics declares.
    """

    mesh: Any = "cavity"  # a Mesh, or the source of one
    ra: float | None = field(default=None, kw_only=True)
    pr: float | None = field(default=None, kw_only=True)
    nu: float | None = field(default=None, kw_only=True)
    kappa: float | None = field(default=None, kw_only=True)
    ri: float | None = field(default=None, kw_only=True)
    walls: Mapping[str | int, Wall] = field(default_factory=dict, kw_only=True)
    regions: Mapping[str | int, Region] = field(default_factory=dict, kw_only=True)
    gravity: Sequence[float] | None = field(default=None, kw_only=True)
    force: Vector | None = field(default=None, kw_only=True)  # the paper's f
    heat_source: Scalar | None = field(default=None, kw_only=True)  # the paper's gamma
    element: str | None = field(default=None, kw_only=True)
    fluid: Any = field(default=None, kw_only=True)  # a Fluid, or the name of one
    temperature_unit: str | None = field(default=None, kw_only=True)  # "C", the default, or "K"; with a fluid
    laws: Laws | None = field(default=None, kw_only=True)  # without a fluid
    degree: int = field(default=2, kw_only=True)  # of velocity and temperature
    axisymmetric: bool = field(default=False, kw_only=True)  # x is the radius and y the axis
    emissivity: float | None = field(default=None, kw_only=True)  # of the surfaces that have none of their own
    terms: Sequence[Any] = field(default=(), kw_only=True)  # Terms to add to the equations
    physics: Sequence[Any] = field(default=(), kw_only=True)  # subclasses of Physics to add
    mean_temperature: float | None = field(default=None, kw_only=True)  # where no wall fixes one; the start's, if None

    def __post_init__(self) -> None:
        if not isinstance(self.mesh, Mesh):
            object.__setattr__(self, "mesh", Mesh(self.mesh))
        if self.fluid is None and self.get("surround") is not None:
            object.__setattr__(self, "fluid", "air")
        if isinstance(self.fluid, str):
            object.__setattr__(self, "fluid", Fluid(self.fluid))
        if not (isinstance(self.degree, Integral) and 2 <= self.degree <= 5):
            raise InputError(f"-bouss_degree {self.degree} is not offered. Use 2, 3, 4, 5 in 2D, and 2 or 3 in 3D.")
        self._check_units()
        self._check_emissivities()
        self.coefficients()  # refuse bad numbers at once

    def _check_units(self) -> None:
        if self.temperature_unit is not None and str(self.temperature_unit).upper() not in ("C", "K"):
            raise InputError(f"The temperature unit must be C or K, not '{self.temperature_unit}'.")
        if self.fluid is None:
            if self.temperature_unit is not None:
                raise InputError("-bouss_temperature_unit needs SI units. Add -bouss_fluid, or leave the unit out.")
        elif given := [f"-bouss_{name}" for name in ("ra", "pr", "ri") if getattr(self, name) is not None]:
            raise InputError(
                f"With -bouss_fluid, Ra, Pr and Ri follow from its properties. Leave out {' and '.join(given)}, or "
                "the fluid."
            )
        elif self.laws:
            raise InputError("With a fluid, give the laws as its density, viscosity and conductivity, in SI units.")
        for name, wall in self.walls.items() if self.fluid else ():
            for condition, value in constants(wall):
                if fault := self.below_zero(value):
                    raise InputError(f"-bouss_bc_{name}_{condition} {fault}")

    def below_zero(self, temperature: float) -> str:
        """The end of a message, if this temperature cannot be."""
        is_below = self.fluid is not None and temperature + self.zero < -KELVIN
        return f"{temperature:g} is below absolute zero. Check -bouss_temperature_unit." * is_below

    def _check_emissivities(self) -> None:
        for scope, group, part in self.parts():
            if (value := part.get("emissivity")) is not None:
                option = Setting(scope, "emissivity").option(group)
                if self.fluid is None:
                    raise InputError(f"-{option} needs SI units. Add -bouss_fluid, or leave out every emissivity.")
                if callable(value) or not 0 <= value <= 1:
                    raise InputError(f"-{option} must be a number from 0 to 1, not {value}.")

    def parts(self) -> list[tuple[str, object, Stated]]:
        """All that has settings, each with its scope and its name."""
        parts: list[tuple[str, object, Stated]] = [
            ("problem", "", self),
            *[("fluid", "", self.fluid)] * bool(self.fluid),
        ]
        parts += [("wall", name, wall) for name, wall in self.walls.items()]
        return parts + [("region", name, region) for name, region in self.regions.items()]

    def with_setting(self, scope: str, group: Any, name: str, value: Any) -> "Problem":
        """With another value of one setting, of one of its `parts`."""
        if scope == "problem":
            return replace(self, **{name: value})
        if scope == "fluid":
            return replace(self, fluid=replace(self.fluid, **{name: value}))
        groups = dict(getattr(self, f"{scope}s"))
        changed: dict[str, Any] = {f"{scope}s": groups | {group: replace(groups[group], **{name: value})}}
        return replace(self, **changed)

    @property
    def is_heated(self) -> bool:
        """Whether a source or a flux puts heat in, or takes it out."""
        return any(part.get(name) for _, _, part in self.parts() for name in ("heat_source", "heat_flux", "power"))

    @property
    def has_linear_element(self) -> bool:
        """It is the default for a CAD file, where small features and not the flow set the number of cells."""
        return self.element == "linear" or (self.element is None and self.degree == 2 and self.mesh.is_cad)

    @property
    def radiates(self) -> bool:
        return any(part.get("emissivity") is not None for _, _, part in self.parts())

    @property
    def zero(self) -> float:
        """The temperature 0 of this problem, in degrees Celsius."""
        return -KELVIN if str(self.temperature_unit).upper() == "K" else 0.0

    @property
    def depends_on_time(self) -> bool:
        values = [value for _, _, part in self.parts() if part is not self.fluid for value in part.values()]
        values += [value for wall in self.walls.values() for value in wall.get("robin", ())]
        return any(depends_on_time(value) for value in values if callable(value))

    def coefficients(self, temperature: float | None = None) -> Coefficients:
        """A fluid's properties are those at its own temperature, or else at this one, or else at a first guess."""
        numbers = from_numbers(ra=self.ra, pr=self.pr, nu=self.nu, kappa=self.kappa, ri=self.ri)
        if self.fluid is None:
            return replace(numbers, laws=self.laws or Laws())
        # The fluid touches the temperatures that are held, but may stay far from those behind a Robin wall.
        held = self.wall_temperatures(("temperature", "ambient"))
        stated = (
            held
            or self.wall_temperatures()
            or [_ROOM - self.zero if self.mean_temperature is None else self.mean_temperature]
        )
        guess = (min(stated) + max(stated)) / 2
        guess = guess if held else self.fluid.within_table(guess, self.zero)
        temperature = next(value for value in (self.fluid.temperature, temperature, guess) if value is not None)
        extent = min(*stated, temperature), max(*stated, temperature)
        return self.fluid.coefficients(temperature, extent, self.zero, self.nu, self.kappa)

    def at_rayleigh(self, ra: float) -> "Problem":
        """With the same viscosity and diffusivity."""
        if self.fluid is not None:
            raise InputError(
                "With -bouss_fluid, Ra follows from its properties, so it cannot be swept. Drop that or -bouss_sweep."
            )
        c = self.coefficients()
        return replace(self, ra=ra, nu=c.nu, kappa=c.kappa, pr=None, ri=None)

    def all_walls(self) -> dict[str | int, Wall]:
        """`walls`, with a built-in mesh's default temperatures unless any thermal condition is given."""
        walls = dict(self.walls)
        thermal = [condition for condition in THERMAL_CONDITIONS if condition != "periodic"]
        if self.mesh.shape and not any(wall.conditions(thermal) for wall in walls.values()):
            for name, temperature in BUILT_IN[self.mesh.shape].temperatures.items():
                key = next((key for key in walls if plain_name(str(key)) == name), name)
                walls[key] = replace(walls.get(key, Wall()), temperature=temperature)
        return walls

    def up(self, dim: int) -> np.ndarray:
        """The unit vector against gravity."""
        if self.gravity is None:
            return np.eye(dim)[-1]
        down = np.asarray(self.gravity, float)
        if down.shape != (dim,) or not np.isfinite(down).all() or not down.any():
            raise InputError(f"Gravity must have {dim} finite components, not all zero, as the mesh is {dim}D.")
        down = down / np.abs(down).max()
        if self.axisymmetric and abs(down[0]) > 1e-12:
            raise InputError("In an axisymmetric problem, gravity must lie along the axis: 0,-1 or 0,1.")
        return -down / np.linalg.norm(down)

    def wall_temperatures(self, conditions: Sequence[str] = _TEMPERATURES) -> list[float]:
        """The temperatures that these conditions state as constants."""
        return [value for wall in self.all_walls().values() for _, value in constants(wall, conditions)]

    def with_resolved_mesh(self, thinning: float = 1.0) -> "Problem":
        """With a built-in mesh's resolution chosen from what is known before meshing, for layers as thin as at
        `thinning` times its Ra."""
        if self.mesh.is_fitted and self.mesh.fit is None:
            return replace(self, mesh=replace(self.mesh, fit=self._fit(thinning))).with_resolved_mesh(thinning)
        c, length = self.coefficients(), self.mesh.scale
        walls = self.all_walls().values()
        # A built-in mesh's walls and its one region are about as large as a unit box's.
        area = length ** (2 if self.axisymmetric or self.mesh.shape == "cube" else 1)
        fluxes = [_size(w.heat_flux) + _size(w.get("power")) / area for w in walls]
        sources = [_size(r.heat_source) + _size(r.get("power")) / (area * length) for r in self.regions.values()]
        source = max([_size(self.heat_source), *sources])
        heating = (
            max([*fluxes, source * c.source_unit * length * c.conductivity / c.kappa / 8]) * length / c.conductivity
        )
        heating = c.convected(heating, length)
        stated = self.wall_temperatures() or [0.0]
        difference = max(max(stated) - min(stated), heating) or 1.0
        # Where the fluid is thinnest, its layers are too.
        thinnest = min(c.laws.typical("viscosity", end, end) for end in (min(stated), max(stated)))
        speeds = [np.linalg.norm(w.velocity) for w in walls if w.velocity is not None and not callable(w.velocity)]
        forced = (max(speeds, default=0.0) / min(c.nu, c.kappa)) ** 2 / length  # layers as thin as at this Ra
        ra = thinning * max(c.ra * difference / thinnest, float(forced))
        return replace(self, mesh=self.mesh.resolved(ra, self.degree))

    def _fit(self, thinning: float) -> Fit:
        c, walls, stated = self.coefficients(), self.all_walls(), self.wall_temperatures() or [0.0]
        power, flux, source = (
            total([_size(part.get(name)) for _, _, part in self.parts()]) / c.conductivity
            for name, total in (("power", sum), ("heat_flux", max), ("heat_source", max))
        )
        difference = max(stated) - min(stated) or (0.0 if power + flux + source else _USUAL_RISE if self.fluid else 1.0)
        speeds = [
            np.linalg.norm(w.velocity) for w in walls.values() if not (w.velocity is None or callable(w.velocity))
        ]
        periodic = [name for key, wall in walls.items() if wall.periodic is not None for name in (key, wall.periodic)]
        return Fit(
            None if self.gravity is None else tuple(self.up(3 if self.mesh.is_cad else len(self.gravity)).tolist()),
            *(thinning * c.ra, difference, power, flux, source * c.source_unit * c.conductivity / c.kappa),
            forcing=float(max(speeds, default=0.0)) / min(c.nu, c.kappa),
            surrounded=self.get("surround") is not None,
            solids=tuple(str(name) for name, region in self.regions.items() if region.solid),
            unlined=tuple(str(name) for name, wall in walls.items() if wall.conditions(FLOW_CONDITIONS)),
            periodic=tuple(map(str, periodic)),
            named=tuple(map(str, [*walls, *periodic])),
        )


def constants(wall: Wall, conditions: Sequence[str] = _TEMPERATURES) -> list[tuple[str, float]]:
    """Those of these conditions that state a constant, each with its value; that of `robin` is the temperature."""
    stated = [
        (name, wall.get(name)[-1:] if name == "robin" else [wall.get(name)]) for name in wall.conditions(conditions)
    ]
    return [(name, float(v[0])) for name, v in stated if not (callable(v[0]) or isinstance(v[0], str))]


def _size(value: Any) -> float:
    """That of a constant, and otherwise 0."""
    return 0.0 if value is None or callable(value) else abs(value)


def is_crossed(wall: Wall) -> bool:
    """Whether fluid may enter or leave the domain there."""
    return bool(set(wall.conditions(FLOW_CONDITIONS)) - {"slip", "periodic"})
