"""Where, between two points of a branch, a mode starts to grow or the branch turns."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from math import inf, sqrt

from snes_bouss.solvers.bifurcation.arclength import Corrector, Extended
from snes_bouss.solvers.bifurcation.modes import Mode, Spectrum
from snes_bouss.support.arrays import Array

_TOLERANCE = 3e-5  # in arclength, which is about the parameter's relative error
_TRIALS = 24
_JUMP = 0.05  # two states that stay further apart than this lie on different branches
_TOGETHER = 5e-3  # modes that cross within this arclength of each other count as one crossing


@dataclass(frozen=True, eq=False)
class BranchPoint:
    """A steady state on a branch. At a bifurcation `kind` is hopf, fold or branch, and `critical` holds its modes."""

    parameter: float
    spectrum: Spectrum
    place: Extended
    tangent: Extended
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


Examine = Callable[[Extended, Extended], BranchPoint]  # finds the spectrum, given a steady state and its tangent


def locate_crossing(
    corrector: Corrector, examine: Examine, a: BranchPoint, b: BranchPoint, rank: int
) -> BranchPoint | None:
    """Where the eigenvalue of this rank crosses the axis. None if a and b turn out to lie on different branches.

    The secant method follows the crossing mode by its shape, since a slower mode often leads on the stable side.
    """
    normal, tried, turns = a.tangent, [a, b], a.tangent.q * b.tangent.q < 0
    decaying, growing = (a, b) if b.growing > rank else (b, a)
    strides, slope = [inf, inf], 0.0

    def position(point: BranchPoint) -> float:
        return corrector.dot(normal, point.place - a.place)

    def confirmed(point: BranchPoint, mode: Mode) -> BranchPoint | None:
        neighbours = _neighbours(corrector, point, normal)
        if not (mode.oscillates or neighbours):
            return None
        kind = "hopf" if mode.oscillates else "fold" if turns and abs(point.tangent.q) < 0.1 else "branch"
        return replace(point, kind=kind, critical=(mode, *_twins(examine, point, neighbours, mode, slope)))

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


def _counterpart(corrector: Corrector, point: BranchPoint, rank: int, wanted: Mode) -> Mode | None:
    """The mode at `point` that becomes the `wanted` one."""
    return point.mode(rank) if point.growing > rank else decaying_twin(corrector, point, wanted)


def decaying_twin(corrector: Corrector, point: BranchPoint, wanted: Mode) -> Mode | None:
    """The decaying mode at `point` whose shape is most like that of a mode elsewhere, if any is."""
    modes = [mode for mode in point.spectrum.modes if mode.eigenvalue.real <= 0]
    alike = {
        mode: _likeness(corrector, mode.vector, wanted.vector) for mode in modes if mode.oscillates == wanted.oscillates
    }
    return max((mode for mode in alike if alike[mode] > 0.4), key=alike.__getitem__, default=None)


def _likeness(corrector: Corrector, u: Array, v: Array) -> float:
    return abs(corrector.product(u, v)) / (sqrt(abs(corrector.product(u, u) * corrector.product(v, v))) or inf)


def _neighbours(corrector: Corrector, point: BranchPoint, way: Extended) -> list[tuple[Extended, Extended]]:
    """The steady states just after and before `point`, with their tangents, or none. The branch does not go on to both
    sides at the fold beside an imperfect pitchfork."""
    neighbours = []
    for guess in (point.place + way * _TOGETHER, point.place - way * _TOGETHER):
        found = corrector.correct(guess, way)
        if found is None or corrector.length(found[0] - guess) > _JUMP:
            return []
        neighbours.append(found)
    return neighbours


def _ties_with(point: BranchPoint, rank: int, mode: Mode, margin: float) -> bool:
    ranked = point.mode(rank)
    return ranked is not None and abs(ranked.eigenvalue.real - mode.eigenvalue.real) <= margin


def _twins(
    examine: Examine, point: BranchPoint, around: list[tuple[Extended, Extended]], mode: Mode, slope: float
) -> list[Mode]:
    """The other modes that cross with this one, between the states `around` the point.

    To lie near the axis is not enough: a heavy solid's mode does so all along the branch. So the crossings are counted.
    """
    near = [
        other
        for other in point.spectrum.modes
        if other is not mode
        and abs(other.eigenvalue.real) < _TOGETHER * abs(slope)
        and abs(other.eigenvalue.imag - mode.eigenvalue.imag) <= _TOGETHER * mode.eigenvalue.imag
    ]
    if not (near and around):
        return []
    after, before = (examine(*state) for state in around)
    count = max(abs(after.growing - before.growing) // (1 + mode.oscillates) - 1, 0)

    def change(other: Mode) -> float:
        """How far its eigenvalue is from all of those on either side."""
        return min(abs(other.eigenvalue - value) for side in (after, before) for value in side.spectrum.eigenvalues)

    return sorted(near, key=change, reverse=True)[:count]


def locate_turn(corrector: Corrector, examine: Examine, a: BranchPoint, b: BranchPoint) -> BranchPoint:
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
    still.sort(key=lambda mode: -_likeness(corrector, mode.vector, point.tangent.x))  # the prong leaves along its mode
    return replace(point, kind="branch", critical=tuple(still[:1]))
