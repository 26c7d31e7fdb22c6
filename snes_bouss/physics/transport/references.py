"""The values of a scalar that the user stated, and the reference value that follows from them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from snes_bouss.forms.discretization import Discretization
from snes_bouss.physics.flow.inlets import outward_and_speed
from snes_bouss.problem.placement import PlacedWall
from snes_bouss.problem.values import evaluate
from snes_bouss.support.arrays import Array
from snes_bouss.support.parallel import global_range, shared_errors


@dataclass(frozen=True)
class References:
    """Still fluid at the `reference` value has no buoyancy, and the terms count the scalar from it."""

    stated: tuple[float, float]  # the range of the values on the walls and beyond them
    held_difference: float  # the width of that range without the values behind Robin walls
    reference: float
    sources: dict[str, float]  # with openings: the boundaries that it comes from, and their values
    is_open: bool

    @classmethod
    def of(
        cls, held: tuple[float, float], stated: tuple[float, float], sources: Mapping[str, float] | None
    ) -> "References":
        """In closed fluid, which has no `sources`, the reference lies midway between the stated values. Otherwise it
        is the outside's."""
        ends = list((sources or {}).values()) or stated
        return cls(
            stated, max(held[1] - held[0], 0.0), (min(ends) + max(ends)) / 2, dict(sources or {}), sources is not None
        )


def held_range(spaces: Discretization, name: str, walls: Sequence[PlacedWall], more: Array) -> tuple[float, float]:
    """Of what these walls state under the field's name, at its nodes; and of `more` values. Collective."""
    space, values = spaces[name], [more]
    with shared_errors(spaces.mesh.comm):
        for placed in walls:
            value, points = placed.wall.get(name), np.zeros((int(placed.mask.any()), spaces.mesh.dim))
            if callable(value):
                on_wall = placed.mask @ (space.element.nodes[: space.nodes_per_cell].T == 0)
                points = space.points()[space.cell_nodes[on_wall]]
            values.append(evaluate(value, points, f"{name} on '{placed.name}'"))
    return global_range(spaces.mesh.comm, np.concatenate(values))


def mean_on(
    spaces: Discretization, name: str, walls: Sequence[PlacedWall], opening: PlacedWall, fluid: Array
) -> dict[str, float]:
    """By the opening's name, if any of the walls holds a value on it: their mean by area, or by an inlet's inflow."""
    sums = np.zeros(2)
    with shared_errors(spaces.mesh.comm):
        for placed in walls:
            facets = spaces.facets(placed.mask & opening.mask & fluid[:, None])
            inflow = 1 if opening.wall.velocity is None else np.maximum(-outward_and_speed(opening, facets, 0.0)[0], 0)
            values = evaluate(placed.wall.get(name), facets.points, f"{name} on '{placed.name}'")
            sums += (facets.weights * inflow).sum(), (facets.weights * inflow * values).sum()
    weight, total = spaces.mesh.comm.allreduce(sums)
    return {opening.name: float(f"{total / weight:.14g}")} if weight > 0 else {}
