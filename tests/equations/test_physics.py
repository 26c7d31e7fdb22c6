"""Walls, solids and units, against exact solutions and symmetries."""

from dataclasses import replace

import numpy as np
import pytest

from snes_bouss import Fluid, InputError, Mesh, Problem, Region, Wall, solve
from tests import manufactured
from tests.command import IN_CI
from tests.meshes import grid, square

pytestmark = pytest.mark.parallel
ELEMENTS = ["scott-vogelius", "taylor-hood", "mini"]
COLD, HOT = Wall(temperature=0), Wall(temperature=1)


def rotation(random, dim):
    return np.linalg.qr(random.normal(size=(dim, dim)))[0]


@pytest.mark.parametrize(
    "dim, element, meshes, orders",
    [
        (2, "taylor-hood", (8, 16), [3, 2, 3]),
        (2, "mini", (8, 16), [2, 1, 2]),
        pytest.param(3, "mini", (3, 6), [2, 1, 2], marks=IN_CI),
        pytest.param(3, "taylor-hood", (3, 6), [3, 2, 3], marks=IN_CI),
    ],
)
def test_manufactured_orders(dim, element, meshes, orders):
    coarse, fine = (manufactured.errors(solve(manufactured.problem(dim, n, element))) for n in meshes)
    assert (np.log2(coarse / fine) > np.array(orders) - 0.15).all()


@pytest.mark.parametrize("element", ELEMENTS)
def test_layers_in_series(element):
    """A solid third of conductivity 4, then fluid, then a Robin wall."""
    walls = {"left": Wall(temperature=5), "right": Wall(robin=(2, 1))}
    problem = Problem(
        square(3), ra=0, walls=walls, regions={"layer": Region(solid=True, conductivity=4)}, element=element
    )
    heat = 4 / (1 / 12 + 2 / 3 + 1 / 2)
    assert solve(problem).heat_flow == pytest.approx({"left": heat, "right": -heat, "bottom": 0, "top": 0}, abs=1e-9)


def test_flux_and_source_in_units_of_the_conductivity():
    solution = solve(Problem(Mesh(n=3), ra=0, kappa=4, heat_source=8, walls={"left": COLD, "right": Wall(heat_flux=3)}))
    assert solution.probe((0.5, 0.2)).temperature == pytest.approx(5 * 0.5 - 0.5**2)
    assert (solution.heat_flow["left"], solution.heat_flow["right"]) == pytest.approx((-5, 3))


@pytest.mark.parametrize("dim", [2, 3])
def test_walls_that_meet_share_their_corner_exactly(dim):
    mesh = Mesh("cavity" if dim == 2 else "cube", n=3)
    names = ["left", "right", "bottom", "top"] + ["front", "back"] * (dim == 3)
    heat = solve(
        Problem(mesh, ra=0, walls=dict.fromkeys(names, Wall(temperature=lambda x: 2 * x[0] + 5 * x[-1])))
    ).heat_flow
    assert [heat[name] for name in names[:4]] == pytest.approx([-2, 2, -5, 5])


@pytest.mark.parametrize("element", ELEMENTS[:2])
def test_half_channel_with_slanted_slip_wall_and_outlet(element):
    turn = rotation(np.random.default_rng(3), 2)

    def profile(x):
        y = turn[:, 1] @ x
        return np.outer(turn[:, 0], y * (2 - y))

    walls = {"left": Wall(velocity=profile, temperature=2), "top": Wall(slip=True), "right": Wall(open=True)}
    solution = solve(Problem(square(3, rotation=turn), ra=0, nu=0.1, walls=walls, element=element))
    at = np.array([[0.7, 1.0], [1.0, 0.4]]) @ turn.T
    np.testing.assert_allclose(solution.probe(at).velocity, profile(at.T).T, atol=1e-8)
    np.testing.assert_allclose(solution.probe(at).pressure, [0.2 * 0.3, 0], atol=1e-8)


def test_heat_balance_counts_what_the_flow_carries():
    walls = {"left": Wall(velocity=(20, 0), temperature=300), "right": Wall(open=True), "top": Wall(robin=(3, 305))}
    regions = {"block": Region(solid=True, conductivity=1e4, heat_source=90)}
    solution = solve(Problem(square(6), ra=1e3, walls=walls, regions=regions))
    assert solution.converged and solution.heat_balance.generated == pytest.approx(10)
    assert solution.heat_carried["right"] < -10 and abs(solution.heat_balance.imbalance) < 1e-6
    assert not solution.probe((0.5, 0.2)).velocity.any()


def test_balanced_openings_of_different_widths():
    box = grid(6)
    left, right = (group.members for group in box.boundaries[:2])
    mesh = Mesh.from_arrays(box.points, box.cells, {"in": left[box.points[left, 1].max(axis=1) < 0.51], "out": right})
    solution = solve(
        Problem(
            mesh, ra=0, walls={"in": Wall(velocity=(2, 0), temperature=0), "out": Wall(velocity=(1, 0))}, heat_source=1
        )
    )
    assert solution.converged and abs(solution.heat_balance.imbalance) < 1e-6


def test_a_solid_wall_makes_two_bodies_of_fluid_with_their_own_pressure():
    box = grid(6)
    middle = np.abs(box.points[box.cells, 0].mean(axis=1) - 0.5) < 1 / 6
    mesh = Mesh.from_arrays(box.points, box.cells, {g.name: g.members for g in box.boundaries}, {"pane": middle})
    walls = {"bottom": COLD, "top": HOT}
    solution = solve(
        Problem(
            mesh,
            nu=1,
            kappa=1,
            ri=6,
            walls=walls,
            regions={"pane": Region(solid=True)},
            force=lambda x: (0 * x[0], x[0] > 0.5),
        )
    )
    assert solution.probe([(0.1, 0.3), (0.9, 0.3)]).pressure == pytest.approx(
        [3 * 0.09 - 1, 3 * 0.09 - 1 - 0.2], abs=0.02
    )


@pytest.mark.parametrize(
    "seed, dim, element",
    [(0, 2, ELEMENTS[0]), (1, 2, ELEMENTS[1]), (2, 2, "mini"), (3, 3, ELEMENTS[1]), (4, 3, "mini")],
)
def test_rotation_shift_and_renumbering_change_no_heat_flow(seed, dim, element):
    random, down, n = np.random.default_rng(seed), -np.eye(dim)[-1], 6 if dim == 2 else 3
    ra, pr, h = 10 ** random.uniform(3, 4), 10 ** random.uniform(-0.5, 1), random.uniform(1, 5)

    def heat(mesh, gravity=down, shift=0):
        walls = {
            "left": Wall(temperature=shift),
            "right": Wall(temperature=shift + 1),
            "top": Wall(robin=(h, shift + 2), slip=True),
        }
        regions = {"block": Region(solid=True, conductivity=h, heat_source=2)}
        solution = solve(Problem(mesh, ra=ra, pr=pr, gravity=gravity, walls=walls, regions=regions, element=element))
        assert solution.converged
        return solution.heat_flow

    expected, turn = pytest.approx(heat(square(n, dim)), abs=1e-7), rotation(random, dim)
    assert heat(square(n, dim, rotation=turn), turn @ down) == expected
    assert heat(square(n, dim), shift=300) == expected
    assert heat(square(n, dim, shuffle=random)) == expected


@pytest.mark.parametrize("seed, element", list(enumerate(ELEMENTS)))
@pytest.mark.parametrize("solver", ["auto", "anderson_picard"])
def test_a_box_at_one_temperature_stays_at_rest(seed, element, solver):
    random = np.random.default_rng(seed)
    wall = Wall(temperature=random.uniform(-50, 400))
    problem = Problem(Mesh(n=4), walls={"left": wall, "top": wall}, gravity=random.normal(size=2), element=element)
    solution = solve(problem, {"bouss_solver": solver})
    assert solution.converged and solution.max_speed < 1e-8 and max(map(abs, solution.heat_flow.values())) < 1e-8


def test_si_run_is_the_dimensionless_one_in_watts():
    walls = {"left": Wall(temperature=20), "right": Wall(temperature=33.7)}
    solution = solve(Problem(Mesh(scale=0.02), fluid="air", walls=walls))
    nu, kappa, k = 15.75e-6, 22.27e-6, 0.02638  # air at 300 K
    assert solution.regime.rayleigh == pytest.approx(9.81 / 300 * 13.7 * 0.02**3 / (nu * kappa), rel=5e-3)
    plain = solve(Problem(ra=solution.regime.rayleigh, pr=solution.regime.prandtl))
    assert solution.heat_flow["right"] == pytest.approx(plain.nusselt * k * 13.7, rel=1e-3)
    assert not solution.regime.warnings


def test_water_and_its_limits():
    def run(cold, hot):
        walls = {"left": Wall(temperature=cold), "right": Wall(temperature=hot)}
        return solve(Problem(Mesh(n=10, scale=0.004), fluid="water", walls=walls))

    assert run(19, 21).regime.prandtl == pytest.approx(7.0, rel=5e-3) and not run(19, 21).regime.warnings
    assert "Boussinesq" in run(10, 70).regime.warnings[0]
    assert run(1, 2).probe((0.0035, 0.002)).velocity[0, 1] < 0  # below 4 degrees, warm water sinks
    with pytest.raises(InputError, match="Celsius"):
        run(290, 300)


def test_given_properties_with_flux_and_source_in_watts():
    fluid = Fluid(density=2, viscosity=3, conductivity=5, heat_capacity=7, expansion=0)
    solution = solve(
        Problem(Mesh(n=2, scale=2), fluid=fluid, heat_source=10, walls={"left": COLD, "right": Wall(heat_flux=30)})
    )
    assert solution.heat_flow["left"] == pytest.approx(-100) and solution.temperature_range[1] == pytest.approx(12 + 4)


@pytest.mark.parametrize(
    "changes, message",
    [
        ({"walls": {"lfet": HOT}}, "Did you mean left.*left, right, bottom, top"),
        ({"regions": {"blok": Region(solid=True)}}, "block, layer"),
        ({"walls": {"left": Wall(temperature=1, heat_flux=1)}}, "Conflicting"),
        ({"walls": {"left": Wall(temperature=1, slip=True, open=True)}}, "Conflicting"),
        ({"walls": {"left": Wall(heat_flux=1), "right": Wall(robin=(0, 1))}}, "No wall fixes"),
        ({"walls": {"left": Wall(temperature=1, velocity=(1, 0))}}, "net inflow"),
        ({"walls": {"left": Wall(temperature=1, velocity=(0, 1, 0))}}, "2 components"),
        ({"walls": {"left": Wall(robin=(-1, 0))}}, "negative"),
        ({"regions": {"block": Region(conductivity=0)}}, "positive"),
        ({"gravity": (0, 0)}, "Gravity"),
        ({"element": "p1"}, "no element"),
        ({"mesh": Mesh("cube", n=2), "element": "scott-vogelius"}, "2D only"),
        ({"heat_source": lambda x: np.where(x[0] + x[1] < 0.2, np.nan, 1)}, "heat source is NaN"),
    ],
)
def test_bad_problems_are_refused_on_every_rank(changes, message):
    with pytest.raises(InputError, match=message):
        solve(replace(Problem(square(3), walls={"left": COLD}), **changes))


def test_conditions_on_overlapping_and_interior_groups_are_refused():
    box = grid(2)
    left = box.boundaries[0].members
    mesh = Mesh.from_arrays(box.points, box.cells, {"a": left, "b": left[:1], "inside": [[3, 4]]})
    for walls, message in (
        ({"a": HOT, "b": COLD}, "Conflicting"),
        ({"a": HOT, "inside": Wall(slip=True)}, "interior faces"),
    ):
        with pytest.raises(InputError, match=message):
            solve(Problem(mesh, walls=walls))


def test_a_callback_that_raises_on_one_rank_reaches_all(comm):
    def source(x):
        if comm.rank == comm.size - 1:
            raise KeyError("from the last rank")
        return x[0]

    with pytest.raises(KeyError, match="from the last rank"):
        solve(Problem(Mesh(n=6), heat_source=source))
