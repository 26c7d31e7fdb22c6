"""The rightmost eigenvalues of a steady state, by SLEPc, with no shift or frequency to guess."""

from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass
from typing import Any

import numpy as np
from petsc4py import PETSc

from snes_bouss.solvers.dynamics import Dynamics, LinearFailure
from snes_bouss.solvers.modes import Mode, Spectrum
from snes_bouss.solvers.propagator import Propagator, frequency_passed
from snes_bouss.support import compat, options
from snes_bouss.support.arrays import Array
from snes_bouss.support.errors import InputError, Interrupted

_WANTED, _VECTORS, _TOLERANCE, _RESTARTS = 4, 30, 1e-5, 60  # the defaults of -eps_nev, _ncv, _tol and _max_it
MOST_GROWING = 16  # eigenvalues; a state with more is not worth counting
_SLOW = 0.15  # how near to 1 the propagator's eigenvalue is for a mode that a smaller shift resolves sooner
_TOO_SLOW = 3e-3  # and how near for one that this shift cannot measure well
_PATIENCE = 4  # restarts before slow modes are left to a smaller shift
_DESCENT = 16  # from one shift to the next
_MOST_SHIFTS = 16
_LEAST_GAP = 5e-4  # coverage counts only growth that lifts the propagator's eigenvalue by this much
_RANKED = 0.2  # modes that decay faster than this times the shift are out of order in the propagator
_STIFF = 0.11  # the propagator's eigenvalues for stiff modes are nearly this large, and crowd together
_ACCURATE = 1e-3  # a mode's greatest error, over its distance from the shift


def load_slepc() -> Any:
    """slepc4py's module SLEPc. Raises InputError, with the remedy, if it is missing."""
    try:
        from slepc4py import SLEPc
    except ImportError as error:
        raise InputError(
            f"Stability needs slepc4py, which cannot be loaded ({error}). Install the version that matches petsc4py "
            f"{compat.version()}: `sudo apt-get install python3-slepc4py-real`, `conda install -c conda-forge "
            "slepc4py` or `pip install slepc4py`."
        ) from None
    return SLEPc


@dataclass(frozen=True, eq=False)
class _Search:
    """One run of the eigensolver on the propagator."""

    basis: list[Array]  # orthonormal, of the invariant subspace that converged
    values: list[complex]  # the propagator's eigenvalues in it
    floor: float  # every eigenvalue that is larger than this is among them, or slow
    left_slow: bool  # slow modes remain for a smaller shift
    failure: str
    left_fast: bool = False  # the modes that are still wanted decay too fast for this shift


def rightmost_modes(dynamics: Dynamics, x: PETSc.Vec, monitor: Callable[[int], None] | None = None) -> Spectrum:
    """The modes of the steady state x that grow fastest, or decay slowest. Collective.

    The eigensolver reads the usual -eps_ options under the SNES's prefix. `monitor` hears the number of linear solves
    so far, and may raise Interrupted. That, like any failure to converge, gives a spectrum whose `stable` is None.
    """
    load_slepc()
    propagator = Propagator(dynamics, x, monitor or (lambda _: None))
    try:
        modes, covered, failure = _scan(dynamics, propagator, dynamics.frequency(x))
    except (LinearFailure, Interrupted) as error:
        return Spectrum([], 0.0, propagator.solves, str(error), interrupted=isinstance(error, Interrupted))
    finally:
        propagator.release()
    neutral = [mode for mode in modes if dynamics.is_neutral(x, mode)]
    modes = [mode for mode in modes if mode not in neutral]
    if not failure and not modes:
        failure = "Only neutral modes were found. Raise -eps_nev."
    return Spectrum(modes, covered, propagator.solves, failure, neutral)


def _scan(dynamics: Dynamics, propagator: Propagator, frequency: float) -> tuple[list[Mode], float, str]:
    """The modes, the frequencies covered, and any failure. One shift is mostly enough.

    It rises if all modes decay too fast for it, or if one lies near the end of the range that it covers. It falls if
    slow modes crowd together, as those of a heavy solid do; the faster modes that were found are kept.
    """
    shift, covered, fast = frequency, 0.0, list[Mode]()
    for _ in range(_MOST_SHIFTS):
        propagator.set_shift(shift)
        search = _search(dynamics, propagator)
        if search.left_fast and not covered:
            shift *= 4
            continue
        if (dynamics.may_repeat or search.floor == 1) and not search.failure and not search.left_slow:
            search = _with_repeats(dynamics, propagator, search)
        found = propagator.modes(search.basis)
        modes = [mode for mode in found if mode.error < _ACCURATE * abs(shift - mode.eigenvalue)]
        if search.failure:
            return _merged(modes, fast), covered, search.failure
        if not covered and not search.left_slow and (larger := _larger_shift(found, shift)):
            shift = larger
            continue
        if any(mode not in modes and mode.eigenvalue.real + 10 * mode.error > 0 for mode in found) or not (
            search.left_slow or (found and found[0] in modes)
        ):
            return _merged(modes, fast), covered, "The modes are not accurate enough to judge. Lower -eps_tol."
        modes = modes[:1] + [mode for mode in modes[1:] if mode.eigenvalue.real > -_RANKED * shift]
        covered = covered or shift * frequency_passed(np.clip(search.floor, 0.5, 1 - _LEAST_GAP))
        if not search.left_slow:
            return _merged(modes, fast), covered, ""
        shift /= _DESCENT
        fast += [mode for mode in modes if abs(mode.eigenvalue) > 0.1 * shift]
    return fast, covered, f"The rightmost modes were not resolved with {_MOST_SHIFTS} shifts."


def _larger_shift(modes: list[Mode], shift: float) -> float | None:
    """The propagator ranks modes by their growth only while that and their frequency are well below the shift."""
    if not modes:
        return None
    leading = modes[0].eigenvalue
    if not -shift / 8 < leading.real < shift / 2:
        return 16 * abs(leading.real) if leading.real < 0 else 4 * leading.real
    fastest = max(mode.eigenvalue.imag for mode in modes if mode is modes[0] or _is_nearly_growing(mode))
    return 1.5 * fastest if fastest > 1.2 * shift else None


def _is_nearly_growing(mode: Mode) -> bool:
    return mode.eigenvalue.real > -0.01 * mode.eigenvalue.imag


def _merged(modes: list[Mode], earlier: list[Mode]) -> list[Mode]:
    """From the right, without those of the `earlier` modes that were found again."""

    def is_new(mode: Mode) -> bool:
        return all(abs(mode.eigenvalue - other.eigenvalue) > 1e-3 * abs(mode.eigenvalue) for other in modes)

    return sorted([*modes, *filter(is_new, earlier)], key=lambda mode: -mode.eigenvalue.real)


def _with_repeats(dynamics: Dynamics, propagator: Propagator, search: _Search) -> _Search:
    """One start vector reaches only one mode of a repeated eigenvalue. So start again, in the rest of the space."""
    while np.count_nonzero(np.abs(search.values) > 1) < MOST_GROWING:
        more = _search(dynamics, propagator, search)
        if not any(abs(value) > search.floor * (1 + 10 * _TOLERANCE) for value in more.values):
            break
        search = _Search(search.basis + more.basis, search.values + more.values, search.floor, False, "")
    return search


def _search(dynamics: Dynamics, propagator: Propagator, known: _Search | None = None) -> _Search:
    """The largest eigenvalues of the propagator; or, outside a `known` subspace, those as large as its own."""
    slepc, matrix, prefix = load_slepc(), propagator.matrix, dynamics.snes.getOptionsPrefix()
    room = matrix.getSize()[0] - (len(known.basis) if known else 0)
    if room < 1:
        return _Search([], [], 0.0, False, "" if known else "No unknown changes in time: the mass matrix is zero.")
    with ExitStack() as cleanup:

        def as_vector(values: Array) -> PETSc.Vec:
            vector = matrix.createVecRight()
            cleanup.callback(vector.destroy)
            vector.setArray(values)
            return vector

        eps = slepc.EPS().create(matrix.getComm())
        cleanup.callback(eps.destroy)
        eps.setOptionsPrefix(prefix)
        eps.setOperators(matrix)
        eps.setTolerances(_TOLERANCE, _RESTARTS)
        wanted = min(options.Reader(prefix).integer("eps_nev", _WANTED, least=1) + dynamics.most_neutral, room)
        eps.setDimensions(wanted, min(max(_VECTORS, 3 * wanted), room))
        eps.setFromOptions()
        # Whatever the options say, it is this matrix's largest eigenvalues that are wanted.
        eps.setProblemType(slepc.EPS.ProblemType.NHEP)
        eps.setWhichEigenpairs(slepc.EPS.Which.LARGEST_MAGNITUDE)
        eps.getST().setType("shift")
        eps.getST().setShift(0.0)
        eps.setTrackAll(True)
        if known:
            eps.setDimensions(1, min(_VECTORS // 3, room))
            eps.setDeflationSpace([as_vector(vector) for vector in known.basis])
        eps.setInitialSpace([as_vector(propagator.apply(propagator.random()))])
        progress = _Progress(propagator, wanted, known.floor if known else None)
        eps.setMonitor(progress.record)
        eps.setStoppingTest(progress.should_stop)
        eps.solve()
        if propagator.error:
            raise propagator.error
        values, basis = [complex(eps.getEigenvalue(i)) for i in range(eps.getConverged())], []
        for vector in eps.getInvariantSubspace() if values else []:
            basis.append(vector.array_r.copy())
            vector.destroy()
        return progress.outcome(basis, values, eps.getIterationNumber())


class _Progress:
    """Decides when the eigensolver has done enough. With `floor`, it looks only for eigenvalues above that.

    SLEPc tests before it monitors, so the approximate eigenvalues here are those of the restart before.
    """

    def __init__(self, propagator: Propagator, wanted: int, floor: float | None) -> None:
        self._propagator, self._wanted, self._floor = propagator, wanted, floor
        self._values, self._reach, self._converged = np.zeros(0, complex), np.zeros(0), 0
        self._only_slow, self._only_fast, self._enough_at = False, False, 0

    def record(self, _: Any, __: int, converged: int, values: Array, errors: Array) -> None:
        self._values, self._converged = np.array(values, complex), converged
        self._reach = np.abs(self._values) * (1 + np.array(errors))  # how large each may turn out to be

    def should_stop(self, _: Any, restarts: int, most: int, converged: int, __: int) -> bool:
        if self._propagator.error:
            return True
        if self._floor is not None:
            return converged > 0 or restarts >= most or (restarts > 1 and all(self._reach < self._floor))
        if converged >= self._wanted:
            self._enough_at = self._enough_at or restarts
            counted = converged >= min(MOST_GROWING, 1 + (np.abs(self._values) > 1).sum())
            return (counted and not self._may_lead(converged)) or restarts >= min(most, 2 * self._enough_at + 2)
        may_grow, slow = self._reach[self._converged :] > 1 - _LEAST_GAP, np.abs(self._values - 1) < _SLOW
        slow = slow[self._converged :]
        self._only_slow = restarts > _PATIENCE and bool(slow[:1].any()) and not (may_grow & ~slow).any()
        self._only_fast = restarts > 1 and all(self._reach[self._converged :] < _STIFF)
        return self._only_slow or self._only_fast or restarts >= most

    def _may_lead(self, converged: int) -> bool:
        """The propagator shows up to half of a fast mode's decay, so a slow one behind it may yet be the rightmost."""
        if not len(self._values) or abs(self._values[0]) >= 1 or not self._values[0].imag:
            return False
        slow = np.abs(np.angle(self._values)) < 0.5
        return bool((slow & (self._reach > abs(self._values[0]) ** 2))[converged:].any())

    def outcome(self, basis: list[Array], values: list[complex], restarts: int) -> _Search:
        if self._floor is not None:
            return _Search(basis, values, self._floor, False, "")
        if len(values) >= self._wanted:
            too_slow = bool((np.abs(np.array(values) - 1) < _TOO_SLOW).all())
            return _Search(basis, values, min(1.0, np.abs(values).min()), too_slow, "")
        if self._only_fast:
            return _Search(basis, values, _STIFF, False, "", left_fast=True)
        failure = (
            f"The eigensolver did not converge: it found {len(values)} of {self._wanted} eigenvalues by its iteration "
            f"{restarts}. Raise -eps_max_it or -eps_ncv."
        )
        return _Search(basis, values, 1.0, self._only_slow, "" if self._only_slow else failure)
