"""Stabilization for cells that are coarse for the flow: streamline upwinding (SUPG), and diffusion at fronts.

These terms are multiples of an equation's residual R, so the exact solution satisfies them; and they only move things
from node to node, so the balances stay exact. The linear element takes its pressure's stability from R too (PSPG).
"""

from collections.abc import Sequence
from functools import cached_property, partial
from typing import Any, cast

import numpy as np

from snes_bouss.fem.quantity import VALUE, ZERO, Quantity, Tensor, at_node
from snes_bouss.forms.parameters import Parameters
from snes_bouss.forms.term import MOVED, Term
from snes_bouss.forms.weak_form import State, WeakForm
from snes_bouss.mesh import simplex
from snes_bouss.physics.base import FLOW, HEAT, TEMPERATURE, VELOCITY, Physics, Setup
from snes_bouss.physics.energy import HeatPoint
from snes_bouss.physics.flow.terms import convection
from snes_bouss.physics.scales import Scales
from snes_bouss.physics.transport.transported import Transported
from snes_bouss.problem.problem import Problem
from snes_bouss.problem.settings import Setting
from snes_bouss.support.arrays import Array
from snes_bouss.support.errors import InputError

# A residual counts as that of a front once it outweighs these shares of |m| |grad f|, and of f's size over tau.
_OF_SLOPE, _OF_SIZE = 0.22, 0.02
# Beyond its bounds a node is pulled back, at up to this many times the rate of its cell. The pull begins at the first
# of these shares of the temperature's scale, and has half its strength at the second. A sharper one hinders Newton.
_PULL, _SLACK, _ONSET = 40.0, 0.002, 0.1
_FALSE_LIFT = 3e-4  # of the scale: no more of what lies beyond the bounds is buoyant


class UpwindPoint(HeatPoint):
    """A cell's `metric` G is 4 / h^2 along each direction, for the distance h between its nodes. Diffusion acts across
    it at its diffusivity times its `spreading`."""

    @cached_property
    def strong(self) -> "UpwindPoint":
        """Where residuals are taken: here, or for the linear element at the cell's centre. There v has no gradient, so
        what is left of a term is its part of the strong form. A steady solve's pseudo-time stays out of it."""
        at = self.copy(centred=self.numbers["linear"], rates=self.sample.has_rates)
        at.grad_v = np.full(self.grad_v.shape, ZERO)
        return at

    def beyond_bounds(self, theta: Quantity, slack: float, onset: float) -> Quantity:
        """What lies beyond the temperature's bounds by more than the `slack`, fading in so that half of it counts at
        the `onset`. Both are shares of the scale. A run in time may start beyond these bounds, and so has none."""
        if self.sample.has_rates:
            return ZERO
        size = self.numbers["temperature scale"]
        limits = (
            np.array(self.numbers["bounds"]) - self.numbers["reference temperature"] + (-slack * size, slack * size)
        )

        def faded(values: Array) -> Array:
            return onset * size / (np.abs(values - np.clip(values, *limits)) + onset * size)

        return theta.apply(lambda v: (v - np.clip(v, *limits)) * (1 - faded(v)), lambda v: 1 - faded(v) ** 2)

    @cached_property
    def buoyancy(self) -> Quantity:
        """Less that of a false undershoot, which would drive a cold jet through calm air."""
        if not self.numbers["is upwinded"] or self.sample.has_rates:
            return super().buoyancy
        within = self.theta - self.beyond_bounds(self.theta, 0.0, _FALSE_LIFT)
        return super().buoyancy + self.lift(within) - self.lift(self.theta)

    @cached_property
    def wind(self) -> Tensor:
        return self.lagged(self.mass_flux)

    @cached_property
    def crossing(self) -> Quantity:
        """m.G m, the square of the rate at which the flow passes from node to node."""
        axes, wind = range(self.points.dim), self.wind
        return sum((wind[i] * sum(self.data(f"metric {i} {j}") * wind[j] for j in axes) for i in axes), ZERO)

    def delay(self, diffusivity: Quantity, decay: Quantity = ZERO) -> Quantity:
        """SUPG's tau: the time that the flow, diffusion or decay take to act across a cell. It is zero in solids."""
        spreading = diffusivity * self.data("spreading")
        return self.data("fluid") * (self.crossing + spreading * spreading + decay * decay) ** -0.5

    def excess(self, diffusivity: Quantity) -> Quantity:
        """How coarse the cell is: 0 up to a cell Peclet number of 3, and then rising smoothly towards 1."""

        def beyond(squares: Array) -> Array:
            return 1 - 1 / np.maximum(squares, 1.0)

        squares = self.crossing / (diffusivity * self.data("spreading")) ** 2
        return squares.apply(lambda s: beyond(s) ** 2, lambda s: 2 * beyond(s) * (1 - beyond(s)) ** 2)

    def upwinding(self, diffusivity: Quantity) -> Quantity | float:
        """The share of SUPG that acts. The linear element needs all of it to match its PSPG."""
        return 1.0 if self.numbers["linear"] else self.excess(diffusivity)

    def laplacian(self, name: str, component: int = 0) -> Quantity:
        if not self.numbers["has second derivatives"]:
            return ZERO
        plane = sum((self.field(name, component, j, j) for j in range(self.points.dim)), ZERO)
        if not self.points.axisymmetric:
            return plane
        curvature = Quantity.of(self.points.curvature)
        hoop = curvature * self.u[0] if (name, component) == (VELOCITY, 0) else ZERO
        return plane + curvature * (self.field(name, component, 0) - hoop)

    @cached_property
    def momentum_residual(self) -> Tensor:
        forces = sum((term.at(self) for term in self.numbers["forces"]), ZERO)
        inertia = self.grad_u @ self.wind - self.u * (0.5 * self.porosity * self.density_rate)  # see the skew form
        friction = self.vector(lambda i: self.laplacian(VELOCITY, i)) * self.lagged(self.viscosity)
        return inertia + self.grad_p - friction + self.vector(lambda i: forces.factor((VELOCITY, i, VALUE)))

    @cached_property
    def flow_delay(self) -> Quantity:
        drag = self.nu * self.data("inverse permeability") if self.numbers["porous"] else ZERO
        return self.delay(self.lagged(self.viscosity), self.lagged(drag))

    @cached_property
    def unresolved_flux(self) -> Tensor:
        """-tau R: the mass flux that the cell's nodes cannot hold."""
        return self.momentum_residual * -self.flow_delay


def upwind_momentum(at: UpwindPoint) -> Quantity:
    """(tau R, m.grad v)"""
    there = at.strong
    weight = there.upwinding(there.lagged(there.viscosity)) * there.flow_delay
    return there.momentum_residual @ (at.grad_v @ (there.wind * weight))


def upwind_divergence(at: UpwindPoint) -> Quantity:
    """(tau |m|^2 div u, div v)"""
    there = at.strong
    return there.flow_delay * (there.wind @ there.wind) * there.mass_defect * at.grad_v.trace()


def pressure_stability(at: UpwindPoint) -> Quantity:
    """-(tau R, grad q): continuity holds for the flux with its unresolved part."""
    return at.strong.unresolved_flux @ at.grad_q


def unresolved_convection(name: str, at: UpwindPoint) -> Quantity:
    """(f tau R, grad chi): that part carries the scalars too, or a uniform one would not stay so."""
    return -at.strong.field(name) * (at.lagged(at.strong.unresolved_flux) @ at.grad_test(name))


def upwind_scalar(scalar: Transported, sources: Sequence[Term], at: UpwindPoint) -> Quantity:
    """(tau R, m.grad chi) + (s tau |m|^2 grad f, grad chi), where s goes from 0 to 1 with the square of R."""
    there, name = at.strong, scalar.name
    diffusivity, slope = there.lagged(scalar.mixing(there)), there.grad(name)
    others = sum((term.at(there) for term in sources), ZERO).factor((name, 0, VALUE))
    others -= there.porosity * there.density_rate * there.field(name)  # which the form of convection cancels
    residual, delay = there.wind @ slope - diffusivity * there.laplacian(name) + others, there.delay(diffusivity)
    speed, change = there.wind @ there.wind, (delay * residual) ** 2
    usual = _OF_SLOPE**2 * delay * delay * speed * (slope @ slope) + (_OF_SIZE * at.numbers["sizes"][name]) ** 2
    at_front = there.lagged(there.excess(diffusivity) * delay * speed * change / (change + usual))
    return (there.wind * (there.upwinding(diffusivity) * delay * residual) + slope * at_front) @ at.grad_test(name)


def within_bounds(nodes: int, at: UpwindPoint) -> Quantity:
    """What a node's temperature has beyond its bounds diffuses to the other nodes of its cells. So this is zero
    wherever the maximum principle holds."""
    centre = at.copy(centred=True, rates=False)
    rate = at.data("fluid") * (centre.crossing + (at.kappa * at.data("spreading")) ** 2) ** 0.5 * (_PULL / nodes)
    pulled = [at.beyond_bounds(at.field(TEMPERATURE, 0, *at_node(k)), _SLACK, _ONSET) for k in range(nodes)]
    mean = sum(pulled, ZERO) / nodes
    return sum((rate * (own - mean) * at.test(TEMPERATURE, 0, *at_node(k)) for k, own in enumerate(pulled)), ZERO)


class Upwinding(Physics):
    """driver/system.py decides `auto`. With `off`, the linear element keeps only what its pressure needs."""

    title, point, condenses, comes_last = "Accuracy", UpwindPoint, "none", True
    settings = (
        Setting("problem", "stabilize", "auto|on|off", "auto", "upwinding where cells are coarse for the flow"),
    )

    @classmethod
    def applies(cls, problem: Problem) -> bool:
        return problem.has_linear_element or problem.get("stabilize", "auto") not in ("auto", "off")

    @classmethod
    def completed(cls, problem: Problem) -> Problem:
        if (choice := str(problem.get("stabilize", "auto")).lower()) not in ("auto", "on", "off"):
            raise InputError(f"-bouss_stabilize must be auto, on or off, not '{choice}'.")
        return problem.with_setting("problem", "", "stabilize", choice)

    def __init__(self, setup: Setup, earlier: Sequence[Physics]) -> None:
        super().__init__(setup, earlier)
        self._is_linear, self._is_on = self.spaces.degree == 1, self.problem.get("stabilize") != "off"
        self._scalars = [piece for piece in earlier if isinstance(piece, Transported)]
        terms = (term for piece in earlier if type(piece) not in self.problem.physics for term in piece.terms())
        self._in_cells = [term for term in terms if not term.on_walls and term.integrand is not convection]

    def terms(self) -> list[Term]:
        is_linear, is_on = self._is_linear, self._is_on
        terms = [Term(upwind_momentum, FLOW)] * is_on + [Term(pressure_stability, FLOW)] * is_linear
        terms += [Term(upwind_divergence, FLOW)] * (is_linear and is_on)
        for scalar, equation in ((scalar, scalar.fields[0].equation) for scalar in self._scalars):
            sources = [term for term in self._in_cells if term.equation == equation and term.counts_as != MOVED]
            terms += [Term(partial(upwind_scalar, scalar, sources), equation, counts_as=MOVED)] * is_on
            terms += [Term(partial(unresolved_convection, scalar.name), equation, counts_as=MOVED)] * is_linear
        nodes = self.spaces.elements[TEMPERATURE].size
        return terms + [Term(partial(within_bounds, nodes), HEAT, counts_as=MOVED)] * is_on

    def materials(self) -> dict[str, Array]:
        gradients = simplex.gradients(self.mesh.corners) * self.spaces.degree * (1 + self.spaces.split)
        metric = 2 * gradients.swapaxes(1, 2) @ gradients
        entries = {f"metric {i} {j}": metric[:, i, j].copy() for i, j in np.ndindex(metric.shape[1:])}
        return entries | {"spreading": 3 * np.linalg.norm(metric, axis=(1, 2))}

    def numbers(self, at: Parameters, scales: Scales) -> dict[str, Any]:
        return {
            "linear": self._is_linear,
            "is upwinded": self._is_on,
            "has second derivatives": not (self._is_linear or self.spaces.split),
            "forces": [term for term in self._in_cells if term.equation == FLOW],
            "porous": any(region.get("permeability") for region in self.problem.regions.values()),
        }

    def results(self, form: WeakForm, state: State) -> dict[str, Any]:
        """`upwinded_cells` is the share of the fluid's cells that are coarse for the flow or for the heat."""
        states, coarse = form.cell_states(state), 0
        with form.guarded():
            for cells in states:
                at = cast(UpwindPoint, cells.points()[0]).strong
                excess = (at.excess(at.viscosity) + at.excess(at.kappa * at.conductivity)).value
                coarse += int((np.atleast_2d(excess) > 0).any(axis=0).sum()) * self._is_on
        coarse, fluid = self.comm.allreduce(np.array([coarse, (~self.placement.solid).sum()]))
        return {"upwinded_cells": float(coarse / max(fluid, 1))}
