"""A user's own physics, through the public names alone."""

from dataclasses import replace
from math import cosh, pi, tanh

import numpy as np
import pytest

from snes_bouss import (
    Field,
    InputError,
    Mesh,
    Physics,
    Problem,
    Region,
    Setting,
    Solver,
    Term,
    Transported,
    Wall,
    evolve,
    solve,
)
from tests.command import IN_CI
from tests.physics.common import METHODS, assert_method_agrees, assert_questions_agree, halves

parallel = pytest.mark.parallel


class Reagent(Transported):
    """It is used up at a rate that the user states, and gives off heat."""

    fields = (Field("reagent"),)
    settings = (Setting("problem", "reaction_rate", above=0),)
    diffusivity = 0.5

    def source(self, at):
        return -self.problem.reaction_rate * at.value("reagent")

    def terms(self):
        return [*super().terms(), Term(lambda at: 3 * self.source(at) * at.chi, "heat")]


WALLS = {"left": Wall(reagent=1), "right": Wall(temperature=0)}
REACTOR = Problem(halves(6, seed=1), ra=500, walls=WALLS, physics=[Reagent], reaction_rate=2)


@parallel
@pytest.mark.parametrize("dim, degree", [(2, 4), (3, 2)])
def test_a_carried_field_with_a_setting_and_a_term_in_another_equation(dim, degree):
    solution = solve(replace(REACTOR, mesh=halves(6, dim, seed=1), ra=0, degree=degree))
    assert solution.reagent_flow["left"] == pytest.approx(tanh(2), rel=1e-4)
    assert solution.heat["right"] == pytest.approx(-3 * tanh(2), rel=1e-4)
    assert solution.probe([0.7] * dim).reagent[0] == pytest.approx(cosh(0.6) / cosh(2), rel=1e-3)
    assert solution.summary()["reagent_range"] == pytest.approx([1 / cosh(2), 1], rel=1e-3)


@parallel
@pytest.mark.parametrize("method", METHODS)
def test_every_method(method):
    assert_method_agrees(REACTOR, method)


@pytest.mark.parametrize("end", [pytest.param(12, marks=IN_CI)])
def test_every_question(end):
    assert_questions_agree(REACTOR, end)


@parallel
def test_a_solid_holds_none_of_it_and_its_face_counts_once():
    """It diffuses through the upper half, and settles on the solid at the rate 3, with resistances in series."""
    settling = Term(lambda at: 3 * at.value("reagent") * at.test("reagent"), "reagent", on_walls=True, where="joint")
    warming = Term(lambda at: -2 * at.chi, "heat", on_walls=True, where="joint")
    burning = Term(lambda at: -at.value("reagent") * at.chi, "heat")
    walls, solid = {"top": Wall(reagent=1, temperature=0)}, {"lower": Region(solid=True)}
    problem = replace(REACTOR, ra=0, walls=walls, regions=solid, reaction_rate=1e-12)
    solution = solve(replace(problem, terms=[settling, warming, burning]))
    assert solution.reagent_flow["top"] == pytest.approx(0.75) == -solution.reagent_flow["joint"]
    assert solution.heat["joint"] == pytest.approx(2) and solution.heat_balance.generated == pytest.approx(0.3125)
    assert not [text for text in solution.warnings if "conserved" in text]
    with pytest.raises(InputError, match="touches only solid"):
        solve(replace(problem, walls=walls | {"bottom": Wall(reagent=2)}))


def test_a_source_acts_on_the_fluid_in_the_pores():
    pores = dict.fromkeys(("lower", "upper"), Region(permeability=1, porosity=0.3))
    problem = replace(REACTOR, mesh=halves(2), ra=0, walls={"top": Wall(temperature=0)}, regions=pores)
    with Solver(problem, {"bouss_initial_reagent": 1}) as solver:
        assert evolve(solver, 0.5).solution.reagent_range == pytest.approx([1 / np.e] * 2, rel=1e-3)


def test_numpys_functions_and_the_speed_have_derivatives():
    drag = Term(lambda at: np.sqrt(at.u @ at.u) * np.exp(at.temperature) * (at.u @ at.v), "flow")
    loss = Term(lambda at: np.tanh(np.log(2 + at.temperature)) * at.chi, "heat")
    solution = solve(Problem(Mesh(n=3), ra=1e3, terms=[drag, loss]), {"bouss_solver": "newton"})
    assert solution.converged and solution.convergence.iterations < 8


class Filler(Physics):
    """A matrix that stands still, has a temperature of its own, and trades heat with the fluid."""

    fields = (Field("filler", degree=1),)

    def terms(self):
        def trade(at):
            return 2 * (at.value("filler") - at.temperature)

        own = Term(lambda at: (at.rate("filler") + trade(at)) * at.test("filler"), "filler")
        return [own, Term(lambda at: -trade(at) * at.chi, "heat")]


@parallel
def test_a_field_that_is_not_carried():
    problem = Problem(Mesh(n=2), ra=0, walls={"top": Wall(heat_flux=0)}, physics=[Filler])
    with Solver(problem, {"bouss_initial_temperature": 1, "bouss_initial_filler": 5}) as solver:
        run = evolve(solver, 0.25)
    found = run.solution.probe((0.3, 0.4))
    assert run.converged and run.solution.unknowns["filler"] == 9
    assert (found.temperature[0], found.filler[0]) == pytest.approx((3 - 2 / np.e, 3 + 2 / np.e), rel=1e-4)


@parallel
def test_a_fault_in_it_on_one_rank_reaches_all(comm):
    class Faulty(Reagent):
        def source(self, at):
            return 1 / (comm.size - 1 - comm.rank) * pi

    with pytest.raises(ZeroDivisionError):
        solve(replace(REACTOR, physics=[Faulty]))


class Twice(Physics):
    fields = (Field("temperature"),)


class Mute(Physics):
    fields = (Field("idle"),)


@pytest.mark.parametrize(
    "changes, message",
    [
        ({"reaction_rate": -1}, "reaction_rate must be a number that is positive"),
        ({"physics": []}, "no setting"),
        ({"physics": [Reagent, Twice]}, "declare the field 'temperature'"),
        ({"physics": [Reagent, Mute]}, "No term .* 'idle'"),
        ({"physics": [Reagent, int]}, "subclasses of Physics"),
    ],
)
def test_mistakes_are_named(changes, message):
    with pytest.raises(InputError, match=message):
        solve(replace(REACTOR, **changes))
