"""Whether a flow repeats itself, judged from the states in which it crosses a plane (a Poincaré section)."""

from collections import deque
from dataclasses import dataclass
from itertools import pairwise
from math import acos, inf, pi

import numpy as np
from numpy.polynomial import polynomial

from snes_bouss.driver.step_control import FieldNorm
from snes_bouss.support.arrays import Array

CLOSE = 1e-2  # of the oscillation's amplitude: returns this close together count as the same
_NOISE = 1e-3  # of the amplitude: what interpolation and the time steps put into a return
PERIODS = 12  # that must agree
_MOST_CROSSINGS = 4  # in one period
_LOST = 12  # turns without a crossing, after which the plane is laid anew
_WORN = 100  # crossings that do not repeat, after which it is too, as it may only graze the orbit


@dataclass(frozen=True)
class Return:
    time: float
    state: Array  # this rank's entries
    reach: float  # the flow's greatest distance from the return before, on its way here


@dataclass(frozen=True)
class Cycle:
    period: float
    since: float  # the first and the last return of the periods that agreed
    until: float


class Recurrence:
    """Sees a flow's states one after another, and keeps its latest `returns` to a plane across its path.

    `turns` counts how often the flow's direction of change has gone round, and so its oscillations of any kind.
    `miss` is how far the last return lay from the nearest of the few before, in amplitudes. Collective.
    """

    def __init__(self, norm: FieldNorm) -> None:
        self._norm, self.comm = norm, norm.comm
        self.returns: deque[Return] = deque(maxlen=_MOST_CROSSINGS * PERIODS + 1)
        self.turns = 0.0
        self.miss: float | None = None
        self._recent: deque[tuple[float, Array, Array]] = deque(maxlen=3)  # time, state and rate
        self._height, self._reach = 0.0, 0.0  # over the plane; and of the return to come
        self._last_turn, self._crossings = 0.0, 0  # `turns` at the last crossing; crossings of this plane
        self._first: Return | None = None

    def forget(self) -> None:
        """Call it when the state has been moved by anything but time."""
        self._recent.clear()

    def add(self, time: float, state: Array, rate: Array) -> bool:
        """Returns whether the flow has crossed the plane since the last state."""
        if self._recent and time == self._recent[-1][0]:  # a run that goes on after a pause
            return False
        if self._recent:
            self.turns += self._angle(self._recent[-1][2], rate) / (2 * pi)
        self._recent.append((time, state.copy(), rate))
        worn = len(self._recent) > 1 and self._crossings > _WORN and (self.miss or 0) > CLOSE
        if len(self._recent) == 1 or worn or self.turns > self._last_turn + _LOST:
            self._lay_plane()
            return False
        before, self._height = self._height, self._above(state)
        self._reach = max(self._reach, self.distance(state, self.returns[-1].state if self.returns else self._origin))
        if not (before < 0 <= self._height and len(self._recent) == 3):
            return False
        self.returns.append(self._crossing())
        self._first = self._first or self.returns[-1]
        self._reach, self._last_turn, self._crossings = 0.0, self.turns, self._crossings + 1
        if earlier := list(self.returns)[-_MOST_CROSSINGS - 1 : -1]:
            nearest = min(self.distance(self.returns[-1].state, other.state) for other in earlier)
            self.miss = nearest / self.amplitude
        return True

    def _lay_plane(self) -> None:
        """Through the present state, at right angles to the path."""
        self.weights = self._norm.weights()
        _, self._origin, rate = self._recent[-1]
        self._normal = rate * self.weights**2
        self._height, self._reach, self._last_turn, self._crossings = 0.0, 0.0, self.turns, 0
        self._first = None
        self.returns.clear()
        self.miss = None

    def _above(self, state: Array) -> float:
        return self._norm.comm.allreduce(float((state - self._origin) @ self._normal))

    def _angle(self, first: Array, second: Array) -> float:
        a, b = first * self.weights, second * self.weights
        ab, aa, bb = self._norm.comm.allreduce(np.array([a @ b, a @ a, b @ b]))
        return acos(np.clip(ab / np.sqrt(aa * bb), -1, 1)) if aa * bb > 0 else 0.0

    def _crossing(self) -> Return:
        """From the polynomial of degree 5 through the last three states and their rates."""
        times, states, rates = zip(*self._recent, strict=True)
        step = times[2] - times[1]
        powers, nodes = np.eye(6), (np.array(times) - times[1]) / step
        conditions = np.hstack([polynomial.polyval(nodes, p) for p in (powers, polynomial.polyder(powers))]).T
        data = np.array([*(state - self._origin for state in states), *(rate * step for rate in rates)])
        coefficients = np.linalg.solve(conditions, data)
        height, low, high = self._norm.comm.allreduce(coefficients @ self._normal), 0.0, 1.0
        while high - low > 1e-12:
            middle = (low + high) / 2
            low, high = (middle, high) if polynomial.polyval(middle, height) < 0 else (low, middle)
        return Return(times[1] + low * step, self._origin + polynomial.polyval(low, coefficients), self._reach)

    def distance(self, first: Array, second: Array) -> float:
        return self._norm.length((first - second) * self.weights)

    @property
    def amplitude(self) -> float:
        """Half the width of the latest loops."""
        return max(each.reach for each in list(self.returns)[-_MOST_CROSSINGS:]) / 2

    def cycle(self, relaxation: float) -> Cycle | None:
        """The cycle that the flow is on, if it is. Its amplitude is taken to relax at least at this rate."""
        for crossings in range(1, _MOST_CROSSINGS + 1):
            same = list(self.returns)[::-crossings][PERIODS::-1]  # one return from each period, the oldest first
            if len(same) > PERIODS and self._repeats(same, crossings):
                period = (same[-1].time - same[0].time) / PERIODS
                if self._creep(same, crossings) <= CLOSE * min(relaxation, 0.1 / period):
                    return Cycle(period, same[0].time, same[-1].time)
                return None
        return None

    def _repeats(self, same: list[Return], crossings: int) -> bool:
        last, amplitude = same[-1].state, self.amplitude
        scatter = max(self.distance(each.state, last) for each in same)
        # A beat that is dying away can seem to repeat after several crossings; those of a true cycle stay apart.
        apart = min((self.distance(self.returns[-1 - k].state, last) for k in range(1, crossings)), default=inf)
        if scatter > min(CLOSE * amplitude, 0.03 * apart):
            return False
        steps = [self.distance(a.state, b.state) for a, b in pairwise(same)]
        early, late = np.mean(steps[: PERIODS // 2]), np.mean(steps[PERIODS // 2 :])
        return bool(late <= max(early, _NOISE * amplitude))  # a small departure that grows is an instability

    def _creep(self, same: list[Return], crossings: int) -> float:
        """How fast the cycle moves, in amplitudes per time: over these periods, or since the plane was laid."""
        assert self._first is not None
        latest = list(self.returns)[-crossings:]
        speeds = [
            self.distance(new.state, old.state) / (new.time - old.time)
            for old, new in [(same[0], same[-1]), *((self._first, each) for each in latest)]
        ]
        return min(speeds) / self.amplitude
