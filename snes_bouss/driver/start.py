"""The temperatures with which regions start."""

import numpy as np

from snes_bouss.equations.equations import Equations
from snes_bouss.physics.base import TEMPERATURE
from snes_bouss.support.arrays import Array
from snes_bouss.support.errors import InputError

_SETTING = "initial_temperature"


def with_regions(equations: Equations, nodes: Array) -> Array:
    """The temperatures (nodes, 1), with those that regions state. A node between cells takes their mean by heat
    capacity, so that a hot block in air starts with all its heat. Collective."""
    space = equations.spaces[TEMPERATURE]
    stating = [(name, region.get(_SETTING)) for name, region, _ in equations.placement.regions]
    stating = [(name, value) for name, value in stating if value is not None]
    for name, value in stating:
        if fault := equations.problem.below_zero(value):
            raise InputError(f"-bouss_region_{name}_{_SETTING} {fault}")
    if not stating:
        return nodes
    stated = equations.placement.by_cell(_SETTING, np.nan)[:, None]
    of_cells = np.where(np.isnan(stated), nodes[space.cell_nodes, 0], stated)
    capacities = (equations.volumes * equations.outline.at_rest[TEMPERATURE].capacity)[:, None]
    return (space.assemble(capacities * of_cells) / space.assemble(capacities * np.ones_like(of_cells)))[:, None]
