"""A few cases in which every two values of different features meet: a covering array, built greedily."""

from functools import cache
from itertools import combinations
from random import Random

from tests.pairs.features import CONFLICTS, COSTLY, FEATURES, WANTED
from tests.pairs.problem import Case

_CANDIDATES = 12  # for each case


def conflict_in(values):
    return next((conflict for conflict in CONFLICTS if conflict.values.items() <= values.items()), None)


def _pairs(values):
    return {frozenset(pair) for pair in combinations(values.items(), 2)}


@cache
def cases(seed):
    """Those that cover the pairs, and then a plain one for each combination that must be refused."""
    random, rows = Random(seed), []
    singles = [(feature, value) for feature, values in FEATURES.items() for value in values]
    pairs = [(a, b) for a, b in combinations(singles, 2) if a[0] != b[0] and not conflict_in(dict((a, b)))]
    missing, wanted = {frozenset(pair) for pair in pairs}, list(WANTED)
    while missing:
        open_pairs = [pair for pair in pairs if frozenset(pair) in missing]
        start = wanted.pop(0) if wanted else _hardest(open_pairs, random)
        candidates = [row for _ in range(_CANDIDATES) if (row := _complete(start, missing, random))]
        assert candidates, f"Nothing goes with {start}. Add it to CONFLICTS."
        rows.append(max(candidates, key=lambda row: len(_pairs(row) & missing)))
        missing -= _pairs(rows[-1])
    plain = {feature: next(iter(values)) for feature, values in FEATURES.items()}
    rows += [plain | conflict.values for conflict in CONFLICTS if conflict.named]
    return [Case(seed, number, {name: row[name] for name in FEATURES}) for number, row in enumerate(rows)]


def _hardest(pairs, random):
    """A pair of the features with the most values, since those decide how many cases it takes."""
    return dict(max(pairs, key=lambda pair: (len(FEATURES[pair[0][0]]) * len(FEATURES[pair[1][0]]), random.random())))


def _complete(start, missing, random):
    """Each further feature takes the value that covers most. None at a dead end."""
    row = dict(start)
    for feature in random.sample(list(FEATURES), len(FEATURES)):
        if feature in row:
            continue
        choices = [(feature, value) for value in FEATURES[feature] if not conflict_in(row | {feature: value})]
        if not choices:
            return None
        gains = [sum(frozenset((choice, other)) in missing for other in row.items()) for choice in choices]
        ranked = [(gain, c not in COSTLY, random.random(), c[1]) for gain, c in zip(gains, choices, strict=True)]
        row[feature] = max(ranked)[-1]
    return row
