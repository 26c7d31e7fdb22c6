"""What is known of a solution's discretization error."""

from dataclasses import dataclass, field

from snes_bouss.support.arrays import Array


@dataclass(frozen=True, eq=False)
class Resolution:
    """Every run's rough judgement of its mesh. docs/accuracy.md says how far it can be trusted."""

    error: float  # of the heat flows over the largest one, or of the hottest temperature over its rise
    of_hottest: bool  # whether sources or fluxes set the hottest temperature
    worst_point: list[float]  # the centre of the cell that adds most
    left_out: str  # what no estimate on this mesh can see
    by_cell: Array = field(repr=False)  # (cells,) this rank's parts of `error`
    of_cells: float = 0.0  # what `error` would be, were no heat flow infinite
    of_polygons: float = 0.0  # the size of what straight cells along a curve leave out
    of_two_meshes: bool = False  # whether it is no rough judgement, but a comparison; see two_meshes.py


@dataclass(frozen=True)
class Refinement:
    cells: int
    unknowns: int
    heat_flow: dict[str, float]
    degree: int = 2
    relative_error: float | None = None  # estimated


@dataclass(frozen=True)
class Accuracy:
    """The outcome of asking for a tolerance."""

    tolerance: float
    met: bool
    relative_error: float | None  # the largest of the errors, each over its scale as in Resolution
    order: float | None  # at which the estimate fell with the mean distance between unknowns, if the levels show one
    errors: dict[str, float]  # of the heat flows, by boundary
    levels: list[Refinement]
    hottest_error: float | None = None  # in degrees, where sources or fluxes set the hottest temperature
