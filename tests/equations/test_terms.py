"""Every term's derivative against finite differences, and the manual's example of a new term."""

from dataclasses import replace
from inspect import getmembers, isfunction

import numpy as np
import pytest

from snes_bouss import Fluid, InputError, Mesh, Problem, Region, Solver, Term, Wall, solve, stability
from snes_bouss.forms.cells import CellState
from snes_bouss.forms.parameters import Parameters
from snes_bouss.forms.point import RATE
from snes_bouss.mesh import simplex
from snes_bouss.mesh.triangulation import Triangulation
from snes_bouss.physics import conduction, gas, porous
from snes_bouss.physics.flow import terms as momentum
from snes_bouss.physics.transport.terms import TransportTerms
from snes_bouss.physics.upwinding import within_bounds
from tests.meshes import square

pytestmark = pytest.mark.parallel
FLUID = Fluid(
    density=lambda t: 2 - np.tanh(t / 30),
    viscosity=lambda t: np.exp(-t / 20),
    conductivity=lambda t: 1 + t**2 / 100,
    heat_capacity=2,
    temperature=1,
)


def bent_square(dim, joint=False):
    """The unit box with regions, with its cells bent by a smooth map that keeps the plane x = 0. The `joint` is an
    interior boundary, in 2D."""
    box = square(3, dim).source

    def bend(x):
        return x + 0.1 * x[..., :1] * np.sin(2 * np.roll(x, 1, axis=-1) + x[..., :1])

    midpoints = bend(box.points[box.cells][:, simplex.edges(dim)].mean(axis=2))
    on_joint = np.flatnonzero(np.isclose(box.points[:, 0], 2 / 3))
    inner = replace(box.boundaries[0], name="joint", number=9, members=np.column_stack([on_joint[:-1], on_joint[1:]]))
    boundaries = (*box.boundaries, *[inner] * joint)
    return Mesh(Triangulation(bend(box.points), box.cells, boundaries, box.regions, midpoints=midpoints))


def everything(dim, **settings):
    conditions = {"right": Wall(ambient=3), "top": Wall(slip=True, robin=(2, 5)), "bottom": Wall(ambient=1)}
    if not settings.get("axisymmetric"):
        conditions["left"] = Wall(heat_flux=2, open=True)
    if dim == 3:
        conditions["back"] = Wall(outflow=True)
    return Problem(
        bent_square(dim),
        fluid=FLUID,
        walls=conditions,
        regions={"block": Region(solid=True, conductivity=3, capacity=5, heat_source=2)},
        force=lambda x: np.cos(x),
        emissivity=0.7,
        **settings,
    )


def with_the_additions(plain, **walls):
    """A gas that is far enough from absolute zero for random temperatures."""
    fluid = Fluid(
        "custom", 2, FLUID.viscosity, FLUID.conductivity, 2, 1, temperature=1, diffusivity=3, solutal_expansion=2
    )
    regions = {"block": Region(solid=True, conductivity=[[3, 1], [1, 2]], heat_source=2)}
    regions["layer"] = Region(permeability=0.3, porosity=0.6, forchheimer=0.5)
    return replace(plain, mesh=bent_square(2, joint=True), fluid=fluid, low_mach=True, regions=regions, walls=walls)


PROBLEMS = {
    "sealed gas": with_the_additions(
        everything(2), top=Wall(temperature=1, slip=True, concentration=1), joint=Wall(resistance=0.2)
    ),
    "open gas": with_the_additions(
        everything(2, element="balanced-taylor-hood"),
        top=Wall(ambient=3, concentration=1),
        bottom=Wall(ambient=1, concentration=2),
        right=Wall(outflow=True),
        left=Wall(concentration_flux=2),
    ),
    "upwinded": everything(2, axisymmetric=True, stabilize="on", nu=1e-2, kappa=1e-2),
    "linear": replace(everything(3, element="linear", nu=1e-2, kappa=1e-2), emissivity=None),
    "curved Scott-Vogelius": everything(2),
    "about an axis": everything(2, axisymmetric=True, degree=3),
    "3D": replace(everything(3), emissivity=None),
}


@pytest.fixture(scope="module", params=PROBLEMS)
def solver(request):
    with Solver(PROBLEMS[request.param], {"bouss_condense": "none"}) as solver:
        yield solver


def random_vectors(solver, count):
    random, vectors = np.random.default_rng(solver.comm.rank), [solver.x.duplicate() for _ in range(count)]
    for vector in vectors:
        vector.array[:] = random.normal(size=vector.local_size)
    return vectors


def test_the_problems_here_have_every_term():
    written = {f for _, f in getmembers(momentum, isfunction) if f.__module__ == momentum.__name__}
    written |= {getattr(TransportTerms, name) for name in ["storage", "convection", "conservative_convection"]}
    written |= {getattr(TransportTerms, name) for name in ["of_divergence", "carried", "wall_flux", "entering"]}
    for module in conduction, gas, porous:
        own = [f for _, f in getmembers(module, isfunction) if f.__module__ == module.__name__]
        written |= {f for f in own if f.__code__.co_varnames[:1] == ("at",)}
    used = set()
    for problem in PROBLEMS.values():
        with Solver(problem) as solver:
            used |= {getattr(term.integrand, "__func__", term.integrand) for term in solver.system.equations.terms}
    assert written <= used


def test_each_terms_derivative_agrees_with_finite_differences(solver):
    equations, (x, rate, change, rate_change) = solver.system.equations, random_vectors(solver, 4)
    states = [
        list(equations.cell_states(solver.system.state(a, rate=b))) for a, b in ((x, rate), (change, rate_change))
    ]
    idle = [scalar.production for scalar in equations.scalars[1:]]
    idle += [gas.compression] * (not equations.flow.boundary.closed.any())
    idle += [
        term.integrand for term in equations.terms if getattr(term.integrand, "func", 0) is within_bounds
    ]  # in time
    for term in (term for term in equations.terms if term.integrand not in idle):
        size = error = 0.0
        for here, direction in zip(*states, strict=True):
            form = replace(here.form, terms=[term], numbers=here.form.numbers | {"coarseness": 0.6})

            def rows(step, form=form, here=here, direction=direction):
                cells = CellState(
                    form, {name: v + step * direction.unknowns[name] for name, v in here.unknowns.items()}
                )
                return cells.vectors(cells.integrands(form.terms))

            # Wide enough for the round-off in a law's second difference, and too narrow to step over a kink.
            step = 1e-4 if term.integrand is momentum.unresolved_pressure else 1e-6
            cells, ahead, behind, count = CellState(form, here.unknowns), rows(step), rows(-step), len(here.batch.cells)
            for row in ahead:
                difference = (ahead[row] - behind[row]).reshape(count, -1) / (2 * step)
                size = max(size, np.abs(difference).max(), np.abs(ahead[row]).max())
                for prefix, blocks in (("", cells.jacobian()), (RATE, cells.mass(equations.spaces.fields))):
                    for column in (column for tested, column in blocks if tested == row):
                        along = direction.unknowns[prefix + column].reshape(count, -1)
                        difference -= np.einsum("cab,cb->ca", blocks[row, column], along)
                error = max(error, np.abs(difference).max())
        size, error = (max(solver.comm.allgather(value)) for value in (size, error))
        assert error < 1e-7 * size, term.integrand


@pytest.mark.parametrize("name", PROBLEMS)
def test_the_whole_jacobian_with_its_shift_and_its_radiation(name):
    with Solver(PROBLEMS[name]) as solver:
        x, direction, rate, product, ahead, behind = random_vectors(solver, 6)
        at, shift = Parameters(buoyancy=1.5, thickening=2.0), 3.0
        solver.system.jacobian(x, at, shift, rate)[0].mult(direction, product)
        for f, step in ((ahead, 1e-6), (behind, -1e-6)):
            solver.system.residual(x + step * direction, f, at, rate + shift * step * direction)
        np.testing.assert_allclose((ahead.array - behind.array) / 2e-6, product.array, atol=1e-8 * product.norm())


def test_no_result_depends_on_the_order_of_calls():
    with Solver(PROBLEMS["curved Scott-Vogelius"]) as solver:
        x, other, first, second = random_vectors(solver, 4)
        solver.system.residual(x, first)
        solver.system.jacobian(other, Parameters(buoyancy=7.0, thickening=3.0, time=2.0), shift=5.0)
        solver.system.residual(x, second)
        assert first.equal(second)


def test_a_term_of_the_users_counts_in_the_heat_balance():
    """A fin's equation, T'' = 4 T."""
    cooling = Term(lambda at: 4 * at.temperature * at.chi, "heat")
    solution = solve(Problem(Mesh(n=4), ra=0, walls={"left": Wall(temperature=1)}, terms=[cooling], degree=3))
    assert solution.heat_flow["left"] == pytest.approx(2 * np.tanh(2), rel=1e-6)
    assert solution.heat_balance.generated == pytest.approx(-2 * np.tanh(2), rel=1e-6)


def test_a_capacity_that_depends_on_the_temperature_is_taken_at_the_state():
    """Around the uniform temperature 2 of a slab, (1 + 10 T^2) dT/dt = T'' decays at the rate pi^2 / 41."""
    pytest.importorskip("slepc4py")
    storing = Term(lambda at: 10 * at.temperature**2 * at.dtheta_dt * at.chi, "heat", counts_as="stored")
    walls = {"left": Wall(temperature=2), "right": Wall(temperature=2), "top": Wall(robin=(1e-9, -2))}
    with Solver(Problem(Mesh(n=3), ra=0, walls=walls, terms=[storing], degree=4)) as solver:
        assert stability(solver).growth_rate == pytest.approx(-(np.pi**2) / 41, rel=1e-4)


@pytest.mark.parametrize(
    "term, message",
    [
        (lambda: Term(lambda at: -50 * at.chi, "flow"), "tests the temperature. Put that part into a term of 'heat'"),
        (lambda: Term(lambda at: at.theta * at.q, "heat"), "tests the pressure"),
        (lambda: Term(lambda at: at.theta * at.chi + at.temperature, "heat"), "no test function"),
        (lambda: Term(lambda at: at.u * at.v, "flow"), "one value at each point"),
        (lambda: Term(lambda at: at.data("permeabilty") * (at.u @ at.v), "flow"), "'permeabilty' in the cells"),
        (lambda: Term(lambda at: at.data("flux") * at.chi, "heat"), "'flux' in the cells"),
        (lambda: Term(lambda at: at.chi, "heat", counts_as="genrated"), "cannot count as 'genrated'"),
    ],
)
def test_a_term_that_would_count_as_zero_is_refused(term, message):
    with pytest.raises(InputError, match=message):
        solve(Problem(Mesh(n=2), ra=1, terms=[term()]))


def test_a_term_on_the_walls_sees_the_conductivity():
    """With a source of 1 and a loss of T through each wall, the mean on the walls is 1/4."""
    loss = Term(lambda at: at.conductivity * at.temperature * at.chi, "heat", on_walls=True)
    solution = solve(Problem(Mesh(n=2), ra=0, walls={"top": Wall(robin=(1e-12, 0))}, heat_source=1, terms=[loss]))
    assert solution.heat_flow["left"] == pytest.approx(-0.25, rel=1e-6)


def test_the_matrices_have_room_for_whatever_a_term_joins():
    """A heat source that goes as the pressure, and a source of mass that goes as the temperature."""
    terms = [Term(lambda at: -0.1 * at.p * at.chi, "heat"), Term(lambda at: 2 * at.temperature * at.q, "flow")]
    walls = {"left": Wall(temperature=1), "right": Wall(temperature=1, open=True)}
    walls |= {name: Wall(slip=True) for name in ("top", "bottom")}
    with Solver(
        Problem(Mesh(n=2), ra=0, walls=walls, element="taylor-hood", terms=terms), {"bouss_solver": "newton"}
    ) as solver:
        solution = solver.solve()
    assert solution.converged and solution.convergence.iterations < 7
    assert solution.probe((1, 0.5)).velocity[0, 0] == pytest.approx(2, rel=0.05)


def test_a_term_can_be_narrowed_to_a_region_or_a_boundary():
    heating = Term(lambda at: -3 * at.chi, "heat", where="block")
    inflow = Term(lambda at: -2 * at.chi, "heat", on_walls=True, where="top")
    walls, settings = {"left": Wall(temperature=0)}, {"ra": 0, "element": "taylor-hood"}
    by_terms = solve(Problem(square(3), walls=walls, terms=[heating, inflow], **settings))
    stated = Problem(
        square(3), walls=walls | {"top": Wall(heat_flux=2)}, regions={"block": Region(heat_source=3)}, **settings
    )
    assert by_terms.heat_flow == pytest.approx(solve(stated).heat_flow) and by_terms.heat_flow["left"] < -2.1
