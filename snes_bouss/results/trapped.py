"""Heat that has no way out, so that a steady solve must fail."""

from snes_bouss.equations.equations import Equations
from snes_bouss.physics.maximum_principle import heating_range
from snes_bouss.problem.walls import OUTLETS
from snes_bouss.support.parallel import global_range

_LEVEL = 1e-6  # of the length's scale


def trapped_heat(equations: Equations) -> str:
    """Why a steady solve must fail if heat is put in, and only openings in the floor could let it out. Collective."""
    placement, walls = equations.placement, equations.conditions(0.0).walls
    if (
        equations.problem.radiates
        or placement.has("temperature", "robin", "velocity", *OUTLETS)
        or not equations.coefficients.ri
    ):
        return ""
    least, most = heating_range(equations)
    if least < 0 or not most > 0:
        return ""
    rising = equations.up * (-1 if equations.coefficients.contracts else 1)
    is_open = equations.facets.weights * walls["ambient"] > 0
    low, high = global_range(equations.comm, (equations.facets.points @ rising)[is_open])
    floor = global_range(equations.comm, equations.mesh.corners[~placement.solid] @ rising)[0]
    if low > high or high - floor > _LEVEL * equations.scales.length:
        return ""
    return (
        "The only opening lies in the floor, so warm fluid is trapped above it and there is no steady state. Let the "
        "heat out through a higher opening, or through a wall with a temperature or a Robin condition."
    )
