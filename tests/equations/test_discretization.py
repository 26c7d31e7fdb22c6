import numpy as np
import pytest

from snes_bouss import Mesh, Problem, Solver, Wall, solve
from snes_bouss.forms.point import Sample
from snes_bouss.physics.flow.point import FlowPoint
from tests import manufactured

pytestmark = pytest.mark.parallel


def test_manufactured_solution_converges_at_orders_3_2_3():
    coarse, fine = (manufactured.errors(solve(manufactured.problem(2, n, "scott-vogelius"))) for n in (24, 48))
    assert np.log2(coarse / fine) == pytest.approx([3, 2, 3], abs=0.15)


@pytest.mark.parametrize(
    "problem",
    [
        Problem(Mesh(n=6), ra=1e4),
        manufactured.problem(2, 5, "scott-vogelius"),
        Problem(Mesh("annulus", n=1), ra=1e3),
        Problem(Mesh("annulus", n=1), ra=1e3, degree=3),
    ],
)
def test_velocity_is_divergence_free_at_every_point(problem):
    solution = solve(problem)
    spaces = solution.fields.spaces
    for cells in spaces.groups(~solution.solid, 10**6):
        sample = Sample(spaces.bases(spaces.points(cells)), {"velocity": solution.fields.velocity[cells]})
        divergence = FlowPoint(sample, {}, {}).grad_u.trace().value
        assert np.abs(divergence).max() < 1e-9 * solution.max_speed
    assert abs(solution.heat_balance.imbalance) < 1e-9


def every_kind_of_wall(mesh, element):
    inflow = [1.0, 0.3, 0.2][: 3 if mesh.shape == "cube" else 2]
    walls = {
        "left": Wall(temperature=2, velocity=inflow),
        "right": Wall(open=True),
        "bottom": Wall(heat_flux=1, slip=True),
        "top": Wall(robin=(3, 1)),
    }
    return Problem(mesh, ra=100, pr=2, walls=walls, heat_source=2, element=element)


@pytest.mark.parametrize(
    "mesh, element, condense",
    [
        *((Mesh(n=3), "scott-vogelius", condense) for condense in ("all", "flow", "none")),
        *((mesh, e, "all") for mesh in (Mesh(n=3), Mesh("cube", n=2)) for e in ("taylor-hood", "mini")),
    ],
)
def test_jacobian_agrees_with_finite_differences(comm, mesh, element, condense):
    with Solver(every_kind_of_wall(mesh, element), {"bouss_condense": condense}) as solver:
        x, random = solver.x, np.random.default_rng(comm.rank)
        direction, product, ahead, behind = (x.duplicate() for _ in range(4))
        x.array[:], direction.array[:] = 5 * random.normal(size=(2, x.local_size))
        solver.system.jacobian(x)[0].mult(direction, product)
        solver.system.residual(x + 1e-5 * direction, ahead)
        solver.system.residual(x - 1e-5 * direction, behind)
        np.testing.assert_allclose((ahead.array - behind.array) / 2e-5, product.array, atol=1e-8 * product.norm())


@pytest.mark.parametrize("condense", ["all", "flow"])
@pytest.mark.parametrize("problem", [Problem(Mesh(n=5), ra=1e4), every_kind_of_wall(Mesh(n=4), "scott-vogelius")])
def test_condensed_solution_equals_the_uncondensed_one(problem, condense):
    whole, condensed = (solve(problem, {"bouss_condense": choice}) for choice in ("none", condense))
    assert whole.converged and condensed.converged and whole.unknowns == condensed.unknowns
    for field in ("velocity", "pressure", "temperature"):
        expected = getattr(whole.fields, field)
        np.testing.assert_allclose(getattr(condensed.fields, field), expected, atol=1e-9 * np.abs(expected).max())


def test_b_norm_of_known_fields():
    with Solver(Problem(Mesh(n=3), nu=2, kappa=5, ri=1)) as solver:
        spaces, product = solver.system.spaces, solver.x.duplicate()
        (x, y), (tx, ty) = spaces["velocity"].points().T, spaces["temperature"].points().T
        values = {"velocity": np.column_stack([x * x, -2 * x * y]), "temperature": (tx * ty)[:, None] + 7}
        spaces.layout.insert(solver.x, values)
        solver.system.norm_matrix().mult(solver.x, product)
        assert product.dot(solver.x) == pytest.approx(2 * 4 + 5 * 2 / 3)


def test_sparsity_is_preallocated_and_stays():
    with Solver(Problem(Mesh(n=4), ra=1e3)) as solver:
        before = solver.system.jacobian(solver.x)[1].getInfo()
        solver.solve()
        after = solver.system.jacobian(solver.x)[1].getInfo()
        assert after["mallocs"] == 0 and after["nz_used"] == before["nz_used"]
