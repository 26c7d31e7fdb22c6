"""The total heat of a region or a wall, which is spread evenly over it."""

from dataclasses import replace
from typing import Any

from snes_bouss.fem import measures
from snes_bouss.physics.base import Physics
from snes_bouss.physics.materials import Materials
from snes_bouss.problem.placement import Placement
from snes_bouss.problem.problem import Problem
from snes_bouss.problem.settings import Setting
from snes_bouss.problem.values import Scalar, combined, formulas_in
from snes_bouss.support.errors import InputError
from snes_bouss.support.parallel import anywhere


class Power(Physics):
    """It becomes a source or a flux, by the measure of the mesh at hand. So the total is the same on all meshes."""

    title, condenses = Materials.title, "all"
    settings = (
        Setting("region", "power", "W", "none", "all the heat that it makes; per metre in a plane", varies=True),
        Setting("wall", "power", "W", "insulated", "all the heat that enters by it", makes_sheet=True, varies=True),
    )

    @classmethod
    def applies(cls, problem: Problem) -> bool:
        return any(part.get("power") is not None for _, _, part in problem.parts())

    @classmethod
    def completed(cls, problem: Problem) -> Problem:
        for _, _, part in problem.parts():
            for formula in formulas_in(part.get("power")):
                for step in (step for step in formula.steps if step.what in ("x", "y", "z")):
                    raise formula.fault(step.place, "a power is a total. To vary the place, give a source or a flux.")
        return problem

    @classmethod
    def place(cls, problem: Problem, placement: Placement) -> None:
        mesh, axisymmetric = placement.mesh, problem.axisymmetric
        sources = [(name, cells) for name, region, cells in placement.regions if region.heat_source is not None]
        for k, (name, region, cells) in enumerate(placement.regions):
            if (power := region.get("power")) is None:
                continue
            option = f"-bouss_region_{name}_power"
            for other in (other for other, its_cells in sources if anywhere(mesh.comm, cells & its_cells)):
                raise InputError(f"{option} and -bouss_region_{other}_heat_source conflict. Keep one.")
            volume = mesh.comm.allreduce(measures.volumes(mesh, cells, axisymmetric).sum())
            placement.regions[k] = name, replace(region, heat_source=_spread(power, volume, option)), cells
        for k, placed in enumerate(placement.walls):
            if (power := placed.wall.get("power")) is not None:
                area = measures.area(mesh, placed.mask, axisymmetric)
                changes: dict[str, Any] = {"heat_flux": _spread(power, area, f"-bouss_bc_{placed.name}_power")}
                placement.walls[k] = replace(placed, wall=replace(placed.wall, **changes))


def _spread(power: Scalar, measure: float, option: str) -> Scalar:
    if not measure > 0:
        raise InputError(f"{option} has nothing to spread over: that group of the mesh is empty.")
    return combined(lambda total: total / measure, power)
