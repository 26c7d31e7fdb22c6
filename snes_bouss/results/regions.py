"""The temperatures and the power of each region, and the hottest point."""

from typing import TypedDict

import numpy as np

from snes_bouss.equations.equations import Equations
from snes_bouss.fem import integration, mapping
from snes_bouss.forms.point import Point
from snes_bouss.physics.base import TEMPERATURE
from snes_bouss.support.arrays import Array
from snes_bouss.support.parallel import global_range

_ROUND_OFF = 1e-13


class RegionResult(TypedDict):
    """`power` is all the heat that its sources make. The extremes are those of its nodes."""

    volume: float
    power: float
    mean_temperature: float
    min_temperature: float
    max_temperature: float


class Hottest(TypedDict):
    """The hottest node. `region` is the smallest that holds it, if any does."""

    temperature: float
    point: list[float]
    region: str | None


def _masks(equations: Equations) -> dict[str, Array]:
    mesh, names = equations.mesh, np.array(equations.mesh.regions.names, object)
    return {name: mesh.region_cells(np.flatnonzero(names == name).tolist()) for name in mesh.regions.names}


def _integrals(equations: Equations, temperatures: Array) -> Array:
    """(cells,), from the coefficients (cells, n)."""
    if (key := _integrals) not in (memo := equations.spaces.memo):
        of_basis = [integration.vectors(Point.test(TEMPERATURE), batch.bases[0]) for batch in equations.batches]
        memo[key] = equations.by_cell([part[TEMPERATURE][..., 0] for part in of_basis], temperatures.shape[1:])
    return (memo[key] * temperatures).sum(axis=1)


def by_region(equations: Equations, temperatures: Array, generated: Array) -> dict[str, RegionResult]:
    """From the temperature's coefficients (cells, n), and the heat that each cell makes. Collective."""
    columns, found = np.column_stack([equations.volumes, generated, _integrals(equations, temperatures)]), {}
    for name, cells in _masks(equations).items():
        volume, power, total = equations.comm.allreduce(columns[cells].sum(axis=0)).tolist()
        if volume:
            low, high = global_range(equations.comm, temperatures[cells])
            found[name] = RegionResult(
                volume=volume,
                power=power + 0.0,
                mean_temperature=total / volume,
                min_temperature=low,
                max_temperature=high,
            )
    return found


def hottest(equations: Equations, temperatures: Array, regions: dict[str, RegionResult]) -> Hottest:
    """Collective."""
    own: tuple[float, list[float]] = -np.inf, []
    if temperatures.size:
        cell, node = np.unravel_index(temperatures.argmax(), temperatures.shape)
        shape, nodes = mapping.shape_of(equations.mesh, np.array([cell]))
        place = shape.values(equations.spaces.elements[TEMPERATURE].nodes[[node]]) @ nodes[0]
        place[np.abs(place) < _ROUND_OFF * np.abs(nodes).max()] = 0.0
        own = float(temperatures[cell, node]), place[0].tolist()
    temperature, point = max(equations.comm.allgather(own))
    sizes = {name: each["volume"] for name, each in regions.items() if each["max_temperature"] == temperature}
    return Hottest(temperature=temperature, point=point, region=min(sizes, key=sizes.__getitem__, default=None))
