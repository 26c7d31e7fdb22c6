"""What the reader asks of the mesher's process, and the settings that it tries in turn."""

from dataclasses import dataclass

from snes_bouss.mesh.fit import Fit

REFUSED, TOO_LARGE = 3, 4  # exit codes: no other settings can help


@dataclass(frozen=True)
class Attempt:
    least: float  # the least size of a cell, over the least feature
    size: float  # of the cells on a surface, over the planned one
    curvature: float  # cells to a radius
    segments: float  # cells to an edge


# No one setting meshes every part. Those with no least size follow all small features, and so take more cells.
ATTEMPTS = (
    Attempt(1.0, 1.0, 1.0, 0.3),
    Attempt(0.45, 0.93, 1.0, 0.3),
    Attempt(0.0, 0.87, 1.0, 0.3),
    Attempt(0.0, 1.0, 1.5, 1.0),
)


@dataclass(frozen=True)
class Request:
    path: str
    unit: float  # metres in one of the file's millimetres
    fit: Fit
    least_feature: float | None  # in metres
    room: float  # multiplies the distances to the surroundings
    fineness: float  # divides the cells' sizes
    max_cells: int
