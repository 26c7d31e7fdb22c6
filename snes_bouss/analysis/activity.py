"""How fast a flow changes, step by step: whether it is coming to rest, or goes on irregularly."""

from bisect import bisect_left
from dataclasses import dataclass, field

import numpy as np

from snes_bouss.analysis import averages
from snes_bouss.analysis.recurrence import CLOSE

FEWEST_TURNS = 100  # that an irregular flow is averaged over
_SLOWED = 0.03  # of its fastest rate: a flow that has fallen to this may be entering a steady state
_STILL = 1e-7  # per time scale
_RECENT = 10  # steps


@dataclass
class Activity:
    """At each of `times`, the norm of the rate of change per time scale, and the oscillations so far. `misses` are
    those of a Recurrence, by time. It holds plain lists, which go into a checkpoint as they are."""

    times: list[float] = field(default_factory=list)
    rates: list[float] = field(default_factory=list)
    turns: list[float] = field(default_factory=list)
    misses: list[tuple[float, float]] = field(default_factory=list)
    peak: float = 0.0

    def add(self, time: float, rate: float, turns: float) -> None:
        if not self.times or time > self.times[-1]:
            self.times.append(time)
            self.rates.append(rate)
            self.turns.append(turns)
            self.peak = max(self.peak, rate)

    def has_slowed(self) -> bool:
        """After it has said so, the flow must slow tenfold before it does again."""
        recent = max(self.rates[-_RECENT:])
        if len(self.rates) < _RECENT or recent > max(_SLOWED * self.peak, _STILL):
            return False
        self.peak = 0.1 * recent / _SLOWED
        return True

    @property
    def since(self) -> float:
        """The first third is left out of averages, as the flow may remember its start."""
        return self.times[0] + (self.times[-1] - self.times[0]) / 3

    @property
    def turns_averaged(self) -> float:
        return self.turns[-1] - self.turns[bisect_left(self.times, self.since)]

    def is_irregular(self) -> bool:
        """Whether it has long gone on at an even strength, and comes no nearer to repeating itself."""
        if self.turns_averaged < FEWEST_TURNS:
            return False
        misses = [miss for time, miss in self.misses if time >= self.since]
        if len(misses) >= _RECENT:
            early, late = (np.median(half) for half in np.array_split(misses, 2))
            if late < max(CLOSE, 0.85 * early):
                return False
        return averages.average(np.array(self.times), np.array(self.rates)[:, None], self.since).is_stationary
