"""What may vary from one evaluation of a problem's equations to the next."""

from dataclasses import dataclass, field


@dataclass(frozen=True)
class Parameters:
    """The defaults give the problem as it was stated. None of them changes how the rows are scaled."""

    buoyancy: float = 1.0  # multiplies Ri, and so Ra
    time: float = 0.0  # at which walls and sources are taken
    thickening: float = 1.0  # multiplies nu and kappa: that lowers Ra and Re, while u and T keep their sizes
    least_coarseness: float = 0.0  # 1 treats any mesh as coarse for the flow; see scales.coarseness
    # Then solids store heat as the fluid does, and so do not hold back a steady solve.
    pseudo_time: bool = field(default=False, repr=False)


STATED = Parameters()
