from contextlib import contextmanager

import pytest

from snes_bouss import Mesh, Problem, Solver, solve
from snes_bouss.driver import presets
from snes_bouss.support import options

pytestmark = pytest.mark.parallel
PROBLEM = Problem(Mesh(n=2), ra=100)


@contextmanager
def on_the_command_line(given):
    with options.defaults(options.as_text(given)):
        yield


@pytest.mark.parametrize(
    "name, advice",
    [
        ("snes_max_its", "Did you mean -snes_max_it?"),
        ("sne_max_it", "Did you mean -snes_max_it?"),
        ("ksp_rtoll", "Did you mean -ksp_rtol?"),  # though nested solves get copies of it
        ("bouss_solvr", "Did you mean -bouss_solver?"),
        ("snes_pseudo_dt", "Did you mean -stage_snes_pseudo_dt?"),
        ("snes_anderson_m", "no part of this solver reads it"),
        ("snes_linesearch_damping", "no line search"),
        ("bouss_ra", "Problem"),
    ],
)
def test_an_ignored_option_is_named_and_not_listed(name, advice):
    with on_the_command_line({name: 2}):
        from_database = solve(PROBLEM)
    for solution in (from_database, solve(PROBLEM, {name: 2})):
        (warning,) = solution.warnings
        assert f"-{name} " in warning and advice in warning and name not in solution.options


def test_the_warning_has_the_solvers_prefix():
    (warning,) = solve(PROBLEM, {"snes_max_its": 2}, prefix="flow_").warnings
    assert "-flow_snes_max_its" in warning and "-flow_snes_max_it?" in warning


@pytest.mark.parametrize("name", presets.names())
def test_an_options_file_gets_no_warning(name):
    with on_the_command_line(options.read_file(name) | {"snes_max_it": 2}), Solver(PROBLEM) as solver:
        solver.solve()
        assert solver.settings.warnings(whole_database=True) == []


@pytest.mark.parametrize(
    "given",
    [
        {"bouss_solver": "anderson_picard", "ksp_rtol": 1e-4, "picard_oseen_ksp_type": "gcr", "snes_max_it": 2},
        {"bouss_solver": "picard", "snes_linesearch_damping": 0.9, "snes_max_it": 2},
        {"coarse_snes_rtol": 1e-3, "onset_picard_oseen_ksp_rtol": 1e-8},  # parts that this problem does not need
        {"snes_atol": 1e3, "pc_factor_mat_ordering_type": "nd", "mat_mumps_icntl_14": 50},  # no step is taken
        {"log_view": None, "options_left": None, "ts_dt": 0.1},
    ],
    ids=lambda given: next(iter(given)),
)
def test_correct_options_get_no_warning(given):
    assert solve(PROBLEM, given).warnings == []


def test_the_hosts_options_are_its_own_unless_the_database_is_the_solvers():
    with on_the_command_line({"my_grid": 3}), Solver(PROBLEM) as solver:
        assert solver.solve().warnings == []
        assert "-my_grid" in solver.settings.warnings(whole_database=True)[0]
