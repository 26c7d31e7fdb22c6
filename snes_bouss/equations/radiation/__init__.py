"""Radiation between grey, diffuse surfaces through a clear fluid. It knows faces, but no finite element.

`surface` collects the faces and `patches` groups them. `sections` cuts the surface with planes, and `lines` finds who
sees whom within each plane. `enclosure` sums that into exchange areas, held by `dense`, and resolves the reflections.
"""

from snes_bouss.equations.radiation.enclosure import Enclosure, Exchange

__all__ = ["Enclosure", "Exchange"]
