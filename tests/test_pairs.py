"""A sample of the generated cases in tests/pairs, and that those meet every pair of features."""

from itertools import combinations, product

import pytest

from tests.command import IN_CI
from tests.pairs.cover import cases, conflict_in
from tests.pairs.features import COSTLY, FEATURES
from tests.pairs.trial import GOOD, Trial

SEED = 1


def test_every_two_values_that_go_together_meet():
    rows = [case.values for case in cases(SEED)]
    for first, second in combinations(FEATURES, 2):
        met = {(row[first], row[second]) for row in rows if not conflict_in(row)}
        pairs = product(FEATURES[first], FEATURES[second])
        assert met == {pair for pair in pairs if not conflict_in(dict(zip((first, second), pair, strict=True)))}


def sample():
    """The cheapest case of each question, and each refusal."""
    by_cost = sorted(cases(SEED), key=lambda case: len(COSTLY & case.values.items()))
    for question in FEATURES["question"]:
        case = next(case for case in by_cost if case.has(question=question) and not conflict_in(case.values))
        yield pytest.param(case, id=question, marks=() if question in ("steady", "stability") else IN_CI)
    yield from (pytest.param(c, id=f"refusal {c.number}", marks=IN_CI) for c in by_cost if conflict_in(c.values))


@pytest.mark.parametrize("case", list(sample()))
def test_physics_holds(command, case):
    pytest.importorskip("slepc4py")
    result = Trial(case, command.folder, command.environment).judge()
    assert result.outcome in GOOD, "\n".join([str(case), *result.faults])
