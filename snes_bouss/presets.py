"""The options files in petsc_options/, as defaults under the user's options."""

from dataclasses import dataclass
from importlib.resources import files

from snes_bouss import compat, options
from snes_bouss.errors import InputError, suggestion
from snes_bouss.option_text import parse_options

COMMON = "common"  # lies under every method


@dataclass(frozen=True)
class Size:
    dim: int
    unknowns: int  # in the global system
    ranks: int
    element: str


def names() -> list[str]:
    entries = (entry.name for entry in files("snes_bouss.petsc_options").iterdir())
    return sorted(name.removesuffix(".opts") for name in entries if name.endswith(".opts") and name != COMMON + ".opts")


def load(name: str) -> options.Options:
    return parse_options((files("snes_bouss.petsc_options") / f"{name}.opts").read_text("utf-8"), name)


def nonlinear_defaults(prefix: str) -> options.Options:
    """The files that -bouss_solver names, over `auto` if neither they nor the user choose a SNES type."""
    chosen: options.Options = {}
    for name in (options.Reader(prefix).text("bouss_solver") or "").lower().split(","):
        if name and name not in names():
            raise InputError(f"There is no solver '{name}'.{suggestion(name, names())} Use {', '.join(names())}.")
        layer = load(name) if name else {}
        for key, kind in (("snes_type", "nonlinear"), ("pc_type", "linear")):
            if key in layer and key in chosen:
                raise InputError(f"-bouss_solver names two {kind} solvers. Keep one.")
        chosen |= layer
    method = {} if "snes_type" in chosen | options.under(prefix) else load("auto")
    return load(COMMON) | method | chosen


def all_defaults(prefix: str, size: Size) -> tuple[options.Options, str]:
    """Every default for the SNES with this prefix, given what the database holds; and its linear solver in words."""
    defaults, given, ranks = nonlinear_defaults(prefix), options.under(prefix), size.ranks
    choice = "as the options say"
    if "pc_type" not in defaults and given.get("pc_type", "lu") == "lu":
        name, why = ("direct", "as asked") if "pc_type" in given else choose_linear(size)
        defaults, choice = _beneath(load(name), defaults), f"{name} ({why})"
    # The linear solver is written once, for the Newton step, and serves nested Newton and Picard solves too.
    linear = {name: value for name, value in defaults.items() if name.startswith(options.LINEAR)}
    passed_on = compat.for_this_build(linear, ranks) | options.inherited(prefix, options.LINEAR)
    nested = ["npc_", "picard_oseen_"] + ["picard_temperature_"] * (passed_on.get("pc_type") in ("lu", "redundant"))
    defaults = {inner + name: value for inner in nested for name, value in passed_on.items()} | compat.for_this_build(
        defaults, ranks
    )
    _refuse_depth_zero(defaults | given)
    return options.prefixed(prefix, defaults), choice


def _beneath(linear: options.Options, method: options.Options) -> options.Options:
    return linear | method


def choose_linear(size: Size) -> tuple[str, str]:
    return "direct", "sparse LU"


def _refuse_depth_zero(effective: options.Options) -> None:
    for name, value in effective.items():
        if name.endswith("snes_type") and value == "anderson":
            depth = effective.get(name.removesuffix("type") + "anderson_m", "1")
            if not depth.isdigit() or int(depth) < 1:
                raise InputError(
                    f"PETSc's SNESANDERSON needs a depth of 1 or more, not '{depth}'. For no acceleration use "
                    "-bouss_solver picard, or paper_picard with -snes_anderson_m 0."
                )
