"""PETSc's options for a run in time mean the same on every version, or are refused at once."""

import numpy as np
import pytest

from snes_bouss import InputError, Mesh, Problem, Solver, evolve

TINY = Problem(Mesh(n=2), ra=1e3)


def times(end=0.05, **options):
    with Solver(TINY, {"bouss_condense": "flow"} | options) as solver:
        run = evolve(solver, end)
    assert run.converged and run.time == pytest.approx(end, rel=1e-12)
    return np.array(run.series.time)


@pytest.mark.parallel
@pytest.mark.parametrize("name", ["ts_dt", "ts_time_step"])
def test_a_fixed_step_holds_under_both_names_and_in_a_second_run(name):
    with Solver(TINY, {"ts_type": "beuler", name: 0.005, "bouss_condense": "flow"}) as solver:
        run = evolve(solver, 0.04, earlier=evolve(solver, 0.02))
    assert np.diff(run.series.time)[-7:] == pytest.approx(0.005, rel=1e-4)


@pytest.mark.parametrize("options", [{"ts_time_span": "0,0.03,0.05"}, {"ts_eval_times": "0.03"}])
def test_a_step_lands_on_each_time_that_was_asked_for(options):
    assert np.abs(times(**options) - 0.03).min() < 1e-15


@pytest.mark.parametrize(
    "options",
    [
        {"ts_max_steps": "unlimited"},
        {"ts_exact_final_time": "INTERPOLATE", "ts_type": "bdf"},
        *({"ts_type": scheme, "ts_rtol": 0.03} for scheme in ("alpha", "beuler")),
    ],
)
def test_these_reach_the_end_in_good_time(options):
    assert 10 < len(times(**options)) < 1000


@pytest.mark.parametrize(
    "options, message",
    [
        *(({"ts_type": scheme}, "-ts_adapt_type none -ts_dt DT") for scheme in ("cn", "alpha", "theta", "beuler")),
        ({"ts_time_span": "0,0.03,0.1"}, "-ts_time_span goes from 0 to 0.1, but the run"),
        ({"ts_dt": 0.01, "ts_time_step": 0.02}, "are one option"),
        ({"ts_exact_final_time": "stepover"}, "after its end time"),
    ],
)
def test_these_are_refused_with_the_remedy(options, message):
    with pytest.raises(InputError, match=message):
        times(**options)
