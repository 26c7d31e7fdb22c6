"""A whole mesh as plain arrays, before distribution."""

from collections.abc import Callable
from dataclasses import dataclass

from snes_bouss.support.arrays import Array

# These ask for an option, and so are dropped once it is given.
PERIODIC_NOTE = (
    "The mesh marks boundaries as periodic, but they are walls unless you join them with -bouss_bc_NAME_periodic OTHER."
)
AXISYMMETRIC_WARNING = (
    "The mesh's elements are axisymmetric, but the problem is solved as a plane one unless you add -bouss_axisymmetric."
)


@dataclass(frozen=True, eq=False)
class Group:
    """A boundary, whose members are facets (n, d) given by their vertices, or a region of cells (n,)."""

    name: str
    members: Array
    number: int | None = None
    project: Callable[[Array], Array] | None = None  # moves points (n, d) onto a curved boundary


@dataclass(frozen=True, eq=False)
class Triangulation:
    """Triangles or tetrahedra of either orientation: points (n, d) and cells (m, d + 1)."""

    points: Array
    cells: Array
    boundaries: tuple[Group, ...] = ()
    regions: tuple[Group, ...] = ()
    notes: tuple[str, ...] = ()  # what the user should know about how it was read
    warnings: tuple[str, ...] = ()  # what may make an answer on it wrong, each with its remedy
    midpoints: Array | None = None  # (m, edges, d), by simplex.edges, of quadratic cells; None if all are straight
    missing_groups: str = ""  # why groups that the user may ask for are not here
    section: "Triangulation | None" = None  # the 2D mesh of which this is an extrusion

    @property
    def dim(self) -> int:
        return self.cells.shape[1] - 1
