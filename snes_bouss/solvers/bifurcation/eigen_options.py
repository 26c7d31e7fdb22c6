"""Which of SLEPc's options the search for modes takes.

SLEPc sees only the propagator. An option that picks a part of its spectrum, or transforms it, would hide growing modes.
So whatever is not known to be safe is refused.
"""

from dataclasses import dataclass

from snes_bouss.support import options
from snes_bouss.support.errors import InputError

WANTED, TOLERANCE, RESTARTS = 4, 1e-5, 60  # the defaults of -eps_nev, -eps_tol and -eps_max_it
_LOOSEST = 1e-4  # of -eps_tol: well within the gap that tells a decaying mode from a growing one
_FAMILIES = ("eps_", "rg_", "st_", "bv_", "ds_")
_SAFE = {
    *("eps_nev", "eps_ncv", "eps_tol", "eps_max_it", "eps_krylovschur_restart", "eps_true_residual"),
    *("eps_monitor", "eps_monitor_all", "eps_monitor_conv", "eps_converged_reason"),
    *("eps_view", "eps_view_pre", "eps_view_values", "eps_error_absolute", "eps_error_relative"),
    *("eps_non_hermitian", "eps_largest_magnitude", "eps_conv_rel"),  # which hold anyway
    *("bv_type", "bv_orthog_type"),
}
_ONLY = {"eps_type": "krylovschur", "st_type": "shift"}
_OF_THE_LINEAR_SOLVER = tuple(f"st_{beginning}" for beginning in options.LINEAR)


@dataclass(frozen=True)
class EigenOptions:
    wanted: int
    insists: bool  # whether the user named that number
    vectors: int | None
    tolerance: float
    restarts: int


def read_eigen_options(prefix: str | None) -> EigenOptions:
    """Those in the database under `prefix`. Raises InputError for any that the search cannot follow."""
    read, dash = options.Reader(prefix), f"-{prefix or ''}"
    refused = [
        f"{dash}{name} {value}".strip()
        for name, value in sorted(options.listed(prefix, _FAMILIES).items())
        if name not in _SAFE and _ONLY.get(name) != value and not name.startswith(_OF_THE_LINEAR_SOLVER)
    ]
    if refused:
        raise InputError(
            f"Stability cannot be judged with {', '.join(refused)}. The search finds the rightmost modes by its own "
            f"transform and Krylov-Schur, and another choice could hide one that grows. Leave "
            f"{'them' if refused[1:] else 'it'} out; {dash}eps_nev, _ncv, _tol and _max_it tune the search."
        )
    wanted = max(read.integer("eps_nev", WANTED, least=1), WANTED)
    vectors, tolerance = read.integer("eps_ncv", 0, least=wanted + 1), read.number("eps_tol", TOLERANCE, least=1e-14)
    if tolerance > _LOOSEST:
        raise InputError(f"{dash}eps_tol {tolerance:g} could hide a mode that grows. Give {_LOOSEST:g} or less.")
    restarts = read.integer("eps_max_it", RESTARTS, least=1)
    return EigenOptions(wanted, read.text("eps_nev") is not None, vectors or None, tolerance, restarts)
