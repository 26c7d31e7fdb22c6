"""The main job, through the command."""

import pytest

from snes_bouss.support import compat
from tests.command import IN_CI, ROOT

PAPER = "-bouss_mesh paper -bouss_nu 0.01 -bouss_kappa 0.01"
SMALL = "-bouss_mesh_n 6 -bouss_ra 1e4"


@pytest.mark.parametrize("ranks", [2, pytest.param(3, marks=IN_CI)])
def test_default_run_on_one_rank_and_more(command, ranks):
    serial = command("-bouss_probe 0.96,0.5,0.04,0.5")
    assert serial.code == 0 and "Nusselt number: 8.82" in serial.out and "step   1" in serial.out
    nusselt = serial.summary["heat_flow"]["right"]
    assert nusselt == pytest.approx(8.8252, rel=5e-4)
    hot, cold = (probe["velocity"][1] for probe in serial.summary["probes"])
    assert hot > 200 and cold < -200
    parallel = command("-bouss_quiet", ranks=ranks)
    assert parallel.summary["heat_flow"]["right"] == pytest.approx(nusselt, abs=1e-7)
    assert parallel.out.count("Nusselt") == 1 and "step   1" not in parallel.out


@pytest.mark.slow
@pytest.mark.promise
@pytest.mark.parametrize("method", ["anderson_picard", "newton,fieldsplit -ksp_max_it 10"])
def test_the_papers_mesh(command, method):
    run = command(f"{PAPER} -bouss_ri 10 -bouss_solver {method}")
    assert run.summary["unknowns"] == {"velocity": 51394, "pressure": 89554 - 51394, "temperature": 25697}
    assert run.code == 0 and run.summary["heat_flow"]["right"] == pytest.approx(4.5995291299, abs=1e-7)


def test_snes_view_shows_the_nested_solvers(command):
    view = command(f"{SMALL} -bouss_solver anderson_picard -snes_view").out
    assert view.index("type: anderson") < view.index("snes_bouss.Picard") < view.index("npc_picard_oseen_")
    run = command(f"{SMALL} -bouss_solver newton,fieldsplit -snes_view -ksp_max_it 10")
    assert run.code == 0 and "type: newtonls" in run.out and "type: fieldsplit" in run.out


@pytest.mark.parametrize("names", ["anderson_picard", "newton,fieldsplit", "auto,direct", "auto,multigrid"])
def test_options_file_selects_the_same_method(command, names):
    files = " ".join(f"-options_file {ROOT}/petsc_options/{name}.opts" for name in names.split(","))
    by_file, by_name = (command(f"{SMALL} {choice}").summary for choice in (files, f"-bouss_solver {names}"))
    assert by_file["converged"] and by_file["history"] == by_name["history"]
    assert by_file["linear_iterations"] == by_name["linear_iterations"]


@pytest.mark.parametrize("ranks", [1, 2])
def test_failure_exits_1_with_the_reason_and_a_summary(command, ranks):
    run = command(f"{SMALL} -snes_max_it 1", ranks=ranks)
    assert run.code == 1 and "DIVERGED_MAX_IT" in run.out and "Nusselt" not in run.out
    assert (run.summary["converged"], run.summary["reason"]) == (False, "DIVERGED_MAX_IT")


def test_blow_up_still_gives_strict_json(command):
    options = "-bouss_solver newton -snes_linesearch_type none -snes_linesearch_damping 1e200"
    run = command(f"{SMALL} {options}")
    assert run.code == 1 and not run.summary["converged"]


def test_help_lists_our_options_before_petscs(command):
    run = command("-help")
    assert run.code == 0 and run.out.index("-bouss_ra") < run.out.index("-snes_rtol")


def test_defaults_leave_no_unused_option(command):
    run = command(f"{SMALL} -bouss_solver anderson_picard -options_left", PETSC_OPTIONS="-snes_converged_reason")
    assert "There are no unused options" in run.out and "Nonlinear solve converged" in run.out


@pytest.mark.slow
@pytest.mark.promise
@pytest.mark.parametrize("ranks", [1, 2])
def test_two_stage_anderson_on_the_papers_mesh(command, ranks):
    run = command(f"{PAPER} -bouss_ri 10 -bouss_solver paper_picard -snes_anderson_monitor", ranks=ranks)
    first = [1.975123, 1.945477, 0.9468377, 0.5375956, 0.3449536, 0.2950476]
    assert run.summary["history"][:6] == pytest.approx(first, rel=1e-5)
    assert run.code == 0 and run.summary["evaluations"] == pytest.approx(36, rel=0.1)


def test_andersons_steps_are_printed_and_kept(command):
    run = command(f"{SMALL} -bouss_solver paper_picard -snes_anderson_monitor", ranks=2)
    assert set(run.summary["steps"][0]) == {"residual", "depth", "beta", "xi", "sigma"}
    assert run.out.count("Anderson step") == run.summary["iterations"]


def test_sweep(command):
    run = command("-bouss_sweep 1e3,1e5,1e4 -bouss_quiet")
    assert run.code == 0 and [row["ra"] for row in run.summary["sweep"]] == [1e3, 1e5, 1e4]
    assert [row["nusselt"] for row in run.summary["sweep"]] == pytest.approx([1.1178, 4.52164, 2.24475], rel=5e-4)
    assert "4.5215" in run.out


def test_accuracy(command):
    run = command("-bouss_ra 1e5 -bouss_accuracy 1e-4")
    error, estimate = abs(run.summary["heat_flow"]["right"] - 4.521636), run.summary["heat_flow_error"]["right"]
    assert run.code == 0 and error / 3 < estimate < min(3 * error, 4.52e-4) and "Estimated relative" in run.out


def test_accuracy_beyond_the_size_limit_is_not_success(command):
    run = command("-bouss_ra 1e5 -bouss_accuracy 1e-9 -bouss_max_cells 3000")
    assert run.code == 1 and "limit" in run.out and not run.summary["accuracy"]["met"]
    assert run.summary["heat_flow"]["right"] == pytest.approx(4.52164, rel=1e-4)


@pytest.mark.skipif(not compat.has_package("superlu_dist"), reason="this PETSc has no SuperLU_DIST")
@pytest.mark.parametrize("ranks", [1, 2])
def test_superlu_dist_ends_cleanly(command, ranks):
    options = "-bouss_mesh_n 12 -bouss_ra 1e4 -pc_factor_mat_solver_type superlu_dist"
    run = command(options, ranks=ranks)
    assert run.code == 0 and "SuperLU_DIST" in run.out and run.summary["nusselt"] == pytest.approx(2.24475, rel=1e-3)
