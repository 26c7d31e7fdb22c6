"""Where, between two points of a branch, a mode starts to grow or the branch turns."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from math import inf, sqrt

from snes_bouss.solvers.arclength import Corrector, Place
from snes_bouss.solvers.modes import Mode, Spectrum

_TOLERANCE = 3e-5  # in arclength, which is about the parameter's relative error
_TRIALS = 24
_JUMP = 0.05  # two states that stay further apart than this lie on different branches
_TOGETHER = 5e-3  # modes that cross within this arclength of each other count as one crossing


@dataclass(frozen=True, eq=False)
class Point:
    """A steady state on a branch. At a bifurcation `kind` is hopf, fold or branch, and `critical` holds its modes."""

    parameter: float
    spectrum: Spectrum
    place: Place
    tangent: Place
    kind: str | None = None
    critical: tuple[Mode, ...] = ()

    @property
    def frequency(self) -> float:
        """Of the modes that cross here."""
        return self.critical[0].eigenvalue.imag if self.critical else 0.0

    @property
    def growing(self) -> int:
        """How many eigenvalues lie to the right of the axis."""
        return sum(1 + mode.oscillates for mode in self.spectrum.growing)

    def mode(self, rank: int) -> Mode | None:
        """That of the eigenvalue with this rank from the right, where conjugates count too."""
        listed = [mode for mode in self.spectrum.modes for _ in range(1 + mode.oscillates)]
        return listed[rank] if rank < len(listed) else None


Examine = Callable[[Place, Place], Point]  # finds the spectrum, given a steady state and its tangent


def locate_crossing(corrector: Corrector, examine: Examine, a: Point, b: Point, rank: int) -> Point | None:
    """Where the eigenvalue of this rank crosses the axis. None if a and b turn out to lie on different branches.

    The secant method follows the crossing mode by its shape, since a slower mode often leads on the stable side.
    """
    normal, tried, turns = a.tangent, [a, b], a.tangent.q * b.tangent.q < 0
    decaying, growing = (a, b) if b.growing > rank else (b, a)
    strides, slope = [inf, inf], 0.0

    def position(point: Point) -> float:
        return corrector.dot(normal, point.place - a.place)

    def confirmed(point: Point, mode: Mode) -> Point | None:
        return _named(point, mode, turns, slope) if mode.oscillates or _runs_through(corrector, point, normal) else None

    for _ in range(_TRIALS):
        wanted, ends = growing.mode(rank), (position(decaying), position(growing))
        assert wanted is not None
        known = [(mode, point) for point in tried if (mode := _counterpart(corrector, point, rank, wanted))]
        known.sort(key=lambda pair: abs(pair[0].eigenvalue.real))
        (nearest, best), estimate = known[0], inf
        if len(known) > 1:
            rise = known[1][0].eigenvalue.real - nearest.eigenvalue.real
            slope = rise / (position(known[1][1]) - position(best) or inf)
            estimate = position(best) - nearest.eigenvalue.real / slope if slope else inf
        stride = abs(estimate - position(best))
        if stride < _TOLERANCE and len(tried) > 2 and _ties_with(best, rank, nearest, abs(slope) * _TOLERANCE):
            return confirmed(best, nearest)
        if abs(ends[1] - ends[0]) < _TOLERANCE:
            break
        share = (estimate - ends[0]) / (ends[1] - ends[0])
        shares = [share] if 0 < share < 1 and stride < strides[-2] / 2 else []
        strides.append(stride if shares else abs(ends[1] - ends[0]))
        chord = growing.place - decaying.place
        attempts = (corrector.correct(decaying.place + chord * part, normal) for part in (*shares, 0.5, 0.2, 0.8))
        if (found := next(filter(None, attempts), None)) is None:
            break
        tried.append(point := examine(*found))
        decaying, growing = (decaying, point) if point.growing > rank else (point, growing)
    if corrector.length(growing.place - decaying.place) > _JUMP or (mode := growing.mode(rank)) is None:
        return None
    return confirmed(growing, mode)


def _counterpart(corrector: Corrector, point: Point, rank: int, wanted: Mode) -> Mode | None:
    """The mode at `point` that becomes the `wanted` one."""
    return point.mode(rank) if point.growing > rank else decaying_twin(corrector, point, wanted)


def decaying_twin(corrector: Corrector, point: Point, wanted: Mode) -> Mode | None:
    """The decaying mode at `point` whose shape is most like that of a mode elsewhere, if any is."""

    def likeness(mode: Mode) -> float:
        u, v = mode.vector, wanted.vector
        return abs(corrector.product(u, v)) / sqrt(abs(corrector.product(u, u) * corrector.product(v, v)))

    modes = point.spectrum.modes
    alike = {
        mode: likeness(mode) for mode in modes if mode.eigenvalue.real <= 0 and mode.oscillates == wanted.oscillates
    }
    return max((mode for mode in alike if alike[mode] > 0.4), key=alike.__getitem__, default=None)


def _runs_through(corrector: Corrector, point: Point, way: Place) -> bool:
    """Whether the branch goes on to both sides. It does not at the fold beside an imperfect pitchfork."""
    for guess in (point.place + way * _TOGETHER, point.place - way * _TOGETHER):
        found = corrector.correct(guess, way)
        if found is None or corrector.length(found[0] - guess) > _JUMP:
            return False
    return True


def _ties_with(point: Point, rank: int, mode: Mode, margin: float) -> bool:
    ranked = point.mode(rank)
    return ranked is not None and abs(ranked.eigenvalue.real - mode.eigenvalue.real) <= margin


def _named(point: Point, mode: Mode, turns: bool, slope: float) -> Point:
    kind = "hopf" if mode.oscillates else "fold" if turns and abs(point.tangent.q) < 0.1 else "branch"
    twins = [
        other
        for other in point.spectrum.modes
        if other is not mode
        and abs(other.eigenvalue.real) < _TOGETHER * abs(slope)
        and abs(other.eigenvalue.imag - mode.eigenvalue.imag) <= _TOGETHER * mode.eigenvalue.imag
    ]
    return replace(point, kind=kind, critical=(mode, *twins))


def locate_turn(corrector: Corrector, examine: Examine, a: Point, b: Point) -> Point:
    """Where the branch turns though no eigenvalue crosses: the tip of a pitchfork, met along one of its prongs.

    The branch that runs through the tip would capture Newton's method there, so it is only approached.
    """
    normal, ends = a.tangent, [(a.place, a.tangent), (b.place, b.tangent)]
    for _ in range(_TRIALS):
        (first, towards), (second, away) = ends
        share, chord = towards.q / (towards.q - away.q), second - first
        nearer = int(share > 0.5)
        if abs(ends[nearer][1].q) * corrector.length(chord) * min(share, 1 - share) < _TOLERANCE:
            break
        found = corrector.correct(first + chord * (0.8 * share if nearer else 0.2 + 0.8 * share), normal)
        if found is None or corrector.dot(found[1], normal) < 0.3:
            break
        ends[int(found[1].q * towards.q < 0)] = found
    point = examine(*min(ends, key=lambda end: abs(end[1].q)))
    still = [mode for mode in point.spectrum.modes if not mode.oscillates]
    return replace(point, kind="branch", critical=tuple(sorted(still, key=lambda mode: abs(mode.eigenvalue))[:1]))
