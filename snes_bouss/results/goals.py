"""The numbers whose accuracy counts: the flows through walls and, where heating sets it, the hottest temperature."""

from dataclasses import dataclass

import numpy as np

from snes_bouss.fem.elements import lagrange
from snes_bouss.forms.fields import Fields
from snes_bouss.physics.base import TEMPERATURE
from snes_bouss.results.findings import Findings
from snes_bouss.support.arrays import Array

_NOISE = 1e-9  # of a temperature's size: a smaller range is round-off
_FADED = 1e-4  # of the range that a run in time began with: what is left of it no longer matters
_LEAST_SHARE = 0.1  # of the throughput: smaller heat flows are no scale, as where heat enters and leaves by one wall
_CANDIDATES, _ZOOMS, _LATTICE = 24, 14, 4


@dataclass(frozen=True)
class Goals:
    """Errors are relative to `heat`, the largest heat flow, and to `rise`, from the coldest temperature in the domain
    or beyond its walls to the hottest. Both are zero if all is at one temperature."""

    heat: float
    rise: float
    hottest: bool  # whether sources or fluxes set the hottest temperature
    flows: dict[str, float]  # the largest of each further scalar that is not uniform

    def __bool__(self) -> bool:
        return bool(self.heat or self.flows)


def goals_of(found: Findings) -> Goals:
    (low, high), stated, balance = found.temperature_range, found.references.stated, found.heat_balance
    flows = {}
    for name, by_boundary in found.flows.items():
        least, most = found.results[f"{name}_range"]
        if most - least > _NOISE * max(abs(least), abs(most)) and any(by_boundary.values()):
            flows[name] = max(map(abs, by_boundary.values()))
    rise = max(high, stated[1]) - min(low, stated[0])
    span = found.bounds[1] - found.bounds[0]
    has_faded = rise < _FADED * span < np.inf or (high - low < _FADED * rise and not balance.heat_in + balance.heat_out)
    if not rise > _NOISE * max(abs(low), abs(high), found.scales.temperature) or has_faded:
        return Goals(0.0, 0.0, False, flows)
    heat = max(map(abs, [*found.heat_flow.values(), *found.heat_radiated.values(), balance.generated]))
    hottest = found.problem.is_heated and high > stated[1] + _NOISE * rise
    return Goals(max(heat, _LEAST_SHARE * balance.throughput), rise, hottest, flows)


@dataclass(frozen=True, eq=False)
class Peak:
    """The greatest temperature, which may lie between the nodes. On all ranks but one, the arrays are empty."""

    temperature: float
    cell: Array  # (1,)
    point: Array  # (1, d + 1) barycentric


def find_peak(fields: Fields) -> Peak:
    """By ever smaller lattices in the cells with the hottest nodes. Collective."""
    mesh, element = fields.spaces.mesh, fields.spaces[TEMPERATURE].element
    cells = np.argsort(-fields.temperature.max(axis=1))[:_CANDIDATES]
    rows, unknowns = np.arange(len(cells)), fields.temperature[cells]
    best, values = element.nodes[unknowns.argmax(axis=1)], unknowns.max(axis=1)
    steps = mesh.dim * (lagrange(mesh.dim, _LATTICE).nodes - 1 / (mesh.dim + 1))
    for zoom in range(_ZOOMS):
        points = (best[:, None] + np.vstack([0 * steps[0], steps]) / 2 ** (zoom + 1)).clip(min=0)
        points /= points.sum(axis=2, keepdims=True)
        sampled = np.einsum("cqn,cn->cq", element.values(points), unknowns)
        best, values = points[rows, sampled.argmax(axis=1)], sampled.max(axis=1)
    by_rank = mesh.comm.allgather(values.max(initial=-np.inf))
    mine = np.argsort(-values)[: int(np.argmax(by_rank) == mesh.comm.rank)]
    return Peak(float(max(by_rank)), cells[mine], best[mine])
