"""The -ts_ options of a run in time, with one meaning on every version of PETSc."""

from collections.abc import Mapping
from math import inf, isclose

from petsc4py import PETSc

from snes_bouss.support import compat, options
from snes_bouss.support.errors import InputError

_SCHEMES = ("arkimex", "dirk", "bdf", "alpha", "cn", "theta", "beuler", "rosw", "python")
_FIXED_IN_PETSC = ("alpha", "cn", "theta", "beuler")  # these keep a given -ts_dt unless told to adapt
# So do these estimate their error only to first order, in general or in the pressure's presence. As the tolerance is
# relative to a step's change, they would take several times 1 / rtol steps.
_CRUDE_VARIANTS = {
    "ts_bdf_order": ("1",),
    "ts_arkimex_type": ("1bee", "a2", "l2"),
    "ts_rosw_type": ("2m", "2p"),
    "ts_dirk_type": ("s212", "es122sal", "657a", "658a", "s659a", "759a", "8614a"),
}
_CRUDE_RTOL, _CRUDE_ATOL = 1e-2, 1e-4  # either of which brings that down to some hundreds
_CHOICES = ("ts_type", "ts_adapt_type", "ts_exact_final_time", "ts_arkimex_type", "ts_rosw_type", "ts_dirk_type")
_STEP, _REJECTIONS = ("ts_dt", "ts_time_step"), ("ts_max_reject", "ts_max_step_rejections")  # renamed in 3.25
_REPLACED = {"ts_final_time": "ts_max_time", "ts_run_steps": "ts_max_steps"}
_FEWEST_STEPS = 50  # of a run with an end, so that it draws well and steps over no short event
_MOST_REJECTIONS = 50  # of one step: the time at which a wall value jumps is found by rejecting many
_UNLIMITED = 2**31 - 2

# What some version of PETSc does not know, misreads, or deletes from the database. The stepper applies these itself.
WITHHELD = (*_STEP, *_REJECTIONS, "ts_max_steps", "ts_max_snes_failures", "ts_time_span", "ts_eval_times")


def completed(given: Mapping[str, str]) -> options.Options:
    """What to lay over the user's options: time.opts where they are silent, and their choices in lower case."""
    defaults, choices = options.read_file("time"), {name: given[name].lower() for name in _CHOICES if name in given}
    if choices.get("ts_type") in _FIXED_IN_PETSC and given.keys() & _STEP:
        defaults["ts_adapt_type"] = "none"
    return {name: value for name, value in defaults.items() if name not in given} | choices


class TimeOptions:
    """Those in the database, for a run from `start` to `end`. Raises InputError for any that the run cannot follow.

    `step` is the first step's length, if given. `stops` are the times before the end on which a step must land.
    `shortest` is the default of -ts_adapt_dt_min.
    """

    def __init__(self, prefix: str, start: float, end: float, shortest: float) -> None:
        self._read = read = options.Reader(prefix)
        for name, other in _REPLACED.items():
            if read.text(name):
                raise InputError(f"-{name} is not in every version of PETSc. Use -{other}.")
        self.scheme = self._scheme()
        self.adapts = self._choice("ts_adapt_type", "basic", "dsp", "none") != "none"
        self.interpolates = self._choice("ts_exact_final_time", "matchstep", "interpolate") == "interpolate"
        self.step = read.number(self._name(_STEP), 0.0, above=0) or None
        self.stops = self._stops(start, end)

        self.rtol, self.atol = read.number("ts_rtol", 0.0, least=0), read.number("ts_atol", 0.0, least=0)
        self.least = read.number("ts_adapt_dt_min", shortest, least=0)
        longest = min((end - start) / _FEWEST_STEPS or inf, 1e20)
        self.most = read.number("ts_adapt_dt_max", max(longest, 2 * self.least), above=self.least)
        if self.adapts:
            self._check_tolerances()

        self.most_steps = self._count("ts_max_steps", _UNLIMITED)
        self.most_rejections = self._count(self._name(_REJECTIONS), _MOST_REJECTIONS)
        self.most_failures = self._count("ts_max_snes_failures", _UNLIMITED if self.adapts else 1)

    def _scheme(self) -> str:
        scheme = self._read.text("ts_type")
        known = [name for name in _SCHEMES if name != "dirk" or hasattr(PETSc.TS.Type, "DIRK")]
        if scheme not in known:
            cause = "cannot follow this flow, whose pressure and walls are constraints"
            cause = f"is not in PETSc {compat.version()}" if scheme in _SCHEMES else cause
            raise InputError(f"-ts_type {scheme} {cause}. Use {', '.join(known[:-1])}.")
        if scheme == "theta":
            self._read.number("ts_theta_theta", 0.5, least=0.5)  # below that, no step is short enough to be stable
        return scheme

    def _choice(self, name: str, *choices: str) -> str:
        value = self._read.text(name)
        if value not in choices:
            cause = "would end the run after its end time" if value == "stepover" else "does not suit a run in time"
            raise InputError(f"-{name} {value} {cause}. Use {' or '.join(choices)}.")
        return value

    def _name(self, names: tuple[str, str]) -> str:
        """Of an option's two names, the one that was given."""
        old, new = map(self._read.text, names)
        if old and new and old != new:
            raise InputError(f"-{names[0]} {old} and -{names[1]} {new} are one option. Give only one of them.")
        return names[bool(new)]

    def _count(self, name: str, default: int) -> int:
        if (self._read.text(name) or "").lower() in ("unlimited", "petsc_unlimited", "-1"):
            return _UNLIMITED
        return min(self._read.integer(name, default), _UNLIMITED)

    def _stops(self, start: float, end: float) -> list[float]:
        span, times = self._read.numbers("ts_time_span") or [], self._read.numbers("ts_eval_times") or []
        if span and (span[0] > start or not isclose(span[-1], end)):
            run = f"from {start:g} to {end:g}" if end < inf else f"from {start:g} until the flow has settled"
            raise InputError(
                f"-ts_time_span goes from {span[0]:g} to {span[-1]:g}, but the run goes {run}. Make them agree, or "
                "give only the times in between, with -ts_eval_times."
            )
        stops = sorted({time for time in span + times if time > start and not isclose(time, end)})
        if stops and stops[-1] > end:
            raise InputError(f"The run ends at time {end:g}, before {stops[-1]:g} in -ts_time_span or -ts_eval_times.")
        return stops

    def _check_tolerances(self) -> None:
        if not (self.rtol or self.atol):
            raise InputError("No step can meet -ts_rtol 0 and -ts_atol 0. Raise one of them.")
        crude = [f"-ts_type {self.scheme}"] * (self.scheme in _FIXED_IN_PETSC)
        for name, variants in _CRUDE_VARIANTS.items():
            if name.startswith(f"ts_{self.scheme}_") and self._read.text(name) in variants:
                crude.append(f"-{name} {self._read.text(name)}")
        if crude and self.rtol < _CRUDE_RTOL and self.atol < _CRUDE_ATOL:
            raise InputError(
                f"{crude[0]} estimates its error so crudely that it would take thousands of steps. Fix their length "
                f"with -ts_adapt_type none -ts_dt DT, or give -ts_rtol {_CRUDE_RTOL:g} or more, or use the default "
                "scheme or -ts_type bdf."
            )
