"""Choosing the loads of a climb, and how to try each. Only arithmetic: the solving is in continuation.py."""

from enum import Enum, auto
from math import log

_EASY = 3  # steps: a stage that takes no more could have been a longer one
_LEAST_LEAP, _LEAST_MARCH = 1.25, 1.02  # ratios of one load to the last


class Gait(Enum):
    """How the next stage is tried.

    LEAP --(fails, and the ratio would fall below 1.25)--> MARCH, or STUCK if it is not to persist
    MARCH --(solves a stage in at most 3 steps)--> LEAP
    MARCH --(fails, and the ratio would fall below 1.02)--> STUCK
    """

    LEAP = auto()  # a few Newton steps from a state extrapolated along the branch
    MARCH = auto()  # as many pseudo-time steps as it takes, which can cross a fold to another branch
    STUCK = auto()


class Ladder:
    """From a solved load to 1. The ratio of one load to the last grows after an easy stage, and shrinks on failure."""

    def __init__(self, reached: float, ratio: float, persist: bool) -> None:
        self.reached, self.gait = reached, Gait.LEAP
        self._ratio, self._greatest_ratio, self._persist = ratio, ratio**2, persist
        self._earlier = 0.0  # the load before `reached` on the same branch, if there is one

    @property
    def load(self) -> float:
        """The one to try next."""
        return min(1.0, self.reached * self._ratio)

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

    def fail(self) -> None:
        tried = self.load / self.reached
        self._ratio = tried**0.5
        if self._ratio < (_LEAST_MARCH if self._persist else _LEAST_LEAP):
            self.gait = Gait.STUCK
        elif self.gait is Gait.LEAP and self._ratio < _LEAST_LEAP:
            self.gait, self._ratio = Gait.MARCH, tried
