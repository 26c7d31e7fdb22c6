"""A case from its features to its outcome."""

import re
from dataclasses import dataclass, field
from functools import cached_property

from tests.pairs.checks import NO_QUESTION, OF_A_CASE, OF_A_RUN
from tests.pairs.cover import conflict_in
from tests.pairs.features import build
from tests.pairs.runs import SECONDS, NoAnswer, Run

GOOD = ("right", "refused")
# `refused badly`: though it should work, or without naming the options. `unanswered`: exit code 1, with a cause.
OUTCOMES = (*GOOD, "unanswered", "refused badly", "wrong", "traceback", "hang")


@dataclass
class Result:
    outcome: str = "right"
    faults: list[str] = field(default_factory=list)
    warnings: set[str] = field(default_factory=set)  # their kinds


class Trial:
    """`first` is the run of the problem as it stands, and `second` that of its restatement, restarted if it says so."""

    def __init__(self, case, folder, environment, seconds=SECONDS):
        self.problem, self._folder, self._environment, self._seconds = build(case), folder, environment, seconds
        self.first = self.second = self._last = None

    def run(self, name, changes, how=None):
        self._last = Run(self.problem, how or self.problem.first, self._folder, name, changes)
        self._last.execute(self._environment, self._seconds)
        return self._last

    @cached_property
    def steady(self):
        """The run that asks for the steady state alone."""
        return self.run("steady", NO_QUESTION)

    def judge(self):
        result, conflict = Result(), conflict_in(self.problem.case.values)
        try:
            for fault in self._faults(result.warnings):
                result.faults.append(fault)
        except NoAnswer as failure:
            outcome, cause = failure.args
            if outcome == "refused":
                if conflict and all(re.search(rf"-bouss_{name}\b", cause) for name in conflict.named):
                    return Result("refused")
                outcome = "refused badly"
                cause += f" [It must name -bouss_{' and -bouss_'.join(conflict.named)}.]" if conflict else ""
            result.outcome = "wrong" if result.faults else outcome
            result.faults.append(f"{self._last.name} run, {outcome}: {cause}")
            return result
        result.faults += [f"It was not refused, though {conflict.reason}."] if conflict else []
        result.outcome = "wrong" if result.faults else "right"
        return result

    def _faults(self, warnings):
        p = self.problem
        self.first = self.run("first", {})
        warnings.update(map(kind_of, self.first.warnings))
        yield from _apply(OF_A_RUN, self.first, "first run, ")
        if p.restarts:
            self.run("second", p.first_leg | {"checkpoint": "leg.ck"}, p.second)
        self.second = self.run("second", {"restart": "leg.ck"} if p.restarts else {}, p.second)
        yield from _apply(OF_A_RUN, self.second, "second run, ")
        yield from _apply(OF_A_CASE, self, "")


def _apply(checks, subject, prefix):
    for check in checks:
        try:
            for fault in check(subject):
                yield f"{prefix}{check.__name__}: {fault}"
        except (LookupError, OSError, TypeError, ValueError) as error:  # the other cases must go on
            yield f"{prefix}{check.__name__}: the results lack something, or are malformed: {error!r}"


def kind_of(warning):
    """Its first words, less the names and the figures."""
    return " ".join(re.sub(r"'\w+'|\(.*?\)|-?\d[\d.e+-]*", "_", warning).split()[:7])
