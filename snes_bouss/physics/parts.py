"""A part in a room: one material and one power for all solids, and still fluid all round."""

from dataclasses import replace
from math import inf
from typing import Any

from snes_bouss.fem import measures
from snes_bouss.mesh.distributed import DistributedMesh
from snes_bouss.mesh.fit import SURROUNDINGS
from snes_bouss.physics.base import Physics
from snes_bouss.physics.materials import Materials, filled
from snes_bouss.problem.problem import Problem
from snes_bouss.problem.settings import Setting
from snes_bouss.problem.values import combined
from snes_bouss.problem.walls import Region, Wall
from snes_bouss.support.errors import InputError


class Parts(Physics):
    """Each setting is put in terms of walls and regions."""

    title, condenses = "Real parts", "all"
    settings = (
        Setting("problem", "surround", "T", "none", "put still fluid at T round a CAD file's solids", least=-inf),
        Setting("problem", "material", "MATERIAL", "none", "of every solid that has none of its own"),
        Setting("problem", "power", "W", "none", "all the heat that the solids make, spread evenly", varies=True),
    )

    @classmethod
    def completed(cls, problem: Problem) -> Problem:
        if (outside := problem.get("surround")) is not None:
            if not problem.mesh.is_cad:
                raise InputError(
                    "-bouss_surround needs a CAD file: .step, .brep or .iges. A mesh must hold its own fluid, whose "
                    "outer boundary takes -bouss_bc_NAME_ambient."
                )
            if fault := problem.below_zero(outside):
                raise InputError(f"-bouss_surround {fault}")
            stated = problem.walls.get(SURROUNDINGS, Wall())
            problem = replace(problem, walls={**problem.walls, SURROUNDINGS: replace(stated, ambient=outside)})
        filled(Region(material=problem.get("material")), "-bouss_material", problem)  # type: ignore[call-arg]
        return problem

    @classmethod
    def on_mesh(cls, problem: Problem, mesh: DistributedMesh) -> Problem:
        names = mesh.regions.names
        keys = {names[mesh.regions.find(key)[0]]: key for key in problem.regions}
        regions: dict[Any, Region] = dict(problem.regions)
        bodies = [name for name, key in keys.items() if regions[key].solid]
        if problem.get("surround") is not None:
            bodies = list(names[1:])
        elif not bodies and problem.mesh.is_cad and problem.get("material"):
            bodies = list(names)
        if not bodies:
            option = problem.conditions(["material", "power"])[0]
            raise InputError(
                f"-bouss_{option} is for solids, and there is none. Add -bouss_region_NAME_solid for one of "
                f"{mesh.regions.listing()}{', or -bouss_surround' * problem.mesh.is_cad}."
            )
        cells = {name: mesh.region_cells(mesh.regions.find(name)) for name in bodies}
        volumes = {
            n: mesh.comm.allreduce(measures.volumes(mesh, c, problem.axisymmetric).sum()) for n, c in cells.items()
        }
        for name in bodies:
            region = regions.get(keys.get(name, name), Region())
            changes: dict[str, Any] = {"solid": True, "material": region.get("material", problem.get("material"))}
            if not (changes["material"] or region.conductivity is not None) and problem.get("surround") is not None:
                raise InputError(f"The solid '{name}' has no material. Add -bouss_material, such as aluminium.")
            if (power := problem.get("power")) is not None:
                for other in region.conditions(["power", "heat_source"]):
                    raise InputError(
                        f"-bouss_power and -bouss_region_{name}_{other} conflict. Give each solid its own."
                    )
                share = volumes[name] / sum(volumes.values())
                changes["power"] = combined(lambda total, share=share: total * share, power)
            regions[keys.get(name, name)] = replace(region, **changes)
        return Materials.completed(replace(problem, regions=regions))
