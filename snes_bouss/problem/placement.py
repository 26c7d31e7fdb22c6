"""The user's walls and regions, found on the mesh and checked."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from snes_bouss.mesh import quadratic, simplex
from snes_bouss.mesh.distributed import DistributedMesh
from snes_bouss.mesh.periodic import join
from snes_bouss.problem.problem import Problem
from snes_bouss.problem.settings import Setting
from snes_bouss.problem.values import formulas_in
from snes_bouss.problem.walls import FLOW_CONDITIONS, THERMAL_CONDITIONS, Region, Wall
from snes_bouss.support.arrays import Array
from snes_bouss.support.errors import InputError
from snes_bouss.support.parallel import anywhere

_SAMPLES = 8
_ON_AXIS = 1e-9  # of the greatest radius


@dataclass(frozen=True, eq=False)
class PlacedWall:
    name: str
    wall: Wall
    mask: Array  # (cells, d + 1)


def periodic_pairs(problem: Problem, mesh: DistributedMesh) -> tuple[tuple[str, str], ...]:
    """Each pair once, though both its walls may name the other."""
    names, pairs = mesh.boundaries.names, []
    for key, wall in problem.walls.items():
        if wall.periodic is not None:
            first, second = sorted(mesh.boundaries.find(name)[0] for name in (key, wall.periodic))
            pairs.append((names[first], names[second]))
    return tuple(sorted(set(pairs)))


def joined(problem: Problem, mesh: DistributedMesh) -> DistributedMesh:
    """The mesh with the problem's periodic walls made one. Collective."""
    return join(mesh, periodic_pairs(problem, mesh))


class Placement:
    """Where each wall and region lies on this rank. `settings` are all that are declared, by option. Collective.

    `solid` and `opaque`, to radiation, are masks (cells,). The other masks are (cells, d + 1): `sheets`, the interior
    facets with a condition; `axis`, those on the axis of symmetry; and `walls_and_sheets`, through which heat enters
    the domain.
    """

    def __init__(self, problem: Problem, mesh: DistributedMesh, settings: Mapping[str, Setting]) -> None:
        self._problem = problem
        self._of_walls, self._of_regions = ([s for s in settings.values() if s.scope == n] for n in ("wall", "region"))
        self.mesh, self.axis = mesh, _axis(mesh) if problem.axisymmetric else np.zeros_like(mesh.outer_facets)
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
        self.opaque = self.solid
        self._check_conflicts()
        self.walls = [replace(placed, wall=_plain(placed.wall, mesh.dim)) for placed in self.walls]
        for placed in self.walls:
            self._check_wall(placed)
        self._check_regions()
        self.walls = [replace(placed, mask=placed.mask & ~self.axis) for placed in self.walls]
        self.sheets = self.facets(*(s.name for s in self._of_walls if s.makes_sheet)) & ~mesh.outer_facets
        self.walls_and_sheets = (mesh.outer_facets & ~self.axis) | self.sheets

    def with_condition(self, *conditions: str) -> Iterator[PlacedWall]:
        return (placed for placed in self.walls if placed.wall.conditions(conditions))

    def has(self, *conditions: str) -> bool:
        return any(placed.wall.conditions(conditions) for placed in self.walls)

    def facets(self, *conditions: str) -> Array:
        """The mask (cells, d + 1) of the facets with any of these conditions."""
        masks = [placed.mask for placed in self.with_condition(*conditions)]
        return np.logical_or.reduce([np.zeros_like(self.mesh.outer_facets), *masks])

    def wetted(self, *conditions: str) -> Array:
        """Those of them that the fluid touches."""
        return self.facets(*conditions) & ~self.solid[:, None]

    def around_fluid(self, bodies: Array | None = None) -> Array:
        """The fluid's facets on walls, sheets, openings and solids; or on other `bodies` (cells,). Collective."""
        inside = np.broadcast_to((self.solid if bodies is None else bodies)[:, None], self.sheets.shape)
        return (self.walls_and_sheets | self.mesh.across(inside.astype(np.int8)).astype(bool)) & ~inside

    def cells(self, *settings: str) -> Array:
        """The mask (cells,) of the regions that state any of these."""
        masks = [cells for _, region, cells in self.regions if region.conditions(settings)]
        return np.logical_or.reduce([np.zeros_like(self.solid), *masks])

    def by_cell(self, setting: str, default: float) -> Array:
        """(cells,): the number that the regions state."""
        values = np.full(len(self.solid), default, float)
        for _, region, cells in self.regions:
            values[cells] = region.get(setting, values[cells])
        return values

    def formulas(self) -> list[tuple[Any, Array]]:
        """The stated formulas that hold the time, each with a few points (n, d) of where it applies. Collective."""
        mesh, found = self.mesh, []
        for scope, key, part in self._problem.parts():
            if formulas := [each for each in formulas_in(part.values()) if "t" in each.variables]:
                points = mesh.corners.mean(axis=1)
                if scope == "wall":
                    on_wall = mesh.boundary_facets(mesh.boundaries.find(str(key)))
                    points = mesh.corners[:, simplex.facets(mesh.dim)][on_wall].mean(axis=1)
                elif scope == "region":
                    points = points[mesh.region_cells(mesh.regions.find(str(key)))]
                points = np.unique(np.vstack(mesh.comm.allgather(points)), axis=0)
                found += [(formula, points[:: len(points) // _SAMPLES + 1]) for formula in formulas]
        return found

    def _check_wall(self, placed: PlacedWall) -> None:
        mesh, wall, start = self.mesh, placed.wall, f"Boundary '{placed.name}'"
        conditions = set(wall.conditions([setting.name for setting in self._of_walls]))
        if not conditions:
            return
        if not anywhere(mesh.comm, placed.mask):
            raise InputError(f"{start} has no faces. Add them to the group, or drop the condition.")
        if wall.periodic is not None or anywhere(mesh.comm, placed.mask & mesh.joined_facets):
            if conditions != {"periodic"}:
                raise InputError(f"{start} is periodic, so it takes no other condition. Drop one.")
            return
        if wall.conditions(FLOW_CONDITIONS) and anywhere(mesh.comm, placed.mask & ~mesh.outer_facets):
            raise InputError(
                f"{start} has interior faces, which take no flow condition. For a thin sheet, give it a thermal "
                "condition alone, such as a heat flux of 0; for a body, make its region solid."
            )
        if wall.conditions(FLOW_CONDITIONS) and not anywhere(mesh.comm, placed.mask[~self.solid]):
            raise InputError(f"{start} touches only solid, so it takes no flow condition. Drop it.")
        harmless = {"slip", "emissivity"} | {
            name for name in conditions if name.endswith("flux") and not wall.get(name)
        }
        if conditions - harmless and not anywhere(mesh.comm, placed.mask & ~self.axis):
            raise InputError(
                f"{start} lies on the axis, which has no area and takes no condition, not even a built-in mesh's "
                "default temperature. Give the conditions to the other boundaries."
            )

    def _check_conflicts(self) -> None:
        families: dict[str, tuple[str, ...]] = {}
        for setting in (each for each in self._of_walls if each.name not in THERMAL_CONDITIONS + FLOW_CONDITIONS):
            families[setting.family or setting.name] = (*families.get(setting.family, ()), setting.name)
        for family in (THERMAL_CONDITIONS, FLOW_CONDITIONS, *families.values()):
            claims = [(placed, name) for placed in self.walls for name in placed.wall.conditions(family)]
            for i, (first, a) in enumerate(claims):
                for second, b in claims[:i]:
                    if anywhere(self.mesh.comm, first.mask & second.mask):
                        raise InputError(
                            f"Conflicting conditions on the same faces: {b} on '{second.name}' and {a} on "
                            f"'{first.name}'. Keep one."
                        )

    def _check_regions(self) -> None:
        for i, (name, region, cells) in enumerate(self.regions):
            for setting in (each for each in self._of_regions if region.get(each.name) is not None):
                if setting.needs and anywhere(self.mesh.comm, cells & ~self.cells(*setting.needs)):
                    needed = " or ".join(f"-bouss_region_{name}_{other}" for other in setting.needs)
                    raise InputError(f"-{setting.option(name)} needs {needed} too. Add that, or drop it.")
                for other_name, other, other_cells in self.regions[:i] if setting.value != "" else ():
                    if other.get(setting.name) is not None and anywhere(self.mesh.comm, cells & other_cells):
                        raise InputError(
                            f"Regions '{other_name}' and '{name}' overlap and both set {setting.name}. Keep one."
                        )


def _plain(wall: Wall, dim: int) -> Wall:
    """A wall with the velocity zero is no-slip, just as one that states nothing."""
    is_still = np.array_equal(np.array(wall.velocity, object), [0] * dim)
    return replace(wall, velocity=None) if is_still else wall


def _axis(mesh: DistributedMesh) -> Array:
    least, greatest = mesh.bounds[0]
    if least < -_ON_AXIS * abs(greatest):
        raise InputError(
            f"In an axisymmetric problem x is the radius, but the mesh reaches the negative radius {least:.4g}. Mesh "
            "only the half with x >= 0."
        )
    if mesh.periodicity and np.abs(mesh.periodicity.translations[:, 0]).max() > _ON_AXIS * greatest:
        raise InputError("In an axisymmetric problem, periodic walls must lie apart along the axis.")
    return (mesh.nodes[:, quadratic.facet_nodes(2), 0] <= _ON_AXIS * greatest).all(axis=2)
