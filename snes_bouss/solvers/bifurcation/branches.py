"""Following a branch of steady states, and finding where it loses stability, in any PETSc program."""

from collections.abc import Callable
from dataclasses import dataclass, field
from math import inf, isfinite

from petsc4py import PETSc

from snes_bouss.solvers.bifurcation.arclength import Corrector
from snes_bouss.solvers.bifurcation.crossing import BranchPoint
from snes_bouss.solvers.bifurcation.dynamics import Dynamics
from snes_bouss.solvers.bifurcation.eigensolver import check_eigensolver
from snes_bouss.solvers.bifurcation.walk import Stopped, Walk
from snes_bouss.support.errors import InputError, Interrupted

_FEWEST_STEPS = 6  # so that the branch can be drawn
_NEAR = 0.03  # in arclength
_BACKTRACK = 1.4  # in the coordinate: a branch that has turned back is given up a factor of 4 behind its start


@dataclass(frozen=True)
class Bifurcation:
    parameter: float
    kind: str  # hopf, fold or branch
    frequency: float  # in radians per unit time
    modes: int  # that cross together; a pair of conjugates is one


@dataclass
class Path:
    """What a continuation found. The state and the parameter are left at `last`."""

    bifurcations: list[Bifurcation] = field(default_factory=list)
    searched: tuple[float, float] = (inf, -inf)  # the least and the greatest parameter
    last: BranchPoint | None = None
    reached: bool = False  # whether it arrived at its end, or at a crossing that it searched for
    failure: str = ""  # why it stopped early, if it did
    interrupted: bool = False  # whether a monitor stopped it


class _Log:
    """Keeps the path, and shows each point to the monitor with the state and the parameter set to it."""

    def __init__(self, corrector: Corrector, monitor: Callable[[BranchPoint], None] | None) -> None:
        self._corrector, self._monitor, self.path = corrector, monitor, Path()

    def add(self, point: BranchPoint) -> BranchPoint:
        path = self.path
        path.last, path.searched = (
            point,
            (min(path.searched[0], point.parameter), max(path.searched[1], point.parameter)),
        )
        if point.kind:
            path.bifurcations.append(_bifurcation(point))
        if self._monitor:
            self._corrector.move_to(point.place)
            self._monitor(point)
        return point

    def close(self) -> Path:
        if self.path.last:
            self._corrector.move_to(self.path.last.place)
        return self.path


def _bifurcation(point: BranchPoint) -> Bifurcation:
    return Bifurcation(point.parameter, point.kind or "", point.frequency, max(len(point.critical), 1))


def _corrector(dynamics: Dynamics, x: PETSc.Vec, *parameters: float) -> Corrector:
    check_eigensolver(dynamics.snes.getOptionsPrefix())
    if not all(map(isfinite, parameters)):
        raise InputError(f"The parameters must be finite, not {parameters}.")
    sizes = [abs(parameter) for parameter in parameters]
    one_sign = min(parameters) > 0 or max(parameters) < 0
    return Corrector(dynamics, x, 1e-3 * min(sizes) if one_sign else 0.1 * max(sizes) or 1.0)


def follow_branch(
    dynamics: Dynamics,
    x: PETSc.Vec,
    start: float,
    end: float,
    monitor: Callable[[BranchPoint], None] | None = None,
    on_solves: Callable[[int], None] | None = None,
) -> Path:
    """Follow the branch through x, which is steady or nearly so at the parameter `start`, to `end`. Collective.

    `monitor` sees each point, and `on_solves` is the eigensolver's monitor. Either may raise Interrupted.
    """
    corrector = _corrector(dynamics, x, start, end)
    first, last, log = corrector.coordinate(start), corrector.coordinate(end), _Log(corrector, monitor)
    back = first - _BACKTRACK if last >= first else first + _BACKTRACK
    walk = Walk(corrector, on_solves, last, back, widest=max(abs(last - first) / _FEWEST_STEPS, 0.02))
    try:
        for point in walk.points(log.add(walk.start(first))):
            log.add(point)
    except (Stopped, Interrupted) as stop:
        log.path.failure, log.path.interrupted = str(stop), isinstance(stop, Interrupted)
    log.path.reached = walk.reached
    return log.close()


def find_critical(
    dynamics: Dynamics,
    x: PETSc.Vec,
    start: float,
    limits: tuple[float, float],
    monitor: Callable[[BranchPoint], None] | None = None,
    on_solves: Callable[[int], None] | None = None,
    unstable_side: int = 0,
) -> Path:
    """Find where the branch through x gains or loses stability, between `limits`. Collective.

    From a stable state it looks both ways, for the nearer crossing. From an unstable one it looks down, and then up.
    If it `reached` one, that is the path's only bifurcation. The monitors are those of `follow_branch`.

    If a crossing is known to lie near the start, `unstable_side` says whether the unstable states lie above it (1) or
    below it (-1). The search then goes only the way that it must, and begins with a short step.
    """
    if not limits[0] <= start <= limits[1]:
        raise InputError(f"The start, {start:g}, must lie within the limits {limits}.")
    corrector = _corrector(dynamics, x, start, *limits)
    origin, low, high = (corrector.coordinate(parameter) for parameter in (start, *limits))
    log, found = _Log(corrector, monitor), list[BranchPoint]()

    def distance(point: BranchPoint) -> float:
        return abs(point.place.q - origin)

    try:
        first = log.add(Walk(corrector, on_solves).start(origin))
        ways = [(low, high), (high, low)] if first.growing else [(high, low), (low, high)]
        ways, step = ([ways[unstable_side < 0]], _NEAR) if unstable_side else (ways, None)
        legs = {Walk(corrector, on_solves, *way, thorough=False).points(first, step): first for way in ways}
        while legs:
            leg = next(iter(legs)) if first.growing else min(legs, key=lambda each: distance(legs[each]))
            if found and (first.growing or distance(legs[leg]) >= min(map(distance, found))):
                break
            try:
                before, point = legs[leg], log.add(next(leg))
            except (StopIteration, Stopped) as stop:  # the other way may still hold a crossing
                log.path.failure = log.path.failure or str(stop)
                del legs[leg]
                continue
            legs[leg] = point
            if point.kind and (not first.growing or set(point.spectrum.growing) <= set(point.critical)):
                found.append(legs.pop(leg))
            elif before.kind and not point.growing:  # it has come down a pitchfork, onto a stable branch
                found.append(before)
    except (Stopped, Interrupted) as stop:
        log.path.failure, log.path.interrupted = str(stop), isinstance(stop, Interrupted)
    nearest = min(found, key=distance, default=None)
    log.path.bifurcations, log.path.reached = [_bifurcation(nearest)] if nearest else [], nearest is not None
    log.path.last = nearest or log.path.last
    return log.close()
