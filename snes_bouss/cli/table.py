"""The command's options: its own, and those that the pieces of physics declare."""

import re
from collections.abc import Iterable
from dataclasses import dataclass

from snes_bouss.forms.field import SCALAR
from snes_bouss.physics.registry import BUILT_IN, declared
from snes_bouss.problem.fluids import OF_THE_FLUID
from snes_bouss.problem.settings import Setting
from snes_bouss.support.errors import InputError, suggestion


@dataclass(frozen=True)
class Option:
    name: str  # NAME stands for a boundary or region
    value: str
    default: str
    meaning: str


def _options(settings: Iterable[Setting]) -> tuple[Option, ...]:
    return tuple(Option(s.option(), s.value, s.default, s.meaning) for s in settings if s.value is not None)


WORDS = ("OTHER", "MATERIAL", "auto|on|off")  # the values of settings that are no numbers
SETTINGS = {s.option(): s for s in declared().values() if s.value is not None}
FURTHER_FIELDS = [field.name for kind in BUILT_IN for field in kind.fields if field.kind == SCALAR][1:]


def _of_physics(title: str) -> tuple[Option, ...]:
    """Several pieces may share a title, and a later piece may declare a setting anew."""
    settings = [setting for kind in BUILT_IN if kind.title == title for setting in kind.settings]
    return _options(setting for setting in settings if setting is SETTINGS.get(setting.option()))


SECTIONS = {
    "Mesh": (
        Option(
            "bouss_mesh",
            "NAME|FILE",
            "cavity",
            "cavity, paper, cube, annulus; a .msh, .geo, .vol, .med, .inp, .su2, .xdmf, .vtu or .vtk file; or a .step, "
            ".brep or .iges file",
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
        Option("bouss_wall_layers", "K", "none; for a CAD file, as needed", "thin layers of cells along the walls"),
        Option("bouss_least_feature", "SIZE", "from the part's size", "in metres; smaller curves need not be followed"),
        Option("bouss_mesh_fineness", "F", "1", "divide the sizes of a CAD file's cells"),
        Option("bouss_surround_size", "F", "1", "multiply the distances from a part to its surroundings"),
        Option("bouss_mesh_info", "", "off", "list the mesh's groups and sizes, and do not solve"),
    ),
    **{title: _of_physics(title) for title in (kind.title for kind in BUILT_IN) if title != "Accuracy"},
    "SI units": (
        Option("bouss_fluid", "air|water|custom", "none", "metres, watts and degrees Celsius, with this fluid"),
        Option("bouss_temperature_unit", "C|K", "C", "of all temperatures in and out"),
        *_options(OF_THE_FLUID),
    ),
    "Accuracy": (
        *_of_physics("Accuracy"),
        Option("bouss_accuracy", "TOL", "none", "adapt until heat flows and hottest point have this relative error"),
        Option("bouss_check_resolution", "BOOL", "true", "judge the mesh at each state that is reported"),
        Option("bouss_refine", "K", "0", "uniform refinements"),
        Option("bouss_degree", "K", "2", "of velocity and temperature: 2 to 5 in 2D, 2 or 3 in 3D"),
        Option(
            "bouss_element",
            "NAME",
            "scott-vogelius; in 3D balanced-taylor-hood; for a CAD file linear",
            "one of those, taylor-hood, mini or linear",
        ),
        Option("bouss_max_cells", "N", "from the memory", "the limit on the number of cells"),
    ),
    "Solver": (
        Option("bouss_solver", "NAME[,NAME]", "auto", "options files to load: a nonlinear one, a linear one, or both"),
        Option("bouss_initial_temperature", "T", "midway between the walls'", "uniform temperature to start from"),
        *(
            Option(f"bouss_initial_{name}", "VALUE", "from the walls'", f"likewise for the {name}")
            for name in FURTHER_FIELDS
        ),
        Option("bouss_condense", "all|flow|none", "all", "whose interior unknowns Scott-Vogelius eliminates"),
        Option("bouss_augmentation", "G", "1e6", "augmented Lagrangian weight in the preconditioner, over nu + U L"),
        Option(
            "bouss_substitute", "", "off", "where the options name a MUMPS or hypre that PETSc lacks, use what it has"
        ),
    ),
    "What if": (
        Option("bouss_vary", "OPTION=V1,V2,...", "none", "answer for each value of one option, named without -bouss_"),
        Option("bouss_sensitivity", "", "off", "the derivatives of the results by each number that was stated"),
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
        Option("bouss_csv", "F.csv", "none", "write the run's table, for a spreadsheet"),
        Option("bouss_line", "X,Y[,Z],X,Y[,Z]", "none", "report the fields along this line; more ends give more"),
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


def setting_of(name: str) -> tuple[Setting, str] | None:
    """The setting that an option states, if any; and the name of its boundary or region."""
    for option, setting in sorted(SETTINGS.items(), key=lambda item: -len(item[0])):
        if match := re.fullmatch(option.replace("NAME", "(.+)"), name):
            return setting, "".join(match.groups())
    return None


def numbers_of(name: str) -> str:
    """How the help shows the option's value, if that is made of numbers which bear on the answer."""
    if found := setting_of(name):
        return "" if found[0].value in WORDS else found[0].value or ""
    shown = next((option.value for option in OPTIONS if option.name == name), "")
    bears = states_problem(name) or name.startswith("bouss_initial_")
    return shown if bears and re.fullmatch("[A-Z]+", shown) and shown not in ("NAME", "BOOL") else ""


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
        if (near_miss or name.startswith("bouss")) and name not in known and not setting_of(name):
            group = (name.split("_") + [""] * 3)[2] or "NAME"
            choices = [f"-{choice.replace('NAME', group)}" for choice in known]
            nearest = suggestion(f"-bouss_{name}" if f"bouss_{name}" in known else f"-{name}", choices)
            raise InputError(f"Unknown option -{name}.{nearest} -help lists all options.")
