import pytest
from mpi4py import MPI

from snes_bouss import Fluid, Mesh, Problem, Region, Solver, Wall, solve
from snes_bouss.driver import presets
from snes_bouss.driver.system import System
from snes_bouss.solvers.preconditioners.schwarz import Schwarz
from snes_bouss.support import compat, options
from tests.meshes import square

pytestmark = pytest.mark.parallel
needs_mumps = pytest.mark.skipif(not compat.has_package("mumps"), reason="this PETSc has no MUMPS")
SMALL = Problem(Mesh(n=8), ra=1e4)


@pytest.mark.parametrize(
    "methods", ["auto,multigrid", "anderson_picard,multigrid", "newton,fieldsplit", "paper_picard"]
)
@pytest.mark.parametrize(
    "mesh, element",
    [(Mesh(n=4), element) for element in ("scott-vogelius", "taylor-hood", "mini")]
    + [(Mesh("cube", n=2), element) for element in ("taylor-hood", "mini")],
)
def test_every_solver_with_every_element(mesh, element, methods):
    problem = Problem(mesh, ra=2e3, element=element)
    solution = solve(problem, {"bouss_solver": methods})
    assert solution.converged and solution.nusselt == pytest.approx(solve(problem).nusselt, rel=1e-7)


def test_multigrid_with_a_solid_an_opening_and_slip():
    walls = {"left": Wall(temperature=0, velocity=(5, 0)), "right": Wall(open=True), "top": Wall(slip=True)}
    problem = Problem(
        square(6), ra=1e3, walls=walls, regions={"block": Region(solid=True, heat_source=9)}, element="taylor-hood"
    )
    solution = solve(problem, {"bouss_solver": "multigrid"})
    assert solution.converged and solution.heat_flow["left"] == pytest.approx(
        solve(problem).heat_flow["left"], rel=1e-7
    )


def krylov_per_step(problem, **given):
    """Iterations to 1e-5 in one Newton step, from the solution at a lower Ra."""
    with Solver(problem, {"bouss_solver": "newton,multigrid", "snes_max_it": 1, "ksp_rtol": 1e-5, **given}) as solver:
        solver.start_from(solve(problem.at_rayleigh(0.8 * problem.ra), {"bouss_solver": "direct"}))
        convergence = solver.solve().convergence
    assert convergence.reason == "DIVERGED_MAX_IT"
    return convergence.linear_iterations


def test_coarse_correction_takes_the_coupling():
    problem = Problem(Mesh(n=16), ra=1e5, element="taylor-hood")
    assert krylov_per_step(problem) < krylov_per_step(problem, pc_type="fieldsplit") / 3


def test_options_of_the_blocks_bring_the_block_preconditioner():
    problem = Problem(Mesh(n=8), ra=1e4, element="taylor-hood")
    with Solver(problem, {"bouss_solver": "multigrid", "fieldsplit_temperature_pc_type": "gamg"}) as solver:
        solution = solver.solve()
    assert "GAMG" in solver.linear_solver and solution.converged and not solution.warnings


@pytest.mark.parametrize("degree, size", [(2, 0.2), (3, 0.4)])
def test_multigrid_on_an_unstructured_mesh_with_a_good_conductor(degree, size):
    occ = pytest.importorskip("netgen.occ")
    room, block = occ.Box((0, 0, 0), (1, 1, 1)), occ.Box((0.3, 0.3, 0.2), (0.45, 0.7, 0.6))
    room.faces.name = "room"
    mesh = occ.OCCGeometry(occ.Glue([(room - block).mat("air"), block.mat("block")])).GenerateMesh(maxh=size)
    regions = {"block": Region(solid=True, conductivity=200, heat_source=1e5)}
    walls = {"room": Wall(temperature=20)}
    problem = Problem(
        Mesh(mesh, scale=0.02), fluid=Fluid("air", temperature=25), walls=walls, regions=regions, degree=degree
    )
    solution = solve(problem, {"bouss_solver": "multigrid"})
    assert solution.converged and solution.convergence.linear_iterations < 20 * solution.convergence.iterations
    assert solution.heat_flow["room"] == pytest.approx(-1e5 * 0.024 * 0.02**3, rel=2e-2)


def test_convection_in_pcd_saves_iterations():
    """A lid-driven cavity at Re 200, with exact solves of all else."""
    walls = {"top": Wall(velocity=lambda x: (800 * x[0] * (1 - x[0]), 0 * x[0]), temperature=1)}
    problem = Problem(Mesh(n=12, grading=0), ra=1, pr=1, walls=walls, element="taylor-hood")
    exact = {"pc_type": "fieldsplit", "fieldsplit_velocity_pc_type": "redundant"}
    without = {"fieldsplit_pressure_pc_python_type": "tests.hosts.PCDWithoutConvection"}
    with Solver(problem) as solver:
        solver.solve()
        start = solver.x.array * 0.99
    counts = []
    for given in (exact, exact | without):
        with Solver(
            problem, given | {"bouss_solver": "newton,multigrid", "snes_max_it": 1, "ksp_rtol": 1e-6}
        ) as solver:
            solver.x.array[:] = start
            counts.append(solver.solve().convergence.linear_iterations)
    assert counts[0] < 0.7 * counts[1]


def test_kept_preconditioner_outlives_the_coarse_space_that_update_destroys():
    with Solver(SMALL.at_rayleigh(1e3), {"bouss_solver": "picard,multigrid", "picard_oseen_reuse_iterations": 50}) as s:
        s.snes.setTolerances(max_it=3)
        s.solve()
        s.update(SMALL.at_rayleigh(2e3))
        ksp = s.snes.getPythonContext().oseen.ksp
        b, y = ksp.getOperators()[0].createVecs()
        b.set(1.0)
        with s.options():
            ksp.getPC().apply(b, y)  # as a host's own kept PC would be
        assert 0 < y.norm() < float("inf")
        s.snes.setTolerances(max_it=500)
        assert s.solve().nusselt == pytest.approx(solve(s.problem).nusselt, rel=1e-8)


@pytest.mark.skipif(not compat.has_package("superlu_dist"), reason="this PETSc has no SuperLU_DIST")
def test_superlu_dist_solves_and_is_named():
    """One after the other, as PETSc's own fault shows only once several factors have come and gone."""
    problem, given = Problem(Mesh(n=12), ra=1e4), {"pc_factor_mat_solver_type": "superlu_dist"}
    wanted = solve(problem).nusselt
    for method in ("auto", "anderson_picard", "auto", "newton"):
        with Solver(problem, given | {"bouss_solver": method, "mat_superlu_dist_equil": True}) as solver:
            assert "SuperLU_DIST" in solver.linear_solver and "MUMPS" not in solver.linear_solver
            solution = solver.solve()
        assert solution.nusselt == pytest.approx(wanted, rel=1e-8) and not solution.warnings


@needs_mumps
@pytest.mark.parametrize("method", ["auto", "newton"])
@pytest.mark.parametrize(
    "given, cause",
    [
        ({"mat_mumps_icntl_23": 1}, "-mat_mumps_icntl_23 allows"),
        ({"mat_mumps_icntl_22": 1, "mat_mumps_ooc_tmpdir": "/no/such/folder"}, "out-of-core files"),
    ],
)
def test_each_mumps_error_has_its_own_cause_and_a_cap_holds(method, given, cause):
    convergence = solve(Problem(Mesh(n=24), ra=1e3), given | {"bouss_solver": method}).convergence
    assert not convergence.converged and cause in convergence.explanation


@needs_mumps
@pytest.mark.parametrize("method", ["newton", "paper_ls1"])
def test_a_failed_factorization_does_not_spoil_the_next_solve(method):
    with Solver(SMALL, {"bouss_solver": method}) as solver:
        function, arguments, keywords = solver.snes.getJacobian()[2]

        def zero(snes, x, operator, preconditioner):
            function(snes, x, operator, preconditioner, *arguments, **keywords)
            preconditioner.zeroEntries()

        solver.snes.setJacobian(zero)
        assert "singular" in solver.solve().convergence.explanation
        solver.snes.setJacobian(function)
        assert solver.solve().converged


def test_the_smoother_is_kept_only_while_the_matrix_changes_little(monkeypatch):
    factored, factor = [], Schwarz.factor
    monkeypatch.setattr(Schwarz, "factor", lambda *words: (factored.append(1), factor(*words)))
    solution = solve(Problem(Mesh(n=8), ra=1e4, element="taylor-hood"), {"bouss_solver": "newton,multigrid"})
    assert solution.converged and 1 < len(factored) < solution.convergence.iterations


def test_multigrid_counts_are_flat():
    coarse, fine = (krylov_per_step(Problem(Mesh(n=n), ra=1e4, element="taylor-hood")) for n in (24, 48))
    assert fine < 1.3 * coarse


@pytest.mark.parametrize("element", ["scott-vogelius", "taylor-hood"])
def test_multigrid_at_the_default_rayleigh_number(element):
    solution = solve(Problem(Mesh(n=24), element=element), {"bouss_solver": "multigrid"})
    assert solution.converged and solution.nusselt == pytest.approx(8.8252, rel=5e-4)
    assert solution.convergence.linear_iterations < 80 * solution.convergence.iterations


@pytest.mark.slow
@pytest.mark.promise
def test_cube_at_the_default_rayleigh_number_takes_few_iterations():
    """The published Nu is 8.640, of which this mesh misses 0.3%."""
    solution = solve(Problem(Mesh("cube", n=10)), {"bouss_solver": "multigrid"})
    assert solution.converged and solution.nusselt == pytest.approx(8.640, rel=5e-3)
    assert solution.convergence.linear_iterations <= 20 * solution.convergence.iterations


@pytest.mark.slow
@pytest.mark.promise
@pytest.mark.parallel
def test_multigrid_holds_on_a_mesh_that_is_coarse_for_the_flow():
    """The published Nu is 16.34. Without the guard against divergence, the climb stalls on this mesh near Ra = 4e6."""
    solution = solve(Problem(Mesh("cube", n=12, grading=1.8), ra=1e7), {"ksp_max_it": 40, "snes_max_it": 10})
    assert solution.converged and solution.nusselt == pytest.approx(16.34, rel=5e-3)
    assert solution.convergence.linear_iterations <= 25 * solution.convergence.iterations


def test_many_levels_fit_the_options_database(monkeypatch):
    monkeypatch.setattr(presets, "for_coarse_level", lambda _: {})  # so that every level inherits multigrid's options
    sizes, residual = [], System.residual
    monkeypatch.setattr(System, "residual", lambda *words: (sizes.append(len(options.listed(""))), residual(*words)))
    problem = Problem(Mesh(n=1, refine=5), ra=1e3, element="mini")
    assert solve(problem, {"bouss_solver": "multigrid"}).converged
    assert max(sizes) < 400  # PETSc 3.18 holds 512, the host's included


def test_auto_picks_by_size_and_dimension():
    for mesh, name in ((Mesh(n=64), "direct"), (Mesh("cube", n=3), "direct"), (Mesh("cube", n=10), "multigrid")):
        with Solver(Problem(mesh)) as solver:
            assert solver.linear_solver.startswith(name)


def test_auto_keeps_lu_longer_where_the_mesh_is_too_coarse():
    mesh = Mesh("cube", n=9 if compat.has_package("mumps") else 6)
    for ra, name in ((1e4, "multigrid"), (2e7, "direct")):
        with Solver(Problem(mesh, ra=ra)) as solver:
            assert solver.linear_solver.startswith(name)


@pytest.mark.parametrize("methods", ["auto", "multigrid"])
def test_a_rank_with_no_cells_changes_nothing(methods):
    problem = Problem(Mesh(n=1), ra=1e3, walls={"left": Wall(temperature=1), "top": Wall(robin=(2, 0))})
    solution = solve(problem, {"bouss_solver": methods})
    assert solution.converged
    assert solution.heat_flow == pytest.approx(solve(problem, comm=MPI.COMM_SELF).heat_flow, abs=1e-9)


@needs_mumps
@pytest.mark.parametrize(
    "methods", ["auto", "newton", "anderson_newton", "anderson_picard", "newton,fieldsplit", "multigrid"]
)
def test_mumps_gets_more_workspace(methods):
    starved = {f"{prefix}mat_mumps_icntl_14": -95 for prefix in ("", "fieldsplit_1_", "mg_coarse_")}
    with Solver(SMALL, starved | {"bouss_solver": methods}) as solver:
        solution = solver.solve()
        if methods == "newton":
            assert solver.snes.getKSP().getPC().getFactorMatrix().getMumpsIcntl(14) > 0
    assert solution.converged and solution.nusselt == pytest.approx(solve(SMALL).nusselt, rel=1e-8)


@pytest.mark.parametrize("method", ["auto", "newton", "anderson_picard"])
def test_singular_matrix_is_named(method):
    """With no pressure diagonal and no pivoting, LU meets a zero pivot."""
    options = {"bouss_augmentation": 0, "snes_continuation_coarse": False, "bouss_condense": "none"}
    options |= {"pc_type": "redundant", "redundant_pc_type": "lu", "redundant_pc_factor_mat_solver_type": "petsc"}
    convergence = solve(SMALL, options | {"bouss_solver": method}).convergence
    assert not convergence.converged and "singular" in convergence.explanation and "Ra" not in convergence.explanation


def test_failed_inner_solve_is_named():
    convergence = solve(SMALL, {"bouss_solver": "multigrid", "ksp_max_it": 1}).convergence
    assert convergence.reason == "DIVERGED_LINEAR_SOLVE" and "DIVERGED_" in convergence.explanation
    assert "Ra " not in convergence.explanation


def test_a_large_smoother_takes_the_users_fill(monkeypatch):
    monkeypatch.setattr("snes_bouss.solvers.preconditioners.schwarz._IN_PLACE", 10)
    options = {"bouss_solver": "multigrid", "sub_pc_factor_levels": 1}
    solution = solve(Problem(Mesh("cube", n=3), ra=1e3), options)
    assert solution.converged and not any("sub_pc" in warning for warning in solution.warnings)
