"""The options files in petsc_options/, as defaults under the user's options."""

import re
from dataclasses import dataclass
from pkgutil import resolve_name

import snes_bouss
from snes_bouss.support import compat, options
from snes_bouss.support.errors import InputError, suggestion
from snes_bouss.support.options import Options, read_file

COMMON = "common"  # lies under every method
SHARED = (COMMON, "paper_rules", "time", "stabilized")  # files that -bouss_solver does not name
_PACKAGES = {"mumps": "MUMPS", "superlu_dist": "SuperLU_DIST", "petsc": "PETSc's own LU"}
_DIRECT_IN_3D = {True: 25_000, False: 6_000}  # unknowns up to which LU is the faster, with MUMPS and without
_DIRECT_IF_UNRESOLVED = 4  # times that, where the mesh is too coarse for the flow and multigrid's smoothers fail
_DIRECT_ON_COARSE = {2: 250_000, 3: 8_000}  # by dimension; a coarse start takes many steps


@dataclass(frozen=True)
class Size:
    dim: int
    unknowns: int  # in the global system
    ranks: int
    resolved: bool  # whether the mesh is fine enough for multigrid
    continuous_pressure: bool = False
    further: tuple[tuple[str, str], ...] = ()  # the fields after the temperature, each with its split
    stabilized: bool = False


def all_files() -> list[str]:
    return sorted(path.stem for path in options.folder().glob("*.opts"))


def names() -> list[str]:
    return [name for name in all_files() if name not in SHARED]


def chosen(prefix: str) -> Options:
    """The files that -bouss_solver names, over `auto` if neither they nor the user choose a SNES type."""
    layers: Options = {}
    for name in filter(None, (options.Reader(prefix).text("bouss_solver") or "").lower().split(",")):
        if name not in names():
            raise InputError(f"There is no solver '{name}'.{suggestion(name, names())} Use {', '.join(names())}.")
        layer = read_file(name)
        for key, kind in (("snes_type", "nonlinear"), ("pc_type", "linear")):
            if key in layer and key in layers:
                raise InputError(f"-bouss_solver names two {kind} solvers. Keep one.")
        layers = layer | layers if "pc_type" in layer else layers | layer  # a method knows what accuracy it needs
    return (
        ({} if "snes_type" in layers | options.listed(prefix) else read_file("auto")) | layers | _rules(prefix, layers)
    )


def is_auto(prefix: str) -> bool:
    """Whether the nonlinear solver is the default one."""
    return (chosen(prefix) | options.listed(prefix)).get("snes_python_type") == read_file("auto")["snes_python_type"]


def _rules(prefix: str, layers: Options) -> Options:
    """The paper's start and stopping rules, if a file or the user asks for them."""
    wanted = options.Reader(prefix).flag("snes_paper_rules", "snes_paper_rules" in layers)
    return read_file("paper_rules") if wanted else {}


def choose_linear(size: Size) -> tuple[str, str]:
    """A linear solver's name, and the reason for it."""
    mumps = compat.has_package("mumps")
    limit = _DIRECT_IN_3D[mumps and not size.stabilized] * (1 if size.resolved else _DIRECT_IF_UNRESOLVED)
    unknowns = f"{limit:,} unknowns in 3D{'' if size.resolved else ', on a mesh that is coarse for this flow'}"
    if size.dim == 2 or size.unknowns <= limit:
        return "direct", "2D" if size.dim == 2 else f"at most {unknowns}"
    return "multigrid", f"over {unknowns}"


def _linear_file(name: str, size: Size) -> Options:
    linear = read_file(name)
    if size.dim == 3:  # MUMPS's own choice of ordering is the better one there
        linear.pop("mat_mumps_icntl_7", None)
    elif size.continuous_pressure and "mat_mumps_icntl_7" in linear:
        # Minimum degree: for these elements, minimum fill takes 4 to 20 times the flops.
        linear["mat_mumps_icntl_7"] = "0"
    return linear


def all_defaults(prefix: str, size: Size) -> tuple[Options, str]:
    """Every default for the SNES with this prefix, given what the database holds; and its linear solver in words."""
    defaults, given = chosen(prefix), options.listed(prefix)
    named = [name for name in given.get("bouss_solver", "").lower().split(",") if name and "pc_type" in read_file(name)]
    name, why = named[0] if named else "", ""
    if named:
        fitted = _linear_file(named[0], size)
        dropped = dict(read_file(named[0]).items() - fitted.items())
        defaults = fitted | {option: value for option, value in defaults.items() if option not in dropped}
    elif given.get("pc_type", "lu") == "lu":
        name, why = ("direct", "LU was asked for") if "pc_type" in given else choose_linear(size)
        defaults = _linear_file(name, size) | defaults
    if size.stabilized and is_auto(prefix):
        own = read_file("stabilized")
        defaults |= {option: value for option, value in own.items() if name == "multigrid" or option != "ksp_rtol"}
    if "pc_two_level_type" in defaults and any("fieldsplit_" in option for option in given):
        defaults["pc_two_level_type"] = "fieldsplit"
    defaults = _spread(read_file(COMMON) | defaults, prefix, size.ranks)
    defaults = _as_for_temperature(defaults | given, size) | defaults
    _refuse_depth_zero(defaults | given)
    _refuse_missing_types(given)
    _refuse_differenced_matrices(prefix, given)
    return options.prefixed(prefix, defaults), _in_words(name, why, defaults | given, size)


def _in_words(name: str, why: str, effective: Options, size: Size) -> str:
    """The linear solver, the package that does its work, and the reason for it."""
    package = ""
    smoothing = effective.get("pc_type"), effective.get("pc_two_level_type")
    if name == "multigrid" and smoothing == ("python", "schwarz") and size.continuous_pressure:
        package = "incomplete LU"
    elif name == "multigrid":
        package = {"hypre": "hypre", "gamg": "GAMG"}.get(effective.get("fieldsplit_temperature_pc_type", ""), "")
    elif name:
        block = "fieldsplit_1_" if name == "fieldsplit" else ""
        if _factors(effective, block):
            package = effective.get(block + "pc_factor_mat_solver_type", "petsc")
    notes = "; ".join(filter(None, (_PACKAGES.get(package, package), why)))
    return f"{name} ({notes})" if notes else name or "as the options say"


def _factors(effective: Options, prefix: str = "") -> bool:
    """Whether the PC with this prefix is an LU factorization."""
    is_isolated = effective.get(prefix + "pc_python_type") == compat.ISOLATED_LU
    return is_isolated or effective.get(prefix + "pc_type") in ("lu", "redundant")


def substitutes(prefix: str, ranks: int) -> Options:
    """With -bouss_substitute, what replaces the user's own choices of a MUMPS or hypre that this PETSc lacks."""
    given = options.listed(prefix) if options.Reader(prefix).flag("bouss_substitute") else {}
    changed = compat.for_this_build(given, ranks).items() - given.items()
    return options.prefixed(prefix, dict(changed))


def for_coarse_level(size: Size) -> Options:
    """Where multigrid serves the fine mesh, the options of a coarse level that is small enough for LU; else none."""
    if choose_linear(size)[0] != "direct" or (size.resolved and size.unknowns > _DIRECT_ON_COARSE[size.dim]):
        return {}
    direct = _spread(read_file(COMMON) | _linear_file("direct", size), None, size.ranks)
    return _as_for_temperature(direct, size) | direct


def _as_for_temperature(effective: Options, size: Size) -> Options:
    """A further field is solved for as the temperature is: these are the options of its own solves."""
    return {
        name.replace(f"{solve}_temperature_", f"{solve}_{other}_"): value
        for field, split in size.further
        for solve, other in (("fieldsplit", field), ("picard", split))
        for name, value in effective.items()
        if f"{solve}_temperature_" in name
    }


def with_further_fields(effective: Options, size: Size) -> Options:
    """What to change in lists of fields for PCFIELDSPLIT that leave out the further ones. Each joins the temperature,
    or gets a split of its own if that has one."""
    numbers = [str(3 + k) for k in range(len(size.further))]
    changes: Options = {}
    for name, value in effective.items() if numbers else ():
        if (match := re.fullmatch(r"(.*pc_fieldsplit_)\d+_fields", name)) and "2" in value.split(","):
            lists = [
                v.split(",") for n, v in effective.items() if re.fullmatch(re.escape(match[1]) + r"\d+_fields", n) and v
            ]
            missing = [number for number in numbers if not any(number in each for each in lists)]
            own = {f"{match[1]}{len(lists) + k}_fields": number for k, number in enumerate(missing)}
            if "oseen" not in name:
                changes |= own if value == "2" else {name: ",".join([value, *missing])}
    return changes


def _spread(defaults: Options, prefix: str | None, ranks: int) -> Options:
    """A linear solver is written once, for the Newton step. Pass it on to nested Newton and Picard solves, along with
    the user's own options under `prefix`."""

    def given(*beginnings: str) -> Options:
        return {} if prefix is None else options.listed(prefix, beginnings)

    amg = {name.removeprefix("amg_"): v for name, v in (defaults | given("amg_")).items() if name.startswith("amg_")}
    for name, value in (defaults | given(*options.LINEAR, "picard_")).items():
        if name.endswith("pc_type") and value in ("hypre", "gamg"):
            hypre = value == "hypre" and compat.has_package("hypre")
            own = {option: setting for option, setting in amg.items() if ("hypre" in option) == hypre}
            defaults = options.prefixed(name.removesuffix("pc_type"), own) | defaults
    linear = {name: value for name, value in defaults.items() if name.startswith(options.LINEAR)}
    passed_on = compat.for_this_build(linear, ranks) | given(*options.LINEAR)
    nested = ["npc_", "picard_oseen_"] + ["picard_temperature_"] * _factors(passed_on)
    parts = given("snes_composite_sneses").get("snes_composite_sneses", "").split(",")
    nested += [f"sub_{index}_" for index, part in enumerate(parts) if part]
    inner = {inner + name: value for inner in nested for name, value in passed_on.items()}
    return inner | compat.for_this_build(defaults, ranks)


def _refuse_depth_zero(effective: Options) -> None:
    for name, value in effective.items():
        if name.endswith("snes_type") and value == "anderson":
            depth = effective.get(name.removesuffix("type") + "anderson_m", "1")
            if not depth.isdigit() or int(depth) < 1:
                raise InputError(
                    f"PETSc's SNESANDERSON needs a depth of 1 or more, not '{depth}'. For no acceleration use "
                    "-bouss_solver picard, or paper_picard with -snes_anderson_m 0."
                )


def _refuse_differenced_matrices(prefix: str, given: Options) -> None:
    for name in given:
        if name.endswith(("snes_fd", "snes_fd_color")) and options.Reader(prefix).flag(name):
            raise InputError(
                f"-{prefix}{name} cannot work here: the preconditioner needs the pressure diagonal that only our own "
                "matrix has. Use -snes_mf_operator for a differenced Jacobian, or -snes_test_jacobian to check ours."
            )


def _refuse_missing_types(given: Options) -> None:
    for name, value in given.items():
        if name.endswith("_python_type") and ":" not in value:  # PETSc reads `file.py:Class` itself
            try:
                resolve_name(value)
            except (ImportError, AttributeError, ValueError) as error:
                nearest = suggestion(value, (f"snes_bouss.{public}" for public in snes_bouss.__all__))
                raise InputError(f"Cannot load -{name} '{value}': {error}.{nearest}") from None
