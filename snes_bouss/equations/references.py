"""The temperatures that the user stated, and the reference temperature that follows from them."""

from dataclasses import dataclass

import numpy as np

from snes_bouss.equations.data import WallData
from snes_bouss.equations.discretization import Discretization
from snes_bouss.equations.inlets import CROSSING, MovingWall, is_crossed, outward_and_speed
from snes_bouss.equations.placement import PlacedWall, Placement
from snes_bouss.problem.values import evaluate
from snes_bouss.problem.walls import OPENINGS, OUTLETS, THERMAL_CONDITIONS
from snes_bouss.support.parallel import anywhere, global_range, shared_errors


@dataclass(frozen=True)
class References:
    """Still fluid at the `reference` temperature has no buoyancy, and carried heat is counted from it."""

    stated: tuple[float, float]  # the range of the walls' and ambient temperatures
    held_difference: float  # the width of that range without the temperatures behind Robin walls
    reference: float
    sources: dict[str, float]  # with openings: the boundaries that it comes from, and their temperatures
    inlets: tuple[str, ...]  # the walls whose velocity brings fluid in or takes it out
    is_open: bool
    unstated: tuple[str, ...] = ()  # the inlets that bring fluid in, but have no thermal condition


def derive(spaces: Discretization, placement: Placement, walls: WallData, fallback: float) -> References:
    """In closed fluid the reference lies midway between the stated temperatures. With openings it is the outside's:
    that of the ambient boundaries, or else what the open ones state, or else the inlets. Collective."""
    comm, space = spaces.mesh.comm, spaces.temperature
    held = [walls.values["outside"][walls.values["ambient"] > 0]]
    with shared_errors(comm):
        for placed in placement.with_condition("temperature"):
            value, points = placed.wall.temperature, np.zeros((int(placed.mask.any()), spaces.mesh.dim))
            if callable(value):
                on_wall = placed.mask @ (space.element.nodes[: space.nodes_per_cell].T == 0)
                points = space.points()[space.cell_nodes[on_wall]]
            held.append(evaluate(value or 0.0, points, f"temperature on '{placed.name}'"))
    coldest, hottest = global_range(comm, np.concatenate(held))
    low, high = global_range(comm, np.concatenate([*held, walls.values["behind"][walls.values["h"] > 0]]))
    stated = (low, high) if low <= high else (fallback, fallback)

    ambient: dict[str, float] = {}
    opened, inflowing, inlets = ambient.copy(), ambient.copy(), []
    for placed in placement.with_condition("ambient"):
        here = placed.mask[walls.facets.cell, walls.facets.side]
        ambient[placed.name] = global_range(comm, walls.values["outside"][here])[0]
    for placed in placement.with_condition(*OUTLETS):
        opened |= _mean_temperature(spaces, placement, placed, None)
    unstated: list[str] = []
    for placed in placement.with_condition("velocity"):
        outflow, crossing, speed = flows = comm.allreduce(MovingWall(spaces, placed, ~placement.solid).flows(0).sum(0))
        inlets += [placed.name] * is_crossed(flows)
        if (crossing - outflow) / 2 > CROSSING * speed:
            inflowing |= _mean_temperature(spaces, placement, placed, placed)
            unstated += [placed.name] * (not anywhere(comm, placed.mask & placement.facets(*THERMAL_CONDITIONS)))
    is_open = placement.has(*OPENINGS)
    sources = (ambient or opened or inflowing) if is_open else {}
    ends = list(sources.values()) or stated
    held_difference, reference = max(hottest - coldest, 0.0), (min(ends) + max(ends)) / 2
    return References(stated, held_difference, reference, sources, tuple(inlets), is_open, tuple(unstated))


def _mean_temperature(
    spaces: Discretization, placement: Placement, opening: PlacedWall, inlet: PlacedWall | None
) -> dict[str, float]:
    """By the opening's name, if any wall holds a temperature on it: their mean by area, or by an inlet's inflow."""
    sums = np.zeros(2)
    with shared_errors(spaces.mesh.comm):
        for placed in placement.with_condition("temperature"):
            mask = placed.mask & opening.mask & ~placement.solid[:, None]
            facets = spaces.facets(mask)
            weights = facets.weights * (np.maximum(-outward_and_speed(inlet, facets, 0.0)[0], 0) if inlet else 1)
            values = evaluate(placed.wall.temperature or 0.0, facets.points, f"temperature on '{placed.name}'")
            sums += weights.sum(), (weights * values).sum()
    weight, total = spaces.mesh.comm.allreduce(sums)
    return {opening.name: float(f"{total / weight:.14g}")} if weight > 0 else {}
