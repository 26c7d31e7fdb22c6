"""Level layers that move through a duct with slip walls keep their speed, if the outlet lets them."""

import numpy as np
import pytest

from snes_bouss import Fluid, Problem, Wall, solve
from tests.release.cases import uneven_box

pytestmark = pytest.mark.parallel
SIZE, SPEED = 0.05, 0.05


def duct(outlet, dim=2, rise=10, fluid="air", **settings):
    def layered(x):
        return 27 + rise * x[-1] / SIZE

    walls = {name: Wall(slip=True, temperature=layered) for name in ("bottom", "top", *("front", "back") * (dim - 2))}
    walls |= {"left": Wall(velocity=SPEED * np.eye(dim)[0], temperature=layered), "right": outlet}
    solution = solve(Problem(uneven_box(6 if dim == 2 else 3, dim, SIZE), fluid=fluid, walls=walls, **settings))
    assert solution.converged
    points = [(SIZE, *[SIZE / 3] * (dim - 2), share * SIZE) for share in (0, 0.3, 0.5, 1)]
    return solution, solution.probe(points).velocity[:, 0]


@pytest.mark.parametrize("settings", [{}, {"dim": 3}, {"degree": 3, "element": "taylor-hood"}, {"degree": 4}])
def test_the_speed_is_the_same_everywhere_on_an_outflow(settings):
    solution, speeds = duct(Wall(outflow=True), **settings)
    assert speeds == pytest.approx(SPEED, rel=1e-8) and not solution.warnings


def test_and_with_a_density_that_is_not_linear():
    fluid = Fluid(density=lambda t: 353 / (273 + t), viscosity=2e-5, conductivity=0.03, heat_capacity=1000)
    assert duct(Wall(outflow=True), fluid=fluid, rise=20)[1] == pytest.approx(SPEED, rel=1e-4)


def test_an_open_outlet_warns_where_buoyancy_distorts_it():
    for rise in (10, 0.1):
        solution, speeds = duct(Wall(open=True), rise=rise)
        is_distorted = np.ptp(speeds) > 0.1 * SPEED
        assert any("-bouss_bc_right_outflow" in text for text in solution.warnings) == is_distorted == (rise == 10)


def test_what_comes_back_through_an_outflow_has_the_outsides_temperature():
    """A fan sucks air over a heated plate, so all of it enters by the outlet."""
    walls = {"left": Wall(velocity=(-0.02, 0)), "right": Wall(outflow=True), "top": Wall(heat_flux=1)}
    solution = solve(Problem(uneven_box(8, scale=0.02), fluid="air", walls=walls | {"bottom": Wall(temperature=20)}))
    assert solution.converged and 19.99 < solution.temperature_range[0] < solution.temperature_range[1] < 21
    assert any("taken to have 20" in text for text in solution.warnings)


def test_an_inlet_with_no_temperature_is_named():
    walls = {"left": Wall(velocity=(1, 0)), "right": Wall(outflow=True), "top": Wall(robin=(5, 60))}
    assert "-bouss_bc_left_temperature" in solve(Problem(uneven_box(3), ra=1, walls=walls)).warnings[0]


def test_an_outlet_costs_about_as_many_steps_as_an_opening():
    """Conduction alone would heat the duct a thousandfold before the inlet's flow cooled it."""
    walls = {"left": Wall(velocity=(0.1, 0), temperature=27), "bottom": Wall(heat_flux=1)}
    opened, outlet = (
        solve(Problem(uneven_box(8, scale=0.5), fluid="air", walls=walls | {"right": wall}))
        for wall in (Wall(ambient=27), Wall(open=True))
    )
    assert opened.converged and outlet.converged
    assert outlet.convergence.iterations <= 2 * opened.convergence.iterations
