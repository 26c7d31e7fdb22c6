"""What worked in release 0.1.0 still works, and gives the same numbers. tests/release/ holds what it recorded."""

import json
import shlex
from dataclasses import replace
from importlib.metadata import version
from importlib.util import find_spec
from operator import attrgetter

import numpy as np
import pytest
from petsc4py import PETSc

import snes_bouss
from snes_bouss import Fluid, InputError, Mesh, Problem, Solver, Wall, refine_until, solve
from snes_bouss.driver import restart
from snes_bouss.output import checkpoint
from snes_bouss.support.parallel import global_max
from tests.release import cases

RECORDED = json.loads((cases.HERE / "recorded.json").read_text())
SMALL = Problem(Mesh(n=3), ra=1e3)
parallel = pytest.mark.parallel


def test_public_names_remain():
    assert set(RECORDED["names"]) <= set(snes_bouss.__all__)
    assert all(getattr(snes_bouss, name) for name in RECORDED["names"])
    assert issubclass(InputError, ValueError)


def assert_compatible(old, new):
    """Of two lists of a function's parameters."""
    old, new = ([[name, kind, default.partition(" at 0x")[0]] for name, kind, default in rows] for rows in (old, new))
    positional = [row for row in old if row[1] == "POSITIONAL_OR_KEYWORD"]
    assert new[: len(positional)] == positional
    defaults = {row[0]: row[2] for row in new}
    assert all(defaults[argument] == default for argument, _, default in old)
    added = [row for row in new if row[0] not in [argument for argument, *_ in old]]
    assert all("_empty" not in default or kind.startswith("VAR") for _, kind, default in added)


@pytest.mark.parametrize("name", RECORDED["signatures"])
def test_arguments_keep_their_names_places_and_defaults(name):
    assert_compatible(RECORDED["signatures"][name], cases.parameters(attrgetter(name)(snes_bouss)))


@parallel
def test_summary_keys_remain():
    assert set(RECORDED["summary"]) <= cases.key_paths(cases.full_summary())


@parallel
@pytest.mark.parametrize("name", RECORDED["paper"])
def test_the_papers_methods_keep_their_iterates(name):
    history = solve(*cases.paper_runs()[name]).convergence.history
    np.testing.assert_allclose(history, RECORDED["paper"][name], rtol=1e-4, atol=1e-9)


@parallel
@pytest.mark.parametrize("name", RECORDED["steady"])
def test_answers_stay(name):
    solution = solve(cases.steady_problems()[name])
    assert solution.converged
    for key, value in cases.answer(solution).items():
        assert value == pytest.approx(RECORDED["steady"][name][key], rel=1e-7, abs=1e-8), key


@parallel
@pytest.mark.parametrize("name", RECORDED["stored"])
def test_version_1_checkpoints_open_whole(name, comm):
    if name == "annulus" and not (find_spec("netgen") and version("netgen-mesher") == RECORDED["netgen"]):
        pytest.skip(f"The annulus was meshed by Netgen {RECORDED['netgen']}.")
    (problem, curved), recorded = cases.stored_problems()[name], RECORDED["stored"][name]
    path = cases.HERE / f"{name}.checkpoint"
    with Solver(problem) as solver:
        assert solver.load(path) == {"case": name}
        stored, solved = solver.evaluate(), solver.solve()
        read = restart.stored_fields(checkpoint.read(path, comm), solver.system, problem.mesh)
    compared = [0, 1, 3] if curved else slice(None)  # the pressure's mean depends on the domain's shape
    fields = cases.fields_at(stored, recorded["points"])
    np.testing.assert_allclose(fields[:, compared], np.array(recorded["fields"])[:, compared], rtol=1e-7, atol=1e-7)
    assert global_max(comm, np.linalg.norm(read.velocity, axis=-1)) == pytest.approx(recorded["speed"], rel=1e-7)
    assert solved.heat_flow == pytest.approx(solve(problem).heat_flow, abs=1e-7)
    assert solved.converged
    if not curved:  # else the cells have been bent since, and the velocities inside them derived anew from div u = 0
        assert stored.convergence.residual < 1e-9 and stored.max_speed == pytest.approx(recorded["speed"], rel=1e-7)


@parallel
def test_solver_and_solution(comm, shared_path):
    with Solver(SMALL, {"bouss_solver": "newton,fieldsplit", "snes_rtol": 1e-12}, prefix="flow_", comm=comm) as solver:
        first = solver.solve()
        assert solver.save(shared_path / "a", notes=[1])
        solver.update(SMALL.at_rayleigh(2e3))
        assert solver.solve().nusselt > first.nusselt > 1
        solver.update(SMALL)
        solver.reset()
        assert solver.evaluate().max_speed == 0
        with solver.options():
            solver.snes.solve(None, solver.x)
        assert solver.snes.getOptionsPrefix() == "flow_" and solver.evaluate().nusselt == pytest.approx(first.nusselt)
        solver.reset()
        assert solver.load(shared_path / "a") == [1] and solver.evaluate().nusselt == pytest.approx(first.nusselt)
    finer = Solver(replace(SMALL, mesh=Mesh(n=4)))
    finer.start_from(first)
    levels = []
    refined = refine_until(finer, 0.1, on_level=levels.append)
    finer.destroy()
    assert refined.accuracy.met and levels and refined.nusselt == pytest.approx(1.118, abs=2e-3)

    summary, samples = first.summary(points=[(0.9, 0.5)]), first.probe([(0.9, 0.5)])
    for name in ("converged", "heat_flow", "heat_carried", "nusselt", "max_speed", "unknowns", "seconds"):
        assert getattr(first, name) == summary[name]
    for name in ("reason", "iterations", "linear_iterations", "history", "residual", "explanation", "evaluations"):
        assert getattr(first.convergence, name) == summary[name]
    for name in ("conducted", "carried", "generated", "throughput", "imbalance"):
        assert getattr(first.heat_balance, name) == summary["heat_balance"][name]
    for name in ("rayleigh", "prandtl", "height", "temperature_difference"):
        assert getattr(first.regime, name) == summary["regime"][name]
    for name in ("velocity", "pressure", "temperature"):
        assert getattr(samples, name)[0].tolist() == summary["probes"][0][name]
    assert list(first.temperature_range) == summary["temperature_range"] and first.mesh.comm.size == comm.size
    assert first.warnings == first.regime.warnings == summary["warnings"]
    assert first.convergence.steps == [] and first.accuracy is None
    first.write_vtu(shared_path / "a.vtu")
    assert (shared_path / "a.vtu").stat().st_size > 1000


@parallel
def test_the_systems_callbacks():
    with Solver(SMALL, {"bouss_condense": "flow"}) as solver:
        system, x = solver.system, solver.x
        solver.solve()
        f, size = x.duplicate(), x.getSize()
        system.residual(x, f)
        fields = {name: indices.getSize() for name, indices in system.fields().items()}
        assert f.norm() < 1e-9 and sum(fields[name] for name in ("velocity", "pressure", "temperature")) == size
        sizes = {"jacobian": size, "temperature_operator": fields["temperature"]}
        for name, rows in (sizes | {"oseen_operator": size - fields["temperature"]}).items():
            assert [matrix.getSize() for matrix in getattr(system, name)(x)] == [(rows, rows)] * 2
        for matrix in (system.norm_matrix(), system.mass_matrix()):
            matrix.mult(x, f)
            assert f.dot(x) > 0
        assert system.time_scale() > 0 and system.step_size(x, x) > 0 and system.disturbance(x) is None
        system.set_shift(0.0)
        system.set_load(0.5)
        system.residual(x, f)
        assert f.norm() > 1e-6
        system.set_load(1.0)
        system.residual(x, f)
        assert f.norm() < 1e-9
    with Solver(Problem(Mesh(n=8), ra=1e3, element="taylor-hood"), {"bouss_solver": "multigrid"}) as solver:
        system = solver.system
        system.jacobian(solver.x)
        assert isinstance(system.pressure_operators(), snes_bouss.PressureOperators)
        assert isinstance(system.coarse_space(("velocity", "pressure", "temperature")), snes_bouss.CoarseSpace)
        coarse = system.coarsen()
        rest = coarse.rest()
        assert rest.getSize() < solver.x.getSize() and system.interpolate(coarse, rest, solver.x) > 0
        coarse.destroy()


def test_meshes_and_fluids_from_python():
    plex = PETSc.DMPlex().createBoxMesh([2, 2], simplex=False)
    across = {4: Wall(temperature=0), 2: Wall(temperature=1)}
    assert solve(Problem(Mesh(plex), ra=0, walls=across)).heat_flow["2"] == pytest.approx(1)
    fluid = Fluid("custom", 2.0, 3.0, 5.0, 7.0, 1e-3, 20.0, 9.0)
    numbers = solve(Problem(Mesh("cavity", 2, 1.0, 0.5, 0, 0.0, 100), fluid=fluid)).summary()["coefficients"]
    assert [numbers[name] for name in ("nu", "kappa", "ri")] == pytest.approx([3 / 2, 5 / 14, 9e-3])


PLUGIN_OPTIONS = {
    "auto": "-snes_continuation_coarse 0 -snes_continuation_ratio 3 -snes_continuation_persist 1"
    " -snes_continuation_monitor -stage_snes_pseudo_dt 1 -stage_snes_pseudo_target 0.4 -stage_snes_pseudo_reuse 0.1"
    " -stage_snes_pseudo_monitor",
    "picard": "-snes_linesearch_damping 0.9 -picard_temperature_reuse_iterations 5 -picard_oseen_reuse_iterations 5",
    "newton,direct": "-bouss_condense none -bouss_initial_temperature 0.2",
    "anderson_picard,fieldsplit": "-bouss_augmentation 1e4",
    "anderson_newton": "-bouss_substitute",
    "paper_picard": "-snes_anderson_m 2 -snes_anderson_beta 0.9 -snes_anderson_first_beta 0.8 -snes_anderson_late_m 4"
    " -snes_anderson_late_tol 1e-2 -snes_anderson_undamp_tol 1e-3 -snes_anderson_drop_tol 1e-7"
    " -snes_anderson_euclidean -snes_anderson_monitor -snes_blowup_tol 1e6",
    "paper_newton": "-snes_anderson_lookahead 0.5,1",
    "paper_ls1": "-snes_damped_search ls2 -snes_damped_monitor",
    "paper_ls2": "-snes_blowup_tol 1e6",
    "multigrid": "-pc_two_level_type fieldsplit",
}


@pytest.mark.parametrize("files", PLUGIN_OPTIONS)
def test_options_files_and_the_plugins_options(files):
    words = (option.partition(" ") for option in PLUGIN_OPTIONS[files][1:].split(" -"))
    options = {"bouss_solver": files} | {name: value or None for name, _, value in words}
    solution = solve(cases.steady_problems()["tall"], options)
    assert solution.converged and solution.heat_flow == pytest.approx(RECORDED["steady"]["tall"]["heat_flow"], abs=1e-6)
    assert not [text for text in solution.warnings for name in options if name in text]


def test_the_commands_options_without_units(command):
    mesh = "-bouss_mesh cavity -bouss_mesh_n 3 -bouss_mesh_height 2 -bouss_mesh_grading 0.5 -bouss_refine 1"
    same = f"{mesh} -bouss_max_cells 1000 -bouss_element taylor-hood -bouss_gravity 0,-1 -bouss_heat_source 0"
    files = "-bouss_vtu a.vtu -bouss_plot a.png -bouss_checkpoint a.ck -bouss_checkpoint_interval 0"
    run = command(f"{same} {files} -bouss_pr 7 -bouss_sweep 1e3,3e3 -bouss_probe 0.61,0.43 -bouss_quiet")
    expected = RECORDED["steady"]["tall"]
    assert run.code == 0 and run.summary["heat_flow"] == pytest.approx(expected["heat_flow"], abs=1e-7)
    assert run.summary["probes"][0]["temperature"] == pytest.approx(expected["probe"][-1])
    row = {"ra", "converged", "reason", "iterations", "linear_iterations", "nusselt", "heat_flow"}
    assert row <= set(run.summary["sweep"][0]) and {"start", "setup", "solve", "total"} <= set(run.summary["seconds"])
    assert all((command.folder / name).stat().st_size for name in ("a.vtu", "a.png"))
    again = command(f"{same} -bouss_ra 3e3 -bouss_nu 7 -bouss_kappa 1 -bouss_ri 21e3 -bouss_restart a.ck")
    assert again.code == 0 and again.summary["heat_flow"] == pytest.approx(expected["heat_flow"], abs=1e-7)


def test_the_commands_options_with_units(command):
    """Heat from a flux and a source leaves a uniform stream, and a still solid, through known ways."""
    fluid = "-bouss_fluid custom -bouss_fluid_density 2 -bouss_fluid_viscosity 3 -bouss_fluid_conductivity 5"
    fluid += " -bouss_fluid_heat_capacity 7 -bouss_fluid_expansion 1e-3 -bouss_fluid_gravity 9"
    walls = "-bouss_bc_left_temperature 20 -bouss_bc_left_velocity 0.1,0 -bouss_bc_right_open -bouss_bc_top_slip"
    walls += " -bouss_bc_bottom_slip -bouss_bc_bottom_heat_flux 4 -bouss_bc_top_robin 1,20"
    run = command(
        f"{fluid} -bouss_fluid_temperature 20 {walls} -bouss_mesh_n 2 -bouss_mesh_scale 0.5 -bouss_accuracy 0.1"
    )
    assert run.code == 0 and run.summary["heat_flow"]["bottom"] == pytest.approx(2) and run.summary["heat_flow_error"]
    assert run.summary["max_speed"] == pytest.approx(0.1, rel=1e-3)
    ring = f"-bouss_mesh {shlex.quote(str(cases.HERE / 'ring.msh'))}"
    solid = "-bouss_region_fluid_solid -bouss_region_fluid_conductivity 2 -bouss_region_fluid_heat_source 3"
    area = command(f"{ring} -bouss_mesh_info").summary["mesh"]["measure"]
    run = command(f"{ring} {solid} -bouss_bc_outer_temperature 0")
    assert run.summary["heat_flow"]["outer"] == pytest.approx(-3 * area) and run.summary["max_speed"] == 0
