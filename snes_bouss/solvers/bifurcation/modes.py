"""What an eigensolver found about a steady state."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from snes_bouss.support.arrays import Array
from snes_bouss.support.parallel import Comm


@dataclass(frozen=True, eq=False)
class Mode:
    """A disturbance that grows as the real part of `vector` exp(`eigenvalue` t). It stands for its conjugate too.

    `vector` is complex, and holds this rank's unknowns. Measured by `Dynamics.sizes`, its largest entry is 1.
    """

    eigenvalue: complex  # the imaginary part is not negative
    vector: Array
    error: float  # an estimate of the eigenvalue's, from the residual
    spread: float = 0.0  # how far the discretization may have split it from an eigenvalue that should be the same

    @property
    def oscillates(self) -> bool:
        return self.eigenvalue.imag > 0


def normalized(comm: Comm, vector: Array, sizes: Array) -> Array:
    """The multiple of `vector` that a Mode holds. Collective."""
    relative = np.append(vector / sizes, 0)
    peaks = comm.allgather(relative[np.abs(relative).argmax()])
    return vector.astype(complex) / max(peaks, key=abs)


@dataclass(frozen=True, eq=False)
class Spectrum:
    """The rightmost modes, from the right. No other grows with a frequency from 0 to `frequencies_covered`."""

    modes: list[Mode]
    frequencies_covered: float
    solves: int  # of linear systems
    failure: str = ""  # why the search did not finish, if it did not
    neutral: list[Mode] = field(default_factory=list)  # those of a symmetry, which bear on no verdict
    interrupted: bool = False  # whether a monitor stopped it

    @property
    def stable(self) -> bool | None:
        """None if the eigensolver did not converge."""
        return None if self.failure else not self.growing

    @property
    def growing(self) -> list[Mode]:
        return [mode for mode in self.modes if mode.eigenvalue.real > 0]

    @property
    def leading(self) -> list[Mode]:
        """The modes of the rightmost eigenvalue: several, if it is repeated."""
        return [
            mode
            for mode in self.modes
            if abs(mode.eigenvalue - self.modes[0].eigenvalue) <= min(mode.spread, self.modes[0].spread)
        ]

    @property
    def growth_rate(self) -> float | None:
        return self.modes[0].eigenvalue.real if self.modes else None

    @property
    def frequency(self) -> float | None:
        """The imaginary part of the rightmost eigenvalue: radians per unit time."""
        return self.modes[0].eigenvalue.imag if self.modes else None

    @property
    def eigenvalues(self) -> list[complex]:
        """From the right, with one of each conjugate pair."""
        return [mode.eigenvalue for mode in self.modes]

    def summary(self) -> dict[str, Any]:
        """Plain values, for JSON."""
        return {
            "stable": self.stable,
            "growth_rate": self.growth_rate,
            "frequency": self.frequency,
            "eigenvalues": [[value.real, value.imag] for value in self.eigenvalues],
            "neutral_eigenvalues": [[mode.eigenvalue.real, mode.eigenvalue.imag] for mode in self.neutral],
            "frequencies_covered": None if self.failure else [0.0, self.frequencies_covered],
            "linear_solves": self.solves,
            "explanation": self.failure,
        }
