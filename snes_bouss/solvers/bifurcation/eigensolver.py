"""SLEPc's search for the propagator's largest eigenvalues, and when it may stop."""

from contextlib import ExitStack
from dataclasses import dataclass
from typing import Any

import numpy as np
from petsc4py import PETSc

from snes_bouss.solvers.bifurcation.dynamics import Dynamics
from snes_bouss.solvers.bifurcation.eigen_options import RESTARTS, TOLERANCE, read_eigen_options
from snes_bouss.solvers.bifurcation.propagator import Propagator
from snes_bouss.support import compat
from snes_bouss.support.arrays import Array
from snes_bouss.support.errors import InputError

MOST_GROWING = 16  # eigenvalues; a state with more is not worth counting
LEAST_GAP = 5e-4  # an eigenvalue that is not this far inside the unit circle may belong to a growing mode
_SLOW = 0.15  # how near to 1 an eigenvalue is for a mode that a smaller shift resolves sooner
_TOO_SLOW = 3e-3  # and how near for one that this shift cannot measure well
_STIFF = 0.11  # the eigenvalues of stiff modes are nearly this large, and crowd together
_PATIENCE = 4  # restarts before slow modes are left to a smaller shift
_LONG_ENOUGH = 12  # restarts before the rest of the wanted modes are given up, if they all decay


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


def check_eigensolver(prefix: str | None) -> None:
    """Raises InputError if SLEPc is missing, or the database holds an option under `prefix` that it may not follow."""
    load_slepc()
    read_eigen_options(prefix)


@dataclass(frozen=True, eq=False)
class Search:
    """One run of the eigensolver on the propagator."""

    basis: list[Array]  # orthonormal, of the invariant subspace that converged
    values: list[complex]  # the propagator's eigenvalues in it
    floor: float  # every eigenvalue that is larger than this is among them, or slow
    left_slow: bool = False  # slow modes remain for a smaller shift
    left_fast: bool = False  # the modes that are still wanted decay too fast for this shift
    failure: str = ""


def with_repeats(dynamics: Dynamics, propagator: Propagator, search: Search) -> Search:
    """One start vector reaches only one mode of a repeated eigenvalue. So start again, in the rest of the space."""
    while np.count_nonzero(np.abs(search.values) > 1) < MOST_GROWING:
        more = largest_eigenvalues(dynamics, propagator, search)
        if not any(abs(value) > search.floor * (1 + 10 * TOLERANCE) for value in more.values):
            break
        search = Search(search.basis + more.basis, search.values + more.values, search.floor)
    return search


def largest_eigenvalues(dynamics: Dynamics, propagator: Propagator, known: Search | None = None) -> Search:
    """The largest eigenvalues of the propagator; or, outside a `known` subspace, those as large as its own."""
    slepc, matrix, prefix = load_slepc(), propagator.matrix, dynamics.snes.getOptionsPrefix()
    given = read_eigen_options(prefix)
    room = matrix.getSize()[0] - (len(known.basis) if known else 0)
    if room < 1:
        return Search([], [], 0.0, failure="" if known else "No unknown changes in time: the mass matrix is zero.")
    with ExitStack() as cleanup:

        def as_vector(values: Array) -> PETSc.Vec:
            vector = matrix.createVecRight()
            cleanup.callback(vector.destroy)
            vector.setArray(values)
            return vector

        eps = slepc.EPS().create(matrix.getComm())
        cleanup.callback(eps.destroy)
        eps.setOptionsPrefix(prefix)
        eps.getST().appendOptionsPrefix("idle_")  # it solves nothing, so it must not mark -st_ options as used
        eps.setOperators(matrix)
        eps.setProblemType(slepc.EPS.ProblemType.NHEP)
        eps.setFromOptions()
        eps.setTrackAll(True)
        wanted = min(given.wanted + dynamics.most_neutral, room)
        if known:  # a search that was cut short would pass for one that found nothing more
            eps.setTolerances(given.tolerance, max(given.restarts, RESTARTS))
            eps.setDimensions(1, min(dynamics.vectors // 3, room))
            eps.setDeflationSpace([as_vector(vector) for vector in known.basis])
        else:
            vectors = given.vectors + dynamics.most_neutral if given.vectors else max(dynamics.vectors, 3 * wanted)
            eps.setTolerances(given.tolerance, given.restarts)
            eps.setDimensions(wanted, min(vectors, room))
        eps.setInitialSpace([as_vector(propagator.apply(propagator.random()))])
        progress = _Progress(propagator, wanted, known.floor if known else None, given.insists)
        eps.setMonitor(progress.record)
        eps.setStoppingTest(progress.reason)
        eps.solve()
        if propagator.error:
            raise propagator.error
        values, basis = [complex(eps.getEigenvalue(i)) for i in range(eps.getConverged())], []
        for vector in eps.getInvariantSubspace() if values else []:
            basis.append(vector.array_r.copy())
            vector.destroy()
        return progress.outcome(basis, values, eps.getIterationNumber())


class _Progress:
    """Decides when the eigensolver has done enough. With `floor`, it looks only for eigenvalues above that. If it
    `insists`, no fewer than the `wanted` number will do.

    SLEPc tests before it monitors, so the approximate eigenvalues here are those of the restart before.
    """

    def __init__(self, propagator: Propagator, wanted: int, floor: float | None, insists: bool) -> None:
        self._propagator, self._wanted, self._floor, self._insists = propagator, wanted, floor, insists
        self._values, self._reach, self._converged = np.zeros(0, complex), np.zeros(0), 0
        self._enough_at = 0  # the restart at which the wanted number had converged
        self._rest = ""  # what the unconverged modes are, if that is a reason to stop: slow, fast or decaying

    def record(self, _: Any, __: int, converged: int, values: Array, errors: Array) -> None:
        self._values, self._converged = np.array(values, complex), converged
        self._reach = np.abs(self._values) * (1 + np.array(errors))  # how large each may turn out to be

    def reason(self, eps: Any, restarts: int, most: int, converged: int, _: int) -> int:
        """Why the eigensolver stops, as -eps_converged_reason prints it."""
        reasons = eps.ConvergedReason
        if self._propagator.error:
            return reasons.DIVERGED_BREAKDOWN
        if self._has_done_enough(restarts, converged) or (restarts >= most and converged >= self._wanted):
            return reasons.CONVERGED_USER
        return reasons.DIVERGED_ITS if restarts >= most else reasons.CONVERGED_ITERATING

    def _has_done_enough(self, restarts: int, converged: int) -> bool:
        if self._floor is not None:
            return converged > 0 or (restarts > 1 and all(self._reach < self._floor))
        if converged >= self._wanted:
            self._enough_at = self._enough_at or restarts
            counted = converged >= min(MOST_GROWING, 1 + np.count_nonzero(np.abs(self._values) > 1))
            return (counted and not self._may_lead(converged)) or restarts >= 2 * self._enough_at + 2
        self._rest = self._judge_rest(restarts)
        return bool(self._rest)

    def _may_lead(self, converged: int) -> bool:
        """The propagator shows up to half of a fast mode's decay, so a slow one behind it may yet be the rightmost."""
        if not len(self._values) or abs(self._values[0]) >= 1 or not self._values[0].imag:
            return False
        slow = np.abs(np.angle(self._values)) < 0.5
        return bool((slow & (self._reach > abs(self._values[0]) ** 2))[converged:].any())

    def _judge_rest(self, restarts: int) -> str:
        values, reach = self._values[self._converged :], self._reach[self._converged :]
        if not len(values):
            return ""
        may_grow, slow = reach > 1 - LEAST_GAP, np.abs(values - 1) < _SLOW
        if all(reach < _STIFF):
            return "fast"
        if restarts > _PATIENCE and slow[0] and not any(may_grow & ~slow):
            return "slow"
        return (
            "decaying" if restarts > _LONG_ENOUGH and self._converged and not (self._insists or any(may_grow)) else ""
        )

    def outcome(self, basis: list[Array], values: list[complex], restarts: int) -> Search:
        if self._floor is not None:
            return Search(basis, values, self._floor)
        if len(values) >= self._wanted or self._rest == "decaying":
            too_slow = all(np.abs(np.array(values) - 1) < _TOO_SLOW)
            return Search(basis, values, min(1.0, np.abs(values).min()), left_slow=too_slow)
        if self._rest == "slow":
            return Search(basis, values, 1.0, left_slow=True)
        if self._rest == "fast":
            return Search(basis, values, _STIFF, left_fast=True)
        failure = (
            f"The eigensolver did not converge: it found {len(values)} of {self._wanted} eigenvalues by its iteration "
            f"{restarts}. Raise -eps_max_it or -eps_ncv."
        )
        return Search(basis, values, 1.0, failure=failure)
