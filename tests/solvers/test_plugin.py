"""The plugin's types behave as PETSc's own do."""

import ctypes
import gc
from types import SimpleNamespace

import numpy as np
import psutil
import pytest
from petsc4py import PETSc

from snes_bouss import InputError, Mesh, Problem, Solver, Wall, solve
from snes_bouss.solvers.nonlinear.base import Reason
from snes_bouss.support import compat, options
from tests.hosts import Cubic, tridiagonal

pytestmark = pytest.mark.parallel
PROBLEM = Problem(Mesh(n=4), ra=3e3)
PICARD = {"snes_type": "python", "snes_python_type": "snes_bouss.Picard"}
OVER_PICARD = {f"npc_{name}": value for name, value in PICARD.items()}
TYPES = {
    "Picard": PICARD,
    "Anderson": {"bouss_solver": "paper_picard", "snes_atol": 1e-9},
    "DampedNewton": {"bouss_solver": "paper_ls1"},
    "PseudoTransient": {"snes_type": "python", "snes_python_type": "snes_bouss.PseudoTransient"},
    "Continuation": {},
}
each_type = pytest.mark.parametrize("name", TYPES)


@pytest.fixture(scope="module")
def nusselt():
    return pytest.approx(solve(PROBLEM).nusselt, rel=1e-7)


@pytest.mark.parametrize(
    "given",
    [
        *(
            {"snes_type": kind, "snes_npc_side": side} | OVER_PICARD
            for kind in ("anderson", "ngmres")
            for side in ("left", "right")
        ),
        {"snes_type": "nrichardson", "snes_npc_side": "left"} | OVER_PICARD,
        {"snes_type": "newtonls", "snes_npc_side": "right"} | OVER_PICARD,
        {"snes_type": "composite", "snes_composite_type": "multiplicative", "snes_composite_sneses": "python,newtonls"}
        | {"sub_0_snes_python_type": "snes_bouss.Picard", "sub_0_snes_max_it": 1, "sub_1_snes_max_it": 1},
        *({"bouss_solver": "newton", "snes_linesearch_type": kind} for kind in ("none", "bt", "l2", "cp", "nleqerr")),
    ],
    ids=lambda given: "-".join(map(str, list(given.values())[:2])),
)
def test_native_solvers_reach_the_same_solution(nusselt, given):
    solution = solve(PROBLEM, given | {"snes_rtol": 1e-10, "snes_max_it": 200})
    assert solution.converged and solution.nusselt == nusselt


@each_type
def test_monitors_history_and_a_second_solve(nusselt, name):
    with Solver(PROBLEM.at_rayleigh(1e3), TYPES[name]) as solver:
        seen = []
        solver.snes.setMonitor(lambda snes, step, norm: seen.append((step, norm, snes.getIterationNumber())))
        solver.snes.setConvergenceHistory()
        first = solver.solve().convergence
        assert seen == [(step, norm, step) for step, norm in enumerate(solver.snes.getConvergenceHistory()[0])]
        assert first.converged and len(seen) == first.iterations + 1 and solver.snes.getFunctionNorm() == seen[-1][1]
        solver.update(PROBLEM)
        assert solver.solve().nusselt == nusselt


@each_type
def test_destroy_frees_the_snes_and_its_matrices(name):
    with Solver(PROBLEM, TYPES[name]) as solver:
        solver.solve()
        jacobian = solver.snes.getJacobian()[1]
        assert solver.snes.getRefCount() == 1
    assert jacobian.getRefCount() == 1


@each_type
def test_users_convergence_test_decides(name):
    with Solver(PROBLEM, TYPES[name]) as solver:
        solver.snes.setConvergenceTest(lambda _, step, __: PETSc.SNES.ConvergedReason.CONVERGED_FNORM_ABS * (step == 2))
        convergence = solver.solve().convergence
        assert (convergence.reason, convergence.iterations) == ("CONVERGED_FNORM_ABS", 2)


@each_type
def test_error_if_not_converged(name):
    strict = TYPES[name] | {"snes_error_if_not_converged": None}
    assert solve(PROBLEM, strict).converged
    with pytest.raises(PETSc.Error) as raised:
        solve(PROBLEM, strict | {"snes_max_it": 1})
    assert raised.value.ierr == 91


@each_type
def test_right_hand_side(name):
    with Solver(PROBLEM, TYPES[name]) as solver:
        b, f = solver.x.duplicate(), solver.x.duplicate()
        b.array[solver.system.spaces.layout.owned["temperature"]] = 1e-4
        with solver.options():
            solver.snes.solve(b, solver.x)
        solver.system.residual(solver.x, f)
        assert solver.snes.getConvergedReason() > 0 and (f - b).norm() < 1e-5 * b.norm()


@each_type
def test_view_is_indented(comm, shared_path, name):
    with Solver(PROBLEM, TYPES[name]) as solver:
        solver.solve()
        viewer = PETSc.Viewer().createASCII(str(shared_path / "view"))
        solver.snes.view(viewer)
        viewer.destroy()
    comm.barrier()
    first, *rest = (shared_path / "view").read_text().splitlines()
    assert first.startswith("SNES Object") and f"snes_bouss.{name}" in rest[1]
    assert all(line.startswith("  ") for line in rest if line.strip() and "Object" in line)


@pytest.mark.parametrize("name, callback", [("Picard", "temperature_operator"), ("PseudoTransient", "mass_matrix")])
def test_missing_callback_is_named(name, callback):
    with pytest.raises((InputError, PETSc.Error)) as raised:
        Cubic().history({"snes_type": "python", "snes_python_type": f"snes_bouss.{name}"})
    assert callback in str(raised.value.__cause__ or raised.value)


def test_pseudo_time_with_a_mass_matrix_alone():
    host = Cubic(5.0)
    mass = PETSc.Mat().createAIJ(30, nnz=1)
    mass.assemble()
    mass.setOption(PETSc.Mat.Option.NEW_NONZERO_ALLOCATION_ERR, False)
    mass.shift(1.0)
    for name in ("PseudoTransient", "Continuation"):
        history, _ = host.history(
            {"snes_type": "python", "snes_python_type": f"snes_bouss.{name}"}, SimpleNamespace(mass_matrix=lambda: mass)
        )
        assert history[-1] < 1e-8 * history[0]


def test_two_solvers_leave_each_other_and_the_database_alone(nusselt, capfd):
    database = PETSc.Options()
    database["snes_type"] = "ksponly"  # the host's own
    before = database.getAll()
    with (
        Solver(PROBLEM, {"bouss_solver": "newton,fieldsplit"}, prefix="a_") as a,
        Solver(PROBLEM, {"bouss_solver": "picard"}, prefix="b_") as b,
    ):
        assert database.getAll() == before
        assert b.solve().nusselt == nusselt and a.solve().nusselt == nusselt
        assert (a.snes.getType(), b.snes.getType()) == ("newtonls", "python")
    assert database.getAll() == before and capfd.readouterr() == ("", "")
    del database["snes_type"]


def test_callbacks_use_only_the_vectors_they_are_handed():
    with Solver(PROBLEM) as solver:
        solver.solve()
        state, f = solver.x.copy(), solver.x.duplicate()
        norm = solver.system.jacobian(state)[0].norm()
        solver.x.set(np.nan)
        solver.snes.computeFunction(state, f)
        solver.snes.computeJacobian(state, *solver.snes.getJacobian()[:2])
        assert f.norm() < 1e-10 and solver.snes.getJacobian()[0].norm() == norm


@pytest.mark.parametrize("method", ["newton", "auto"])
def test_matrix_free_operator(nusselt, method):
    assert solve(PROBLEM, {"bouss_solver": method, "snes_mf_operator": None}).nusselt == nusselt


@pytest.mark.parametrize("shifts_itself", [True, False])
def test_pseudo_time_on_an_operator_with_no_entries(shifts_itself):
    host, mass = Cubic(50.0), tridiagonal(30, 0, lambda _: 1, 0)
    settings = {"snes_type": "python", "snes_python_type": "snes_bouss.PseudoTransient", "ksp_rtol": 1e-13}
    expected, _ = host.history(settings, SimpleNamespace(mass_matrix=lambda: mass))
    entries = host.matrix.copy()
    shell = PETSc.Mat().createPython(entries.getSizes(), SimpleNamespace(mult=lambda _, x, y: entries.mult(x, y)))
    shell.setUp()
    preconditioner = entries.copy()

    def fill(x, shift=0.0):
        for matrix in (entries, preconditioner):
            host.jacobian(None, x, matrix, None)
            matrix.shift(shift)

    callbacks = {"shifted_jacobian": fill} if shifts_itself else {"mass_matrix": lambda: mass}
    with host.snes(settings, SimpleNamespace(**callbacks)) as (snes, x):
        snes.setJacobian(lambda _, x, *__: fill(x), shell, preconditioner)
        snes.solve(None, x)
        np.testing.assert_allclose(snes.getConvergenceHistory()[0], expected, rtol=1e-6, atol=1e-11)


@pytest.mark.parametrize("name", sorted(TYPES.keys() - {"Anderson"}))  # its preconditioner evaluates for it
def test_limit_on_evaluations(name):
    convergence = solve(PROBLEM, TYPES[name] | {"snes_max_funcs": 3}).convergence
    assert convergence.reason == "DIVERGED_FUNCTION_COUNT" and "-snes_max_funcs" in convergence.explanation


@each_type
def test_a_monitor_may_set_the_reason(name):
    with Solver(PROBLEM, TYPES[name]) as solver:
        solver.snes.setMonitor(lambda snes, step, _: step == 2 and snes.setConvergedReason(Reason.DIVERGED_LOCAL_MIN))
        convergence = solver.solve().convergence
    assert (convergence.reason, convergence.iterations) == ("DIVERGED_LOCAL_MIN", 2)


@each_type
def test_a_solver_goes_on_after_a_monitor_raised(nusselt, name):
    stops = [ZeroDivisionError()]

    def monitor(_, step, __):
        if step == 1 and stops:
            raise stops.pop()

    with Solver(PROBLEM, TYPES[name]) as solver:
        solver.snes.setMonitor(monitor)
        with pytest.raises(ZeroDivisionError):
            solver.solve()
        assert solver.solve().nusselt == nusselt


@each_type
def test_the_update_function_may_move_the_state(name):
    """Put on the solution before its second step, a solver has nothing left to do."""
    with Solver(PROBLEM, TYPES[name]) as solver:
        solver.snes.setTolerances(atol=1e-10)
        solver.solve()
        solved = solver.x.copy()
        solver.reset()
        solver.snes.setTolerances(atol=1e-8)
        solver.snes.setUpdate(lambda snes, step: step == 1 and solved.copy(snes.getSolution()))
        convergence = solver.solve().convergence
    assert convergence.converged and convergence.iterations == 2


@pytest.mark.parametrize("option", ["snes_fd", "snes_fd_color", "npc_snes_fd_color"])
def test_differenced_matrices_are_refused(option):
    with pytest.raises(InputError, match="snes_mf_operator"):
        solve(PROBLEM, {option: None})


def test_trapping_floating_point_errors_is_refused():
    with options.defaults({"fp_trap": ""}), pytest.raises(InputError, match="-fp_trap"):
        solve(PROBLEM)


def test_exit_needs_no_garbage_cleanup(monkeypatch):
    """petsc4py 3.18.0 lacks it."""
    monkeypatch.delattr(PETSc, "garbage_cleanup")
    snes = PETSc.SNES().create()
    monkeypatch.setattr(gc, "get_objects", lambda: [snes])
    compat._keep_python_solvers_past_exit()
    assert snes.decRef() == 1


def test_update_refuses_another_kind_of_wall_and_loses_nothing(nusselt):
    with Solver(PROBLEM) as solver:
        with pytest.raises(InputError, match="kinds of wall"):
            solver.update(Problem(PROBLEM.mesh, walls={"top": Wall(temperature=1)}))
        assert solver.solve().nusselt == nusselt


def cycle(number):
    method = ["auto", "anderson_picard", "paper_newton", "newton,fieldsplit", "multigrid"][number % 5]
    assert solve(Problem(Mesh(n=8 if method == "auto" else 3), ra=1e3), {"bouss_solver": method}).converged


class MallocCounts(ctypes.Structure):
    _fields_ = [("counts", ctypes.c_size_t * 10)]


@pytest.mark.slow
@pytest.mark.promise
@pytest.mark.skipif(not hasattr(ctypes.CDLL(None), "mallinfo2"), reason="only glibc counts the bytes in use")
def test_fifty_cycles_leak_nothing():
    """The allocator's own count is exact, so a short run shows what the resident size needs a long one for."""
    mallinfo, sizes = ctypes.CDLL(None).mallinfo2, []
    mallinfo.restype = MallocCounts
    for number in range(50):
        cycle(number)
        if number % 5 == 4:
            gc.collect()
            counts = mallinfo().counts
            sizes.append((counts[4] + counts[7], len(gc.get_objects())))  # mapped and from the heap
    print(np.diff(sizes, axis=0).T)
    leaked_bytes, leaked_objects = np.median(np.diff(sizes, axis=0), axis=0)
    assert leaked_bytes < 20_000 and leaked_objects < 5


@pytest.mark.slow
def test_a_thousand_cycles_keep_memory_flat():
    sizes = []
    for number in range(1000):
        cycle(number)
        if number in (199, 999):
            gc.collect()
            sizes.append(psutil.Process().memory_info().rss / 2**20)
    print(f"MiB after 200 and 1000 cycles: {sizes}")
    assert sizes[1] - sizes[0] < 5
