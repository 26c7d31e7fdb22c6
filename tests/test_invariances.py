"""The way in which a problem is put, and what a solver did before, change no answer."""

from dataclasses import replace

import pytest
from mpi4py import MPI

from snes_bouss import Solver, solve
from tests.command import IN_CI
from tests.random_problems import Case, Stated, Statement

PLAIN = Statement()
FLOWS = ("closed", "lid", "inlet", "chimney", "ambient")
KINDS = [Case(flow, fluid) for flow in FLOWS for fluid in (None, "air", "water")]
KINDS += [Case(flow, None, extra) for flow in ("closed", "inlet") for extra in ("sheet", "cubic", "curved")]
KINDS += [Case("closed", "water", "variable"), Case("ambient", "air", "variable+sheet+curved")]
KINDS += [Case(flow, "air", extra) for flow in ("closed", "ambient") for extra in ("radiation", "radiation+sheet")]
QUICK = [Case("closed", "water"), Case("lid", None, "curved"), Case("inlet", "air", "sheet"), Case("chimney")]
LONG = [replace(case, seed=1) for case in KINDS]
LONG += [Case("closed", None, "curved", 3), Case("inlet", "air", "", 3), Case("ambient", "water", "sheet", 3)]
LONGER = [replace(case, seed=seed, dim=dim) for case in KINDS for seed, dim in ((2, 2), (3, 2), (4, 3))]
CASES = QUICK + [pytest.param(case, marks=IN_CI) for case in LONG]
CASES += [pytest.param(case, marks=pytest.mark.slow) for case in LONGER]
each_case = pytest.mark.parametrize("case", CASES, ids=str)


def same(expected, tolerance=1e-6):
    return pytest.approx(expected, rel=tolerance, abs=tolerance)


def restatements(case):
    """By name, pairs of statements that must agree."""
    others = {
        "defaults spelt out": Statement(explicit=True),
        "turned": Statement(turned=True),
        "renumbered": Statement(renumbered=True),
        "in millimetres": Statement(millimetres=True),
    }
    if case.fluid:
        others["in kelvin"] = Statement(kelvin=True)
    if "radiation" not in case.extra:  # which has a length of its own
        others["similar"] = Statement(size=37.0 if case.seed % 2 else 0.02)
    pairs = {name: (PLAIN, statement) for name, statement in others.items()}
    if "radiation" not in case.extra and "variable" not in case.extra:  # which know the absolute temperature
        pairs["shifted"] = Statement(pinned=True), Statement(pinned=True, shift=40.0 if case.fluid else -1000.0)
    return pairs


@each_case
def test_restating_changes_no_answer(case, tmp_path):
    pairs, answers = restatements(case), {}
    for statement in {statement for pair in pairs.values() for statement in pair}:
        stated = Stated(case, statement, tmp_path)
        answers[statement] = stated.answer(solve(stated.problem))
    sampled = case.dim == 3 and "radiation" in case.extra  # its view factors come from lines that do not turn
    differences = {
        name: max((abs(value - answers[b][key]), key) for key, value in answers[a].items())
        for name, (a, b) in pairs.items()
        if answers[b] != same(answers[a], 1e-2 if name == "turned" and sampled else 1e-6)
    }
    assert not differences, differences
    assert max(abs(value) for key, value in answers[PLAIN].items() if key.startswith("velocity")) > 0.01


@each_case
def test_an_updated_solver_agrees_with_a_fresh_one(case, tmp_path):
    """On the way, the heating all but vanishes, and with it the problem's scales."""
    first, faint, last = (Stated(case, PLAIN, tmp_path, strength) for strength in (1.5, 1e-9, 1.0))
    with Solver(first.problem) as solver:
        for stated in (first, faint, last):
            solver.update(replace(stated.problem, mesh=first.problem.mesh))
            updated = solver.solve()
    assert last.answer(updated) == same(last.answer(solve(last.problem)))


@pytest.mark.parallel
@each_case
def test_the_rank_count_changes_no_answer(case, comm, tmp_path):
    if comm.size == 1:
        pytest.skip("This compares several ranks with one.")
    stated = Stated(case, PLAIN, tmp_path)
    together, alone = (solve(stated.problem, comm=ranks) for ranks in (comm, MPI.COMM_SELF))
    assert stated.answer(together) == same(stated.answer(alone))
    assert together.warnings == alone.warnings
