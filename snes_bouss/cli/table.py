"""The command's options. Does not need PETSc."""

import re
from collections.abc import Iterable
from dataclasses import dataclass

from snes_bouss.support.errors import InputError, suggestion


@dataclass(frozen=True)
class Option:
    name: str  # NAME stands for a boundary or region
    value: str
    default: str
    meaning: str


SECTIONS = {
    "Mesh": (
        Option(
            "bouss_mesh",
            "NAME|FILE",
            "cavity",
            "cavity, paper, cube, annulus, or a .msh, .geo, .vol, .med, .inp, .su2, .xdmf, .vtu or .vtk file",
        ),
        Option("bouss_mesh_n", "N", "from Ra", "cells per unit length of a built-in mesh"),
        Option(
            "bouss_mesh_grading",
            "G",
            "from Ra; with N given, 1.6, and 1.3 for cube",
            "crowding of a built-in mesh at its walls; 0 is uniform",
        ),
        Option("bouss_mesh_height", "H", "1", "height of cavity"),
        Option("bouss_mesh_scale", "S", "1", "multiply the coordinates"),
        Option("bouss_mesh_flatten", "", "off", "read an extruded mesh as 2D"),
        Option("bouss_mesh_info", "", "off", "list the mesh's groups and sizes, and do not solve"),
    ),
    "Physics": (
        Option("bouss_ra", "RA", "1e6", "Rayleigh number, per unit length and temperature"),
        Option("bouss_pr", "PR", "0.71", "Prandtl number"),
        Option("bouss_nu", "NU", "Pr kappa", "viscosity"),
        Option("bouss_kappa", "KAPPA", "1", "thermal diffusivity"),
        Option("bouss_ri", "RI", "Ra nu kappa", "Richardson number"),
        Option("bouss_gravity", "X,Y[,Z]", "down the last axis", "direction of gravity"),
        Option("bouss_heat_source", "G", "0", "heat source"),
        Option("bouss_axisymmetric", "", "off", "a body of revolution: x is the radius and y the axis"),
    ),
    "SI units": (
        Option("bouss_fluid", "air|water|custom", "none", "metres, watts and degrees Celsius, with this fluid"),
        Option("bouss_temperature_unit", "C|K", "C", "of all temperatures in and out"),
        Option("bouss_fluid_variable", "", "off", "density, viscosity and conductivity follow the temperature"),
        Option("bouss_fluid_temperature", "T", "within the fluid's range", "where its properties are taken"),
        Option("bouss_fluid_density", "RHO", "the fluid's", "in kg/m^3"),
        Option("bouss_fluid_viscosity", "MU", "the fluid's", "dynamic, in Pa s"),
        Option("bouss_fluid_conductivity", "K", "the fluid's", "in W/(m K)"),
        Option("bouss_fluid_heat_capacity", "CP", "the fluid's", "in J/(kg K)"),
        Option("bouss_fluid_expansion", "BETA", "the fluid's", "in 1/K"),
        Option("bouss_fluid_gravity", "G", "9.80665", "in m/s^2"),
        Option("bouss_emissivity", "E", "no radiation; with it, 0.9", "of every surface that has none of its own"),
    ),
    "Walls and regions": (
        Option("bouss_bc_NAME_temperature", "T", "insulated", "fixed temperature"),
        Option("bouss_bc_NAME_heat_flux", "Q", "insulated", "heat flux into the domain"),
        Option("bouss_bc_NAME_robin", "H,T_AMBIENT", "insulated", "heat flux H (T_AMBIENT - T) into the domain"),
        Option("bouss_bc_NAME_velocity", "X,Y[,Z]", "no-slip", "moving wall or inlet"),
        Option("bouss_bc_NAME_slip", "", "no-slip", "free slip"),
        Option("bouss_bc_NAME_open", "", "no-slip", "an outlet into fluid at the outside's temperature"),
        Option("bouss_bc_NAME_outflow", "", "no-slip", "an outlet where the duct goes on"),
        Option("bouss_bc_NAME_ambient", "T", "no-slip", "an opening, both ways, to still fluid at T"),
        Option("bouss_bc_NAME_periodic", "OTHER", "no-slip", "one with the boundary OTHER, a translation away"),
        Option("bouss_bc_NAME_emissivity", "E", "-bouss_emissivity", "its emissivity"),
        Option("bouss_region_NAME_solid", "", "fluid", "no flow in the region"),
        Option("bouss_region_NAME_conductivity", "K", "the fluid's", "its conductivity"),
        Option("bouss_region_NAME_heat_source", "G", "-bouss_heat_source", "its heat source"),
        Option("bouss_region_NAME_emissivity", "E", "-bouss_emissivity", "of a solid's surface"),
        Option("bouss_region_NAME_capacity", "C", "the fluid's", "a solid's heat capacity per volume"),
    ),
    "Accuracy": (
        Option("bouss_accuracy", "TOL", "none", "adapt until heat flows and hottest point have this relative error"),
        Option("bouss_check_resolution", "BOOL", "true", "judge the mesh at each state that is reported"),
        Option("bouss_refine", "K", "0", "uniform refinements"),
        Option("bouss_degree", "K", "2", "of velocity and temperature: 2 to 5 in 2D, 2 or 3 in 3D"),
        Option(
            "bouss_element", "NAME", "scott-vogelius; in 3D balanced-taylor-hood", "one of those, taylor-hood or mini"
        ),
        Option("bouss_max_cells", "N", "from the memory", "the limit on the number of cells"),
    ),
    "Solver": (
        Option("bouss_solver", "NAME[,NAME]", "auto", "options files to load: a nonlinear one, a linear one, or both"),
        Option("bouss_initial_temperature", "T", "midway between the walls'", "uniform temperature to start from"),
        Option("bouss_condense", "all|flow|none", "all", "whose interior unknowns Scott-Vogelius eliminates"),
        Option("bouss_augmentation", "G", "1e6", "augmented Lagrangian weight in the preconditioner, over nu + U L"),
        Option(
            "bouss_substitute", "", "off", "where the options name a MUMPS or hypre that PETSc lacks, use what it has"
        ),
    ),
    "Stability and time": (
        Option("bouss_stability", "", "off", "find the rightmost eigenvalues of the steady state"),
        Option("bouss_critical", "", "off", "find the Ra at which the steady state loses stability"),
        Option("bouss_critical_reach", "F", "1000", "the factor in Ra by which that search looks up and down"),
        Option("bouss_branch", "RA", "none", "follow the branch of steady states to this Ra"),
        Option("bouss_time", "END", "none", "follow the flow in time, from rest or a restart"),
        Option("bouss_settle", "", "off", "the steady state if it is stable, or else what it turns into"),
        Option(
            "bouss_settle_tolerance", "TOL", "0.005", "relative uncertainty at which an irregular flow's mean will do"
        ),
    ),
    "Results": (
        Option("bouss_summary", "F.json", "none", "write the summary"),
        Option("bouss_vtu", "F.vtu", "none", "write the fields for ParaView"),
        Option("bouss_frames", "N", "50", "frames of the ParaView series F.pvd that a run in time writes beside F.vtu"),
        Option("bouss_plot", "F.png", "none", "draw a figure; also .pdf or .svg"),
        Option("bouss_probe", "X,Y[,X,Y...]", "none", "report the fields at these points"),
        Option("bouss_quiet", "", "off", "print no line of progress per step"),
    ),
    "Long runs": (
        Option("bouss_sweep", "RA1,RA2,...", "none", "solve at each Rayleigh number, starting from the last"),
        Option("bouss_checkpoint", "F", "none", "save the state during the solve, at its end, and on a signal"),
        Option("bouss_checkpoint_interval", "SECONDS", "2", "least time between checkpoints"),
        Option("bouss_restart", "F", "none", "start from a checkpoint"),
    ),
}
OPTIONS = [option for section in SECTIONS.values() for option in section]


def help_text() -> str:
    lines = ["snes-bouss: laminar natural convection. With no options, the heated cavity at Ra = 1e6, Pr = 0.71."]
    for title, options in SECTIONS.items():
        lines += ["", f"{title}:"]
        lines += [f"  -{f'{o.name} {o.value}':<40} {o.meaning} (default: {o.default})" for o in options]
    return "\n".join([*lines, "", "Every PETSc option works too:"])


def group_option(name: str) -> tuple[str, str, str] | None:
    """(`bc` or `region`, the group, the setting), if this is an option for a group."""
    for option in OPTIONS:
        if "NAME" in option.name and (match := re.fullmatch(option.name.replace("NAME", "(.+)"), name)):
            return option.name.split("_")[1], match[1], option.name.partition("NAME_")[2]
    return None


def states_problem(name: str) -> bool:
    """Whether the option bears on the answer, and not only on how it is found or stored."""
    others = [option.name for title in ("Solver", "Results", "Long runs") for option in SECTIONS[title]]
    others += ["bouss_max_cells", "bouss_check_resolution", "bouss_settle_tolerance"]
    return name.startswith("bouss_") and name not in others


def refuse_unknown(names: Iterable[str]) -> None:
    """Solving the default problem after a misspelt option would give a wrong answer that looks right."""
    known = [option.name for option in OPTIONS]
    for name in names:
        near_miss = re.match(r"(bous|buoss|boos|boss)\w*[_-]", name) or f"bouss_{name}" in known
        if (near_miss or name.startswith("bouss")) and name not in known and not group_option(name):
            group = (name.split("_") + [""] * 3)[2] or "NAME"
            choices = [f"-{choice.replace('NAME', group)}" for choice in known]
            nearest = suggestion(f"-bouss_{name}" if f"bouss_{name}" in known else f"-{name}", choices)
            raise InputError(f"Unknown option -{name}.{nearest} -help lists all options.")
