"""Telling cycles, slow changes and irregular motion apart, on paths that are known in closed form."""

import numpy as np
import pytest
from mpi4py import MPI

from snes_bouss.analysis import averages
from snes_bouss.analysis.activity import Activity
from snes_bouss.analysis.leap import leap
from snes_bouss.analysis.recurrence import Recurrence

STEP = 0.137  # of a period of 1


class Euclidean:
    comm = MPI.COMM_SELF

    def weights(self):
        return 1.0

    def length(self, weighted):
        return np.linalg.norm(weighted)


def waves(*parts):
    """A path made of circles, each given by its radius as a function of time, and its frequency."""

    def path(time):
        turns = np.array([radius(time) * np.exp(2j * np.pi * frequency * time) for radius, frequency in parts])
        return np.concatenate([turns.real, turns.imag])

    return path


def follow(path, periods, until=lambda recurrence, activity: None):
    """What `until` first finds, and when."""
    recurrence, activity = Recurrence(Euclidean()), Activity()
    for time in np.arange(0, periods, STEP):
        rate = (path(time + 1e-6) - path(time - 1e-6)) / 2e-6
        crossed = recurrence.add(time, path(time), rate)
        activity.add(time, np.linalg.norm(rate), recurrence.turns)
        if crossed and recurrence.miss is not None:
            activity.misses.append((time, recurrence.miss))
            if found := until(recurrence, activity):
                return found, recurrence.returns[-1].time
    return None, periods


def cycle_of(path, periods, relaxation=np.inf):
    return follow(path, periods, lambda recurrence, _: recurrence.cycle(relaxation))


def test_a_cycle_is_found_with_its_period():
    assert cycle_of(waves((lambda _: 1, 1), (lambda _: 0.1, 2)), 20)[0].period == pytest.approx(1, rel=1e-4)
    assert cycle_of(waves((lambda _: 1, 1), (lambda _: 0.2, 0.5)), 40)[0].period == pytest.approx(2, rel=1e-4)


def test_a_dying_beat_is_waited_for_and_not_taken_for_a_longer_period():
    cycle, time = cycle_of(waves((lambda _: 1, 1), (lambda t: 0.02 * np.exp(-t / 50), 0.5)), 150)
    assert cycle.period == pytest.approx(1, rel=1e-3) and 0.02 * np.exp(-time / 50) < 0.005


def test_what_still_changes_is_no_cycle():
    assert cycle_of(waves((lambda t: np.exp(2e-4 * t), 1)), 60, relaxation=2e-4)[0] is None
    assert cycle_of(waves((lambda _: 1, 1), (lambda t: 2e-3 * np.exp(t / 50), 0.62)), 60)[0] is None


@pytest.mark.parametrize("growth, irregular", [(0, True), (-5e-3, False), (5e-3, False)])
def test_only_a_lasting_beat_is_irregular(growth, irregular):
    path = waves((lambda _: 1, 1), (lambda t: 0.3 * np.exp(growth * t), 0.618))
    found, time = follow(path, 170, lambda _, activity: activity.is_irregular())
    assert bool(found) == irregular and time > 140


@pytest.mark.parametrize("growth", [-0.03, 0.02])
def test_a_leap_lands_where_the_path_would_have(growth):
    path = waves((lambda t: 1 - 0.1 * np.exp(-t / 20), 1), (lambda t: 0.02 * np.exp(growth * t), 0.93))
    (periods, state), time = follow(path, 30, lambda recurrence, _: leap(recurrence))
    radii = [np.hypot(*each.reshape(2, -1)) for each in (state, path(time + periods))]
    assert periods >= 32
    np.testing.assert_allclose(*radii, rtol=0.05, atol=2e-3)


def test_a_lasting_beat_is_not_leapt_over():
    assert follow(waves((lambda _: 1, 1), (lambda _: 0.1, 0.83)), 40, lambda r, _: leap(r))[0] is None


def test_the_interval_of_a_mean_holds_the_truth_19_times_in_20():
    """Of 400 signals with mean 0, each remembering about 20 of its 4,000 samples."""
    noise = np.random.default_rng(0).normal(size=(4000, 400))
    signals = np.fft.irfft(np.fft.rfft(noise, axis=0) / (1 + 40j * np.pi * np.fft.rfftfreq(4000))[:, None], axis=0)
    found = averages.average(np.arange(0.0, 4000, 8), signals[::8], 0)
    assert 0.93 < np.mean(np.abs(found.mean) <= found.uncertainty) < 0.99
