"""What holds on a boundary, and in a region."""

from dataclasses import dataclass
from typing import Any

from snes_bouss.problem.settings import Stated, takes_more
from snes_bouss.problem.values import Scalar, Vector

THERMAL_CONDITIONS = ("temperature", "heat_flux", "power", "robin", "ambient", "periodic")
OUTLETS = ("open", "outflow")
OPENINGS = (*OUTLETS, "ambient")
TWO_WAY = ("outflow", "ambient")  # these say what happens to fluid that enters
FLOW_CONDITIONS = ("velocity", "slip", *OPENINGS, "periodic")


@takes_more
@dataclass(frozen=True, kw_only=True)
class Wall(Stated):
    """At most one thermal and one flow condition; `ambient` and `periodic` are both. With neither, a wall is insulated
    and no-slip. A thermal condition on an interior boundary makes it a thin no-slip sheet. It also takes the wall
    settings that further physics declares."""

    temperature: Scalar | None = None
    heat_flux: Scalar | None = None  # into the domain
    robin: tuple[Scalar, Scalar] | None = None  # (h, ambient): the flux into the domain is h (ambient - T)
    velocity: Vector | None = None
    slip: bool = False
    open: bool = False  # into fluid at the outside's temperature
    outflow: bool = False  # into more of the duct: the pressure is hydrostatic for the fluid that leaves
    ambient: Scalar | None = None  # an opening, both ways, to still fluid at this one temperature
    periodic: str | int | None = None  # the boundary that this one is joined to
    emissivity: float | None = None


@takes_more
@dataclass(frozen=True, kw_only=True)
class Region(Stated):
    """It also takes the region settings that further physics declares."""

    solid: bool = False
    conductivity: Any = None  # the fluid's, if None
    heat_source: Scalar | None = None  # the problem's, if None
    emissivity: float | None = None  # of a solid's surface
    capacity: float | None = None  # a solid's heat capacity per volume; the fluid's, if None
