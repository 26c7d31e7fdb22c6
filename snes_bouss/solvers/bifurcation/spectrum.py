"""The rightmost eigenvalues of a steady state, by SLEPc, with no shift or frequency to guess."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from petsc4py import PETSc

from snes_bouss.solvers.bifurcation.dynamics import Dynamics, LinearFailure
from snes_bouss.solvers.bifurcation.eigensolver import LEAST_GAP, check_eigensolver, largest_eigenvalues, with_repeats
from snes_bouss.solvers.bifurcation.modes import Mode, Spectrum, normalized
from snes_bouss.solvers.bifurcation.propagator import Propagator, frequency_passed
from snes_bouss.support.errors import Interrupted

_DESCENT = 16  # from one shift to the next
_MOST_SHIFTS = 16
_RANKED = 0.2  # modes that decay faster than this times the shift are out of order in the propagator
_ACCURATE = 1e-3  # a mode's greatest error, over its distance from the shift


def rightmost_modes(dynamics: Dynamics, x: PETSc.Vec, monitor: Callable[[int], None] | None = None) -> Spectrum:
    """The modes of the steady state x that grow fastest, or decay slowest. Collective.

    The eigensolver reads its -eps_ options under the SNES's prefix. `monitor` hears the number of linear solves
    so far, and may raise Interrupted. That, like any failure to converge, gives a spectrum whose `stable` is None.
    """
    check_eigensolver(dynamics.snes.getOptionsPrefix())
    propagator = Propagator(dynamics, x, monitor or (lambda _: None))
    try:
        modes, covered, failure = _scan(dynamics, propagator, dynamics.frequency(x))
    except (LinearFailure, Interrupted) as error:
        return Spectrum([], 0.0, propagator.solves, str(error), interrupted=isinstance(error, Interrupted))
    finally:
        propagator.release()
    neutral = [mode for mode in modes if all(dynamics.is_neutral(x, part) for part in _parts(dynamics, x, mode))]
    modes = [twin for mode in modes if mode not in neutral for twin in _unsplit(dynamics, x, mode)]
    if not failure and not modes:
        failure = "Only neutral modes were found. Raise -eps_nev."
    return Spectrum(modes, covered, propagator.solves, failure, [replace(mode, eigenvalue=0j) for mode in neutral])


def _unsplit(dynamics: Dynamics, x: PETSc.Vec, mode: Mode) -> list[Mode]:
    """The mode with its `spread`; or two real ones, if it is a double real eigenvalue that has split into a pair."""
    mode = replace(mode, spread=dynamics.spread(x, mode))
    if not 0 < mode.eigenvalue.imag < mode.spread:
        return [mode]
    return [replace(part, eigenvalue=complex(mode.eigenvalue.real)) for part in _parts(dynamics, x, mode)]


def _parts(dynamics: Dynamics, x: PETSc.Vec, mode: Mode) -> list[Mode]:
    """The mode with each of its real shapes as its vector: two, if it oscillates."""
    if not mode.oscillates:
        return [mode]
    sizes, shapes = dynamics.sizes(x), (mode.vector.real, mode.vector.imag)
    return [replace(mode, vector=normalized(dynamics.comm, shape, sizes)) for shape in shapes]


def _scan(dynamics: Dynamics, propagator: Propagator, frequency: float) -> tuple[list[Mode], float, str]:
    """The modes, the frequencies covered, and any failure. One shift is mostly enough.

    It rises if all modes decay too fast for it, or if one lies near the end of the range that it covers. It falls if
    slow modes crowd together, as those of a heavy solid do; the faster modes that were found are kept.
    """
    shift, covered, fast = frequency, 0.0, list[Mode]()
    for _ in range(_MOST_SHIFTS):
        propagator.set_shift(shift)
        search = largest_eigenvalues(dynamics, propagator)
        if search.left_fast and not covered:
            shift *= 4
            continue
        if (dynamics.may_repeat or search.floor == 1) and not search.failure and not search.left_slow:
            search = with_repeats(dynamics, propagator, search)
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
        covered = covered or shift * frequency_passed(np.clip(search.floor, 0.5, 1 - LEAST_GAP))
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
