"""The user's walls and regions, found on the mesh and checked."""

from collections.abc import Iterator
from dataclasses import dataclass
from math import isfinite

import numpy as np

from snes_bouss.mesh.distributed import DistributedMesh
from snes_bouss.problem.problem import FLOW_CONDITIONS, THERMAL_CONDITIONS, Problem, Region, Wall
from snes_bouss.support.arrays import Array
from snes_bouss.support.errors import InputError
from snes_bouss.support.parallel import anywhere


@dataclass(frozen=True, eq=False)
class PlacedWall:
    name: str
    wall: Wall
    mask: Array  # (cells, d + 1)


class Placement:
    """Where each wall and region lies on this rank. Collective."""

    def __init__(self, problem: Problem, mesh: DistributedMesh) -> None:
        self.mesh = mesh
        self.walls = []
        for key, wall in problem.all_walls().items():
            groups = mesh.boundaries.find(key)
            self.walls.append(PlacedWall(mesh.boundaries.names[groups[0]], wall, mesh.boundary_facets(groups)))
        self.regions: list[tuple[str, Region, Array]] = []
        self.solid = np.zeros(len(mesh.corners), bool)
        for key, region in problem.regions.items():
            groups = mesh.regions.find(key)
            self.regions.append((mesh.regions.names[groups[0]], region, mesh.region_cells(groups)))
            self.solid |= region.solid & mesh.region_cells(groups)
        self._check_walls()
        self._check_regions()

    def with_condition(self, condition: str) -> Iterator[PlacedWall]:
        return (placed for placed in self.walls if placed.wall.conditions([condition]))

    def facets(self, *conditions: str) -> Array:
        """The mask (cells, d + 1) of the facets with any of these conditions."""
        masks = [placed.mask for condition in conditions for placed in self.with_condition(condition)]
        return np.logical_or.reduce([np.zeros_like(self.mesh.outer_facets), *masks])

    def _check_walls(self) -> None:
        comm = self.mesh.comm
        for placed in self.walls:
            if not placed.wall.conditions(THERMAL_CONDITIONS + FLOW_CONDITIONS):
                continue
            if not anywhere(comm, placed.mask):
                raise InputError(
                    f"Boundary '{placed.name}' has no faces. Add them to the group, or drop the condition."
                )
            if anywhere(comm, placed.mask & ~self.mesh.outer_facets):
                raise InputError(
                    f"Boundary '{placed.name}' has interior faces, which take no wall condition. Drop the condition; "
                    "for a body in the flow, make its region solid or leave it out of the mesh."
                )
            if placed.wall.conditions(FLOW_CONDITIONS) and not anywhere(comm, placed.mask[~self.solid]):
                raise InputError(
                    f"Boundary '{placed.name}' touches only solid, so it takes no flow condition. Drop it."
                )
        for family in (THERMAL_CONDITIONS, FLOW_CONDITIONS):
            claims = [(placed, name) for placed in self.walls for name in placed.wall.conditions(family)]
            for i, (first, a) in enumerate(claims):
                for second, b in claims[:i]:
                    if anywhere(comm, first.mask & second.mask):
                        raise InputError(
                            f"Conflicting conditions on the same faces: {b} on '{second.name}' and {a} on "
                            f"'{first.name}'. Keep one."
                        )

    def _check_regions(self) -> None:
        for i, (name, region, cells) in enumerate(self.regions):
            if region.conductivity is not None and not (isfinite(region.conductivity) and region.conductivity > 0):
                raise InputError(f"The conductivity of region '{name}' must be positive, not {region.conductivity}.")
            for other_name, other, other_cells in self.regions[:i]:
                for what in ("conductivity", "heat_source"):
                    both = getattr(region, what) is not None and getattr(other, what) is not None
                    if both and anywhere(self.mesh.comm, cells & other_cells):
                        raise InputError(f"Regions '{other_name}' and '{name}' overlap and both set {what}. Keep one.")
