"""Whether a steady state's stability is in doubt, judged without solving anything."""

import numpy as np

from snes_bouss.mesh import simplex
from snes_bouss.results.findings import Findings
from snes_bouss.support.parallel import global_range

# Each lies below the first instability that is known for its kind of flow, and above the everyday cases.
_REYNOLDS = 400  # the square with conducting top and bottom oscillates from 560; the insulated one at Ra 1e6 has 310
_TOP_HEAVY = 1e4  # a Rayleigh number, for rolls
_TOP_HEAVY_AT_REST = 650  # rest between slip plates gives way at 657


def stability_note(solution: Findings) -> str:
    """One line that points to -bouss_stability, or nothing. Collective."""
    c = solution.coefficients
    transport = solution.max_speed * solution.scales.length
    reynolds, peclet = transport / c.nu, transport / c.kappa
    if not solution.converged or solution.failed_checks.get("flow_regime"):  # which has said more
        return ""
    if max(reynolds, peclet / 2) > _REYNOLDS:
        cause = (
            f"at a Reynolds number of {reynolds:.3g}"
            if 2 * reynolds > peclet
            else f"at a Peclet number of {peclet:.3g}"
        )
    elif solution.scales.other_lift and peclet <= 0.1:
        cause = "with still fluid whose buoyancy has two causes"
    elif _top_heaviness(solution) * solution.scales.freedom > (_TOP_HEAVY if peclet > 0.1 else _TOP_HEAVY_AT_REST):
        cause = "with heavy fluid above light"
    else:
        return ""
    return f"Note: {cause}, this steady state may be unstable. Add -bouss_stability to find out."


def _top_heaviness(solution: Findings) -> float:
    """The Rayleigh number of the fluid's mean vertical gradient of temperature. Negative if light fluid lies on top."""
    comm, fluid = solution.mesh.comm, ~solution.solid
    corners, temperature = solution.mesh.corners[fluid], solution.fields.temperature[fluid].mean(axis=1)
    bottom, top = global_range(comm, corners @ solution.up)
    z = corners.mean(axis=1) @ solution.up - bottom
    moments = np.array([np.ones_like(z), z, z * z, temperature, z * temperature]) @ simplex.volumes(corners)
    volume, first, second, total, mixed = comm.allreduce(moments)
    spread = volume * second - first**2
    return (
        -solution.coefficients.ra * (volume * mixed - first * total) / spread * (top - bottom) ** 4
        if spread > 0
        else 0.0
    )
