"""What a mesh that we make or line must know of its problem. The mesher's process uses it too."""

from dataclasses import dataclass
from typing import Any

FLUID, SURROUNDINGS = "fluid", "surroundings"  # the region and the boundary that we add round a part
_NUSSELT = 0.55  # over Ra^(1/4), on an upright plate


@dataclass(frozen=True)
class Fit:
    """Heating is given over the fluid's conductivity. Groups go by their names."""

    up: tuple[float, ...] | None = None  # None is along the last axis
    ra: float = 0.0  # per length cubed and degree
    difference: float = 0.0  # between the stated temperatures
    power: float = 0.0
    flux: float = 0.0
    source: float = 0.0
    forcing: float = 0.0  # the Peclet number of moving walls and inlets, per length
    surrounded: bool = False  # then all of a CAD file's bodies are solids, in fluid that we add
    solids: tuple[str, ...] = ()
    unlined: tuple[str, ...] = ()  # boundaries with no layer of slow fluid: openings, inlets and slip walls
    periodic: tuple[str, ...] = ()
    named: tuple[str, ...] | None = None  # all boundaries with a condition; None to list each face of a CAD file

    @classmethod
    def from_json(cls, values: dict[str, Any]) -> "Fit":
        tuples: dict[str, Any] = {name: tuple(value) for name, value in values.items() if isinstance(value, list)}
        return cls(**values | tuples)

    def layer(self, height: float, area: float, volume: float) -> float:
        """The boundary layer's scale H / Ra^(1/4) on a heated body. Its whole thickness is about three times that."""
        flux, layer = max(self.power / area, self.flux, self.source * volume / area), height
        for _ in range(6):
            rise = max(self.difference, flux / (_NUSSELT / layer + 1 / height))
            layer = height / max(self.ra * rise * height**3, (self.forcing * height) ** 2, 1.0) ** 0.25
        return layer
