"""Which of the user's options had no effect, and what may have been meant."""

from collections.abc import Iterable, Mapping
from difflib import get_close_matches
from functools import cache

from snes_bouss.driver import presets
from snes_bouss.solvers.nonlinear.anderson import Anderson
from snes_bouss.solvers.nonlinear.continuation import Continuation
from snes_bouss.solvers.nonlinear.damped_newton import DampedNewton
from snes_bouss.solvers.nonlinear.picard import Picard
from snes_bouss.solvers.nonlinear.pseudo_transient import PseudoTransient
from snes_bouss.support import options
from snes_bouss.support.options import Options

# How options begin that nested solvers get copies of, under longer prefixes
_HANDED_DOWN = (*options.LINEAR, "picard_", "amg_", "stage_", "coarse_", "snes_continuation_")
_OPTIONAL_PARTS = ("coarse_", "onset_", "picard_", "amg_")  # they run only where needed
_OF_THE_SOLVER = (*_HANDED_DOWN, *_OPTIONAL_PARTS, "snes_", "npc_", "bouss_")
_OF_ANALYSES = ("ts_", "eps_", "st_", "bv_", "ds_", "stability_", "branch_")  # read after the steady solve
# What PETSc reads as it ends, or only when something goes wrong
_READ_LATE = (
    *("log_", "options_", "malloc", "memory_", "objects_dump", "citations", "get_total_flops", "mpidump"),
    *("mpi_linear_solver_server", "check_pointer_intensity", "error_output_", "on_error_", "saws_", "nox", "x_virtual"),
    "snes_error_if_not_converged",
)
# The options of PETSc that people type most. PETSc has no list that a program could ask for.
_PETSC = {
    "snes_": "type python_type atol rtol stol max_it max_funcs divergence_tolerance monitor converged_reason view mf "
    "mf_operator test_jacobian lag_jacobian lag_preconditioner npc_side ksp_ew error_if_not_converged linesearch_type "
    "linesearch_damping linesearch_monitor",
    "ksp_": "type atol rtol max_it monitor monitor_true_residual converged_reason view gmres_restart",
    "pc_": "type python_type factor_mat_solver_type factor_levels fieldsplit_type hypre_type",
    "mat_mumps_": "icntl_4 icntl_7 icntl_14 icntl_22 icntl_23 icntl_28 cntl_1",
    "": "log_view options_left options_file options_view",
}


@cache
def real_names() -> frozenset[str]:
    """Options that exist, without any prefix: the plugin's, those of the options files, and PETSc's commonest."""
    scope = options.Scope()
    with scope.holding({}):
        for kind in (Anderson, Continuation, DampedNewton, Picard, PseudoTransient):
            kind().configure(options.Reader("unset_"))
    plugin = {name.removeprefix("unset_") for name in scope.asked}
    petsc = {family + name for family, names in _PETSC.items() for name in names.split()}
    return frozenset(plugin | petsc).union(*map(options.read_file, presets.all_files()))


def was_copied(name: str, value: str, read: Mapping[str, str]) -> bool:
    """Whether a nested solver read its copy of this option."""
    ending = "_" + name.removeprefix("amg_").removeprefix("coarse_")
    return name.startswith(_HANDED_DOWN) and any(
        other.endswith(ending) and copy.split()[:1] == value.split()[:1] for other, copy in read.items()
    )


def concerns_the_solve(name: str, from_database: bool) -> bool:
    """Whether a solve should have read it. The database may also hold the host's options, read when the host likes."""
    if name.startswith(_OF_ANALYSES):
        return False
    return not from_database or name.startswith(_OF_THE_SOLVER) or bool(get_close_matches(name, real_names(), 1, 0.85))


def worth_a_warning(unused: Iterable[str], given: Options, has_solved_linear: bool) -> list[str]:
    """All but those that an ordinary run leaves unread."""
    excused: set[str] = set()
    for file in map(options.read_file, presets.all_files()):
        if len(file.keys() & given.keys()) > 2 / 3 * len(file):  # given as an -options_file, perhaps edited
            excused |= file.keys()
    return [
        name
        for name in unused
        if name not in excused
        and not name.startswith(_READ_LATE)
        and not (name.startswith(_OPTIONAL_PARTS) and _is_real(name))
        and (has_solved_linear or not (name.startswith((*_HANDED_DOWN, "npc_")) and "snes_" not in name))
    ]


def _is_real(name: str) -> bool:
    """Whether it is a known option under some prefix."""
    return any(f"_{name}".endswith(f"_{real}") for real in real_names())


def warning(name: str, prefix: str, in_use: Iterable[str]) -> str:
    """`in_use` are the names that this solver's parts read or looked for."""
    start, in_use = f"The option -{prefix}{name} had no effect", set(in_use) - {name}
    if name.startswith("bouss_") and not get_close_matches(name, in_use, 1, 0.85):
        return f"{start}: a Solver reads only the solver's options. State the problem in its Problem."
    if name.startswith("snes_linesearch_") and name in real_names():
        return f"{start}: this solver has no line search. Use -{prefix}bouss_solver newton, or leave it out."
    if question := {"ts": "-bouss_time or -bouss_settle", "eps": "-bouss_stability"}.get(name.partition("_")[0]):
        return f"{start}. Such options need {question}; if you gave that, check the name against -help."
    nested = sorted((other for other in in_use if other.endswith(f"_{name}")), key=lambda other: (len(other), other))
    if name in real_names() and not nested:
        return f"{start}: no part of this solver reads it. Choose another -{prefix}bouss_solver, or leave it out."
    parts = {other.removesuffix(end) for other in in_use for end in ("snes_type", "ksp_type") if other.endswith(end)}
    common = [family + end for family, ends in _PETSC.items() if family for end in ends.split()]
    choices = (in_use | real_names() | {part + real for part in parts for real in common}) - {name}
    nearest = nested or get_close_matches(name, sorted(choices), 1, 0.75)
    return f"{start}. Did you mean -{prefix}{nearest[0]}?" if nearest else f"{start}. Check its name against -help."
