"""Stepping along a branch of steady states, with the stability of each, and every bifurcation on the way."""

from collections.abc import Callable, Iterator
from itertools import product
from math import copysign, cos, inf, pi, sin

import numpy as np

from snes_bouss.solvers.bifurcation.arclength import Corrector, Extended
from snes_bouss.solvers.bifurcation.crossing import BranchPoint, decaying_twin, locate_crossing, locate_turn
from snes_bouss.solvers.bifurcation.eigensolver import MOST_GROWING
from snes_bouss.solvers.bifurcation.spectrum import rightmost_modes
from snes_bouss.support.errors import Interrupted

_FIRST, _LONGEST, _SHORTEST = 0.2, 0.7, 1e-5  # steps, in arclength
_LONGEST_IN_STATE = 0.35
_BEND = 0.15  # the distance from the predictor to the branch that steps aim for, over their length
_NEAR_REST = 0.01  # a longer step that lands on a trivial state has passed the point where its branch began
_MOST_POINTS = 400
_SWITCHES = (0.1, 0.03, 0.3)  # lengths to try for the first step on a new branch


class Stopped(Exception):
    """The branch cannot be followed further. The message says why."""


class Walk:
    """Follows a branch towards the coordinate `end`, and no further back than `back`.

    Steps change the coordinate by at most `widest`. Unless it is `thorough`, it locates only those crossings that
    change the verdict. `on_solves` is the eigensolver's monitor.
    """

    def __init__(
        self,
        corrector: Corrector,
        on_solves: Callable[[int], None] | None,
        end: float = 0.0,
        back: float = 0.0,
        widest: float = _LONGEST,
        thorough: bool = True,
    ) -> None:
        self._corrector, self._on_solves = corrector, on_solves
        self._end, self._back, self._widest, self._thorough = end, back, widest, thorough
        self._way = copysign(1, end - back)
        self.reached = False  # whether it arrived at `end`

    def start(self, q: float) -> BranchPoint:
        """The point at this coordinate, from the state in the corrector's vector."""
        corrector, guess = self._corrector, Extended(self._corrector.x.array_r.copy(), q)
        corrector.measure_at(guess, 0.0)
        found = corrector.correct(guess, _along_parameter(guess, 1.0))
        if found is None:  # such as for a neutral mode, which makes the Jacobian singular
            corrector.measure_at(guess, corrector.dynamics.frequency(corrector.x))
            found = corrector.correct(guess, _along_parameter(guess, 1.0))
        if found is None:
            corrector.move_to(guess)
            raise Stopped(f"Newton's method does not converge at the start. {corrector.failure}".strip())
        return self._examine(*found)

    def _examine(self, place: Extended, tangent: Extended) -> BranchPoint:
        corrector = self._corrector
        corrector.move_to(place)
        spectrum = rightmost_modes(corrector.dynamics, corrector.x, self._on_solves)
        if spectrum.failure:
            raise (Interrupted if spectrum.interrupted else Stopped)(spectrum.failure)
        return BranchPoint(corrector.parameter(place.q), spectrum, place, tangent)

    def points(self, first: BranchPoint, step: float | None = None) -> Iterator[BranchPoint]:
        """Those after `first`, in order, beginning with this `step`. Raises Stopped."""
        corrector, step, wary = self._corrector, step or _FIRST, False
        here = BranchPoint(first.parameter, first.spectrum, first.place, first.tangent * self._way)
        for _ in range(_MOST_POINTS):
            if (here.place.q - self._end) * self._way > -1e-12 or (self._back - here.place.q) * self._way > 1e-12:
                self.reached = abs(here.place.q - self._end) < 1e-9
                return
            corrector.measure_at(here.place, max(abs(value) for value in here.spectrum.eigenvalues))
            here = BranchPoint(here.parameter, here.spectrum, here.place, corrector.unit(here.tangent))
            ahead, taken, step = self._advance(here, step)
            events = self._events(here, ahead)
            while True:
                event = next(events, ahead)
                if event is None:  # the step has jumped a gap, as at an imperfect pitchfork: creep up to it
                    ahead, step, wary = here, taken / 4, True
                elif event is not ahead:
                    yield event
                    if branch := self._new_branch(here, ahead, event):
                        ahead, step, taken = branch, _SWITCHES[0], inf
                    else:
                        continue
                break
            if ahead is not here:
                distance = _distance_to_crossing(corrector, here, ahead, taken)
                wary &= distance < inf
                step = min(step, max(0.5 * distance, 1e-3) if wary else max(1.3 * distance, 0.05))
                yield (here := ahead)
        raise Stopped(f"The branch has not arrived after {_MOST_POINTS} points. It may be a closed loop.")

    def _is_trivial(self, place: Extended) -> bool:
        self._corrector.move_to(place)
        return self._corrector.dynamics.is_trivial(self._corrector.x)

    def _advance(self, here: BranchPoint, step: float) -> tuple[BranchPoint, float, float]:
        """The next point, the step that led to it, and the step to try after it."""
        corrector, tangent, widening = self._corrector, here.tangent, 2.0
        was_trivial = self._is_trivial(here.place)
        in_state = max(1 - tangent.q**2, 1e-12) ** 0.5
        step = min(step, _LONGEST, _LONGEST_IN_STATE / in_state, self._widest / max(abs(tangent.q), 1e-12))
        while step > _SHORTEST:
            remaining = (self._end - here.place.q) / (tangent.q or 1e-300)
            last = 0 < remaining < 1.2 * step
            taken = remaining if last else step
            guess = here.place + tangent * taken
            found = corrector.correct(guess, _along_parameter(guess, self._way) if last else tangent)
            if found and (found[0].q - self._end) * self._way > 1e-9:  # it curved past the end
                share = (self._end - here.place.q) / (found[0].q - here.place.q)
                found = corrector.correct(
                    here.place + (found[0] - here.place) * share, _along_parameter(guess, self._way)
                )
            if found:
                bend = corrector.length(found[0] - guess) / max(taken, 1e-3)
                has_jumped = taken > _NEAR_REST and not was_trivial and self._is_trivial(found[0])
                if bend < 3 * _BEND and corrector.dot(found[1], tangent) > 0.7 and not has_jumped:
                    return self._examine(*found), taken, step * float(np.clip(_BEND / (bend + 1e-9), 0.5, widening))
            step, widening = min(step, taken) / 2, 1.0
        raise Stopped(f"Newton's method fails even for the shortest step. {corrector.failure}".strip())

    def _events(self, a: BranchPoint, b: BranchPoint) -> Iterator[BranchPoint | None]:
        """The bifurcations between two points, in order. None if the two lie on different branches."""
        if a.tangent.q * b.tangent.q < 0 and (b.growing - a.growing) % 2 == 0:
            yield locate_turn(self._corrector, self._examine, a, b)
            return
        ranks = list(range(a.growing, b.growing) or range(a.growing - 1, b.growing - 1, -1))
        if max(a.growing, b.growing) >= MOST_GROWING or not self._thorough:  # then the counts may be short
            ranks = [rank for rank in ranks if rank == 0]
        while ranks:
            point = locate_crossing(self._corrector, self._examine, a, b, ranks[0])
            yield point
            ranks = ranks[sum(1 + mode.oscillates for mode in point.critical) :] if point else []

    def _new_branch(self, before: BranchPoint, after: BranchPoint, event: BranchPoint) -> BranchPoint | None:
        """The first point of the branch to go on with, if that is not the present one."""
        corrector = self._corrector
        if event.kind != "branch":
            return None
        if before.tangent.q * after.tangent.q < 0 and (after.growing - before.growing) % 2 == 0:
            way = _along_parameter(event.place, before.tangent.q)  # the other prong would only mirror this one
            return self._switch(event, [way])
        corrector.move_to(before.place)
        if before.growing or not corrector.dynamics.is_trivial(corrector.x):
            return None
        shapes = [corrector.unit(Extended(mode.vector.real, 0.0)) for mode in event.critical[:2]]
        if len(shapes) == 2:  # only some mixtures of two modes lead onto a branch, and only some of those are stable
            second = corrector.unit(shapes[1] - shapes[0] * corrector.dot(*shapes))
            shapes = [shapes[0] * cos(turn * pi / 8) + second * sin(turn * pi / 8) for turn in (0, 2, 4, 6, 1, 3, 5, 7)]
        ways = [corrector.unit(shape - before.tangent * corrector.dot(shape, before.tangent)) for shape in shapes]
        return self._switch(event, [way * sign for sign, way in product((1, -1), ways)])

    def _switch(self, event: BranchPoint, ways: list[Extended]) -> BranchPoint:
        """A point in one of these directions: a stable one, if there is any."""
        corrector = self._corrector
        for step in _SWITCHES:
            points = []
            for way in ways:
                found = corrector.correct(event.place + way * step, way)
                if found and (found[0].q - self._end) * self._way > 0:
                    share = (self._end - event.place.q) / (found[0].q - event.place.q)
                    offset = Extended((found[0] - event.place).x * (share if way.q else abs(share) ** 0.5), 0.0)
                    guess = Extended((event.place + offset).x, self._end)
                    found = corrector.correct(guess, _along_parameter(guess, self._way))
                if found and corrector.length(found[0] - event.place) < 5 * step:
                    points.append(self._examine(*found))
                    if not points[-1].growing:
                        return points[-1]
            if points:
                return min(points, key=lambda point: point.growing)
        raise Stopped("Newton's method finds no state on the branch that crosses here.")


def _along_parameter(like: Extended, sign: float) -> Extended:
    return Extended(np.zeros_like(like.x), copysign(1, sign))


def _distance_to_crossing(corrector: Corrector, before: BranchPoint, after: BranchPoint, step: float) -> float:
    """How far on the first decaying mode would start to grow, at its present pace. A longer step might pass over a
    window of instability."""
    pairs = [(decaying_twin(corrector, before, mode), mode) for mode in after.spectrum.modes]
    rates = [(old.eigenvalue.real, new.eigenvalue.real) for old, new in pairs if old]
    return min((step * new / (old - new) for old, new in rates if old < new < 0), default=inf)
