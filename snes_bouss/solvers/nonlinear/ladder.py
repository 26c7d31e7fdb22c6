"""Choosing the loads of a climb, and how to try each. Only arithmetic: the solving is in continuation.py."""

from enum import Enum, auto
from math import log

_EASY = 2  # steps: a stage that takes no more could have been a longer one
_LEAST_LEAP, _LEAST_MARCH = 1.06, 1.02  # ratios of one load to the last
WITHIN_REACH = 0.1  # from a coarser level's solution at this load, pseudo-time mostly finds that at full load


class Gait(Enum):
    """How the next stage is tried.

    LEAP --(fails, and the ratio would fall below 1.06)--> MARCH
    MARCH --(solves a stage in at most 2 steps)--> LEAP
    MARCH --(fails, and the ratio would fall below 1.02)--> STUCK
    either --(at its pace so far, the whole climb would take more than `patience` steps)--> STUCK

    Short of the load `persists_from`, which a coarse level never reaches, a climb is STUCK where it would MARCH. It is
    also STUCK at its first failure once the real load is WITHIN_REACH, since the next finer mesh then does better.
    """

    LEAP = auto()  # a few Newton steps from a state extrapolated along the branch
    MARCH = auto()  # as many pseudo-time steps as it takes, which can cross a fold to another branch
    STUCK = auto()


class Ladder:
    """From a solved load to 1. The ratio of one load to the last grows after an easy stage, and shrinks on failure."""

    def __init__(
        self, reached: float, ratio: float, persists_from: float, patience: float, is_real: bool = True
    ) -> None:
        """Unless it `is_real`, the load 1 is only as much as a coarse level can resolve."""
        self.reached, self.gait, self._is_real = reached, Gait.LEAP, is_real
        self._ratio, self._greatest_ratio, self._persists_from = ratio, max(ratio**2, 4.0), persists_from
        self._earlier = 0.0  # the load before `reached` on the same branch, if there is one
        self._first, self._patience, self._steps = reached, patience, 0

    @property
    def ratio(self) -> float:
        """Of the next load to the last, were there no end."""
        return self._ratio

    @property
    def load(self) -> float:
        """The one to try next."""
        load = self.reached * self._ratio
        return load if load < 0.999 else 1.0  # round-off must not leave a last, tiny step

    @property
    def stretch(self) -> float:
        """How far to extrapolate, in units of the change between the last two solved states."""
        if self.gait is Gait.LEAP and self._earlier:
            return log(self.load / self.reached) / log(self.reached / self._earlier)
        return 0.0

    def succeed(self, steps: int) -> None:
        self.reached, self._earlier = self.load, self.reached if self.gait is Gait.LEAP else 0.0
        if steps <= _EASY:
            self.gait, self._ratio = Gait.LEAP, min(self._ratio**1.5, self._greatest_ratio)
        self._count(steps)

    def fail(self, steps: int) -> None:
        tried = self.load / self.reached
        self._ratio = tried**0.5
        if self.reached < self._persists_from:
            if self._ratio < _LEAST_LEAP or (self._is_real and self.reached >= WITHIN_REACH):
                self.gait = Gait.STUCK
        elif self.gait is Gait.MARCH:
            if self._ratio < _LEAST_MARCH:
                self.gait = Gait.STUCK
        elif self._ratio < _LEAST_LEAP:
            self.gait, self._ratio = Gait.MARCH, tried
        self._count(steps)

    def _count(self, steps: int) -> None:
        self._steps += steps
        done = 1 - log(self.reached) / log(self._first)  # the share of the way
        if self._steps > self._patience * max(done, 1 / 3):
            self.gait = Gait.STUCK
