"""Leaving a state of rest that solves the equations but is unstable."""

from collections.abc import Callable
from contextlib import ExitStack

import numpy as np
from petsc4py import PETSc

from snes_bouss.solvers import protocol
from snes_bouss.solvers.nonlinear.base import twin
from snes_bouss.solvers.nonlinear.least_squares import InnerProduct
from snes_bouss.solvers.nonlinear.rest import speed
from snes_bouss.solvers.nonlinear.stages import Veto
from snes_bouss.support import options
from snes_bouss.support.arrays import Array

# Values of the supercriticality, which is Ra over its critical value
_SAFELY_STABLE = 0.7  # below this on a coarse level, no finer one has rolls
_FIRST_ROLLS = 1.5  # here Picard steps settle on the rolls within a few iterations, so the continuation starts here
_KRYLOV_SIZE, _SETTLING_STEPS = 24, 16
_PROBE, _KICK = 1e-5, 0.2  # step sizes
_MOST_GAIN = 1e6  # a pattern that does not decay shows itself before the iteration has amplified it this much
_RETRIES = (1.15, 3.0)  # where else to look for the first rolls
_FADED = 0.05  # the share of their expected speed at which rolls count as gone
_PICARD = {"snes_type": "python", "snes_python_type": "snes_bouss.Picard", "snes_max_it": "1"}
_PICARD["snes_norm_schedule"] = "none"


def is_safely_stable(above: float | None) -> bool:
    """Whether this value on a coarse level shows that a finer one has no rolls."""
    return above is not None and above < _SAFELY_STABLE


def has_clear_rolls(above: float) -> bool:
    """Whether the rolls of a coarse level with this value are a guide to those of a finer one."""
    return above >= _FIRST_ROLLS


def loads_with_rolls(above: float) -> list[float]:
    """The loads to start from, the best first. All are above the onset."""
    return list(dict.fromkeys(min(1.0, each / above) for each in (_FIRST_ROLLS, *_RETRIES)))


def fading(snes: PETSc.SNES, first_rolls: PETSc.Vec, above: float) -> Veto:
    """A test for states that are falling back to rest. Near their onset, rolls grow as the root of the excess Ra."""
    first = speed(snes, first_rolls)

    def has_faded(x: PETSc.Vec, load: float) -> bool:
        return speed(snes, x) < _FADED * first * min(1.0, (above * load - 1) / (_FIRST_ROLLS - 1)) ** 0.5

    return has_faded


class PicardFailure(Exception):
    """A linear solve of the Picard step failed, on every rank."""


def leave_rest(snes: PETSc.SNES, x: PETSc.Vec) -> float | None:
    """The supercriticality, if x is still fluid that may be unstable. Where that is above 1, x is set near weak rolls.

    Near rest, a Picard step multiplies the first pattern of rolls by the supercriticality. Arnoldi's method on that map
    gives both.
    """
    callback = protocol.optional(snes, "disturbance")
    if (disturbance := callback(x) if callback else None) is None:
        return None
    prefix, rest = (snes.getOptionsPrefix() or "") + "onset_", x.array_r.copy()
    picard, work, inner = twin(snes, x), x.duplicate(), InnerProduct(x, protocol.required(snes, "norm_matrix")())
    exact = {f"picard_{name}_ksp_rtol": "1e-7" for name in protocol.splits(snes)}  # they are differenced

    def step(state: Array) -> Array:
        work.setArray(state)
        picard.solve(None, work)
        if picard.getConvergedReason() < 0:
            raise PicardFailure
        return work.array_r.copy()

    def size(change: Array) -> float:
        work.setArray(change)
        return protocol.required(snes, "step_size")(x, work) or 1.0

    with ExitStack() as stack:
        for part in (picard, work, inner):
            stack.callback(part.destroy)
        stack.enter_context(options.defaults(options.prefixed(prefix, _PICARD | exact)))
        picard.setOptionsPrefix(prefix)
        picard.setFromOptions()
        image = step(rest)
        above, pattern = _leading_mode(
            lambda v: (step(rest + (scale := _PROBE / size(v)) * v) - image) / scale, disturbance, inner
        )
        if above > 1:  # Newton's method shrinks rolls that are too strong, but would take weak ones to rest.
            state, set_load = rest + _KICK / size(pattern) * pattern, protocol.required(snes, "set_load")
            set_load(_FIRST_ROLLS / above)
            stack.callback(set_load, 1.0)
            for _ in range(_SETTLING_STEPS):
                state += 0.7 * (step(state) - state)
            x.setArray(state)
    return above


def _leading_mode(apply: Callable[[Array], Array], start: Array, inner: InnerProduct) -> tuple[float, Array]:
    """The eigenvalue with the greatest real part, and its vector, turned the way of `start`.

    What a step leaves as it is and `inner` does not see, such as the pressure's constant, has the eigenvalue 1. Where
    all others are small it grows fast in the basis, so the iteration ends before it can swamp them.
    """
    basis, hessenberg = [start / (inner.norm(start) or 1.0)], np.zeros((_KRYLOV_SIZE + 1, _KRYLOV_SIZE))
    for size in range(1, _KRYLOV_SIZE + 1):
        v, rows = apply(basis[-1]), np.array(basis)
        for _ in range(2):
            part = inner.products(rows, v)
            v -= part @ rows
            hessenberg[:size, size - 1] += part
        hessenberg[size, size - 1] = length = inner.norm(v)
        values, vectors = np.linalg.eig(np.nan_to_num(hessenberg[:size, :size]))
        best = values.real.argmax()
        # Go on past the first eigenvalue that settles: a greater one may be hidden in a small part of the start.
        has_settled = size >= 12 and length * abs(vectors[-1, best]) < 1e-3 * abs(values[best])
        with np.errstate(all="ignore"):
            is_swamped = (np.abs(1 - values) / hessenberg.diagonal(-1)[:size]).prod() > _MOST_GAIN
        if has_settled or is_swamped or not length > 1e-8 * np.abs(values).max():
            break
        basis.append(v / length)
    return float(values[best].real), np.copysign(1, vectors[0, best].real) * vectors[:, best].real @ rows
