"""Solids by the name of their material."""

from dataclasses import replace
from difflib import get_close_matches

from snes_bouss.mesh.groups import plain_name
from snes_bouss.physics.base import Physics
from snes_bouss.problem.problem import Problem
from snes_bouss.problem.settings import Setting
from snes_bouss.problem.walls import Region
from snes_bouss.support.errors import InputError

# Conductivity in W/(m K), density in kg/m^3 and specific heat in J/(kg K), near room temperature. The manual's page on
# everyday input has the source of each.
MATERIALS = {
    "aluminium": (237, 2700, 897),
    "aluminium_alloy": (160, 2800, 880),
    "copper": (401, 8960, 385),
    "brass": (120, 8400, 380),
    "steel": (50, 7800, 450),
    "stainless_steel": (17, 7900, 460),
    "silicon": (148, 2330, 710),
    "glass": (1.0, 2500, 750),
    "fr4": (0.29, 1850, 1000),
    "abs": (0.158, 1060, 2050),
    "polycarbonate": (0.2, 1200, 1200),
    "epoxy": (0.2, 1200, 1400),
    "concrete": (2.0, 2400, 1000),
    "plasterboard": (0.25, 900, 1000),
    "wood": (0.13, 500, 1600),
    "mineral_wool": (0.04, 32, 840),
}


class Materials(Physics):
    title, condenses = "Watts and materials", "all"
    settings = (
        Setting("region", "material", "MATERIAL", "none", "a solid of aluminium, copper, steel, glass, fr4 or others"),
    )

    @classmethod
    def completed(cls, problem: Problem) -> Problem:
        regions = {
            name: filled(each, f"-bouss_region_{name}_material", problem) for name, each in problem.regions.items()
        }
        return replace(problem, regions=regions)


def filled(region: Region, option: str, problem: Problem) -> Region:
    """With its material's properties, where it states none of its own."""
    if (stated := region.get("material")) is None:
        return region
    material = plain_name(str(stated)).replace("aluminum", "aluminium").replace("fr_4", "fr4")
    if material not in MATERIALS:
        nearest = " or ".join(get_close_matches(material, MATERIALS, n=3, cutoff=0.5))
        raise InputError(
            f"{option}: there is no material '{stated}'.{f' Did you mean {nearest}?' * bool(nearest)} Use one of "
            f"{', '.join(MATERIALS)}; or give _solid, _conductivity and _capacity."
        )
    if problem.fluid is None:
        raise InputError(f"{option} needs SI units. Add -bouss_fluid air or water.")
    conductivity, density, specific_heat = MATERIALS[material]
    return replace(
        region,
        solid=True,
        conductivity=region.get("conductivity", float(conductivity)),
        capacity=region.get("capacity", float(density * specific_heat)),
    )
