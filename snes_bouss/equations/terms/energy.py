"""The paper's (2.7): the heat equation, in the cells."""

from snes_bouss.equations.point import Point
from snes_bouss.fem.quantity import Quantity


def storage(at: Point) -> Quantity:
    """(c dT/dt, chi)"""
    return at.data("capacity") * at.dtheta_dt * at.chi


def convection(at: Point) -> Quantity:
    """b*(u, theta, chi) = ((u.grad theta, chi) - (u.grad chi, theta)) / 2"""
    wind = 0.5 * at.lagged(at.u)
    return (wind @ at.grad_theta) * at.chi - at.theta * (wind @ at.grad_chi)


def conservative_convection(at: Point) -> Quantity:
    """-(theta u, grad chi), which loses no heat even where div u is not zero at every point."""
    return -at.theta * (at.lagged(at.u) @ at.grad_chi)


def conduction(at: Point) -> Quantity:
    """(kappa k grad theta, grad chi)"""
    return at.kappa * at.conductivity * (at.grad_theta @ at.grad_chi)


def heating(at: Point) -> Quantity:
    """-(gamma, chi)"""
    return -at.kappa * at.data("heating") * at.chi
