"""The problem as the user states it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from snes_bouss.mesh.built_in import BUILT_IN
from snes_bouss.mesh.groups import plain_name
from snes_bouss.mesh.source import Mesh
from snes_bouss.problem.coefficients import Coefficients, from_numbers
from snes_bouss.problem.fluids import Fluid
from snes_bouss.problem.values import Scalar, Vector
from snes_bouss.support.errors import InputError

THERMAL_CONDITIONS = ("temperature", "heat_flux", "robin")
FLOW_CONDITIONS = ("velocity", "slip", "open")


@dataclass(frozen=True, kw_only=True)
class Wall:
    """At most one thermal and one flow condition. With neither, a wall is insulated and no-slip."""

    temperature: Scalar | None = None
    heat_flux: Scalar | None = None  # into the domain
    robin: tuple[Scalar, Scalar] | None = None  # (h, ambient): the flux into the domain is h (ambient - T)
    velocity: Vector | None = None
    slip: bool = False
    open: bool = False

    def conditions(self, among: Sequence[str]) -> list[str]:
        """Which of these conditions it sets."""
        return [name for name in among if getattr(self, name) is not None and getattr(self, name) is not False]


@dataclass(frozen=True, kw_only=True)
class Region:
    solid: bool = False
    conductivity: float | None = None  # the fluid's, if None
    heat_source: Scalar | None = None  # the problem's, if None


@dataclass(frozen=True)
class Problem:
    """Steady Boussinesq flow. Walls and regions go by the mesh's names or numbers.

    Give any consistent subset of `ra`, `pr`, `nu`, `kappa` and `ri`. Or give a `fluid`, for SI units and degrees
    Celsius; then `nu` and `kappa` alone may be given too. Gravity points down the last axis by default.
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

    def __post_init__(self) -> None:
        if not isinstance(self.mesh, Mesh):
            object.__setattr__(self, "mesh", Mesh(self.mesh))
        if isinstance(self.fluid, str):
            object.__setattr__(self, "fluid", Fluid(self.fluid))
        self.coefficients()  # refuse bad numbers at once

    def coefficients(self) -> Coefficients:
        numbers = from_numbers(ra=self.ra, pr=self.pr, nu=self.nu, kappa=self.kappa, ri=self.ri)
        if self.fluid is None:
            return numbers
        if any(number is not None for number in (self.ra, self.pr, self.ri)):
            raise InputError("With a fluid, Ra, Pr and Ri follow from its properties. Leave them out, or the fluid.")
        return self.fluid.coefficients(self.wall_temperatures(), self.nu, self.kappa)

    def at_rayleigh(self, ra: float) -> "Problem":
        """With the same viscosity and diffusivity."""
        if self.fluid is not None:
            raise InputError("With a fluid, Ra follows from its properties, so it cannot be swept. Leave one out.")
        c = self.coefficients()
        return replace(self, ra=ra, nu=c.nu, kappa=c.kappa, pr=None, ri=None)

    def all_walls(self) -> dict[str | int, Wall]:
        """`walls`, with a built-in mesh's default temperatures unless any thermal condition is given."""
        walls = dict(self.walls)
        if self.mesh.shape and not any(wall.conditions(THERMAL_CONDITIONS) for wall in walls.values()):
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
        return -down / np.linalg.norm(down)

    def wall_temperatures(self) -> list[float]:
        """The wall and ambient temperatures that are constants."""
        walls = self.all_walls().values()
        values = [wall.robin[1] if wall.robin else wall.temperature for wall in walls]
        return [float(value) for value in values if value is not None and not callable(value)]

    def with_resolved_mesh(self) -> "Problem":
        """With a built-in mesh's resolution chosen from what is known before meshing."""
        c, length = self.coefficients(), self.mesh.scale
        walls = self.all_walls().values()
        fluxes = [abs(w.heat_flux) for w in walls if w.heat_flux is not None and not callable(w.heat_flux)]
        source = 0.0 if self.heat_source is None or callable(self.heat_source) else abs(self.heat_source)
        heating = (
            max([*fluxes, source * c.source_unit * length * c.conductivity / c.kappa / 8]) * length / c.conductivity
        )
        heating = c.convected(heating, length)
        difference = max(float(np.ptp(self.wall_temperatures() or [0])), heating) or 1.0
        speeds = [np.linalg.norm(w.velocity) for w in walls if w.velocity is not None and not callable(w.velocity)]
        forced = (max(speeds, default=0.0) / min(c.nu, c.kappa)) ** 2 / length  # layers as thin as at this Ra
        return replace(self, mesh=self.mesh.resolved(max(c.ra * difference, float(forced))))
