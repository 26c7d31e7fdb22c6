"""The unknowns that walls and solids fix."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np

from snes_bouss.fem.space import Space
from snes_bouss.problem.placement import PlacedWall
from snes_bouss.problem.values import evaluate
from snes_bouss.support.arrays import Array
from snes_bouss.support.parallel import shared_errors


@dataclass(frozen=True, eq=False)
class Constraint:
    """Of one field. `values(time)` (nodes, components) counts where the mask `fixed` (nodes,) is set; it is
    collective. `normal_part` (nodes, d, d) projects the vector at any other node onto the directions that are fixed."""

    fixed: Array
    values: Callable[[float], Array]
    normal_part: Array | None = None

    def freedom(self, components: int) -> Array:
        """(nodes, components): 1 where a value is free, and 0 where it is fixed."""
        free = np.outer(~self.fixed, np.ones(components))
        return free if self.normal_part is None else free * (1 - np.einsum("nii->ni", self.normal_part))


def wall_values(space: Space, walls: Iterable[PlacedWall], condition: str, time: float) -> Array:
    """(nodes, components): these walls' values of a condition, their mean where they meet, and else 0. Collective."""
    total, count = np.zeros((space.size, space.components)), np.zeros(space.size)
    for placed in walls:
        on_wall, value = space.touching(placed.mask), placed.wall.get(condition)
        points = space.points()[on_wall] if callable(value) else np.zeros((on_wall.sum(), space.mesh.dim))
        with shared_errors(space.mesh.comm):
            values = evaluate(value, points, f"{condition} on '{placed.name}'", space.components > 1, time)
        total[on_wall] += values.reshape(-1, space.components)
        count += on_wall
    return total / np.maximum(count, 1)[:, None]
