"""The paper's (2.7): the heat equation, in the cells."""

from snes_bouss.equations.point import Point
from snes_bouss.fem.quantity import ZERO, Quantity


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


def heat_of_divergence(at: Point) -> Quantity:
    """w (div u, (theta / 2 - I theta) chi), where I interpolates linearly and w is the mesh's coarseness.

    b* holds a source theta div u / 2, which with the buoyancy makes layered fluid unstable on a coarse mesh. With w = 1
    only (theta - I theta) div u is left of it, and no heat is lost, as div u is orthogonal to the pressure I theta. On
    a finer mesh, b* alone gives the more accurate heat flows.
    """
    if not at.coarseness:
        return ZERO
    return at.coarseness * at.lagged(at.grad_u.trace()) * (0.5 * at.theta - at.linear_theta) * at.chi


def conduction(at: Point) -> Quantity:
    """(kappa k grad theta, grad chi)"""
    return at.kappa * at.conductivity * (at.grad_theta @ at.grad_chi)


def heating(at: Point) -> Quantity:
    """-(gamma, chi)"""
    return -at.kappa * at.data("heating") * at.chi
