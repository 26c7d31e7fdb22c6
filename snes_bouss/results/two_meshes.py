"""The error of an answer on a CAD file's mesh, from its difference to the answer on a coarser mesh of the same file.

That difference holds all that the cells' size decides: the layers, the upwinding and the flat faces. The residuals, by
which other meshes are judged, would mostly see the plume, which has little bearing on the part.
"""

from dataclasses import replace

from snes_bouss.mesh.source import FINER
from snes_bouss.results.error_estimate import Resolution
from snes_bouss.results.findings import Findings
from snes_bouss.results.goals import goals_of

_LEAST = 0.04  # with the default fineness, as two meshes may agree by chance


def judged(rough: Resolution, found: Findings, coarser: Findings) -> Resolution:
    """By Richardson's extrapolation, for an error that falls only as the cells' size does, as that of upwinding can."""
    goals = goals_of(found)
    changes = [abs(heat - coarser.heat.get(name, 0.0)) / goals.heat for name, heat in found.heat.items() if goals.heat]
    if goals.hottest:
        changes.append(abs(found.max_temperature - coarser.max_temperature) / goals.rise)
    for name, largest in goals.flows.items():
        changes += [
            abs(flow - coarser.flows[name].get(wall, 0.0)) / largest for wall, flow in found.flows[name].items()
        ]
    error = max(max(changes) / (FINER - 1), _LEAST / found.problem.mesh.fineness**2) if changes else 0.0
    return replace(
        rough, error=error if rough.error == rough.of_cells else rough.error, of_cells=error, of_two_meshes=True
    )
